import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import CLOCK, DECAY, counted, flux_model, math, package, sbml

from mesocell import InputError, load, save, simulate
from mesocell.ir.maths.expression import ARITY, Apply, Number, Symbol
from mesocell.ir.model import Formula, Model, Parameter
from mesocell.test_suites.round_trip import validation_errors


def round_trip(model, folder):
    save(model, folder / "out.xml")
    assert validation_errors(folder / "out.xml") == {}
    return load(folder / "out.xml")


def test_an_exported_model_is_the_same_model(tmp_path, write):
    for path in (CLOCK, write(flux_model())):
        assert round_trip(load(path), tmp_path) == load(path)


def applications(operands):
    # The importer flattens a sum within a sum, so those two are left to the test below.
    def of(operator):
        sizes = st.sampled_from(
            [n for n in range(operator == "piecewise", 5) if n in ARITY[operator]]
        )
        return sizes.flatmap(lambda n: st.tuples(*[operands] * n)).map(lambda x: Apply(operator, x))

    return st.sampled_from(
        [name for name in ARITY if name not in ("plus", "times", "rateOf")]
    ).flatmap(of)


finite = st.floats(allow_nan=False, allow_infinity=False, allow_subnormal=False)
expressions = st.recursive(
    st.one_of(finite.map(Number), st.just(Symbol("p"))), applications, max_leaves=8
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
@given(expressions, finite)
def test_every_formula_and_number_reads_back_exactly(tmp_path, expression, value):
    model = Model(
        "m",
        parameters=(Parameter("p", value), Parameter("q")),
        initial_assignments=(Formula(expression, "q"),),
    )
    save(model, tmp_path / "out.sbml")
    assert load(tmp_path / "out.sbml") == model


def test_level_2_is_written_as_level_3_with_its_descriptions_and_default_units(tmp_path, write):
    body = f"""<notes>Plain words.</notes>
<listOfCompartments><compartment id="c" size="1"/></listOfCompartments>
<listOfSpecies><species id="A" name="Ätzkali" metaid="a" sboTerm="SBO:0000247"
  compartment="c" initialAmount="8">
<annotation><lab:batch>7</lab:batch></annotation></species></listOfSpecies>
<listOfReactions><reaction id="r"><listOfReactants><speciesReference species="A">
<stoichiometryMath>{math("<cn>2</cn>")}</stoichiometryMath></speciesReference></listOfReactants>
<kineticLaw>{math("<ci>A</ci>")}</kineticLaw></reaction></listOfReactions>"""
    model = load(write(sbml(body, 2, 4, 'xmlns:lab="urn:lab"')))
    copy = round_trip(model, tmp_path)
    description = copy.symbols["A"].description
    assert description[:3] == ("Ätzkali", "SBO:0000247", "a")
    assert ">7</lab:batch>" in description.annotation and "Plain words." in copy.description.notes
    assert (copy.source.format, str(copy.unit_of("A"))) == ("SBML Level 3 Version 2", "mol")
    assert simulate(copy, 1)["A"][-1] == pytest.approx(8 * np.exp(-2), rel=1e-6)
    assert np.array_equal(*(simulate(m, 1, solver="ssa", seed=1)["A"] for m in (model, copy)))


def test_fast_reactions_need_version_1_and_rule_out_newer_maths(tmp_path):
    builder = counted(A=1, B=0).reaction("A <-> B", "A - B", fast=True)
    copy = round_trip(builder.build(), tmp_path)
    assert copy.source.format == "SBML Level 3 Version 1" and copy.reactions[0].fast
    with pytest.raises(InputError, match='"max" needs Level 3 Version 2'):
        save(builder.assignment_rule("top", "max(A, B)").build(), tmp_path / "refused.xml")
    assert not (tmp_path / "refused.xml").exists()


def test_what_is_not_carried_over_is_said(tmp_path, write, caplog):
    declared = package("groups", required=False)
    group = '<groups:listOfGroups><groups:group groups:kind="collection"/></groups:listOfGroups>'
    model = load(write(sbml(DECAY + group, attributes=declared)))
    assert round_trip(model, tmp_path) == model
    assert 'the SBML package "groups"' in caplog.text
