"""Installs the last commit in three ways, and runs three examples with each. `make installs`.

Each install gets an empty environment outside the checkout. The wheel is installed and run with
nothing else on the path, so with no compiler. Where `qemu-x86_64` is installed, it is also run on
an emulated processor that has no AVX.
"""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
#: The example, and the arguments of its run.
RUNS = [
    ("clock", "clock.xml --end '5 day'"),
    ("clock", "clock.xml --end '1 day' --solver ssa --seed 1"),
    ("calcium", "calcium.toml --solver split --seed 1"),
    ("pair", "pair.xml"),
]
WITHOUT_AVX = ["qemu-x86_64", "-cpu", "Nehalem"]
#: Variables that could lead to another install, or force NumPy to use this processor's code.
WITHHELD = ("PYTHON", "MESOCELL", "OPENBLAS")
TYPED = """
import mesocell
reveal_type(mesocell.simulate("clock.xml", end=1))
"""


def call(*words, folder, path=os.environ["PATH"], succeeds=True):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(WITHHELD)}
    done = subprocess.run(
        words, cwd=folder, env=inherited | {"PATH": str(path)}, capture_output=True, text=True
    )
    if (done.returncode == 0) != succeeds:
        sys.exit(
            f"{shlex.join(map(str, words))} gave {done.returncode}\n{done.stdout}{done.stderr}"
        )
    return done.stdout + done.stderr


def run_examples(programs, folder, emulator=()):
    folder.mkdir()
    command = (*emulator, programs / "python", programs / "mesocell")
    tables = []
    for name, arguments in RUNS:
        call(*command, "example", name, folder=folder, path=programs)
        words = ("run", *shlex.split(arguments), "-o", "table.csv")
        call(*command, *words, folder=folder / name, path=programs)
        table = np.loadtxt(folder / name / "table.csv", delimiter=",", skiprows=1)
        assert np.isfinite(table).all() and np.ptp(table[:, 1:], axis=0).any(), arguments
        tables.append(table)
    return tables


def check_types_and_extras(programs, folder):
    mypy = (sys.executable, "-m", "mypy", "--python-executable", programs / "python")
    assert "Result" in call(*mypy, "-c", TYPED, folder=folder)
    script = "import mesocell; mesocell.simulate('clock/clock.xml', end=1).to_xarray()"
    said = call(programs / "python", "-c", script, folder=folder, succeeds=False)
    assert f"{programs / 'python'} -m pip install" in said, said


def main(top):
    call("git", "clone", "--quiet", ROOT, "clone", folder=top)
    call(sys.executable, "-m", "build", "--outdir", "dist", "clone", folder=top)
    (wheel,), (archive,) = top.glob("dist/*.whl"), top.glob("dist/*.tar.gz")
    sources = {"wheel": wheel, "archive": archive, "git": f"git+{(top / 'clone').as_uri()}"}
    expected = None
    for kind, source in sources.items():
        venv.create(top / kind, with_pip=True)
        programs, work = top / kind / "bin", top / f"work with {kind}"
        path = programs if kind == "wheel" else os.environ["PATH"]
        call(programs / "pip", "install", "--no-compile", source, folder=top, path=path)
        tables = run_examples(programs, work)
        expected = expected or tables
        assert all(map(np.array_equal, tables, expected)), f"{kind} differs from the wheel"
        check_types_and_extras(programs, work)
        print(f"{kind}: ran the examples", flush=True)

    emulator = shutil.which(WITHOUT_AVX[0])
    if not emulator or platform.machine() != "x86_64":
        print("Not run without AVX: that needs qemu-x86_64, which is in Debian's qemu-user.")
        return
    tables = run_examples(top / "wheel/bin", top / "emulated", (emulator, *WITHOUT_AVX[1:]))
    # The system's mathematical functions differ in their last bits between the two processors.
    for table, native in zip(tables, expected, strict=True):
        assert (abs(table - native) <= 1e-5 * abs(native).max(axis=0)).all()
    print("wheel, without AVX: ran the examples")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
