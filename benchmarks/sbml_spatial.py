"""The five models of Spatial Model Editor, beside its pixel simulator: totals and whole fields.

SME_PYTHON names an interpreter that has sme. sme_peer.py says how to install it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import folder_from, verdict

import mesocell

ENDS = {
    "ABtoC": 100,
    "brusselator-model": 60,
    "single-compartment-diffusion": 100,
    "single-compartment-diffusion-3d": 20,
    "very-simple-model": 100,
}
POINTS = 21
#: A total that moves by less than this part of itself is conserved, and has no range.
STILL = 1e-9


def peer(path: Path, end: float) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "fields.npz")
        script = Path(__file__).with_name("sme_peer.py")
        command = [os.environ.get("SME_PYTHON", sys.executable), script, path, end, POINTS, output]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"sme failed:\n{done.stdout}{done.stderr}")
        return dict(np.load(output))


def compare(path: Path, end: float) -> tuple[float, float]:
    """The largest differences, in percent: of a total's range, and of a field's in any pixel."""
    model = mesocell.load(path)
    theirs = peer(path, end)
    ids = {s.description.name or s.id: s.id for s in model.species}
    result = mesocell.simulate(model, end, POINTS, fields=[f"[{ids[name]}]" for name in theirs])
    low, high = np.array([(axis.low, axis.high) for axis in model.spatial.geometry.axes]).T
    totals, fields = [], []
    for name, image in theirs.items():
        field = result.field(f"[{ids[name]}]")
        x, y, z = ((field.centres - low) / (high - low) * image.shape[:0:-1]).astype(int).T
        means = image.sum(axis=(1, 2, 3)) / len(x)
        scale = np.ptp(means) if np.ptp(means) > STILL * means.max() else means.max()
        totals.append(abs(result[f"[{ids[name]}]"] - means).max() / scale)
        fields.append(abs(np.asarray(field) - image[:, z, y, x]).max() / np.ptp(image[:, z, y, x]))
    return 100 * max(totals), 100 * max(fields)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=ENDS)
    folder = folder_from("MESOCELL_DATA", "the public data") / "sbml-spatial/spatial-model-editor"
    worst = 0.0
    for name in parser.parse_args().only or ENDS:
        totals, fields = compare(folder / f"{name}.xml", ENDS[name])
        print(f"{name:<32} to t = {ENDS[name]:<4} totals {totals:.2g}%, pixels {fields:.2g}%")
        worst = max(worst, totals)
    sys.exit(not verdict("Largest difference of a total, in % of its range", worst, 2, True))


if __name__ == "__main__":
    main()
