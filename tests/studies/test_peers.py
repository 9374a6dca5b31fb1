"""Other tools read and run the archives that mesocell writes."""

import json
import subprocess
import sys
from pathlib import Path

from numpy.testing import assert_allclose
from support import CLOCK, GENE, box, decay, flux_model

from mesocell import Experiment, Simulation, simulate, steady_state


def ask_peer(job, results, folder):
    paths = [folder / f"{number}.omex" for number in range(len(results))]
    for result, path in zip(results, paths, strict=True):
        result.save(path)
    script = Path(__file__).with_name("peer.py")
    done = subprocess.run(
        [sys.executable, script, job, *paths], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_libcombine_and_libsedml_find_no_fault(tmp_path, write):
    results = [
        simulate(CLOCK, 5, solver="rk4", dt=0.1),
        simulate(GENE, 5, solver="ssa", runs=3, system_size=2),
        steady_state(GENE),
        simulate(write(flux_model())),
        simulate(Experiment(model=decay(), geometry=box(dx=0.5)), 1),
    ]
    assert ask_peer("check", results, tmp_path) == [[]] * len(results)


def test_copasi_runs_an_archive_to_the_same_result(tmp_path):
    select = "[mRNA],protein,count(repressor),translate,drug"
    continued = Simulation(decay(1000))
    continued.run(1)
    continued.set(k=2)
    continued.run(2)
    results = [
        simulate(CLOCK, 72, 37, values={"decay": 0.3, "[mRNA]": 2}, select=select, rtol=1e-9),
        simulate(GENE, 20),
        continued.run(4, 5),
    ]
    for ours, theirs in zip(results, ask_peer("run", results, tmp_path), strict=True):
        assert tuple(theirs) == ours.names
        for name, column in theirs.items():
            assert_allclose(column, ours[name], rtol=0, atol=1e-5 * abs(ours[name]).max())
