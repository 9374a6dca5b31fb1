"""Refuses a mesh that cannot be simulated on, and repairs what has only one repair."""

import dataclasses
import math
import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError
from mesocell.geometry import elements
from mesocell.geometry.elements import Pairing, measured
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.mesh import Mesh
from mesocell.notices import WarningText

FLAT = 1e-11  # volume over the cube of the longest edge; a regular tetrahedron has 0.118
COINCIDENT = 1e-3  # as a fraction of the size of the smallest tetrahedron


def checked(mesh: Mesh) -> Mesh:
    """Returns the mesh with arrays of the declared types, and every volume positive."""
    mesh = _typed(mesh)
    with np.errstate(all="ignore"):
        volumes = measured(elements.signed_volume, mesh.points, mesh.tetrahedra)
        longest = measured(lambda c: elements.edge_lengths(c).max(1), mesh.points, mesh.tetrahedra)
        flat = np.flatnonzero(~(abs(volumes) > FLAT * longest**3))
    if len(flat):
        others = f", as are {len(flat) - 1:,} more" if len(flat) > 1 else ""
        raise InputError(
            f"{mesh.label}: {_named(mesh, flat[0])} is flat{others}: it has no volume. "
            "Mesh the geometry again, or save the coordinates with more digits."
        )
    first = elements.first_copies(mesh.tetrahedra)
    if len(copies := np.flatnonzero(first != np.arange(len(first)))):
        raise InputError(
            f"{mesh.label}: {_named(mesh, copies[0])} is a duplicate of tetrahedron "
            f"{first[copies[0]]}. Remove the duplicates ({len(copies):,} in all)."
        )
    faces = elements.pair_faces(mesh.tetrahedra, len(mesh.points))
    if len(faces.non_manifold):
        raise InputError(
            f"{mesh.label}: a face of {_named(mesh, faces.cells[faces.non_manifold[0], 0])} is "
            "shared by more than two tetrahedra, so they overlap. Mesh the geometry again."
        )
    notices = list(_oddities(mesh, faces, float(abs(volumes).min()) ** (1 / 3)))
    tetrahedra = mesh.tetrahedra
    if (inverted := volumes < 0).any():
        tetrahedra = tetrahedra.copy()
        tetrahedra[inverted] = tetrahedra[inverted][:, [0, 1, 3, 2]]
        notices.append(
            f"Repaired inverted tetrahedra ({inverted.sum():,} of {len(inverted):,}) "
            "by reordering their corners."
        )
    known = tuple(dict.fromkeys([*mesh.source.notices, *notices]))
    source = dataclasses.replace(mesh.source, notices=known)
    return dataclasses.replace(mesh, tetrahedra=tetrahedra, source=source)


def _place(point: FloatArray) -> str:
    return "({:.4g}, {:.4g}, {:.4g})".format(*point)


def _named(mesh: Mesh, tetrahedron: int) -> str:
    centre = mesh.points[mesh.tetrahedra[tetrahedron]].mean(axis=0)
    return f"tetrahedron {tetrahedron} (counting from 0) at {_place(centre)}"


def _oddities(mesh: Mesh, faces: Pairing, smallest: float) -> Iterator[str]:
    """Yields a notice or a warning for each thing that can be simulated, but is seldom meant."""
    from scipy.spatial import KDTree

    inner = faces.cells[:, 1] >= 0
    outer = mesh.points[np.unique(faces.triangles[~inner])]
    gaps, _ = KDTree(outer).query(outer, k=[2], distance_upper_bound=COINCIDENT * smallest)
    if len(doubled := np.flatnonzero(np.isfinite(gaps[:, 0]))):
        yield WarningText(
            f"{len(doubled):,} points coincide with others, the first at "
            f"{_place(outer[doubled[0]])}. Nothing diffuses between parts that touch but share "
            "no points. If it should, merge the points in the mesher."
        )
    links, shared = faces.cells[inner], faces.triangles[inner]
    if (pieces := elements.components(len(mesh.tetrahedra), links)[0]) > 1:
        yield f"The mesh is in {pieces:,} pieces that share no face. Nothing diffuses between them."
    # The corner that a tetrahedron has beside a face is what remains of the sum of all four.
    apexes = mesh.tetrahedra.sum(1, np.int32)[links] - shared.sum(1, np.int32)[:, None]
    folded = measured(_same_side, mesh.points, np.hstack([shared, apexes])) > 0
    if folded.any():
        sizes = abs(measured(elements.signed_volume, mesh.points, mesh.tetrahedra))
        overlap = sizes[links[folded]].min(axis=1).sum() / sizes.sum()
        yield WarningText(
            f"The mesh folds over itself at {folded.sum():,} faces, the first in "
            f"{_named(mesh, links[folded.argmax(), 0])}. The overlap counts twice in its volume, "
            f"and is up to {100 * min(overlap, 1):.2g}% of it. Mesh the geometry again."
        )


