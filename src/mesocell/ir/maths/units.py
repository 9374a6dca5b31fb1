"""Units, as products of scaled base units."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

from mesocell.ir.description import UNDESCRIBED, Description

AVOGADRO = 6.02214076e23
#: Starts the id of an assumed unit, which therefore stays assumed when it is exported.
ASSUMED_PREFIX = "assumed_"

_SYMBOLS = {
    "mole": "mol",
    "litre": "l",
    "metre": "m",
    "second": "s",
    "gram": "g",
    "kilogram": "kg",
    "ampere": "A",
    "volt": "V",
    "farad": "F",
    "siemens": "S",
    "coulomb": "C",
    "ohm": "Ω",
    "kelvin": "K",
    "joule": "J",
    "newton": "N",
    "pascal": "Pa",
    "watt": "W",
    "hertz": "Hz",
}
_PREFIXES = {-18: "a", -15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", -2: "c", -1: "d", 3: "k"}
_LONG_TIMES = {60.0: "min", 3600.0: "h", 86400.0: "day", 604800.0: "week"}


class Factor(NamedTuple):
    """One factor of a unit, which is (multiplier × 10^scale × kind)^exponent.

    A kind is an SI unit, "litre" or "item".
    """

    kind: str
    exponent: float = 1.0
    scale: int = 0
    multiplier: float = 1.0

    @property
    def size(self) -> float:
        return self.multiplier * 10.0**self.scale

    def label(self) -> str:
        """The factor's symbol with its prefix and exponent, but without the exponent's sign."""
        size = self.size
        symbol = _SYMBOLS.get(self.kind, self.kind)
        decade = round(math.log10(size)) if 0 < size < math.inf else 0
        whole_decade = math.isclose(size, 10.0**decade)
        if self.kind == "second" and size in _LONG_TIMES:
            symbol = _LONG_TIMES[size]
        elif whole_decade and decade in _PREFIXES and self.kind in _SYMBOLS and symbol != "kg":
            symbol = _PREFIXES[decade] + symbol
        elif size != 1:
            symbol = f"({size:.12g} {symbol})"
        return symbol if abs(self.exponent) == 1 else f"{symbol}^{abs(self.exponent):g}"


@dataclass(frozen=True, slots=True)
class Unit:
    """A product of scaled base units, with the id under which a model defines it."""

    factors: tuple[Factor, ...]
    id: str = ""
    description: Description = UNDESCRIBED

    @property
    def assumed(self) -> bool:
        """Tells whether a format supplied it, because the model itself declares none."""
        return self.id.startswith(ASSUMED_PREFIX)

    def __mul__(self, other: Unit) -> Unit:
        return Unit(self.factors + other.factors)

    def __pow__(self, power: float) -> Unit:
        return Unit(tuple(f._replace(exponent=f.exponent * power) for f in self.factors))

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __str__(self) -> str:
        return _label(self.factors)

    @property
    def in_si(self) -> float:
        """The size of this unit in the coherent SI unit, with amounts in moles."""
        sizes = {"litre": 1e-3, "gram": 1e-3, "item": 1 / AVOGADRO}
        return float(math.prod((f.size * sizes.get(f.kind, 1)) ** f.exponent for f in self.factors))

    def molecules(self) -> float | None:
        """How many molecules one of this unit is; None if it is not an amount of substance."""
        per_kind = {"mole": AVOGADRO, "avogadro": AVOGADRO, "item": 1.0, "dimensionless": 1.0}
        counted = [f for f in self.factors if f.kind != "dimensionless"]
        if any(f.kind not in per_kind for f in counted) or sum(f.exponent for f in counted) != 1:
            return None
        return math.prod((f.size * per_kind[f.kind]) ** f.exponent for f in self.factors)


METRE, SECOND, MOLE, ITEM = (Unit((Factor(kind),)) for kind in ("metre", "second", "mole", "item"))


@functools.lru_cache(maxsize=256)
def _label(factors: tuple[Factor, ...]) -> str:
    shown = [f for f in factors if f.kind != "dimensionless" or f.size != 1]
    above = "*".join(f.label() for f in shown if f.exponent > 0) or "1"
    return "/".join([above, *(f.label() for f in shown if f.exponent < 0)])
