"""Warnings on their routes to the user, and `--strict`."""

import json
import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest
from study_files import course, sedml
from support import CLOCK, COMMAND, command, decay, flux_model

from mesocell import load, save, scan, simulate

ROUNDING = "rounding to whole molecules"
SSA = ["--solver", "ssa", "--end", 1]


@pytest.fixture
def model(tmp_path):
    """Under ssa its start is rounded, and under rk4 a step of 0.1 is too long."""
    save(decay(2.5, k=25), path := tmp_path / "model.xml")
    return path


@pytest.fixture
def study(model, write):
    return write(sedml(simulations=[course(method=29)]), "study.sedml")


def kinds(done):
    return [line.partition(":")[0] for line in done.stderr.splitlines()]


def test_each_line_says_whether_it_is_a_notice_or_a_warning(model):
    done = command("run", model, "--solver", "ssa")
    assert kinds(done) == ["notice", "warning"] and "by up to 20%" in done.stderr
    assert done.stdout.startswith("time,")


def test_strict_leaves_a_sound_run_and_its_notices_alone():
    done = command("run", CLOCK, "--strict")
    assert kinds(done) == ["notice"] and done.stdout.startswith("time,")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (SSA, ROUNDING),
        (["--solver", "hybrid", "--end", 1, "--runs", 3], ROUNDING),
        (["--solver", "rk4", "--end", 1, "--dt", 0.1], "dt is too long"),
    ],
)
def test_strict_makes_a_warning_an_error_and_writes_nothing(model, tmp_path, flags, cause):
    (tmp_path / "old.csv").write_text("kept")
    before = set(tmp_path.iterdir())
    outputs = ["-o", tmp_path / "old.csv", "-o", tmp_path / "new.h5"]
    done = command("run", model, *flags, "--strict", *outputs, status=1)
    assert done.stderr.splitlines()[-2].startswith("error: ") and cause in done.stderr
    assert "warning" not in kinds(done)
    assert set(tmp_path.iterdir()) == before and (tmp_path / "old.csv").read_text() == "kept"


def test_strict_prints_no_table_of_fluxes_that_have_a_warning(write):
    done = command("run", write(flux_model(uptake_lower=11)), "--strict", status=1)
    assert "infeasible" in done.stderr and not done.stdout


def test_strict_stops_before_the_run_for_what_is_known_at_its_start(model, tmp_path):
    command("run", model, *SSA, "--strict", "--checkpoint", tmp_path / "saved.h5", status=1)
    assert not (tmp_path / "saved.h5").exists()


def test_a_run_that_strict_refused_can_be_had_from_its_checkpoint(model, tmp_path):
    words = ["run", model, "--solver", "rk4", "--end", 1, "--dt", 0.1]
    command(*words, "--strict", "--checkpoint", tmp_path / "saved.h5", status=1)
    done = command(*words, "--resume", tmp_path / "saved.h5")
    assert kinds(done) == ["warning"] and done.stdout.startswith("time,")


def test_a_study_keeps_a_warning_under_its_labels(study, tmp_path):
    result = load(study).run()
    (warning,) = result.warnings
    assert ROUNDING in warning and "study.sedml" in warning and len(result.notices) > 1
    assert kinds(command("run", study)).count("warning") == 1
    done = command("run", study, "--strict", "-o", tmp_path / "out", status=1)
    assert ROUNDING in done.stderr and not (tmp_path / "out").exists()


@pytest.mark.parametrize("flags", [SSA, [*SSA, "--runs", 4], ["--solver", "hybrid", "--runs", 4]])
def test_strict_ends_every_rank_with_one_error(mpiexec, model, tmp_path, flags):
    output = tmp_path / "out.csv"
    done = mpiexec(2, *COMMAND, "run", model, *flags, "--strict", "-o", output, status=1)
    assert kinds(done).count("error") == 1 and not output.exists()


def test_workers_hand_back_warnings_and_the_log_has_each_once(caplog):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        results = scan(decay(), {"A": [2, 2.5, 2.5]}, 1, solver="ssa", executor=pool)
        assert [len(result.warnings) for result in results] == [0, 1, 1]
        assert [record.levelno for record in caplog.records] == [logging.WARNING]
        assert simulate(decay(2.5), 1, solver="ssa", runs=4, executor=pool).warnings


def test_a_card_and_a_page_tell_warnings_from_notices(tmp_path):
    result = simulate(decay(2.5), solver="ssa")
    card = result._repr_html_()
    assert f"<b>Warning:</b> {ROUNDING}" in card and "<i>Notice:</i> no end time" in card
    result.save(tmp_path / "page.html")
    listed = json.dumps(result.warnings, separators=(",", ":"))
    assert f'"warnings":{listed}' in (tmp_path / "page.html").read_text()


def test_info_lists_the_warnings_of_a_geometry(write):
    coarse = 'format = 1\n[geometry]\nshape = "sphere"\nradius = 1\ndx = 0.9\nunit = "um"\n'
    experiment = write(f'{coarse}[species]\nA = "cell"\n', "coarse.toml")
    summary = json.loads(command("info", experiment, "--json").stdout)
    assert any("spacings across" in warning for warning in summary["warnings"])
    assert set(summary["warnings"]) <= set(summary["notices"])
    assert command("info", experiment).stdout.count("Shape") == 1
