"""Tiles a morphology with voxels, with cables, or with both."""

from collections.abc import Sequence

import numpy as np

from mesocell.errors import InputError
from mesocell.geometry.cells import NO_GRAPH, CellGraph
from mesocell.geometry.memory import check_memory
from mesocell.geometry.neurons.cables import Cables
from mesocell.geometry.neurons.continuity import check_continuity
from mesocell.geometry.neurons.junctions import junctions_of, open_ends
from mesocell.geometry.neurons.pieces import Pieces
from mesocell.geometry.neurons.ports import ContactFinder
from mesocell.geometry.neurons.sections import Sections, segments_named
from mesocell.geometry.neurons.solids import solids_of
from mesocell.geometry.neurons.voxels import FiniteVolumes, voxelise
from mesocell.ir.geometry.domain import Boxes
from mesocell.ir.geometry.morphology import Morphology
from mesocell.native import _core

#: No molecule should leave a voxel faster than this times D / dx^2. A whole voxel has 6.
_FASTEST_EXIT = 9
_BYTES_FOR_A_PIECE = 1500
_NO_NUMBERS = np.empty(0, np.int32)
_NO_VOLUMES = FiniteVolumes(
    np.empty(0), np.empty((0, 3)), _NO_NUMBERS, NO_GRAPH, _NO_NUMBERS, np.empty(0), NO_GRAPH
)


def tile(
    morphology: Morphology,
    unit: float,
    resolve: Sequence[str] | None,
    dx: float,
    cable_dx: float,
    walls: int | Sequence[float] = 1,
    threads: int = 1,
) -> CellGraph:
    """Returns the finite volumes of a morphology.

    `resolve` names the sections in voxels, and None is all. The rest are cables. Lengths are in the
    morphology's coordinates, of which one is `unit` metres. `walls` are the number of shells, or
    the parts of the radius at which they meet.
    """
    radii = np.linspace(1, 0, walls + 1) if isinstance(walls, int) else np.array([1, *walls, 0.0])
    shells = len(radii) - 1
    s = morphology._segments
    resolved = np.full(len(s), resolve is None)
    for name in resolve or ():
        resolved |= np.isin(s.sections, s.sections[segments_named(morphology, name)])
    if shells > 1 and resolved.all():
        raise InputError('only cables have "shells", and every section is in voxels. Remove it.')
    count = shells * (float(s.lengths[~resolved].sum()) / cable_dx + len(s.firsts))
    check_memory(count, _BYTES_FOR_A_PIECE, "pieces of cable", cable_dx)
    pieces = Pieces(s, cable_dx)
    junctions = () if resolved.all() else junctions_of(s, pieces, resolved)
    cells, notices = _NO_VOLUMES, []
    if resolved.any():
        solids = solids_of(s, resolved)
        cells = voxelise(solids, open_ends(solids, junctions), dx, threads)
        notices = check_continuity(morphology, resolved, cells, dx)
    voxels, patches = len(cells.sizes), len(cells.patches)
    boxes, areas, regions = Boxes((dx * unit,) * 3), None, {}
    if not resolved.all():
        cables = Cables(s, pieces, ~resolved, radii)
        cells, between = cables.joined(cells, ContactFinder(cells, dx), junctions, dx)
        beams = np.arange(voxels, len(cells.sizes), dtype=np.int32)
        boxes = Boxes(boxes.spacing, beams, cables.outlines() * unit)
        if shells > 1:
            regions = {f"shell[{k}]": own for k, own in enumerate(beams.reshape(shells, -1))}
            spans = np.diff(cells.centres[cells.graph.links], axis=1)[:, 0]
            areas = cells.graph.couplings * np.linalg.norm(spans, axis=1)
            areas[-len(between) :] = between
            areas *= unit**2
    for sizes, graph, count in (
        (cells.sizes, cells.graph, voxels),
        (cells.areas, cells.membrane_links, patches),
    ):
        _core.feed_slivers(sizes, *graph, count, dx**2 / _FASTEST_EXIT)
    for values, power in (
        (cells.centres, 1),
        (cells.graph.couplings, 1),
        (cells.sizes, 3),
        (cells.areas, 2),
    ):
        values *= unit**power
    return CellGraph(
        morphology.label,
        unit,
        cells.sizes,
        cells.centres,
        boxes,
        cells.graph,
        cells.patches,
        cells.areas,
        areas,
        cells.membrane_links,
        len(cells.graph.links),
        Sections(morphology, cells.segments, regions, cable_dx),
        notices=(*morphology.source.notices, *notices),
    )
