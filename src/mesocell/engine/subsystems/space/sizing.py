"""The element sizes at which a stochastic model is both well mixed and resolved.

This is the window of Hepburn et al. (2012), BMC Syst. Biol. 6, 36. A molecule must cross an
element ten times between two reactions in it. That fails in large elements, which hold many
partners, and in small ones, where a lone pair is so concentrated that it reacts at once.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mesocell.engine.codegen.graph import Node
from mesocell.engine.lowering.stochastic.channels import Channel
from mesocell.engine.lowering.stochastic.monomials import Monomial
from mesocell.engine.lowering.system import System
from mesocell.geometry.elements import regular_edges
from mesocell.ir.arrays import FloatArray

_CROSSINGS = 10
_VOLUME_OF_UNIT_EDGE = 1 / (6 * math.sqrt(2))  # of a regular tetrahedron


class Window(NamedTuple):
    """Gives the range of element sizes that suits a volume, and how well its mesh fits that.

    Sizes are edges of regular tetrahedra, in metres. Each bound comes with the reaction that sets
    it.
    """

    lower: tuple[float, str]
    upper: tuple[float, str]
    #: The median edge, by the volume that the elements fill.
    typical: float
    #: The parts of the volume that are in elements outside the window.
    too_small: float
    too_large: float


def size_windows(
    system: System,
    products: Sequence[tuple[str, Channel, Monomial]],
    evaluate: Callable[[Sequence[Node]], FloatArray],
) -> dict[str, Window]:
    """Returns the window of each volume where diffusing molecules meet, at mean concentrations."""
    placement = system.model.placement
    assert placement is not None
    speeds = {system.layout.stored[id]: float(np.max(d)) for id, d in placement.diffusion.items()}
    meetings = [
        (space, channel, product, min(moving))
        for space, channel, product in products
        if len(product.factors) > 1
        and placement.domain.spaces[space].dimensions == 3
        and (moving := [speeds[count] for count, _ in product.factors if count in speeds])
    ]
    nodes = [node for _, c, product, _ in meetings for node in (product.coefficient, c.propensity)]
    values = abs(evaluate(nodes)).reshape(-1, 2) if nodes else ()
    lower: dict[str, tuple[float, str]] = {}
    upper: dict[str, tuple[float, str]] = {}
    volumes = {id: float(space.sizes.sum()) for id, space in placement.domain.spaces.items()}
    for (space, channel, product, slowest), (of_a_pair, rate) in zip(meetings, values, strict=True):
        mixing = 6 * slowest * _VOLUME_OF_UNIT_EDGE / _CROSSINGS
        least = of_a_pair * volumes[space] / mixing if len(product.factors) == 2 else 0.0
        busy = rate / volumes[space] * _VOLUME_OF_UNIT_EDGE**2
        most = (mixing / busy) ** 0.2 if busy > 0 else math.inf
        lower[space] = max(lower.get(space, (0.0, "")), (float(least), channel.reaction))
        upper[space] = min(upper.get(space, (math.inf, "")), (float(most), channel.reaction))
    return {id: _fit(placement.domain.spaces[id].sizes, lower[id], upper[id]) for id in lower}


def _fit(volumes: FloatArray, lower: tuple[float, str], upper: tuple[float, str]) -> Window:
    volumes = np.sort(volumes)
    edges, shares = regular_edges(volumes), volumes / volumes.sum()
    return Window(
        lower,
        upper,
        float(edges[np.searchsorted(np.cumsum(shares), 0.5)]),
        float(shares[edges < lower[0]].sum()),
        float(shares[edges > upper[0]].sum()),
    )
