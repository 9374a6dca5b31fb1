"""Reads the options of a field's picture."""

import math
from collections.abc import Sequence

import numpy as np

from mesocell.errors import InputError
from mesocell.exporters.labels import AXES
from mesocell.exporters.plot.fields import Plane
from mesocell.ir.maths.quantities import magnitude, parse_unit
from mesocell.ir.maths.units import Factor, Unit
from mesocell.ir.results import ResultData

Times = float | str | Sequence[float | str]
_MOST_TIMES = 24


def read_axis(along: str) -> int:
    if along not in AXES:
        raise InputError(f'along is "{along}". Give "x", "y" or "z".')
    return AXES.index(along)


def read_plane(cut: str, metres: float) -> Plane:
    """Reads a cut such as "z" or "z = 1.5".

    A bare position is in the unit of the coordinates, which is `metres` long.
    """
    axis, is_placed, position = (part.strip() for part in str(cut).partition("="))
    if axis not in AXES:
        raise InputError(
            f'cut is "{cut}". Give an axis, perhaps with a position: "z" or "z = 1.5".'
        )
    unit = Unit((Factor("metre", multiplier=metres),))
    place = magnitude(position, unit, "the position of the cut") if is_placed else None
    return Plane(AXES.index(axis), place)


def read_times(time: Times, data: ResultData) -> list[int]:
    """Returns the numbers of the output times that are nearest to those given."""
    given = np.ravel(np.array(time, object)).tolist()
    if not 0 < len(given) <= _MOST_TIMES:
        raise InputError(f"time has {len(given):,} values. Give from 1 to {_MOST_TIMES}.")
    has_text = any(isinstance(moment, str) for moment in given)
    unit = parse_unit(data.time_unit) if has_text and data.time_unit else None
    first, last, points = data.time[0], data.time[-1], []
    for moment in (magnitude(moment, unit, "time") for moment in given):
        if not (first <= moment <= last or any(math.isclose(moment, t) for t in (first, last))):
            span = f"{first:g} to {last:g} {data.time_unit}".strip()
            raise InputError(
                f"time is {moment:g}, but the result runs from {span}. Give one there."
            )
        points.append(int(abs(data.time - moment).argmin()))
    return points
