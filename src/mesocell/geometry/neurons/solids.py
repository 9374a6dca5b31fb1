"""Represents a morphology as a union of convex solids (after McDougal et al. 2013, CTNG).

Each segment is a frustum with flat ends, or a ball. A gap before a segment is bridged by a cylinder
of its first radius. At a bend, the wedge of a ball that lies between the two ends fills the join.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.morphology import Segments, unit_vectors

_ROUNDING = 1e-9


class Solids(NamedTuple):
    """The frusta and balls of a morphology, by distance from the root, with the soma first."""

    #: Each end is x, y, z and a radius. A frustum's cross-sections are discs normal to `normals`,
    #: with centres and radii that go linearly from one to the other. A ball has the same at both.
    starts: FloatArray
    ends: FloatArray
    #: These are unit vectors, or zero. Of a ball, only the part on the positive side of both is
    #: kept.
    normals: FloatArray
    clips: FloatArray
    segments: IndexArray
    is_soma: NDArray[np.bool_]

    @property
    def is_ball(self) -> NDArray[np.bool_]:
        return np.asarray((self.starts[:, :3] == self.ends[:, :3]).all(axis=1))


def anchors(segments: Segments) -> FloatArray:
    """Returns the point and radius at which each segment is attached, or a root's start.

    The point lies on the axis of the parent.
    """
    s, part = segments, segments.attachments[:, None]
    on_parent = (1 - part) * s.proximal[s.parents] + part * s.distal[s.parents]
    return np.where(s.parents[:, None] < 0, s.proximal, on_parent)


def solids_of(segments: Segments, chosen: NDArray[np.bool_] | None = None) -> Solids:
    """Returns the solids of the `chosen` segments.

    A bridge goes with the parent, so that a cable can start on it.
    """
    s = segments
    chosen = np.ones(len(s), bool) if chosen is None else chosen
    on_chosen = (s.parents >= 0) & chosen[s.parents]
    radii, anchor, none = s.proximal[:, 3:], anchors(s), np.zeros((len(s), 3))
    gaps = s.proximal[:, :3] - anchor[:, :3]
    is_bridged = np.linalg.norm(gaps, axis=1) > _ROUNDING * radii[:, 0]
    # A sphere at the end of a neurite hangs on it by the neurite's own radius.
    stem = np.where(s.is_sphere[:, None], np.minimum(radii, anchor[:, 3:]), radii)
    foot, head = np.hstack([anchor[:, :3], stem]), np.hstack([s.proximal[:, :3], stem])
    bridge = unit_vectors(gaps)
    leaving = np.where(is_bridged[:, None], bridge, s.normals)
    arriving = s.normals[s.parents] * np.where(s.attachments == 0, -1, 1)[:, None]
    at_an_end = (s.attachments == 0) | (s.attachments == 1)
    joint = np.hstack([anchor[:, :3], np.minimum(stem, anchor[:, 3:])])
    parts: list[tuple[NDArray[Any], ...]] = [
        (chosen, s.proximal, s.distal, s.normals, none),
        (on_chosen & is_bridged, foot, head, bridge, none),
        (
            on_chosen & chosen & is_bridged & _bends(bridge, s.normals),
            head,
            head,
            bridge,
            -s.normals,
        ),
        (
            on_chosen & (chosen | is_bridged) & at_an_end & _bends(arriving, leaving),
            joint,
            joint,
            arriving,
            -leaving,
        ),
    ]
    numbers = np.concatenate([np.flatnonzero(part[0]) for part in parts]).astype(np.int32)
    order = np.lexsort((numbers, s.distances[numbers], ~s.is_soma[numbers]))
    columns = (np.concatenate([part[k][part[0]] for part in parts])[order] for k in range(1, 5))
    starts, ends, normals, clips = columns
    return Solids(starts, ends, normals, clips, numbers[order], s.is_soma[numbers[order]])


def _bends(before: FloatArray, after: FloatArray) -> NDArray[np.bool_]:
    turn = np.linalg.norm(before - after, axis=1)
    return np.asarray(before.any(axis=1) & after.any(axis=1) & (turn > _ROUNDING))
