"""Reads Abaqus input files, flat or with parts and instances.

meshio's reader keeps only the last block of nodes, ends a block at a comment and ignores instances.
"""

import re
from dataclasses import replace

import numpy as np

from mesocell.importers.files import InputFile, joint_digest, too_large
from mesocell.importers.mesh.abaqus_cards import Card, read_cards
from mesocell.importers.mesh.abaqus_parts import Part
from mesocell.importers.mesh.builder import MeshBuilder, joined
from mesocell.ir import limits
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.mesh import Mesh
from mesocell.notices import WarningText

#: Keywords that make or move nodes and elements, and so cannot be passed over.
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT")
#: The corners of each face of a tetrahedron.
_FACES = {"S1": [0, 1, 2], "S2": [0, 3, 1], "S3": [1, 3, 2], "S4": [2, 3, 0]}


def read(file: InputFile) -> Mesh:
    cards, digests = read_cards(file)
    builder = MeshBuilder(file.path)
    outside, instances = _scopes(cards)
    parts = {"": Part("", outside, builder, 0)}
    points = [parts[""].points]
    for opening, body in instances:
        name = opening.option("NAME")
        if name.upper() in parts:
            opening.fail(f'there are two instances "{name}". Rename one.')
        parts[name.upper()] = part = Part(name, body, builder, sum(map(len, points)))
        points.append(_placed(part.points, opening))
        if len(instances) > 1:
            builder.add_region(name, part.tetrahedra[part.tetrahedra >= 0])
    sets = _Sets(parts, builder, qualified=len(instances) > 1)
    for key, body in zip(parts, [outside, *(body for _, body in instances)], strict=True):
        for card in body if key else ():
            sets.add(card, key)
    for card in outside:
        sets.add(card, "")
    mesh = builder.mesh(joined(points, 3), "Abaqus", joint_digest(digests))
    if cards and (sign := _sign_of_truncation(cards[-1], parts[""])):
        notice = WarningText(
            f"The file ends in *{cards[-1].keyword}, and {sign}. Check that it is not truncated."
        )
        return replace(mesh, source=replace(mesh.source, notices=(*mesh.source.notices, notice)))
    return mesh


def _sign_of_truncation(last: Card, part: Part) -> str:
    """Returns what suggests that the file is truncated, if anything does.

    A flat file has no count and no mark at its end, so nothing can prove that it is whole.
    """
    if not any(whole.startswith(last.keyword) for whole in ("ELEMENT", "ELSET", "SURFACE")):
        return ""
    if not last.data:
        return "nothing follows that line"
    # A part of a number is a number too, but a part of a face's name is no face.
    if last.keyword != "SURFACE" and not last.data[-1].text.endswith(b"\n"):
        return "its last line has no end"
    if last.keyword == "ELEMENT" and (unused := (~part.is_used).sum()):
        return f"{unused:,} of its {len(part.is_used):,} nodes are in no tetrahedron"
    return ""


def _scopes(cards: list[Card]) -> tuple[list[Card], list[tuple[Card, list[Card]]]]:
    """Returns the cards outside any part, and each instance with its cards and its part's."""
    outside: list[Card] = []
    parts: dict[str, tuple[Card, list[Card]]] = {}
    instances, opened, current = [], [], outside
    bytes_left = limits.LARGEST_FILE
    for card in cards:
        if card.keyword in _GENERATORS or (card.keyword == "SYSTEM" and card.data):
            card.fail(f"*{card.keyword} is not read. Export the mesh with its nodes written out.")
        if card.keyword == "PART":
            current = []
            parts[card.option("NAME").upper()] = card, current
        elif card.keyword == "INSTANCE":
            if (name := card.option("PART")).upper() not in parts:
                card.fail(f'there is no part "{name}". Define it before its instance.')
            current = list(parts[name.upper()][1])
            instances.append((card, current))
            bytes_left -= sum(
                len(c.place) + sum(len(data.text) for data in c.data) for c in current
            )
            if bytes_left < 0:
                raise too_large(card.place, "with its instances written out, the file is")
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            current = outside
        else:
            current.append(card)
        if card.keyword in ("PART", "INSTANCE", "ASSEMBLY"):
            opened.append(card)
        elif opened and card.keyword == f"END{opened[-1].keyword}":
            opened.pop()
    if opened:
        opened[-1].fail(
            f"*{opened[-1].keyword} has no end, so the file is truncated. Save or fetch it again."
        )
    return outside, instances or [(card._replace(data=[]), body) for card, body in parts.values()]


