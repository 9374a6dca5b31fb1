import numpy as np
import pytest
from support import DECAY, counted, equations, sbml

from mesocell import InputError, ModelBuilder, Simulation, simulate


def test_a_growing_compartment_dilutes_and_rate_of_knows_it():
    builder = ModelBuilder().compartment("cell", 1).species("S", concentration=6)
    builder.function("speed", ["u"], "rateOf(u)").rate_rule("cell", "cell")
    result = simulate(builder.assignment_rule("slope", "speed(S)").build(), 1)
    np.testing.assert_allclose(result["S"], 6)
    np.testing.assert_allclose(result["slope"], -6 * np.exp(-result.time), rtol=1e-6)


def test_an_event_that_resizes_a_compartment_keeps_amounts():
    builder = ModelBuilder().compartment("cell", 1).species("S", concentration=6).rate_rule("S", 0)
    result = simulate(builder.event("time >= 1", {"cell": 2}).build(), 2, 3)
    assert (list(result["S"]), list(result["[S]"])) == ([6, 6, 6], [6, 3, 3])


def test_a_chain_of_rules_may_be_longer_than_the_stack_is_deep():
    builder = ModelBuilder()
    for i in range(5000):
        builder.assignment_rule(f"p{i}", f"p{i + 1} + 1")
    assert simulate(builder.parameter("p5000", 0).build(), 1, select="p0")["p0"][0] == 5000


@pytest.mark.parametrize("length", [1, 3, 500])
def test_cyclic_rules_are_named(length):
    builder = ModelBuilder()
    for i in range(length):
        builder.assignment_rule(f"p{i}", f"p{(i + 1) % length} + 1")
    with pytest.raises(InputError, match=r"cyclic: p\d+ needs"):
        simulate(builder.build(), 1)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda b: b.rate_rule("k", "kk"), 'rate rule for "k" uses "kk".*Did you mean "k"'),
        (lambda b: b.rate_rule("A", 1), 'both a rule and reaction "r" change species "A"'),
        (
            lambda b: b.rate_rule("k", 1).assignment_rule("k", 1),
            "both an assignment rule and a rate",
        ),
        (lambda b: b.rate_rule("nobody", 1), '"nobody" names no variable'),
        (lambda b: b.rate_rule("k", "normal(0, 1)"), "at every moment"),
        (
            lambda b: b.function("f", ["a"], "a").rate_rule("k", "f(1, 2)"),
            "2 arguments, but it takes 1",
        ),
    ],
)
def test_an_inconsistent_model_is_refused_with_the_cause(spoil, cause):
    builder = counted(A=1).parameter("k", 1).reaction("A ->", k="k", id="r")
    with pytest.raises(InputError, match=cause):
        simulate(spoil(builder).build(), 1)


def with_gap():
    return equations({"x": "-x", "y": "(unknown > 0) * y^2"}, x=1, y=1, unknown=None).build()


def test_a_missing_value_blocks_only_what_depends_on_it():
    assert simulate(with_gap(), 5, select="x")["x"][-1] == pytest.approx(np.exp(-5), rel=1e-6)
    with pytest.raises(InputError, match=r'parameter "unknown" has no value.*"y" depends on it'):
        simulate(with_gap(), 5)
    assert simulate(with_gap(), 5, values={"unknown": -1})["y"][-1] == 1


def test_a_missing_value_is_followed_through_events_and_delays():
    builder = equations({"x": "delay(p, 1)"}, x=0, p=0, threshold=None)
    with pytest.raises(InputError, match='"threshold" has no value'):
        simulate(builder.event("time > threshold", {"p": 1}).build(), 5, select="x")


def test_a_default_column_that_lacks_a_value_is_left_out_with_a_notice():
    builder = equations({"x": "-x"}, x=1, gain=None).assignment_rule("signal", "gain * x")
    result = simulate(builder.build(), 1)
    assert result.names == ("x",)
    assert '"signal" left out' in result.notices[0]


def test_a_missing_size_matters_only_where_it_does_not_cancel(write):
    path = write(sbml(DECAY.replace('size="2"', "")))
    assert simulate(path, 2)["[A]"][-1] == pytest.approx(3 / np.e, rel=1e-6)
    with pytest.raises(InputError, match='compartment "c" has no size'):
        simulate(path, 2, select="A")
    with pytest.raises(InputError, match='compartment "c" has no size'):
        Simulation(path).set(A=5)
    with pytest.raises(InputError, match='compartment "c" has no size'):
        simulate(write(path.read_text().replace("<ci>c</ci>", "")), 2)
