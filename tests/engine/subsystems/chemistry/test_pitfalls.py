"""Poles, pulses, second roots and small values: what the ends of a step do not show."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import counted, equations

from mesocell import ModelBuilder, Simulation, SimulationError, simulate
from mesocell.test_suites import pitfalls

RK4 = {"solver": "rk4", "dt": 0.07}


@pytest.mark.parametrize("kind", pitfalls.KINDS)
@given(seed=st.integers(0, 2**32))
def test_random_models_come_out_right(kind, seed):
    assert pitfalls.outcome(pitfalls.KINDS[kind](np.random.default_rng(seed))) == "right"


@pytest.mark.parametrize("kind", ["titration", "fast-network", "algebraic-root", "saturable"])
@given(seed=st.integers(0, 2**32))
def test_fixed_steps_are_never_silently_on_another_branch(kind, seed):
    assert pitfalls.outcome(pitfalls.KINDS[kind](np.random.default_rng(seed)), "rk4") != "missed"


def test_the_suite_fails_a_result_that_is_wrong_with_no_word(monkeypatch):
    def wrong(random):
        return pitfalls.KINDS["titration"](random)._replace(expected=lambda t: {"C": -t})

    monkeypatch.setitem(pitfalls.KINDS, "wrong", wrong)
    report = pitfalls.run_suite(only=["pulse", "wrong"], runs=3)
    assert [(case.status, case.reason[:8]) for case in report.cases] == [
        ("passed", "3 right"),
        ("failed", "3 missed"),
    ]


def enzyme(inflow=0):
    builder = ModelBuilder().species("S", amount=6).species("P", amount=0)
    return builder.reaction("S -> P", "2 * S / (1e-11 + S)").reaction("-> S", inflow)


@pytest.mark.parametrize("options", [{}, RK4])
def test_a_saturated_reaction_stops_when_its_substrate_is_gone(options):
    result = simulate(enzyme().build(), 50, 11, **options)
    assert result["P"][-1] == pytest.approx(6, abs=1e-5) and result["S"].min() > -1e-5


def test_it_stops_between_the_firings_of_a_hybrid_run_too():
    builder = counted(S=6000, P=0, G=5).reaction("S -> P", "2000 * S / (1e-8 + S)")
    model = builder.reaction("G ->", "0.1 * G", id="slow").build()
    result = simulate(model, 50, 11, solver="hybrid", stochastic=["slow"], seed=1)
    assert result["P"][-1] == pytest.approx(6000, abs=1e-4) and not result.warnings


def test_a_fixed_step_that_keeps_leaping_over_zero_is_an_error():
    with pytest.raises(SimulationError, match=r'takes "S" below zero.*--solver ode'):
        simulate(enzyme(inflow=0.5).build(), 50, 11, **RK4)


@pytest.mark.parametrize("options", [{}, RK4])
def test_a_variable_whose_law_takes_it_below_zero_goes_there(options):
    result = simulate(equations({"x": "y", "y": "-2"}, x=0, y=0).build(), 3, 4, **options)
    assert result["x"][-1] == pytest.approx(-9) and not result.warnings


def test_a_species_that_ends_far_below_zero_against_its_laws_gives_a_warning():
    """The last stage of the one long step is below zero, and so turns the reaction round."""
    builder = ModelBuilder().species("A", amount=1).species("B", amount=0).species("C", amount=0)
    model = builder.reaction("A -> B", "A").reaction("B -> C", "B").build()
    result = simulate(model, 2.5, 2, solver="rk4", dt=2.5)
    assert result["B"][-1] < -1
    assert any(re.match(r'"B" went below zero', warning) for warning in result.warnings)


def test_a_guard_on_a_product_that_is_passed_at_a_point_gives_a_warning():
    builder = ModelBuilder().species("A", amount=1).species("B", amount=1)
    model = builder.reaction("A + B ->", "piecewise(5, A * B > 0, 0)").build()
    result = simulate(model, 20)
    assert result["A"][-1] > -1e-6 or '"A", "B" went below zero' in result.warnings[0]


def test_a_condition_on_the_sign_of_a_species_lets_it_go_below_zero():
    builder = ModelBuilder().species("A", amount=1).reaction("A ->", "piecewise(2, A < 0, 1)")
    result = simulate(builder.build(), 3)
    assert result["A"][-1] == pytest.approx(-4) and not result.warnings


def test_a_pole_that_the_model_runs_into_is_an_error():
    model = equations({"x": "1", "y": "1e-9 / (x - 3)"}, x=0, y=1).build()
    with pytest.raises(SimulationError, match=r"stopped at t = (3|2\.99)"):
        simulate(model, 10, 3)


def test_a_quotient_with_a_limit_is_no_pole():
    model = equations({"x": "1", "y": "sin(x - 3) / (x - 3)"}, x=0, y=0).build()
    assert simulate(model, 6, 2)["y"][-1] == pytest.approx(2 * 1.848652528, rel=1e-6)


def test_every_pulse_of_a_train_in_a_state_variable_counts():
    model = equations({"x": "1", "y": "exp(-1e6 * cos(x)^2)"}, x=0, y=0).build()
    area = math.sqrt(math.pi / 1e6)
    assert simulate(model, 20 * math.pi, 2)["y"][-1] == pytest.approx(20 * area, rel=1e-5)


DAYLIGHT = 24 / math.pi * (math.sqrt(3) / 2 - math.pi / 6)


@pytest.mark.parametrize(
    ("law", "first", "speed", "end", "area"),
    [
        ("max(0, sin(2 * pi * time / 24) - 0.5)", 0, 1, 240, 10 * DAYLIGHT),
        ("max(0, sin(2 * pi * x / 24) - 0.5)", 0, 1, 240, 10 * DAYLIGHT),
        ("piecewise(sin(pi * (time - 60)), time > 60 and time < 61, 0)", 0, 1, 1e7, 2 / math.pi),
        ("max(0, 1 - ((time - 60) / 2)^2)", 0, 1, 130, 8 / 3),
        ("max(0, 0.01 * (x - 20) * (30 - x))", 0, 0.1, 365, 50 / 3),
        ("max(0, 1 - ((x + 20) / 5)^2)", -80, 1, 130, 20 / 3),
        ("1 / cosh((x - 50) / 0.5)^2", 0, 1, 97, 1),
        ("x^20 / (1 + x^20)^2", 1000, -1, 1000, math.pi / 400 / math.sin(math.pi / 20)),
    ],
)
def test_a_pulse_is_found_where_both_ends_of_a_step_are_quiet(law, first, speed, end, area):
    model = equations({"x": str(speed), "y": law}, x=first, y=0).build()
    assert simulate(model, end, 2)["y"][-1] == pytest.approx(area, rel=1e-5)


@pytest.mark.parametrize("options", [{}, RK4])
def test_a_rule_keeps_to_its_side_of_a_pole(options):
    builder = equations({"T": "1"}, T=0, c=0).algebraic_rule("c", "c + c / (0.01 + c) - T")
    result = simulate(builder.event("time > 5.1", {"T": 0.001}).build(), 5.5, 12, **options)
    half = (result["T"] - 1.01) / 2
    np.testing.assert_allclose(result["c"], half + np.sqrt(half**2 + 0.01 * result["T"]), 1e-6)


def test_a_titration_by_the_balance_of_charge_reaches_its_alkaline_end():
    builder = equations({"Na": "0.01"}, Na=0, H=0.1).algebraic_rule("H", "H + Na - 0.1 - 1e-14 / H")
    assert simulate(builder.build(), 20, 4)["H"][-1] == pytest.approx(1e-13, rel=1e-6, abs=0)


def test_a_root_that_ends_at_a_fold_is_an_error():
    model = equations({"a": "1"}, a=0, y=-2).algebraic_rule("y", "y^3 - 3 * y - a + 1").build()
    with pytest.raises(SimulationError, match=r"stopped at t = (3|2\.99)"):
        simulate(model, 10, 3)


def test_a_value_that_comes_back_through_a_delay_is_resolved():
    rates = {"I": "piecewise(0, time < 60, 3) * delay(V, 1) - I", "V": "3 * I - 3 * V"}
    model = equations(rates, I=1, V=1).build()
    exact = simulate(model, 180, 2, atol=1e-60)["V"][-1]
    assert simulate(model, 180, 2)["V"][-1] == pytest.approx(exact, rel=1e-4) and exact > 1


def test_a_value_that_events_scale_up_is_resolved():
    builder = equations({"A": "piecewise(-A, time < 40, 0)"}, A=1, n=0)
    model = builder.event("time > 40 + n", {"A": "2 * A", "n": "n + 1"}).build()
    assert simulate(model, 99.5, 2)["A"][-1] == pytest.approx(2**60 * math.exp(-40), rel=1e-4)


def test_a_tiny_constant_in_a_divisor_is_resolved():
    model = equations({"A": "-A", "B": "A / (A + 1e-25)"}, A=1, B=0).build()
    assert simulate(model, 120, 2)["B"][-1] == pytest.approx(25 * math.log(10), rel=1e-4)


def test_a_steady_state_is_reached_through_a_deep_trough():
    infection = "(1 - e) * 2.4e-8 * T * V"
    rates = {
        "T": f"1e4 - 0.01 * T - {infection}",
        "I": f"{infection} - I",
        "V": "3000 * I - 23 * V",
    }
    builder = equations(rates, T=1e6, I=0, V=1e-3, e=0).event("time > 100", {"e": 0.95})
    result = Simulation(builder.event("time > 200", {"e": 0}).build()).steady_state()
    assert result["T"] == pytest.approx(23 / 7.2e-5) and not result.warnings


def treated():
    builder = ModelBuilder().species("V", amount=0.5).parameter("d", 4)
    return builder.reaction("-> V", "V * (1 - V)").reaction("V ->", "d * V")


#: After 15 under the drug, V is 3 / 7 exp(-45).
RELAPSE = 1 / (1 + 7 / 3 * math.exp(45 - 46))


def test_a_value_lost_in_an_earlier_run_gives_an_atol_that_resolves_it():
    def relapse(**options):
        simulation = Simulation(treated().build(), **options)
        assert not simulation.run(15).warnings
        simulation.set(d=0)
        return simulation.run(61)

    (warning,) = relapse().warnings
    result = relapse(atol=float(re.fullmatch(r'"V" fell.*Use atol = (\S+)\.', warning)[1]))
    assert result["V"][-1] == pytest.approx(RELAPSE, rel=1e-4) and not result.warnings


def test_a_value_that_is_set_far_below_its_peak_is_resolved():
    simulation = Simulation(treated().build(), values={"d": 0})
    simulation.run(5)
    simulation.set(V=1e-30)
    result = simulation.run(75)
    assert result["V"][-1] == pytest.approx(1 / (1 + 1e30 * math.exp(-70)), rel=1e-4)
    assert not result.warnings


def test_a_value_that_is_set_to_zero_stays_there_with_no_warning():
    result = simulate(treated().event("time > 15", {"d": 0, "V": 0}).build(), 100)
    assert result["V"][-1] == 0 and not result.warnings


@pytest.mark.parametrize("runs", [None, 4])
def test_a_random_run_is_not_repeated_but_warns(runs):
    builder = treated().species("G", amount=5).reaction("G ->", "0.1 * G", id="slow")
    model = builder.event("time > 15", {"d": 0}).build()
    options = {"solver": "hybrid", "stochastic": ["slow"], "system_size": 1, "seed": 1}
    (warning,) = simulate(model, 61, runs=runs, **options).warnings
    assert warning.startswith('"V" fell below what atol resolves')


def test_a_run_with_a_checkpoint_is_resolved_as_one_without(tmp_path):
    model = treated().event("time > 15", {"d": 0}).build()
    result = simulate(model, 61, checkpoint=tmp_path / "saved.h5")
    assert result["V"][-1] == simulate(model, 61)["V"][-1] == pytest.approx(RELAPSE, rel=1e-4)


def test_an_ordinary_decay_is_not_followed_below_the_tolerance():
    def steps(end):
        simulation = Simulation(equations({"x": "-x"}, x=1).build())
        assert not simulation.run(end).warnings
        return simulation._simulator.course.instance.kinetics.counts["steps"]

    assert steps(600) < 1.3 * steps(30)
