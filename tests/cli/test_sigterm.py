"""SIGTERM during a write leaves whole files, old or new, and nothing else."""

import asyncio
import faulthandler
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import CLOCK, ROOT, decay

from mesocell import Mesh, save, simulate
from mesocell.exporters.files import replacing

EXAMPLES = ROOT / "examples"
IN_SPACE = ["run", EXAMPLES / "clock-in-a-cell.toml", "--end", 1, "--points"]
MESHED = """format = 1
geometry = { file = "mesh.vtu", unit = "um" }
diffusion = { A = 1 }
initial = [{ species = "A", concentration = 1 }]"""

#: The command line, but it sends itself SIGTERM when it has opened, or is renaming, a temporary
#: file for the given number of times.
DOOMED = """import os, signal, sys
from mesocell.cli import main

def act(event, arguments):
    global steps_left
    path = str(arguments[0]) if event == kind else ""
    if path.endswith(".partial") or path.endswith("geometry.vtu"):
        steps_left -= 1
        if steps_left == 0:
            if event == "open":
                open(path, "ab").close()
            os.kill(os.getpid(), signal.SIGTERM)

kind, steps_left = sys.argv.pop(1), int(sys.argv.pop(1))
sys.addaudithook(act)
main()"""


def contents(folder):
    return {p.relative_to(folder): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


@pytest.fixture
def doomed(tmp_path):
    (tmp_path / "temporary").mkdir()
    (folder := tmp_path / "work").mkdir()

    def run(event, step, *words):
        done = subprocess.run(
            [sys.executable, "-c", DOOMED, event, str(step), *map(str, words)],
            cwd=folder,
            env=os.environ | {"TMPDIR": str(tmp_path / "temporary")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == (-signal.SIGTERM if step else 0), done.stderr
        assert "Traceback" not in done.stderr and not contents(tmp_path / "temporary")
        return contents(folder)

    run.folder = folder
    return run


@pytest.mark.parametrize(
    ("words", "old", "step"),
    [
        (["run", CLOCK, "-o", "out.csv"], "out.csv", 1),
        (["run", CLOCK, "-o", "out.h5"], "out.h5", 2),
        (["run", CLOCK, "-o", "out.html"], "out.html", 1),
        (["run", CLOCK, "-o", "out.omex"], "out.omex", 3),
        (["convert", CLOCK, "out.xml"], "out.xml", 1),
        (["run", "../meshed.toml", "-o", "out.omex"], "out.omex", 1),
        ([*IN_SPACE, 3, "-o", "out.xdmf"], "out.h5", 3),
        ([*IN_SPACE, 3, "-o", "out.pvd"], "out.pvd", 3),
        (["run", EXAMPLES / "clock.sedml", "-o", "new/study"], "other", 1),
        (["run", EXAMPLES / "neuroml" / "pair.xml", "--end", "1 ms", "-o", "new"], "other", 1),
    ],
    ids=["csv", "h5", "html", "omex", "sbml", "omex with a mesh", "xdmf", "pvd", "study", "lems"],
)
def test_a_write_that_is_stopped_leaves_all_as_it_was(doomed, words, old, step):
    save(Mesh(np.eye(4, 3), [[3, 0, 1, 2]]), doomed.folder.parent / "mesh.vtu")
    (doomed.folder.parent / "meshed.toml").write_text(MESHED)
    (doomed.folder / old).write_text("old")
    before = contents(doomed.folder)
    assert doomed("open", step, *words) == before


def test_the_files_of_a_series_are_put_in_place_together(doomed):
    new = doomed("open", 0, *IN_SPACE, 3, "-o", "out.pvd")
    assert len(doomed("open", 0, *IN_SPACE, 5, "-o", "out.pvd")) > len(new)
    assert doomed("os.rename", 2, *IN_SPACE, 3, "-o", "out.pvd") == new


@pytest.fixture
def own_handler():
    before = signal.getsignal(signal.SIGTERM)
    yield lambda handler: signal.signal(signal.SIGTERM, handler)
    signal.signal(signal.SIGTERM, before)


def write_with_sigterm(path):
    with replacing(path) as partial, partial.open("w") as stream:
        stream.write("first half, ")
        signal.raise_signal(signal.SIGTERM)
        stream.write("second half")


def test_the_programs_own_handler_is_called_once_the_file_is_whole(tmp_path, own_handler):
    def leave(*_):
        sys.exit([path.read_text() for path in tmp_path.iterdir()])

    own_handler(leave)
    with pytest.raises(SystemExit) as stop:
        write_with_sigterm(tmp_path / "out")
    assert stop.value.code == ["first half, second half"]
    assert signal.getsignal(signal.SIGTERM) is leave


def test_a_sigterm_that_is_ignored_stays_so(tmp_path, own_handler):
    own_handler(signal.SIG_IGN)
    write_with_sigterm(tmp_path / "out")
    assert (tmp_path / "out").read_text() == "first half, second half"
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_IGN


def test_an_event_loop_hears_of_the_signal_once(tmp_path, own_handler):
    async def serve():
        calls = []
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, calls.append, "stop")
        write_with_sigterm(tmp_path / "out")
        await asyncio.sleep(0.05)
        return calls

    assert asyncio.run(serve()) == ["stop"]


def test_a_handler_that_was_set_in_c_is_kept(tmp_path):
    with (tmp_path / "log").open("w") as log:
        faulthandler.register(signal.SIGTERM, log, all_threads=False)
        try:
            write_with_sigterm(tmp_path / "out")
            signal.raise_signal(signal.SIGTERM)
        finally:
            faulthandler.unregister(signal.SIGTERM)
    assert (tmp_path / "log").read_text().count("most recent call first") == 2


def test_saving_in_any_thread_leaves_the_handler_as_it_was(tmp_path):
    result, before = simulate(decay(), 1), signal.getsignal(signal.SIGTERM)
    result.save(tmp_path / "main.csv")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(result.save, tmp_path / "other.csv").result()
    assert (tmp_path / "main.csv").read_text() == (tmp_path / "other.csv").read_text()
    assert signal.getsignal(signal.SIGTERM) is before
