"""The shape of a neuron, as a tree of truncated cones. Lengths are in micrometres."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.source import Source
from mesocell.lazy import resolve


class Section(NamedTuple):
    """An unbranched stretch of a neuron."""

    name: str
    parent: str | None
    length: float
    #: The path length from the soma or the root to its start.
    distance: float


@dataclass(frozen=True, eq=False, repr=False)
class Segments:
    """The truncated cones of a morphology, as arrays. Each comes after its parent.

    All radii are above zero.

    One whose two ends are the same point is a sphere, and a section by itself. One that does not
    start where it is attached, as a dendrite on a soma, leaves a gap that has no length, area or
    volume. A solid bridges it.
    """

    #: Each end is a row of x, y, z and radius.
    proximal: FloatArray
    distal: FloatArray
    parents: IndexArray  # -1 for a root
    #: How far along its parent each is attached, from 0 to 1.
    attachments: FloatArray
    #: The section of each, in ascending order from zero. Within a section, each is attached to the
    #: end of the last.
    sections: IndexArray
    is_soma: NDArray[np.bool_]
    #: If the soma was made from an outline, all its cross-sections are normal to this unit vector.
    soma_axis: FloatArray | None = None

    def __len__(self) -> int:
        return len(self.parents)

    @cached_property
    def is_sphere(self) -> NDArray[np.bool_]:
        return np.asarray((self.proximal[:, :3] == self.distal[:, :3]).all(axis=1))

    @cached_property
    def normals(self) -> FloatArray:
        """The unit normals of the cross-sections, from proximal to distal. A sphere's is zero."""
        spans = self.distal[:, :3] - self.proximal[:, :3]
        if self.soma_axis is not None:
            spans[self.is_soma] = np.outer(spans[self.is_soma] @ self.soma_axis, self.soma_axis)
        return unit_vectors(spans)

    @cached_property
    def lengths(self) -> FloatArray:
        return np.asarray(((self.distal - self.proximal)[:, :3] * self.normals).sum(axis=1))

    @property
    def areas(self) -> FloatArray:
        """The lateral area of each segment, which leaves out its two ends."""
        a, b = self.proximal[:, 3], self.distal[:, 3]
        return np.pi * np.where(self.is_sphere, 4 * a * a, (a + b) * np.hypot(self.lengths, a - b))

    @property
    def volumes(self) -> FloatArray:
        a, b = self.proximal[:, 3], self.distal[:, 3]
        return (
            np.pi / 3 * np.where(self.is_sphere, 4 * a**3, self.lengths * (a * a + a * b + b * b))
        )

    @cached_property
    def distances(self) -> FloatArray:
        """The path length from the root to each segment's start. The soma adds nothing."""
        lengths = np.where(self.is_soma, 0, self.lengths)[self.parents] * self.attachments
        found = [0.0] * len(self)
        for k, (parent, length) in enumerate(zip(self.parents.tolist(), lengths, strict=True)):
            found[k] = found[parent] + length if parent >= 0 else 0.0
        return np.array(found)

    @cached_property
    def firsts(self) -> IndexArray:
        """The first segment of each section."""
        return np.flatnonzero(np.diff(self.sections, prepend=-1)).astype(np.int32)

    def measures(self, chosen: IndexArray | slice) -> dict[str, float]:
        """The number of sections, and the total length, area and volume, of some segments.

        Where segments overlap, the sums count twice. The length omits the soma.
        """
        return {
            "sections": len(np.unique(self.sections[chosen])),
            "length_um": float((self.lengths * ~self.is_soma)[chosen].sum()),
            "area_um2": float(self.areas[chosen].sum()),
            "volume_um3": float(self.volumes[chosen].sum()),
        }


def unit_vectors(vectors: FloatArray) -> FloatArray:
    """Scales each vector to a length of one. A zero vector stays zero."""
    norms = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(np.divide(vectors, norms, out=np.zeros(vectors.shape), where=norms > 0))


@dataclass(frozen=True, eq=False, repr=False)
class Morphology:
    """The shape of a neuron. `mesocell.load` or `from_samples` makes one."""

    _segments: Segments
    _names: tuple[str, ...]  # of the sections
    #: Named sets of segments, each in ascending order. They may overlap.
    _groups: Mapping[str, IndexArray]
    source: Source = field(default_factory=Source)
    #: The record of its file that each segment came from.
    _rows: IndexArray | None = None

    @staticmethod
    def from_samples(
        points: ArrayLike, parents: ArrayLike | None = None, types: ArrayLike = 3
    ) -> Morphology:
        """Makes one from rows of x, y, z and radius, which are read as those of an SWC file.

        `parents` are row numbers from zero, or -1 for a root. Without them the rows are a chain.
        """
        build = resolve("geometry.repair.samples:from_arrays")
        return cast(Morphology, build(points, parents, types))

    def __repr__(self) -> str:
        return f"<Morphology: {len(self._names):,} sections>"

    def _repr_html_(self) -> str:
        return str(resolve("exporters.notebook.geometry:morphology_card")(self))

    @property
    def label(self) -> str:
        """How messages name the morphology."""
        return self.source.name or "the morphology"

    @property
    def groups(self) -> tuple[str, ...]:
        return tuple(self._groups)

    @cached_property
    def sections(self) -> tuple[Section, ...]:
        s = self._segments
        lengths = np.bincount(s.sections, s.lengths).tolist()
        return tuple(
            Section(
                name,
                self._names[s.sections[s.parents[first]]] if s.parents[first] >= 0 else None,
                length,
                float(s.distances[first]),
            )
            for name, first, length in zip(self._names, s.firsts, lengths, strict=True)
        )
