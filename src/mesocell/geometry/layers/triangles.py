"""Finds which points of a lattice lie inside a surface of triangles."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mesocell.ir.arrays import FloatArray
from mesocell.ir.model.spatial import Triangles

#: Moves the rays, by a part of the surface's size, so that none meets an edge.
_NUDGE = np.array([1.2345e-9, 2.7183e-9])


def open_edges(solid: Triangles) -> int:
    """Counts the edges that lack a second triangle. Points at one place are one point."""
    same = np.unique(solid.points, axis=0, return_inverse=True)[1].ravel()
    edges = np.sort(same[solid.corners][:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    counts = np.unique(edges[edges[:, 0] != edges[:, 1]], axis=0, return_counts=True)[1]
    return int((counts % 2).sum())


def covered(solid: Triangles, lines: Sequence[FloatArray], is_flat: bool) -> NDArray[np.bool_]:
    """Returns which points of a grid are inside, by the parity of a ray's crossings along z.

    `lines` ascend along x, y and z.
    """
    corners = solid.points[solid.corners]
    nudge = _NUDGE * np.ptp(corners.reshape(-1, 3)[:, :2], axis=0)
    xs, ys, zs = lines[0] + nudge[0], lines[1] + nudge[1], lines[2]
    low, high = corners.min(axis=1), corners.max(axis=1)
    ranges = [
        np.searchsorted(v, ends[:, k]) for k, v in enumerate((xs, ys)) for ends in (low, high)
    ]
    crossings = np.zeros((len(xs), len(ys), len(zs) + 1), bool)
    for t in np.flatnonzero((ranges[0] < ranges[1]) & (ranges[2] < ranges[3])):
        x0, x1, y0, y1 = (int(r[t]) for r in ranges)
        x = corners[t, :, 0, None, None] - xs[x0:x1, None]
        y = corners[t, :, 1, None, None] - ys[y0:y1]
        weights = x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]
        i, j = np.nonzero((weights > 0).all(axis=0) | (weights < 0).all(axis=0))
        if is_flat:
            crossings[i + x0, j + y0, 0] = True
        else:
            heights = corners[t, :, 2] @ weights[:, i, j] / weights[:, i, j].sum(axis=0)
            crossings[i + x0, j + y0, np.searchsorted(zs, heights)] ^= True
    return np.logical_xor.accumulate(crossings[..., :-1], axis=2)
