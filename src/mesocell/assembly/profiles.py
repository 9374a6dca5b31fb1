"""Evaluates quantities that vary with position, such as "(1 + x/10) um^2/s"."""

import numpy as np

from mesocell.assembly.regions import evaluate
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.parsing import parse_formula
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.maths.units import Unit


def is_profile(value: float | str | None) -> bool:
    return isinstance(value, str) and value.lstrip().startswith("(")


def profile(value: float | str, unit: Unit | None, points: FloatArray, what: str) -> FloatArray:
    """Returns the values of a profile, or of a plain quantity, in `unit` at each point.

    The points are in the unit of the coordinates. No value may be negative or infinite.
    """
    if isinstance(value, str) and is_profile(value):
        depths = np.cumsum([(c == "(") - (c == ")") for c in value.strip()])
        end = int(np.argmin(np.append(depths, 0) > 0)) + 1
        formula, rest = value.strip()[:end], value.strip()[end:].strip()
        if rest and not rest[0].isalpha():
            raise InputError(
                f'{what} is "{value}". Put the whole formula in brackets, and then its unit, as in '
                '"(1 + x/10) mM".'
            )
        scale = magnitude(f"1 {rest}", unit, what) if rest else 1.0
        values = scale * evaluate(parse_formula(formula), points)
    else:
        values = np.full(len(points), magnitude(value, unit, what))
    if (bad := ~((values >= 0) & (values < np.inf))).any():
        x, y, z = points[bad.argmax()]
        place = f" It is {values[bad][0]:.4g} at ({x:.4g}, {y:.4g}, {z:.4g})."
        place = place if is_profile(value) else ""
        raise InputError(f"{what} must be finite, and not negative.{place}")
    return values
