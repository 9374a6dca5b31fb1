"""How fine the lattice must be around each solid."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.ir.result import FloatArray

SPACING = 0.8  # the most, in radii


class Sizing(NamedTuple):
    dx: float

    def spacings(self, levels: NDArray[Any]) -> FloatArray:
        return np.asarray(self.dx * np.exp2(levels / -3))

    def levels(self, solids: NDArray[Any], radii: FloatArray) -> FloatArray:
        """How often the tetrahedra of spacing dx are bisected, where solids have these radii."""
        return np.asarray(np.ceil(3 * np.log2(self.dx / (SPACING * radii)) - 1e-6).clip(0))
