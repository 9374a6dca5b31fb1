"""COMBINE archives and SED-ML files as input, good and bad."""

import stat
import struct
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from numpy.testing import assert_allclose
from study_files import (
    DECAY_MODEL,
    LOCAL_K,
    MODEL,
    A,
    course,
    formula,
    generator,
    list_of,
    model,
    pack,
    repeat,
    report,
    sedml,
    set_value,
    tag,
    task,
    vector,
)
from support import DECAY, package, sbml

from mesocell import InputError, MesocellError, load
from mesocell.importers.sedml.mathml import read_math
from mesocell.ir import limits
from mesocell.studies.series import evaluate, scalar

FILES = {"study.sedml": sedml(), "model.xml": DECAY_MODEL}
DECAYED = 3 * np.exp(-np.arange(5) / 2)


@pytest.fixture
def packed(tmp_path):
    return lambda files, **options: pack(tmp_path / "study.omex", FILES | files, **options)


def test_paths_are_relative_to_their_document_and_only_masters_run(packed):
    inner = sedml(models=[model(source="../my%20models/m.xml")])
    files = {"studies/inner.sedml": inner, "my models/m.xml": DECAY_MODEL}
    assert list(load(packed(files)).run()) == ["study.sedml/report", "studies/inner.sedml/report"]
    result = load(packed(files, masters=["studies/inner.sedml"])).run()
    assert_allclose(result["report"]["A"], DECAYED, 1e-6)
    assert '"study.sedml": not the manifest\'s choice' in result.notices[0]


def test_a_document_that_cannot_be_read_does_not_stop_another(packed):
    result = load(packed({"cut.sedml": sedml()[:200]})).run(keep_going=True)
    assert list(result) == ["study.sedml/report"] and "cut.sedml, line" in result.failures[0]


@pytest.mark.parametrize("namespace", ["", "level1/version2", "sed-ml/level1/version3"])
def test_earlier_versions_are_read_whatever_the_file_is_called(write, namespace):
    write(DECAY_MODEL)
    text = sedml().replace("sed-ml/level1/version4", namespace).replace("Steps", "Points")
    assert_allclose(load(write(text, "old.xml")).run()["report"]["A"], DECAYED, 1e-6)


def link(name):
    entry = zipfile.ZipInfo(name)
    entry.external_attr = (stat.S_IFLNK | 0o777) << 16
    return entry


@pytest.mark.parametrize(
    "entry", [*map(zipfile.ZipInfo, ("../x", "/x", "a/../../x", "..\\x", "C:/x")), link("x")]
)
def test_an_entry_that_leaves_the_archive_is_refused(packed, entry):
    with pytest.raises(InputError, match="so the archive is refused"):
        load(packed({entry: "model.xml"}))


@pytest.mark.parametrize("source", ["../model.xml", "{}", "file://{}", "%2E%2E/model.xml"])
def test_a_model_outside_the_archive_is_refused(packed, write, source):
    text = sedml(models=[model(source=source.format(write(DECAY_MODEL)))])
    with pytest.raises(InputError, match=r'model "m" .* lies outside the archive'):
        load(packed({"study.sedml": text}))


def composed(source):
    outside = (
        '<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="e" '
        f'comp:source="{source}"/></comp:listOfExternalModelDefinitions>'
    )
    body = tag("comp:listOfSubmodels", '<comp:submodel comp:id="s" comp:modelRef="e"/>')
    text = sbml(body, attributes=package("comp", required=True), outside=outside)
    target = f"{MODEL}/sbml:listOfSpecies/sbml:species[@id='s__A']"
    return {"model.xml": text, "study.sedml": sedml([generator("A", v=target)])}


def test_submodels_come_from_the_archive_and_from_nowhere_else(packed, write):
    inside = packed(composed("parts/decay.xml") | {"parts/decay.xml": sbml(DECAY)})
    assert_allclose(load(inside).run()["report"]["A"], DECAYED, 1e-6)
    with pytest.raises(InputError, match="lies outside the archive"):
        load(packed(composed(write(DECAY_MODEL)))).run()


