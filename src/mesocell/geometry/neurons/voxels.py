"""Cuts a union of solids into voxels. The lattice has a corner at the origin."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError
from mesocell.geometry.cells import Graph
from mesocell.geometry.memory import check_memory
from mesocell.geometry.neurons.solids import Solids
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.native import _core

BYTES_EACH = 300  # for a voxel and a simulation of one species on it
_WIDEST = 2**21 - 8  # voxels along an axis
_THINNEST = 1 / 200  # of a voxel: the least radius that the rays resolve


class FiniteVolumes(NamedTuple):
    """The finite volumes of a neuron and its membrane, in the unit of the morphology."""

    sizes: FloatArray
    centres: FloatArray
    segments: IndexArray
    graph: Graph
    #: The cells that have membrane, its area in each, and the links among those.
    patches: IndexArray
    areas: FloatArray
    membrane_links: Graph


def voxelise(solids: Solids, open_ends: NDArray[np.int_], dx: float, threads: int) -> FiniteVolumes:
    """Returns the cut voxels of a union of solids.

    An end is open where a cable takes over: 1 for a frustum's start, plus 2 for its end.
    """
    ends = np.concatenate([solids.starts, solids.ends])
    with np.errstate(over="ignore", invalid="ignore"):
        check_memory(_estimate(solids, dx), BYTES_EACH, "voxels", dx)
    origin = np.floor((ends[:, :3].min(axis=0) - ends[:, 3].max()) / dx) - 2
    width = ((ends[:, :3].max(axis=0) + ends[:, 3].max()) / dx - origin).max()
    if width > _WIDEST:
        raise InputError(
            f"at dx = {dx:.3g} it is {width:.3g} voxels wide, and the limit is {_WIDEST:,}. "
            "Give a larger dx, or check for a stray point."
        )
    is_neurite = ~solids.is_ball & ~solids.is_soma
    thinnest = np.maximum(solids.starts, solids.ends)[is_neurite, 3].min(initial=np.inf)
    if (thinnest := min(thinnest, ends[:, 3].max())) < _THINNEST * dx:
        raise InputError(
            f"dx = {dx:.3g} is too coarse to measure a neurite of radius {thinnest:.3g}. "
            f"Give a dx below {0.99 * thinnest / _THINNEST:.3g}, or use cables."
        )
    shift = np.append(origin, 0)
    rows = [solids.starts / dx - shift, solids.ends / dx - shift, solids.normals, solids.clips]
    # Lines run along the widest axis and layers contain the flattest, which keeps layers small and
    # so neighbours near in memory.
    axes = np.argsort(-np.ptp(ends[:, :3], axis=0), kind="stable")[[0, 2, 1]]
    columns = [row[:, [*axes, 3][: row.shape[1]]] for row in rows]
    centres, sizes, owners, links, apertures, patches, areas, edges, lengths = _core.voxelise(
        np.column_stack([*columns, open_ends]), threads
    )
    centres = centres.reshape(-1, 3)
    centres[:, axes] = centres.copy()
    centres += origin
    for values, power in ((centres, 1), (sizes, 3), (apertures, 1), (areas, 2)):
        values *= dx**power
    faces, membrane = Graph(links.reshape(-1, 2), apertures), Graph(edges.reshape(-1, 2), lengths)
    return FiniteVolumes(sizes, centres, solids.segments[owners], faces, patches, areas, membrane)


def _estimate(solids: Solids, dx: float) -> float:
    """Estimates the number of voxels.

    A convex body meets its volume, plus three quarters of its area and more, in voxels.
    """
    a, b = (ends[:, 3] / dx + 0.7 for ends in (solids.starts, solids.ends))
    lengths = np.linalg.norm((solids.ends - solids.starts)[:, :3], axis=1) / dx
    is_whole = solids.is_ball & ~solids.normals.any(axis=1)
    return float(
        np.pi / 3 * ((lengths * (a * a + a * b + b * b)).sum() + 4 * (a[is_whole] ** 3).sum())
    )
