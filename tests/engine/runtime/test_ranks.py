"""With a real mpiexec, on this host."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CLOCK, COMMAND, ROOT, command

from mesocell import InputError, Simulation, load
from mesocell.geometry.partitioning import partition

CALCIUM = ROOT / "examples" / "calcium.toml"
BRIEFLY = ("--end", "0.5 ms", "--points", 3, "--seed", 1)


def test_one_seed_gives_one_result_on_any_ranks_and_threads(mpiexec):
    script = Path(__file__).with_name("on_ranks.py")
    report = json.loads(mpiexec(4, sys.executable, script).stdout)
    assert len(report) == 10 and report["drawn_seed"][0] is True
    for name, answers in report.items():
        assert len(answers) in (10, 20) and answers.count(answers[0]) == len(answers), name
    assert "cannot be counted" in report["failing_in_one_corner"][0][0]


def test_the_command_writes_one_file_as_a_serial_run_does(mpiexec, tmp_path):
    done = mpiexec(3, *COMMAND, "run", CALCIUM, *BRIEFLY, "-o", tmp_path / "ranks.h5")
    serial = command("run", CALCIUM, *BRIEFLY, "-o", tmp_path / "serial.h5")
    assert (done.stdout, done.stderr) == (serial.stdout, serial.stderr)
    ours, theirs = load(tmp_path / "ranks.h5"), load(tmp_path / "serial.h5")
    assert ours.settings == theirs.settings and ours.fields == theirs.fields != ()
    assert all((ours[name] == theirs[name]).all() for name in theirs.names)
    assert all((ours.field(name)[:] == theirs.field(name)[:]).all() for name in theirs.fields)


def test_another_solver_says_that_it_uses_one_rank(mpiexec):
    done = mpiexec(2, *COMMAND, "run", CLOCK, "--end", 1, "--points", 2)
    assert len(done.stdout.splitlines()) == 3
    assert done.stderr.count("uses one of the 2 ranks: only split divides a run") == 1


def test_bad_input_gives_one_message(mpiexec):
    done = mpiexec(2, *COMMAND, "run", CLOCK, "--select", "nothing", status=2)
    assert done.stderr.count("error:") == 1 and not done.stdout


def test_a_file_that_one_rank_lacks_ends_them_all(mpiexec, tmp_path):
    words = [*COMMAND, "run", CLOCK.name]
    second = [":", "-n", 1, "-wdir", tmp_path, *words]
    done = mpiexec(1, "-wdir", CLOCK.parent, *words, *second, status=2)
    assert done.stderr.count("error:") == 1 and CLOCK.name in done.stderr


def test_without_mpi4py_only_several_ranks_are_refused(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError('no mpi4py')")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])

    def run(**more):
        words = [*COMMAND, "run", CLOCK, "--end", "1"]
        env = os.environ | {"PYTHONPATH": path, "PMI_SIZE": "2", "PMI_RANK": "0"} | more
        return subprocess.run(words, env=env, capture_output=True, text=True)

    refused = run()
    assert refused.returncode == 2 and "mpi4py>=4.1" in refused.stderr
    assert run(MESOCELL_MPI="0").returncode == 0


def test_a_communicator_must_be_one():
    with pytest.raises(InputError, match="COMM_WORLD"):
        Simulation(CLOCK, comm=4)


@given(st.integers(2, 12), st.integers(1, 12), st.integers(2, 7), st.integers(0, 9))
def test_a_partition_is_about_even(width, height, parts, seed):
    loads = np.random.default_rng(seed).uniform(1, 2, width * height)
    x, y = np.divmod(np.arange(len(loads)), height)
    pairs = np.argwhere(abs(x - x[:, None]) + abs(y - y[:, None]) == 1).astype(np.uint32)
    owners = partition(loads, pairs, np.ones(len(pairs)), parts)
    assert 0 <= owners.min() <= owners.max() < parts
    assert np.bincount(owners, loads).max() <= 1.02 * (loads.sum() / parts + loads.max())
