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
#: The name of each action in results and summaries.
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
    """One kind of vesicle or raft, with its size, its mobility and what it can carry."""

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
    #: The elements in which their centres may lie. None stands for anywhere.
    elements: IndexArray | None
    #: A position for each vesicle, or no positions at all.
    points: tuple[Point, ...]
    contents: Mapping[str, int]
    is_fixed: bool


class Condition(NamedTuple):
    """A test that there are at least `least` molecules or, unless it is required, fewer."""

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
    """One process of vesicles or rafts, such as a reaction, a binding or an exocytosis."""

    label: str  # for messages
    action: Action
    #: The parameter that holds its rate constant.
    constant: str
    #: The kind of body on which it acts, or None if it acts on the faces of a membrane.
    kind: str | None
    #: The kind of the partner in a link, or of the body that is made.
    other_kind: str | None = None
    #: The species that counts its firings, if it has a name.
    name: str | None = None
    conditions: tuple[Condition, ...] = ()
    other_conditions: tuple[Condition, ...] = ()
    #: 1 adds an anchor, which holds the body still, and -1 takes one away.
    motion: int = 0

    #: The rate is this times the constant, times each partner in molecules per cubic or square
    #: metre.
    scale: float = 1.0
    #: The reactants with positions, each with what it becomes. In a link, one is on each body.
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
        """The id of the rule's table, with "_back" for the backward part of a reaction."""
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
    """A directed graph of points along which vesicles travel, with a weight for each branch."""

    points: FloatArray
    #: Pairs of points, in the direction of travel.
    branches: IndexArray
    weights: FloatArray


class Zone(NamedTuple):
    """A named part of a membrane, as some of its elements."""

    membrane: str
    elements: IndexArray


class Route(NamedTuple):
    """A path, as one kind of vesicle travels it."""

    path: str
    kind: str
    #: The points at which a vesicle may join. With none, it may join anywhere.
    entries: tuple[int, ...]
    step: float
    #: The means of the stages of the wait for a step.
    dwells: tuple[float, ...]
    conditions: tuple[Condition, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Vesicles:
    """The kinds of vesicle and raft in a model, where they start, and all their processes."""

    #: The time between moves.
    step: float
    kinds: Mapping[str, BodyKind]
    #: The groups, in the order in which they are placed.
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
