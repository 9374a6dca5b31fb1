"""Reads VTK's unstructured grids, legacy and XML.

meshio's readers fail on many files that VTK writes, as with raw appended data or a field of text.
"""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mesocell.importers.files import InputFile
from mesocell.importers.mesh.builder import MOST_LABELS, MeshBuilder, labelled
from mesocell.importers.mesh.vtk_grid import Grid, damaged
from mesocell.importers.mesh.vtk_legacy import read_legacy
from mesocell.importers.mesh.vtk_xml import read_xml
from mesocell.importers.text import ascii_compatible
from mesocell.ir.geometry.mesh import Mesh

#: The types of cell, which may be linear, quadratic, Lagrange or Bézier.
_TETRAHEDRA = (10, 24, 71, 78)
_TRIANGLES = (5, 22, 34, 69, 76)
#: Points, lines, strips, polygons and quadrangles, which have no volume.
_PASSED_OVER = (0, 1, 2, 3, 4, 6, 7, 8, 9, 21, 23, 28, 30, 35, 36, 68, 70, 75, 77)
_REFUSED = {11: "voxel", 12: "hexahedral", 13: "prism", 14: "pyramid", 42: "polyhedral"}
_POINTS = {0: 0, 1: 1, 3: 2, 5: 3, 10: 4, 22: 6, 24: 10}  # in a cell of each type
#: An array with this prefix marks the members of one named set, as `write_mesh` writes them.
_SET = re.compile(r"(region|surface):(.+)", re.S)
_BOOKKEEPING = re.compile(r"vtk[A-Z]|Global(Element|Cell)Id|PedigreeElementId|gmsh:geometrical")


def read(file: InputFile) -> Mesh:
    content, builder = ascii_compatible(file), MeshBuilder(file.path)
    grid = (read_xml if re.match(rb"\s*<", content) else read_legacy)(file.path, content)
    solid, flat = np.isin(grid.types, _TETRAHEDRA), np.isin(grid.types, _TRIANGLES)
    if len(others := grid.types[~(solid | flat | np.isin(grid.types, _PASSED_OVER))]):
        builder.refuse(_REFUSED.get(others[0], f"type {others[0]}"))
    sizes = _sizes(grid, file)
    starts = np.cumsum(sizes) - sizes
    corners = grid.connectivity[starts[solid, None] + np.arange(4)]
    builder.add_tetrahedra(corners, int(sizes[solid].max(initial=4)))
    triangles = grid.connectivity[starts[flat, None] + np.arange(3)]
    arrays = {}
    for name, labels in grid.labels.items():
        if _BOOKKEEPING.match(name):
            continue
        if len(labels) != len(sizes) or labels.dtype.kind == "f":
            damaged(file.path, f'cell data "{name}" is not one whole number for each cell')
        if named := _SET.fullmatch(name):
            builder.add_region(named[2], np.flatnonzero(labels[solid]))
            builder.add_surface(named[2], triangles[labels[flat] != 0])
        elif len(np.unique(labels[solid])) > MOST_LABELS:
            builder.notices.append(f'Cell data "{name}" has too many values to name regions.')
        else:
            arrays[name] = labels
    for name, labels in arrays.items():
        prefix = f"{name}:" if len(arrays) > 1 else ""
        for label, members in labelled(labels[solid]).items():
            builder.add_region(f"{prefix}{label}", members)
        for label, members in labelled(labels[flat]).items():
            builder.add_surface(f"{prefix}{label}", triangles[members])
    return builder.mesh(grid.coordinates.reshape(-1, 3), "VTK", file.sha256)


def _sizes(grid: Grid, file: InputFile) -> NDArray[Any]:
    """Returns how many points each cell has."""
    ends = np.append(0, grid.ends.astype(np.int64) if grid.ends.dtype.kind in "iu" else [-1])
    sizes = np.diff(ends)
    if len(sizes) != len(grid.types) or ends[-1] != len(grid.connectivity) or (sizes < 0).any():
        damaged(file.path, "the cells' types, offsets and points do not agree in number")
    wrong = sizes < 4 * np.isin(grid.types, _TETRAHEDRA) + 3 * np.isin(grid.types, _TRIANGLES)
    for type, size in _POINTS.items():
        wrong |= (grid.types == type) & (sizes != size)
    if wrong.any():
        at = wrong.argmax()
        damaged(
            file.path,
            f"cell {at} (counting from 0) has {sizes[at]} points, "
            f"which does not suit its type, {grid.types[at]}",
        )
    return sizes
