"""Tells apart the conventions by which samples describe a soma."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mesocell.geometry.repair.outlines import DiscStack, encloses_area, goes_round, stack_of
from mesocell.geometry.repair.raw_segments import SAME_POINT, Points, RepairLog
from mesocell.geometry.repair.trees import Mask, Rows, climb, grouped, of_parents, reroot

#: How far a three-point soma may be from the standard, as a part of its radius.
_THREE_POINT_SLACK = 0.1
_ROUNDING = 0.02  # micrometres: NeuroMorpho.Org keeps two decimals


class Soma(NamedTuple):
    """One connected body of soma samples, and the shape that they stand for."""

    #: The samples, with the one nearest the root first.
    rows: Rows
    #: The discs that replace the samples, or None if those stand as the ends of frusta.
    stack: DiscStack | None


def find_somata(
    points: Points, parents: Rows, is_soma: Mask, outlines: Sequence[Rows], repairs: RepairLog
) -> list[Soma]:
    """Finds each soma, and the convention that its samples follow.

    It changes `parents` so that each piece starts at its first soma, and a stack at one end.
    """
    pieces, rows = climb(parents)[0], np.flatnonzero(is_soma)
    tops, depths = climb(parents, is_soma & of_parents(is_soma, parents))
    traced: dict[int, list[Rows]] = {}
    for outline in outlines:
        traced.setdefault(int(tops[outline[0]]), []).append(outline)
    bodies = [body[np.argsort(depths[body], kind="stable")] for body in grouped(rows, tops[rows])]
    rooted = set(np.flatnonzero(is_soma & (parents < 0)).tolist())
    stacks = []
    for body in bodies:
        top, piece = int(body[0]), int(pieces[body[0]])
        chain = _chain(body, parents)
        if top in traced:
            stack: DiscStack | None = _traced(points, traced[top], repairs)
        elif (stack := _sphere(points, body, parents)) is None and chain is not None:
            stack = _guessed(points, chain, repairs)
        if piece not in rooted or piece == top:
            rooted.add(piece)
            reroot(parents, top if stack or chain is None else int(chain[0]))
        stacks.append(stack)
    repairs.remark(tops[[body[0] for body in bodies[1:]]], "further soma{s}", "kept")
    return [
        Soma(body[np.argsort(of_parents(is_soma, parents[body]), kind="stable")], stack)
        for body, stack in zip(bodies, stacks, strict=True)
    ]


def _chain(body: Rows, parents: Rows) -> Rows | None:
    """The samples from end to end, unless they branch. `body` is in order of depth."""
    arms = [[int(body[0])], [int(body[0])]]
    for row in body[1:].tolist():
        arm = next((arm for arm in arms if arm[-1] == parents[row]), None)
        if arm is None:
            return None
        arm.append(row)
    return np.array(arms[1][::-1] + arms[0][1:])


def _ball(centre: Points, radius: float) -> DiscStack:
    return DiscStack(np.append(centre, radius)[None], np.zeros(3))


def _sphere(points: Points, body: Rows, parents: Rows) -> DiscStack | None:
    centre, radius = points[body[0], :3], points[body[0], 3]
    arms, radii = points[body[1:], :3] - centre, points[body[1:], 3]
    reaches = np.linalg.norm(arms, axis=1)
    if (reaches < 2 * SAME_POINT).all():
        return _ball(centre, points[body, 3].max())
    if len(body) != 3 or (parents[body[1:]] != body[0]).any():
        return None
    misfits = [*(reaches - radius), *(radii[radii > 0] - radius), np.linalg.norm(arms.mean(axis=0))]
    fits = np.abs(misfits).max() <= _THREE_POINT_SLACK * radius + min(_ROUNDING, radius / 10)
    return _ball(centre, radius) if fits else None


def _guessed(points: Points, chain: Rows, repairs: RepairLog) -> DiscStack | None:
    """Reads a chain of samples that goes round as one outline, or as one at each depth."""
    levels = np.split(chain, np.flatnonzero(np.diff(points[chain, 2])) + 1)
    for outlines in (levels, [chain]):
        if all(len(rows) > 2 and goes_round(points[rows]) for rows in outlines):
            repairs.remark(chain[:1], "soma whose samples go round", "read as an outline")
            return _traced(points, outlines, repairs)
    return None


def _traced(points: Points, outlines: Sequence[Rows], repairs: RepairLog) -> DiscStack:
    proper = [rows for rows in outlines if encloses_area(points[rows, :3])]
    flat = np.array([rows[0] for rows in outlines if not encloses_area(points[rows, :3])])
    if not proper:
        samples = points[np.concatenate(outlines)]
        low, high = samples[:, :3].min(axis=0), samples[:, :3].max(axis=0)
        if span := float(np.linalg.norm(high - low)):
            repairs.remark(flat, "soma outline{s} without area", "read as the diameter of a sphere")
        return _ball((low + high) / 2, max(span / 2, samples[:, 3].max()))
    repairs.remark(flat, "soma outline{s} without area", "left out")
    if (stack := stack_of([points[rows, :3] for rows in proper])) is None:
        repairs.fail(
            proper[0][0], "two outlines of this soma lie at the same depth. Remove one of them."
        )
    height = np.ptp(stack.discs[:, :3] @ stack.axis)
    if len(proper) > 1 and height < stack.discs[:, 3].max() / 2:
        repairs.remark(
            proper[0][:1], "stack of outlines", f"read as a soma only {height:.2g} um deep"
        )
    return stack
