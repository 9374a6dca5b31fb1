"""Vesicles and rafts, and all that they do (Hepburn et al. 2024, Commun. Biol. 7, 573).

A body is one vesicle or raft. Lengths are in metres, and times in the model's unit. A species is
named with its place, as "B@cell", "A@synaptic" or "Glu@synaptic.lumen".
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from mesocell.ir.arrays import FloatArray, IndexArray

#: The compartment of the species that stand for totals: of bodies, their contents, and firings.
TOTALS = "(totals)"
LUMEN = ".lumen"

Action = Literal["react", "bind", "unbind", "collapse", "kiss", "bud", "generate", "dissolve"]
#: As results and summaries call them.
ACTION_NAMES = {
    "react": "reaction",
    "bind": "binding",
    "unbind": "unbinding",
    "collapse": "exocytosis",
    "kiss": "kiss-and-run",
    "bud": "endocytosis",
    "generate": "generation",
    "dissolve": "dissolution",
}
Point = tuple[float, float, float]


class Holding(NamedTuple):
    """A species that a kind of body can carry."""

    id: str
    #: What is inside a lumen or a raft has no position.
    seat: Literal["surface", "link", "inside"]
    diffusion: float = 0.0
    #: The bounds of a link's length.
    shortest: float = 0.0
    longest: float = 0.0


class BodyKind(NamedTuple):
    name: str
    is_raft: bool
    place: str
    diameter: float
    diffusion: float
    holdings: tuple[Holding, ...] = ()

    @property
    def shape(self) -> str:
        return "raft" if self.is_raft else "vesicle"


class Group(NamedTuple):
    """Bodies that are there from the start."""

    label: str
    kind: str
    number: int
    #: For their centres. None is anywhere.
    elements: IndexArray | None
    #: One for each vesicle, or none.
    points: tuple[Point, ...]
    contents: Mapping[str, int]
    is_fixed: bool


class Condition(NamedTuple):
    """That there are at least so many molecules or, unless it is required, that there are not."""

    species: str
    least: int
    is_required: bool


class Fate(NamedTuple):
    """What happens to the molecules of one species when a body is made, fuses or dissolves."""

    source: str
    target: str
    chance: float = 1.0
    most: int | None = None


@dataclass(frozen=True, eq=False)
class Rule:
    label: str  # for messages
    action: Action
    #: The parameter that holds its rate constant.
    constant: str
    #: Of the body on which it acts. None if it acts on the faces of a membrane.
    kind: str | None
    #: Of the partner in a link, or of the body that is made.
    other_kind: str | None = None
    #: The species that counts its firings, if it has a name.
    name: str | None = None
    conditions: tuple[Condition, ...] = ()
    other_conditions: tuple[Condition, ...] = ()
    #: 1 adds an anchor, which holds the body still, and -1 takes one away.
    motion: int = 0

    #: Times the constant, and each partner in molecules per cubic or square metre, it is the rate.
    scale: float = 1.0
    #: Those with positions, each with what it becomes. In a link, one is on each body.
    reactants: tuple[tuple[str, str | None], ...] = ()
    #: The other carried molecules that it uses and makes, and likewise the free ones.
    consumed: tuple[str, ...] = ()
    produced: tuple[str, ...] = ()
    partners: tuple[str, ...] = ()
    released: tuple[str, ...] = ()
    #: Whether reactants on a vesicle meet by their density on it, and not by an element's volume.
    is_flat: bool = False

    #: It needs a face of this membrane: beside its element if it `touches`, or within `distance`.
    membrane: str | None = None
    touches: bool = True
    distance: float = 0.0
    faces: IndexArray | None = None
    fates: tuple[Fate, ...] = ()

    @property
    def process(self) -> str:
        """Its table's id, with "_back" for the backward part of a reaction."""
        id, _, constant = self.constant.rpartition(".")
        return id + constant.removeprefix("k")

    @property
    def is_reaction(self) -> bool:
        return self.action in ("react", "bind", "unbind")

    @property
    def inputs(self) -> list[str]:
        own = [*(old for old, _ in self.reactants), *self.consumed, *self.partners]
        return own + [fate.source for fate in self.fates]

    @property
    def outputs(self) -> list[str]:
        own = [*(new for _, new in self.reactants if new), *self.produced, *self.released]
        return own + [fate.target for fate in self.fates]


class Path(NamedTuple):
    points: FloatArray
    #: Pairs of points, in the direction of travel.
    branches: IndexArray
    weights: FloatArray


class Zone(NamedTuple):
    membrane: str
    elements: IndexArray


class Route(NamedTuple):
    """A path, as one kind of vesicle travels it."""

    path: str
    kind: str
    #: The points at which to join. Empty for anywhere.
    entries: tuple[int, ...]
    step: float
    #: The means of the stages of the wait for a step.
    dwells: tuple[float, ...]
    conditions: tuple[Condition, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Vesicles:
    #: The time between moves.
    step: float
    kinds: Mapping[str, BodyKind]
    #: In the order in which they are placed.
    groups: tuple[Group, ...]
    rules: tuple[Rule, ...]
    paths: Mapping[str, Path]
    routes: tuple[Route, ...]
    zones: Mapping[str, Zone]
    #: The ids of the model's species that they change, with those in `TOTALS`.
    changed: frozenset[str] = frozenset()

    @functools.cached_property
    def holdings(self) -> Mapping[str, Holding]:
        return {holding.id: holding for kind in self.kinds.values() for holding in kind.holdings}

    def counted(self, id: str) -> str:
        """What `count(id)` is a number of."""
        if id in self.kinds:
            return f"{self.kinds[id].shape}s"
        return "events" if any(rule.name == id for rule in self.rules) else "molecules"
