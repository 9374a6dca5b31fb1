"""A run that is stopped and resumed must equal, bit for bit, one that was never saved."""

import hashlib
import os
import resource
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
from long_runs import CASES, assert_same, binding, starving
from support import CLOCK, GENE, ROOT, assert_moments, decay, flux_model
from typer.testing import CliRunner

from mesocell import InputError, MesocellError, Simulation, Terminated, load, simulate
from mesocell.cli import app
from mesocell.engine.runtime import instance
from mesocell.engine.runtime.recording import RunLog

SSA = CASES["ssa"]


class StopError(Exception):
    pass


#: One item for each pause of a run with a checkpoint, after which it calls `progress`.
PAUSES = []


def after(pauses, action=None):
    """A progress function that stops the run, or acts once, after so many more pauses."""
    due = len(PAUSES) + pauses

    def progress(fraction):
        nonlocal due
        assert 0 <= fraction <= 1
        if len(PAUSES) >= due:
            due = np.inf
            if action is None:
                raise StopError
            action()

    return progress


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.h5"


@pytest.fixture
def pause_interval(monkeypatch):
    def use(effort):
        monkeypatch.setattr(instance, "PAUSE_INTERVAL", effort)

    def noting(log, *arguments, checkpoint=RunLog.checkpoint):
        PAUSES.append(None)
        return checkpoint(log, *arguments)

    monkeypatch.setattr(RunLog, "checkpoint", noting)
    use(SSA.pause_interval)
    return use


def stopped(path, case=SSA, pauses=3, **options):
    with pytest.raises(StopError):
        case.run(checkpoint=path, progress=after(pauses), **options)
    return path.read_bytes()


def reached(path):
    with h5py.File(path) as file:
        return file["checkpoint"].attrs["reached"]


@pytest.mark.parametrize("name", CASES)
def test_a_run_that_is_stopped_again_and_again_equals_one_left_alone(
    name, path, pause_interval, caplog
):
    case, times = CASES[name], set()
    pause_interval(case.pause_interval)
    whole = case.run()
    for pauses in range(3):
        with pytest.raises(StopError):
            case.run(checkpoint=path, resume=path, threads=1 + pauses % 2, progress=after(pauses))
        times.add(reached(path))
        so_far = load(path)
        assert "not finished" in so_far.notices[-1]
        np.testing.assert_array_equal(so_far._data.values, whole._data.values[: len(so_far.time)])
    assert len(times) == 3
    assert times - set(whole.time), "it was never saved between two output times"
    assert_same(case.run(resume=path), whole)
    assert_same(load(path), whole)
    assert_same(case.run(resume=path), whole)  # with nothing left to do
    assert "repeated from its start" not in caplog.text


@pytest.mark.parametrize("name", ["ode", "ssa", "hybrid", "rules", "ssa in space"])
def test_pauses_depend_on_neither_the_output_times_nor_the_tier(name, pause_interval):
    case = CASES[name]
    pause_interval(case.pause_interval)
    few, many = case.run(points=2, tier="interpreter"), case.run(points=57, tier="llvm")
    np.testing.assert_array_equal(few._data.values[-1], many._data.values[-1])


@pytest.mark.parametrize("name", ["rk4", "rk4 in space", "implicit steps in space", "split"])
def test_a_pause_leaves_fixed_steps_on_their_grid_and_at_their_order(name, pause_interval):
    pause_interval(np.inf)
    unbroken = CASES[name].run()
    pause_interval(CASES[name].pause_interval)
    np.testing.assert_allclose(CASES[name].run()._data.values, unbroken._data.values, rtol=1e-6)


def test_pauses_do_not_bias_an_exact_method(pause_interval):
    """Each run pauses at nearly every chance. The false-alarm rate is 4e-6."""
    pause_interval(1)
    result = simulate(decay(4000), 3, 4, solver="ssa", runs=1000, seed=1)
    left = np.exp(-0.5 * result.time[1:])
    assert_moments(result["A"][:, 1:], 4000 * left, np.sqrt(4000 * left * (1 - left)))
    single = simulate(decay(4000), 3, 4, solver="ssa", seed=1)
    np.testing.assert_array_equal(single["A"], result["A"][0])


@pytest.mark.parametrize("keep_runs", [True, False])
@pytest.mark.threaded
def test_an_ensemble_goes_on_from_its_finished_runs(path, keep_runs):
    options = {"solver": "ssa", "end": 1, "points": 3, "runs": 300, "keep_runs": keep_runs}
    with ThreadPoolExecutor(1) as pool, pytest.raises(StopError):

        def progress(fraction):
            if fraction > 0.3:
                raise StopError

        simulate(starving(), executor=pool, checkpoint=path, progress=progress, **options)
    so_far = load(path)
    whole = simulate(starving(), seed=so_far.settings["seed"], **options)
    done = so_far.settings["runs"]
    assert 90 < done < 300
    assert f"{done} of 300 runs" in so_far.notices[-1]
    if keep_runs:
        np.testing.assert_array_equal(so_far["B"], whole["B"][:done])
        np.testing.assert_allclose(so_far.sd("B"), so_far["B"].std(axis=0, ddof=1))
    for threads in (2, 1):
        assert_same(simulate(starving(), resume=path, threads=threads, **options), whole)


