"""The validations of McDougal et al. (2022), Front. Neuroinform. 16, 847108, on its set-ups.

None is stochastic. Each takes an effort, and a seed for its angles or points.
"""

import math

import numpy as np

from mesocell.api.files import load
from mesocell.engine.methods.options import cores
from mesocell.geometry.neurons.tiling import tile
from mesocell.ir.arrays import FloatArray
from mesocell.simulation.simulation import Simulation
from mesocell.test_suites.cell_models import cylinder, fork
from mesocell.test_suites.validation.comparison import Comparison, Validation, public_data
from mesocell.test_suites.validation.neuron_runs import (
    DT,
    DX,
    FULL,
    bounded,
    diffusing,
    directions,
    filled,
    slab,
)

_TILT = "part of the axis along z"


def voxel_cylinder(effort: int, seed: int) -> list[Comparison]:
    axes = directions(100 * effort, seed)
    graphs = (tile(cylinder([0, 5], 1, axis), 1.0, None, 0.5, 1.0) for axis in axes)
    found = np.array([(graph.sizes.sum(), graph.patch_areas.sum()) for graph in graphs])
    volumes, areas = (found - [5 * math.pi, 12 * math.pi]).T
    return [
        bounded("error of volume (µm³)", _TILT, axes[:, 2], volumes, abs(volumes).mean(), 0.03),
        bounded("error of area (µm²)", _TILT, axes[:, 2], areas, abs(areas).mean(), 0.4),
    ]


def real_cells(effort: int, seed: int) -> list[Comparison]:
    """Validates the voxelised volume of reconstructed cells against that on a finer grid.

    Voxelising fails if a piece comes apart. A quick run takes the three smallest files.
    """
    folder = public_data("morphologies", "reconstructed cells")
    paths = [path for path in folder.iterdir() if path.suffix.lower() in (".swc", ".asc")]
    paths.sort(key=lambda path: (path.stat().st_size, path.name))
    changes = []
    for cell in map(load, paths if effort == FULL else paths[:3]):
        usual, finer = (
            tile(cell, 1.0, None, dx, 1.0, threads=cores()).sizes.sum() for dx in (DX, DX / 1.5)
        )
        changes.append(usual / finer - 1)
    worst, numbers = max(map(abs, changes)), np.arange(len(changes))
    return [bounded("volume over a finer grid's, less 1", "cell", numbers, changes, worst, 0.01)]


def _drifts(simulation: Simulation, end: float) -> tuple[FloatArray, FloatArray]:
    """Returns times, and the relative drift at each of the exact sum over all elements."""
    times, totals = np.linspace(0, end, 11), [math.fsum(simulation.at()["u"])]
    for time in times[1:]:
        simulation.run(time, 2)
        totals.append(math.fsum(simulation.at()["u"]))
    return times, np.array(totals) / totals[0] - 1


def mass_drift(effort: int, seed: int) -> list[Comparison]:
    """Validates that mass is kept over four million steps, or forty thousand in a quick run."""
    initial = [
        {"species": "u", "concentration": "100 nM"},
        {"species": "u", "concentration": "1 uM", "region": "dend[0]"},
    ]
    times, drifts = _drifts(diffusing(fork(), {}, initial=initial), 40_000 * effort**2 * DT)
    return [bounded("drift of mass", "time (ms)", times, drifts, abs(drifts).max(), 1e-11)]


def cylinder_diffusion(effort: int, seed: int) -> list[Comparison]:
    spacings = [2 * DX, DX, DX / 2] if effort == FULL else [2 * DX, DX]
    worst, comparisons = [], []
    for dx in spacings:
        simulation = diffusing(cylinder([0, 200], 0.5), {"dx": dx}, initial=filled("95 < x < 105"))
        simulation.run(100, 2)
        x = simulation.at().centres[:, 0]
        errors = simulation.at()["[u]"] - slab(x - 100, 5, 100)
        worst.append(abs(errors).max())
        if dx == DX:
            shown = np.argsort(x)[::100]
            comparisons.append(
                bounded("error (mM)", "x (µm)", x[shown], errors[shown], worst[-1], 1.4e-5)
            )
    orders = -np.diff(np.log2(worst)) - 2
    return [
        *comparisons,
        bounded("order in dx, less 2", "dx (µm)", spacings[1:], orders, abs(orders).max(), 0.1),
    ]


