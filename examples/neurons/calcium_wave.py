"""Runs calcium-wave.toml in any cell, and draws it at four times.

Usage: calcium_wave.py [MORPHOLOGY [SECTION [DX]]], where the wave starts in SECTION
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import mesocell

EXAMPLES = Path(__file__).parents[1]


def main(path: str = str(EXAMPLES / "neuron.swc"), start: str = "apic[0]", dx: str = "0.5") -> None:
    experiment = mesocell.load(EXAMPLES / "calcium-wave.toml").replace(
        geometry={"file": mesocell.load(path), "dx": float(dx)},
        initial=[{"species": "IP3", "concentration": "2 mM", "region": start}],
    )
    result = mesocell.simulate(experiment, fields=["[Ca]"])
    field = result.field("[Ca]")
    figure = Figure((12, 3.2), layout="constrained")
    *panels, curves = figure.subplots(1, 5, width_ratios=[1, 1, 1, 1, 1.3])
    for axes, frame in zip(panels, (8, 16, 24, 40), strict=True):
        order = np.argsort(field[frame])  # the highest along the line of sight is drawn last
        x, y, _ = field.centres[order].T
        shown = axes.scatter(x, y, s=1.5, c=1000 * field[frame][order], vmin=0, vmax=1.6, lw=0)
        axes.set(title=f"{result.time[frame]:g} ms", xlabel="x (µm)", aspect=1)
        axes.set_ylabel("y (µm)"), axes.label_outer()
    figure.colorbar(shown, ax=panels, shrink=0.6, label="cytosolic calcium (µM)")
    curves.plot(result.time, 1000 * result["[Ca]"], label="whole cell")
    curves.plot(result.time, 1000 * result["soma"], label="soma")
    curves.set(xlabel="time (ms)", ylabel="mean (µM)"), curves.legend()
    figure.savefig("calcium-wave.png", dpi=90)
    print(f"calcium in the soma peaks at {1000 * result['soma'].max():.2f} uM")


if __name__ == "__main__":
    main(*sys.argv[1:])
