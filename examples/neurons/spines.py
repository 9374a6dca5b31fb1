"""Two spines empty into a dendrite. How close they stand decides what the dendrite sees.

In a cable model the two cases are the same. Usage: spines.py [DX]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import mesocell

RADIUS, NECK, HEAD = 1.25, 3.0, 0.5


def dendrite(degrees: float) -> mesocell.Morphology:
    """It lies along x. The spines are of SWC type 4, which is the group "apic"."""
    samples = [[-3, 0, 0, RADIUS], [0, 0, 0, RADIUS], [3, 0, 0, RADIUS]]
    parents, types = [-1, 0, 1], [3, 3, 3]
    for angle in np.radians([-degrees / 2, degrees / 2]):
        outwards, parent = np.array([0, np.sin(angle), np.cos(angle)]), 1
        # The neck starts on the axis, so that the step from the dendrite's radius is no cone.
        profile = [(0.001, 0.05), (RADIUS + NECK, 0.05), (RADIUS + NECK + 0.001, 0.3)]
        for distance, radius in [*profile, (RADIUS + NECK + HEAD, 0.3)]:
            samples.append([*distance * outwards, radius]), parents.append(parent), types.append(4)
            parent = len(samples) - 1
    return mesocell.Morphology.from_samples(samples, parents, types)


def simulate(degrees: float, dx: float) -> mesocell.Result:
    experiment = mesocell.Experiment(
        units={"time": "ms", "substance": "mmol"},
        geometry={"file": dendrite(degrees), "dx": dx},
        diffusion={"u": "0.01 um^2/ms"},
        initial=[{"species": "u", "concentration": "2 mM", "region": "apic"}],
    )
    return mesocell.simulate(experiment, dt=0.5, end=400, points=81, fields=["[u]"])


def main(dx: float) -> None:
    figure = Figure((11, 3.6), layout="constrained")
    *sections, curves = figure.subplots(1, 3)
    for axes, degrees in zip(sections, (30, 180), strict=True):
        result = simulate(degrees, dx)
        field = result.field("[u]")
        x, y, z = field.centres.T
        cut = (x > 0) & (x < dx)
        edges = np.arange(-round(5 / dx), round(5 / dx) + 1) * dx
        image = np.histogram2d(z[cut], y[cut], edges, weights=field[-1][cut])[0]
        shown = axes.pcolormesh(edges, edges, np.ma.masked_equal(image, 0), norm="log")
        shown.set_clim(1e-3, 2)
        axes.set(title=f"{degrees}° apart, at 400 ms", xlabel="y (µm)", ylabel="z (µm)", aspect=1)
        # Between the two necks when they are close, and as far from a neck when they are not.
        towards = np.radians(degrees / 2 - 15)
        probe = np.hypot(x, np.hypot(y - np.sin(towards), z - np.cos(towards))) < 0.25
        nearby = np.average(field[:, probe], 1, field.sizes[probe])
        curves.plot(result.time, 1000 * nearby, label=f"{degrees}°")
        print(f"{degrees}: {1000 * nearby.max():.2f} uM at most, 15 degrees from a neck")
    figure.colorbar(shown, ax=sections, label="concentration (mM)")
    curves.set(title="In the dendrite, 15° from a neck", xlabel="time (ms)", ylabel="µM")
    curves.legend()
    figure.savefig("spines.png", dpi=90)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 0.05)
