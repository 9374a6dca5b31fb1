"""Reads the `morphology` element of NeuroML 2."""

import graphlib
from typing import Any

import numpy as np

from mesocell.errors import listing, suggestion
from mesocell.formats.neurites import NAME_TAG, PARTS, UNBRANCHED
from mesocell.geometry.repair.trees import Mask, climb
from mesocell.importers.morphology.elements import SegmentTable, children, fail
from mesocell.importers.xml import tag_of
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.source import Source

_SOMA_TERMS = (PARTS["soma"].term, "sao1044911821")


def read_element(morphology: Any, source: Source) -> Morphology:
    """Reads a <morphology>. `source` is the file that holds the element."""
    return read_with_groups(morphology, source)[0]


def read_with_groups(
    morphology: Any, source: Source
) -> tuple[Morphology, SegmentTable, dict[str, Mask]]:
    """Returns the morphology, its segments as they are written, and each group's rows by id."""
    if not (segments := children(morphology, "segment")):
        fail(source, morphology, "the morphology has no segments. Add some.")
    table = SegmentTable(segments, source)
    for row, segment in enumerate(segments):
        if (parent := table.only(segment, "parent")) is not None:
            table.parents[row] = table.row(parent, "segment")
            if "fractionAlong" in parent.attrib:
                table.attachments[row] = table.fraction(parent, "fractionAlong")
    ends = table.ends()
    groups = children(morphology, "segmentGroup")
    members = _members(groups, table)
    for group in groups:
        id, term = group.get("id"), group.get("neuroLexId")
        tags = {each.get("tag"): each.get("value") for each in children(group, "property")}
        named = table.cables if term == UNBRANCHED else table.groups
        named[tags.get(NAME_TAG) or id] = members[id]
    somata = [members[each.get("id")] for each in groups if each.get("neuroLexId") in _SOMA_TERMS]
    if somata and not {"soma", PARTS["soma"].neuroml_group} & set(table.groups):
        table.groups["soma"] = np.logical_or.reduce(somata)
    return table.morphology(ends), table, members


def _members(groups: list[Any], table: SegmentTable) -> dict[str, Mask]:
    by_id: dict[str, Any] = {}
    for group in groups:
        if not (id := group.get("id")) or by_id.setdefault(id, group) is not group:
            fail(table.source, group, "the group's id is missing or used before. Give it its own.")
    includes: dict[str, list[str]] = {id: [] for id in by_id}
    for id, group in by_id.items():
        for include in children(group, "include"):
            if (other := include.get("segmentGroup", "")) not in by_id:
                hint = suggestion(other, by_id) or " Define it."
                fail(table.source, include, f'there is no segment group "{other}".{hint}')
            includes[id].append(other)
    try:
        order = list(graphlib.TopologicalSorter(includes).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][:-1]
        cause = f"the groups {listing(cycle)} include themselves. Remove one of the includes."
        fail(table.source, by_id[cycle[0]], cause)
    found: dict[str, Mask] = {}
    for id in order:
        found[id] = chosen = np.zeros(len(table), bool)
        chosen[[table.row(member, "segment") for member in children(by_id[id], "member")]] = True
        for other in includes[id]:
            chosen |= found[other]
        for stretch in children(by_id[id], "path", "subTree"):
            chosen |= _stretch(stretch, table)
    return found


def _stretch(element: Any, table: SegmentTable) -> Mask:
    """Returns the segments of a <path> or a <subTree>.

    With only `from`, they are all that lie beyond it. With only `to`, they are the way there from
    the root.
    """
    ends = [table.only(element, name) for name in ("from", "to")]
    start, stop = (None if end is None else table.row(end, "segment") for end in ends)
    parents, chosen = table.parents, np.zeros(len(table), bool)
    if start is None and stop is None:
        fail(table.source, element, f"<{tag_of(element)}> has no <from> or <to>. Add one.")
    if stop is None:
        return np.asarray(climb(parents, np.arange(len(table)) != start)[0] == start)
    ways = [[row] for row in (start, stop) if row is not None]
    for way in ways:
        while parents[way[-1]] >= 0:
            way.append(parents[way[-1]])
        chosen[way] ^= True
    if len(ways) == 2:
        if not (shared := [row for row in ways[0] if not chosen[row]]):
            fail(table.source, element, "no path joins these two segments. Correct one of them.")
        chosen[shared[0]] = True
    return chosen
