"""A bistable wave runs down the apical dendrite, and curves and slows as it enters the soma.

Only the sections near the soma are voxels. Usage: soma_wave.py [MORPHOLOGY [DX]]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import mesocell

THRESHOLD, START = 0.1, 40  # mM, and um along the apical dendrite


def arrivals(cell: mesocell.Morphology, reach: float, dx: float) -> tuple[np.ndarray, ...]:
    """Where each element is, and when it passes 0.5 mM. Sections within `reach` are voxels."""
    near = [s.name for s in cell.sections if s.distance + s.length / 2 < reach]
    experiment = mesocell.Experiment(
        units={"time": "ms", "substance": "mmol"},
        geometry={"file": cell, "dx": dx, "resolve": near, "cable_dx": dx},
        diffusion={"u": "0.25 um^2/ms"},
        # du/dt = u (1 - u) (u - THRESHOLD)
        reaction=[
            {"equation": "2 u -> 3 u", "rate": 1 + THRESHOLD},
            {"equation": "3 u -> 2 u", "rate": 1},
            {"equation": "u ->", "rate": THRESHOLD},
        ],
    )
    simulation = mesocell.Simulation(experiment, dt=0.25, fields=[])
    apical, everywhere = simulation.at("apic"), simulation.at()
    apical["[u]"] = apical.distances > START
    times, before = np.full(len(everywhere), np.nan), everywhere["[u]"]
    for time in range(1, 301):
        simulation.run(time, 2)
        now = everywhere["[u]"]
        passed = (before < 0.5) & (now >= 0.5)
        times[passed], before = time - (now - 0.5)[passed] / (now - before)[passed], now
    soma = simulation.at("soma")
    return everywhere.centres - np.average(soma.centres, 0, soma.sizes), times


def main(path: Path, dx: float) -> None:
    figure = Figure((9, 5), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, reach in zip(panels, (70, 100), strict=True):
        centres, times = arrivals(mesocell.load(path), reach, dx)
        crossing = times[np.linalg.norm(centres, axis=1) < 1].mean()
        print(f"voxels to {reach} um: {len(times):,} elements, soma's centre at {crossing:.3f} ms")
        # Seen along z, each column of voxels shows its earliest arrival.
        half = round(15 / dx)
        columns = np.floor(centres[:, :2] / dx + 0.25).astype(int) + half
        seen = ((columns >= 0) & (columns < 2 * half)).all(axis=1)
        image = np.full((2 * half, 2 * half), np.nan)
        np.fmin.at(image, tuple(columns[seen].T[::-1]), times[seen])
        places = (np.arange(2 * half) - half + 0.5) * dx
        shown = axes.pcolormesh(places, places, image)
        axes.contour(places, places, image, np.arange(0, 300, 5), colors="w", linewidths=0.6)
        title = f"Voxels to {reach} µm: centre at {crossing:.2f} ms"
        axes.set(title=title, xlabel="x (µm)", aspect=1)
    panels[0].set_ylabel("y (µm)")
    figure.colorbar(shown, ax=panels, shrink=0.7, label="arrival (ms), with a line every 5")
    figure.savefig("soma-wave.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    example = Path(__file__).parents[1] / "neuron.swc"
    main(
        Path(sys.argv[1]) if sys.argv[1:] else example, float(sys.argv[2]) if sys.argv[2:] else 0.25
    )
