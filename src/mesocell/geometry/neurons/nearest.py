"""Finds where on a morphology some points of its surface lie."""

import numpy as np

from mesocell.geometry.elements import in_runs
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.morphology import Segments

_CANDIDATES = 24


def nearest_places(s: Segments, points: FloatArray) -> tuple[IndexArray, FloatArray]:
    """Returns the segment whose surface is nearest to each point, and the fraction along it."""
    from scipy.spatial import KDTree

    radii = np.minimum(s.proximal[:, 3], s.distal[:, 3])
    counts = np.ceil(s.lengths / radii).clip(1, 1000).astype(np.int64)
    owners, steps = in_runs(counts)
    along = (steps + 0.5) / counts[owners]
    spans = s.distal - s.proximal
    samples = (s.proximal[owners] + along[:, None] * spans[owners])[:, :3]
    ranks = np.arange(1, min(_CANDIDATES, len(samples)) + 1)
    # A soma's surface is far from its axis, and the thin neurites on it may crowd it out.
    widest = np.argsort(-radii)[: _CANDIDATES // 3].astype(np.int32)
    near = owners[KDTree(samples).query(points, ranks)[1]]
    best, found, parts = np.full(len(points), np.inf), near[:, 0].copy(), np.zeros(len(points))
    for segments in (*near.T, *np.broadcast_to(widest, (len(points), len(widest))).T):
        offsets, own = points - s.proximal[segments, :3], spans[segments]
        squares = np.maximum((own[:, :3] ** 2).sum(axis=1), 1e-300)
        part = ((offsets * own[:, :3]).sum(axis=1) / squares).clip(0, 1)
        away = np.linalg.norm(offsets - part[:, None] * own[:, :3], axis=1)
        gaps = away - (s.proximal[segments, 3] + part * own[:, 3])
        better = gaps < best
        best[better], found[better], parts[better] = gaps[better], segments[better], part[better]
    return found, parts
