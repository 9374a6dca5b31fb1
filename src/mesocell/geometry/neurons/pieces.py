"""Cuts each section into equal pieces: the electrical compartments, and the cells of a cable."""

import itertools
from typing import NamedTuple

import numpy as np

from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.morphology import Segments


class Integrals(NamedTuple):
    """The volume, membrane area and geometric resistances of stretches of a neurite."""

    volume: FloatArray
    area: FloatArray
    #: These are the integrals of length over cross-section, and of length over circumference.
    resistance: FloatArray
    surface_resistance: FloatArray


class Pieces:
    """The division of each section into equal pieces, none of which is longer than `length`.

    A position is the length of all segments before a point.
    """

    def __init__(self, segments: Segments, length: float, least: IndexArray | int = 1) -> None:
        """Each section has at least `least` pieces."""
        self._segments = s = segments
        self._starts = np.cumsum(s.lengths) - s.lengths
        self._lasts = np.append(s.firsts[1:], len(s)) - 1
        self._spans = np.bincount(s.sections, s.lengths).astype(float)
        self.counts = np.maximum(np.ceil(self._spans / length - 1e-9), least).astype(np.int64)
        #: The first piece of each section.
        self.firsts = np.cumsum(self.counts) - self.counts

    def positions(
        self, sections: IndexArray, pieces: IndexArray, part: float | FloatArray
    ) -> FloatArray:
        """Returns the position at the fraction `part` along each piece."""
        along = (pieces - self.firsts[sections] + part) / self.counts[sections]
        starts = self._starts[self._segments.firsts[sections]]
        return np.asarray(starts + along * self._spans[sections])

    def find(self, sections: IndexArray, positions: FloatArray) -> tuple[IndexArray, FloatArray]:
        """Returns the segment at each position, and how far along it that is."""
        s = self._segments
        before = np.searchsorted(self._starts, positions, "right") - 1
        found = before.clip(s.firsts[sections], self._lasts[sections]).astype(np.int32)
        return found, _ratio(positions - self._starts[found], s.lengths[found]).clip(0, 1)

    def points(self, segments: IndexArray, parts: FloatArray) -> FloatArray:
        """Returns x, y, z and the radius at a fraction along each segment."""
        first, last = self._segments.proximal[segments], self._segments.distal[segments]
        return np.asarray(first + parts[:, None] * (last - first))

    def along(self, segments: IndexArray, parts: FloatArray) -> FloatArray:
        """Returns how far along its section each place is, from 0 to 1."""
        s = self._segments
        sections = s.sections[segments]
        before = self._starts[segments] - self._starts[s.firsts[sections]]
        return _ratio(before + parts * s.lengths[segments], self._spans[sections])

    def at(self, segments: IndexArray, parts: FloatArray) -> IndexArray:
        """Returns the piece that holds each place."""
        sections, along = self._segments.sections[segments], self.along(segments, parts)
        counts = self.counts[sections]
        return np.asarray(self.firsts[sections] + np.minimum(along * counts, counts - 1), np.int32)

    def halves(self, sections: IndexArray, pieces: IndexArray) -> tuple[Integrals, Integrals]:
        """Integrates over the first and the second half of each piece. A sphere gives zeros."""
        every = np.arange(len(self._segments), dtype=np.int32)
        whole = self.within(every, np.ones(len(every)))
        before = np.cumsum(whole, axis=1) - whole
        totals = []
        for part in (0, 0.5, 1):
            segments, parts = self.find(sections, self.positions(sections, pieces, part))
            totals.append((before[:, segments], self.within(segments, parts)))
        first, second = (
            Integrals(*((b[0] - a[0]) + (b[1] - a[1]))) for a, b in itertools.pairwise(totals)
        )
        return first, second

    def within(self, segments: IndexArray, parts: FloatArray) -> FloatArray:
        """Returns the rows of `Integrals`, from the start of each segment to that part of it."""
        s = self._segments
        a, b = s.proximal[segments, 3], self.points(segments, parts)[:, 3]
        length = parts * s.lengths[segments]
        slant, growth = np.hypot(length, a - b), b / a - 1
        flatness = np.divide(np.log1p(growth), growth, out=np.ones(len(a)), where=growth != 0)
        return np.array(
            [
                np.pi / 3 * length * (a * a + a * b + b * b),
                np.pi * (a + b) * slant,
                length / (np.pi * a * b),
                slant * flatness / (2 * np.pi * a),
            ]
        )


def _ratio(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.asarray(np.divide(a, b, out=np.zeros(len(a)), where=b > 0))