def _same_side(corners: FloatArray) -> FloatArray:
    """Returns 1 where the last two corners are on one side of the triangle of the first three."""
    spokes = corners[:, 1:] - corners[:, :1]
    normal = np.cross(spokes[:, 0], spokes[:, 1])
    return np.sign(elements.dot(normal, spokes[:, 2])) * np.sign(elements.dot(normal, spokes[:, 3]))


def _typed(mesh: Mesh) -> Mesh:
    def table(values: Any, what: str, *row: int) -> NDArray[Any]:
        try:
            array = np.asarray(values)
        except (TypeError, ValueError):
            array = np.array(None)
        if array.size == 0:
            return np.empty((0, *row), np.int32)
        if array.ndim == 0 or array.shape[1:] != row or array.dtype.kind not in "iuf":
            form = f"rows of {row[0]} numbers" if row else "a list of indices"
            raise InputError(f"{mesh.label}: {what} must be {form}.")
        return array

    def indices(array: NDArray[Any], holder: str, target: str, limit: int) -> IndexArray:
        wrong = ~((array >= 0) & (array < limit))
        if array.dtype.kind == "f":
            wrong |= array != np.floor(array)
        if wrong.any():
            at = tuple(np.argwhere(wrong)[0])
            raise InputError(
                f"{mesh.label}: {holder.replace('#', str(at[0]), 1)} refers to {target} "
                f"{array[at]}, but there are {limit:,}, numbered from 0."
            )
        return np.ascontiguousarray(array, np.int32)

    tetrahedra = table(mesh.tetrahedra, "the tetrahedra", 4)
    if not len(tetrahedra):
        raise InputError(
            f"{mesh.label}: there are no tetrahedra. Mesh the volume, not only its surface, "
            "and save the volume's elements."
        )
    points = np.ascontiguousarray(table(mesh.points, "the points", 3), np.float64)
    if len(not_finite := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise InputError(
            f"{mesh.label}: point {not_finite[0]} (counting from 0) is at "
            f"{_place(points[not_finite[0]])}. Coordinates must be finite."
        )
    unit: Any = mesh.unit
    if unit is not None and not (isinstance(unit, numbers.Real) and 0 < float(unit) < math.inf):
        raise InputError(
            f"{mesh.label}: the unit is {unit!r}. Give the metres in one unit, such as 1e-6."
        )
    regions, surfaces = {}, {}
    for name, members in mesh.regions.items():
        what = f'region "{name}"'
        members = indices(
            table(members, what), f"entry # of {what}", "tetrahedron", len(tetrahedra)
        )
        regions[str(name)] = members if (np.diff(members) > 0).all() else np.unique(members)
    for name, triangles in mesh.surfaces.items():
        what = f'surface "{name}"'
        triangles = indices(
            table(triangles, what, 3), f"triangle # of {what}", "point", len(points)
        )
        once = elements.first_copies(triangles) == np.arange(len(triangles))
        surfaces[str(name)] = triangles[once]
    tetrahedra = indices(tetrahedra, "tetrahedron #", "point", len(points))
    return Mesh(points, tetrahedra, regions, surfaces, mesh.unit, mesh.source)
