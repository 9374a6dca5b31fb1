"""VTK's unstructured grids, legacy and XML, through meshio."""

import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mesocell.errors import InputError
from mesocell.importers.files import InputFile
from mesocell.importers.mesh.assembly import MOST_LABELS, Assembly, joined, labelled
from mesocell.importers.mesh.text import narrowed, tidied
from mesocell.ir.mesh import Mesh

_TETRAHEDRA = ("tetra", "tetra10", "VTK_LAGRANGE_TETRAHEDRON")
_TRIANGLES = ("triangle", "triangle6", "VTK_LAGRANGE_TRIANGLE")
#: An array with this prefix marks the members of one named set, as `write_mesh` writes them.
_SET = re.compile(r"(region|surface):(.+)", re.S)
_BOOKKEEPING = re.compile(r"vtk[A-Z]|Global(Element|Cell)Id|PedigreeElementId|gmsh:geometrical")


def read(file: InputFile) -> Mesh:
    grid, assembly = _grid(file), Assembly(file.path)
    solid, flat = [], []
    for k, block in enumerate(grid.cells):
        if block.type in _TETRAHEDRA:
            assembly.add_tetrahedra(block.data[:, :4], block.data.shape[1])
            solid.append(k)
        elif block.type in _TRIANGLES:
            flat.append(k)
        elif block.dim == 3:
            assembly.refuse(block.type)
    triangles = joined([grid.cells[k].data[:, :3] for k in flat], 3)
    arrays = {
        name: [joined([parts[k].ravel().astype(np.int64) for k in ks]) for ks in (solid, flat)]
        for name, parts in grid.cell_data.items()
        if parts[0].dtype.kind in "iu" and parts[0].size == len(parts[0])
        if not _BOOKKEEPING.match(name)
    }
    for name, (in_solid, in_flat) in list(arrays.items()):
        if named := _SET.fullmatch(name):
            assembly.add_region(named[2], np.flatnonzero(in_solid))
            assembly.add_surface(named[2], triangles[in_flat != 0])
            del arrays[name]
        elif len(np.unique(in_solid)) > MOST_LABELS:
            assembly.notices.append(f'Cell data "{name}" has too many values to name regions.')
            del arrays[name]
    for name, (in_solid, in_flat) in arrays.items():
        prefix = f"{name}:" if len(arrays) > 1 else ""
        for label, members in labelled(in_solid).items():
            assembly.add_region(f"{prefix}{label}", members)
        for label, members in labelled(in_flat).items():
            assembly.add_surface(f"{prefix}{label}", triangles[members])
    return assembly.mesh(grid.points, "VTK", file.sha256)


def _grid(file: InputFile) -> Any:
    import meshio

    content = narrowed(file)
    legacy = not re.match(rb"\s*<", content)
    if legacy:
        if re.search(rb"[\r\n]\s*ASCII\s", content[:1024], re.I):
            content = re.sub(rb"[ \t]+\n", b"\n", tidied(content).lstrip())
        dataset = re.search(rb"\n\s*DATASET\s+(\w+)", content[:2048], re.I)
        counts = re.findall(rb"\n\s*CELLS\s+(\d{1,18})", content, re.I)[:1]
        # From version 5 on, the line counts offsets: one more than there are cells.
        announced = sum(map(int, counts)) - (b"\nOFFSETS" in content)
    else:
        content = re.sub(rb"\A\s*(<\?xml[^>]*>)?", b"", content)
        dataset = re.search(rb"""<VTKFile[^>]*\stype\s*=\s*["'](\w+)""", content)
        counts = re.findall(rb"""<Piece[^>]*NumberOfCells\s*=\s*["']\s*(\d{1,18})""", content)
        announced = sum(map(int, counts))
    if dataset and dataset[1].upper().replace(b"_", b"") != b"UNSTRUCTUREDGRID":
        raise InputError(
            f"{file.path}: the file holds {dataset[1].decode()}, and so no tetrahedra. "
            "Save an unstructured grid of tetrahedra."
        )
    if len(counts) > 1:  # meshio would keep only the last
        raise InputError(
            f"{file.path}: the grid is in {len(counts)} pieces. Merge them, as with ParaView's "
            '"Clean to Grid", and save it again.'
        )
    damaged = "The file may be truncated or damaged: save or fetch it again."
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "grid")
        copy.write_bytes(content)
        try:
            # `meshio.read` would print and exit on an error. These readers print only warnings.
            with (
                contextlib.redirect_stderr(io.StringIO()),
                warnings.catch_warnings(action="ignore"),
            ):
                grid = (meshio.vtk if legacy else meshio.vtu).read(copy)
        except Exception as error:  # it has no one type for a faulty file
            cause = f" ({str(error)[:100].rstrip('.')})" if str(error) else ""
            raise InputError(f"{file.path}: cannot read it as VTK{cause}. {damaged}") from None
    # meshio passes over types that it does not know, and trusts each type over the cell's size.
    found = sum(map(len, grid.cells))
    cut = legacy and content.endswith((b"\n1", b" 1")) and grid.cells[-1].type == "vertex"
    if found != announced or cut:
        raise InputError(
            f"{file.path}: only {found - cut:,} of the {announced:,} cells can be read. "
            f"They must be tetrahedra, triangles or lines. {damaged}"
        )
    return grid
