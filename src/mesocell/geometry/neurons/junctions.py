"""Finds what meets where a section is attached, when some sections are cables and some voxels."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mesocell.geometry.neurons.pieces import Pieces
from mesocell.geometry.neurons.ports import Port
from mesocell.geometry.neurons.solids import Solids, anchors
from mesocell.ir.geometry.morphology import Segments, unit_vectors

_ANY_DIRECTION = np.array([0.0, 0.0, 1.0])


@dataclass
class Junction:
    """A point where sections meet, which links them and holds no molecules of its own."""

    #: Pieces of cable, each with the half of it that faces the junction: 0 or 1.
    arms: list[tuple[int, int]] = field(default_factory=list)
    #: The piece that it lies within, if it is not at an end.
    host: int | None = None
    ports: list[Port] = field(default_factory=list)


def junctions_of(s: Segments, pieces: Pieces, resolved: NDArray[np.bool_]) -> Iterable[Junction]:
    """Finds the junctions that have a cable. `resolved` marks the segments in voxels."""
    found: dict[tuple[int, int], Junction] = defaultdict(Junction)
    hosts, anchor = pieces.at(s.parents[s.firsts], s.attachments[s.firsts]), anchors(s)
    is_last = np.append(np.diff(s.sections) > 0, True)
    for section, first in enumerate(s.firsts.tolist()):
        parent, part = int(s.parents[first]), s.attachments[first]
        if parent < 0 or (resolved[parent] and resolved[first]):
            continue
        start, radius = s.proximal[first, :3], s.proximal[first, 3]
        heading = s.normals[first] if s.normals[first].any() else _ANY_DIRECTION
        at_end = part == 1 and is_last[parent] and not s.is_sphere[parent]
        at_root = part == 0 and s.parents[parent] < 0 and not s.is_sphere[parent]
        if resolved[parent]:
            junction = found[first, -1]
            if np.linalg.norm(gap := start - anchor[first, :3]) > 1e-9 * radius:
                heading = unit_vectors(gap)
            elif at_end or at_root:
                heading = s.normals[parent] * (1 if at_end else -1)
            radius = min(radius, anchor[first, 3]) if at_end or at_root else radius
            junction.ports.append(Port(start, radius, heading))
        elif at_end or at_root:
            junction = found[parent, int(at_end)]
            junction.arms = junction.arms or [(int(hosts[section]), int(at_end))]
        else:
            junction = found[first, -1]
            junction.host = int(hosts[section])
        if resolved[first]:
            junction.ports.append(Port(start, radius, -heading))
        else:
            junction.arms.append((int(pieces.firsts[section]), 0))
    return found.values()


def open_ends(solids: Solids, junctions: Iterable[Junction]) -> NDArray[np.int_]:
    """Returns which ends of each solid lead into a cable, as `voxelise` takes them."""
    centres = {tuple(port.centre) for junction in junctions for port in junction.ports}
    found = np.zeros(len(solids.starts), int)
    for code, ends in ((1, solids.starts), (2, solids.ends)) if centres else ():
        found += code * np.array([tuple(end) in centres for end in ends[:, :3].tolist()])
    return np.asarray(found * ~solids.is_ball)
