"""The runners themselves, on cases of our own."""

import json
import subprocess
import sys

import numpy as np
import pytest
from support import DECAY, counted, sbml

from mesocell import save
from mesocell.test_suites import biomodels, steady_states, stochastic, validation
from mesocell.test_suites.validation import diffusion

TIMES = np.linspace(0, 2, 11)


def write_case(folder, id, settings, columns):
    (folder := folder / id).mkdir()
    (folder / f"{id}-settings.txt").write_text(
        f"start: 0\nduration: 2\nsteps: 10\nvariables: A\n{settings}"
    )
    table = np.column_stack([TIMES, *columns.values()])
    np.savetxt(
        folder / f"{id}-results.csv",
        table,
        delimiter=",",
        header=",".join(["time", *columns]),
        comments="",
    )
    return folder / f"{id}-sbml-l3v2.xml"


def test_the_sbml_suite_passes_a_right_case_and_fails_a_wrong_one(tmp_path):
    settings = "absolute: 1e-9\nrelative: 1e-4\nconcentration: A\n"
    for id, rate in (("00001", 0.5), ("00002", 0.501)):
        write_case(tmp_path, id, settings, {"A": 3 * np.exp(-rate * TIMES)}).write_bytes(
            sbml(DECAY).encode()
        )
    done = subprocess.run(
        [sys.executable, "-m", "mesocell", "suite", "sbml", tmp_path, "--json"], capture_output=True
    )
    report = json.loads(done.stdout)
    assert (done.returncode, report["passed"], report["failed"], report["skipped"]) == (1, 1, 1, 0)
    assert "[A] is" in report["cases"][1]["reason"]


@pytest.mark.parametrize(("error", "status"), [(1, "passed"), (1.05, "failed"), (0.95, "failed")])
def test_the_stochastic_rule_catches_a_rate_that_is_wrong_by_5_percent(tmp_path, error, status):
    mean = 10 * -np.expm1(-TIMES)
    path = write_case(
        tmp_path, "00001", "output: A-mean, A-sd\n", {"A-mean": mean, "A-sd": np.sqrt(mean)}
    )
    save(counted(A=0).reaction("-> A", 10 * error).reaction("A ->", k=1).build(), path)
    assert stochastic.run_suite(tmp_path).cases[0].status == status


def test_the_stochastic_rule_catches_the_right_mean_with_the_wrong_noise(tmp_path):
    columns = {"A-mean": 10 * TIMES, "A-sd": np.sqrt(10 * TIMES)}
    path = write_case(tmp_path, "00001", "output: A-mean, A-sd\n", columns)
    save(counted(A=0).reaction("-> A", 9).reaction("-> 2 A", 0.5).build(), path)
    assert "A-sd" in stochastic.run_suite(tmp_path).cases[0].reason


def test_biomodels_are_reported_as_matched_ran_or_refused(tmp_path):
    (tmp_path / "index.csv").write_text("id,end\na,2\nb,2\nc,2\nd,2\n")
    for id, text in zip("abcd", [sbml(DECAY)] * 3 + ["<html/>"], strict=True):
        (tmp_path / id).mkdir()
        (tmp_path / id / "model.xml").write_bytes(text.encode())
    for id, last in (("a", 3 / np.e), ("b", 1)):
        (tmp_path / id / "reference.csv").write_text(f"time,[A]\n0,3\n2,{last}\n")
    outcomes = [case.details["outcome"] for case in biomodels.run_suite(tmp_path).cases]
    assert outcomes == ["matched", "differs", "ran", "refused"]


def test_steady_states_are_judged_by_what_each_model_does(tmp_path):
    def settles(value):
        return {"kind": "settles", "values": {"A": value}, "absolute": {"A": 1e-6}}

    grows = {"kind": "grows", "species": "A"}
    losses = {"a": 1, "b": 1, "c": 0, "d": 0, "e": 1}
    references = dict(
        zip(losses, [settles(2), settles(2.001), settles(2), grows, grows], strict=True)
    )
    for id, loss in losses.items():
        (folder := tmp_path / "biomodels" / id).mkdir(parents=True)
        save(
            counted(A=0).reaction("-> A", 2).reaction("A ->", k=loss).build(), folder / "model.xml"
        )
    (folder := tmp_path / "steady-states").mkdir()
    (folder / "reference.json").write_text(json.dumps(references))
    assert [(c.details["outcome"], c.status) for c in steady_states.run_suite(folder).cases] == [
        ("found", "passed"),
        ("wrong", "failed"),
        ("missed", "skipped"),
        ("refused", "passed"),
        ("invented", "failed"),
    ]


def test_the_well_mixed_validations_hold_and_are_drawn(tmp_path):
    """Some 170 statistics, so the false-alarm rate is 1e-4."""
    report = validation.run_suite(output=tmp_path, only=list(validation.WELL_MIXED))
    assert [case for case in report.cases if case.status != "passed"] == []
    assert len(list(tmp_path.glob("*.png"))) == len(report.cases) == 5


@pytest.mark.parametrize("id", validation.SPATIAL)
def test_a_validation_in_space_holds_and_is_drawn(tmp_path, id):
    """Some 800 statistics in all, so the false-alarm rate is 5e-4."""
    (case,) = validation.run_suite(quick=True, output=tmp_path, only=[id]).cases
    assert (case.status, case.reason) == ("passed", "")
    assert (tmp_path / f"{id}.png").exists()


@pytest.mark.parametrize(
    "id", [*validation.NEURONS, *sorted(validation.VOLTAGE.keys() - {"burst-steps"})]
)
def test_a_validation_in_neurons_holds_and_is_drawn(tmp_path, id):
    """The ensembles of burst-steps are left to the suite."""
    (case,) = validation.run_suite(quick=True, output=tmp_path, only=[id]).cases
    if case.status == "skipped":
        pytest.skip(case.reason)
    assert (case.status, case.reason) == ("passed", "")
    assert (tmp_path / f"{id}.png").exists()


def test_a_validation_catches_a_diffusion_coefficient_that_is_wrong_by_10_percent(monkeypatch):
    set_up = diffusion.set_up

    def faster(shape, diffusion, **tables):
        return set_up(shape, {"A": 1.1 * diffusion["A"]}, **tables)

    monkeypatch.setattr(diffusion, "set_up", faster)
    (case,) = validation.run_suite(runs=2, only=["finite-tube"]).cases
    assert "density of A under ode" in case.reason
