"""Finds how fine the lattice must be around each solid, and how many tetrahedra that makes."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.geometry.elements import components
from mesocell.geometry.neurons.solids import Solids
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.morphology import Segments

SPACING = 0.8  # the most, in radii
#: A pointed free end is not followed below this part of its cone's widest radius, as its few tiny
#: tetrahedra would set the solvers' steps. A blunt one may stop sooner.
_POINTED, _BLUNT = 0.25, 0.5
_CUT = 0.3  # in spacings: the layer that would hold as many tetrahedra as cutting adds


def trees(segments: Segments) -> IndexArray:
    """Returns the connected tree that each segment belongs to."""
    children = np.flatnonzero(segments.parents >= 0)
    return components(len(segments), np.stack([children, segments.parents[children]], axis=1))[1]


class Sizing(NamedTuple):
    """The sizing field of a mesh: a spacing that follows each solid's radius, up to `dx`."""

    dx: float
    #: For each solid, the bounds on the radius that sets its spacing.
    least: FloatArray
    most: FloatArray

    @staticmethod
    def of(segments: Segments, solids: Solids, dx: float) -> Sizing:
        s, first, last = segments, solids.starts[:, 3], solids.ends[:, 3]
        held = np.zeros((len(s), 2), bool)
        held[:, 0] = children = s.parents >= 0
        held[s.parents[children], (s.attachments[children] > 0.5).astype(int)] = True
        is_free = ~held[solids.segments, (last < first).astype(int)]
        is_blunt = abs(first - last) > s.lengths[solids.segments] / 2
        widest = np.maximum(first, last)
        least = np.maximum(
            np.minimum(first, last), is_free * widest * np.where(is_blunt, _BLUNT, _POINTED)
        )
        # A soma or a whole piece may be a disc, and then its thickness is what must be resolved.
        pieces, depths = trees(s), np.where(s.is_sphere, 2 * s.distal[:, 3], s.lengths)
        whole, soma = (np.bincount(pieces, depths * part)[pieces] for part in (1, s.is_soma))
        most = np.minimum(widest, np.where(s.is_soma, soma, whole)[solids.segments] / 2)
        return Sizing(min(dx, SPACING * float(most.max())), np.minimum(least, most), most)

    def spacings(self, levels: NDArray[Any]) -> FloatArray:
        return np.asarray(self.dx * np.exp2(levels / -3))

    def levels(self, solids: NDArray[Any], radii: FloatArray) -> FloatArray:
        """Returns how often tetrahedra of spacing dx are bisected where solids have these radii."""
        radii = radii.clip(self.least[solids], self.most[solids])
        return np.asarray(np.ceil(3 * np.log2(self.dx / (SPACING * radii)) - 1e-6).clip(0))

    def estimate(self, solids: Solids) -> float:
        """Estimates how many tetrahedra the solids take. Overlaps count twice."""
        radii = np.geomspace(solids.starts[:, 3], solids.ends[:, 3], 24)
        spacings = self.spacings(self.levels(np.arange(len(self.most)), radii))
        lengths = ((solids.ends - solids.starts)[:, :3] * solids.normals).sum(axis=1)
        # The radius grows by equal factors, so each step's share of the length goes with it.
        steps = lengths * radii / radii.sum(axis=0)
        is_whole = solids.is_ball & ~solids.normals.any(axis=1)
        with np.errstate(all="ignore"):
            wide = radii / spacings + _CUT
            cubes = (wide**2 * steps / spacings).sum() + 4 / 3 * (wide[0, is_whole] ** 3).sum()
        return float(np.nan_to_num(6 * math.pi * cubes, nan=math.inf, posinf=math.inf))
