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
    assert result["P"][-1] == pytest.approx(6000, abs=1e-4)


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
