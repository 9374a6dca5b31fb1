"""Cuts a union of solids out of a lattice, by isosurface stuffing (Labelle and Shewchuk 2007)."""

import numpy as np
from numpy.typing import NDArray

from mesocell.geometry.elements import (
    centre,
    edge_keys,
    length,
    measured,
    pair_faces,
    signed_volume,
)
from mesocell.geometry.neurons.meshing import union
from mesocell.geometry.neurons.meshing.refinement import Lattice
from mesocell.geometry.neurons.meshing.union import Cones
from mesocell.geometry.shapes.cutting import SQUEEZE, crossing_edges, divided, move
from mesocell.ir.arrays import FloatArray

#: An edge is not cut within this part of its length from its outer end, or from its inner one. The
#: end moves to the surface instead.
SNAP_OUTER, SNAP_INNER = 0.27, 0.25
#: A tetrahedron with every corner on the surface stays if it keeps this part of its volume, or if
#: its centre is this many spacings deep.
FULL, DEEP = 0.25, 0.15


def stuff_isosurface(lattice: Lattice, cones: Cones, between: NDArray[np.intp]) -> Lattice:
    """Returns the part of the lattice inside the solids.

    The points `between` stay outside, however near the surface they are.
    """
    points, tetrahedra, _, near = lattice
    sides = np.where(lattice.holders(cones) >= 0, -1, 1).astype(np.int8)
    sides[between] = 1
    inner, outer, around = crossing_edges(tetrahedra, sides)
    steps = points[outer] - points[inner]
    parts = union.exits(cones, near[around], points[inner], steps).clip(0, 1)
    crossings, spans = points[inner] + parts[:, None] * steps, length(steps)
    targets = points.copy()
    for ends, others, part, most in (
        (outer, inner, 1 - parts, SNAP_OUTER),
        (inner, outer, parts, SNAP_INNER),
    ):
        close = np.flatnonzero((part < most) & (sides[others] != 0) & ~np.isin(ends, between))
        close = close[np.argsort((part * spans)[close], kind="stable")]
        snapped, firsts = np.unique(ends[close], return_index=True)
        targets[snapped], sides[snapped] = crossings[close[firsts]], 0

    kept = np.flatnonzero(_kept(lattice, cones, sides, targets)).astype(np.int32)
    cut = sides[inner] * sides[outer] < 0
    keys = edge_keys(inner[cut], outer[cut])
    tetrahedra, origins = divided(tetrahedra[kept], kept, len(sides), keys, spans[cut])
    within = np.pad(sides, (0, len(keys)))[tetrahedra].max(axis=1) <= 0
    tetrahedra, origins = tetrahedra[within], origins[within]
    # Only beside a point that could not move is a crossing near an end.
    new = points[inner[cut]] + parts[cut, None].clip(SNAP_INNER, 1 - SNAP_OUTER) * steps[cut]
    points, targets = np.vstack([points, new]), np.vstack([targets, new])
    move(points, targets, tetrahedra, SQUEEZE * measured(signed_volume, points, tetrahedra))
    return Lattice(points, tetrahedra, lattice.spacings[origins], near[origins])


def _kept(
    lattice: Lattice, cones: Cones, sides: NDArray[np.int8], targets: FloatArray
) -> NDArray[np.bool_]:
    """Returns the tetrahedra that are at least partly inside."""
    corners = sides[lattice.tetrahedra]
    kept, is_shallow = corners.min(axis=1) < 0, ~corners.any(axis=1)
    shallow = lattice.tetrahedra[is_shallow]
    before, after = (measured(signed_volume, at, shallow) for at in (lattice.points, targets))
    near = lattice.near[np.flatnonzero(is_shallow)]
    depths = -union.gaps(cones, near, measured(centre, targets, shallow))
    is_full = (depths > 0) & (after > FULL * before)
    kept[is_shallow] = is_full | (depths > DEEP * lattice.spacings[is_shallow])
    # One that is closed in on three sides would leave a crack.
    beside = np.flatnonzero(np.count_nonzero(corners, axis=1) <= 1)
    if len(beside):
        cells = pair_faces(lattice.tetrahedra[beside], len(targets)).cells
        one, other = beside[cells[cells[:, 1] >= 0].T]
        while True:
            walls = np.bincount(np.append(one[kept[other]], other[kept[one]]), minlength=len(kept))
            if not (enclosed := is_shallow & ~kept & (walls >= 3)).any():
                break
            kept |= enclosed
    return np.asarray(kept)
