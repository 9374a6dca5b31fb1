import json
import os
import pty
import signal
import subprocess

import numpy as np
import pytest
from support import CLOCK, COMMAND, DECAY, GENE, equations, sbml
from support import command as mesocell

from mesocell import load, save


def test_run_prints_the_table_and_keeps_notices_apart(write):
    done = mesocell(
        "run", write(sbml(DECAY)), "--points", 3, "--select", "[A], A", "--set", "r.k=0.1"
    )
    header, *rows = done.stdout.splitlines()
    assert header == "time,[A],A"
    np.testing.assert_allclose(
        np.loadtxt(rows, delimiter=",")[-1], [10, 3 / np.e, 6 / np.e], rtol=1e-6
    )
    assert done.stderr.startswith("notice: ") and "no end time" in done.stderr


def test_an_ensemble_goes_to_each_output(tmp_path):
    outputs = [word for name in ("a.csv", "a.h5", "a.svg") for word in ("-o", tmp_path / name)]
    assert (
        mesocell("run", GENE, "--solver", "ssa", "--runs", 4, "--end", "6 s", *outputs).stdout == ""
    )
    assert (tmp_path / "a.csv").read_text().startswith("time,on-mean,on-sd,off-mean")
    assert load(tmp_path / "a.h5")["mRNA"].shape == (4, 101)
    assert json.loads(mesocell("info", tmp_path / "a.h5", "--json").stdout)["settings"]["runs"] == 4
    mesocell("convert", tmp_path / "a.h5", tmp_path / "b.csv")
    assert (tmp_path / "b.csv").read_text() == (tmp_path / "a.csv").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["run", "absent.xml"], "no such file"),
        (["run", CLOCK, "--select", "mrna"], 'Did you mean "mRNA"'),
        (["run", CLOCK, "--set", "k"], "id=value"),
        (["run", CLOCK, "--points", "many"], "--points"),
        (["run", CLOCK, "-o", "out.doc"], "suffix"),
        (["convert", CLOCK, "out.csv"], "saved as SBML"),
        (["suite", "smbl"], 'Did you mean "sbml"'),
        (["suite", "sbml", CLOCK.parent], "holds no cases"),
    ],
)
def test_bad_input_exits_with_2(words, cause):
    assert cause in mesocell(*words, status=2).stderr


def test_a_failed_run_exits_with_1_and_writes_nothing(tmp_path):
    save(equations({"x": "x^2"}, x=1).build(), tmp_path / "burst.xml")
    done = mesocell("run", tmp_path / "burst.xml", "--end", 2, "-o", tmp_path / "out.csv", status=1)
    assert "t = 0.9999" in done.stderr and '"x"' in done.stderr
    assert not (tmp_path / "out.csv").exists()


def test_info_says_which_solvers_suit_and_how_each_law_was_read():
    summary = json.loads(mesocell("info", CLOCK, "--json").stdout)
    unsuited = [name for name, s in summary["solvers"].items() if not s["suitable"]]
    assert unsuited == ["fba"]
    assert [r["propensity"] for r in summary["reactions"].values()][:2] == [
        "as written",
        "mass action",
    ]
    assert "protein -> repressor  (mass action)" in mesocell("info", CLOCK).stdout


def test_a_long_run_shows_progress_on_a_terminal_and_ctrl_c_ends_it():
    ours, theirs = pty.openpty()
    words = ["run", str(GENE), "--solver", "ssa", "--end", "1e6"]
    with subprocess.Popen(
        [*COMMAND, *words], stderr=theirs, env={**os.environ, "TERM": "xterm"}
    ) as process:
        os.close(theirs)
        screen = b""
        while b"%" not in screen:
            screen += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    os.close(ours)


def test_info_measures_a_mesh_and_an_experiment_runs_to_files_for_paraview(tmp_path):
    example = CLOCK.with_name("calcium.toml")
    mesocell("convert", example, tmp_path / "dendrite.msh")
    summary = json.loads(mesocell("info", tmp_path / "dendrite.msh", "--json").stdout)
    assert summary["volume"] == pytest.approx(4 * 3.14159, rel=1e-3)
    assert set(summary["regions"]) == {"cytosol", "er"}
    assert "it suits" in " ".join(mesocell("info", example).stdout.split())
    output = tmp_path / "out.xdmf"
    mesocell("run", example, "--end", "1 ms", "--points", 2, "-o", output)
    assert "[Ca@er]" in output.read_text() and output.with_suffix(".h5").exists()
