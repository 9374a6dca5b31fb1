"""`hybrid` chooses its partition for the values that it runs with."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from long_runs import assert_same
from scipy import stats
from support import assert_counts_follow, box, counted

from mesocell import Experiment, ModelBuilder, Simulation, SimulationError, scan, simulate
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.simulation.runs import Run

HYBRID = {"solver": "hybrid", "seed": 1}


def turnover():
    """X is made at the rate k, and soon has a Poisson distribution of that mean."""
    builder = counted(X=0).parameter("k", 1e5)
    return builder.reaction("-> X", "k", id="make").reaction("X ->", k=1, id="lose").build()


@pytest.mark.parametrize("workers", [None, "threads", "processes"])
def test_each_point_of_a_scan_is_that_point_run_alone(workers):
    rates = [1e5, 5, 2e5, 7, 8]
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn) if workers == "processes" else ThreadPoolExecutor(2) as pool:
        results = scan(turnover(), {"k": rates}, 20, executor=workers and pool, **HYBRID)
    assert [len(result.settings["stochastic"]) for result in results] == [0, 2, 0, 2, 2]
    for k, result in zip(rates, results, strict=True):
        assert_same(result, simulate(turnover(), 20, values={"k": k}, **HYBRID))


@pytest.mark.parametrize("substance", ["item", None])
def test_an_earlier_point_does_not_bind_the_amounts_of_a_later_one(substance):
    builder = ModelBuilder(substance=substance).species("A", amount=3).reaction("A ->", k=1)
    amounts = [3, 1e22, 4, 2.5, 5]
    results = scan(builder.build(), {"A": amounts}, 1, **HYBRID)
    for amount, result in zip(amounts, results, strict=True):
        assert_same(result, simulate(builder.build(), 1, values={"A": amount}, **HYBRID))


def test_a_scan_compiles_only_where_the_partition_changes(monkeypatch):
    solvers, original = [], TimeCourse.compile

    def compile(course):
        solvers.append(course.method.solver.value)
        original(course)

    monkeypatch.setattr(TimeCourse, "compile", compile)
    scan(turnover(), {"k": np.geomspace(1e6, 1, 30)}, 20, **HYBRID)
    assert solvers == ["hybrid", "ode", "hybrid", "hybrid"]


def test_after_set_and_reset_a_scarce_species_has_its_noise():
    simulation = Simulation(turnover(), **HYBRID)
    simulation.run(20)
    simulation.set(k=5)
    simulation.reset()
    result = simulation.run(20, 2, runs=2000)
    assert_counts_follow(result["X"][:, -1], stats.poisson(5))
    assert not result.warnings


def test_a_run_after_reset_is_chosen_for_its_own_end():
    model = counted(A=1e6).reaction("A ->", k=1).build()
    simulation = Simulation(model, **HYBRID)
    simulation.run(1)
    simulation.reset()
    assert_same(simulation.run(30), simulate(model, 30, **HYBRID))


def test_a_partition_that_was_given_stays():
    results = scan(turnover(), {"k": [1e3, 5]}, 2, stochastic=["make"], **HYBRID)
    assert [result.settings["stochastic"] for result in results] == [["make"]] * 2
    simulation = Simulation(turnover(), stochastic=["make"], values={"k": 1e3}, **HYBRID)
    simulation.run(2)
    simulation.set(k=5)
    assert not simulation.run(40).warnings


def test_in_mid_run_a_partition_that_no_longer_fits_is_a_warning_until_reset():
    simulation = Simulation(turnover(), **HYBRID)
    simulation.run(20)
    for end, k in ((21, 2e5), (30, 1e4)):
        simulation.set(k=k)
        assert not simulation.run(end).warnings
    simulation.set(k=25)
    (warning,) = simulation.run(130).warnings
    assert '"X" is integrated with as few as 25 molecules' in warning and "20%" in warning
    assert simulation.run(131).warnings == (warning,)
    simulation.reset()
    assert not simulation.run(20).warnings


def test_a_run_that_goes_on_far_beyond_its_first_end_is_checked_too():
    simulation = Simulation(counted(A=1e6).reaction("A ->", k=1).build(), **HYBRID)
    warned = [bool(simulation.run(end).warnings) for end in range(1, 20)]
    assert not any(warned[:9]) and all(warned[13:])  # 100 are left at t = 9.2


def test_the_check_survives_a_run_that_was_stopped(monkeypatch):
    def stop(_):
        raise SimulationError("stopped")

    simulation = Simulation(turnover(), **HYBRID)
    simulation.run(20)
    simulation.set(k=4)
    with monkeypatch.context() as patch, pytest.raises(SimulationError):
        patch.setattr(Run, "single", stop)
        simulation.run(100)
    simulation.set(k=1e5)
    assert not simulation.run(100).warnings


def test_a_change_to_some_elements_chooses_again_or_warns():
    experiment = Experiment(
        geometry=box(1, 1),
        species={"A": "cell"},
        diffusion={"A": 1},
        reaction=[{"equation": "A ->", "rate": "1 1/s"}],
        initial=[{"species": "A", "count": 6e5}],
    )
    simulation = Simulation(experiment, **HYBRID)
    assert not simulation.run(0.1).settings["stochastic"]
    simulation.at()["count(A)"] = 2
    assert "no longer fits" in simulation.run(0.2).warnings[0]
    simulation.reset()
    simulation.at()["count(A)"] = 2
    assert simulation.run(0.1).settings["stochastic"]
