"""Compares how voxels are connected with how the tree is."""

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError
from mesocell.geometry.elements import CHUNK, components, edge_ends, edge_keys
from mesocell.geometry.neurons.voxels import FiniteVolumes
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.morphology import Morphology, Segments
from mesocell.notices import WarningText

DETOUR = 10  # the way through the tree over the way across, beyond which a contact is a short cut


def check_continuity(
    morphology: Morphology, resolved: NDArray[np.bool_], cells: FiniteVolumes, dx: float
) -> list[str]:
    """Raises if a piece has come apart, and returns a warning if distant branches have met."""
    s, names = morphology._segments, morphology._names
    children = np.flatnonzero(resolved & resolved[s.parents] & (s.parents >= 0))
    trees = components(len(s), np.stack([children, s.parents[children]], axis=1))[1]
    count, labels = components(len(cells.sizes), cells.graph.links)
    if count > 1:
        owners = trees[cells.segments]
        usual = np.empty(len(s), np.int32)
        usual[owners[::-1]] = labels[::-1]
        if (apart := labels != usual[owners]).any():
            x, y, z = cells.centres[apart.argmax()]
            raise InputError(
                f"at dx = {dx:.3g} its voxels come apart: the one at ({x:.5g}, {y:.5g}, {z:.5g}), "
                f'in "{names[s.sections[cells.segments[apart.argmax()]]]}", is cut off. Give a '
                "smaller dx, or widen the narrowest neurite."
            )
    a, b = _touching(cells)
    radii = np.maximum(s.proximal[:, 3], s.distal[:, 3])
    far = detours(s, a, b) > DETOUR * (radii[a] + radii[b] + dx)
    pairs = np.unique(s.sections[np.stack([a[far], b[far]], axis=1)], axis=0)
    if not len(pairs):
        return []
    first, second = (names[section] for section in pairs[0])
    others = f", as between {len(pairs) - 1:,} more pairs" if len(pairs) > 1 else ""
    return [
        WarningText(
            f"{first} and {second} overlap or share a voxel far from where they branch, so "
            f"molecules cross there{others}. Cables keep them apart."
        )
    ]


def _touching(cells: FiniteVolumes) -> tuple[IndexArray, IndexArray]:
    keys = [np.empty(0, np.int64)]
    for at in range(0, len(cells.graph.links), 16 * CHUNK):
        a, b = cells.segments[cells.graph.links[at : at + 16 * CHUNK]].T
        a, b = a[a != b], b[a != b]
        keys.append(np.unique(edge_keys(a, b)))
    first, second = edge_ends(np.unique(np.concatenate(keys)))
    return first.astype(np.int32), second.astype(np.int32)


def detours(s: Segments, a: IndexArray, b: IndexArray) -> FloatArray:
    """Returns the length of the segments that lie between each two.

    It is infinite between two trees.
    """
    lengths = np.where(s.is_soma, 0, s.lengths)
    found = -lengths[a] - lengths[b]
    rows, low, high = np.arange(len(a)), a, b
    reached = np.zeros(len(a), bool)
    while len(rows):
        found[rows] += np.where(s.parents[high] < 0, np.inf, lengths[high])
        high = s.parents[high]
        reached[rows] |= (high == low) & (low == a[rows])
        going = (high >= 0) & (high != low)
        rows, low, high = rows[going], np.minimum(low, high)[going], np.maximum(low, high)[going]
    return np.asarray(found + reached * lengths[a])
