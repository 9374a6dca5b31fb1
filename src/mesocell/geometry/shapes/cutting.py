"""Fits a lattice to curved surfaces: moves near points onto them, and cuts the edges that cross."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mesocell.geometry.elements import (
    EDGES,
    dot,
    edge_ends,
    edge_keys,
    edges_of,
    length,
    measured,
    signed_volume,
)
from mesocell.geometry.shapes.solids import Solid
from mesocell.ir.arrays import FloatArray, IndexArray

SNAP = 0.35  # how far a point may move onto a surface, in spacings
#: The limit in radii. On a coarse lattice, longer moves leave long facets that dent the surface.
SNAP_RADII = 0.08
TOUCH = 0.01  # nearer than this, a point that cannot move is taken to be on the surface
SQUEEZE = 0.3  # the part of its volume that snapping must leave a tetrahedron
NONE, SEVERAL = -1, -2


@dataclass
class Draft:
    """A mesh that is being fitted to its shapes."""

    points: FloatArray
    tetrahedra: IndexArray
    #: For each point, the coordinates that may not change, as on a flat face.
    locked: NDArray[np.bool_]
    #: For each point, the solid on whose curved surface it lies, or NONE or SEVERAL.
    on: IndexArray
    #: For each tetrahedron, its row in `within`, which says which of the solids hold it.
    kinds: IndexArray
    within: NDArray[np.bool_]

    def touching(self, points: NDArray[np.bool_]) -> NDArray[np.intp]:
        """Returns the tetrahedra that have any of the points as a corner."""
        return np.flatnonzero(points[self.tetrahedra].view(np.int32))


def projected(
    points: FloatArray, locked: NDArray[np.bool_], solid: Solid, radius: float
) -> FloatArray:
    """Returns the nearest points at `radius` along the free axes. One that has none stays."""
    offsets = (points - solid.centre) * solid.round
    free = offsets * ~locked
    with np.errstate(all="ignore"):
        scale = np.sqrt(1 + (radius**2 - dot(offsets, offsets)) / dot(free, free))
    return points + free * np.where(np.isfinite(scale), scale - 1, 0)[:, None]


def move(
    points: FloatArray, targets: FloatArray, tetrahedra: IndexArray, floors: FloatArray
) -> None:
    """Moves points to their targets, but for those that would press a volume below its floor."""
    distances = length(targets - points)
    trial, suspects = targets.copy(), np.arange(len(tetrahedra))
    while len(suspects):
        volumes = measured(signed_volume, trial, tetrahedra[suspects])
        pressed = tetrahedra[suspects[volumes < floors[suspects]]]
        furthest = pressed[np.arange(len(pressed)), distances[pressed].argmax(axis=1)]
        held = np.zeros(len(points), bool)
        held[furthest] = distances[furthest] > 0
        trial[held], distances[held] = points[held], 0
        suspects = np.flatnonzero(held[tetrahedra].view(np.int32))
    points[:] = trial


def fit(draft: Draft, solids: list[Solid], index: int, dx: float) -> NDArray[np.bool_]:
    """Makes the curved surface of a solid out of faces. Returns the points that are outside it."""
    solid = solids[index]
    heights = solid.height(draft.points)
    beside = solid.between_flats(draft.points)
    near = np.flatnonzero(beside & (abs(heights) < _reach(solid, dx)))
    _snap(draft, solids, index, near, dx)
    heights = solid.height(draft.points)
    landed = near[abs(heights[near]) < TOUCH * dx]
    heights[landed] = 0
    _mark(draft, landed, index)
    # Beyond a cylinder's ends there is no surface to cross.
    _cut(draft, solid, index, np.where(beside, np.sign(heights), 0).astype(np.int8))
    return np.pad(heights > 0, (0, len(draft.points) - len(heights)))


def _reach(solid: Solid, dx: float) -> float:
    return min(SNAP * dx, SNAP_RADII * solid.radius)


def _snap(draft: Draft, solids: list[Solid], index: int, near: NDArray[np.intp], dx: float) -> None:
    solid, start = solids[index], draft.points[near]
    locked, on = draft.locked[near], draft.on[near]
    ends = projected(start, locked, solid, solid.radius)
    for earlier in np.unique(on[on >= 0]):
        # A point of another surface can only slide along that one, to where the two meet.
        other, which = solids[earlier], on == earlier
        for _ in range(20):
            ends[which] = projected(ends[which], locked[which], solid, solid.radius)
            ends[which] = projected(ends[which], locked[which], other, other.radius)
    arrives = (length(ends - start) < _reach(solid, dx)) & (abs(solid.height(ends)) < TOUCH * dx)
    targets = draft.points.copy()
    targets[near[arrives]] = ends[arrives]
    around = draft.tetrahedra[draft.touching((targets != draft.points).any(axis=1))]
    move(draft.points, targets, around, SQUEEZE * measured(signed_volume, draft.points, around))


def _mark(draft: Draft, points: NDArray[np.intp], index: int) -> None:
    shared = draft.on[points] != NONE
    draft.on[points] = np.where(shared, SEVERAL, index)
    draft.locked[points[shared]] = True


def _cut(draft: Draft, solid: Solid, index: int, sides: NDArray[np.int8]) -> None:
    inner, outer, _ = crossing_edges(draft.tetrahedra, sides)
    spans = length(draft.points[outer] - draft.points[inner])
    _add_crossings(draft, solid, index, inner, outer)
    draft.tetrahedra, draft.kinds = divided(
        draft.tetrahedra, draft.kinds, len(sides), edge_keys(inner, outer), spans
    )


def crossing_edges(
    tetrahedra: IndexArray, sides: NDArray[np.int8]
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.intp]]:
    """Finds the edges whose ends are on opposite sides, in the order of their keys.

    It returns the negative end, the positive end and one tetrahedron of each.
    """
    corners = sides[tetrahedra]
    crossed = np.flatnonzero((corners.min(axis=1) < 0) & (corners.max(axis=1) > 0))
    crosses = corners[crossed][:, EDGES[:, 0]] * corners[crossed][:, EDGES[:, 1]] < 0
    keys, firsts = np.unique(edges_of(tetrahedra[crossed])[crosses], return_index=True)
    low, high = edge_ends(keys)
    inner, outer = np.where(sides[low] < 0, [low, high], [high, low])
    return inner, outer, crossed[np.nonzero(crosses)[0][firsts]]


def divided(
    tetrahedra: IndexArray,
    kinds: IndexArray,
    count: int,
    keys: NDArray[np.int64],
    spans: FloatArray,
) -> tuple[IndexArray, IndexArray]:
    """Splits the edge with the k-th of the ascending keys at a new point, number `count + k`.

    The parts keep their kind. All tetrahedra take their edges in one order, longest first, so
    neighbours divide a face alike.
    """
    is_end = np.zeros(count + len(keys), bool)
    is_end[np.concatenate(edge_ends(keys))] = True
    ranks = np.argsort(np.argsort(spans.astype(np.float32), kind="stable"))
    pending, done = tetrahedra, []
    while True:
        rows = np.flatnonzero(is_end[pending].sum(axis=1) > 1)
        found = edges_of(pending[rows])
        edges = np.searchsorted(keys[:-1], found)
        priorities = np.where(keys[edges] == found, ranks[edges], -1)
        split = priorities.max(axis=1) >= 0
        rows, edges, first = rows[split], edges[split], priorities[split].argmax(axis=1)
        done.append((np.delete(pending, rows, axis=0), np.delete(kinds, rows)))
        if not len(rows):
            tetrahedra, kinds = (np.concatenate(parts) for parts in zip(*done, strict=True))
            return tetrahedra, kinds
        halves, each = np.stack([pending[rows]] * 2), np.arange(len(rows))
        for end, half in enumerate(halves):
            half[each, EDGES[first, end]] = count + edges[each, first]
        pending, kinds = halves.reshape(-1, 4), np.tile(kinds[rows], 2)


def _add_crossings(
    draft: Draft, solid: Solid, index: int, inner: NDArray[np.int64], outer: NDArray[np.int64]
) -> None:
    start, edge = draft.points[inner], draft.points[outer] - draft.points[inner]
    offset, step = (start - solid.centre) * solid.round, edge * solid.round
    a, b, c = dot(step, step), dot(offset, step), dot(offset, offset) - solid.radius**2
    fraction = (np.sqrt(b * b - a * c) - b) / a
    # The new point is bound by whatever binds both ends of its edge.
    locked = draft.locked[inner] & draft.locked[outer] & (abs(edge) <= 1e-9 * length(edge)[:, None])
    least, most = np.sort([draft.on[inner], draft.on[outer]], axis=0)
    on = np.where((least == most) | (least == SEVERAL), most, NONE)
    new = len(draft.points) + np.arange(len(inner))
    draft.points = np.vstack([draft.points, start + fraction[:, None] * edge])
    draft.locked = np.vstack([draft.locked, locked])
    draft.on = np.concatenate([draft.on, on])
    _mark(draft, new, index)
