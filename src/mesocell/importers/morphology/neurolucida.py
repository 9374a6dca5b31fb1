"""Reads Neurolucida ASC: the outlines of somata, trees and spines. All else is drawing."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mesocell.errors import InputError
from mesocell.formats.neurites import PARTS, SOMA, SPINE
from mesocell.geometry.repair.raw_segments import Points, RepairLog
from mesocell.geometry.repair.samples import from_samples
from mesocell.geometry.repair.trees import Rows, grouped
from mesocell.importers.files import InputFile
from mesocell.importers.morphology.brackets import NUMBER, Block, Point, Word, fail, parse
from mesocell.importers.text import text_of
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.source import Source

_TAGS = {"cellbody": "soma", "axon": "axon", "dendrite": "dend", "apical": "apic"}
_SOMA_NAME = re.compile(r'"(cell[ _]?body|soma)[ _]?\d*"', re.I)
_ENDING = re.compile("normal|incomplete|high|low|generated|midpoint|origin", re.I)


class _Samples:
    """Collects the traced points of outlines and trees, as samples like those of SWC."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.points: list[list[float]] = []
        #: The parent, type and line of each sample, and whether it is implied.
        self.columns: list[tuple[int, int, int, bool]] = []
        self.outlines: list[Rows] = []
        self.roots: list[int] = []

    def add(self, values: list[float], parent: int, kind: int, line: int, implied: bool) -> int:
        self.points.append(values)
        self.columns.append((parent, kind, line, implied))
        return len(self.points) - 1

    def add_outline(self, block: Block) -> None:
        first, last = len(self.points), -1
        for item in self._content(block):
            if not isinstance(item, Point):
                fail(self.path, item.line, "the outline of a soma cannot branch. Mend it.")
            last = self.add([*item.values, 0][:4], last, SOMA, item.line, False)
        if last >= 0:
            self.outlines.append(np.arange(first, last + 1))

    def add_tree(self, tree: Block, kind: int) -> None:
        """Adds the samples of a tree.

        A branch or spine starts at the last point before it, with its own first diameter.
        """
        pending = [(self._content(tree), kind, -1, -1)]
        while pending:
            items, kind, fork, last = pending.pop()
            for item in items:
                if isinstance(item, Word):
                    last = fork
                elif isinstance(item, Block):
                    inner = SPINE if item.bracket == "<" else kind
                    pending += [(items, kind, fork, last), (self._content(item), inner, last, last)]
                    break
                else:
                    last = self._add_point(item, kind, last, last == fork)

    def _add_point(self, point: Point, kind: int, last: int, starts_branch: bool) -> int:
        line, values = point
        if len(values) < 4:
            fail(self.path, line, "the point has no diameter. Give x, y, z and the diameter.")
        if last < 0:
            self.roots.append(len(self.points))
        elif starts_branch:
            start = [*self.points[last][:3], values[3]]
            last = self.add(start, last, kind, line, True)
            if start == values:
                return last
        return self.add(values, last, kind, line, False)

    def _content(self, block: Block) -> Iterator[Point | Word | Block]:
        """Yields points, forks, spines and the bars between branches, but no property or marker."""
        for item in block.items:
            if isinstance(item, Word):
                if item.text == "|":
                    yield item
                elif re.fullmatch(NUMBER, item.text):
                    fail(self.path, item.line, f"{item.text} is outside a point. Mend that line.")
            elif isinstance(item, Point) or not item.head or "|" in item.words:
                yield item
            elif _is_broken_point(item):
                shown = " ".join(item.words)[:60]
                fail(
                    self.path,
                    item.line,
                    f"({shown}) is not a point. Give x, y, z and the diameter, as finite numbers.",
                )
            elif item.bracket == "<":
                yield item


