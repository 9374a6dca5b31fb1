"""Kills each solver's run at random moments, and compares the resumed result with an unbroken one.

The arguments are the cases to run. By default it runs all, which takes some minutes.
"""

import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

EXAMPLES = Path(__file__).parents[1] / "examples"
KILLS = 2
#: Each is long enough to pause twice.
CASES = {
    "ssa": "gene.xml --end 24000 --solver ssa",
    "split": "calcium.toml --end 0.34",
    "hybrid": "gene.xml --end 1.45e6 --solver hybrid",
    "ode": "clock.xml --end 1.9e6",
    "rk4": "clock.xml --end 9000 --solver rk4 --dt 0.001",
    "vesicles": "bouton.toml --set first=0.01 --end 0.046",
    "ensemble": "gene.xml --end 20 --solver ssa --runs 1000",
    "ssa-in-space": "calcium.toml --solver ssa --end 0.2",
    "voltage": "voltage/kinase-in-a-cell.toml --end 1.2e5",
    "kappa": "kappa/kinase.ka --end 43000",
    "ode-in-space": "clock-in-a-cell.toml --end 2700",
}


def contents(path: Path) -> dict[str, np.ndarray]:
    found = {}

    def note(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset):
            found[name] = np.asarray(item[()])

    with h5py.File(path) as file:
        file.visititems(note)
        return found | {key: np.asarray(value) for key, value in file.attrs.items()}


def is_same(one: Path, other: Path) -> bool:
    a, b = contents(one), contents(other)
    return a.keys() == b.keys() and all(
        np.array_equal(a[key], b[key], equal_nan=a[key].dtype.kind == "f") for key in a
    )


def reached(path: Path) -> float | None:
    if not path.exists():
        return None
    with h5py.File(path) as file:
        return float(file["checkpoint"].attrs["reached"])


def check(name: str, folder: Path) -> bool:
    source, *options = CASES[name].split()
    alone, resumed, saved = (folder / f"{stem}.h5" for stem in ("alone", "resumed", "saved"))
    run = [sys.executable, "-m", "mesocell", "run", EXAMPLES / source, *options]
    run += ["--points", "5", "--seed", "1"]
    began = time.monotonic()
    subprocess.run([*run, "--threads", "1", "-o", alone], check=True, stderr=subprocess.DEVNULL)
    length, chance, moments = time.monotonic() - began, random.Random(name), []

    run += ["--checkpoint", saved, "--checkpoint-every", "0", "--resume", saved, "-o", resumed]
    for kill in range(KILLS):
        before = reached(saved)
        threads = ["--threads", str(1 + kill % 2)]
        with subprocess.Popen([*run, *threads], stderr=subprocess.DEVNULL) as process:
            # A kill before any progress would test nothing, so the random wait starts after it.
            while process.poll() is None and (reached(saved) or 0) <= (before or 0):
                time.sleep(0.1)
            time.sleep(chance.uniform(0, length / (3 * KILLS)))
            process.kill()
        if process.returncode != 0:
            moments.append(reached(saved))
    last = subprocess.run([*run, "--threads", "1"], check=True, capture_output=True, text=True)
    unfinished = [moment for moment in moments if moment and moment < (reached(saved) or 0)]
    passes = bool(unfinished) and "repeated" not in last.stderr and is_same(alone, resumed)
    places = ", ".join(f"{moment:.4g}" for moment in unfinished)
    print(
        f"{name}: resumed at {places or 'no point'}: {'the same' if passes else 'FAILED'}",
        flush=True,
    )
    return passes


if __name__ == "__main__":
    outcomes = []
    for name in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as folder:
            outcomes.append(check(name, Path(folder)))
    sys.exit(not all(outcomes))
