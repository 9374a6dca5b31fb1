"""Builds the cells of the validations. Lengths are in µm, and formulas in SI but for `mV`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.maths.expression import Expression, Number, Symbol
from mesocell.ir.maths.parsing import parse_formula
from mesocell.ir.model import Model
from mesocell.ir.model.electrical import Cell, Density, Electrical, Ion, Population
from mesocell.ir.model.mechanisms import (
    FARADAY,
    GAS_CONSTANT,
    Current,
    Gate,
    Mechanism,
    inside,
    outside,
    two_state_gate,
)

_ALONG_X = np.array([1.0, 0, 0])
#: The rates per millisecond of Hodgkin and Huxley (1952), at 6.3 degrees and resting at -65 mV.
_SQUID = {
    "m": ("0.1 * (mV + 40) / (1 - exp(-(mV + 40) / 10))", "4 * exp(-(mV + 65) / 18)", 3),
    "h": ("0.07 * exp(-(mV + 65) / 20)", "1 / (1 + exp(-(mV + 35) / 10))", 1),
    "n": ("0.01 * (mV + 55) / (1 - exp(-(mV + 55) / 10))", "0.125 * exp(-(mV + 65) / 80)", 4),
}


def cylinder(stops: ArrayLike, radius: float, direction: FloatArray = _ALONG_X) -> Morphology:
    """Returns a cylinder with a section between each two stops, alternately "dend" and "apic"."""
    points = np.outer(np.asarray(stops, float), direction)
    types = 3 + (np.arange(len(points)) - 1).clip(0) % 2
    return Morphology.from_samples(np.column_stack([points, [radius] * len(points)]), types=types)


def fork() -> Morphology:
    """Returns three sections of length 10 and diameter 2, branching by 30 degrees each way."""
    reach = 10 + 5 * math.sqrt(3)
    points = np.array([[0, 0, 0, 1], [10, 0, 0, 1], [reach, 5, 0, 1], [reach, -5, 0, 1]])
    return Morphology.from_samples(points, [-1, 0, 1, 1])


def channel(
    id: str,
    current: str,
    gates: Sequence[Gate] = (),
    ion: str | None = None,
    channels: float | None = None,
    **derived: str | Expression,
) -> Density:
    """Returns a channel, whose formulas may read `mV`, and `thermal`, which is RT/F."""
    formulas = {"mV": "1e3 * v", "thermal": f"temperature * {GAS_CONSTANT / FARADAY!r}", **derived}
    parsed = {k: parse_formula(x) if isinstance(x, str) else x for k, x in formulas.items()}
    currents = (Current(parse_formula(current), ion),)
    mechanism = Mechanism(id, derived=parsed, gates=tuple(gates), currents=currents)
    return Density(id, mechanism, channels=None if channels is None else Number(channels))


def concentrations(ion: str) -> dict[str, Any]:
    return {"within": Symbol(inside(ion)), "without": Symbol(outside(ion))}


def squid_channels(sodium_reversal: str = "0.05") -> list[Density]:
    """Returns Hodgkin and Huxley's sodium and potassium channels, of 20 pS each."""
    m, h, n = (
        two_state_gate(id, parse_formula(f"1e3 * ({a})"), parse_formula(f"1e3 * ({b})"), power)
        for id, (a, b, power) in _SQUID.items()
    )
    sodium = f"1200 * open * (v - {sodium_reversal})"
    return [
        channel("sodium", sodium, [m, h], "na", 60e12, **concentrations("na")),
        channel("potassium", "360 * open * (v + 0.077)", [n], "k", 18e12),
    ]


def lone_cell(
    shape: Morphology,
    densities: Sequence[Density],
    divisions: int = 1,
    *,
    capacitance: float = 0.01,
    resistivity: float = 1.0,
    potential: float = -0.065,
    celsius: float = 6.3,
    ions: Mapping[str, Ion] | None = None,
) -> Model:
    counts = np.full(len(shape.sections), divisions, np.int32)
    cell = Cell(
        "neuron", shape, capacitance, resistivity, potential, counts, tuple(densities), ions or {}
    )
    electrical = Electrical((Population("neuron", cell),), temperature=273.15 + celsius)
    return Model("neuron", electrical=electrical)


def rallpack(is_active: bool, divisions: int = 1000, length: float = 1000) -> Model:
    """Returns the Rallpack axon of Bhalla, Bilitch and Bower (1992), without its electrode."""
    densities = [channel("leak", "0.25 * (v + 0.065)"), *(squid_channels() if is_active else [])]
    return lone_cell(cylinder([0, length], 0.5), densities, divisions)


def soma() -> Model:
    """Returns the soma of McDougal et al. (2022), with NEURON's usual values.

    Sodium has its Nernst potential.
    """
    densities = [
        channel("leak", "3 * (v + 0.0543)"),
        *squid_channels("thermal * ln(without / within)"),
    ]
    return lone_cell(cylinder([0, 10], 5), densities, ions={"na": Ion(10, 140)})
