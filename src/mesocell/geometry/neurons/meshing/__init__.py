"""Meshes a morphology with tetrahedra."""

import math

import numpy as np

from mesocell.errors import InputError
from mesocell.geometry.memory import check_memory, most_elements
from mesocell.geometry.neurons.meshing import validation
from mesocell.geometry.neurons.meshing.fitting import fit
from mesocell.geometry.neurons.meshing.refinement import refined
from mesocell.geometry.neurons.meshing.separation import hide_remote_solids, split_gap_edges
from mesocell.geometry.neurons.meshing.sizing import Sizing
from mesocell.geometry.neurons.meshing.stuffing import stuff_isosurface
from mesocell.geometry.neurons.meshing.union import Cones
from mesocell.geometry.neurons.sections import Sections
from mesocell.geometry.neurons.solids import Solids, solids_of
from mesocell.geometry.shapes import BYTES_EACH
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.source import Source

__all__ = ["mesh_morphology"]

_FINEST = 1e-7  # the least radius over the largest coordinate, below which rounding opens joins


def mesh_morphology(morphology: Morphology, dx: float) -> Mesh:
    """Returns a tetrahedral mesh of a morphology.

    `dx` is the largest spacing, in micrometres. Neurites get a finer one if they need it.
    """
    if not 0 < dx < math.inf:
        raise InputError(f"dx is {dx}. It must be a positive length.")
    solids = solids_of(morphology._segments)
    cones, sizing = Cones.of(solids), _sizing(morphology, solids, dx)
    lattice = refined(cones, sizing)
    volume = validation.true_volume(lattice, cones)
    lattice, between = split_gap_edges(lattice, cones, morphology._segments, solids.segments)
    lattice = stuff_isosurface(lattice, cones, between)
    segments = solids.segments[lattice.owners(cones)]
    lattice = hide_remote_solids(lattice, morphology._segments, solids.segments, segments)
    kept = np.flatnonzero(validation.connected(lattice, segments, morphology))
    lattice = lattice.take(kept[np.argsort(segments[kept], kind="stable")])
    fit(lattice, cones)
    segments = solids.segments[lattice.owners(cones)]
    notices = (
        *morphology.source.notices,
        *validation.warnings(lattice, segments, morphology, volume),
    )
    source = Source(morphology.label, "morphology", morphology.source.sha256, notices)
    return Mesh(
        lattice.points, lattice.tetrahedra, Sections(morphology, segments), {}, 1e-6, source
    )


def _sizing(morphology: Morphology, solids: Solids, dx: float) -> Sizing:
    """Returns the sizing for `dx`, and refuses a morphology that is too thin or too large."""
    segments = morphology._segments
    coarsest = Sizing.of(segments, solids, math.inf)
    thinnest = int(coarsest.least.argmin())
    radius = coarsest.least[thinnest]
    name = morphology._names[segments.sections[solids.segments[thinnest]]]
    if radius < _FINEST * (furthest := abs(np.vstack([solids.starts, solids.ends])).max()):
        raise InputError(
            f'{morphology.label}: "{name}" is only {2 * radius:.3g} across, which is too thin to '
            f"mesh among coordinates of up to {furthest:.3g}. Widen it, or move the cell to the "
            "origin and check for a stray point."
        )
    sizing = Sizing.of(segments, solids, dx)
    most = most_elements(BYTES_EACH)
    count = sizing.estimate(solids)
    if min(count, fewest := coarsest.estimate(solids)) > most:
        raise InputError(
            f"{morphology.label}: its neurites would take about {fewest:.2g} tetrahedra at any dx, "
            f'and there is memory for about {most:.2g}. The thinnest, "{name}", is '
            f"{2 * radius:.3g} across. Use voxels or cables, or mesh a part of the cell."
        )
    check_memory(count, BYTES_EACH, "tetrahedra", dx)
    return sizing