def _is_broken_point(block: Block) -> bool:
    if not re.match(r'[A-Za-z"]', block.head):
        return True
    numbers = [word for word in block.words[1:] if re.fullmatch(NUMBER, word)]
    is_like = len(block.items) == len(numbers) + 1 == 4 and not _ENDING.fullmatch(block.head)
    return is_like or block.head.lower() in ("nan", "inf")


def read(file: InputFile) -> Morphology:
    samples, omitted = _Samples(file.path), []
    for block in parse(text_of(file), file.path):
        if isinstance(block, Point):
            fail(file.path, block.line, "the point is outside any tree. Mend the brackets above.")
        if isinstance(block, Word):
            continue
        kind = _kind(block, file.path)
        if kind == SOMA:
            samples.add_outline(block)
        elif kind is not None:
            samples.add_tree(block, kind)
        elif block.head.startswith('"'):
            omitted.append(f"the contour {block.head}")
    if not samples.points:
        raise InputError(
            f"{file.path}: the file has no tree and no cell body. Give a tracing that Neurolucida "
            "has saved as text."
        )
    points = np.array(samples.points) * [1, 1, 1, 0.5]
    parents, types, lines, implied = np.array(samples.columns).T
    source = Source(str(file.path), "Neurolucida ASC", file.sha256, (), (*dict.fromkeys(omitted),))
    repairs = RepairLog(source, lambda row: f"line {lines[row]}")
    repairs.check(points, parents)
    if samples.outlines:
        _join_outlines(points, parents, samples.outlines)
        _join_trees(points, parents, np.array(samples.roots, np.intp), samples.outlines, repairs)
    return from_samples(points, parents, types, repairs, samples.outlines, implied > 0)


def _kind(block: Block, path: Path) -> int | None:
    """Returns the type of a block's samples, if it is part of the cell."""
    inner = [item for item in block.items if isinstance(item, Block)]
    tags = [_TAGS[item.head.lower()] for item in inner if item.head.lower() in _TAGS]
    if block.head.startswith('"'):
        return SOMA if "soma" in tags or _SOMA_NAME.fullmatch(block.head) else None
    if tags:
        return PARTS[tags[0]].swc_type
    is_text = any(word.startswith('"') for word in block.words)
    has_points = any(isinstance(x, Point) for x in block.items) or not all(x.head for x in inner)
    if has_points and not block.head and not is_text:
        fail(path, block.line, "the tree has no type. Add (Axon), (Dendrite) or (Apical).")
    return None


def _join_outlines(points: Points, parents: Rows, outlines: list[Rows]) -> None:
    """Joins the outlines of one soma: those over one another, no further apart than wide."""
    lows = np.array([points[rows, :3].min(axis=0) for rows in outlines])
    highs = np.array([points[rows, :3].max(axis=0) for rows in outlines])
    centres, widths = (lows + highs) / 2, (highs - lows).max(axis=1)
    somata = np.arange(len(outlines))
    for k in range(len(outlines)):
        over = ((lows[k] <= centres) & (centres <= highs[k]))[:, :2].all(axis=1)
        near = over & (abs(centres[:, 2] - centres[k, 2]) <= widths[k])
        somata[np.isin(somata, somata[near])] = somata[k]
    for stack in grouped(np.array([rows[0] for rows in outlines]), somata):
        parents[stack[1:]] = stack[0]


def _join_trees(
    points: Points, parents: Rows, roots: Rows, outlines: list[Rows], repairs: RepairLog
) -> None:
    """Attaches each tree to the nearest soma, since the file does not say where it belongs."""
    rims = np.concatenate(outlines)
    width = max(np.ptp(points[rows, :3], axis=0).max() for rows in outlines)
    gaps = np.zeros(len(roots))
    for k, root in enumerate(roots):
        distances = np.linalg.norm(points[rims, :3] - points[root, :3], axis=1)
        parents[root], gaps[k] = rims[distances.argmin()], distances.min()
    repairs.remark(
        roots[gaps > max(width, 2 * points[rims, 3].max())],
        "tree{s} further from the soma than that is wide",
        "joined to it all the same",
    )
