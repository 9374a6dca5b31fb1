"""Estimates how far the few molecules in each element shift the mean rate of a nonlinear law."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mesocell.engine.codegen.graph import Node
from mesocell.engine.lowering.system import System
from mesocell.ir.arrays import FloatArray

#: With more molecules than this in an element, their noise shifts no rate noticeably.
_MANY = 1000


def rate_ratio(
    system: System,
    propensity: Node,
    elements: Mapping[Node, int],
    evaluate: Callable[[Sequence[Node]], FloatArray],
) -> float:
    """Returns the mean rate over the well-mixed one, if the molecules lie at random.

    `elements` says among how many equal elements each count is spread. The effects of several
    counts are multiplied. It is one where the well-mixed rate is zero.
    """
    graph = system.maths.graph
    inputs, law = graph.inputs([propensity]), graph.compile([propensity])
    present = evaluate(inputs)

    def rate(changed: Mapping[Node, float]) -> float:
        values = graph.image
        for node, slot, value in zip(inputs, graph.slots(inputs), present, strict=True):
            values[slot] = changed.get(node, value)
        return abs(float(law.run(values)[0]))

    well_mixed, ratio = rate({}), 1.0
    for node, total in zip(inputs, present, strict=True):
        number = elements.get(node, 1)
        if well_mixed > 0 and number > 1 and 0 < total < _MANY * number:
            chances = _binomial(round(total), 1 / number)
            # A law reads what the whole compartment would hold at an element's concentration.
            rates = np.nan_to_num([rate({node: count * number}) for count in chances])
            ratio *= float(rates @ list(chances.values())) / well_mixed
    return ratio


def _binomial(trials: int, chance: float) -> dict[int, float]:
    """Returns the probability of each count that is not negligible."""
    mean = trials * chance
    reach = 6 * math.sqrt(mean) + 6
    return {
        k: math.exp(
            math.lgamma(trials + 1)
            - math.lgamma(k + 1)
            - math.lgamma(trials - k + 1)
            + k * math.log(chance)
            + (trials - k) * math.log1p(-chance)
        )
        for k in range(max(int(mean - reach), 0), min(int(mean + reach), trials) + 1)
    }
