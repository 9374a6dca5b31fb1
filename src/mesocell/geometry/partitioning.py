"""Shares the chunks of a domain among ranks."""

import numpy as np
from numpy.typing import NDArray

from mesocell.ir.arrays import FloatArray, IndexArray

#: A division may be this much less even than another, if its messages are smaller.
_UNEVEN = 1.02


def partition(
    loads: FloatArray, pairs: NDArray[np.uint32], volumes: FloatArray, parts: int
) -> IndexArray:
    """Returns the part of each chunk. `pairs` are the chunks that touch, in both orders and sorted.

    METIS makes one division. The chunks lie along a curve, and cutting that makes another.
    """
    middles = np.cumsum(loads) - loads / 2
    along_curve = (middles / loads.sum() * parts).astype(np.int32)
    if len(loads) <= parts or not len(pairs):
        return np.asarray(along_curve)
    choices = [_by_metis(loads, pairs, volumes, parts), along_curve]
    busiest = [np.bincount(owners, loads).max() for owners in choices]
    return min(
        (own for own, load in zip(choices, busiest, strict=True) if load <= _UNEVEN * min(busiest)),
        key=lambda owners: volumes[np.not_equal(*owners[pairs.T])].sum(),
    )


def _by_metis(
    loads: FloatArray, pairs: NDArray[np.uint32], volumes: FloatArray, parts: int
) -> IndexArray:
    import pymetis

    def whole(weights: FloatArray) -> list[int]:
        return [int(weight) for weight in np.ceil(weights / weights.sum() * 1e8)]

    starts = np.searchsorted(pairs[:, 0], np.arange(len(loads) + 1))
    _, owners = pymetis.part_graph(
        parts,
        pymetis.CSRAdjacency(starts.tolist(), pairs[:, 1].tolist()),
        vweights=whole(loads),
        eweights=whole(volumes),
        recursive=True,
        options=pymetis.Options(seed=1, ncuts=4),
    )
    return np.array(owners, np.int32)
