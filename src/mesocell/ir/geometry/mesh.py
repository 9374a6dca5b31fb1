"""A tetrahedral mesh, and the shapes that mesh themselves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mesocell.ir.arrays import IndexArray
from mesocell.ir.source import Source
from mesocell.lazy import resolve


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Points, and tetrahedra of four points each. `mesocell.load` reads one from a file."""

    points: NDArray[np.float64]
    tetrahedra: IndexArray
    #: Named sets of tetrahedra, each in ascending order. They may overlap.
    regions: Mapping[str, IndexArray] = field(default_factory=dict)
    #: Named sets of triangles, of three points each.
    surfaces: Mapping[str, IndexArray] = field(default_factory=dict)
    #: The metres in one unit of the coordinates, where the format says.
    unit: float | None = None
    source: Source = field(default_factory=Source)

    def __repr__(self) -> str:
        return f"<Mesh: {len(self.tetrahedra):,} tetrahedra>"

    def _repr_html_(self) -> str:
        return str(resolve("exporters.notebook.geometry:mesh_card")(self))

    @property
    def label(self) -> str:
        """How messages name the mesh."""
        return self.source.name or "the mesh"


@dataclass(frozen=True, slots=True)
class Shape:
    """A box, a cylinder or a sphere, in the units of the coordinates."""

    name: str
    kind: Literal["box", "cylinder", "sphere"]
    #: The size of its bounding box, along x, y and z.
    size: tuple[float, float, float]
    centre: tuple[float, float, float] = (0.0, 0.0, 0.0)
    axis: int = 2  # of a cylinder
