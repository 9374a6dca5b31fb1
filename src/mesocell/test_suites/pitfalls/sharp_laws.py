"""Models whose rates change within a narrow range of the state."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import erf, wrightomega

from mesocell.ir.arrays import FloatArray
from mesocell.ir.model.builder import ModelBuilder
from mesocell.test_suites.pitfalls.problem import Problem, between

_HALF_BELL = math.sqrt(math.pi) / 2
#: Each shape of pulse, as a formula of U, with an integral of it.
_PULSES: list[tuple[str, Callable[[FloatArray], FloatArray]]] = [
    ("exp(-(U^2))", lambda v: _HALF_BELL * erf(v)),
    ("max(0, 1 - abs(U))", lambda v: (w := np.clip(v, -1, 1)) * (1 - abs(w) / 2)),
    ("max(0, 1 - U^2)", lambda v: (w := np.clip(v, -1, 1)) - w**3 / 3),
    ("sech(U)^2", np.tanh),
    ("1 / (1 + U^2)^1.5", lambda v: v / np.sqrt(1 + v**2)),
    ("U * exp(-(U^2)) + exp(-(U^2))", lambda v: _HALF_BELL * erf(v) - np.exp(-(v**2)) / 2),
]


def saturable(random: np.random.Generator) -> Problem:
    """Drains a substrate through a law that stays saturated until next to nothing is left."""
    first, end = between(random, 1e-6, 1e3), between(random, 0.1, 1e4)
    vmax, form = first / end * between(random, 1.2, 300), random.integers(5)
    # A Km beside a total must be more than rounding error in it.
    km = first * between(random, 1e-12 if form == 2 else 1e-25, 1e-2 if form == 0 else 1e-7)
    inflow = vmax * random.uniform(0, 0.9) * (form in (1, 3, 4)) * (random.random() < 0.5)
    builder = ModelBuilder().parameter("V", vmax).parameter("K", km)
    builder.species("S", amount=first).species("P", amount=0).reaction("-> S", inflow)
    left = f"({first} - P)"
    laws = ["S / (K + S)", "S / (K + S)", f"{left} / (K + {left})", "S^2 / (K^2 + S^2)"]
    builder.reaction("S -> P", "V * " + [*laws, "S^3 / (K^3 + S^3)"][form])

    def expected(t: FloatArray) -> dict[str, FloatArray]:
        substrate = np.maximum(first + (inflow - vmax) * t, 0)
        if form == 0:
            substrate = km * wrightomega(math.log(first / km) + (first - vmax * t) / km)
        return {"S": substrate, "P": first + inflow * t - substrate}

    return Problem(builder.build(), end, ["S", "P"], expected)


def guards(random: np.random.Generator) -> Problem:
    """Passes a steady supply down a chain of constant drains, each guarded by X > 0."""
    size, end, count = between(random, 1e-6, 1e3), between(random, 0.1, 1e4), random.integers(2, 7)
    amounts = [size * between(random, 0.01, 1) * (random.random() < 0.5) for _ in range(count)]
    supply, *drains = (size / end * between(random, 0.3, 30) for _ in range(count + 1))
    supply *= random.random() < 0.8
    amounts[0] = amounts[0] or size
    builder = ModelBuilder()
    for i, amount in enumerate([*amounts, 0]):
        builder.species(f"X{i}", amount=amount)
    builder.reaction("-> X0", supply)
    for i, drain in enumerate(drains):
        builder.reaction(f"X{i} -> X{i + 1}", f"piecewise({drain}, X{i} > 0, 0)")

    def expected(t: FloatArray) -> dict[str, FloatArray]:
        # What has passed a drain is concave in time, so it is the lesser of two lines of bounds.
        passed = supply * t
        for amount, drain in zip(amounts, drains, strict=True):
            passed = np.minimum(amount + passed, drain * t)
        return {f"X{count}": passed}

    return Problem(builder.build(), end, [f"X{count}"], expected)


def pulse(random: np.random.Generator) -> Problem:
    """Adds up a narrow pulse in a variable that moves steadily, and starts on either side of 0."""
    end, span, form = (
        between(random, 0.1, 1e4),
        between(random, 1e-3, 1e3),
        random.integers(len(_PULSES)),
    )
    width, centre = span * between(random, 1e-6, 1e-2), span * random.uniform(0.2, 0.8)
    first = -centre if random.random() < 0.3 else 0
    u = f"((x - {centre + first}) / {width})"
    shape, area = _PULSES[form]
    law = shape.replace("U", u)
    builder = ModelBuilder().parameter("x", first).rate_rule("x", span / end)
    builder.parameter("y", 0).rate_rule("y", f"{span / end / width} * ({law})")

    def expected(t: FloatArray) -> dict[str, FloatArray]:
        areas = area((span * t / end - centre) / width)
        return {"y": areas - areas[0]}

    return Problem(builder.build(), end, ["y"], expected)
