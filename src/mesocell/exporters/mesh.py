"""Writes a mesh, with its regions and surfaces, for ParaView or Gmsh."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError
from mesocell.exporters.files import open_text
from mesocell.exporters.results.vtk import GRID_END, GRID_START, data_array, piece_start
from mesocell.ir.arrays import IndexArray
from mesocell.ir.geometry.mesh import Mesh

SUFFIXES = (".vtu", ".msh")


def write_mesh(mesh: Mesh, path: Path, suffix: str) -> None:
    """Writes a checked mesh in the format that `suffix` names. Neither holds a length unit."""
    if suffix.lower() not in SUFFIXES:
        raise InputError(f'a mesh cannot be saved as "{suffix}". Use the suffix ".vtu" or ".msh".')
    (_write_vtu if suffix.lower() == ".vtu" else _write_gmsh)(mesh, path)


def _write_vtu(mesh: Mesh, path: Path) -> None:
    with open_text(path) as stream:
        stream.writelines(_vtu_text(mesh))


def _vtu_text(mesh: Mesh) -> Iterator[str]:
    """Yields the text of a VTU file, in which each set is an array with 1 for a member.

    Sets may overlap, and a neuron has thousands, so only one is in memory at a time.
    """
    blocks = [mesh.tetrahedra, *mesh.surfaces.values()]
    yield GRID_START
    yield from piece_start(mesh.points, blocks)
    yield "<CellData>\n"

    def marks(name: str, members: IndexArray | slice) -> str:
        values = np.zeros(sum(map(len, blocks)), np.uint8)
        values[members] = 1
        return data_array(name, values, "UInt8")

    for name, members in mesh.regions.items():
        yield marks(f"region:{name}", members)
    end = len(mesh.tetrahedra)
    for name, triangles in mesh.surfaces.items():
        yield marks(f"surface:{name}", slice(end, end := end + len(triangles)))
    yield f"</CellData>\n{GRID_END}"


def _write_gmsh(mesh: Mesh, path: Path) -> None:
    """Writes version 2.2 as text, which unlike version 4 keeps the order of the tetrahedra."""
    groups = [(3, name) for name in mesh.regions] + [(2, name) for name in mesh.surfaces]
    for _, name in groups:
        if '"' in name or not name.isprintable():
            raise InputError(f"Gmsh cannot hold the name {name!r}. Rename it, or save as .vtu.")
    blocks = list(_gmsh_blocks(mesh))
    with open_text(path) as stream:

        def rows(table: NDArray[Any], first: int, form: str) -> None:
            for at in range(0, len(table), 1 << 14):
                numbered = enumerate(table[at : at + (1 << 14)].tolist(), first + at)
                stream.writelines(form.format(number, *row) for number, row in numbered)

        stream.write(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n{len(groups)}\n")
        stream.writelines(f'{d} {tag} "{name}"\n' for tag, (d, name) in enumerate(groups, 1))
        stream.write(f"$EndPhysicalNames\n$Nodes\n{len(mesh.points)}\n")
        rows(mesh.points, 1, "{} {!r} {!r} {!r}\n")
        stream.write(f"$EndNodes\n$Elements\n{sum(len(tags) for tags, _ in blocks)}\n")
        first = 1
        for tags, corners in blocks:
            # Gmsh gives groups to whole entities, so each group has an entity of its own.
            entities = np.where(tags, tags, len(groups) + 1)
            type, size = (4, 4) if corners.shape[1] == 4 else (2, 3)
            table = np.column_stack([tags, entities, corners + 1])
            rows(table, first, f"{{}} {type} 2" + " {}" * (2 + size) + "\n")
            first += len(table)
        stream.write("$EndElements\n")


def _gmsh_blocks(mesh: Mesh) -> Iterator[tuple[IndexArray, IndexArray]]:
    """Yields physical tags and corners. A tetrahedron is repeated for each further region."""
    tags = np.zeros(len(mesh.tetrahedra), np.int32)
    further = []
    for tag, members in enumerate(mesh.regions.values(), 1):
        taken = tags[members] != 0
        tags[members[~taken]] = tag
        further.append(mesh.tetrahedra[members[taken]])
    yield tags, mesh.tetrahedra
    for tag, corners in enumerate([*further, *mesh.surfaces.values()], 1):
        yield np.full(len(corners), tag, np.int32), corners
