"""Fits fields and tracks into a budget: first with fewer digits, and then at fewer times."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mesocell.exporters.viewer.packing import cost, pack
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results.fields import Field

#: The bits after the leading one that single precision has, and that three digits need.
_ALL_BITS, _FEW_BITS = 23, 10
_TINY = 2.0**-126
_SAMPLES = 3  # times from which the size of all is estimated
_REFERENCE = 20  # bytes, at most, with which a page's description names an array
#: The tracks at one time, as the packed arrays of each layer.
Snapshot = dict[str, dict[str, str]]


class Frame(NamedTuple):
    """One field at one time. Its values are the packed ones times two to the `exponent`."""

    packed: str
    exponent: int
    digits: int
    #: The least, the greatest and the least above zero of the finite values, as they are packed.
    limits: tuple[float, float, float]


class Animation(NamedTuple):
    """The fields and tracks at the output times that a page keeps."""

    #: Each output time that is kept has a frame for each field, under the time's number.
    frames: dict[int, list[Frame]]
    is_rounded: bool
    snapshots: dict[int, Snapshot]

    @property
    def size(self) -> int:
        packed = [frame.packed for row in self.frames.values() for frame in row]
        # The store holds an array once, and many of the tracks' never change.
        layers = [arrays for each in self.snapshots.values() for arrays in each.values()]
        unique = {array for arrays in layers for array in arrays.values()}
        return sum(map(cost, [*packed, *unique])) + _REFERENCE * sum(map(len, layers))


def fit(
    fields: Sequence[Field], snapshot: Callable[[int], Snapshot], points: int, budget: int
) -> Animation:
    """Returns the fullest animation that fits.

    The first time and the last are kept even if they take more than `budget` bytes.
    """
    snapshot = functools.cache(snapshot)

    def animation(
        kept: Sequence[int], is_rounded: bool, known: Animation | None = None
    ) -> Animation:
        frames = known.frames if known else {}
        return Animation(
            {k: frames.get(k) or [_frame(f[k], is_rounded) for f in fields] for k in kept},
            is_rounded,
            {k: snapshot(k) for k in kept},
        )

    # The first time is left out of the sample, as it is often even and packs into nothing.
    sampled = sorted({math.ceil((points - 1) * (k + 1) / _SAMPLES) for k in range(_SAMPLES)})
    found = animation(sampled, False)
    if found.size / len(sampled) * (points - 1) <= 1.25 * budget:
        found = animation(range(points), False, found)
        if found.size <= budget:
            return found
    found, budget = animation(sampled, True), max(budget, 1)
    stride = max(1, (points - 1) * found.size // (len(sampled) * budget))
    while True:
        found = animation([*range(0, points - 1, stride), points - 1], True, found)
        if found.size <= budget or len(found.frames) <= 2:
            return found
        stride = math.ceil(stride * found.size / budget)


def _frame(values: FloatArray, is_rounded: bool) -> Frame:
    is_finite = np.isfinite(values)
    finite = values[is_finite]
    largest = float(abs(finite).max(initial=0))
    exponent = math.frexp(largest)[1] - 1
    singles, bits = np.ldexp(values, -exponent).astype(np.float32), _ALL_BITS
    # What is too small for single precision stays apart from zero, as a log scale shows.
    is_tiny = (values != 0) & (abs(singles) < _TINY)
    singles[is_tiny] = np.copysign(_TINY, values[is_tiny])
    if is_rounded and largest and (spread := np.ptp(finite / largest)):
        # What varies little about a large value keeps a thousand steps across its range.
        bits = min(_ALL_BITS, _FEW_BITS + max(0, math.ceil(-math.log2(spread) - 0.01)))
    if dropped := _ALL_BITS - bits:
        rounded = (singles.view(np.uint32) + (1 << dropped - 1)) >> dropped << dropped
        singles = np.where(is_finite, rounded.view(np.float32), singles)
    held = np.ldexp(singles[is_finite].astype(float), exponent)
    limits = held.min(initial=np.inf), held.max(initial=-np.inf), held[held > 0].min(initial=np.inf)
    return Frame(pack(singles, "f4"), exponent, int(bits * math.log10(2)), limits)
