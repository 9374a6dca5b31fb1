"""Reads SWC, which has a line for each sample: its id, type, x, y, z, radius and parent."""

import itertools
import operator
import re

import numpy as np

from mesocell.errors import InputError
from mesocell.geometry.repair.raw_segments import Points, RepairLog
from mesocell.geometry.repair.samples import from_samples
from mesocell.geometry.repair.trees import Rows
from mesocell.importers.files import InputFile
from mesocell.importers.text import text_of
from mesocell.ir.arrays import is_whole
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.source import Source

#: What a header may call each column.
_COLUMNS = {
    "id": r"n|(sample|node|point)?(id|index|number|no)|sample|node",
    "type": r"t|label|(structure|swc|node)?(type|identifier)|structure",
    "x": r"x(pos|position)?",
    "y": r"y(pos|position)?",
    "z": r"z(pos|position)?",
    "radius": r"r|radius",
    "parent": r"p|pid|parent(sample|node)?(id|index)?",
}
_UNIT = ("(", "[")  # as in "x (um)"
_OTHER_UNIT = re.compile(
    r"\b(?:[xyzr]|radius) ?[(\[_]([nmc]?m|(?:nano|milli)met[er]+s?|px|[pv][io]xels?)\b", re.I
)
_NUMBER = re.compile(r"[-+]?([.,]*+\d[\d.,]*+(e[-+]?\d+)?|nan|inf)", re.I)


def read(file: InputFile) -> Morphology:
    lines, words = _fields(file)
    source = Source(str(file.path), "SWC", file.sha256)
    repairs = RepairLog(source, lambda row: f"line {lines[row]}")
    start = next((k for k, row in enumerate(words) if _holds_numbers(row)), None)
    if start is None:
        raise InputError(
            f"{file.path}: the file has no samples. Give an SWC file, whose lines each hold "
            f"{', '.join(_COLUMNS)}."
        )
    columns = _columns(words[start - 1], start - 1, repairs) if start else list(range(7))
    del lines[:start], words[:start]
    table = _table(words, columns, repairs)
    repairs.require(
        is_whole(table[:, [0, 1, 6]]),
        "the id, type and parent must be whole numbers. Mend that line.",
    )
    ids, types, parents = table[:, [0, 1, 6]].astype(np.intp).T
    return from_samples(table[:, 2:6], _parent_rows(ids, parents, repairs), types, repairs)


def _fields(file: InputFile) -> tuple[list[int], list[list[str]]]:
    """Returns the numbers of the lines that hold more than a comment, and their words."""
    text = text_of(file).replace('"', "")
    text = re.sub("#.*", "", text.replace("\N{MINUS SIGN}", "-"))
    rows = text.split("\n")
    last = next((row for row in reversed(rows) if re.search(r"\d", row)), "")
    # Commas are decimal where something else parts the columns.
    if ";" in last or ("," in last and not re.search(r"\d[ \t]+[-+.\d]", last)):
        mark = ";" if ";" in last else ","
        rows = [row.rstrip(mark + " \t") for row in rows]
        rows = [row.replace(",", ".") for row in rows] if mark == ";" else rows
        words = [[word.strip() for word in row.split(mark)] if row else [] for row in rows]
    else:
        words = [row.split() for row in text.replace(",", ".").split("\n")]
    return [k + 1 for k, row in enumerate(words) if row], [row for row in words if row]


def _holds_numbers(row: list[str]) -> bool:
    """Returns whether a row is mostly numbers, as a title or a header is not."""
    words = " ".join(row[:7]).replace(";", " ").split()
    return 2 * sum(bool(_NUMBER.fullmatch(word)) for word in words) > len(words)


def _columns(header: list[str], row: int, repairs: RepairLog) -> list[int]:
    """Returns where each column is, going by the line above the samples."""
    words = [
        re.sub(r"[(\[].*|[^a-z]", "", word.lower()) for word in header if word[:1] not in _UNIT
    ]
    if any(word in ("d", "diam", "diameter") for word in words[:7]):
        repairs.fail(row, "the header names a diameter, but SWC holds radii. Halve and rename it.")
    if other := _OTHER_UNIT.search(" ".join(header)):
        repairs.fail(row, f'the header has the unit "{other[1]}", but SWC is in µm. Convert it.')
    found = [
        next((k for k, word in enumerate(words) if re.fullmatch(pattern, word)), -1)
        for pattern in _COLUMNS.values()
    ]
    if -1 not in found:
        return found
    named = [(k, place) for k, place in enumerate(found) if place >= 0]
    if len(named) > 3 and any(k != place for k, place in named):
        repairs.fail(row, f"the header is not understood. Name the columns {', '.join(_COLUMNS)}.")
    return list(range(7))


def _table(words: list[list[str]], columns: list[int], repairs: RepairLog) -> Points:
    widths = np.array([len(row) for row in words])
    usual = max(int(np.bincount(widths).argmax()), max(columns) + 1)
    if (widths != usual).any():
        row = int((widths != usual).argmax())
        way_out = "It may be truncated: mend it, or fetch the file again"
        repairs.fail(
            row,
            f"the line has {widths[row]} of {usual} columns. {way_out}."
            if widths[row] < usual
            else f"the line has {widths[row]} columns, but most have {usual}. Mend it.",
        )
    try:
        chosen = itertools.chain.from_iterable(map(operator.itemgetter(*columns), words))
        return np.fromiter(map(float, chosen), float).reshape(-1, 7)
    except ValueError:
        for row, line in enumerate(words):
            for name, k in zip(_COLUMNS, columns, strict=True):
                try:
                    float(line[k])
                except ValueError:
                    repairs.fail(row, f"the {name} is {line[k][:30]!r}, not a number. Mend it.")
        raise


def _parent_rows(ids: Rows, parents: Rows, repairs: RepairLog) -> Rows:
    repairs.require(ids >= 0, "the id is negative, as only the parent of a root may be. Mend it.")
    order = np.argsort(ids, kind="stable")
    if (again := np.diff(ids[order]) == 0).any():
        k = np.flatnonzero(again)[order[1:][again].argmin()]
        first = repairs.place(order[k])
        repairs.fail(
            order[k + 1], f"sample {ids[order[k]]} is already on {first}. Give each its own id."
        )
    is_root = parents < 0
    if not is_root.any() and ids.min() > 0:
        is_root = parents == 0
    rows = order[np.searchsorted(ids[order], parents).clip(max=len(ids) - 1)]
    if (lost := ~is_root & (ids[rows] != parents)).any():
        row = lost.argmax()
        repairs.fail(
            row,
            f"sample {ids[row]} has parent {parents[row]}, which is not in the file. "
            "Correct it, or give -1 for a root.",
        )
    return np.where(is_root, -1, rows)
