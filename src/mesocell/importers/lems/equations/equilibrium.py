"""The steady state of a Markov scheme as formulas, by Grassmann, Taksar and Heyman's elimination.

It never subtracts, so it is accurate however far apart the rates are.
"""

from collections.abc import Iterable, Sequence

from mesocell.importers.lems.definitions.formulas import apply
from mesocell.ir.maths.expression import ONE, Expression, Number, Symbol

#: A rate per second from each state to the first, which decides where states cannot all reach each
#: other.
_LEAK = Number(1e-30)


def steady_shares(
    states: Sequence[str],
    transitions: Iterable[tuple[str, str, Expression]],
    derived: dict[str, Expression],
) -> dict[str, Expression]:
    """A formula for the steady share of each state. Their common parts are added to `derived`."""

    def named(formula: Expression) -> Expression:
        derived[id := f"{states[0]}:steady{len(derived)}"] = formula
        return Symbol(id)

    rates: dict[tuple[str, str], list[Expression]] = {(s, states[0]): [_LEAK] for s in states[1:]}
    for source, target, rate in transitions:
        rates.setdefault((source, target), []).append(rate)
    inflows: dict[str, dict[str, Expression]] = {}
    for number in range(len(states) - 1, 0, -1):
        last, rest = states[number], states[:number]
        exits = {s: named(apply("plus", *rates[last, s])) for s in rest if (last, s) in rates}
        total = named(apply("plus", *exits.values()))
        inflows[last] = {
            s: named(apply("divide", apply("plus", *rates[s, last]), total))
            for s in rest
            if (s, last) in rates
        }
        for source, share in inflows[last].items():
            for target, rate in exits.items():
                rates.setdefault((source, target), []).append(apply("times", share, rate))
    weights: dict[str, Expression] = {states[0]: ONE}
    for state in states[1:]:
        terms = (apply("times", weights[s], share) for s, share in inflows[state].items())
        weights[state] = named(apply("plus", *terms))
    total = named(apply("plus", *weights.values()))
    return {state: apply("divide", weight, total) for state, weight in weights.items()}
