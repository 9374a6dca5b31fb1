"""Segments as a file gives them, and their repair into a `Morphology`."""

import heapq
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError
from mesocell.geometry.repair.trees import Mask, Rows, climb, grouped, of_parents, on_a_cycle
from mesocell.ir.geometry.morphology import Morphology, Segments
from mesocell.ir.source import Source

Points = NDArray[np.float64]

#: Points that are nearer than this many micrometres are the same point.
SAME_POINT = 1e-9
_FARTHEST = 1e9
#: The radius at the pointed end of a soma, over that of the next cross-section.
POINTED = 1e-3


@dataclass
class RepairLog:
    """Raises errors that name the row at fault, and collects the repairs into one notice."""

    source: Source
    #: Where a row is, as in "line 41".
    place: Callable[[int], str]
    remarks: list[str] = field(default_factory=list)

    @property
    def label(self) -> str:
        return self.source.name or "the morphology"

    def fail(self, row: int | np.integer, cause: str) -> NoReturn:
        raise InputError(f"{self.label}, {self.place(int(row))}: {cause}")

    def require(self, right: Mask, cause: str) -> None:
        """Names the first row in which anything is not right."""
        if not right.all():
            self.fail(np.argwhere(~right)[0, 0], cause)

    def remark(self, rows: Rows, what: str, outcome: str) -> None:
        """Notes a repair of some rows. `what` has {s} where its plural has an s."""
        if len(rows):
            first, plural = ("first at ", "s") if len(rows) > 1 else ("", "")
            place = first + self.place(int(rows.min()))
            self.remarks.append(f"{len(rows):,} {what.format(s=plural)} ({place}), {outcome}")

    def check(self, points: Points, parents: Rows) -> None:
        """Refuses coordinates that are out of bounds, negative radii, and cycles.

        `points` has x, y, z and radius along its last axis.
        """
        rows = points.reshape(len(parents), -1, 4)
        self.require(
            abs(rows) < _FARTHEST,
            "a coordinate or radius is not a finite number under 1e9 um. Correct it.",
        )
        self.require(rows[..., 3] >= 0, "the radius is negative. Correct it.")
        if (row := on_a_cycle(parents)) is not None:
            self.fail(row, "its parents lead back to it, in a cycle. Make one of them a root.")

    def noted(self) -> Source:
        """The source, with one further notice that lists the repairs, if there were any."""
        notices = [f"{self.label} has {'; '.join(self.remarks)}."] if self.remarks else []
        return replace(self.source, notices=(*self.source.notices, *notices))


@dataclass
class RawSegments:
    """Segments as a file gives them: in any order, and perhaps without length or radius."""

    proximal: Points
    distal: Points
    parents: Rows
    attachments: Points
    is_soma: Mask
    #: Whether each is a sphere. Any other segment without length is left out.
    is_sphere: Mask
    #: A section holds one label, and ends at a fork.
    labels: Rows
    #: A twig leaves its parent's section whole, unless it has the same label.
    is_twig: Mask
    #: The row that messages name. Sections are ordered and numbered by it.
    rows: Rows

    @property
    def is_empty(self) -> Mask:
        spans = np.linalg.norm((self.distal - self.proximal)[:, :3], axis=1)
        return np.asarray((spans < SAME_POINT) & ~self.is_sphere)

    def taken(self, chosen: Rows) -> "RawSegments":
        """Returns the chosen segments, whose parents must be among them."""
        numbers = np.full(len(self.parents) + 1, -1)
        numbers[chosen] = np.arange(len(chosen))
        raw = RawSegments(**{name: column[chosen] for name, column in vars(self).items()})
        raw.parents = numbers[raw.parents]
        return raw

    def extend(self, more: "RawSegments") -> None:
        for name, column in vars(more).items():
            setattr(self, name, np.concatenate([getattr(self, name), column]))


