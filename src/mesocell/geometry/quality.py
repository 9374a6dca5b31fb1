"""Measures a mesh, and estimates how well diffusion is simulated on it."""

import math
from typing import Any

import numpy as np

from mesocell.geometry import elements
from mesocell.geometry.elements import dot, measured, regular_edges
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.domain import Space
from mesocell.ir.geometry.mesh import Mesh

MOST_CELLS = 200_000  # above which `flux_error` would keep a user waiting


def describe(mesh: Mesh, unit: float | None) -> dict[str, Any]:
    """Returns plain data on a checked mesh.

    Lengths are in its own units, unless a key names another. An element's size is the edge of the
    regular tetrahedron of its volume. Its radius-edge ratio is its circumradius over its shortest
    edge: 0.61 at best.
    """
    points, tetrahedra = mesh.points, mesh.tetrahedra
    volumes = abs(measured(elements.signed_volume, points, tetrahedra))
    faces = elements.pair_faces(tetrahedra, len(points))
    outer = faces.cells[:, 1] < 0
    boundary = points[np.unique(faces.triangles[outer])]

    def measure(name: str, value: float, power: int) -> dict[str, float]:
        scaled = (
            {} if unit is None else {f"{name}_um{power}": float(value * (unit / 1e-6) ** power)}
        )
        return {name: float(value), **scaled}

    def area(triangles: IndexArray) -> dict[str, float]:
        return measure("area", measured(elements.area, points, triangles).sum(), 2)

    return {
        "tetrahedra": len(tetrahedra),
        "points": len(points),
        **measure("volume", volumes.sum(), 3),
        **area(faces.triangles[outer]),
        "bounds": {"min": boundary.min(axis=0).tolist(), "max": boundary.max(axis=0).tolist()},
        "element_size": _quantiles(regular_edges(volumes)),
        "radius_edge_ratio": _quantiles(measured(_radius_edge_ratio, points, tetrahedra)),
        "pieces": elements.components(len(tetrahedra), faces.cells[~outer])[0],
        "regions": {
            name: {"tetrahedra": len(members), **measure("volume", volumes[members].sum(), 3)}
            for name, members in mesh.regions.items()
        },
        "surfaces": {
            name: {"triangles": len(triangles), **area(triangles)}
            for name, triangles in mesh.surfaces.items()
        },
    }


def _quantiles(values: FloatArray) -> dict[str, float]:
    low, middle, high = np.quantile(values, [0, 0.5, 1]).tolist()
    return {"min": low, "median": middle, "max": high}


def _radius_edge_ratio(corners: FloatArray) -> FloatArray:
    spokes = corners[:, 1:] - corners[:, :1]
    normals = np.cross(np.roll(spokes, -1, axis=1), np.roll(spokes, -2, axis=1))
    scaled = (dot(spokes, spokes)[..., None] * normals).sum(axis=1)
    radii = elements.length(scaled) / abs(12 * elements.signed_volume(corners))
    return np.asarray(radii / elements.edge_lengths(corners).min(axis=1))


def flux_error(space: Space) -> float:
    """Returns the effective diffusion coefficient over the true one, less 1.

    It is a mean over directions. The cells at the boundary are held at a uniform gradient along x,
    y and z in turn, and the others reach their steady state. The dissipation, the sum of coupling *
    difference^2, is then compared with the true one: the volume that the links span. Holding the
    boundary biases the result upwards where most cells lie on it. It is NaN for a membrane, and
    above `MOST_CELLS`.
    """
    from scipy import sparse
    from scipy.sparse.linalg import cg

    if space.dimensions != 3 or not len(space.links) or len(space) > MOST_CELLS:
        return math.nan
    scale = float(space.sizes.mean()) ** (1 / 3)
    couplings, count = space.couplings / scale, len(space.links)
    signs, rows = np.tile([1.0, -1.0], count), np.repeat(np.arange(count), 2)
    difference = sparse.csc_array((signs, (rows, space.links.ravel())), (count, len(space)))
    free = difference[:, np.bincount(space.links.ravel(), minlength=len(space)) == 4]
    weighted = free.T @ sparse.diags_array(couplings)
    stiffness = (weighted @ free).tocsr()
    dissipation = 0.0
    for drops in (difference @ space.centres).T / scale:
        if free.shape[1]:
            jacobi = sparse.diags_array(1 / stiffness.diagonal())
            shift, failed = cg(stiffness, -weighted @ drops, rtol=1e-5, maxiter=2000, M=jacobi)
            if failed:
                return math.nan
            drops = drops + free @ shift
        dissipation += float(couplings @ drops**2)
    # A link spans a quarter of each of its cells, and there are three directions.
    return dissipation / float(3 * space.sizes[space.links].sum() / 4 / scale**3) - 1
