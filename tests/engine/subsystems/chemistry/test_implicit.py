"""Algebraic rules, fast reactions and delays."""

import math

import numpy as np
import pytest
from scipy.special import lambertw
from support import counted, equations

from mesocell import InputError, Simulation, SimulationError, simulate

SOLVERS = [{}, {"solver": "rk4", "dt": 0.005}]


@pytest.mark.parametrize("options", SOLVERS)
def test_an_algebraic_rule_holds_at_the_start_throughout_and_after_events(options):
    builder = equations({"x": "-z * exp(z)"}, x=5, z=0).algebraic_rule("z", "z * exp(z) - x")
    result = simulate(builder.event("time >= 1", {"x": 5}).build(), 2, 21, **options)
    np.testing.assert_allclose(
        result["x"], 5 * np.exp(-result.time + (result.time >= 1)), rtol=1e-6
    )
    np.testing.assert_allclose(result["z"], lambertw(result["x"]).real, rtol=1e-10)


def test_coupled_rules_are_matched_and_feed_initial_assignments_and_triggers():
    builder = equations({"x": 1}, x=0, a=None, b=None, first=0, at=0)
    builder.algebraic_rule("a", "a + b - 4 - x").algebraic_rule("b", "b^3 - 1")
    builder.initial_assignment("first", "a").event("a > 5", {"at": "time"})
    result = simulate(builder.build(), 3, select=["first", "at"])
    assert (result["first"][0], result["at"][-1]) == pytest.approx((3, 2))


def test_the_unknown_is_the_one_that_the_builder_was_told():
    builder = counted(S=3).parameter("z", 1).algebraic_rule("z", "z - 2 * S")
    result = simulate(builder.build(), 1)
    assert (result["S"][0], result["z"][0], result.notices) == (3, 6, ())


def test_a_stiff_system_with_a_conservation_rule_takes_few_steps():
    rates = {"a": "-0.04 * a + 1e4 * b * c", "b": "0.04 * a - 1e4 * b * c - 3e7 * b^2"}
    simulation = Simulation(
        equations(rates, a=1, b=0, c=0).algebraic_rule("c", "a + b + c - 1").build()
    )
    assert simulation.run(40)["a"][-1] == pytest.approx(0.7158270687, rel=1e-6)
    assert simulation._simulator.course.instance.kinetics.counts["steps"] < 2000


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        (["x - 1"], 'overdetermined: algebraic rule 1, on "x"'),
        (["a + b - 1", "2 * a + 2 * b - 2"], "singular"),
        (["a^2 + 1"], 'rule for "a" cannot be solved'),
    ],
)
def test_rules_that_determine_nothing_are_refused(rules, cause):
    builder = equations({"x": 1}, x=0, a=0.5, b=0.5)
    for unknown, rule in zip("ab", rules, strict=False):
        builder.algebraic_rule(unknown, rule)
    with pytest.raises(InputError, match=cause):
        simulate(builder.build(), 1)


def test_a_rule_that_loses_its_solution_stops_the_run():
    with pytest.raises(SimulationError) as caught:
        simulate(equations({"x": -1}, x=1, z=1).algebraic_rule("z", "z^2 - x").build(), 2)
    assert caught.value.time == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("options", SOLVERS)
def test_fast_reactions_are_the_limit_of_quick_ones(options):
    def buffer(speed, fast):
        builder = counted(Ca=2, B=3, CaB=0, Bx=0).reaction("Ca ->", k=1)
        builder.reaction("Ca + B <-> CaB", f"{speed} * (4 * Ca * B - CaB)", fast=fast)
        builder.reaction("B <-> Bx", f"{speed} * (B - Bx)", fast=fast)
        builder.reaction("Ca + Bx <-> CaB", f"{speed} * (4 * Ca * Bx - CaB)", fast=fast)
        return builder.event("time >= 1.05", {"Ca": 4}).build()

    fast, quick = simulate(buffer(1, True), 2, 11, **options), simulate(buffer(1e8, False), 2, 11)
    for name in fast.names:
        np.testing.assert_allclose(fast[name][1:], quick[name][1:], rtol=1e-5)


def test_a_fast_reaction_finds_the_stable_one_of_two_equilibria():
    model = counted(A=0.01, B=9.99).reaction("A + B <-> 2 A", "A * B - A^2", fast=True).build()
    assert simulate(model, 1)["A"][0] == pytest.approx(5)


@pytest.mark.parametrize("options", SOLVERS)
@pytest.mark.parametrize("lag", [1, 0.05])
def test_a_delay_equation_follows_the_method_of_steps(lag, options):
    result = simulate(equations({"x": f"-delay(x, {lag})"}, x=1).build(), 4, 9, **options)
    exact = [
        sum(
            (-1) ** n * (t - (n - 1) * lag) ** n / math.factorial(n)
            for n in range(int(t / lag) + 2)
        )
        for t in result.time
    ]
    np.testing.assert_allclose(result["x"], exact, atol=1e-6)


def test_delays_may_vary_nest_and_vanish():
    builder = equations({"x": "cos(time)", "y": "-delay(y, 0)"}, x=0, y=1)
    builder.assignment_rule("half", "delay(x, time / 2)")
    result = simulate(builder.assignment_rule("nested", "delay(half, 1 + x^2)").build(), 20)
    t = result.time
    np.testing.assert_allclose(result["half"], np.sin(t / 2), atol=1e-6)
    np.testing.assert_allclose(
        result["nested"], np.sin(np.maximum(t - 1 - np.sin(t) ** 2, 0) / 2), atol=1e-6
    )
    np.testing.assert_allclose(result["y"], np.exp(-t), atol=1e-6)


def test_the_echo_of_a_brief_pulse_is_not_stepped_over():
    builder = equations({"y": "delay(x, 30)"}, x=0, y=0)
    builder.event("time >= 5", {"x": 100}).event("time >= 5.01", {"x": 0})
    assert simulate(builder.build(), 100, 2)["y"][-1] == pytest.approx(1)


def test_the_echo_of_a_smooth_pulse_is_not_stepped_over():
    slope = "-2e4 * (time - 5) * exp(-1e4 * (time - 5)^2)"
    result = simulate(equations({"x": slope, "y": "delay(x, 50)"}, x=0, y=0).build(), 56, 2)
    assert result["y"][-1] == pytest.approx(0.01 * np.sqrt(np.pi), rel=1e-4)


def test_the_history_of_a_bounded_delay_does_not_grow():
    builder = equations({"x": "v", "v": "-x"}, x=1, v=0).assignment_rule(
        "y", "delay(x, 2 + sin(time))"
    )
    simulation = Simulation(builder.build(), "rk4", dt=0.01)
    result = simulation.run(4000)
    assert (
        len(simulation._simulator.course.instance.kinetics.save()) < 5 << 20
    )  # all of it would take 30 MB
    np.testing.assert_allclose(
        result["y"][1:], np.cos(result.time - 2 - np.sin(result.time))[1:], atol=1e-5
    )


def test_a_negative_delay_is_an_error():
    with pytest.raises(SimulationError, match=r'asks for "x" .* lies in the future'):
        simulate(equations({"x": "delay(x, 1 - time)"}, x=1).build(), 3)
