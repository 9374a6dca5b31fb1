"""Changes to a model, chains of models, and data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from study_files import (
    LOCAL_K,
    MODEL,
    REACTION,
    A,
    calculation,
    formula,
    generator,
    list_of,
    model,
    parameter,
    repeat,
    set_value,
    tag,
    task,
)
from support import equations

from mesocell import InputError

T = np.arange(5.0)
K = f"{LOCAL_K}/@value"


def attribute(target, value):
    return tag("changeAttribute", target=target, newValue=value)


def xml(kind, target, *pieces):
    return tag(kind, tag("newXML", *pieces), target=target)


def computed(target, text, **variables):
    return tag("computeChange", calculation(text, variables), target=target)


NEW_K = tag("localParameter", id="k", value=2)
OTHER_LEVEL = 'xmlns:s="http://www.sbml.org/sbml/level2/version4"'


@pytest.mark.parametrize(
    ("changes", "start", "k"),
    [
        ([attribute(K, 2)], 3, 2),
        ([attribute(LOCAL_K, 2)], 3, 2),
        ([attribute(f"{A}/@initialConcentration", "1e1")], 10, 0.5),
        ([attribute(f"{A}/@initialAmount", 10)], 5, 0.5),
        ([attribute(f"{A}/@boundaryCondition", "true")], 3, 0),
        ([attribute(K, 1), computed(K, "2 * k + a", k=LOCAL_K, a=A)], 3, 5),
        ([computed(A, "a / 2", a=f"{A}/@initialConcentration")], 1.5, 0.5),
        ([tag("removeXML", target=REACTION)], 3, 0),
        ([xml("changeXML", LOCAL_K, NEW_K)], 3, 2),
        ([xml("changeXML", LOCAL_K, f'<s:localParameter {OTHER_LEVEL} id="k" value="2"/>')], 3, 2),
        ([xml("changeXML", f"{REACTION}//math:math", formula("3.0e-1 * c * A"))], 3, 0.3),
        ([tag("removeXML", target=LOCAL_K), xml("addXML", "//listOfLocalParameters", NEW_K)], 3, 2),
    ],
)
def test_changes_are_made_in_order(run, changes, start, k):
    assert_allclose(run(models=[model(*changes)])["A"], start * np.exp(-k * T), 1e-5, 1e-9)


def test_a_derived_model_has_the_changes_of_its_parent_and_leaves_it_alone(run):
    doubled = computed(K, "2 * k", k={"target": LOCAL_K, "modelReference": "m"})
    models = [model(doubled, id="child", source="#m"), model(attribute(K, 1))]
    found = run(
        *(generator(id, of=id, v=A) for id in "tu"),
        models=models,
        tasks=[task("u", "child"), task()],
    )
    assert_allclose([found["t"], found["u"]], 3 * np.exp(-np.outer([1, 2], T)), 1e-5)


def test_an_initial_assignment_outlasts_a_changed_attribute_but_not_a_computed_value(study):
    on = equations({}, a=2, x=1).initial_assignment("x", "3 * a").build()
    results = [
        study(generator("x", v=parameter("x")), on=on, models=[model(change)]).run()
        for change in (
            attribute(f"{parameter('x')}/@value", 9),
            computed(parameter("x"), "x + 1", x=parameter("x")),
        )
    ]
    assert [result["report"]["x"][0] for result in results] == [6, 7]
    assert "has no effect" in results[0].notices[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (attribute(f"{LOCAL_K}/@vlaue", 1), 'Did you mean "value"'),
        (attribute(K, "1,5"), "not a number"),
        (attribute(f"{MODEL}/sbml:listOfEvents/@id", "x"), "matches nothing"),
        (computed(K, "q"), '"q", which is not defined'),
        (tag("removeXML", target="/sbml:sbml"), "whole document"),
        (xml("addXML", REACTION, tag("nonsense")), "not valid"),
    ],
)
def test_a_change_that_cannot_be_made_is_an_error(run, change, words):
    with pytest.raises(InputError, match=words):
        run(models=[model(change)])


def data(format):
    columns = tag("compositeDescription", tag("atomicDescription"), id="ColumnIds")
    sources = [
        tag("dataSource", list_of("Slices", [tag("slice", reference="ColumnIds", value=c)]), id=c)
        for c in ("k", "seen")
    ]
    description = tag(
        "dataDescription",
        tag("dimensionDescription", tag("compositeDescription", columns, id="Index")),
        list_of("DataSources", [*sources, tag("dataSource", id="row", indexSet="Index")]),
        id="data",
        source="data.txt",
        format=f"urn:sedml:format:{format}",
    )
    return list_of("DataDescriptions", [description])


@pytest.mark.parametrize(("format", "delimiter"), [("csv", ","), ("tsv", "\t")])
def test_columns_of_data_serve_as_ranges_and_variables(run, write, format, delimiter):
    write(
        '\ufeff# rates\r\nk,"seen"\r\n1,0.5\r\n2,\r\n3,7\r\n,\r\n'.replace(",", delimiter),
        "data.txt",
    )
    scan = repeat([tag("dataRange", id="i", sourceReference="k")], [set_value(LOCAL_K, "i")])
    found = run(
        generator("A", of="scan", v=A),
        generator("sum", "v + w", v="#seen", w="#row"),
        tasks=[task(), scan],
        more=data(format),
    )
    assert_allclose(found["A"][:, 0, 1], 3 * np.exp([-1, -2, -3]), 1e-6)
    assert_array_equal(found["sum"], [0.5, np.nan, 9])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("k,seen\n1,x", 'line 2: "seen" is "x"'),
        ("k,seen\n1,2,5", "3 cells"),
        ("k|seen\n1|2", "0 col"),
    ],
)
def test_a_table_that_cannot_be_read_is_an_error(run, write, text, words):
    write(text, "data.txt")
    with pytest.raises(InputError, match=words):
        run(generator("x", v="#seen"), more=data("csv"))