def _placed(points: FloatArray, instance: Card) -> FloatArray:
    """Moves the points of an instance into place.

    They are translated, and then turned about the line through two points, by an angle in degrees.
    """
    values = joined([table.values for table in instance.tables()])
    if len(values) not in (0, 3, 10) or not np.isfinite(values).all():
        instance.fail("an instance takes 3 numbers to move it, and then perhaps 7 to turn it.")
    if len(values):
        points = points + values[:3]
    if len(values) == 10 and values[9]:
        from scipy.spatial.transform import Rotation

        origin, axis = values[3:6], values[6:9] - values[3:6]
        if not axis.any():
            instance.fail("the two points of the instance's axis coincide. Move one.")
        turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * values[9], degrees=True)
        points = origin + (points - origin) @ turn.as_matrix().T
    return points


class _Sets:
    """Turns element sets and surfaces into regions and surfaces. Names ignore case."""

    def __init__(self, parts: dict[str, Part], builder: MeshBuilder, qualified: bool) -> None:
        self._parts, self._builder, self._qualified = parts, builder, qualified
        #: The members of each set, by scope and name: parts, and places among their elements.
        #: Each is there once, by the identity of its places, however often sets name each other.
        self._sets: dict[tuple[str, str], dict[int, tuple[Part, IndexArray]]] = {}
        self._spellings: dict[str, str] = {}

    def _title(self, name: str, scope: str) -> str:
        name = f"{self._parts[scope].name}.{name}" if scope and self._qualified else name
        return self._spellings.setdefault(name.upper(), name)

    def add(self, card: Card, scope: str) -> None:
        if card.keyword == "SURFACE":
            self._add_surface(card, scope)
        elif card.keyword == "ELSET" or (card.keyword == "ELEMENT" and "ELSET" in card.options):
            name, members = card.option("ELSET"), self._members(card, scope)
            known = self._sets.setdefault((scope, name.upper()), {})
            known.update(distinct := {id(member[1]): member for member in members})
            for part, places in () if "INTERNAL" in card.options else distinct.values():
                tetrahedra, title = part.tetrahedra[places], self._title(name, scope)
                self._builder.add_region(title, tetrahedra[tetrahedra >= 0])
                self._builder.add_surface(title, part.triangles(places))

    def _members(self, card: Card, scope: str) -> list[tuple[Part, IndexArray]]:
        scope = card.options.get("INSTANCE", scope).upper()
        if scope not in self._parts:
            card.fail(f'there is no instance "{card.option("INSTANCE")}".')
        part = self._parts[scope]
        if card.keyword == "ELEMENT":
            return [(part, part.blocks[id(card)])]
        if "GENERATE" not in card.options:
            return self._named([word for row in card.rows() for word in row], card, scope)
        members = []
        for row in card.rows():
            if len(row) not in (2, 3) or not all(re.fullmatch(r"0*[1-9]\d{0,17}", x) for x in row):
                card.fail("GENERATE takes the first element, the last, and perhaps a step.")
            members.append((part, part.numbering.between(*map(int, [*row, "1"][:3]))))
        return members

    def _named(self, words: list[str], card: Card, scope: str) -> list[tuple[Part, IndexArray]]:
        """Returns the elements and sets that a list names, perhaps as "instance.name"."""
        members: list[tuple[Part, IndexArray]] = []
        ids: dict[str, list[int]] = {}
        for word in dict.fromkeys(words):
            owner, name = scope, word.upper()
            if "." in name and (scope, name) not in self._sets:
                owner, _, name = name.rpartition(".")
            if name.isdecimal() and len(name) < 19 and owner in self._parts:
                ids.setdefault(owner, []).append(int(name))
            elif (owner, name) in self._sets:
                members += self._sets[owner, name].values()
            else:
                card.fail(f'there is no element set "{word}". Define it before it is used.')
        for owner, numbers in ids.items():
            part = self._parts[owner]
            members.append((part, part.numbering.find(np.array(numbers), "a set")))
        return members

    def _add_surface(self, card: Card, scope: str) -> None:
        title, words = self._title(card.option("NAME"), scope), dict[str, list[str]]()
        plain = card.options.get("TYPE", "ELEMENT").upper() == "ELEMENT"
        plain &= not card.options.keys() & {"COMBINE", "CROP"}
        for row in card.rows() if plain else ():
            words.setdefault("".join(row[1:2]).upper(), []).append(row[0])
        if not plain or words.keys() - {*_FACES, "SPOS", "SNEG"}:
            self._builder.notices.append(
                f'Surface "{title}" is not a list of triangular faces, and is not read.'
            )
            return
        for face, names in words.items():
            for part, places in self._named(names, card, scope):
                if face in _FACES:
                    corners = part.corners[places[part.tetrahedra[places] >= 0]]
                    self._builder.add_surface(title, corners[:, _FACES[face]])
                else:
                    self._builder.add_surface(title, part.triangles(places))
