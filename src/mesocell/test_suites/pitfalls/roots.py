"""Models whose fast reactions or algebraic rules have more than one root."""

import numpy as np

from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Model
from mesocell.ir.model.builder import ModelBuilder
from mesocell.simulation.shortcuts import simulate
from mesocell.test_suites.pitfalls.problem import Problem, between


def _bound(ligand: FloatArray, buffer: float, kd: float) -> FloatArray:
    """Returns the smaller root of (ligand - x) (buffer - x) = kd x."""
    gap = np.sqrt((ligand - buffer) ** 2 + kd * (kd + 2 * (ligand + buffer)))
    return np.asarray(2 * ligand * buffer / (ligand + buffer + kd + gap))


def titration(random: np.random.Generator) -> Problem:
    """Adds ligand to a fast buffer at a steady rate, or takes it away."""
    buffer, end = between(random, 1e-6, 1e3), between(random, 0.1, 1e4)
    kd = buffer * between(random, 1e-9, 1) * (random.random() < 0.9)
    most, is_added = buffer * between(random, 1.1, 100), random.random() < 0.6
    first, rate = (0, most / end) if is_added else (most, -0.999 * most / end)
    builder = ModelBuilder().species("A", amount=first).species("B", amount=buffer)
    builder.species("C", amount=0).reaction("-> A", rate)
    builder.reaction("A + B <-> C", f"A * B - {kd} * C", fast=True)
    return Problem(
        builder.build(), end, ["C"], lambda t: {"C": _bound(first + rate * t, buffer, kd)}
    )


def algebraic_root(random: np.random.Generator) -> Problem:
    """Solves for two buffers by rules, while their ligand rises steadily and is then cut."""
    end, share = between(random, 0.1, 1e4), random.uniform(0.01, 0.9)
    buffers = [between(random, 0.1, 10) for _ in range(2)]
    kds = [buffer * between(random, 1e-7, 1) for buffer in buffers]
    rate, cut = max(buffers) * between(random, 1.1, 50) / end, end * random.uniform(0.5, 0.99)
    builder = ModelBuilder().parameter("L", 0).rate_rule("L", rate)
    builder.event(f"time > {cut}", {"L": f"{share} * L"})
    for i, (buffer, kd) in enumerate(zip(buffers, kds, strict=True)):
        rule = f"(L - x{i}) * ({buffer} - x{i}) - {kd} * x{i}"
        builder.parameter(f"x{i}", 0).algebraic_rule(f"x{i}", rule)

    def expected(t: FloatArray) -> dict[str, FloatArray]:
        ligand = rate * (t - (t > cut) * (1 - share) * cut)
        return {f"x{i}": _bound(ligand, buffers[i], kds[i]) for i in range(2)}

    return Problem(builder.build(), end, ["x0", "x1"], expected)


def fast_network(random: np.random.Generator) -> Problem:
    """Joins fast bindings and conversions by slow flows. The truth is the same at large rates."""
    amounts = [between(random, 0.01, 10) * (random.random() < 0.7) for _ in range(3)]
    fast = []
    for _ in range(random.integers(1, 5)):
        # Each makes a new species, so that the network has no cycle that could break its balance.
        parts = [f"S{i}" for i in random.integers(len(amounts), size=random.integers(1, 3))]
        new = f"S{len(amounts)}"
        law = f"{between(random, 0.01, 1e3)} * {' * '.join(parts)} - {new}"
        fast.append((f"{' + '.join(parts)} <-> {new}", law))
        amounts.append(0)
    names = [f"S{i}" for i in range(len(amounts))]
    slow = [(f"-> {name}", str(between(random, 0.05, 5))) for name in names[:3]]
    for source, target in (random.choice(names, 2, replace=False) for _ in range(3)):
        sink = f"{source} -> {target if random.random() < 0.5 else ''}"
        slow += [(sink, f"{between(random, 0.01, 5)} * {source}")] * (random.random() < 0.6)
    end = between(random, 1, 30)
    dose = f"time > {end * random.random()}", {"S0": f"S0 + {between(random, 0.01, 10)}"}

    def build(speed: float | None, is_closed: bool = False) -> Model:
        builder = ModelBuilder()
        for name, amount in zip(names, amounts, strict=True):
            builder.species(name, amount=amount)
        for equation, law in fast:
            builder.reaction(equation, f"{speed or 1} * ({law})", fast=speed is None)
        if is_closed:
            return builder.build()
        for equation, law in slow:
            builder.reaction(equation, law)
        return builder.event(*dose).build()

    def expected(t: FloatArray) -> dict[str, FloatArray]:
        # The first row is where the fast reactions alone come to rest.
        first = simulate(build(1, is_closed=True), 1e6, 2, select=names)
        later = simulate(build(1e11), end, len(t), select=names, atol=1e-18)
        return {name: np.append(first[name][-1], later[name][1:]) for name in names}

    return Problem(build(None), end, names, expected)
