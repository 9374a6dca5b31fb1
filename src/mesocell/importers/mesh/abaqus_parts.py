"""Reads the nodes and elements of one Abaqus instance, which has numbers of its own for both."""

import re

import numpy as np

from mesocell.importers.mesh.abaqus_cards import Card
from mesocell.importers.mesh.builder import MeshBuilder, Numbering, joined
from mesocell.importers.mesh.text import Integers, Table
from mesocell.ir.arrays import IndexArray

_TETRAHEDRON = re.compile(r"[A-Z]*C3D(4|10)[A-Z]*")
_TRIANGLE = re.compile(r"(?:D?S|STRI|CP[SE]|(?:M|R|SFM)3D|[AD]C2D)(3|6)(?:5|[A-Z]*)")
#: Points, lines and quadrangles, which have no volume.
_PASSED_OVER = re.compile(
    r"(?:D?S|CP[SE]|(?:M|R|SFM)3D|[AD]C2D)[489]\w*|[BT][23]\w+|CONN\w+|SPRING\w|MASS"
)


class Part:
    """Reads the nodes and elements of one instance, and adds its tetrahedra to the mesh.

    `offset` is the number of points before its own.
    """

    def __init__(self, name: str, cards: list[Card], builder: MeshBuilder, offset: int) -> None:
        self.name = name
        ids, points = [], []
        for card in (card for card in cards if card.keyword == "NODE"):
            if card.options.get("SYSTEM", "R").upper() != "R":
                card.fail("the nodes are not in Cartesian coordinates. Export them as such.")
            for table in card.tables():
                table.require(table.widths == 4, "a node needs its number and three coordinates.")
                ids.append(table.integers(table.starts))
                points.append(table.values.reshape(-1, 4)[:, 1:])
        self.points = joined(points, 3)
        nodes = Numbering(joined(ids), builder.path, "node")
        #: Whether each node is in a tetrahedron or a triangle.
        self.is_used = np.zeros(len(self.points), bool)

        #: For each *ELEMENT card, by its identity, the places of its elements.
        self.blocks: dict[int, IndexArray] = {}
        ids, corners, tetrahedra, count = [], [], [], 0
        for card in (card for card in cards if card.keyword == "ELEMENT"):
            type, first = card.option("TYPE").upper(), count
            solid, flat = _TETRAHEDRON.fullmatch(type), _TRIANGLE.fullmatch(type)
            if not (solid or flat or _PASSED_OVER.fullmatch(type)):
                builder.refuse(type)
            for table in card.tables():
                size = int(match[1]) if (match := solid or flat) else 0
                starts = _records(table, 1 + size, type) if size else table.starts
                found = np.full((len(starts), 4), -1, np.int32)
                for k in range(size):
                    self.is_used[places := nodes.find(table.integers(starts + 1 + k))] = True
                    if k < (4 if solid else 3):
                        found[:, k] = places + offset
                ids.append(table.integers(starts))
                corners.append(found)
                tetrahedra.append(builder.add_tetrahedra(found, size) if solid else found[:, 3])
                count += len(starts)
            self.blocks[id(card)] = np.arange(first, count, dtype=np.int32)
        self.numbering = Numbering(joined(ids), builder.path, "element")
        #: For each element: up to four points, padded with -1; and its tetrahedron, or -1.
        self.corners, self.tetrahedra = joined(corners, 4), joined(tetrahedra)

    def triangles(self, places: IndexArray) -> IndexArray:
        """Returns the corners of those elements that are triangles."""
        flat = self.corners[places[self.tetrahedra[places] < 0], :3]
        return np.asarray(flat[flat[:, 0] >= 0])


def _records(table: Table, width: int, type: str) -> Integers:
    """Returns where each element starts.

    One may run on over several lines, but ends with a line.
    """
    ends = table.starts + table.widths
    right = table.starts // width == (ends - 1) // width
    right[-1:] &= ends[-1:] % width == 0
    table.require(
        right,
        f"an element of type {type} needs its number and {width - 1} nodes. "
        "Mend this line or the one before.",
    )
    return np.arange(0, len(table.values), width)
