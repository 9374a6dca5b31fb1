"""Quantities and units as people type them, such as "20 ms"."""

import functools
import math
import re
from typing import Any

from mesocell.errors import InputError
from mesocell.ir.units import AVOGADRO, Factor, Unit

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# Exponents are short numbers, so that a unit cannot ask for a huge calculation.
_UNIT = re.compile(r"1?(?:(?:[^\W\d]|[ */()·⁻¹²³])|\^\s*\(?-?\d(?:\.\d+)?\)?(?!\s*\^)){1,80}")
_BARE_EXPONENT = re.compile(r"(?<=[a-zA-Z])-?[123](?![\w.^])")  # as in "um2/s" and "s-1"
_KINDS = {"[length]": "metre", "[time]": "second", "[substance]": "mole", "[mass]": "kilogram"}
_KINDS |= {"[current]": "ampere", "[temperature]": "kelvin", "[luminosity]": "candela"}


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    registry.define(f"item = mole / {AVOGADRO!r} = molecule")
    registry.define(f"avogadro = {AVOGADRO!r}")
    return registry


def _read_unit(text: str) -> Any:
    spelled = _BARE_EXPONENT.sub(r"^\g<0>", text.strip().replace("**", "^"))
    if _UNIT.fullmatch(spelled):
        try:
            return _registry().Quantity(1.0, ("1" if spelled[0] == "/" else "") + spelled)
        except Exception:  # pint lets errors of many kinds escape from its tokeniser
            pass
    raise InputError(f'"{text}" is not a known unit. Write units such as "ms", "uM" or "1/(M*s)".')


def parse_unit(text: str) -> Unit:
    quantity = _read_unit(text)
    factors = []
    for name, exponent in quantity.unit_items():
        one = _registry().Quantity(1.0, name)
        dimensions = list(one.dimensionality.items())
        if name.endswith("molar"):
            factors.append(Factor("mole", exponent, multiplier=_tidy(one.m_as("molar"))))
            factors.append(Factor("litre", -exponent))
        elif name == "item" or not dimensions:
            kind = name if name == "item" else "dimensionless"
            factors.append(Factor(kind, exponent, multiplier=_tidy(one.m_as(kind))))
        elif one.check("litre"):
            factors.append(Factor("litre", exponent, multiplier=_tidy(one.m_as("litre"))))
        else:
            size = one.to_base_units().magnitude
            for dimension, power in dimensions:
                multiplier = _tidy(size ** (1 / power))
                factors.append(Factor(_KINDS[dimension], exponent * power, multiplier=multiplier))
                size = 1.0
    return Unit(tuple(factors) or (Factor("dimensionless"),))


def _tidy(value: float) -> float:
    """Removes the rounding of a conversion, so that 20 ms is exactly the double nearest 0.02 s."""
    return float(f"{value:.15g}")


def _in_pint(unit: Unit) -> Any:
    return math.prod(
        (_registry().Quantity(f.size, f.kind) ** f.exponent for f in unit.factors),
        start=_registry().Quantity(1.0),
    )


def convert(value: float, unit: Unit, target: Unit | None) -> float | None:
    """None if the two have different dimensions."""
    if target is None or not (ratio := _in_pint(unit) / _in_pint(target)).dimensionless:
        return None
    return float(value * _tidy(ratio.m_as("dimensionless")))


def stated_unit(quantity: float | str) -> Unit | None:
    """None for a bare number, and for what is no quantity at all."""
    match = _QUANTITY.fullmatch(quantity) if isinstance(quantity, str) else None
    return parse_unit(match[2]) if match and match[2] else None


def magnitude(quantity: float | str, unit: Unit | None, what: str) -> float:
    """The number that `quantity` is in `unit`. A bare number is taken to be in that unit."""
    try:
        return float(quantity)
    except (TypeError, ValueError):
        match = _QUANTITY.fullmatch(quantity) if isinstance(quantity, str) else None
    if match is None:
        raise InputError(f'{what} is "{quantity}". Give a number, perhaps with a unit: "20 ms".')
    given = _read_unit(match[2])
    if unit is None:
        raise InputError(
            f'{what} is "{quantity}", but the model declares no unit to convert it to. '
            "Give a bare number, in the model's own units."
        )
    target = _in_pint(unit)
    if given.dimensionality != target.dimensionality:
        raise InputError(f'{what} is "{quantity}", which cannot be converted to {unit}.')
    return _tidy(float(match[1]) * (given / target).m_as("dimensionless"))
