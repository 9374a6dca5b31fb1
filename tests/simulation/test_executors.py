"""Ensembles and scans give the very numbers of a serial run, wherever they are made."""

import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from long_runs import CASES, assert_same, binding, starving
from support import CLOCK, GENE, ROOT, counted, decay, flux_model

from mesocell import InputError, MesocellError, Simulation, SimulationError, scan, simulate

SPAWN = multiprocessing.get_context("spawn")


@pytest.fixture(scope="module", params=["threads", "processes"])
def pool(request):
    with (
        ThreadPoolExecutor(3)
        if request.param == "threads"
        else ProcessPoolExecutor(2, mp_context=SPAWN) as executor
    ):
        yield executor


@pytest.mark.parametrize(("runs", "keep_runs"), [(2, True), (301, True), (777, False)])
def test_an_ensemble_is_that_of_a_serial_run(pool, runs, keep_runs):
    options = {"solver": "ssa", "runs": runs, "keep_runs": keep_runs, "seed": 2}
    serial = simulate(starving(), 0.1, 3, **options)
    assert "too little to consume" in serial.notices[-1]
    assert_same(simulate(starving(), 0.1, 3, executor=pool, **options), serial)


@pytest.mark.parametrize("name", ["hybrid", "rules", "vesicles", "voltage and split"])
def test_every_kind_of_model_reaches_the_workers(pool, name):
    options = {"runs": 3, "end": CASES[name].options["end"] / 10}
    assert_same(CASES[name].run(executor=pool, **options), CASES[name].run(**options))


def test_workers_get_what_was_set_and_the_seed_that_was_drawn(pool):
    def changed(seed):
        simulation = Simulation(binding(), "split", seed=seed)
        simulation.set({"count(C)": 50})
        simulation.at(where="y > 0")["count(B)"] = 10
        return simulation

    shared = changed(None).run(0.02, 3, runs=4, executor=pool)
    assert_same(shared, changed(shared.settings["seed"]).run(0.02, 3, runs=4))


def failing():
    builder = counted(A=0, B=0).parameter("k", 1).reaction("-> A", "k")
    return builder.reaction("-> B", "5 - A").build()


def test_the_error_is_that_of_the_first_run_or_combination_to_fail(pool):
    for job in (
        lambda **more: simulate(failing(), 3, solver="ssa", seed=1, runs=200, **more),
        lambda **more: scan(failing(), {"k": [0, 9, 99]}, 3, solver="ssa", seed=1, **more),
    ):
        with pytest.raises(SimulationError) as serial:
            job()
        with pytest.raises(SimulationError) as shared:
            job(executor=pool)
        assert (str(shared.value), shared.value.time) == (str(serial.value), serial.value.time)


def test_a_scan_is_that_of_a_serial_run(pool, write):
    for source, values, options in (
        (CLOCK, {"decay": [0.2, 0.3], "[mRNA]": ["1 nM", 2, 3]}, {"end": 24}),
        (GENE, {"count(mRNA)": [0, 1]}, {}),
        (decay(), {"A": [3, 1e5, 5]}, {"end": 1, "solver": "hybrid", "seed": 1}),
        (binding(), {"count(C)": [0, 9]}, {"end": 0.01, "solver": "split", "seed": 1}),
        (write(flux_model()), {"ten": [4, 8]}, {}),
    ):
        shared = scan(source, values, executor=pool, **options)
        for one, other in zip(shared, scan(source, values, **options), strict=True):
            assert_same(one, other)


def test_an_executor_that_cannot_help_is_an_error():
    with ThreadPoolExecutor(1) as pool, pytest.raises(InputError, match="Give `runs`"):
        simulate(GENE, 1, executor=pool)
    with pytest.raises(MesocellError, match="stopped working"):
        simulate(GENE, 1, runs=2, executor=pool)
    with pytest.raises(InputError, match=r"concurrent\.futures"):
        scan(GENE, {"count(mRNA)": [1]}, executor=4)
    dying = ProcessPoolExecutor(1, mp_context=SPAWN, initializer=os._exit, initargs=(1,))
    with dying, pytest.raises(MesocellError, match="stopped working"):
        simulate(GENE, 1, runs=2, executor=dying)


ON_RANKS = """import sys
import pytest
from long_runs import CASES, assert_same, starving
from mpi4py import MPI
from mpi4py.futures import MPICommExecutor
from mesocell import SimulationError, load, scan, simulate
from mesocell.engine.runtime import instance
from support import CLOCK

comm, path = MPI.COMM_WORLD, sys.argv[1]
options = {"end": 0.1, "points": 3, "solver": "ssa", "runs": 301, "seed": 2}
serial = simulate(starving(), **options)
assert_same(simulate(starving(), comm=comm, **options), serial)
assert_same(CASES["split"].run(runs=4, comm=comm), CASES["split"].run(runs=4))
values = {"decay": [0.2, 0.3, 0.4, 0.5]}
for pair in zip(scan(CLOCK, values, 9, comm=comm), scan(CLOCK, values, 9), strict=True):
    assert_same(*pair)

def stop(fraction):
    if fraction > 0.3 and comm.rank == 1:
        raise SimulationError("stop")

for name, run in (
    ("ensemble", lambda **more: simulate(starving(), **options, **more)),
    ("split", CASES["split"].run),
    ("vesicles", CASES["vesicles"].run),
):
    instance.PAUSE_INTERVAL = CASES[name].pause_interval if name in CASES else 1e9
    with pytest.raises(SimulationError, match="stop"):
        run(comm=comm, checkpoint=path + name, progress=stop)
    assert "not finished" in load(path + name).notices[-1]
    alone = run(resume=path + name, checkpoint=f"{path}{name}{comm.rank}")
    comm.Barrier()
    assert_same(alone, run())
    together = run(comm=comm, resume=path + name)
    if comm.rank == 0:  # which alone has fields and tracks
        assert_same(together, alone)

with MPICommExecutor(comm) as executor:
    if executor:
        assert_same(simulate(starving(), executor=executor, **options), serial)
        print("done")
"""


def test_ranks_share_ensembles_and_scans_and_resume_on_another_number(mpiexec, tmp_path):
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT / "tests"), *sys.path])}
    python = [sys.executable, "-m", "mpi4py"]  # with which a failed assertion ends all ranks
    done = mpiexec(2, *python, "-c", ON_RANKS, tmp_path / "saved-", env=env)
    assert done.stdout == "done\n"
    assert "repeated from its start" not in done.stderr
