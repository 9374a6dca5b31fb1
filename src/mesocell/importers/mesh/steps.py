"""Reads the XML that STEPS saves a mesh in. Lengths are in metres."""

from array import array
from typing import Any, NoReturn

import numpy as np

from mesocell.errors import InputError
from mesocell.importers.files import InputFile
from mesocell.importers.mesh.builder import MeshBuilder, Numbering
from mesocell.importers.xml import stream_xml
from mesocell.ir.geometry.mesh import Mesh

#: For each record: the list that holds it, its child with the numbers, and how many those are.
_RECORDS = {
    "node": ("nodes", "coords", 3),
    "tri": ("triangles", "nodes", 3),
    "tet": ("tetrahedrons", "nodes", 4),
}
_SETS = {"comp": "tets", "patch": "tris", "ROI": "indices"}
_REGIONS_OF_INTEREST = {"1": "tri", "2": "tet"}  # type 0 is of vertices


def read(file: InputFile) -> Mesh:
    path, builder = file.path, MeshBuilder(file.path)

    def fail(element: Any, cause: str) -> NoReturn:
        raise InputError(f"{path}, line {element.sourceline}: {cause}")

    ids = {tag: array("q") for tag in _RECORDS}
    values: dict[str, array[Any]] = {tag: array("d" if tag == "node" else "q") for tag in _RECORDS}
    lists, sets = {}, []
    # The whole tree of a large mesh would take gigabytes.
    for element in stream_xml(file, "a mesh of STEPS", [*_RECORDS, *_SETS]):
        tag = element.tag
        child, width = _RECORDS[tag][1:] if tag in _RECORDS else (_SETS[tag], None)
        text = element[0].text if len(element) == 1 and element[0].tag == child else None
        words = (text or element.findtext(child) or "").replace(",", " ").split()
        try:
            if width is None:
                kind = {"comp": "tet", "patch": "tri"}.get(tag)
                kind = kind or _REGIONS_OF_INTEREST.get(element.get("type"))
                if not (name := (element.findtext("id") or element.get("id", "")).strip()):
                    fail(element, f"<{tag}> has no id. Give it one.")
                sets.append((kind, name, np.array(words, np.int64)))
            elif len(words) == width:
                ids[tag].append(int(element.get("idx", len(ids[tag]))))
                values[tag].extend(map(float if tag == "node" else int, words))
                lists[tag] = element.getparent()
            else:
                fail(element, f"<{tag}> needs {width} numbers in <{child}>. Mend it.")
        except (ValueError, OverflowError):
            fail(element, f"<{tag}> has a number that cannot be read. Mend it.")
    for tag, parent in lists.items():
        if (size := parent.get("size", str(len(ids[tag]))).strip()) != str(len(ids[tag])):
            fail(parent, f"{size} {_RECORDS[tag][0]} are announced, but {len(ids[tag])} follow.")

    rows = {tag: np.asarray(values[tag]).reshape(-1, _RECORDS[tag][2]) for tag in _RECORDS}
    numbering = {tag: Numbering(np.asarray(ids[tag]), path, tag) for tag in _RECORDS}
    builder.add_tetrahedra(numbering["node"].find(rows["tet"]), 4)
    for kind, name, members in sets:
        if kind == "tet":
            builder.add_region(name, numbering[kind].find(members, f'"{name}"'))
        elif kind == "tri":
            triangles = rows[kind][numbering[kind].find(members, f'"{name}"')]
            builder.add_surface(name, numbering["node"].find(triangles))
    return builder.mesh(rows["node"], "STEPS XML", file.sha256, unit=1.0)
