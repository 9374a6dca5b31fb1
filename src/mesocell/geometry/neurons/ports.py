"""Joins a cable to voxels through a disc, of which each voxel behind it has its share."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.geometry.neurons.voxels import FiniteVolumes
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.morphology import unit_vectors

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class Port(NamedTuple):
    """The disc at which a cable meets voxels."""

    centre: FloatArray
    radius: float
    normal: FloatArray  # out of the voxels


class Contact(NamedTuple):
    """The cells that lie behind a port, with the share that each has of it."""

    cells: IndexArray
    #: The area or the length that each has of the port, and how far behind it its centre lies.
    shares: FloatArray
    depths: FloatArray


def across(directions: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Returns two unit vectors that make a right-handed frame with each direction."""
    first = unit_vectors(np.cross(directions, np.eye(3)[abs(directions).argmin(axis=-1)]))
    return first, np.cross(directions, first)


class ContactFinder:
    """Finds the voxels behind a port, by sampling points of its disc or of its rim."""

    def __init__(self, voxels: FiniteVolumes, dx: float) -> None:
        self._voxels, self._dx = voxels, dx

    @cached_property
    def _origin(self) -> FloatArray:
        return np.asarray(self._voxels.centres.min(axis=0) - 1.5 * self._dx)

    def _key(self, points: FloatArray) -> NDArray[np.int64]:
        places = np.floor((points - self._origin) / self._dx).clip(0, 2**21 - 1)
        return np.asarray(places.astype(np.int64) @ [1, 1 << 21, 1 << 42])

    @cached_property
    def _sorted(self) -> list[tuple[NDArray[np.int64], NDArray[np.intp]]]:
        """The sorted keys and the owner of each, for the voxels and then for the patches."""
        keys = self._key(self._voxels.centres)
        return [np.unique(own, return_index=True) for own in (keys, keys[self._voxels.patches])]

    def of(self, port: Port, on_membrane: bool) -> Contact:
        """Returns the contact of a port's disc or, `on_membrane`, of its rim.

        The cells of a rim are numbered among the patches.
        """
        voxels, across_port = self._voxels, port.radius / self._dx
        turns = np.arange(int(2000 + 400 * across_port**2)) + 0.5
        radii = port.radius * (1 - 1e-6) * np.sqrt((turns / len(turns)) ** (not on_membrane))
        first, second = across(port.normal)
        angles = (_GOLDEN_ANGLE * turns)[:, None]
        points = radii[:, None] * (np.cos(angles) * first + np.sin(angles) * second)
        wanted = self._key(port.centre - 1e-4 * self._dx * port.normal + points)
        keys, owners = self._sorted[on_membrane]
        found = np.searchsorted(keys, wanted).clip(0, len(keys) - 1)
        found = owners[found[keys[found] == wanted]]
        among = voxels.patches if on_membrane else slice(None)
        if not len(found):  # as for the rim of a neurite that starts inside the soma
            gaps = np.linalg.norm(voxels.centres[among] - port.centre, axis=1)
            found = np.flatnonzero(gaps <= gaps.min() + port.radius)
        cells, counts = np.unique(found, return_counts=True)
        size = np.pi * port.radius * (2 if on_membrane else port.radius)
        centres = voxels.centres[voxels.patches[cells] if on_membrane else cells]
        depths = (port.centre - centres) @ port.normal
        return Contact(cells.astype(np.int32), size * counts / len(found), depths)
