"""What a model gains when it is placed in a geometry."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from mesocell.ir.arrays import FloatArray, IndexArray
    from mesocell.ir.geometry.domain import Domain
    from mesocell.ir.model.vesicles import Vesicles

#: How a quantity is measured. The "value" of a species is its amount.
Measure = Literal["value", "concentration", "count"]


def switch_of(reaction: str) -> str:
    """The id of the parameter that is 1 where a reaction runs, and 0 where it does not."""
    return f"{reaction}:on"


@dataclass(frozen=True, eq=False)
class Extent:
    """Some elements of a domain, by their space. None stands for all of a space."""

    elements: Mapping[str, IndexArray | None]


@dataclass(frozen=True, eq=False)
class LocalSetting:
    """A change to one symbol, in some elements of one space."""

    id: str
    space: str
    elements: IndexArray | None
    measure: Measure = "value"
    #: An array has one for each element. A lone amount or count is their total.
    value: float | FloatArray | None = None
    #: True holds the symbol still from now on, and False lets it go.
    clamped: bool | None = None


@dataclass(frozen=True, eq=False)
class Placement:
    """The domain of a model, with where its symbols lie and how its species diffuse."""

    domain: Domain
    #: The space in whose elements each species, reaction or ruled parameter has its values.
    #: All else is well mixed.
    locations: Mapping[str, str]
    #: These species have a location, but their rules keep them the same throughout it.
    uniform: frozenset[str] = frozenset()
    #: Each species' coefficient, in square metres per unit of the model's time. An array is by
    #: element, and one of two dimensions has a column for each of x, y and z.
    diffusion: Mapping[str, float | FloatArray] = field(default_factory=dict)
    #: These are applied in order, after the model's own initial values have been spread evenly.
    initial: tuple[LocalSetting, ...] = ()
    vesicles: Vesicles | None = None

    def varies(self, id: str) -> bool:
        return id in self.locations and id not in self.uniform

    def sees(self, space: str, id: str) -> bool:
        """Tells whether an element of `space` reads a symbol's local value, and not its mean."""
        return self.varies(id) and self.locations[id] in (space, *self.domain.spaces[space].sides)
