"""The dimensions and units that LEMS files define. Every value becomes a number in SI units."""

import functools
import math
import re
from collections.abc import Mapping

from mesocell.errors import suggestion
from mesocell.importers.lems.definitions.elements import XmlElement
from mesocell.ir.maths.expression import NUMERAL
from mesocell.ir.maths.units import Factor, Unit

#: The powers of mass, length, time, current, temperature, amount and luminous intensity.
#: None is any dimension, as that of a plain zero.
Dimension = tuple[float, ...] | None

NONE: tuple[float, ...] = (0,) * 7
TIME = (0, 0, 1, 0, 0, 0, 0)
VOLTAGE = (1, 2, -3, -1, 0, 0, 0)
_LETTERS = "mltiknj"
_BASES = ("kilogram", "metre", "second", "ampere", "kelvin", "mole", "candela")
_NAMED: dict[tuple[float, ...], str] = {
    VOLTAGE: "volt",
    (-1, -2, 3, 2, 0, 0, 0): "siemens",
    (-1, -2, 4, 2, 0, 0, 0): "farad",
    (1, 2, -3, -2, 0, 0, 0): "ohm",
}
QUANTITY = re.compile(rf"([-+]?{NUMERAL})[\s\xa0]*(\S*)", re.ASCII)


def combined(a: Dimension, b: Dimension, power: float = 1) -> Dimension:
    """The dimension of a × b^power."""
    if a is None or b is None:
        return None
    return tuple(round(x + power * y, 9) for x, y in zip(a, b, strict=True))


def agree(a: Dimension, b: Dimension) -> bool:
    return a is None or b is None or a == b


@functools.cache
def si_unit(dimension: Dimension) -> Unit | None:
    if dimension is None:
        return None
    for named, kind in _NAMED.items():
        rest = combined(dimension, named, -1)
        if rest and not any(rest[:1] + rest[2:]):
            return Unit((Factor(kind), *([Factor("metre", rest[1])] if rest[1] else [])))
    factors = [Factor(kind, p) for kind, p in zip(_BASES, dimension, strict=True) if p]
    return Unit(tuple(factors) or (Factor("dimensionless"),))


class UnitSystem:
    """The dimensions and units of a library, by which quantities become numbers in SI units."""

    def __init__(
        self, dimensions: Mapping[str, XmlElement], units: Mapping[str, XmlElement]
    ) -> None:
        """Both mappings are by name, and hold the elements that give the definitions."""
        self._dimensions: dict[str, Dimension] = {"none": NONE, "*": None}
        for name, xml in dimensions.items():
            self._dimensions[name] = tuple(_number(xml, letter, 0) for letter in _LETTERS)
        self._units = units
        self._core_dimensions = ["none", "*", *(n for n, d in dimensions.items() if d.is_standard)]
        self._core_units: dict[Dimension, list[XmlElement]] = {}
        self._read: dict[str, tuple[float, Dimension]] = {}

    def dimension(self, xml: XmlElement, default: str = "none") -> Dimension:
        name = xml.get("dimension") or default
        if name not in self._dimensions:
            hint = suggestion(name, self._dimensions) or " Define it."
            xml.fail(f'there is no dimension "{name}".{hint}')
        return self._dimensions[name]

    def name(self, dimension: Dimension) -> str:
        names = (name for name, known in self._dimensions.items() if known == dimension)
        name = next(names, None) or str(si_unit(dimension))
        return "no dimension" if name == "none" else f"the dimension {name}"

    def core_name(self, dimension: Dimension, xml: XmlElement) -> str:
        """The name of a dimension among NeuroML's own."""
        own = xml.get("dimension")
        core = [name for name in self._core_dimensions if self._dimensions[name] == dimension]
        if not core:
            xml.fail(f'NeuroML has no dimension like "{own}". Keep the model in LEMS.')
        return own if own in core else core[0]

    def spellings(self, value: float, dimension: Dimension, like: str) -> tuple[str, ...]:
        """Writes a value in each of NeuroML's units, first in that of the quantity `like`."""

        def spelt(number: float) -> str:
            return f"{number:.15g}".replace("e+", "e")

        if dimension == NONE:
            return (spelt(value),)
        if dimension not in self._core_units:
            core = (u for u in self._units.values() if u.is_standard)
            self._core_units[dimension] = [u for u in core if self.dimension(u) == dimension]
        usual = (found := QUANTITY.fullmatch(like)) and found[2]
        units = sorted(self._core_units[dimension], key=lambda unit: unit.get("symbol") != usual)
        return tuple(
            spelt((value - _number(unit, "offset", 0)) / _scale(unit)) + unit.get("symbol")
            for unit in units
        ) or (like,)

    def value(self, xml: XmlElement, attribute: str, wanted: Dimension) -> float:
        text = xml.require(attribute)
        if text not in self._read:
            self._read[text] = self._quantity(xml, attribute, text)
        value, found = self._read[text]
        if not agree(found, wanted):
            fits = [s for s, unit in self._units.items() if self.dimension(unit) == wanted]
            way_out = f"Give it in {', '.join(fits[:4])}." if fits else "Correct its unit."
            xml.fail(
                f'{attribute}="{text}" has {self.name(found)}, but must have '
                f"{self.name(wanted)}. {'Give a bare number.' if wanted == NONE else way_out}"
            )
        return value

    def _quantity(self, xml: XmlElement, attribute: str, text: str) -> tuple[float, Dimension]:
        if not (match := QUANTITY.fullmatch(text)) or not math.isfinite(number := float(match[1])):
            xml.fail(f'{attribute}="{text[:40]}" is not a quantity. Write one like "-0.5 mV".')
        if not match[2]:
            return number, NONE if number else None
        unit = self._units.get(match[2]) or self._units.get(re.sub("[µ\u03bc]", "u", match[2]))
        if unit is None:
            hint = suggestion(match[2], self._units) or " Define it with <Unit>."
            xml.fail(f'in {attribute}="{text}", there is no unit "{match[2]}".{hint}')
        # Rounding makes 20 ms the double nearest to 0.02.
        scaled = float(f"{number * _scale(unit):.15g}")
        return scaled + _number(unit, "offset", 0), self.dimension(unit)


def _scale(unit: XmlElement) -> float:
    power = _number(unit, "powTen" if unit.get("powTen") else "power", 0)
    if abs(power) > 100:
        unit.fail("the power of ten is beyond 100. Correct it.")
    return math.pow(10, power) * _number(unit, "scale", 1)


def _number(xml: XmlElement, attribute: str, default: float) -> float:
    match = QUANTITY.fullmatch(xml.get(attribute) or str(default))
    if not match or match[2]:
        xml.fail(f'{attribute}="{xml.get(attribute)}" is not a number. Give one.')
    return float(match[1])
