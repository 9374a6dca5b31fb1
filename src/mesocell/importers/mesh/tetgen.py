"""Reads TetGen's .node and .ele files, and the .face file beside them."""

import os
import re
from pathlib import Path

import numpy as np

from mesocell.errors import InputError
from mesocell.importers.detection import suffix_of
from mesocell.importers.files import InputFile, existing, joint_digest, read_file
from mesocell.importers.mesh.builder import MOST_LABELS, MeshBuilder, Numbering, labelled
from mesocell.importers.mesh.text import Table
from mesocell.importers.text import ascii_compatible, normalise_line_ends
from mesocell.ir.geometry.mesh import Mesh


def read(file: InputFile) -> Mesh:
    path, builder, digests = file.path, MeshBuilder(file.path), []

    stem = re.sub(r"(?i)\.(node|ele)(\.gz|\.txt)*$", "", path.name)

    def beside(suffix: str) -> Path | None:
        ending = path.name[len(stem) + len(suffix_of(path)) :]  # as in "m.node.txt"
        names = (f"{stem}{suffix}{ending}", f"{stem}{suffix}")
        found = (existing(path.with_name(name)) for name in names)
        return next((each for each in found if each and os.path.isfile(each)), None)

    def table(suffix: str) -> Table:
        part = file
        if suffix != suffix_of(path):
            if (other := beside(suffix)) is None:
                raise InputError(
                    f"{path}: a TetGen mesh is a .node and an .ele file, and {stem}{suffix} "
                    "is missing. Put it in the same folder."
                )
            part = read_file(other)
        digests.append(part.sha256)
        return Table(
            re.sub(rb"#.*", b"", normalise_line_ends(ascii_compatible(part))), part.path, 1
        )

    nodes = table(".node")
    starts = nodes.counted("nodes")
    dimensions, attributes, markers = _header(nodes, 3, 0, 0)
    if dimensions != 3:
        nodes.fail(0, f"the nodes have {dimensions} coordinates. Give a mesh in three dimensions.")
    _check_width(nodes, 4, 4 + attributes + markers)
    points = nodes.values[starts[:, None] + np.arange(1, 4)]
    numbering = Numbering(nodes.integers(starts), nodes.path, "node")

    elements = table(".ele")
    starts = elements.counted("elements")
    corners, attributes = _header(elements, 4, 0)
    if corners not in (4, 10):
        elements.fail(0, f"the elements have {corners} nodes, so they are not tetrahedra.")
    _check_width(elements, 1 + corners + attributes, 1 + corners + attributes)
    ids = elements.integers(starts[:, None] + np.arange(1, 5))
    builder.add_tetrahedra(numbering.find(ids), corners)
    if attributes > 0:
        # TetGen puts the region's attribute after any others.
        labels = elements.values[starts + corners + attributes]
        if len(np.unique(labels)) > MOST_LABELS:
            builder.notices.append("The elements' attribute has too many values to name regions.")
        else:
            for label, members in labelled(labels).items():
                builder.add_region(f"{label:.15g}", members)

    if beside(".face"):
        faces = table(".face")
        starts, column = faces.counted("faces"), 4 if corners == 4 else 7
        if _header(faces, 0)[0]:
            _check_width(faces, column + 1, np.inf)
            triangles = numbering.find(faces.integers(starts[:, None] + np.arange(1, 4)), "a face")
            for marker, members in labelled(faces.integers(starts + column)).items():
                if marker:
                    builder.add_surface(str(marker), triangles[members])
    return builder.mesh(points, "TetGen", joint_digest(digests))


def _header(table: Table, *defaults: int) -> list[int]:
    """Returns what follows the count on the first line."""
    given: list[int] = table.integers(np.arange(1, table.widths[0])).tolist()
    return [*given[: len(defaults)], *defaults[len(given) :]]


def _check_width(table: Table, least: int, most: float) -> None:
    right = (table.widths >= least) & (table.widths <= most)
    right[0] = True
    table.require(right, "the line does not have as many numbers as the first line announces.")