def test_a_later_run_of_a_simulation_resumes_in_it_or_in_another(path, pause_interval, caplog):
    def halfway():
        simulation = Simulation(binding(), "ssa", seed=1)
        simulation.run(0.05)
        simulation.at(where="x > 0")["count(A)"] = 100
        return simulation

    whole, first = halfway(), halfway()
    first["count(C)"]  # compiles more than the others do
    with pytest.raises(StopError):
        first.run(0.2, checkpoint=path, progress=after(3))
    assert first.time == 0.05
    expected, last = whole.run(0.2), whole.run(0.25)
    for number, simulation in enumerate((halfway(), first)):
        copy = path.with_name(f"{number}.h5")
        assert_same(simulation.run(0.2, resume=path, checkpoint=copy), expected)
        assert_same(simulation.run(0.25), last)
    assert "repeated from its start" not in caplog.text


def test_it_is_saved_at_the_interval(path, pause_interval):
    def saved_at(every):
        seen = set()
        SSA.run(checkpoint=path, checkpoint_every=every, progress=lambda _: seen.add(reached(path)))
        return seen

    assert saved_at("1 h") == {0} and len(saved_at(0)) > 2


def test_sigterm_saves_the_run_and_ends_it(path, pause_interval):
    before = signal.getsignal(signal.SIGTERM)
    with pytest.raises(Terminated, match="--resume"):
        SSA.run(checkpoint=path, progress=after(3, lambda: signal.raise_signal(signal.SIGTERM)))
    assert signal.getsignal(signal.SIGTERM) == before and reached(path) > 0
    assert_same(SSA.run(resume=path), SSA.run())


#: The command line, but it pauses often, and signals itself in the middle of its third write.
DOOMED = """import os, sys
from mesocell.cli import main
from mesocell.engine.runtime import instance
from mesocell.exporters.results import checkpoint
instance.PAUSE_INTERVAL, number, writes = float(sys.argv.pop(1)), int(sys.argv.pop(1)), [0]
def finish(*arguments, finish=checkpoint.append_checksum_line):
    writes[0] += 1
    if writes[0] == 3:
        os.kill(os.getpid(), number)
    finish(*arguments)
checkpoint.append_checksum_line = finish
main()"""


def test_the_command_line_survives_a_kill_in_the_middle_of_a_write(path, pause_interval):
    pause_interval(4e5)
    out = path.with_name("out.h5")
    words = ["run", GENE, "--solver", "ssa", "--end", 100, "--points", 3, "-o", out]
    words += ["--checkpoint", path, "--checkpoint-every", 0, "--resume", path]
    times = []
    for number, status in ((signal.SIGKILL, -9), (signal.SIGTERM, 143), (0, 0)):
        done = subprocess.run(
            [sys.executable, "-c", DOOMED, "4e5", str(int(number)), *map(str, words)],
            capture_output=True,
            text=True,
            env=os.environ | {"PYTHONHASHSEED": str(int(number))},
        )
        assert done.returncode == status, done.stderr
        assert "repeated" not in done.stderr and out.exists() == (status == 0)
        times.append(reached(path))
    assert 0 < times[0] < times[1] < times[2] == 100
    assert sorted(path.parent.iterdir()) == [out, path]
    result = load(out)
    assert_same(result, simulate(GENE, 100, 3, solver="ssa", seed=result.settings["seed"]))


def test_any_damage_is_refused_and_left_untouched(path, pause_interval):
    content = stopped(path)
    places = np.random.default_rng(1).integers(len(content), size=25)
    flipped = (content[:i] + bytes([content[i] ^ 4]) + content[i + 1 :] for i in [0, *places, -2])
    for damaged in (b"", b"time,A\n", content[:-1], content[:5000], content + b"x", *flipped):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=r"saved.h5: .*(damaged|not a checkpoint)"):
            SSA.run(resume=path, checkpoint=path)
        assert path.read_bytes() == damaged
    path.write_bytes(content[:3000] + b"damage" + content[3006:])
    with pytest.raises(InputError, match="checksum"):
        load(path)


