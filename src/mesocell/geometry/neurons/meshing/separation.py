"""Keeps apart the branches that pass within a spacing of each other, but do not touch."""

import numpy as np
from numpy.typing import NDArray

from mesocell.geometry.elements import edge_ends, edge_keys, edges_of, length
from mesocell.geometry.neurons.continuity import DETOUR, detours
from mesocell.geometry.neurons.meshing import union
from mesocell.geometry.neurons.meshing.refinement import Lattice
from mesocell.geometry.neurons.meshing.union import Cones
from mesocell.geometry.shapes.cutting import crossing_edges, divided
from mesocell.ir.arrays import IndexArray
from mesocell.ir.geometry.morphology import Segments

_SHORTEST = 0.25  # part of an edge that a split may leave


def are_remote(s: Segments, a: IndexArray, b: IndexArray) -> NDArray[np.bool_]:
    """Returns whether each two segments are far apart along the tree, or on different trees."""
    keys, inverse = np.unique(edge_keys(a, b)[a != b], return_inverse=True)
    low, high = (part.astype(np.int32) for part in edge_ends(keys))
    radii, found = np.maximum(s.proximal[:, 3], s.distal[:, 3]), np.zeros(len(a), bool)
    found[a != b] = (detours(s, low, high) > DETOUR * (radii[low] + radii[high]))[inverse]
    return found


def split_gap_edges(
    lattice: Lattice, cones: Cones, segments: Segments, of_solids: IndexArray
) -> tuple[Lattice, NDArray[np.intp]]:
    """Splits the edges that span a gap between remote segments. Returns the points in such gaps."""
    points, tetrahedra, spacings, near = lattice
    holders = lattice.holders(cones)
    held = np.where(holders < 0, -1, of_solids[holders]).astype(np.int32)
    corners = held[tetrahedra]
    mixed = np.flatnonzero(((corners >= 0) & (corners < corners.max(axis=1)[:, None])).any(axis=1))
    keys, firsts = np.unique(edges_of(tetrahedra[mixed]), return_index=True)
    a, b = edge_ends(keys)
    rows = np.flatnonzero((held[a] >= 0) & (held[b] >= 0))
    rows = rows[are_remote(segments, held[a[rows]], held[b[rows]])]
    starts, ends, around = points[a[rows]], points[b[rows]], near[mixed[firsts[rows] // 6]]
    steps = ends - starts
    leaves, returns = (
        union.exits(cones, around, starts, steps),
        union.exits(cones, around, ends, -steps),
    )
    is_open = leaves + returns < 1
    parts = ((leaves + 1 - returns) / 2).clip(_SHORTEST, 1 - _SHORTEST)
    middles = (starts + parts[:, None] * steps)[is_open]

    # A point outside that is next to both would join them, were it moved onto one.
    inner, outer, _ = crossing_edges(tetrahedra, np.where(held < 0, 1, -1).astype(np.int8))
    lowest = np.full(len(points), len(segments), np.int32)
    np.minimum.at(lowest, outer, held[inner])
    between = np.unique(outer[are_remote(segments, lowest[outer], held[inner])])

    if len(middles):
        every, spans = np.arange(len(tetrahedra), dtype=np.int32), length(steps[is_open])
        tetrahedra, origins = divided(tetrahedra, every, len(points), keys[rows[is_open]], spans)
        lattice = Lattice(
            np.vstack([points, middles]), tetrahedra, spacings[origins], near[origins]
        )
    return lattice, np.append(between, len(points) + np.arange(len(middles)))


def hide_remote_solids(
    lattice: Lattice, segments: Segments, of_solids: IndexArray, owners: IndexArray
) -> Lattice:
    """Hides remote solids from each tetrahedron, unless it is close to where they really meet.

    A surface that strayed into one would be fitted to its far side. `owners` are segments.
    """
    tetrahedra, near = lattice.tetrahedra, lattice.near
    lowest = np.full(len(lattice.points), len(segments), np.int32)
    each = np.repeat(owners, 4)
    np.minimum.at(lowest, tetrahedra.ravel(), each)
    is_close = np.zeros(len(lowest), bool)
    is_close[tetrahedra.ravel()[are_remote(segments, lowest[tetrahedra.ravel()], each)]] = True
    counts = np.diff(near.indptr)
    is_hidden = are_remote(segments, np.repeat(owners, counts), of_solids[near.indices])
    is_hidden &= np.repeat(~is_close[tetrahedra].any(axis=1), counts)
    return lattice._replace(near=union.thinned(near, ~is_hidden))
