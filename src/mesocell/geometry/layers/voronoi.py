"""Links the elements of a membrane, by their Voronoi cells in each one's tangent plane."""

import numpy as np

from mesocell.geometry.cells import NO_GRAPH, Graph, summed
from mesocell.geometry.layers.cut_cells import Lattice
from mesocell.geometry.layers.interfaces import Interfaces
from mesocell.ir.arrays import IndexArray

_NEIGHBOURS = 16
_CHUNK = 1 << 12
#: The greatest and the least distance to a neighbour, and half the longest edge, in voxels.
_REACH, _NEAREST, _HALF_EDGE = 2.5, 0.25, 1.0
#: Below this cosine between their normals, two elements are on opposite sheets.
_OPPOSED = -0.3


def membrane_graph(
    surface: Interfaces, chosen: IndexArray, lattice: Lattice, dimensions: int
) -> Graph:
    """Returns the links among the `chosen` elements, by the numbers that they have in `surface`.

    A rough surface gets couplings that are larger by as much as its area, so that a species spreads
    as it would on the smooth one.
    """
    from scipy.spatial import KDTree

    if len(chosen) < 2:
        return NO_GRAPH
    positions, normals = surface.positions[chosen], surface.normals[chosen]
    spacing, sides = lattice.spacing, surface.labels[chosen]
    widest, finest = spacing[:dimensions].max(), spacing[:dimensions].min()
    half_edge = _HALF_EDGE * widest if dimensions == 3 else np.inf
    tree, pairs, couplings = KDTree(positions / spacing), [], []
    for at in range(0, len(chosen), _CHUNK):
        own = np.arange(at, min(at + _CHUNK, len(chosen)))
        gaps, near = tree.query(tree.data[own], _NEIGHBOURS + 1, distance_upper_bound=_REACH)
        near = np.where(gaps < np.inf, near, own[:, None])
        normal, here = normals[own, None], positions[own, None]
        # Where three volumes meet, the normals of two sheets may be taken from opposite sides.
        is_turned = (sides[near] == sides[own, None, ::-1]).any(axis=2)
        facing = (normals[near] * normal).sum(axis=2) * np.where(is_turned, -1, 1)
        spans = positions[near] - here
        spans -= (spans * normal).sum(axis=2, keepdims=True) * normal
        lengths = np.linalg.norm(spans, axis=2)
        valid = (near != own[:, None]) & (facing > _OPPOSED) & (lengths > 1e-9 * finest)
        with np.errstate(all="ignore"):
            along = np.cross(normal, spans) / lengths[..., None]
            # The edge is spans / 2 + t * along, where slopes * t <= room for every wall.
            walls = np.where(valid[..., None], spans, 0)
            slopes = np.einsum("nja,nka->njk", along, walls)
            room = (walls**2).sum(axis=2)[:, None] / 2 - np.einsum("nja,nka->njk", spans / 2, walls)
            slopes[:, range(_NEIGHBOURS + 1), range(_NEIGHBOURS + 1)] = 0
            middles = here + spans / 2
            inside = [
                np.maximum(x, 0) for x in (lattice.box[1] - middles, middles - lattice.box[0])
            ]
            slopes = np.concatenate([slopes, along, -along], axis=2)
            room = np.concatenate([room, *inside], axis=2)
            is_parallel = abs(slopes) < 1e-9 * np.r_[[finest] * (_NEIGHBOURS + 1), [1] * 6]
            upper = np.where(~is_parallel & (slopes > 0), room / slopes, np.inf).min(axis=2)
            lower = np.where(~is_parallel & (slopes < 0), room / slopes, -np.inf).max(axis=2)
            edges = np.minimum(upper, half_edge) - np.maximum(lower, -half_edge)
        valid &= ~(is_parallel & (room < -1e-9 * finest**2)).any(axis=2) & (edges > 1e-6 * finest)
        rows, columns = np.nonzero(valid)
        pairs.append(chosen[np.stack([own[rows], near[rows, columns]], axis=1)])
        couplings.append(edges[valid] / np.maximum(lengths[valid], _NEAREST * finest) / 2)
    links, weights = summed(np.concatenate(pairs), np.concatenate(couplings))
    return Graph(links, weights * surface.roughness[links].mean(axis=1))
