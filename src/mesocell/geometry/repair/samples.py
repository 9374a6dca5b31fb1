"""A morphology from samples: points that each have a radius, a type and a parent."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mesocell.errors import InputError
from mesocell.formats.neurites import SOMA, SPINE, type_name
from mesocell.geometry.repair.outlines import DiscStack, straightened
from mesocell.geometry.repair.raw_segments import SAME_POINT, Points, RawSegments, RepairLog, finish
from mesocell.geometry.repair.somata import find_somata
from mesocell.geometry.repair.trees import Mask, Rows, climb, grouped, of_parents
from mesocell.ir.arrays import is_whole
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.source import Source


def from_arrays(points: ArrayLike, parents: ArrayLike | None, types: ArrayLike) -> Morphology:
    """Checks the arrays that a user gives to `Morphology.from_samples`, and builds from them."""
    samples = _numbers(points, "points")
    if samples.ndim != 2 or samples.shape[1] != 4 or not len(samples):
        raise InputError(
            f"the points have the shape {samples.shape}. Give rows of x, y, z and radius."
        )
    count, repairs = len(samples), RepairLog(Source(), lambda row: f"row {row}")
    above = np.arange(-1.0, count - 1) if parents is None else _numbers(parents, "parents")
    kinds = _numbers(types, "types")
    kinds = kinds if kinds.ndim else np.full(count, kinds)
    for name, column in (("parent", above), ("type", kinds)):
        if column.shape != (count,):
            raise InputError(
                f"the {name}s have the shape {column.shape}. Give one for each of {count} points."
            )
        repairs.require(is_whole(column), f"the {name} is not a whole number. Correct it.")
    repairs.require(
        (above >= -1) & (above < count),
        f"the parent is not a row. Give a number from 0 to {count - 1}, or -1 for a root.",
    )
    return from_samples(samples, above.astype(np.intp), kinds.astype(np.intp), repairs)


def _numbers(values: ArrayLike, name: str) -> Points:
    try:
        return np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the {name} are not an array of numbers. Give one.") from None


def from_samples(
    points: Points,
    parents: Rows,
    types: Rows,
    repairs: RepairLog,
    outlines: Sequence[Rows] = (),
    is_implied: Mask | None = None,
) -> Morphology:
    """Builds a morphology from samples, and notes its repairs in `repairs`.

    Each sample ends a segment that starts at its parent, unless just one of them is soma.

    `outlines` are known to trace a soma. A sample that `is_implied` repeats its parent by design.
    """
    repairs.check(points, parents)
    count, parents, is_soma = len(points), parents.copy(), types == SOMA
    somata = find_somata(points, parents, is_soma, outlines, repairs)
    on_soma, rows = of_parents(is_soma, parents), np.arange(count)
    is_joined = (parents >= 0) & (is_soma == on_soma)
    for soma in somata:
        is_joined[soma.rows] &= soma.stack is None
    raw = RawSegments(
        proximal=points[np.where(is_joined, parents, rows)],
        distal=points.copy(),
        parents=parents.copy(),
        attachments=np.ones(count),
        is_soma=is_soma,
        is_sphere=np.zeros(count, bool),
        labels=types,
        is_twig=on_soma | (types == SPINE),
        rows=rows,
    )
    repeats = is_joined & raw.is_empty
    repeats = repeats if is_implied is None else repeats & ~is_implied
    repairs.remark(np.flatnonzero(repeats), "repeated point{s}", "merged")
    stems = np.flatnonzero(on_soma & ~is_soma)
    stems_of = {int(parents[some[0]]): some.tolist() for some in grouped(stems, parents[stems])}
    axis = None
    for members, stack in somata:
        if stack is None:
            continue
        if len(somata) > 1:  # the segments have one axis between them
            centre = stack.discs[:, :3].mean(axis=0)
            stack = DiscStack(straightened(stack.discs, stack.axis, centre), stack.axis)
        elif len(stack.discs) > 1:
            axis = stack.axis
        first = _add_stack(raw, members, stack)
        for stem in (stem for row in members.tolist() for stem in stems_of.get(row, ())):
            offset, raw.attachments[stem] = stack.nearest(points[stem, :3])
            raw.parents[stem] = first + offset
    _grow_stubs(raw, stems, repairs)
    names = {kind: type_name(kind) for kind in sorted(set(types.tolist()), key=abs)}
    groups = {name: types == kind for kind, name in names.items()}
    return finish(raw, repairs, names, groups, numbered=True, soma_axis=axis)


def _add_stack(raw: RawSegments, members: Rows, stack: DiscStack) -> int:
    """Puts the stack in the place of the soma's samples, and gives its first segment."""
    first, discs = len(raw.parents), stack.discs
    count = max(len(discs) - 1, 1)
    parents = np.arange(first - 1, first + count - 1)
    parents[0], raw.parents[members[0]] = raw.parents[members[0]], first
    raw.extend(
        RawSegments(
            proximal=discs[:count],
            distal=discs[-count:],
            parents=parents,
            attachments=np.ones(count),
            is_soma=np.ones(count, bool),
            is_sphere=np.full(count, len(discs) == 1),
            labels=np.full(count, SOMA),
            is_twig=np.zeros(count, bool),
            rows=np.full(count, members[0]),
        )
    )
    return first


def _grow_stubs(d: RawSegments, stems: Rows, repairs: RepairLog) -> None:
    """A neurite of one point becomes a cylinder that reaches it from the soma's surface."""
    is_point = d.is_empty & ~d.is_soma
    tops = climb(d.parents, of_parents(is_point, d.parents))[0]
    stubs = stems[~np.isin(stems, tops[~is_point & ~d.is_soma])]
    below, part = d.parents[stubs], d.attachments[stubs, None]
    anchors = (1 - part) * d.proximal[below] + part * d.distal[below]
    spans = (d.distal[stubs] - anchors)[:, :3]
    reaches = np.linalg.norm(spans, axis=1)
    out = reaches > anchors[:, 3] + 10 * SAME_POINT
    inside = (anchors[out, 3] / reaches[out])[:, None]
    d.proximal[stubs[out], :3] = anchors[out, :3] + inside * spans[out]
    what = "neurite{s} of a single point"
    repairs.remark(stubs[out], what, "drawn from the soma's surface")
    repairs.remark(stubs[~out], f"{what} within the soma", "left out")
