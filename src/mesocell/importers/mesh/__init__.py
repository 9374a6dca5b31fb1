"""Tetrahedral meshes from Abaqus, Gmsh, TetGen, VTK and STEPS files."""

import importlib

from mesocell.errors import InputError
from mesocell.importers.files import InputFile
from mesocell.ir.geometry.mesh import Mesh


def read_mesh(file: InputFile, format: str) -> Mesh:
    """The checked mesh, with its tetrahedra in the file's order."""
    from mesocell.geometry.tetrahedra import checked

    if format == "surface":
        raise InputError(
            f"{file.path}: this format holds only a surface, and no tetrahedra. "
            "Mesh its volume first, as with Gmsh or TetGen."
        )
    return checked(importlib.import_module(f"{__name__}.{format}").read(file))
