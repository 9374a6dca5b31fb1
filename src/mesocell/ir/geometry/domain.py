"""Any geometry as one finite-volume graph. Lengths are in metres."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mesocell.ir.arrays import FloatArray, IndexArray


@dataclass(frozen=True, eq=False, repr=False)
class Boxes:
    """The shapes of elements that are voxels about their centres, or pieces of a cable."""

    spacing: tuple[float, float, float]
    #: `beams` lists the elements that are pieces of a cable, in ascending order, and `outlines` has
    #: eight corners for each.
    beams: IndexArray = field(default_factory=lambda: np.empty(0, np.int32))
    outlines: FloatArray = field(default_factory=lambda: np.empty((0, 8, 3)))

    def of(self, elements: IndexArray) -> Boxes:
        if not len(self.beams):
            return self
        beams = np.flatnonzero(np.isin(elements, self.beams)).astype(np.int32)
        outlines = self.outlines[np.searchsorted(self.beams, elements[beams])]
        return Boxes(self.spacing, beams, outlines)


@dataclass(frozen=True, eq=False, repr=False)
class Space:
    """The elements of one compartment or membrane, in the order in which users see them."""

    dimensions: int  # 3 for a compartment, 2 for a membrane
    sizes: FloatArray  # volumes or areas
    centres: FloatArray
    #: Each pair of neighbours, once.
    links: IndexArray
    #: For each link, the size of what the two share over the distance between their centres.
    #: A molecule leaves element k along a link at the rate D * coupling / sizes[k].
    couplings: FloatArray
    #: The corners of each tetrahedron or triangle, as indices of the domain's points.
    corners: IndexArray | Boxes
    #: A membrane gives, for each compartment that it touches, the cell beside each element.
    sides: Mapping[str, IndexArray] = field(default_factory=dict)
    #: False for a membrane whose links are not known, so that nothing can diffuse in it.
    is_linked: bool = True

    def __len__(self) -> int:
        return len(self.sizes)


class Location(NamedTuple):
    """Where some elements lie in a neuron."""

    names: tuple[str, ...]  # of all its sections
    sections: IndexArray
    pieces: IndexArray  # the electrical compartments
    distances: FloatArray  # along the tree, in the users' unit


@dataclass(frozen=True, eq=False, repr=False)
class Domain:
    """The compartments and membranes of a geometry, each divided into finite volumes."""

    #: The spaces, by the id of their compartment or membrane. One that is well mixed has none.
    spaces: Mapping[str, Space]
    points: FloatArray
    #: The metres in one unit of the coordinates that users give and get.
    unit: float
    #: Named parts. For each space that a part reaches, its elements there in ascending order.
    regions: Mapping[str, Mapping[str, IndexArray]] = field(default_factory=dict, compare=False)
    #: In a neuron, this locates some elements of a space. Like `regions`, it works on demand, so
    #: that a large domain stores no location for each element.
    anatomy: Callable[[str, IndexArray], Location] | None = field(default_factory=lambda: None)

    def set_aside(self, rebuild: Callable[[], Domain]) -> None:
        """Frees its memory until something next reads it. `rebuild` must give an equal domain."""
        vars(self).clear()
        vars(self)["_rebuild"] = rebuild

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name not in self.__dataclass_fields__ or "_rebuild" not in vars(self):
                raise AttributeError(name)
            vars(self).update(vars(self._rebuild()))
            return vars(self)[name]

    @property
    def is_in_lines(self) -> bool:
        """Tells whether the domain is made only of voxels and cables."""
        return all(isinstance(space.corners, Boxes) for space in self.spaces.values())
