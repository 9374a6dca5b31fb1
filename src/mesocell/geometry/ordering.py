"""Orders elements so that neighbours in space are near in memory."""

import numpy as np
from numpy.typing import NDArray

from mesocell.geometry.elements import components
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.domain import Domain

_BITS = 21  # of each coordinate, so that three fit in a signed 64-bit integer
#: Shifts and masks that put two zeros between each bit and the next.
_SPREAD = (
    (32, 0x001F00000000FFFF),
    (16, 0x001F0000FF0000FF),
    (8, 0x100F00F00F00F00F),
    (4, 0x10C30C30C30C30C3),
    (2, 0x1249249249249249),
)


def arrange(domain: Domain) -> dict[str, tuple[IndexArray, IndexArray]]:
    """Returns each space's elements sorted by cluster, and the cluster of each in that order.

    A cluster is a lone cell, or membrane elements and the cells beside them, as far as that
    connects. Clusters are numbered across all spaces, along a Morton curve. Voxels and cables keep
    their order instead, which runs along their lines.
    """
    spaces = domain.spaces
    if not spaces:
        return {}
    bounds = np.cumsum([0, *map(len, spaces.values())])
    starts = dict(zip(spaces, bounds.tolist(), strict=False))
    joins = [np.empty((0, 2), np.int32)]
    for id, space in spaces.items():
        for compartment, cells in space.sides.items():
            if compartment in spaces:
                beside = np.flatnonzero(cells >= 0)
                ends = [beside + starts[id], cells[beside] + starts[compartment]]
                joins.append(np.stack(ends, axis=1).astype(np.int32))
    count, labels = components(int(bounds[-1]), np.concatenate(joins))
    if domain.is_in_lines:
        numbers = np.arange(count, dtype=np.int32)
    else:
        leaders = np.unique(labels, return_index=True)[1]
        codes = _morton(np.concatenate([space.centres for space in spaces.values()]))[leaders]
        numbers = np.empty(count, np.int32)
        numbers[np.argsort(codes, kind="stable")] = np.arange(count, dtype=np.int32)
    arranged = {}
    for id, space in spaces.items():
        clusters = numbers[labels[starts[id] : starts[id] + len(space)]]
        order = np.argsort(clusters, kind="stable").astype(np.int32)
        arranged[id] = order, clusters[order]
    return arranged


def _morton(centres: FloatArray) -> NDArray[np.int64]:
    lowest = centres.min(axis=0, initial=np.inf)
    extent = float((centres.max(axis=0, initial=-np.inf) - lowest).max()) or 1.0
    codes = np.zeros(len(centres), np.int64)
    for axis in range(3):
        bits = ((centres[:, axis] - lowest[axis]) / extent * ((1 << _BITS) - 1)).astype(np.int64)
        for shift, mask in _SPREAD:
            bits = (bits | bits << shift) & mask
        codes |= bits << axis
    return codes
