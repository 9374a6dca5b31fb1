"""Treats the elements of a space as a solid to look at, with an extent, a surface and cuts."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mesocell.ir.arrays import FloatArray
from mesocell.ir.results.fields import Fields

#: The corners of each face of an element, in order round it, by the element's number of corners.
FACES: dict[int, list[tuple[int, ...]]] = {
    3: [(0, 1, 2)],
    4: [(0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)],
    8: [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
EDGES = {
    count: sorted(
        {tuple(sorted((face[k - 1], face[k]))) for face in faces for k in range(len(face))}
    )
    for count, faces in FACES.items()
}
#: For a view along each axis: those that point right and up, and the side that it is seen from.
VIEWS = ((1, 2, 1), (0, 2, -1), (0, 1, 1))
#: A solid that fills less of its box than this, as a neuron does, is mostly missed by any plane.
_SPARSE = 0.2


class Solid:
    """The shape of one space of a result, from which pictures take faces and cuts.

    The shells of a cable lie within one another, and the inner ones come later.
    """

    def __init__(self, fields: Fields, space: str) -> None:
        self.points = fields.points
        self.corners, self.centres, self.sizes = fields.spaces[space]
        self.is_sheet = self.corners.shape[1] == 3
        #: The least and the greatest coordinate of each element, along each axis.
        self.lows, self.highs = self.points[self.corners[:, 0]], self.points[self.corners[:, 0]]
        for column in self.corners.T[1:]:
            np.minimum(self.lows, corner := self.points[column], out=self.lows)
            np.maximum(self.highs, corner, out=self.highs)
        self.low, self.high = self.lows.min(axis=0), self.highs.max(axis=0)
        self.extent = self.high - self.low
        #: The axes along which it is one element thick, as a geometry of two dimensions is.
        self.is_flat = np.ptp(self.centres, axis=0) <= 1e-9 * self.extent.max()

    @property
    def thinnest(self) -> int:
        """The axis along which most is seen."""
        extent = np.where(self.is_flat, 0, self.extent)
        return int(np.flatnonzero(extent <= 1.05 * extent.min())[-1])

    @property
    def is_sparse(self) -> bool:
        filled = (self.highs - self.lows)[self._is_outermost].prod(axis=1).sum()
        return bool(filled < _SPARSE * self.extent.prod() and not self.is_flat.any())

    @cached_property
    def is_shown(self) -> NDArray[np.bool_]:
        """Tells whether each element is drawn.

        A cut voxel may hold several elements, which are all drawn as it. The largest shows.
        """
        shown = np.ones(len(self.sizes), bool)
        if self.corners.shape[1] == 8:
            order = np.lexsort((-self.sizes, self.corners[:, 0]))
            shown[order[1:][np.diff(self.corners[order, 0]) == 0]] = False
        return shown

    @cached_property
    def _is_outermost(self) -> NDArray[np.bool_]:
        outermost = self.is_shown.copy()
        if self.corners.shape[1] == 8:
            shown = np.flatnonzero(outermost)
            order = shown[np.lexsort(self.centres[shown].T)]
            outermost[order[1:][~np.diff(self.centres[order], axis=0).any(axis=1)]] = False
        return outermost

    @cached_property
    def exposed(self) -> NDArray[np.bool_]:
        """Tells whether each face of each element has no other element behind it."""
        faces = self.corners[self._is_outermost][:, FACES[self.corners.shape[1]]]
        rows = np.sort(faces.reshape(-1, faces.shape[2]), axis=1)
        # Three corners fix a face.
        keys = rows[:, 0].astype(np.int64) << 32 | rows[:, 1]
        order = np.lexsort((rows[:, 2], keys))
        is_twin = (np.diff(keys[order]) == 0) & (np.diff(rows[order, 2]) == 0)
        is_alone = np.ones(len(rows), bool)
        is_alone[order[1:][is_twin]] = is_alone[order[:-1][is_twin]] = False
        exposed = np.zeros((len(self.sizes), faces.shape[1]), bool)
        exposed[self._is_outermost] = is_alone.reshape(faces.shape[:2])
        return exposed

    def middle(self, axis: int) -> float:
        """Returns the middle of the extent or, if nothing is there, of the nearest element."""
        middle = (self.low[axis] + self.high[axis]) / 2
        if not len(self._met(axis, middle)):
            return float(self.centres[abs(self.centres[:, axis] - middle).argmin(), axis])
        return float(middle) if abs(middle) > 1e-12 * self.extent[axis] else 0.0

    def _met(self, axis: int, position: float) -> NDArray[Any]:
        lows, highs = self.lows[:, axis], self.highs[:, axis]
        return np.flatnonzero((lows <= position) & (position < highs) & self.is_shown)

    def cut(self, axis: int, position: float) -> tuple[NDArray[Any], FloatArray]:
        """Returns the elements that a plane meets, and their polygons in it, padded with repeats.

        A plane that lies between two layers of elements shows the upper one.
        """
        slack = 1e-9 * self.extent[axis]
        if abs(position - self.high[axis]) <= 2 * slack:
            position = self.high[axis] - 2 * slack
        elements = self._met(axis, position := position + slack)
        ends = self.points[self.corners[elements][:, EDGES[self.corners.shape[1]]]]
        first, second = ends[:, :, 0], ends[:, :, 1]
        is_crossed = (first[..., axis] > position) != (second[..., axis] > position)
        rise = np.where(is_crossed, (second - first)[..., axis], 1)
        part = np.where(is_crossed, (position - first[..., axis]) / rise, 0)
        crossings = (first + part[..., None] * (second - first))[..., VIEWS[axis][:2]]
        counts = is_crossed.sum(axis=1, keepdims=True)
        middles = (crossings * is_crossed[..., None]).sum(axis=1) / counts
        right, up = np.moveaxis(crossings - middles[:, None], -1, 0)
        order = np.argsort(np.where(is_crossed, np.arctan2(up, right), np.inf), axis=1)
        slots = np.minimum(np.arange(counts.max(initial=1)), counts - 1)
        rows = np.arange(len(elements))[:, None]
        return elements, crossings[rows, order[rows, slots]]

    def outside(self, axis: int) -> tuple[NDArray[Any], FloatArray]:
        """Returns the faces seen along an axis, from the furthest on, after their elements."""
        right, up, side = VIEWS[axis]
        elements, faces = np.nonzero(self.exposed)
        table = np.array(FACES[self.corners.shape[1]])
        polygons = self.points[self.corners[elements[:, None], table[faces]]]
        middles = polygons.mean(axis=1)
        order = np.argsort(side * middles[:, axis], kind="stable")
        if not self.is_sheet:
            normals = np.cross(polygons[:, 2] - polygons[:, 0], polygons[:, -1] - polygons[:, 1])
            outward = np.sign((normals * (middles - self.centres[elements])).sum(axis=1))
            facing = side * outward * normals[:, axis] > 1e-9 * np.linalg.norm(normals, axis=1)
            order = order[facing[order]]
        return elements[order], polygons[order][..., (right, up)]
