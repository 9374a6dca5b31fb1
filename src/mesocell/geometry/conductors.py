"""Discretises the inside of a cell as linear finite elements, with the potential at the corners.

Unlike the two-point flux of diffusion, they are consistent on tetrahedra of any shape.
"""

import numpy as np

from mesocell.geometry.cells import summed
from mesocell.geometry.circuits import Circuit, Slices
from mesocell.geometry.elements import EDGES, components
from mesocell.geometry.neurons.compartments import path_lengths, pieces_of
from mesocell.geometry.neurons.nearest import nearest_places
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.model.electrical import Cell, Conductor


def mesh_circuit(cell: Cell) -> Circuit:
    conductor = cell.conductor
    assert conductor is not None
    centres = conductor.points[conductor.triangles].mean(axis=1)
    sites = np.arange(len(centres), dtype=np.int32)
    segments, diameters, distances = sites, np.full(len(sites), np.nan), np.full(len(sites), np.nan)
    resistivities = cell.resistivity
    if cell.morphology:
        s, pieces = cell.morphology._segments, pieces_of(cell)
        segments, parts = nearest_places(s, centres / cell.unit)
        diameters = 2 * pieces.points(segments, parts)[:, 3] * cell.unit
        distances = path_lengths(s, segments, parts) * cell.unit
        if isinstance(resistivities, np.ndarray):
            middles = conductor.points[conductor.tetrahedra].mean(axis=1) / cell.unit
            resistivities = resistivities[nearest_places(s, middles)[0]]

    def locate(segments: IndexArray, parts: FloatArray) -> IndexArray:
        from scipy.spatial import KDTree

        if cell.morphology is None:
            return segments
        points = pieces.points(segments, parts)[:, :3] * cell.unit
        return np.asarray(KDTree(centres).query(points)[1], np.int32)

    return Circuit(
        *_network(conductor, resistivities),
        Slices(sites, segments, conductor.areas),
        centres,
        diameters,
        distances,
        sites,
        locate,
    )


def _network(
    conductor: Conductor, resistivities: float | FloatArray
) -> tuple[int, IndexArray, FloatArray, IndexArray]:
    """Returns the number of nodes, their links, the conductances and the triangles' corners."""
    tetrahedra, count = conductor.tetrahedra, len(conductor.points)
    if not len(tetrahedra):
        return 1, np.empty((0, 2), np.int32), np.empty(0), np.zeros_like(conductor.triangles)
    corners = conductor.points[tetrahedra]
    frames = corners[:, 1:] - corners[:, :1]
    gradients = np.linalg.inv(frames).transpose(0, 2, 1)
    gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
    weights = abs(np.linalg.det(frames)) / 6 / resistivities
    own = -(gradients[:, EDGES[:, 0]] * gradients[:, EDGES[:, 1]]).sum(axis=2) * weights[:, None]
    links, conductances = summed(tetrahedra[:, EDGES].reshape(-1, 2), own.ravel())
    # A piece that touches no membrane has no potential to find.
    pieces = components(count, links)[1]
    used = np.isin(pieces, pieces[conductor.triangles[:, 0]])
    numbers, kept = (np.cumsum(used) - 1).astype(np.int32), used[links[:, 0]]
    numbers = _dissected(int(used.sum()), numbers[links[kept]])[numbers]
    return int(used.sum()), numbers[links[kept]], conductances[kept], numbers[conductor.triangles]


def _dissected(count: int, links: IndexArray) -> IndexArray:
    """Returns new numbers for the nodes, in whose order the matrix has sparse factors."""
    import pymetis

    ends = np.concatenate([links, links[:, ::-1]]).astype(np.int64)
    ends = ends[np.argsort(ends[:, 0], kind="stable")]
    graph = pymetis.CSRAdjacency(ends[:, 0].searchsorted(np.arange(count + 1)), ends[:, 1].copy())
    return np.asarray(pymetis.nested_dissection(graph)[1], np.int32)
