"""Tetrahedral meshes from Abaqus, Gmsh, TetGen, VTK and STEPS files."""

import importlib
from pathlib import Path

from mesocell.errors import InputError
from mesocell.importers.files import read_file
from mesocell.ir.mesh import Mesh

__all__ = ["is_mesh", "read_mesh"]

_READERS = {
    ".inp": "abaqus",
    ".msh": "gmsh",
    ".node": "tetgen",
    ".ele": "tetgen",
    ".vtk": "vtk",
    ".vtu": "vtk",
    ".xml": "steps",
}
_SURFACES_ONLY = (".stl", ".obj", ".ply", ".off", ".vtp")


def is_mesh(path: Path) -> bool:
    """Judged by the suffix or, for XML, by the root element."""
    suffix = path.suffix.lower()
    if suffix != ".xml":
        return suffix in _READERS or suffix in _SURFACES_ONLY
    from mesocell.importers.xml import root_name

    return root_name(path) == "tetmesh"


def read_mesh(path: Path) -> Mesh:
    """The checked mesh, with its tetrahedra in the file's order."""
    from mesocell.geometry.tetrahedra import checked

    suffix = path.suffix.lower()
    if suffix in _SURFACES_ONLY:
        raise InputError(
            f"{path}: this format holds only a surface, and no tetrahedra. "
            "Mesh its volume first, as with Gmsh or TetGen."
        )
    if suffix not in _READERS:
        raise InputError(f"{path}: a mesh must have one of the suffixes {', '.join(_READERS)}.")
    reader = importlib.import_module(f"{__name__}.{_READERS[suffix]}")
    return checked(reader.read(read_file(path)))
