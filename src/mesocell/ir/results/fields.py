"""Fields: the value of one quantity in every element of one space, at every output time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mesocell.ir.arrays import FloatArray, IndexArray


class FieldSpec(NamedTuple):
    """The name and the unit of a field, and the space that it lies in."""

    name: str  # the selection, as it was typed
    unit: str
    space: str


class Elements(NamedTuple):
    """The tetrahedra, triangles or hexahedra of one space, in the user's coordinates."""

    corners: IndexArray
    centres: FloatArray
    sizes: FloatArray


class Table(Protocol):
    """Values as output times by elements: an array, or a stand-in that reads from disk."""

    def __getitem__(self, key: tuple[int, slice], /) -> FloatArray: ...


class Field:
    """One quantity, as output times by elements.

    Index it like an array, and only that part is read. `numpy.asarray` reads all of it.
    """

    def __init__(self, spec: FieldSpec, elements: Elements, times: int, table: Table) -> None:
        self.name = spec.name
        self.unit = spec.unit
        #: The id of the compartment or membrane.
        self.space = spec.space
        #: The centres, as elements by three, in the units of the geometry's coordinates.
        self.centres = elements.centres
        #: The volumes or areas of the elements, in those units.
        self.sizes = elements.sizes
        self.shape = (times, len(elements.sizes))
        self._table = table

    def __repr__(self) -> str:
        return f'<Field "{self.name}": {self.shape[0]} points of {self.shape[1]:,} elements>'

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("a field cannot become an array without a copy.")
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> Any:
        keys = (*key, ..., ...)[: max(2, len(key))] if isinstance(key, tuple) else (key, ...)
        if len(keys) > 2 or any(k is None or isinstance(k, bool | np.bool_) for k in keys):
            raise IndexError("index a field by output time, then by element.")
        rows, columns = (np.arange(size)[k] for size, k in zip(self.shape, keys, strict=True))
        if rows.ndim and columns.ndim and not any(k is ... or isinstance(k, slice) for k in keys):
            # NumPy pairs two lists of indices off.
            (times, row), (elements, column) = (
                np.unique(indices, return_inverse=True) for indices in (rows, columns)
            )
            block = self._read(times, elements)
            return block[row.reshape(rows.shape), column.reshape(columns.shape)]
        return self._read(rows.ravel(), columns.ravel()).reshape(rows.shape + columns.shape)[()]

    def _read(self, rows: NDArray[Any], columns: NDArray[Any]) -> FloatArray:
        block = np.empty((len(rows), len(columns)))
        if block.size:
            span = slice(int(columns.min()), int(columns.max()) + 1)
            within = columns - span.start
            for values, row in zip(block, rows, strict=True):
                values[:] = self._table[int(row), span][within]
        return block

    def __getstate__(self) -> dict[str, Any]:
        """An open file cannot go to another process, so a pickle holds the values."""
        return {**vars(self), "_table": self[:]}


@dataclass(frozen=True, eq=False, repr=False)
class Fields:
    """The fields of a run, and the mesh that they lie on."""

    points: FloatArray  # in the user's coordinates
    unit: float  # the metres in one unit of those
    spaces: Mapping[str, Elements]  # also those that have no field
    by_name: Mapping[str, Field]

    def __bool__(self) -> bool:
        return bool(self.by_name)
