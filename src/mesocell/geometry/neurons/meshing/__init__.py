"""Meshes a morphology with tetrahedra."""

import numpy as np

from mesocell.geometry.elements import centre, measured
from mesocell.geometry.neurons.meshing import union
from mesocell.geometry.neurons.meshing.carving import carved
from mesocell.geometry.neurons.meshing.fitting import fit
from mesocell.geometry.neurons.meshing.refining import refined
from mesocell.geometry.neurons.meshing.sizing import Sizing
from mesocell.geometry.neurons.sections import Sections
from mesocell.geometry.neurons.solids import solids_of
from mesocell.ir.mesh import Mesh
from mesocell.ir.model import Source
from mesocell.ir.morphology import Morphology

__all__ = ["mesh_morphology"]


def mesh_morphology(morphology: Morphology, dx: float) -> Mesh:
    solids = solids_of(morphology._segments)
    cones = union.Cones.of(solids)
    lattice = carved(refined(cones, Sizing(dx)), cones)
    points, tetrahedra = lattice.points, lattice.tetrahedra
    fit(lattice, cones)
    owners = union.owners(cones, lattice.near, measured(centre, points, tetrahedra))
    regions = Sections(morphology, solids.segments[owners].astype(np.int32))
    return Mesh(points, tetrahedra, regions, unit=1e-6, source=Source(morphology.label, "morphology"))
