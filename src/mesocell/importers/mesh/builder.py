"""Builds a mesh from the nodes, elements and sets that the reader of any format finds."""

from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.source import Source

MOST_LABELS = 1000  # more distinct values than this number the elements, and name no regions


class Numbering:
    """Finds nodes or elements by the numbers that a file gives them."""

    def __init__(self, ids: NDArray[Any], path: Path, what: str) -> None:
        self._path, self._what = path, what
        self._order = np.argsort(ids, kind="stable").astype(np.int32)
        self._ids = ids[self._order]
        if len(twice := self._ids[1:][self._ids[1:] == self._ids[:-1]]):
            raise InputError(f"{path}: {what} {twice[0]} is defined twice. Renumber the mesh.")

    def between(self, first: int, last: int, step: int) -> IndexArray:
        ids = self._ids
        return np.asarray(self._order[(ids >= first) & (ids <= last) & ((ids - first) % step == 0)])

    def find(self, ids: NDArray[Any], user: str = "an element") -> IndexArray:
        """Returns the places in the file, counting from 0, of the items with these numbers."""
        at = np.searchsorted(self._ids, ids).clip(max=len(self._ids) - 1)
        if len(missing := ids[self._ids[at] != ids] if len(self._ids) else ids.ravel()):
            raise InputError(
                f"{self._path}: {user} refers to {self._what} {missing[0]}, which is not in the "
                "file. Save the whole mesh again."
            )
        return np.asarray(self._order[at])


def joined(parts: list[NDArray[Any]], *row: int) -> NDArray[Any]:
    return np.concatenate([np.empty((0, *row), np.int32), *parts])


def labelled(labels: NDArray[Any]) -> dict[Any, NDArray[np.intp]]:
    """Returns the indices at which each distinct label occurs."""
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))


class MeshBuilder:
    """Gathers a mesh piece by piece. Sets of one name are united."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.count = 0  # of tetrahedra so far
        self.notices: list[str] = []
        self._tetrahedra: list[NDArray[Any]] = []
        self._regions: dict[str, list[NDArray[Any]]] = {}
        self._surfaces: dict[str, list[NDArray[Any]]] = {}

    def add_tetrahedra(self, corners: NDArray[Any], nodes: int) -> IndexArray:
        """Adds tetrahedra, and returns their numbers. `nodes` is how many each has in the file."""
        if nodes > 4:
            self.notices.append(
                "The tetrahedra are of second or higher order. Only their corners are used, "
                "so curved faces become flat."
            )
        self._tetrahedra.append(corners)
        self.count += len(corners)
        return np.arange(self.count - len(corners), self.count, dtype=np.int32)

    def add_region(self, name: str, tetrahedra: NDArray[Any]) -> None:
        if len(tetrahedra):
            self._regions.setdefault(name, []).append(tetrahedra)

    def add_surface(self, name: str, triangles: NDArray[Any]) -> None:
        if len(triangles):
            self._surfaces.setdefault(name, []).append(triangles)

    def refuse(self, kind: str) -> NoReturn:
        raise InputError(
            f"{self.path}: the mesh has {kind} elements, and only tetrahedra can be simulated. "
            "Mesh the whole volume with tetrahedra."
        )

    def mesh(self, points: FloatArray, format: str, sha256: str, unit: float | None = None) -> Mesh:
        return Mesh(
            points,
            joined(self._tetrahedra, 4),
            {name: joined(parts) for name, parts in self._regions.items()},
            {name: joined(parts, 3) for name, parts in self._surfaces.items()},
            unit,
            Source(str(self.path), format, sha256, tuple(self.notices)),
        )
