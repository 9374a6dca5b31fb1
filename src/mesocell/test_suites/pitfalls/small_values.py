"""Models in which a value is far below its peak, and then matters."""

import math

import numpy as np
from scipy.special import expit

from mesocell.ir.arrays import FloatArray
from mesocell.ir.model.builder import ModelBuilder
from mesocell.test_suites.pitfalls.problem import Problem, between


def dip(random: np.random.Generator) -> Problem:
    """Takes a population down by up to 100 decades, and lets it grow back to its capacity.

    It falls under a drug that is stopped or that wanes, or is set there. It is one species, or two
    that make each other.
    """
    capacity, growth = between(random, 1e-6, 1e9), between(random, 1e-3, 1e3)
    depth, killing = between(random, 10, 230), growth * between(random, 1.5, 100)
    form, is_pair = random.integers(3), random.random() < 0.5
    builder = ModelBuilder().parameter("d", 0 if form == 2 else killing)
    names = ["V", "W"][: 1 + is_pair]
    for name in names:
        builder.species(name, amount=capacity / 2)
    for name, parent in zip(names, names[::-1], strict=True):
        builder.reaction(f"-> {name}", f"({growth} + d) * {parent}")
        builder.reaction(f"{name} ->", f"(2 * d + {growth / capacity} * {name}) * {name}")
    stop, waning = depth / (killing - growth), killing / depth
    if form == 0:
        builder.event(f"time > {stop}", {"d": 0})
    elif form == 1:
        builder.rate_rule("d", f"-{waning} * d")
    else:
        builder.event(f"time > {stop}", {name: f"{name} * {math.exp(-depth)}" for name in names})
    end = stop + (depth + random.uniform(5, 100)) / growth

    def gain(t: FloatArray) -> FloatArray:
        """Returns the logarithm of what it would have grown by, if it were never crowded."""
        losses = killing * np.minimum(t, stop), -depth * np.expm1(-waning * t), depth * (t > stop)
        return np.asarray(growth * t - losses[form])

    def expected(t: FloatArray) -> dict[str, FloatArray]:
        # By Bernoulli's substitution, capacity / V is (2 + growth times the integral of e^gain)
        # over e^gain. The integral is by Gauss's rule, on pieces that end where the gain bends.
        edges = np.unique([*t, stop, *np.linspace(0, end, 4000), *np.linspace(0, stop, 1000)])
        nodes, weights = np.polynomial.legendre.leggauss(5)
        half = np.diff(edges)[:, None] / 2
        pieces = (half * weights * np.exp(gain(edges[:-1, None] + half * (1 + nodes)))).sum(axis=1)
        integrals = np.interp(t, edges, np.concatenate([[0], np.cumsum(pieces)]))
        return {"V": capacity * np.exp(gain(t)) / (2 + growth * integrals)}

    return Problem(builder.build(), end, ["V"], expected)


def ratio(random: np.random.Generator) -> Problem:
    """Lets two species decay by up to 100 decades, and reads their ratio, or a logarithm."""
    first, rate = between(random, 1e-6, 1e9), between(random, 1e-3, 1e3)
    end, form = between(random, 10, 230) / rate, random.integers(4)
    gap = random.uniform(0.5, 5) / end
    builder = ModelBuilder().species("A", amount=first).species("B", amount=first)
    builder.reaction("A ->", k=rate).reaction("B ->", k=rate + gap)
    if form == 0:
        builder.assignment_rule("y", "A / (A + B)")
    elif form == 1:
        builder.assignment_rule("y", f"ln(A / {first})")
    elif form == 2:
        builder.parameter("y", 0).rate_rule("y", "B / A")
    else:
        builder.parameter("y", 0).event(
            f"A < {first * math.exp(-0.71 * rate * end)}", {"y": "time"}
        )

    def expected(t: FloatArray) -> dict[str, FloatArray]:
        values = expit(gap * t), -rate * t, -np.expm1(-gap * t) / gap, 0.71 * end * (t > 0.71 * end)
        return {"y": np.asarray(values[form])}

    return Problem(builder.build(), end, ["y"], expected)
