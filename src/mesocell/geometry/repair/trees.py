"""Forests, as arrays of parents with -1 for a root. Nothing here recurses."""

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]


def climb(parents: Rows, passes: Mask | bool = True) -> tuple[Rows, Rows]:
    """Where each node stops, and after how many steps, going up from every node that `passes`."""
    moves = (parents >= 0) & passes
    tops, steps = np.where(moves, parents, np.arange(len(parents))), moves.astype(np.intp)
    for _ in range(len(parents).bit_length()):
        steps += steps[tops]
        tops = tops[tops]
    return tops, steps


def on_a_cycle(parents: Rows) -> int | None:
    tops = climb(parents)[0]
    caught = tops[parents[tops] >= 0]
    return int(caught.min()) if len(caught) else None


def reroot(parents: Rows, node: int) -> None:
    """Makes a node the root of its tree, by changing `parents` in place."""
    above = -1
    while node >= 0:
        following = int(parents[node])
        parents[node] = above
        above, node = node, following


def of_parents(values: Mask, parents: Rows) -> Mask:
    """The value of each node's parent, or False for a root."""
    return (parents >= 0) & values[parents]


def grouped(rows: Rows, keys: Rows) -> list[Rows]:
    """The rows that share each key, in the order of the keys."""
    order = np.argsort(keys, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1) if len(rows) else []