def cube_diffusion(effort: int, seed: int) -> list[Comparison]:
    """Validates the spread from a cube in three dimensions.

    A quick run has voxels twice as wide, and so four times the error.
    """
    dx = DX if effort == FULL else 2 * DX
    initial = filled("max(abs(x), abs(y), abs(z)) < 2")
    simulation = diffusing(cylinder([-20, 20], 20), {"dx": dx}, initial=initial)
    simulation.run(20, 2)
    near = simulation.at(where="x^2 + y^2 + z^2 < 100")
    chosen = np.random.default_rng(seed).choice(len(near), 100, replace=False)
    errors = near["[u]"] / slab(near.centres, 2, 20).prod(axis=1) - 1
    radii, limit = np.linalg.norm(near.centres[chosen], axis=1), 1e-3 * (dx / DX) ** 2
    worst = abs(errors).max()  # of all voxels, and not only of the hundred that are drawn
    return [bounded("relative error", "distance (µm)", radii, errors[chosen], worst, limit)]


def wave_speed(effort: int, seed: int) -> list[Comparison]:
    """Validates the speed of the wave of du/dt = u (1 - u) (u - 1/4), from 100 to 200 um.

    The number of angles is the square of the effort.
    """
    reactions = [
        {"equation": "2 u -> 3 u", "rate": 1.25},
        {"equation": "3 u -> 2 u", "rate": 1},
        {"equation": "u ->", "rate": 0.25},
    ]
    axes, errors = directions(max(effort**2, 2), seed), []
    for axis in axes:
        along = "({} * x + {} * y + {} * z)".format(*axis)
        records = [
            {"name": f"at_{place}", "quantity": "[u]", "where": f"abs({along} - {place}) < 0.5"}
            for place in (100, 200)
        ]
        tables = {"reaction": reactions, "initial": filled(f"{along} < 50"), "record": records}
        result = diffusing(cylinder([0, 251], 1, axis), {}, 0.5, **tables).run(450, 91)
        first, second = (_arrival(result.time, result[record["name"]]) for record in records)
        errors.append(100 / (second - first) / (math.sqrt(2) / 4) - 1)
    mean = float(np.abs(errors).mean())
    return [bounded("relative error of speed", _TILT, axes[:, 2], errors, mean, 0.01)]


def _arrival(times: FloatArray, values: FloatArray) -> float:
    """Returns when a value passes a half. The wave is logistic, so its log odds are linear."""
    rising = (values > 0.02) & (values < 0.98)
    if not rising.any():
        return math.nan
    return float(np.interp(0, np.log(values[rising] / (1 - values[rising])), times[rising]))


def hybrid_diffusion(effort: int, seed: int) -> list[Comparison]:
    """Validates diffusion between voxels and cables, in every element and not only on average."""
    comparisons = []
    for name, group in (("voxels in the middle", "apic"), ("voxels at the ends", "dend")):
        geometry = {"resolve": group, "cable_dx": 0.5}
        simulation = diffusing(
            cylinder([0, 51, 102, 153], 1), geometry, initial=filled("70 < x < 83")
        )
        simulation.run(50, 2)
        x = simulation.at().centres[:, 0]
        errors = simulation.at()["[u]"] - slab(x - 76.5, 6.5, 50)
        shown = np.unique(x.round(), return_index=True)[1]
        worst = abs(errors).max()
        comparisons.append(
            bounded(f"error with {name} (mM)", "x (µm)", x[shown], errors[shown], worst, 3e-4)
        )
    return comparisons


def hybrid_mass(effort: int, seed: int) -> list[Comparison]:
    comparisons = []
    for name, shape, resolve in (
        ("a straight join, from voxels", cylinder([0, 10, 20], 1), ["dend[0]"]),
        ("a straight join, from a cable", cylinder([0, 10, 20], 1), ["apic[0]"]),
        ("a fork, from voxels", fork(), ["dend[0]"]),
        ("a fork, from a cable", fork(), ["dend[1]", "dend[2]"]),
    ):
        simulation = diffusing(shape, {"resolve": resolve}, initial=filled("x < 5"))
        times, drifts = _drifts(simulation, 100 * effort)
        worst = abs(drifts).max()
        comparisons.append(bounded(f"drift at {name}", "time (ms)", times, drifts, worst, 1e-12))
    return comparisons


VALIDATIONS = [
    Validation(compare, FULL, is_stochastic=False)
    for compare in (
        voxel_cylinder,
        real_cells,
        mass_drift,
        cylinder_diffusion,
        cube_diffusion,
        wave_speed,
        hybrid_diffusion,
        hybrid_mass,
    )
]
