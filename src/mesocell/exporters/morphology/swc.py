"""Writes SWC, in which a segment starts at its parent's sample, unless just one of them is soma."""

import itertools
import math
import re

import numpy as np

from mesocell.errors import listing
from mesocell.formats.neurites import PARTS, SOMA, SPINE, type_name
from mesocell.geometry.repair.raw_segments import SAME_POINT, RepairLog
from mesocell.geometry.repair.samples import from_samples
from mesocell.geometry.repair.trees import Rows
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.source import Source
from mesocell.notices import notify

_HEADER = "# Written by mesocell. Lengths are in micrometres.\n# id type x y z radius parent\n"


class _Samples:
    """Collects the samples of an SWC file: the point, the type and the parent of each."""

    def __init__(self) -> None:
        self.points: list[list[float]] = []
        self.types: list[int] = []
        self.parents: list[int] = []
        self._known: dict[tuple[float, ...], int] = {}

    def add(self, point: list[float], kind: int, parent: int) -> int:
        self.points.append(point)
        self.types.append(kind)
        self.parents.append(parent)
        return len(self.points) - 1

    def start(self, point: list[float], kind: int, parent: int) -> int:
        """Returns the sample from which a segment can start. Siblings share it."""
        if parent < 0:
            return self.add(point, kind, parent)
        if (kind == SOMA) == (self.types[parent] == SOMA) and (
            math.dist(point, self.points[parent]) < SAME_POINT
        ):
            return parent
        if (key := (*point, kind, parent)) not in self._known:
            self._known[key] = self.add(point, kind, parent)
        return self._known[key]


def to_swc(morphology: Morphology, name: str) -> bytes:
    """Returns a morphology as SWC, and notifies a clause for each thing that SWC cannot hold."""
    samples = _sampled(morphology, _types(morphology))
    _compare(morphology, samples)
    rows = enumerate(zip(samples.points, samples.types, samples.parents, strict=True))
    lines = (
        f"{k + 1} {kind} {x!r} {y!r} {z!r} {radius!r} {parent + 1 or -1}\n"
        for k, ((x, y, z, radius), kind, parent) in rows
    )
    return (_HEADER + "".join(lines)).encode()


def _types(morphology: Morphology) -> Rows:
    groups, segments = morphology._groups, morphology._segments
    numbered = {name: int(name[4:]) for name in groups if re.fullmatch(r"type-?\d{1,16}", name)}
    kinds = {
        name: part.swc_type for key, part in PARTS.items() for name in (key, part.neuroml_group)
    } | numbered
    types = np.zeros(len(segments), np.intp)
    for name, kind in kinds.items():
        if name in groups and kind != SOMA:
            types[groups[name]] = kind
    types[segments.is_soma] = SOMA
    if (types == SPINE).any():
        spare = next(k for k in itertools.chain([5], itertools.count(8)) if k not in types)
        types[types == SPINE] = spare
        notify(f'SWC has no type for spines, so they become "{type_name(spare)}"')
    if others := [name for name in groups if name not in kinds]:
        notify(f"SWC has no names, so the groups {listing(others, 3)} are lost")
    return types


def _sampled(morphology: Morphology, types: Rows) -> _Samples:
    """Returns the samples. A segment is cut wherever another is attached to it."""
    s, samples = morphology._segments, _Samples()
    parents, parts = s.parents.tolist(), s.attachments.tolist()
    cuts: dict[int, set[float]] = {}
    for parent, part in zip(parents, parts, strict=True):
        if 0 < part < 1:
            cuts.setdefault(parent, set()).add(part)
    at: dict[tuple[int, float], int] = {}
    gaps = spheres = 0
    for k, kind in enumerate(types.tolist()):
        near, far = s.proximal[k].tolist(), s.distal[k].tolist()
        last = at.get((parents[k], parts[k]), -1)
        if last >= 0 and (kind == SOMA) == (samples.types[last] == SOMA):
            gaps += math.dist(near[:3], samples.points[last][:3]) > SAME_POINT
        is_ball = bool(s.is_sphere[k]) and (kind == SOMA or (last < 0 and k not in s.parents))
        if s.is_sphere[k] and not is_ball:
            far[0] += 2 * far[3]
            spheres += 1
        last = at[k, 0] = samples.start(near, kind, last)
        for part in [*sorted(cuts.get(k, ())), 1]:
            point = [(1 - part) * a + part * b for a, b in zip(near, far, strict=True)]
            if not is_ball and math.dist(point[:3], samples.points[last][:3]) >= SAME_POINT:
                last = samples.add(point, kind, last)
            at[k, part] = last
    if gaps:
        notify(f"SWC has no gaps but at a soma, so {gaps:,} of them become segments")
    if spheres:
        notify(f"SWC has no spheres but a soma, so {spheres:,} of them become cylinders")
    return samples


def _compare(morphology: Morphology, samples: _Samples) -> None:
    """Reads the samples back, and notifies a change of length, area or volume.

    The conventions for a soma may make the samples mean something else.
    """
    before = morphology._segments
    after = from_samples(
        np.array(samples.points),
        np.array(samples.parents),
        np.array(samples.types),
        RepairLog(Source(), str),
    )._segments
    changes = []
    for name, unit in (("length", "um"), ("area", "um^2"), ("volume", "um^3")):
        old, new = (
            (s.lengths[~s.is_soma] if name == "length" else getattr(s, f"{name}s")).sum()
            for s in (before, after)
        )
        if not math.isclose(old, new, rel_tol=1e-9):
            changes.append(f"its {name} goes from {old:.6g} to {new:.6g} {unit}")
    if changes:
        notify(f"as SWC, {', '.join(changes)} (NeuroML would keep them)")