def test_a_later_format_is_refused(path, pause_interval):
    path.write_bytes(stopped(path).replace(b"checkpoint 1 sha256", b"checkpoint 2 sha256"))
    with pytest.raises(InputError, match="Upgrade"):
        SSA.run(resume=path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 6}, "seed 5, and this one has 6"),
        ({"end": 30}, "end 20.0, and this one has 30.0"),
        ({"points": 5}, "points 4"),
        ({"solver": "ode"}, 'solver "ssa"'),
        ({"select": "B"}, "select"),
        ({"values": {"A": 3}}, "set none"),
        ({"runs": 3}, "another run"),
    ],
)
def test_the_checkpoint_of_another_run_is_refused(path, pause_interval, change, cause):
    content = stopped(path)
    with pytest.raises(InputError, match=cause):
        SSA.run(resume=path, **change)
    assert path.read_bytes() == content


def test_the_checkpoint_of_another_model_is_refused(path, tmp_path):
    simulate(decay(k=0.5), 1, checkpoint=path)
    content = path.read_bytes()
    for other in (decay(k=0.6), CLOCK):
        with pytest.raises(InputError, match="another model"):
            simulate(other, 1, resume=path)
    assert path.read_bytes() == content
    simulate(binding(), 0.01, checkpoint=path)
    with pytest.raises(InputError, match="another model"):
        simulate(binding().replace(diffusion={"A": 2.0, "B": 0.3, "C": 0.1}), 0.01, resume=path)


def test_files_may_move_between_two_parts_of_a_run(path, tmp_path, caplog):
    shutil.copytree(ROOT / "examples" / "voltage", tmp_path / "moved")
    for folder in (ROOT / "examples" / "voltage", tmp_path / "moved"):
        simulate(folder / "synapse.toml", "0.1 ms", 2, checkpoint=path, resume=path)
    assert "repeated" not in caplog.text


def test_only_a_finished_checkpoint_is_replaced_by_a_new_run(path, pause_interval):
    content = stopped(path)
    with pytest.raises(InputError, match=r"not finished.*--resume"):
        SSA.run(checkpoint=path)
    assert path.read_bytes() == content
    SSA.run(resume=path)
    simulate(decay(), 1, checkpoint=path).save(path)
    with pytest.raises(InputError, match="exists, and is not an intact checkpoint"):
        SSA.run(checkpoint=path)


def test_a_full_disk_is_an_error_that_keeps_the_last_checkpoint(path, pause_interval):
    limits, kept = resource.getrlimit(resource.RLIMIT_FSIZE), []

    def fill_disk():
        kept.append(path.read_bytes())
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(kept[0]) // 2, limits[1]))

    try:
        with pytest.raises(MesocellError, match=r"saved.h5: cannot write.*Make room"):
            SSA.run(checkpoint=path, checkpoint_every=0, progress=after(3, fill_disk))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.read_bytes()] == kept and list(path.parent.iterdir()) == [path]
    assert_same(SSA.run(resume=path), SSA.run())


def test_format_version_1_opens_and_resumes_in_any_release(path, caplog):
    """Its state is of no build, so the run is repeated from the seed that the file holds."""
    sample = ROOT / "tests" / "samples" / "checkpoint-v1.h5"
    model = ROOT / "tests" / "samples" / "checkpoint-v1.xml"
    so_far = load(shutil.copy(sample, path))
    assert list(so_far.time) == [0, 1] and so_far["A"][0] == 4000
    assert so_far.source["sha256"] == hashlib.sha256(model.read_bytes()).hexdigest()
    with pytest.raises(InputError, match="another model"):
        simulate(GENE, 3, 4, solver="ssa", resume=path)
    result = simulate(model, 3, 4, solver="ssa", resume=path)
    assert "another build" in caplog.text
    assert_same(result, simulate(model, 3, 4, solver="ssa", seed=so_far.settings["seed"]))
    assert path.with_name("saved.old.h5").read_bytes() == sample.read_bytes()


def test_bad_options_are_refused_before_the_run(path, write):
    for options, cause in (
        ({"checkpoint_every": 5}, "Name their file"),
        ({"checkpoint": path, "checkpoint_every": -1}, "interval"),
        ({"checkpoint": path, "checkpoint_every": "1 m"}, "cannot be converted"),
        ({"checkpoint": path.parent}, "folder"),
        ({"checkpoint": Path(write("a file")) / "saved.h5"}, "not a folder"),
        ({"resume": path}, "no such file"),
    ):
        with pytest.raises(InputError, match=cause):
            simulate(decay(), 1, **options)
    with pytest.raises(InputError, match="flux balance"):
        simulate(write(flux_model()), checkpoint=path)
    for words, cause in (
        ((CLOCK, "-o", path), "would replace the checkpoint"),
        ((CLOCK, "--steady-state"), "has no --checkpoint"),
        ((ROOT / "examples" / "clock.sedml",), "Leave out --checkpoint"),
    ):
        error = CliRunner().invoke(app, ["run", *map(str, words), "--checkpoint", str(path)])
        assert isinstance(error.exception, InputError) and cause in str(error.exception)
    assert not path.exists()
