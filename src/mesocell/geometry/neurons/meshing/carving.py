"""Cuts the union of solids out of a lattice (after Labelle and Shewchuk 2007)."""

import numpy as np
from numpy.typing import NDArray

from mesocell.geometry.elements import centre, length, measured, signed_volume
from mesocell.geometry.neurons.meshing import union
from mesocell.geometry.neurons.meshing.refining import Lattice
from mesocell.geometry.neurons.meshing.union import Cones
from mesocell.geometry.shapes.cutting import crossing_edges, divided, edge_keys, move
from mesocell.ir.mesh import IndexArray

SNAP = 0.27  # an edge is not cut within this part of its length from an end: the end moves instead
SNAP_IN = 0.25
DEEP = 0.2
FLAT = 0.5  # the part of its volume that a tetrahedron with every corner on the surface must keep


def carved(lattice: Lattice, cones: Cones) -> Lattice:
    points, tetrahedra, _, near = lattice
    holders = np.full(len(points), -1)
    holders[tetrahedra] = np.arange(len(tetrahedra))[:, None]
    used = np.flatnonzero(holders >= 0)
    sides = np.ones(len(points), np.int8)
    sides[used[union.gaps(cones, near[holders[used]], points[used]) <= 0]] = -1
    inner, outer, holders = crossing_edges(tetrahedra, sides)
    steps = points[outer] - points[inner]
    parts = union.exits(cones, near[holders], points[inner], steps).clip(0, 1)
    crossings, spans = points[inner] + parts[:, None] * steps, length(steps)

    targets = points.copy()
    for ends, others, part, most in ((outer, inner, 1 - parts, SNAP), (inner, outer, parts, SNAP_IN)):
        close = np.flatnonzero((part < most) & (sides[others] != 0))
        close = close[np.argsort((part * spans)[close], kind="stable")]
        snapped, firsts = np.unique(ends[close], return_index=True)
        targets[snapped], sides[snapped] = crossings[close[firsts]], 0

    corners = sides[tetrahedra]
    kept = corners.min(axis=1) < 0
    shallow = np.flatnonzero(~corners.any(axis=1))
    before, after = (measured(signed_volume, p, tetrahedra[shallow]) for p in (points, targets))
    gaps = union.gaps(cones, near[shallow], measured(centre, targets, tetrahedra[shallow]))
    kept[shallow] = (gaps < 0) & (after > FLAT * before) | (gaps < -DEEP * lattice.spacings[shallow])

    cut = sides[inner] * sides[outer] < 0
    keys, origins = edge_keys(inner[cut], outer[cut]), np.flatnonzero(kept).astype(np.int32)
    tetrahedra, origins = divided(tetrahedra[kept], origins, sides, keys, spans[cut])
    within = np.pad(sides, (0, len(keys)))[tetrahedra].max(axis=1) <= 0
    tetrahedra, origins = tetrahedra[within], origins[within]
    # A new point starts on its edge as that will be, so that the parts keep their shapes.
    points = np.vstack([points, crossings[cut]])
    targets = np.vstack([targets, crossings[cut]])
    move(points, targets, tetrahedra, 0.3 * measured(signed_volume, points, tetrahedra))
    return selected(lattice._replace(points=points), tetrahedra, origins)


def selected(lattice: Lattice, tetrahedra: IndexArray, origins: NDArray[np.integer]) -> Lattice:
    """With other tetrahedra, each part of one of its own, and only the points that they use."""
    used = np.zeros(len(lattice.points), bool)
    used[tetrahedra] = True
    corners = (np.cumsum(used, dtype=np.int32) - 1)[tetrahedra]
    return Lattice(lattice.points[used], corners, lattice.spacings[origins], lattice.near[origins])
