"""Reads the `cell` element of MorphML, which is level 1 of NeuroML 1."""

from typing import Any

import numpy as np

from mesocell.errors import listing
from mesocell.geometry.repair.raw_segments import Points
from mesocell.geometry.repair.trees import Mask, climb
from mesocell.importers.morphology.elements import SegmentTable, children, fail
from mesocell.importers.xml import tag_of
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.source import Source

_MICROMETRES = {"micron": 1.0, "micrometer": 1.0, "millimeter": 1e3, "meter": 1e6}
_FRACTIONS = ("fract_along_parent", "fractAlongParent")


def read_cell(cell: Any, source: Source) -> Morphology:
    segments = cell.findall("{*}segments/{*}segment")
    if not segments:
        fail(source, cell, "the cell has no segments. Add some.")
    table = SegmentTable(segments, source, _scale(cell.getroottree().getroot(), source))
    for row, segment in enumerate(segments):
        if segment.get("parent", "-1") != "-1":
            table.parents[row] = table.row(segment, "parent")
    for other in children(cell, "spines", "cellBody"):
        table.repairs.remarks.append(f"<{tag_of(other)}> (line {other.sourceline}), left out")
    ids = np.array([segment.get("cable", "") for segment in segments])
    ends = table.ends()
    is_moved = False
    for cable in cell.iterfind("{*}cables/{*}cable"):
        name, members = cable.get("name") or f"cable{cable.get('id')}", ids == cable.get("id")
        _add(table.cables, name, members)
        for group in children(cable, "group"):
            _add(table.groups, (group.text or "").strip(), members)
        for attribute in set(_FRACTIONS) & set(cable.attrib):
            is_moved |= _attach(table, ids, members, table.fraction(cable, attribute), ends[:2])
    declared = {"", *(cable.get("id") for cable in cell.iterfind("{*}cables/{*}cable"))}
    for id in dict.fromkeys(ids.tolist()):
        if id not in declared:
            _add(table.cables, f"cable{id}", ids == id)
    for group in cell.iterfind("{*}cables/{*}cablegroup"):
        for cable in children(group, "cable"):
            if (id := cable.get("id")) not in declared and id not in ids:
                fail(source, cable, f"cable {id} is not in the cell. Correct the id.")
            _add(table.groups, group.get("name", ""), ids == id)
    return table.morphology(table.ends() if is_moved else ends)


def _scale(root: Any, source: Source) -> float:
    stated = root.get("length_units") or root.get("lengthUnits") or root.findtext("{*}lengthUnits")
    unit = (stated or "micron").strip().lower().removesuffix("s").replace("metre", "meter")
    if unit not in _MICROMETRES:
        fail(source, root, f'the length unit "{stated}" is not known. Use {listing(_MICROMETRES)}.')
    return _MICROMETRES[unit]


def _add(sets: dict[str, Mask], name: str, members: Mask) -> None:
    sets[name] = sets[name] | members if name in sets else members


def _attach(
    table: SegmentTable, ids: Any, members: Mask, part: float, ends: tuple[Points, Points]
) -> bool:
    """Attaches a cable at a fraction of the whole of its parent's cable.

    It returns False if nothing had to move.
    """
    parents = table.parents
    heads = np.flatnonzero(members & (parents >= 0) & ~members[parents])
    if not len(heads):
        return False
    head, parent = heads[0], parents[heads[0]]
    rows = np.flatnonzero(ids == ids[parent]) if ids[parent] else np.array([parent])
    if part == 1 and not (parents[rows] == parent).any():
        return False
    rows = rows[np.argsort(climb(parents)[1][rows])]
    lengths = np.linalg.norm((ends[1] - ends[0])[rows, :3], axis=1)
    totals = np.cumsum(lengths)
    k = int(np.searchsorted(totals, part * totals[-1]))
    parents[head] = rows[k]
    if lengths[k]:
        table.attachments[head] = np.clip(1 - (totals[k] - part * totals[-1]) / lengths[k], 0, 1)
    return True
