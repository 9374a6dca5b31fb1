"""Defines a cell's electrical circuit: nodes, conductances, and sites where currents cross."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.model.electrical import Patch


class Slices(NamedTuple):
    """The parts of a cell's membrane, cut so that each is in one site and one segment."""

    sites: IndexArray
    segments: IndexArray
    areas: FloatArray


@dataclass(frozen=True, eq=False)
class Circuit:
    """The electrical circuit of one cell, in SI units.

    A site is a compartment of a cable, the end of one, or a triangle.
    """

    nodes: int
    links: IndexArray
    conductances: FloatArray
    #: Three nodes for each site, whose potential is their mean. None if the sites are the nodes.
    corners: IndexArray | None
    slices: Slices
    #: Each site's centre, the diameter there, and its distance along the tree from the root.
    centres: FloatArray
    diameters: FloatArray
    distances: FloatArray
    #: Each site or, for the end of a cable, which has no membrane, the compartment beside it.
    owners: IndexArray
    #: Returns the sites at given segments and fractions along them.
    locate: Callable[[IndexArray, FloatArray], IndexArray]

    def __len__(self) -> int:
        return len(self.owners)

    def summed(self, by_segment: float | FloatArray) -> FloatArray:
        """Integrates a density, given for all segments or for each, over the area of each site."""
        sites, segments, areas = self.slices
        values = by_segment[segments] if isinstance(by_segment, np.ndarray) else by_segment
        return np.asarray(np.bincount(sites, areas * values, len(self)), float)

    def covered(self, patch: Patch) -> tuple[IndexArray, FloatArray]:
        """Returns the sites that have some of a patch, and the area of it that each has."""
        sites, segments, areas = self.slices
        if patch.segments is not None:
            areas = areas * np.isin(segments, patch.segments)
        totals = np.asarray(np.bincount(sites, areas, len(self)), float)
        found = np.flatnonzero(totals > 0).astype(np.int32)
        if patch.sites is not None:
            found = found[np.isin(found, patch.sites)]
        return found, totals[found]
