"""Gives the named parts of a morphology as sets of cells."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError, listing, suggestion
from mesocell.geometry.neurons.pieces import Pieces
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.domain import Location
from mesocell.ir.geometry.morphology import Morphology


class Sections(Mapping[str, IndexArray]):
    """Maps the names of a morphology's groups and sections, then `others`, to their cells.

    A group hides a section of the same name.
    """

    def __init__(
        self,
        morphology: Morphology,
        segments: IndexArray,
        others: Mapping[str, IndexArray] | None = None,
        cable_dx: float = 1.0,
    ) -> None:
        self.cable_dx = cable_dx
        self.morphology = morphology
        #: The segment that each cell belongs to.
        self.segments = segments
        self.others = others or {}
        self._names = dict.fromkeys([*morphology._groups, *morphology._names, *self.others])

    def __getitem__(self, name: str) -> IndexArray:
        if name not in self._names or name in self.others:
            return self.others[name]
        chosen = segments_named(self.morphology, name)
        return np.flatnonzero(chosen[self.segments]).astype(np.int32)

    def locate(self, cells: IndexArray, centres: FloatArray) -> Location:
        s, own = self.morphology._segments, self.segments[cells]
        along = (
            ((centres - s.proximal[own, :3]) * s.normals[own]).sum(axis=1).clip(0, s.lengths[own])
        )
        pieces = Pieces(s, self.cable_dx).at(own, along / np.maximum(s.lengths[own], 1e-300))
        distances = s.distances[own] + along * ~s.is_soma[own]
        return Location(self.morphology._names, s.sections[own], pieces, distances)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def segments_named(morphology: Morphology, name: str) -> NDArray[np.bool_]:
    sections = morphology._segments.sections
    if name in morphology._groups:
        return np.isin(np.arange(len(sections)), morphology._groups[name])
    if name not in morphology._names:
        known = [*morphology._groups, *morphology._names]
        raise InputError(
            f'{morphology.label} has no section or group "{name}".{suggestion(name, known)} '
            f"It has {listing(known, 10)}."
        )
    return np.asarray(sections == morphology._names.index(name))
