"""A domain as the core keeps it: in an order that suits the processor's caches."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from mesocell.engine.lowering.system import System
from mesocell.geometry.elements import CHUNK
from mesocell.geometry.ordering import arrange
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.domain import Domain, Space
from mesocell.native import _core

#: A space of one element, in which the reactions of well-mixed compartments fire.
WELL_MIXED = ""
_T = TypeVar("_T", bound=np.generic)


def between(first: FloatArray, second: FloatArray, spans: FloatArray) -> FloatArray:
    """Returns the diffusion coefficients between elements that are `spans` apart.

    Each is zero if either end's is. The two halves act in series. So do the coefficients along x, y
    and z, as in a narrow tube.
    """
    squares = spans**2
    squares[squares < 1e-12 * squares.max(axis=1, keepdims=True)] = 0
    squares[~squares.any(axis=1)] = 1
    with np.errstate(all="ignore"):
        slowness = 1 / first.reshape(len(spans), -1) + 1 / second.reshape(len(spans), -1)
        resistances = np.where(squares > 0, squares * slowness / 2, 0)
    return np.asarray(squares.sum(axis=1) / resistances.sum(axis=1))


def link_coefficients(space: Space, coefficients: float | FloatArray) -> FloatArray:
    if not isinstance(coefficients, np.ndarray):
        return np.full(len(space.links), coefficients)
    found = np.empty(len(space.links))
    for at in range(0, len(found), CHUNK):
        a, b = space.links[at : at + CHUNK].T
        spans = space.centres[b] - space.centres[a]
        found[at : at + CHUNK] = between(coefficients[a], coefficients[b], spans)
    return found


class DomainArrays:
    """Numbers the spaces of a domain, and converts between the user's order and the core's."""

    def __init__(self, domain: Domain, has_well_mixed: bool) -> None:
        self.domain, self.elements = domain, sum(map(len, domain.spaces.values()))
        volumes = [id for id, space in domain.spaces.items() if space.dimensions == 3]
        ids = [*volumes, *([WELL_MIXED] if has_well_mixed else []), *domain.spaces]
        self.numbers = {id: number for number, id in enumerate(dict.fromkeys(ids))}

    @cached_property
    def _arranged(self) -> dict[str, tuple[IndexArray, IndexArray]]:
        return arrange(self.domain)

    @cached_property
    def _positions(self) -> dict[str, IndexArray]:
        """Maps each element to the position at which the core keeps it."""
        positions = {}
        for id, (order, _) in self._arranged.items():
            positions[id] = np.empty_like(order)
            positions[id][order] = np.arange(len(order), dtype=np.int32)
        return positions

    def set_aside(self, rebuild: Callable[[], Domain]) -> None:
        self.domain.set_aside(rebuild)
        for name in ("_arranged", "_positions"):
            vars(self).pop(name, None)

    def shares(self, space: str, elements: IndexArray | None = None) -> FloatArray:
        sizes = self.domain.spaces[space].sizes
        return np.asarray((sizes if elements is None else sizes[elements]) / sizes.sum())

    def positions(self, space: str, elements: IndexArray | None) -> IndexArray | None:
        return None if elements is None else self._positions[space][elements]

    def to_core(self, space: str, values: NDArray[_T]) -> NDArray[_T]:
        return values[self._arranged[space][0]]

    def from_core(self, space: str, values: FloatArray) -> FloatArray:
        return values[self._positions[space]]

    @cached_property
    def spaces(self) -> list[_core.Space]:
        return [self._space(id) for id in self.numbers]

    def take_spaces(self) -> list[_core.Space]:
        """Returns the core's spaces and forgets them, so that a rank can free the whole domain."""
        spaces = self.spaces
        del self.spaces
        return spaces

    def _space(self, id: str) -> _core.Space:
        if id == WELL_MIXED:
            last = max(clusters[-1] for _, clusters in self._arranged.values())
            none, first = np.empty(0, np.int32), np.zeros(1, np.int32)
            return _core.Space(np.ones(1), 1, first, none, np.empty(0), [], first + last + 1)
        space, (order, clusters) = self.domain.spaces[id], self._arranged[id]
        return _core.Space(
            sizes=space.sizes,
            total=space.sizes.sum(),
            positions=self._positions[id],
            links=space.links,
            couplings=space.couplings,
            sides=[
                (self.numbers[side], self._positions[side][cells[order]])
                for side, cells in space.sides.items()
            ],
            clusters=clusters,
        )

    def mobility(self, id: str, coefficients: float | FloatArray) -> FloatArray:
        """Returns each hop's coefficient over the largest, or nothing if all are the same."""
        if not isinstance(coefficients, np.ndarray):
            return np.empty(0)
        space = self.domain.spaces[id]
        relative = link_coefficients(space, coefficients) / coefficients.max()
        links = self._positions[id][space.links]
        return self.spaces[self.numbers[id]].by_hop(links, np.minimum(relative, 1.0))


def arrays_of(system: System) -> DomainArrays | None:
    """Returns the arrays of a system's domain, or None if the model has no geometry."""
    if (placement := system.model.placement) is None:
        return None
    has_well_mixed = any(c.reaction not in placement.locations for c in system.channels)
    return DomainArrays(placement.domain, has_well_mixed)
