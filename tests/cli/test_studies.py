import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from study_files import DECAY_MODEL, A, course, generator, model, pack, report, sedml, task
from support import ROOT


def mesocell(*words, status=0):
    command = [sys.executable, "-m", "mesocell", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr and "fault in mesocell" not in done.stderr
    return done


@pytest.fixture
def archive(tmp_path):
    return lambda text: pack(tmp_path / "a.omex", {"s.sedml": text, "model.xml": DECAY_MODEL})


def test_a_task_that_is_lacking_is_named_and_the_other_is_written(archive, tmp_path):
    path = archive(
        sedml(
            [generator("A", v=A), generator("V", of="cell", v="pop[0]/v")],
            [model(), model(id="net", language="urn:sedml:language:cellml")],
            [course(method=88)],
            [task("cell", "net"), task()],
            [report("V", id="lost"), report("A")],
        )
    )
    notice, error = mesocell("run", path, "-o", tmp_path / "out", status=1).stderr.splitlines()
    assert notice.startswith("notice: ") and "LSODA" in notice
    assert error.startswith("error: ") and 'task "cell"' in error and '"cellml"' in error
    [table] = (tmp_path / "out/s.sedml").iterdir()
    assert_allclose(np.loadtxt(table, skiprows=1), 3 * np.exp(-np.arange(5) / 2), 1e-6)
    tasks = json.loads(mesocell("info", path, "--json").stdout)["tasks"]
    assert tasks["t"]["solver"] == "ode" and '"cellml"' in tasks["cell"]["problem"]


def test_a_lone_report_is_printed(archive):
    assert mesocell("run", archive(sedml())).stdout.startswith("time,A\n0,3\n")


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        (sedml(), ["--end", 3], "Leave out --end"),
        (sedml(), ["-o", "a.csv"], "Give a folder"),
        (sedml(models=[model(source="other.xml")]), ["-o", "out"], 'has no "other.xml"'),
    ],
)
def test_bad_input_writes_nothing(archive, tmp_path, monkeypatch, text, words, cause):
    monkeypatch.chdir(tmp_path)
    assert cause in mesocell("run", archive(text), *words, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a.omex"]


def test_the_archive_of_a_spatial_run_repeats_it(tmp_path):
    options = "--end", "1 ms", "--points", 3, "--solver", "ssa", "-o", tmp_path / "first.csv"
    mesocell("run", ROOT / "examples/calcium.toml", *options, "-o", tmp_path / "a.omex")
    assert mesocell("run", tmp_path / "a.omex").stdout == (tmp_path / "first.csv").read_text()
