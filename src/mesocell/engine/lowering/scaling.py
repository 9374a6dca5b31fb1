"""Proves that a result does not depend on the size of a compartment.

Many models state concentrations and leave a size out, since it cancels. Each value gets the power
of the size that it is proportional to. If all equations agree on those powers, then whatever has
power zero is the same for every size.
"""

import math
from collections.abc import Sequence

from mesocell.engine.codegen.graph import OPERATION_NAMES, ZERO, Node
from mesocell.engine.lowering.system import StartNodes, System
from mesocell.ir.model import Species

_ANY = None  # the power of zero
Power = float | None  # NaN where there is none


class Scaling:
    """Finds the power of one compartment's size to which each value is proportional.

    `holds` is true if all equations agree on those powers.
    """

    def __init__(self, system: System, start: StartNodes, compartment: str) -> None:
        self._graph, layout = system.maths.graph, system.layout
        self._powers: dict[Node, Power] = {ZERO: _ANY, layout.given[compartment]: 1.0}
        for id, node in layout.given.items():
            species = system.model.symbols[id]
            if isinstance(species, Species) and species.compartment == compartment:
                empty = species.value == 0 and not (
                    species.value_is_concentration or species.means_amount
                )
                self._powers[node] = 1.0 if empty else 0.0
        self._powers |= {slot: self.power(value) or 0.0 for slot, value in start.values.items()}
        for event in system.events:
            self._powers |= {slot: self.power(value) for slot, value in event.values.items()}

        pairs = list(system.rates.items())
        pairs += [(s.lock, s.actual) for s in system.translator.switches.items]
        for event in system.events:
            pairs += event.changes.items()
            pairs += [(layout.time, n) for n in (event.trigger, event.delay, event.priority) if n]
        self.holds = not (
            system.residuals or system.translator.channels or system.channels or system.local_rates
        ) and not any(_is_nan(_agree([self.power(a), self.power(b)])) for a, b in pairs)

    def is_free(self, node: Node) -> bool:
        return self.power(node) in (0, _ANY)

    def power(self, root: Node) -> Power:
        powers = self._powers
        for node, code, operands in self._graph.listing([root]):
            if node not in powers:
                exponent = self._graph.value(operands[1]) if len(operands) == 2 else None
                known = [powers[operand] for operand in operands]
                powers[node] = _combine(OPERATION_NAMES[code], known, exponent) if operands else 0.0
        return powers[root]


def _is_nan(power: Power) -> bool:
    return power is not None and math.isnan(power)


def _agree(powers: Sequence[Power]) -> Power:
    known = {power for power in powers if power is not None}
    return _ANY if not known else known.pop() if len(known) == 1 else math.nan


def _combine(operation: str, powers: list[Power], exponent: float | None) -> Power:
    a, b = powers[0], powers[-1]
    if operation in ("add", "subtract", "negate", "abs", "min", "max"):
        return _agree(powers)
    if operation in ("less", "less_equal", "equal", "sign"):
        return math.nan if _is_nan(_agree(powers)) else 0.0
    if operation == "select":
        return math.nan if _is_nan(a) else _agree(powers[1:])
    if operation in ("multiply", "divide"):
        return _ANY if a is None or b is None else a + b if operation == "multiply" else a - b
    if a and (factor := {"sqrt": 0.5, "power": exponent}.get(operation)) is not None:
        return a * factor
    return _agree([0.0, *powers])
