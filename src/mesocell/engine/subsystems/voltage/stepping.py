"""Formulas that take the states of a mechanism through a step in which its surroundings hold still.

A state that is linear and alone, as a gate is, moves exactly. Coupled states take a step of ROS2
(Verwer et al. 1999), which is L-stable and of order two, and keeps a scheme's shares adding to one.
"""

import math
from collections.abc import Callable, Mapping, Sequence

from mesocell.engine.codegen.graph import ONE, ZERO, Maths, Node

_GAMMA = 1 - math.sqrt(2) / 2
Values = dict[str, Node]
Matrix = dict[tuple[int, int], Node]


def advanced(
    m: Maths,
    states: Mapping[str, Node],
    rates_at: Callable[[Values], Values],
    fires_at: Callable[[Values], Node],
    length: Node,
) -> Values:
    """Returns the states after a step of `length`.

    `states` are inputs. `rates_at` gives the rates of those that move, for any values.
    """
    rates = rates_at(dict(states))
    names, nodes = list(rates), [states[name] for name in rates]
    pattern, entries = m.graph.differentiate(list(rates.values()), nodes)
    starts, columns = pattern.starts, pattern.columns
    slopes = {
        (i, columns[k]): entries[k] for i in range(len(names)) for k in range(*starts[i : i + 2])
    }
    coupled = {k for i, j in slopes for k in (i, j) if i != j}
    coupled |= {i for (i, _), slope in slopes.items() if nodes[i] in m.graph.inputs([slope])}
    moved = dict(states)
    for i, name in enumerate(names):
        if i not in coupled:
            reach = _exponential_reach(m, slopes.get((i, i), ZERO), length)
            moved[name] = m.add(nodes[i], m.multiply(rates[name], reach))
    if not coupled:
        return moved

    order = sorted(coupled)
    names = [names[i] for i in order]
    slopes = {(order.index(i), order.index(j)): x for (i, j), x in slopes.items() if i in coupled}
    solve = factored(m, _without_growth(m, slopes), m.scaled(_GAMMA, length), len(names))
    first = solve([m.multiply(length, rates[name]) for name in names])
    ahead = moved | {name: m.add(states[name], k) for name, k in zip(names, first, strict=True)}
    later, fires = rates_at(ahead), fires_at(ahead)
    second = solve(
        [
            m.subtract(m.multiply(length, later[name]), m.scaled(2, k))
            for name, k in zip(names, first, strict=True)
        ]
    )
    for name, a, b in zip(names, first, second, strict=True):
        # Beyond a spike's threshold, the rates may be anything.
        moved[name] = m.add(ahead[name], m.select(fires, ZERO, m.scaled(0.5, m.add(a, b))))
    return moved


def _exponential_reach(m: Maths, slope: Node, length: Node) -> Node:
    """Returns (exp(slope length) - 1) / slope."""
    if slope == ZERO:
        return length
    x = m.multiply(slope, length)
    series = m.add(length, m.multiply(x, m.scaled(0.5, length)))
    whole = m.divide(m.subtract(m.apply("exp", x), ONE), slope)
    return m.select(m.apply("less", m.apply("abs", x), m.constant(1e-5)), series, whole)


def _without_growth(m: Maths, slopes: Matrix) -> Matrix:
    """Zeroes the column of each state that feeds itself, as in the rise of a spike.

    Such a state could make the matrix singular.
    """
    return {
        (i, j): m.select(m.apply("less", ZERO, slopes.get((j, j), ZERO)), ZERO, slope)
        for (i, j), slope in slopes.items()
    }


def factored(
    m: Maths, slopes: Matrix, scale: Node, size: int
) -> Callable[[Sequence[Node]], list[Node]]:
    """Factorises I - scale slopes, and returns a function that solves with it.

    Each pivot is on the diagonal, where it causes least fill.
    """
    rows: list[dict[int, Node]] = [{i: ONE} for i in range(size)]
    for (i, j), slope in slopes.items():
        rows[i][j] = m.subtract(rows[i].get(j, ZERO), m.multiply(scale, slope))
    left, order = set(range(size)), []
    multiples: list[tuple[int, int, Node]] = []
    while left:
        left.remove(pivot := min(left, key=lambda i: (len(rows[i]), i)))
        order.append((pivot, inverse := m.divide(ONE, rows[pivot].pop(pivot))))
        for i in sorted(i for i in left if pivot in rows[i]):
            multiples.append((i, pivot, multiple := m.multiply(rows[i].pop(pivot), inverse)))
            for j, entry in rows[pivot].items():
                rows[i][j] = m.subtract(rows[i].get(j, ZERO), m.multiply(multiple, entry))

    def solve(given: Sequence[Node]) -> list[Node]:
        x = list(given)
        for i, pivot, multiple in multiples:
            x[i] = m.subtract(x[i], m.multiply(multiple, x[pivot]))
        for i, inverse in reversed(order):
            known = m.sum([m.multiply(entry, x[j]) for j, entry in rows[i].items()])
            x[i] = m.multiply(m.subtract(x[i], known), inverse)
        return x

    return solve
