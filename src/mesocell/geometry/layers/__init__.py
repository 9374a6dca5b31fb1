"""Divides a geometry of layered solids and images into cut voxels."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError, listing
from mesocell.geometry.cells import NO_GRAPH, CellGraph, Graph
from mesocell.geometry.layers.cut_cells import CutCells, Lattice
from mesocell.geometry.layers.interfaces import Interfaces, find_interfaces
from mesocell.geometry.layers.solids import Evaluate, bounds, labelled, misplaced
from mesocell.geometry.layers.voronoi import membrane_graph
from mesocell.geometry.memory import check_memory
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.domain import Boxes
from mesocell.ir.model.spatial import Geometry, Pixels
from mesocell.notices import Notices, notify

#: The number of voxels in a geometry with neither an image nor a dx, by its dimensions.
_USUAL_VOXELS = {1: 400, 2: 200**2, 3: 40**3}
#: A voxel has from 4 to 16 labels along each axis: as many as keep the whole below this.
_USUAL_LABELS = 1 << 23
_BYTES_PER_LABEL, _BYTES_PER_CELL = 4, 1000


class Voxels(NamedTuple):
    """A geometry as cut voxels, with what boundary conditions need to know of its surfaces.

    The regions of `tiling` are the wanted volumes. Its surfaces are the membranes and the axes'
    limits.
    """

    tiling: CellGraph
    #: The first face that lies on a surface. The rest is by face from there, in the axes' unit.
    first: int
    #: The number of the volume on either side. It is -1 beyond a limit.
    sides: NDArray[np.int16]
    positions: FloatArray
    normals: FloatArray
    #: The distance from the centre of either cell to the face.
    depths: FloatArray


def voxelise(
    geometry: Geometry,
    unit: float,
    dx: float | None,
    wanted: Collection[str],
    linked: Collection[str],
    evaluate: Evaluate,
) -> Voxels:
    """Cuts a geometry into voxels.

    Only the `wanted` volumes get cells, and only the `linked` membranes get links for diffusion
    within them. `unit` is in metres, and `dx` in that unit.
    """
    if len(geometry.volumes) > 255:
        raise InputError("the geometry has over 255 types of domain. Join some of them.")
    labels = sorted({geometry.volumes.index(kind) for kind in wanted})
    is_image = bool(geometry.layers) and all(
        isinstance(x.solid, Pixels) and not x.solid.is_linear for x in geometry.layers
    )
    with Notices() as notices:
        lattice = _lattice(geometry, dx, is_image, labels, evaluate)
    if kinds := misplaced(geometry, lattice.labels):
        notices.add(
            f"{listing(kinds)}: has an <interiorPoint> that lies outside its shape. The shape is "
            "used, so check that it is the one you meant."
        )
    cut = CutCells(lattice, labels)
    surface = find_interfaces(lattice, cut, not is_image)
    order = np.argsort(surface.cells[:, 1] < 0, kind="stable")
    surface = Interfaces._make(column[order] for column in surface)
    members = {id: _between(geometry, id, surface) for id in geometry.membranes}
    graphs = [membrane_graph(surface, members[id], lattice, len(geometry.axes)) for id in linked]
    face_links, face_couplings = map(np.concatenate, zip(NO_GRAPH, *graphs, strict=True))

    parts, count = [surface._replace(labels=surface.labels.astype(np.int16))], len(order)
    for number, axis in enumerate(geometry.axes):
        for end, id in enumerate(axis.limits):
            parts.append(_limit(lattice, cut, number, end))
            members[id] = np.arange(count, count := count + len(parts[-1].areas), dtype=np.int32)
    faces = Interfaces(*map(np.concatenate, zip(*parts, strict=True)))
    first, inner = len(cut.graph.links), faces.cells[:, 1] >= 0
    x, y, z = (lattice.spacing * unit).tolist()
    crossings = faces.areas[inner] / faces.depths[inner].sum(axis=1)
    tiling = CellGraph(
        "the geometry",
        unit,
        cut.sizes * unit**3,
        cut.centres * unit,
        Boxes((x, y, z)),
        Graph(
            np.concatenate([cut.graph.links, faces.cells[inner]]),
            np.concatenate([cut.graph.couplings, crossings]) * unit,
        ),
        faces.cells[~inner, 0],
        faces.areas[~inner] * unit**2,
        np.concatenate([cut.graph.couplings * _lengths(cut), faces.areas[inner]]) * unit**2,
        Graph(face_links, face_couplings),
        first,
        {geometry.volumes[k]: np.flatnonzero(cut.labels == k).astype(np.int32) for k in labels},
        {id: found + np.int32(first) for id, found in members.items()},
        tuple(notices),
    )
    return Voxels(tiling, first, faces.labels, faces.positions, faces.normals, faces.depths)


def _lengths(cut: CutCells) -> FloatArray:
    first, second = cut.graph.links.T
    return np.asarray(np.linalg.norm(cut.centres[first] - cut.centres[second], axis=1))


def _between(geometry: Geometry, membrane: str, surface: Interfaces) -> IndexArray:
    found = np.zeros(len(surface.labels), bool)
    for pair in geometry.membranes[membrane]:
        touches = [(surface.labels == geometry.volumes.index(k)).any(axis=1) for k in pair if k]
        found |= np.all(touches, axis=0)
    return np.flatnonzero(found).astype(np.int32)


def _limit(lattice: Lattice, cut: CutCells, axis: int, end: int) -> Interfaces:
    cells, areas = cut.at_limit(axis, end)
    positions, beyond = cut.centres[cells], np.full(len(cells), -1, np.int16)
    depths = abs(positions[:, axis] - lattice.box[end, axis])
    positions[:, axis] = lattice.box[end, axis]
    return Interfaces(
        np.stack([cut.labels[cells].astype(np.int16), beyond], axis=1),
        np.stack([cells, beyond], axis=1),
        areas,
        positions,
        np.tile(np.eye(3)[axis] * (2 * end - 1), (len(cells), 1)),
        np.stack([depths, depths], axis=1),
        np.ones(len(cells)),
    )


def _lattice(
    geometry: Geometry, dx: float | None, is_image: bool, wanted: list[int], evaluate: Evaluate
) -> Lattice:
    box, dimensions = bounds(geometry), len(geometry.axes)
    lengths, is_axis = box[1] - box[0], np.arange(3) < dimensions
    images = [
        geometry.fields[layer.solid.field].values.shape
        for layer in geometry.layers
        if isinstance(layer.solid, Pixels)
    ]
    pixels = np.max([(1, 1, 1), *images], axis=0)
    if dx is None and not images:
        dx = (lengths[is_axis].prod() / _USUAL_VOXELS[dimensions]) ** (1 / dimensions)
        notify(
            f"the geometry has no resolution of its own, so it is cut into voxels of {dx:.3g}. "
            "To choose, give [geometry] a dx in an experiment file."
        )
    # An image that is one pixel thick stays so.
    is_cut = is_axis & ((pixels > 1) | (not is_image))
    with np.errstate(over="ignore"):
        shape = np.where(is_cut, pixels if dx is None else np.rint(lengths / dx).clip(1), 1.0)
        voxels = float(shape.prod())
    most = (_USUAL_LABELS / voxels) ** (1 / max(1, is_cut.sum()))
    fineness = np.where(is_cut, int(np.clip(most, 4, 16)), 1)
    if is_image and math.isfinite(voxels):
        whole = np.lcm(shape.clip(max=1e9).astype(int), pixels) // shape.clip(max=1e9).astype(int)
        fineness = np.where(whole <= 16, whole, np.maximum(fineness, np.ceil(pixels / shape)))
    filled = 1.0
    if voxels > _USUAL_LABELS:
        rough = labelled(geometry, np.where(is_axis, 64, 1).tolist(), evaluate)
        filled = float(np.isin(rough, wanted).mean()) or 1 / rough.size
    each = _BYTES_PER_CELL + _BYTES_PER_LABEL * float(fineness.prod()) / filled
    check_memory(voxels * filled, each, "voxels", dx or float((lengths / shape).min()))
    fineness = fineness.astype(np.intp)
    labels = labelled(geometry, (shape.astype(int) * fineness).tolist(), evaluate)
    return Lattice(labels, fineness, box)
