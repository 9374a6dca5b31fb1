"""Reads what NeuroML 2 and MorphML share: segments with two ends, named sections and groups."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from mesocell.errors import InputError
from mesocell.formats.neurites import PARTS
from mesocell.geometry.repair.raw_segments import Points, RawSegments, RepairLog, finish
from mesocell.geometry.repair.trees import Mask, Rows, climb
from mesocell.importers.xml import tag_of
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.source import Source

_SOMA_NAME = re.compile(r"soma(_?\d+|\[\d+\])?", re.I)


def fail(source: Source, element: Any, cause: str) -> NoReturn:
    raise InputError(f"{source.name}, line {element.sourceline}: {cause}")


def children(element: Any, *names: str) -> list[Any]:
    return list(element.iterchildren(*(f"{{*}}{name}" for name in names)))


class SegmentTable:
    """Collects the segments of a cell, a row for each <segment>, and makes a morphology of them.

    A reader fills in the parents, attachments and groups, which each format writes its own way.
    """

    def __init__(self, elements: Sequence[Any], source: Source, scale: float = 1.0) -> None:
        """`scale` is the micrometres in a unit of length."""
        self.elements, self.source, self._scale = elements, source, scale
        self.repairs = RepairLog(source, lambda row: f"line {elements[row].sourceline}")
        self._rows: dict[float, int] = {}
        for row, element in enumerate(elements):
            if (first := self._rows.setdefault(self.number(element, "id"), row)) != row:
                self.repairs.fail(
                    row,
                    f"segment {element.get('id')} is already on {self.repairs.place(first)}. "
                    "Give each its own id.",
                )
        self.parents = np.full(len(elements), -1)
        self.attachments = np.ones(len(elements))
        #: The unbranched groups, which become sections.
        self.cables: dict[str, Mask] = {}
        self.groups: dict[str, Mask] = {}

    def __len__(self) -> int:
        return len(self.elements)

    def number(self, element: Any, attribute: str) -> float:
        text = element.get(attribute)
        try:
            return float(text)
        except (TypeError, ValueError):
            fault = "is missing" if text is None else f"is {text[:30]!r}"
            cause = f"the {attribute} of <{tag_of(element)}> {fault}. Give a number."
            fail(self.source, element, cause)

    def fraction(self, element: Any, attribute: str) -> float:
        if not 0 <= (part := self.number(element, attribute)) <= 1:
            fail(self.source, element, f"the {attribute} is {part:g}. Give a number from 0 to 1.")
        return part

    def row(self, element: Any, attribute: str) -> int:
        """Returns the row of the segment that the attribute refers to."""
        if (row := self._rows.get(self.number(element, attribute))) is None:
            cause = f"segment {element.get(attribute)} is not in the morphology. Correct the id."
            fail(self.source, element, cause)
        return row

    def row_of(self, id: str) -> int | None:
        return self._rows.get(float(id)) if id.isdecimal() else None

    def only(self, element: Any, name: str) -> Any:
        """Returns the child of that name, or None."""
        found = children(element, name)
        if len(found) > 1:
            fail(self.source, found[1], f"<{tag_of(element)}> has a second <{name}>. Remove one.")
        return found[0] if found else None

    def ends(self) -> tuple[Points, Points, Mask]:
        """Returns the proximal and distal points, and whether the parent implies the proximal."""
        ends, is_implied = np.zeros((len(self), 2, 4)), np.zeros(len(self), bool)
        for row, element in enumerate(self.elements):
            for k, name in enumerate(("proximal", "distal")):
                if (end := self.only(element, name)) is not None:
                    ends[row, k] = [self.number(end, key) for key in ("x", "y", "z", "diameter")]
                elif name == "proximal" and self.parents[row] >= 0:
                    is_implied[row] = True
                else:
                    self.repairs.fail(row, f"the segment has no <{name}> point. Add one.")
        self.repairs.check(ends, self.parents)
        proximal, distal = (ends * [1, 1, 1, 0.5] * self._scale).transpose(1, 0, 2).copy()
        order = np.argsort(climb(self.parents)[1])
        for row in order[is_implied[order]].tolist():
            parent, part = self.parents[row], self.attachments[row]
            proximal[row] = (1 - part) * proximal[parent] + part * distal[parent]
        return proximal, distal, is_implied

    def morphology(self, ends: tuple[Points, Points, Mask]) -> Morphology:
        proximal, distal, is_implied = ends
        labels, names = self._sections()
        groups = dict(self.groups)
        by_name = np.isin(labels, [k for k, name in names.items() if _SOMA_NAME.fullmatch(name)])
        is_soma = groups.get(PARTS["soma"].neuroml_group, groups.get("soma", by_name))
        for name, part in PARTS.items():
            members = is_soma if name == "soma" else groups.get(part.neuroml_group)
            hidden = np.isin(labels, [k for k in names if names[k] == name])
            if members is not None and (not hidden.any() or (hidden == members).all()):
                groups.setdefault(name, members)
        rows = np.arange(len(self))
        raw = RawSegments(
            proximal=proximal,
            distal=distal,
            parents=self.parents,
            attachments=self.attachments,
            is_soma=is_soma,
            is_sphere=np.zeros(len(self), bool),
            labels=2 * labels + is_soma,
            is_twig=np.ones(len(self), bool),
            rows=rows,
        )
        is_alone = raw.is_empty & (np.bincount(labels)[labels] == 1) & ~is_implied
        raw.is_sphere = is_alone & (proximal[:, 3] == distal[:, 3])
        self.repairs.require(
            raw.is_sphere | ~(is_alone & is_soma),
            "the segment's ends are one point, so it is a sphere, but their diameters differ. "
            "Make them equal.",
        )
        self.repairs.remark(rows[raw.is_empty], "repeated point{s}", "merged")
        by_label = {2 * k + is_body: name for k, name in names.items() for is_body in (0, 1)}
        return finish(raw, self.repairs, by_label, groups, numbered=False)

    def _sections(self) -> tuple[Rows, Mapping[int, str]]:
        """Returns the section of each segment as a label, and the name for each label.

        A segment that is in no cable is a section of its own.
        """
        labels, names = np.full(len(self), -1), dict(enumerate(self.cables))
        for label, (name, members) in enumerate(self.cables.items()):
            if (shared := members & (labels >= 0)).any():
                row = int(shared.argmax())
                self.repairs.fail(
                    row,
                    f'the segment is in both of the unbranched groups "{names[labels[row]]}" and '
                    f'"{name}". Keep it in one.',
                )
            labels[members] = label
        for row in np.flatnonzero(labels < 0).tolist():
            labels[row], element = len(names), self.elements[row]
            names[len(names)] = element.get("name") or f"segment{element.get('id')}"
        return labels, names
