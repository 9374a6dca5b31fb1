"""Finds where points and lines are, relative to a union of solids.

Coordinates come first here, as (3, points), which NumPy works through fastest.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from mesocell.geometry.neurons.solids import Solids
from mesocell.ir.arrays import FloatArray

_PAIRS = 1 << 14  # of a point and a solid, that are worked on at once
_OVERLAP = 1e-7  # in radii: solids that meet at a plane both hold it


def inner(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


def cross(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.array([a[j] * b[k] - a[k] * b[j] for j, k in ((1, 2), (2, 0), (0, 1))])


def scatter(totals: FloatArray, places: NDArray[Any], values: FloatArray) -> None:
    for total, row in zip(totals, values, strict=True):
        np.add.at(total, places, row)


def unit(vectors: FloatArray) -> FloatArray:
    return np.asarray(vectors / np.maximum(np.sqrt(inner(vectors, vectors)), 1e-300))


class Cones(NamedTuple):
    """The solids in a form for geometric queries: each a cone or a ball, between two planes."""

    start: FloatArray
    normal: FloatArray
    clip: FloatArray
    #: How the centre and the radius change along the normal.
    slant: FloatArray
    slope: FloatArray
    radius: FloatArray
    length: FloatArray
    #: How far inside each plane the start is.
    floor: FloatArray
    ceiling: FloatArray
    #: The most that the distance from the axis, less the radius, changes over a unit length.
    steepness: FloatArray
    #: The radius of a ball around the start that holds the solid.
    extent: FloatArray

    @staticmethod
    def of(solids: Solids) -> "Cones":
        spans, normals = (solids.ends - solids.starts).T, solids.normals.T.copy()
        lengths, radii = inner(spans, normals), solids.starts[:, 3].copy()
        rates = spans / np.where(lengths > 0, lengths, np.inf)
        clips = np.where(solids.is_ball, solids.clips.T, -normals)
        widest = np.maximum(radii, solids.ends[:, 3])
        shear = rates[:3] - normals * (lengths > 0)
        return Cones(
            solids.starts[:, :3].T.copy(),
            normals,
            clips,
            rates[:3],
            rates[3],
            radii,
            lengths,
            np.where(normals.any(axis=0), _OVERLAP, 2) * widest,
            np.where(clips.any(axis=0), _OVERLAP, 2) * widest + lengths,
            np.hypot(1, np.sqrt(inner(shear, shear)) + abs(rates[3])),
            np.sqrt(inner(spans, spans)) + widest,
        )

    def take(self, solids: NDArray[Any]) -> "Cones":
        return Cones(*(column.take(solids, axis=-1) for column in self))

    def _parts(self, offsets: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Splits offsets: along the normal, away from the axis, and along the clip's normal."""
        along = inner(offsets, self.normal)
        return along, offsets - along * self.slant, inner(offsets, self.clip)

    def _beyond(self, offsets: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        along, away, back = self._parts(offsets)
        side = (np.sqrt(inner(away, away)) - self.radius - along * self.slope) / self.steepness
        return side, -along - self.floor, -back - self.ceiling

    def gaps(self, points: FloatArray) -> FloatArray:
        """Returns at most the distance to each solid, negative just where a point is inside."""
        offsets = points - self.start
        side, below, above = self._beyond(offsets)
        afar = np.sqrt(inner(offsets, offsets)) - self.extent
        return np.asarray(np.maximum(np.maximum(side, afar), np.maximum(below, above)))

    def narrowest(self, points: FloatArray, reach: FloatArray) -> FloatArray:
        """Estimates the least radius of the cross-sections within reach of each point."""
        along, away, _ = self._parts(points - self.start)
        by_length = self.radius + self.slope * along - abs(self.slope) * reach
        return np.asarray(np.maximum(by_length, np.sqrt(inner(away, away)) - reach))

    def outwards(self, points: FloatArray) -> FloatArray:
        """Returns the unit normals at points on the surfaces."""
        offsets = points - self.start
        side, below, above = self._beyond(offsets)
        radial = unit(self._parts(offsets)[1])
        curved = unit(radial - self.normal * (inner(radial, self.slant) + self.slope))
        flat = np.where(below > above, -self.normal, -self.clip)
        return np.where(side > np.maximum(below, above), curved, flat)

    def chords(self, points: FloatArray, steps: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Returns after how many steps each line enters and leaves, or inf and -inf for a miss."""
        along, away, back = self._parts(points - self.start)
        rise, drift, fall = self._parts(steps)
        radius, growth = self.radius + along * self.slope, rise * self.slope
        a = inner(drift, drift) - growth**2
        a[a == 0] = 1e-100
        b, c = inner(away, drift) - radius * growth, inner(away, away) - radius**2
        square = b * b - a * c
        q = -b - np.copysign(np.sqrt(np.maximum(square, 1e-300)), b)
        with np.errstate(all="ignore"):
            low, high = np.minimum(q / a, c / q), np.maximum(q / a, c / q)
            # A line that is steeper than the cone's side crosses it only once.
            enter = np.where(a > 0, low, np.where(growth > 0, high, -np.inf))
            leave = np.where(a > 0, high, np.where(growth > 0, np.inf, low))
            for depth, rate in ((along + self.floor, rise), (back + self.ceiling, fall)):
                at = -depth / abs(rate)
                enter = np.where(rate >= 0, np.fmax(enter, at), enter)
                leave = np.where(rate < 0, np.fmin(leave, -at), leave)
        misses = (enter > leave) | ((square < 0) & (a > 0))
        return np.where(misses, np.inf, enter), np.where(misses, -np.inf, leave)


class Pairs(NamedTuple):
    """Some rows of a table that lists the solids near each place. No row is empty."""

    rows: slice
    #: For each pair, its row among these and its solid.
    row: NDArray[np.intp]
    solids: NDArray[Any]
    starts: NDArray[Any]
    cones: Cones

    def spread(self, vectors: FloatArray) -> FloatArray:
        """Turns a vector for every row of the table, as (rows, 3), into one for each pair."""
        return np.asarray(vectors[self.rows].T.take(self.row, axis=1))

    def least(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.minimum.reduceat(values, self.starts))

    def best(self, values: FloatArray) -> NDArray[Any]:
        """Returns the first solid with the least value, in each row."""
        is_least = values == self.least(values)[self.row]
        return self.least(np.where(is_least, self.solids, np.iinfo(np.int32).max))

    def exits(self, enter: FloatArray, leave: FloatArray) -> FloatArray:
        """Returns where lines first leave the union, or -inf for those that start outside it."""
        reached = -self.least(np.where((enter <= 0) & (leave >= 0), -leave, np.inf))
        while (further := (enter <= reached[self.row]) & (leave > reached[self.row])).any():
            np.maximum.at(reached, self.row[further], leave[further])
        return reached


def in_pairs(cones: Cones, near: csr_array) -> Iterator[Pairs]:
    cuts = np.searchsorted(near.indptr, np.arange(0, near.nnz, _PAIRS)).tolist()
    for first, last in zip(cuts, [*cuts[1:], near.shape[0]], strict=False):
        if first < last:
            bounds = near.indptr[first : last + 1]
            solids = near.indices[bounds[0] : bounds[-1]]
            row = np.repeat(np.arange(last - first), np.diff(bounds))
            yield Pairs(
                slice(first, last), row, solids, bounds[:-1] - bounds[0], cones.take(solids)
            )


def gathered(cones: Cones, near: csr_array, find: Callable[[Pairs], NDArray[Any]]) -> NDArray[Any]:
    return np.concatenate([find(pairs) for pairs in in_pairs(cones, near)] or [np.empty(0)])


def thinned(near: csr_array, kept: NDArray[np.bool_]) -> csr_array:
    """Returns the table `near` with only the pairs that are `kept`."""
    found = csr_array((kept.copy(), near.indices.copy(), near.indptr.copy()), near.shape)
    found.eliminate_zeros()
    return found


def gaps(cones: Cones, near: csr_array, points: FloatArray) -> FloatArray:
    """Returns at most each point's distance to the union, which is negative inside it."""
    return gathered(cones, near, lambda p: p.least(p.cones.gaps(p.spread(points))))


def owners(cones: Cones, near: csr_array, points: FloatArray) -> NDArray[Any]:
    """Returns the first solid that holds each point, or else the nearest."""
    return gathered(cones, near, lambda p: p.best(p.cones.gaps(p.spread(points)).clip(0)))


def holders(cones: Cones, near: csr_array, points: FloatArray) -> NDArray[Any]:
    """Returns the first solid that holds each point, or -1."""

    def find(pairs: Pairs) -> NDArray[Any]:
        distances = pairs.cones.gaps(pairs.spread(points)).clip(0)
        return np.where(pairs.least(distances) == 0, pairs.best(distances), -1)

    return gathered(cones, near, find)


def exits(cones: Cones, near: csr_array, points: FloatArray, steps: FloatArray) -> FloatArray:
    return gathered(
        cones, near, lambda p: p.exits(*p.cones.chords(p.spread(points), p.spread(steps)))
    )


def hits(cones: Cones, near: csr_array, points: FloatArray, steps: FloatArray) -> FloatArray:
    """Returns each point's depth below the surface within one outward step, then the normal."""

    def find(pairs: Pairs) -> FloatArray:
        origins, directions = pairs.spread(points), pairs.spread(steps)
        enter, leave = pairs.cones.chords(origins, directions)
        ahead = pairs.exits(enter, leave)
        behind = -pairs.least(np.where(leave < 0, -leave, np.inf))
        found = np.maximum(ahead, behind)
        here, step = points[pairs.rows].T, steps[pairs.rows].T
        solids = pairs.best(np.where(leave == found[pairs.row], 0.0, 1.0))
        normals = cones.take(solids).outwards(here + found.clip(-1, 1) * step)
        normals = np.where(found > 1, unit(step), normals)
        # Beyond a step, as across a crevice, the line has most likely run into another solid.
        depths = np.where(abs(found) > 1, 0, found) * inner(step, normals)
        if (missed := found < -1).any():
            # The line passes beside the surface, as it may at a rim.
            distances = pairs.cones.gaps(origins)
            normals[:, missed] = cones.take(pairs.best(distances)[missed]).outwards(here[:, missed])
            depths[missed] = -np.minimum(pairs.least(distances), np.sqrt(inner(step, step)))[missed]
        return np.column_stack([depths, normals.T])

    return gathered(cones, near, find)
