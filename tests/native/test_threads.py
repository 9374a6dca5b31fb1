"""Simulations that share a process."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from long_runs import CASES, assert_same
from support import CLOCK, ROOT, decay

from mesocell import Experiment, InputError, Simulation, simulate
from mesocell.test_suites.cell_models import cylinder

pytestmark = pytest.mark.threaded


@pytest.fixture
def eager_switching():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    yield
    sys.setswitchinterval(before)


def test_every_solver_gives_its_own_result_beside_the_others(eager_switching):
    """Each runs next to a copy of itself, which is machine code and shares its model."""
    jobs = []
    for case in CASES.values():
        source = case.source()
        jobs += [(case._replace(source=lambda s=source: s), t) for t in ("interpreter", "llvm")]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda job: job[0].run(tier=job[1], threads=1), jobs))
    for number, case in enumerate(CASES.values()):
        alone = case.run(tier="interpreter", threads=1)
        assert_same(together[2 * number], alone)
        assert_same(together[2 * number + 1], alone)


@pytest.mark.parametrize("name", CASES)
def test_the_runs_of_an_ensemble_share_nothing_that_they_change(name):
    case = CASES[name]
    options = {"runs": 2, "end": "1 ms" if name == "voltage" else case.options["end"] / 10}
    assert_same(case.run(threads=2, **options), case.run(threads=1, **options))


def test_threads_may_be_the_first_to_use_each_library():
    script = f"""
import sys, concurrent.futures, mesocell
sys.setswitchinterval(1e-5)
def run(job):
    name, end = job
    path = {str(ROOT / "examples")!r} + name
    return mesocell.simulate(path, end, 3, tier="llvm", seed=1)._data.values
jobs = [("/clock.xml", "1 day"), ("/clock.xml", "24 hour"), ("/neuroml/pair.xml", "2 ms")] * 2
with concurrent.futures.ThreadPoolExecutor(6) as pool:
    together = list(pool.map(run, jobs))
print([(a == run(job)).all() for a, job in zip(together, jobs)].count(True))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "6\n", done.stderr


def test_threads_take_turns_with_one_simulation(eager_switching):
    simulation = Simulation(decay(1e5, 1), "ssa", seed=1)

    def use(number):
        if number % 2:
            simulation.set(k=1)
            return simulation["A"]
        return simulation.run(1, 3, runs=2, keep_runs=True)["A"]

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(use, range(12)))
    for number, value in enumerate(found):
        np.testing.assert_array_equal(value, use(number))


@pytest.mark.parametrize("use", [Simulation.reset, lambda simulation: simulation["protein"]])
def test_a_simulation_refuses_to_be_used_from_its_own_progress(use):
    simulation = Simulation(CLOCK, "rk4", dt=1e-3)
    with pytest.raises(InputError, match="its own `progress`"):
        simulation.run(1e7, progress=lambda fraction: use(simulation))
    assert_same(simulation.run(1), simulate(CLOCK, 1, solver="rk4", dt=1e-3))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_goes_on_without_the_threads_of_its_parent():
    experiment = Experiment(
        geometry={"file": cylinder([0, 20], 1), "dx": 0.15},
        diffusion={"A": 1},
        initial={"species": "A", "concentration": "1 uM", "where": "x < 6"},
        record={"name": "left", "quantity": "[A]", "where": "x < 6"},
    )
    simulation = Simulation(experiment, dt=0.01, threads=2, fields=False)
    assert len(simulation.at()) > 20_000  # enough for two threads
    expected = simulation.run(0.02, 2)["left"]
    if not (child := os.fork()):
        status = 1
        try:
            signal.alarm(120)
            simulation.reset()
            is_same = (simulation.run(0.02, 2)["left"] == expected).all()
            vars(simulation._simulator.course).clear()
            status = int(not is_same)
        finally:
            os._exit(status)
    assert os.waitpid(child, 0)[1] == 0
