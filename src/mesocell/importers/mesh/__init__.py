"""Reads tetrahedral meshes from Abaqus, Gmsh, TetGen, VTK and STEPS files."""

from typing import NoReturn

from mesocell.errors import InputError
from mesocell.formats import FORMATS
from mesocell.importers.files import InputFile
from mesocell.ir.geometry.mesh import Mesh
from mesocell.lazy import resolve


def read_mesh(file: InputFile, format: str) -> Mesh:
    """Returns the checked mesh, with its tetrahedra in the file's order."""
    from mesocell.geometry.tetrahedra import checked

    return checked(resolve(FORMATS[format].reader)(file))


def refuse_surface(file: InputFile) -> NoReturn:
    raise InputError(
        f"{file.path}: this format holds only a surface, and no tetrahedra. "
        "Mesh its volume first, as with Gmsh or TetGen."
    )
