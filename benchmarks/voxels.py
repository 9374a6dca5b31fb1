"""Voxelising and stepping in reconstructed cells, beside NEURON, and the memory for a voxel.

NEURON_PYTHON names an interpreter that has NEURON, if this one does not.
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

from harness import describe_machine, folder_from, medians, verdict

import mesocell
from mesocell.assembly.geometry import neuron_tiling
from mesocell.ir.experiment.schema import GeometryTable

CELLS = ("B4-CA1-L-D63x1zACR3_1.CNG.swc", "243-3-39-AW.CNG.swc")
LARGE_CELL = "9CL-IVxAnk2-IR_ddaC.CNG.swc"
DX, DT, STEPS = 0.25, 0.025, 400
#: NEURON makes a cylinder of a soma that is a sphere here, so the two cells differ there.
AGREEMENT = 0.1


def report_of(*command: str | Path) -> Any:
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def in_neuron(path: Path, steps: int, repeats: int) -> dict[str, float]:
    job = {"file": str(path), "dx": DX, "dt": DT, "steps": steps, "repeats": repeats}
    python = os.environ.get("NEURON_PYTHON", sys.executable)
    return report_of(python, Path(__file__).with_name("neuron_peer.py"), json.dumps(job))


def bistable(path: Path) -> mesocell.Experiment:
    workloads = folder_from("MESOCELL_WORKLOADS", "bistable.toml")
    geometry = {"file": path, "dx": DX}
    return mesocell.load(workloads / "bistable.toml").replace(geometry=geometry)


def voxelising(path: Path, peer: dict[str, float], repeats: int) -> list[bool]:
    table = GeometryTable(file=mesocell.load(path), dx=DX)
    voxels = neuron_tiling(table, 1)
    ours = medians({str(n): lambda n=n: neuron_tiling(table, n) for n in (1, 2)}, repeats)
    # NEURON's cylinder adds half the sphere's volume, less what neurites fill of that already.
    corners = table.file._segments.volumes[0] / 2
    volume = voxels.sizes.sum() * 1e18
    print(
        f"{path.name}: {len(voxels):,} voxels and {volume:.0f} um^3 in {ours['1']:.3f} s, or "
        f"{ours['2']:.3f} s on two threads. NEURON: {peer['voxels']:,} and {peer['volume']:.0f} "
        f"um^3 in {peer['voxelising']:.1f} s"
    )
    gap = max(volume - peer["volume"], peer["volume"] - volume - corners, 0)
    ratio = peer["voxelising"] / ours["1"]
    return [
        verdict("  volumes differ, beyond the soma, by", gap / volume, 0.02, True),
        verdict("  times as fast", ratio, 30),
        verdict("  times as fast for a voxel", ratio * len(voxels) / peer["voxels"], 30),
    ]


def stepping(path: Path, peer: dict[str, float], repeats: int) -> list[bool]:
    simulations = {
        str(n): mesocell.Simulation(bistable(path), threads=n, fields=[]) for n in (1, 2)
    }
    times = medians({n: lambda s=s: (s.reset(), s.run()) for n, s in simulations.items()}, repeats)
    one, two = (s.at() for s in simulations.values())
    amount = 1000 * float(one["[u]"] @ one.sizes)  # the model is in mol/l
    print(
        f"{STEPS} steps: {times['1']:.3f} s, or {times['1'] / STEPS / len(one) * 1e9:.1f} ns for a "
        f"voxel and step, and {times['2']:.3f} s on two threads. NEURON: {peer['stepping']:.2f} s"
    )
    print(f"  final amount {amount:.4g}, and in NEURON {peer['amount']:.4g} (mM um^3)")
    return [
        verdict("  amounts differ by", abs(amount / peer["amount"] - 1), AGREEMENT, True),
        verdict("  numbers that differ on two threads", (one["u"] != two["u"]).sum(), 0, True),
        verdict("  times as fast", peer["stepping"] / times["1"], 8),
        verdict("  times as fast on two threads", peer["stepping"] / times["2"], 13),
    ]


def peak_of_one(path: Path) -> None:
    """Runs in a process of its own. What a tiny run takes is the libraries' part."""
    tiny = mesocell.Morphology.from_samples([[0, 0, 0, 1], [2, 0, 0, 1]])
    mesocell.simulate(bistable(path).replace(geometry={"file": tiny, "dx": DX}))
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    simulation = mesocell.Simulation(bistable(path), fields=[])
    simulation.run(f"{10 * DT} ms", 3)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([len(simulation.at()), 1024 * (peak - before)]))


def memory(path: Path) -> bool:
    voxels, peak = report_of(sys.executable, __file__, "--one", path)
    return verdict(
        f"{path.name}: peak bytes for each of {voxels:,} voxels", peak / voxels, 300, True
    )


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--one", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        peak_of_one(options.one)
        return True
    folder = folder_from("MESOCELL_DATA", "morphologies") / "morphologies"
    print(describe_machine())
    met = [memory(folder / name) for name in (CELLS[1], LARGE_CELL)]
    for name in CELLS:
        steps = STEPS * (name == CELLS[0])
        reports = [in_neuron(folder / name, steps, 1) for _ in range(options.repeats)]
        peer = {key: statistics.median(report[key] for report in reports) for key in reports[0]}
        met += voxelising(folder / name, peer, 3 * options.repeats)
        met += stepping(folder / name, peer, 3 * options.repeats) if steps else []
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
