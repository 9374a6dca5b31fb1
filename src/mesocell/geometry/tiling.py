"""Defines what compartments and membranes are cut from: cells and their faces."""

from collections.abc import Collection, Mapping
from typing import Protocol

from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.domain import Space


class Tiling(Protocol):
    """The cells that fill a geometry, and the faces between them.

    All is in metres. Cells and faces are given by their numbers, in ascending order.
    """

    @property
    def label(self) -> str: ...
    @property
    def notices(self) -> tuple[str, ...]: ...
    @property
    def unit(self) -> float:
        """The metres in one unit of the coordinates that users give and get."""

    @property
    def points(self) -> FloatArray:
        """The points that the corners of its spaces refer to."""

    @property
    def regions(self) -> Mapping[str, IndexArray]:
        """The named sets of cells."""

    @property
    def surfaces(self) -> Collection[str]: ...
    @property
    def cells(self) -> IndexArray:
        """The cells on either side of each face. The second is -1 on the outer boundary."""

    def __len__(self) -> int: ...
    def faces_of(self, surface: str) -> IndexArray:
        """Returns the faces of a named surface, with -1 for each part of it that is no face."""

    def volumes(self, cells: IndexArray) -> FloatArray: ...
    def cell_coordinates(self, cells: IndexArray) -> FloatArray:
        """Returns the centres of these cells, in the users' unit."""

    def face_coordinates(self, faces: IndexArray) -> FloatArray: ...
    def couplings(self, faces: IndexArray) -> FloatArray:
        """Returns the area over the distance between centres, for inner faces."""

    def compartment(self, cells: IndexArray) -> Space: ...
    def membrane(self, faces: IndexArray, sides: Mapping[str, IndexArray]) -> Space: ...
