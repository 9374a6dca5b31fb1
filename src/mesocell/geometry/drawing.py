"""Finds the corners with which the elements of a domain are drawn."""

import numpy as np

from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.domain import Boxes, Domain

#: The corners of a hexahedron, in the order of VTK and XDMF.
HEXAHEDRON = np.array([(x, y, z) for z in (-1, 1) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))])


def drawn(domain: Domain) -> tuple[FloatArray, dict[str, IndexArray]]:
    """Returns points in metres, and for each space the corners of its elements among them."""
    points, corners = [domain.points], {}
    for id, space in domain.spaces.items():
        if isinstance(space.corners, Boxes):
            own, numbers = _hexahedra(space.centres, space.corners)
            corners[id] = numbers + np.int32(sum(map(len, points)))
            points.append(own)
        else:
            corners[id] = space.corners
    return np.concatenate(points), corners


def _hexahedra(centres: FloatArray, boxes: Boxes) -> tuple[FloatArray, IndexArray]:
    corners = np.empty((len(centres), 8), np.int32)
    corners[boxes.beams] = np.arange(8 * len(boxes.beams)).reshape(-1, 8)
    points = boxes.outlines.reshape(-1, 3)
    cubes = np.delete(np.arange(len(centres)), boxes.beams)
    if not len(cubes):
        return points, corners
    # In half steps, as a membrane between two voxels has its centre on their face.
    half = np.array(boxes.spacing) / 2
    origin = centres[cubes].min(axis=0) - half
    places = np.rint((centres[cubes] - origin) / half).astype(np.int64)
    shape = places.max(axis=0) + 2
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    keys = used = places @ strides
    for stride in strides:
        used = np.union1d(used - stride, used + stride)
    for k, offset in enumerate(HEXAHEDRON @ strides):
        corners[cubes, k] = len(points) + np.searchsorted(used, keys + offset)
    lattice = np.stack(np.unravel_index(used, tuple(shape)), axis=1) * half + origin
    return np.concatenate([points, lattice]), corners


def reach(domain: Domain, space: str, element: int) -> float:
    """Returns the distance from an element's centre to its furthest corner."""
    own = domain.spaces[space]
    if not isinstance(own.corners, Boxes):
        points = domain.points[own.corners[element]]
    elif len(outlines := own.corners.of(np.array([element], np.int32)).outlines):
        points = outlines[0]
    else:
        return float(np.linalg.norm(own.corners.spacing)) / 2
    return float(np.linalg.norm(points - own.centres[element], axis=1).max())
