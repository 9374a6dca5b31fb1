"""Reads Gmsh's MSH 2, 4.0 and 4.1, as text or binary.

meshio's reader keeps only an entity's first physical group, and fails where one has none.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError
from mesocell.geometry.elements import first_copies
from mesocell.importers.files import InputFile
from mesocell.importers.mesh.builder import MeshBuilder, Numbering, joined, labelled
from mesocell.importers.mesh.gmsh_sections import Sections, Stream
from mesocell.importers.mesh.text import Integers
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.mesh import Mesh

#: The number of nodes of each type of element, by its shape.
_TYPES = {
    "point": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quadrangle": {3: 4, 10: 9, 16: 8},
    "tetrahedron": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56},
}
_REFUSED = {"hexahedral": (5, 12, 17), "prism": (6, 13, 18), "pyramid": (7, 14, 19)}


class _Block(NamedTuple):
    """A run of elements of one type, with the physical groups that they belong to."""

    type: int
    corners: Integers  # the first four nodes of each element, at most
    #: For each physical group, the rows that belong to it.
    groups: dict[int, Any]


def read(file: InputFile) -> Mesh:
    sections, builder = Sections(file), MeshBuilder(file.path)
    if "PartitionedEntities" in sections:
        raise InputError(f"{file.path}: the mesh is partitioned. Save it without partitions.")
    old = sections.version < 4
    ids, points = _nodes_2(sections) if old else _nodes_4(sections)
    numbering, names = Numbering(ids, file.path, "node"), sections.names()
    tetrahedra, members, nodes = [], [], 4
    count = 0
    for block in (_elements_2 if old else _elements_4)(sections, builder):
        shape, size = _shape(block.type, builder)
        groups = {abs(tag): rows for tag, rows in block.groups.items() if tag}
        if shape == "tetrahedron":
            tetrahedra.append(numbering.find(block.corners))
            places = count + np.arange(len(block.corners))
            members += [(tag, places[rows]) for tag, rows in groups.items()]
            count, nodes = count + len(places), max(nodes, size)
        elif shape == "triangle":
            triangles = numbering.find(block.corners[:, :3])
            for tag, rows in groups.items():
                builder.add_surface(names.get((2, tag), str(tag)), triangles[rows])
    corners, numbers = joined(tetrahedra, 4), np.arange(count)
    if old:
        # Version 2 repeats an element for each group that it is in.
        first = first_copies(corners)
        kept = first == numbers
        corners, numbers = corners[kept], (np.cumsum(kept) - 1)[first]
    builder.add_tetrahedra(corners, nodes)
    for tag, places in members:
        builder.add_region(names.get((3, tag), str(tag)), numbers[places])
    return builder.mesh(points, f"Gmsh {sections.version:g}", file.sha256)


def _shape(type: int, builder: MeshBuilder) -> tuple[str, int]:
    shape = next((shape for shape, sizes in _TYPES.items() if type in sizes), None)
    if shape is None:
        builder.refuse(next((k for k, types in _REFUSED.items() if type in types), f"type {type}"))
    return shape, _TYPES[shape][type]


def _nodes_2(sections: Sections) -> tuple[Integers, FloatArray]:
    if sections.binary:
        stream = sections.stream("Nodes")
        found = stream.nodes(stream.count_line())
        stream.finish()
        return found
    table = sections.table("Nodes")
    starts = table.counted("nodes")
    table.require(
        np.append(True, table.widths[1:] == 4), "a node needs its number and three coordinates."
    )
    return table.integers(starts), table.values[starts[:, None] + np.arange(1, 4)]


def _elements_2(sections: Sections, builder: MeshBuilder) -> Iterator[_Block]:
    if sections.binary:
        yield from _binary_elements_2(sections.stream("Elements"), builder)
        return
    table = sections.table("Elements")
    starts = table.counted("elements")
    cause = "the element has the wrong number of nodes for its type."
    table.require(np.append(True, table.widths[1:] > 3), cause)
    types, tags = table.integers(starts + 1), table.integers(starts + 2)
    for type, rows in labelled(types).items():
        size = _shape(type, builder)[1]
        if (wrong := (table.widths[rows + 1] != 3 + tags[rows] + size) | (tags[rows] < 0)).any():
            table.fail(rows[wrong][0] + 1, cause)
        corners = table.integers((starts + 3 + tags)[rows, None] + np.arange(min(size, 4)))
        yield _Block(type, corners, labelled(table.integers(starts[rows] + 3) * (tags[rows] > 0)))


def _binary_elements_2(stream: Stream, builder: MeshBuilder) -> Iterator[_Block]:
    remaining = stream.count_line()
    while remaining > 0:
        type, count, tags = header = stream.ahead(3).tolist()
        if count < 1 or tags < 0:
            stream.fail()
        width = 1 + tags + _shape(type, builder)[1]
        # Gmsh gives each element a header of its own, so take a run of like blocks at once.
        stride, run = 3 + count * width, 1
        while (further := min(2 * run, remaining // count)) > run:
            heads = stream.ahead(further * stride, exactly=False)
            heads = heads[: len(heads) // stride * stride].reshape(-1, stride)[:, :3]
            run = max(int(np.append((heads == header).all(axis=1), False).argmin()), 1)
            if run < further:
                break
        rows = stream.take("int", run * stride).reshape(run, stride)[:, 3:].reshape(-1, width)
        yield _Block(type, rows[:, 1 + tags : 5 + tags], labelled(rows[:, 1]) if tags else {})
        remaining -= len(rows)
    stream.finish()


def _block_header(stream: Stream, version: float) -> tuple[int, int, int, int]:
    """Reads the entity's dimension and tag, what the block holds, and how many items."""
    first, second, kind = stream.take("int", 3).tolist()
    dimension, tag = (second, first) if version == 4 else (first, second)
    return dimension, tag, kind, stream.size()


def _nodes_4(sections: Sections) -> tuple[Integers, FloatArray]:
    stream, early = sections.stream("Nodes"), sections.version == 4
    ids: list[NDArray[Any]] = []
    points: list[NDArray[Any]] = []
    for _ in range(stream.take("size", 2 if early else 4)[0]):
        dimension, _, parametric, count = _block_header(stream, sections.version)
        if not 0 <= dimension <= 3:
            stream.fail()
        width = 3 + (dimension if parametric else 0)
        if early:
            tags, coordinates = stream.nodes(count, width)
        else:
            tags = stream.take("size", count)
            coordinates = stream.take("double", count * width).reshape(count, width)
        ids.append(tags)
        points.append(coordinates[:, :3])
    stream.finish()
    return joined(ids), joined(points, 3)


def _elements_4(sections: Sections, builder: MeshBuilder) -> Iterator[_Block]:
    early, groups = sections.version == 4, {}
    if "Entities" in sections:
        stream = sections.stream("Entities")
        for dimension, count in enumerate(stream.take("size", 4).tolist()):
            for _ in range(count):
                tag = int(stream.take("int", 1)[0])
                stream.take("double", 6 if dimension or early else 3)
                groups[dimension, tag] = stream.take("int", stream.size()).tolist()
                stream.take("int", stream.size() if dimension else 0)
        stream.finish()
    stream = sections.stream("Elements")
    for _ in range(stream.take("size", 2 if early else 4)[0]):
        dimension, tag, type, count = _block_header(stream, sections.version)
        width = 1 + _shape(type, builder)[1]
        rows = stream.take("int" if early else "size", count * width).reshape(count, width)
        yield _Block(type, rows[:, 1:5], dict.fromkeys(groups.get((dimension, tag), ()), ...))
    stream.finish()
