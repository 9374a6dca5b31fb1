"""Cuts a morphology into electrical compartments, with its frusta's exact areas and resistances.

Each end of a section is a node without membrane, where its branches meet. A sphere is one node.
"""

import math

import numpy as np

from mesocell.geometry.circuits import Circuit, Slices
from mesocell.geometry.neurons.pieces import Integrals, Pieces
from mesocell.geometry.repair.trees import Mask
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.morphology import Segments
from mesocell.ir.model.electrical import Cell


def pieces_of(cell: Cell) -> Pieces:
    assert cell.morphology is not None
    s = cell.morphology._segments
    counts = np.where(s.is_sphere[s.firsts], 1, 1 if cell.divisions is None else cell.divisions)
    return Pieces(s, math.inf, counts)


def path_lengths(s: Segments, segments: IndexArray, parts: FloatArray) -> FloatArray:
    """Returns the distance of each place from the start of the root, counting the soma."""
    steps, starts = (s.lengths[s.parents] * s.attachments).tolist(), [0.0] * len(s)
    for k, parent in enumerate(s.parents.tolist()):
        starts[k] = starts[parent] + steps[k] if parent >= 0 else 0.0
    return np.asarray(np.array(starts)[segments] + parts * s.lengths[segments])


def cable_circuit(cell: Cell) -> Circuit:
    assert cell.morphology is not None
    s, pieces = cell.morphology._segments, pieces_of(cell)
    sections = np.repeat(np.arange(len(s.firsts), dtype=np.int32), pieces.counts)
    numbers = np.arange(len(sections), dtype=np.int32)
    halves, segments, parts = _slices(s, pieces, sections)
    resistivities = np.broadcast_to(cell.resistivity, len(s))[segments]
    resistances = np.bincount(halves, parts.resistance * resistivities / cell.unit).reshape(-1, 2)

    ends = _Ends(s, pieces)
    lasts = pieces.firsts + pieces.counts - 1
    chain = np.flatnonzero(np.diff(sections) == 0)
    begun, ended = ends.starts != pieces.firsts, ends.finishes != lasts
    pairs = [
        (chain, chain + 1, resistances[chain, 1] + resistances[chain + 1, 0]),
        (ends.starts[begun], pieces.firsts[begun], resistances[pieces.firsts[begun], 0]),
        (lasts[ended], ends.finishes[ended], resistances[lasts[ended], 1]),
    ]
    first, second, between = map(np.concatenate, zip(*pairs, strict=True))
    owners = np.append(numbers, ends.owners).astype(np.int32)
    along = np.append(np.full(len(numbers), 0.5), ends.parts)
    places = pieces.find(sections[owners], pieces.positions(sections[owners], owners, along))
    points = pieces.points(*places) * cell.unit
    return Circuit(
        len(owners),
        np.stack([first, second], axis=1).astype(np.int32),
        1 / between,
        None,
        Slices(halves // 2, segments, parts.area * cell.unit**2),
        points[:, :3],
        2 * points[:, 3],
        path_lengths(s, *places) * cell.unit,
        owners,
        ends.locate,
    )


def volumes_of(cell: Cell) -> FloatArray:
    """Returns the volumes of a cell's compartments, in cubic metres."""
    assert cell.morphology is not None
    s, pieces = cell.morphology._segments, pieces_of(cell)
    sections = np.repeat(np.arange(len(s.firsts), dtype=np.int32), pieces.counts)
    halves, _, parts = _slices(s, pieces, sections)
    return np.asarray(np.bincount(halves // 2, parts.volume) * cell.unit**3, float)


def _slices(
    s: Segments, pieces: Pieces, sections: IndexArray
) -> tuple[IndexArray, IndexArray, Integrals]:
    """Cuts the membrane into slices that each lie in one half of a piece and in one segment.

    It returns the half, the segment and the integrals of each. The cuts are made on one axis, along
    which section k runs from k to k + 1.
    """
    own = np.repeat(sections, 2)
    halves = own + (np.arange(len(own)) / 2 - pieces.firsts[own]) / pieces.counts[own]
    starts = s.sections + pieces.along(np.arange(len(s), dtype=np.int32), np.zeros(len(s)))
    # Cuts that differ only by rounding would put slivers of a segment in the wrong compartment.
    halves, starts = halves.round(10), np.append(starts.round(10), len(s.firsts))
    cuts = np.union1d(halves, starts)
    segments = (starts.searchsorted(cuts[:-1], "right") - 1).astype(np.int32)
    low, high = ((x - starts[segments]) / np.diff(starts)[segments] for x in (cuts[:-1], cuts[1:]))
    parts = Integrals(*(pieces.within(segments, high) - pieces.within(segments, low)))
    # A sphere conducts as the cylinder of its own area and length does.
    round_, radii = s.is_sphere[segments], s.proximal[segments, 3]
    parts = parts._replace(
        volume=np.where(round_, s.volumes[segments] * (high - low), parts.volume),
        area=np.where(round_, s.areas[segments] * (high - low), parts.area),
        resistance=np.where(round_, 2 * (high - low) / (np.pi * radii), parts.resistance),
    )
    return (halves.searchsorted(cuts[:-1], "right") - 1).astype(np.int32), segments, parts


class _Ends:
    """Finds the node at which each section starts and finishes. New nodes follow the pieces."""

    def __init__(self, s: Segments, pieces: Pieces) -> None:
        self._segments, self._pieces = s, pieces
        self._is_last = np.append(np.diff(s.sections) > 0, True)
        self.starts, self.finishes = pieces.firsts.copy(), pieces.firsts.copy()
        #: The piece of each new node, and which end of that piece the node is.
        self.owners: list[int] = []
        self.parts: list[float] = []
        count = int(pieces.counts.sum())
        parents, attachments = s.parents[s.firsts], s.attachments[s.firsts]
        hosts = pieces.at(parents, attachments)
        at_starts, at_ends = self._at_ends(parents, attachments)

        def new_node(piece: int, part: float) -> int:
            self.owners.append(piece)
            self.parts.append(part)
            return count + len(self.owners) - 1

        for k, (first, parent) in enumerate(zip(pieces.firsts, parents, strict=True)):
            is_sphere, above = s.is_sphere[s.firsts[k]], s.sections[parent]
            if parent >= 0:
                ends = self.starts if at_starts[k] else self.finishes
                self.starts[k] = ends[above] if at_starts[k] or at_ends[k] else hosts[k]
            elif not is_sphere:
                self.starts[k] = new_node(first, 0)
            if not is_sphere:
                self.finishes[k] = new_node(first + pieces.counts[k] - 1, 1)

    def _at_ends(self, segments: IndexArray, parts: FloatArray) -> tuple[Mask, Mask]:
        s = self._segments
        is_first, is_long = s.firsts[s.sections[segments]] == segments, ~s.is_sphere[segments]
        return is_long & is_first & (parts == 0), is_long & self._is_last[segments] & (parts == 1)

    def locate(self, segments: IndexArray, parts: FloatArray) -> IndexArray:
        sections = self._segments.sections[segments]
        choices = [self.starts[sections], self.finishes[sections]]
        within = self._pieces.at(segments, parts)
        return np.asarray(np.select(self._at_ends(segments, parts), choices, within), np.int32)
