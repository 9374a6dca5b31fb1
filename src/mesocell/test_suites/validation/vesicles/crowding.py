"""Vesicles among obstacles (Figures 3b and 3c). There is no closed form, so trends are judged."""

import math

import numpy as np

from mesocell.geometry.shapes import mesh_shapes
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.mesh import Mesh, Shape
from mesocell.test_suites.statistics import LIMIT
from mesocell.test_suites.validation.comparison import Comparison, Validation
from mesocell.test_suites.validation.vesicles.motion import compare_free, squared_displacements
from mesocell.test_suites.validation.vesicles.runs import (
    SOLVER,
    ball_volume,
    body,
    box,
    stepping,
    tracked,
)

#: At the shortest step, about 1% of the moves meet an obstacle, and the longer ones more often.
_REFUSED = 0.02


def _standard_error(samples: FloatArray) -> float:
    return float(samples.std(ddof=1) / math.sqrt(len(samples)))


def _shortfall(fall: float, error: float) -> float:
    """Returns at most one, if a fall is `LIMIT` standard errors or more."""
    return LIMIT * error / fall if fall > 0 else math.inf


def vesicle_crowding(effort: int, seed: int) -> list[Comparison]:
    """Tetrahedra are taken from a sphere at random, `effort` times over.

    The vesicles start in its middle part, where they fill under 0.1% and hardly meet.
    """
    d, times = 1.0, np.linspace(0, 1, 11)
    mesh = mesh_shapes([Shape("cell", "sphere", (20, 20, 20))], 1.4)
    vesicle = body(0.05, d, count=1_200, where="x^2 + y^2 + z^2 < 20")

    def squares(occupancy: float) -> FloatArray:
        rows = []
        for own in range(seed, seed + effort):
            lots = np.random.default_rng(own).random(len(mesh.tetrahedra))
            left = Mesh(mesh.points, mesh.tetrahedra[lots >= occupancy])
            tables = stepping({"file": left}, 4e-3, vesicle={"V": vesicle})
            rows.append(squared_displacements(tracked(tables, times, own).centres("V")))
        return np.concatenate(rows)

    before = squares(0)
    free = compare_free("MSD (µm²)", times, before, d)
    comparisons = [free]
    for occupancy in (0.2, 0.4, 0.6):
        after = squares(occupancy)
        error = math.hypot(_standard_error(before[:, -1]), _standard_error(after[:, -1]))
        found = after.mean(axis=0)
        comparisons.append(
            free._replace(
                quantity=f"MSD with {occupancy:.0%} taken (µm²)",
                found=found,
                excess=_shortfall(before[:, -1].mean() - found[-1], error),
                figure=found[-1] / free.theory[-1],
            )
        )
        before = after
    return comparisons


def mitochondria(effort: int, seed: int) -> list[Comparison]:
    """Follows Rothman et al. (2016) in a cube with four rods, for `effort` times 10 ms.

    The apparent D is the mean squared displacement over 6 t.
    """
    d, diameter, taken, length = 0.06, 0.049, 0.28, 0.8
    rod = {"shape": "cylinder", "name": "mitochondria", "length": length}
    rod["radius"] = math.sqrt(taken / (4 * math.pi * length))
    rods = [rod | {"centre": (x, y, 0)} for x in (-0.25, 0.25) for y in (-0.25, 0.25)]
    count = round(0.17 * (1 - taken) / ball_volume(diameter))
    fixed = {"count": count // 4, "fixed": True}
    vesicle = body(diameter, d, place="cell", count=count - count // 4, group=[fixed])

    def apparent(step: float, steps: int, lags: list[int]) -> FloatArray:
        """Returns the apparent D as lags by mobile vesicles, over all the windows of a lag."""
        tables = stepping(
            box(1, 0.1) | {"name": "cell", "inside": rods},
            step,
            compartment={"cell": {"region": "cell"}},
            vesicle={"V": vesicle},
        )
        tracks = tracked(tables, step * np.arange(0.0, steps + 1, lags[0]), seed)
        centres = tracks.centres("V")[:, ~tracks.bodies["fixed"][:count]]
        moves = (np.diff(centres[:: lag // lags[0]], axis=0) for lag in lags)
        squares = np.array([(each**2).sum(axis=2).mean(axis=0) for each in moves])
        return np.asarray(squares / (6 * step * np.array(lags)[:, None]))

    lags = [lag for lag in (10, 30, 100, 300, 1000, 3000) if lag <= 100 * effort]
    first, later = apparent(1e-7, 30, [1])[0], apparent(1e-4, lags[-1], lags)
    start = abs(first.mean() - d) / (_REFUSED * d + LIMIT * _standard_error(first))
    means, axis = np.array([first.mean(), *later.mean(axis=1)]), "log₁₀ of time (s)"
    falls = (first - later[0], later[0] - later[-1])
    excesses = [_shortfall(fall.mean(), _standard_error(fall)) for fall in falls]
    excesses += [rise.mean() / _standard_error(rise) / LIMIT for rise in np.diff(later, axis=0)]
    times, free = [1e-7, *(1e-4 * lag for lag in lags)], np.full(len(means), d)
    figures = {f"{1e3 * time:g} ms": mean for time, mean in zip(times, means, strict=True)}
    name, excess = "apparent D (µm²/s)", max(start, *excesses)
    return [Comparison(name, SOLVER, axis, np.log10(times), means, free, excess, figures)]


VALIDATIONS = (
    Validation(vesicle_crowding, 10, is_stochastic=False),
    Validation(mitochondria, 30, is_stochastic=False),
)