def test_nothing_is_fetched_for_a_model_or_an_entity(packed, server):
    url = f"{server}/model.xml"
    for files, words in (
        ({"study.sedml": sedml(models=[model(source=url)])}, "never downloads"),
        (composed(url), "never downloads"),
        (
            {"study.sedml": f'<!DOCTYPE sedML [<!ENTITY e SYSTEM "{url}">]>{sedml()}'},
            "entities",
        ),
    ):
        with pytest.raises(InputError, match=words):
            load(packed(files)).run()


def test_the_limit_holds_whatever_size_an_entry_claims(packed, monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_FILE", 1 << 20)
    path = packed({"model.xml": DECAY_MODEL + " " * (1 << 20)})
    with pytest.raises(InputError, match="which is the limit"):
        load(path)
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, content.rindex(b"PK\1\2") + 24, len(DECAY_MODEL))
    path.write_bytes(content)
    with pytest.raises(InputError, match=r'"model.xml" is damaged'):
        load(path).run()


def test_an_archive_with_nothing_to_run_says_what_it_has(tmp_path, write):
    with pytest.raises(InputError, match=r'no SED-ML file .* "model.xml"'):
        load(pack(tmp_path / "a.omex", {"model.xml": DECAY_MODEL}))
    with pytest.raises(InputError, match="is not a zip file"):
        load(write("Not found", "b.omex"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@given(st.data())
def test_a_damaged_archive_gives_the_right_numbers_or_an_error(folder, data):
    content = bytearray(pack(path := folder / "a.omex", FILES).read_bytes())
    content[data.draw(st.integers(0, len(content) - 1))] ^= data.draw(st.integers(1, 255))
    path.write_bytes(content[: data.draw(st.none() | st.integers(0, len(content)))])
    try:
        assert_allclose(load(path).run()["report"]["A"], DECAYED, 1e-6)
    except InputError as error:
        assert "a.omex" in str(error)


CURVE = tag("curve", xDataReference="x", yDataReference="x", logY="false", style="s")
RICH = sedml(
    [generator("x", "v / 2.5", "scan", v=A)],
    [model(tag("changeAttribute", target=f"{LOCAL_K}/@value", newValue=1))],
    [course(parameters={209: 1e-6, 488: 1})],
    [task(), repeat([vector("i", 1, 2)], [set_value(A, "i * a", a=A)], reset=False)],
    [report("x"), tag("plot2D", list_of("Curves", [CURVE]), id="plot")],
    list_of("Styles", [tag("style", tag("line", color="FF0000"), id="s")]),
)
ODD = [
    "",
    " ",
    "-1",
    "0",
    "1e999",
    "NaN",
    "x",
    "m",
    "t",
    "scan",
    "#i",
    "#m",
    "/",
    "//*",
    "/*/@level",
]


@given(st.data())
def test_a_document_with_a_part_missing_or_wrong_never_crashes(folder, data):
    root = etree.fromstring(RICH)
    element = data.draw(st.sampled_from(list(root.iter())[1:]))
    key = data.draw(st.sampled_from([None, *element.attrib]))
    if key is None:
        element.getparent().remove(element)
    elif (value := data.draw(st.sampled_from([None, *ODD]))) is None:
        del element.attrib[key]
    else:
        element.set(key, value)
    path = pack(folder / "b.omex", FILES | {"study.sedml": etree.tostring(root)})
    try:
        result = load(path).run(keep_going=True)
    except MesocellError as error:
        assert "b.omex" in str(error)
    else:
        assert result or result.failures
        assert all("b.omex/study.sedml" in failure for failure in result.failures)


FORMULAS = st.recursive(
    st.sampled_from(["x", "2.5", "1e-7", "3"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*<"), inner)
        | st.builds("{}({})".format, st.sampled_from(["sin", "abs", "floor", "-"]), inner)
        | st.builds("max({}, {})".format, inner, inner)
    ),
    max_leaves=8,
)


@given(FORMULAS, st.floats(-9, 9))
def test_a_formula_has_the_value_that_python_gives_it(text, x):
    read = read_math(etree.fromstring(tag("owner", formula(text))))
    names = {"x": x, "sin": lambda v: float(np.sin(float(v))), "floor": lambda v: v // 1}
    assert_allclose(
        evaluate(read, {"x": scalar(x)}, None).values, float(eval(text, names)), 1e-9, 1e-12
    )
