"""Opens the small tetrahedra that cutting leaves, and gives each shape its exact volume."""

import numpy as np

from mesocell.geometry.elements import CHUNK, dot, measured, signed_volume
from mesocell.geometry.shapes.cutting import NONE, Draft, move, projected
from mesocell.geometry.shapes.solids import Solid
from mesocell.ir.arrays import FloatArray, IndexArray

SWEEPS = 16
CORRECTIONS = 4  # further sweeps that only adjust the volumes
#: A tetrahedron is thin when the sum of its inverse square heights, and so roughly the rate at
#: which molecules leave it, is this many times the lattice's. Opening the others too would spoil
#: more of the lattice's symmetry, and with it the accuracy of the flux.
THIN = 2.5


def relax(draft: Draft, solids: list[Solid], dx: float) -> FloatArray:
    """Relaxes the corners of the tetrahedra at curved surfaces. Returns each solid's volume."""
    mobile = np.zeros(len(draft.points), bool)
    mobile[draft.tetrahedra[draft.touching(draft.on != NONE)]] = True
    band = draft.touching(mobile)
    used, inverse = np.unique(draft.tetrahedra[band], return_inverse=True)
    corners = inverse.reshape(-1, 4).astype(np.int32)
    points, on = draft.points[used], draft.on[used]
    locked = draft.locked[used] | ~mobile[used, None]
    surfaces = {int(k): np.flatnonzero(on == k) for k in np.unique(on[on >= 0])}
    radii = np.array([solid.radius for solid in solids])

    def enclosed(kinds: IndexArray, volumes: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(kinds, volumes, len(draft.within)) @ draft.within)

    everything = measured(signed_volume, draft.points, draft.tetrahedra)
    kinds = draft.kinds[band]
    beyond = enclosed(draft.kinds, everything) - enclosed(kinds, everything[band])
    least = np.minimum(0.7 * everything[band], 0.2 * np.median(everything))
    for sweep in range(SWEEPS + CORRECTIONS):
        volumes = measured(signed_volume, points, corners)
        targets = points + (_pushes(points, corners, dx) * ~locked if sweep < SWEEPS else 0)
        # Flat facets cut inside a convex surface, so their corners go a little outside it.
        held = beyond + enclosed(kinds, volumes)
        for k, which in surfaces.items():
            solid = solids[k]
            radii[k] *= (solid.volume / held[k]) ** (1 / solid.round.sum())
            targets[which] = projected(targets[which], locked[which], solid, radii[k])
        move(points, targets, corners, np.maximum(0.5 * volumes, least))
    draft.points[used] = points
    return beyond + enclosed(kinds, measured(signed_volume, points, corners))


def _pushes(points: FloatArray, tetrahedra: IndexArray, dx: float) -> FloatArray:
    """Returns a damped step for each point, away from the faces opposite it in thin tetrahedra."""
    push, stiffness = pressures(points, tetrahedra, np.full(len(tetrahedra), dx))
    return 0.3 * push / stiffness[:, None]


def pressures(
    points: FloatArray, tetrahedra: IndexArray, spacings: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Returns the force and stiffness at each point from tetrahedra thin for their spacing."""
    push, stiffness = np.zeros(points.shape), np.zeros(len(points))
    for at in range(0, len(tetrahedra), CHUNK):
        corners, dx = tetrahedra[at : at + CHUNK], spacings[at : at + CHUNK]
        a, b, c = (points[corners[:, k]] - points[corners[:, 0]] for k in (1, 2, 3))
        normals = [np.cross(c - a, b - a), np.cross(b, c), np.cross(c, a), np.cross(a, b)]
        # The gradient of the volume's logarithm with each corner: one over its height, in size.
        slopes = np.stack(normals, axis=1) / dot(normals[1], a)[:, None, None]
        squares = dot(slopes, slopes)
        excess = np.maximum(squares.sum(axis=1) * dx**2 / (6 * THIN) - 1, 0)
        thin = excess > 0
        np.add.at(push, corners[thin], excess[thin, None, None] * slopes[thin])
        np.add.at(stiffness, corners.ravel(), ((excess[:, None] + 0.2) * squares).ravel())
    return push, stiffness
