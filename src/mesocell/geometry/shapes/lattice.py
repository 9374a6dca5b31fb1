"""Builds a lattice of cubes, with a plane through every flat face of the shapes.

Each cube is cut into six tetrahedra around a diagonal (Kuhn's triangulation), and each cube mirrors
the next. Any two neighbours are then mirror images, so the line between their barycentres is normal
to their face, and the two-point flux is exact for a linear field.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from mesocell.geometry.shapes.solids import ROUNDING, Solid
from mesocell.ir.arrays import FloatArray, IndexArray

USUAL = (5_000, 15_000)  # tetrahedra, when no spacing is given
MOST_BY_DEFAULT = 1_000_000
#: The spacings that a diameter spans by default, and those without which it is not a curve.
RESOLVED, COARSEST = 4, 2


def _flats(solids: Sequence[Solid], axis: int) -> FloatArray:
    """Returns where the flat faces cross an axis, in ascending order."""
    flat = [solid for solid in solids if not solid.round[axis]]
    places = np.sort([s.centre[axis] + side * s.half[axis] for s in flat for side in (-1, 1)])
    return np.asarray(places[np.diff(places, prepend=-np.inf) > ROUNDING * solids[0].half[axis]])


def _steps(gaps: FloatArray, dx: float) -> FloatArray:
    return np.asarray(np.maximum(np.rint(gaps / dx), 1))


def _gaps(solids: Sequence[Solid]) -> FloatArray:
    return np.concatenate([np.diff(_flats(solids, axis)) for axis in range(3)])


def _free_spacing(gaps: FloatArray, dx: float) -> float:
    """Returns the spacing where no flat face fixes it.

    That is the spacing in the widest gap, so that the cells there are cubes.
    """
    widest = gaps.max(initial=0)
    return float(widest / _steps(widest, dx)) if widest >= dx else dx


def planes(solids: Sequence[Solid], dx: float) -> list[FloatArray]:
    """Returns the lattice's coordinates along each axis. They cover the first solid."""
    outline, free, found = solids[0], _free_spacing(_gaps(solids), dx), []
    for axis, (middle, half) in enumerate(zip(outline.centre, outline.half, strict=True)):
        flats = _flats(solids, axis)
        flats = flats if len(flats) else np.array([middle])
        spans = zip(flats, flats[1:], _steps(np.diff(flats), dx), strict=False)
        beyond = np.array([flats[0] - (middle - half), middle + half - flats[-1]])
        below, above = np.ceil(beyond / free - 1e-6) * outline.round[axis]
        parts = [
            flats[0] - free * np.arange(below, 0, -1),
            *(np.linspace(low, high, int(steps), endpoint=False) for low, high, steps in spans),
            flats[-1] + free * np.arange(above + 1),
        ]
        found.append(np.concatenate(parts))
    return found


def estimate(outline: Solid, dx: float) -> float:
    """Estimates how many tetrahedra the outline takes."""
    cubes = math.prod(max(2 * half / dx, 1) for half in outline.half.tolist())
    return 6 * cubes * outline.volume / float(8 * outline.half.prod())


def default_spacing(solids: Sequence[Solid]) -> float:
    """Returns a spacing that resolves every shape, and makes cells as nearly cubes as it can."""
    outline, gaps = solids[0], _gaps(solids)

    def giving(count: float) -> float:
        trials = 2 * outline.half.max() * np.geomspace(1, 1e-6, 1400)
        return next((float(dx) for dx in trials if estimate(outline, dx) >= count), trials[-1])

    # Cutting along a curved surface adds tetrahedra.
    fewest, most = (count / (1.3 if outline.radius else 1) for count in USUAL)
    coarse, fine = giving(1.1 * fewest), giving(0.95 * most)
    sizes = [2 * s.radius / RESOLVED for s in solids if s.radius]
    sizes += [2 * float(s.half.min()) for s in solids]
    if (needed := max(min(sizes), giving(MOST_BY_DEFAULT))) < coarse:
        coarse, fine = needed, min(fine, 0.8 * needed)
    trials = np.geomspace(coarse, fine, 61)
    fitted = np.unique([gaps / _steps(gaps, dx) for dx in trials])
    fitted = fitted[(fitted >= fine * (1 - ROUNDING)) & (fitted <= coarse * (1 + ROUNDING))]

    def fault(dx: float) -> float:
        steps = _steps(gaps, dx)
        stretch = np.ptp(np.log(np.append(gaps / steps, _free_spacing(gaps, dx))))
        # With an even number of cubes, a plane through the middle halves the shape exactly.
        uneven = (steps % 2).sum() / max(len(gaps), 1)
        return float(stretch + 0.01 * uneven + 0.001 * abs(math.log(dx * dx / (coarse * fine))))

    return float(min(fitted if len(fitted) else trials, key=fault))


def lattice(axes: Sequence[FloatArray], outline: Solid) -> tuple[FloatArray, IndexArray]:
    """Returns the points, and the tetrahedra of the cubes that may reach the outline."""
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    strides = np.array([len(axes[1]) * len(axes[2]), len(axes[2]), 1], np.int32)
    cubes = np.indices([len(axis) - 1 for axis in axes], np.int32).reshape(3, -1).T
    if outline.radius:
        diagonal = math.hypot(*(np.diff(axis).max() for axis in axes))
        cubes = cubes[outline.height(points)[cubes @ strides] < diagonal]
    # Each tetrahedron is a path along three edges, from the cube's all-even corner to the all-odd.
    odd = cubes % 2
    start, steps = (cubes + odd) @ strides, (1 - 2 * odd) * strides
    mirrored = odd.sum(axis=1) % 2 == 1
    tetrahedra = np.empty((len(cubes), 6, 4), np.int32)
    for k, path in enumerate(itertools.permutations(range(3))):
        corners = np.column_stack([start, steps[:, path]]).cumsum(axis=1)
        inverted = mirrored == ((path[1] - path[0]) % 3 == 1)
        tetrahedra[:, k] = np.where(inverted[:, None], corners[:, [0, 1, 3, 2]], corners)
    return points, tetrahedra.reshape(-1, 4)