def finish(
    raw: RawSegments,
    repairs: RepairLog,
    names: Mapping[int, str],
    groups: Mapping[str, Mask],
    *,
    numbered: bool,
    soma_axis: Points | None = None,
) -> Morphology:
    """Repairs raw segments, and divides them into named sections.

    `names` are by label, and `groups` by row. Sections that share a name get a number, as do all
    but the soma if `numbered`.
    """
    raw = _without_empty(raw)
    order, sections = _sections(raw)
    raw = raw.taken(order)
    _fill_radii(raw, repairs)
    roots = np.flatnonzero(raw.parents < 0)
    repairs.remark(raw.rows[roots[1:]], "detached piece{s}", "kept apart from the rest")
    segments = Segments(
        raw.proximal,
        raw.distal,
        raw.parents.astype(np.int32),
        np.where(raw.parents < 0, 1.0, raw.attachments),
        sections.astype(np.int32),
        raw.is_soma,
        soma_axis,
    )
    firsts = segments.firsts
    stems = [names[label] for label in raw.labels[firsts].tolist()]
    totals, counts, found = Counter(stems), Counter[str](), list(stems)
    for k in np.argsort(raw.rows[firsts], kind="stable").tolist():
        stem = stems[k]
        if totals[stem] > 1 or (numbered and stem != "soma"):
            while f"{stem}[{counts[stem]}]" in totals:
                counts[stem] += 1
            found[k] = f"{stem}[{counts[stem]}]"
            counts[stem] += 1
    members = {name: np.flatnonzero(mask[raw.rows]) for name, mask in groups.items()}
    filled = {name: rows.astype(np.int32) for name, rows in members.items() if len(rows)}
    return Morphology(segments, tuple(found), filled, repairs.noted(), raw.rows.astype(np.int32))


def _without_empty(raw: RawSegments) -> RawSegments:
    """Drops the segments without length, and makes a sphere of a piece of one point.

    What hung on a dropped segment hangs where that did.
    """
    d, empty = raw, raw.is_empty
    pieces = climb(d.parents)[0]
    lone = (d.parents < 0) & ~np.isin(pieces, pieces[~empty])
    d.is_sphere, empty = d.is_sphere | lone, empty & ~lone
    d.proximal[d.is_sphere] = d.distal[d.is_sphere]
    tops = climb(d.parents, of_parents(empty, d.parents))[0]
    d.parents, d.attachments, d.is_twig = d.parents[tops], d.attachments[tops], d.is_twig[tops]
    roots = np.flatnonzero((d.parents < 0) & ~empty)
    roots = roots[np.argsort(~d.is_soma[roots], kind="stable")]
    for siblings in grouped(roots, pieces[roots]):
        d.parents[siblings[1:]], d.attachments[siblings[1:]] = siblings[0], 0
    return d.taken(np.flatnonzero(~empty))


def _sections(d: RawSegments) -> tuple[Rows, Rows]:
    """An order for the segments, as near to the file's as can be, and the section of each."""
    alike = d.labels == d.labels[d.parents]
    at_end = (d.parents >= 0) & (d.attachments == 1)
    forks = np.bincount(d.parents[at_end & (alike | ~d.is_twig)], minlength=len(alike)) > 1
    follows = at_end & alike & ~d.is_sphere & ~(forks | d.is_sphere)[d.parents]
    heads, depths = climb(d.parents, follows)
    firsts = np.flatnonzero(~follows)
    above = np.where(d.parents < 0, -1, heads[d.parents])[firsts]
    keys = zip((~d.is_soma[firsts]).tolist(), d.rows[firsts].tolist(), firsts.tolist(), strict=True)
    children: dict[int, list[tuple[bool, int, int]]] = {}
    for parent, key in zip(above.tolist(), keys, strict=True):
        children.setdefault(parent, []).append(key)
    ready, numbers = sorted(children[-1]), np.zeros(len(heads), np.intp)
    for number in range(len(firsts)):
        first = heapq.heappop(ready)[-1]
        numbers[first] = number
        for key in children.get(first, ()):
            heapq.heappush(ready, key)
    order = np.lexsort((depths, numbers[heads]))
    return order, numbers[heads][order]


def _fill_radii(d: RawSegments, repairs: RepairLog) -> None:
    """Replaces each zero radius by a neighbour's. A neurite never takes that of a soma.

    Parents must come before their children.
    """
    near, far = d.proximal[:, 3], d.distal[:, 3]
    inherits = (d.parents >= 0) & (d.is_soma == d.is_soma[d.parents])
    starts_thin = (near == 0) & ~(inherits & (far[d.parents] == 0))
    repairs.remark(
        d.rows[(far == 0) | starts_thin], "point{s} of zero radius", "given that of a neighbour"
    )
    thin = np.flatnonzero((near == 0) | (far == 0)).tolist()
    for k in thin:
        part = POINTED if d.is_soma[k] and not d.is_sphere[k] else 1
        near[k] = near[k] or inherits[k] * far[d.parents[k]] or part * far[k]
        far[k] = far[k] or part * near[k]
    for k in np.flatnonzero(of_parents(near == 0, d.parents) & ~d.is_soma)[::-1].tolist():
        if not near[parent := d.parents[k]]:
            near[parent] = far[parent] = near[k]
    if (left := near == 0).any():
        known = near[~left & (~d.is_soma | d.is_soma[left].all())]
        if not len(known):
            repairs.fail(
                d.rows[left].min(),
                "the radius is zero, and no neurite has one to take its place. Give the radii.",
            )
        near[left] = far[left] = known.min()
