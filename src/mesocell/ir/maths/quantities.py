"""Quantities and units as people type them, such as "20 ms"."""

import contextlib
import functools
import math
import re
import threading
from collections.abc import Iterator
from typing import Any

from mesocell.errors import InputError
from mesocell.ir import limits
from mesocell.ir.maths.units import AVOGADRO, Factor, Unit

_QUANTITY = re.compile(
    r"([-+]?(?:\d++\.?\d*+|\.\d++))(?:(?:[eE]| ?[x*] ?10\^)([-+]?\d+))? ?(.*)", re.ASCII
)
# Exponents are short numbers, so that a unit cannot ask for a huge calculation.
_UNIT = re.compile(
    r"(?:1(?= ?/|$))?(?:[^\W\d]|[ */()]|(?<=\()1(?= ?/)|\^ ?\(?-?\d(?:\.\d+)?\)?(?! ?\^)){0,80}"
)
#: Matches an exponent that has no "^", as in "um2/s" and "M-1s-1".
_BARE_EXPONENT = re.compile(r"(?<=[^\W\d])(?:-[1-4](?!\d)|[1-4](?!\w))(?!\.\d|\^)")
_DOT = re.compile(r"(?<=[\w)])\.(?=[^\W\d])")  # as in "M-1.s-1"
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_LOWERED = str.maketrans(_RAISED, "0123456789-+")
_TYPESET = str.maketrans(
    {
        **dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}", "-"),
        **dict.fromkeys("\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}\N{DOT OPERATOR}", "*"),
        **dict.fromkeys("\N{DIVISION SLASH}\N{FRACTION SLASH}", "/"),
        **dict.fromkeys("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}", " "),
        **dict.fromkeys("→⟶", "->"),
        **dict.fromkeys("⇌↔", "<->"),
        **dict(zip("≤≥≠", ("<=", ">=", "!="), strict=True)),
    }
)
_KINDS = {"[length]": "metre", "[time]": "second", "[substance]": "mole", "[mass]": "kilogram"}
_KINDS |= {"[current]": "ampere", "[temperature]": "kelvin", "[luminosity]": "candela"}
_lock = threading.RLock()


@contextlib.contextmanager
def _using_pint() -> Iterator[None]:
    """Threads must share one registry, which changes as it meets new units."""
    with _lock:
        yield


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    registry.define(f"item = mole / {AVOGADRO!r} = molecule")
    registry.define(f"avogadro = {AVOGADRO!r}")
    return registry


def plain_text(text: str) -> str:
    """Replaces typeset signs, spaces and superscripts by those of a keyboard."""
    if not text.isascii():
        text = re.sub(f"[{_RAISED}]+", lambda power: f"^{power[0].translate(_LOWERED)}", text)
    return " ".join(text.translate(_TYPESET).split())


def _read_unit(text: str) -> Any:
    spelled = _DOT.sub("*", re.sub("^per ", "/", plain_text(text)).replace("**", "^"))
    spelled = _BARE_EXPONENT.sub(r"^\g<0>", spelled)
    if spelled and _UNIT.fullmatch(spelled):
        # pint lets errors of many kinds escape from its tokeniser.
        with contextlib.suppress(Exception):
            quantity = _registry().Quantity(1.0, ("1" if spelled[0] == "/" else "") + spelled)
            if all(abs(power) <= limits.HIGHEST_POWER for _, power in quantity.unit_items()):
                # Doubling shows a scale with an offset, and a logarithmic one.
                size, double = ((k * quantity).to_base_units() for k in (1, 2))
                if size.dimensionality.keys() <= _KINDS.keys() and (
                    0 < double.magnitude == 2 * size.magnitude < math.inf
                ):
                    return quantity
    raise InputError(
        f'"{text[:100]}" is not a known unit. Write units such as "ms", "uM" or "1/(M*s)".'
    )


def _split(quantity: object) -> tuple[float, str] | None:
    """The number and the unit of a quantity, or None for anything else. The unit may be empty."""
    if not isinstance(quantity, str):
        return None
    if not (
        match := _QUANTITY.fullmatch(re.sub(r"^([-+]?)10\^", r"\g<1>1*10^", plain_text(quantity)))
    ):
        return None
    if re.match(r"[,'\d]", match[3]) and not re.match(r"1 ?/", match[3]):
        raise InputError(
            f'"{quantity[:100]}" has a comma, a space or another mark among its digits, which '
            'could be read in several ways. Write numbers as "1.5" or "1500".'
        )
    return float(f"{match[1]}e{match[2] or 0}"), match[3]


@_using_pint()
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


@_using_pint()
def convert(value: float, unit: Unit, target: Unit | None) -> float | None:
    """Converts a value to the unit `target`. Gives None if the two differ in dimensions."""
    if target is None or not (ratio := _in_pint(unit) / _in_pint(target)).dimensionless:
        return None
    return float(value * _tidy(ratio.m_as("dimensionless")))


def stated_unit(quantity: float | str) -> Unit | None:
    """The unit that a quantity states. A bare number has None, as has what is no quantity."""
    parts = _split(quantity)
    return parse_unit(parts[1]) if parts and parts[1] else None


def magnitude(quantity: float | str, unit: Unit | None, what: str) -> float:
    """The number that `quantity` is in `unit`. A bare number is taken to be in that unit."""
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        return float(quantity)
    try:
        parts = _split(quantity)
    except InputError as error:
        raise InputError(f"in {what}, {error}") from None
    if parts is None:
        raise InputError(f'{what} is "{quantity}". Give a number, perhaps with a unit: "20 ms".')
    return _in_unit(quantity, *parts, unit, what) if parts[1] else parts[0]


@_using_pint()
def _in_unit(quantity: object, number: float, typed: str, unit: Unit | None, what: str) -> float:
    given = _read_unit(typed)
    if unit is None:
        raise InputError(
            f'{what} is "{quantity}", but the model declares no unit to convert it to. '
            "Give a bare number, in the model's own units."
        )
    target = _in_pint(unit)
    if given.dimensionality != target.dimensionality:
        raise InputError(f'{what} is "{quantity}", which cannot be converted to {unit}.')
    return _tidy(number * (given / target).m_as("dimensionless"))
