"""Free molecules among vesicles that fill a tenth of the volume.

A count in an element is binomial, with the element's share of the free volume as its chance. That
volume is found here by quadrature, apart from the solver's own overlaps.
"""

import numpy as np

from mesocell.geometry.shapes import mesh_shapes
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.mesh import Mesh, Shape
from mesocell.test_suites.statistics import LIMIT, binomial_deviation, worst
from mesocell.test_suites.validation.comparison import Comparison, Validation
from mesocell.test_suites.validation.spatial_runs import MICROMOLAR, simulation
from mesocell.test_suites.validation.vesicles.runs import (
    SOLVER,
    ball_volume,
    body,
    box,
    compare_second_order,
    equation,
    quietly,
    sampled,
    stepping,
)

_DIAMETER, _VESICLES = 0.05, 12
_SIDE = (_VESICLES * ball_volume(_DIAMETER) / 0.1) ** (1 / 3)
_FREE = _SIDE**3 - _VESICLES * ball_volume(_DIAMETER)
#: The step is five times as long as the slowest mode of diffusion lasts, so samples are all but
#: independent.
_STEP = 2e-3
_ERROR = 0.005
#: From so many runs on, the means are judged on a mesh so fine that vesicles cover whole elements.
_RUNS_FOR_FINE = 1_000


def _cube(cubes: int) -> Mesh:
    return mesh_shapes([Shape("cell", "box", (_SIDE, _SIDE, _SIDE))], _SIDE / cubes)


def _free_parts(mesh: Mesh, centres: FloatArray) -> FloatArray:
    """Returns the share of each tetrahedron that is free, from evenly spread points in it."""
    from scipy.stats import qmc

    cuts = np.sort(qmc.Sobol(3, seed=0).random_base2(15), axis=1)
    weights, radius = np.diff(cuts, prepend=0, append=1, axis=1).T, _DIAMETER / 2
    parts = np.ones(len(mesh.tetrahedra))
    for number, corners in enumerate(mesh.points[mesh.tetrahedra]):
        nearest = centres.clip(corners.min(axis=0), corners.max(axis=0))
        for centre in centres[np.linalg.norm(nearest - centres, axis=1) < radius]:
            squares = (((corners - centre).T @ weights) ** 2).sum(axis=0)
            parts[number] -= np.mean(squares < radius**2)
    return parts


def _snapshots(
    mesh: Mesh, d: float, molecules: int, count: int, seed: int
) -> tuple[FloatArray, FloatArray]:
    """Returns the counts by element and the vesicles' centres, just before each of their moves."""
    tables = stepping(
        {"file": mesh},
        _STEP,
        {"A": 10},
        vesicle={"V": body(_DIAMETER, d, count=_VESICLES)},
        initial=[{"species": "A", "count": molecules}],
    )
    tables["run"] |= {"fields": ["count(A)"], "track": "bodies"}
    with quietly():
        course = simulation(tables, SOLVER, seed)
        course.run(0.99 * _STEP, 2)
        result = course.run((count + 0.99) * _STEP, count + 1)
    return np.asarray(result.field("count(A)")[1:]), result.tracks.centres("V")[1:]


def _compare_means(name: str, d: float, cubes: int, seed: int) -> list[Comparison]:
    """Compares the mean count in each element with its share of the free volume.

    There are so many molecules that the error of the quadrature, 3e-4 of an element, is the noise.
    So single elements are judged if half free, and all that a vesicle touches in eight groups.
    """
    mesh, molecules = _cube(cubes), 10**11
    counts, centres = _snapshots(mesh, d, molecules, 2, seed)
    parts = np.array([_free_parts(mesh, each) for each in (centres if d else centres[:1])])
    parts = np.broadcast_to(parts, counts.shape)
    expected = molecules * parts * _SIDE**3 / len(mesh.tetrahedra) / _FREE
    groups = np.array_split(np.argsort(parts, axis=None)[: (parts < 1).sum()], 8)
    pooled = (
        np.array([parts.flat[g].mean() for g in groups]),
        np.array([counts.flat[g].sum() / expected.flat[g].sum() - 1 for g in groups]),
    )
    is_open = parts.mean(axis=0) >= 0.5
    errors = counts.sum(axis=0)[is_open] / expected.sum(axis=0)[is_open] - 1
    single = parts.mean(axis=0)[is_open], errors
    return [
        Comparison(
            f"error of {which}, {name} vesicles",
            SOLVER,
            "free part of the element",
            x,
            error,
            0 * x,
            worst(error) / _ERROR,
            worst(error),
        )
        for which, (x, error) in {"pooled means": pooled, "one mean": single}.items()
    ]


def excluded_volume(runs: int, seed: int) -> list[Comparison]:
    """Validates the distribution of the count in each element, from `runs` samples of it."""
    from scipy import stats

    mesh, molecules, values = _cube(4), 2_000, np.arange(16.0)
    counts, centres = _snapshots(mesh, 0, molecules, runs, seed)
    parts = _free_parts(mesh, centres[0])
    chances = stats.binom.pmf(values[:, None], molecules, parts / parts.sum()).mean(axis=1)
    seen = np.array([(counts == value).sum() for value in values])
    gap = worst(seen / counts.size - chances)
    excess = worst(binomial_deviation(seen, counts.size, chances)) / LIMIT
    name, axis = "probability, over all elements", "count in an element"
    cubes = 8 if runs >= _RUNS_FOR_FINE else 4
    return [
        Comparison(name, SOLVER, axis, values, seen / counts.size, chances, excess, gap),
        *_compare_means("fixed", 0, cubes, seed),
        *_compare_means("moving", 0.06, cubes, seed),
    ]


def excluded_volume_reaction(runs: int, seed: int) -> list[Comparison]:
    """Two free species meet in the volume that is left, so they react faster by a ninth."""
    counts, k, d, times = (100, 200), 0.5 / MICROMOLAR, 10.0, np.linspace(0, 0.05, 11)
    dx = _SIDE / 2
    tables = stepping(
        box(_SIDE, dx),
        _STEP,
        {"A": d, "B": d},
        vesicle={"V": body(_DIAMETER, 0.06, count=_VESICLES)},
        reaction=[equation("A + B ->", "0.5 1/(uM*s)")],
        initial=[{"species": id, "count": n} for id, n in zip("AB", counts, strict=True)],
    )
    (samples,) = sampled(tables, times, runs, seed, "count(A)")
    return [compare_second_order("A", times, samples, counts, k / _FREE, 0, k / (2 * d * dx))]


VALIDATIONS = (Validation(excluded_volume, 2_000), Validation(excluded_volume_reaction, 1_000))
