"""What a model gains when its molecules are agents that rules rewrite, as in Kappa.

All numbers stay in the model's own symbols. A whole complex is a species, and the count of a
pattern is a parameter, so formulas and events read and set them like any others.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from mesocell.ir.maths.expression import Expression

FREE, BOUND = ".", "_"
#: The binding state of a site, or None for any. A number labels a bond, whose other end has the
#: same. A pair is the site and the type of agent that it is bound to.
Link = None | str | int | tuple[str, str]
#: The internal state of a site, or None for any. A range holds the values of a counter, and a
#: number is a step that it takes.
State = None | str | range | int


class SiteType(NamedTuple):
    """The states that a signature allows one site, and the one in which it starts."""

    #: The names of its states, which may be none, or the values of a counter.
    states: tuple[str, ...] | range = ()
    default: State = None


#: The sites of each type of agent, in order.
Signatures = Mapping[str, Mapping[str, SiteType]]


class Site(NamedTuple):
    """One site of an agent in a pattern, with its internal state and its binding state."""

    name: str
    state: State = None
    link: Link = None


class Agent(NamedTuple):
    """One molecule of a pattern, with the sites that the pattern mentions."""

    type: str
    #: Sites are in the order of the signature. One that is left out can be anything.
    sites: tuple[Site, ...] = ()


Pattern = tuple[Agent, ...]


@dataclass(frozen=True, slots=True)
class Rule:
    """A rewrite of agents: each of `before` becomes the one at its place in `after`.

    None stands for no agent.

    In `after`, None leaves a state or a link as it is, and a new agent is given in full.
    """

    name: str  # for messages
    before: tuple[Agent | None, ...]
    after: tuple[Agent | None, ...]
    #: What it adds to species that are mere numbers.
    tokens: tuple[tuple[str, Expression], ...] = ()
    #: The rate for each embedding, whatever its symmetry. A rule without one is applied on request.
    rate: Expression | None = None
    #: Two reactants take this rate instead if they are in one complex, within `radius` bonds.
    unary_rate: Expression | None = None
    radius: int | None = None
    label: str = ""


Text = tuple[str | Expression, ...]


class Report(NamedTuple):
    """An output that an intervention asks for: a line of text or, without one, a snapshot."""

    name: str  # for messages
    file: Text
    line: Text | None = None
    stops: bool = False


@dataclass(frozen=True, eq=False)
class RuleSet:
    """The agents and rules of a model, and the symbols through which the rest sees them."""

    signatures: Signatures
    rules: tuple[Rule, ...]
    #: The species that are complexes, each in full. Setting one makes or deletes the difference.
    complexes: Mapping[str, Pattern]
    #: The species that are mere numbers, which need be neither whole nor positive.
    tokens: tuple[str, ...] = ()
    #: The parameters that count the embeddings of a connected pattern.
    counts: Mapping[str, Pattern] = field(default_factory=dict)
    #: An event that assigns to one of these parameters applies the rule that many times.
    requests: Mapping[str, Rule] = field(default_factory=dict)
    #: An event that assigns to one of these puts the report on record.
    reports: Mapping[str, Report] = field(default_factory=dict)
    #: The events that do nothing but lead to reports.
    reporting: frozenset[str] = frozenset()
    #: The parameters that count firings, and that stop them by not being zero.
    firings: str | None = None
    halt: str | None = None

    @property
    def driven(self) -> list[str]:
        """The symbols that firings change."""
        return [*self.complexes, *self.tokens, *self.counts, *filter(None, [self.firings])]


class Snapshot(NamedTuple):
    """The mixture at one time."""

    name: str
    time: float
    #: The number of each complex, by its text in Kappa 4. The commonest come first.
    complexes: Mapping[str, int]
    tokens: Mapping[str, float]


class Printed(NamedTuple):
    """A line that the model wrote. `file` is empty if it named none."""

    file: str
    time: float
    text: str
