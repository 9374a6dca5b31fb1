"""Defines the syntax tree of a Kappa file, in which each part keeps its place in the text."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mesocell.importers.kappa.tokens import Token
from mesocell.ir.model.rules import Link


@dataclass(slots=True)
class SiteText:
    """A site as it is written, with its states, its links or its counter."""

    name: Token
    #: Only a signature lists several states. "#" stands for any state.
    states: list[Token] = field(default_factory=list)
    links: list[tuple[Link, Token]] = field(default_factory=list)
    #: The state and the link that follow a slash, in edit notation.
    new_state: Token | None = None
    new_link: tuple[Link, Token] | None = None
    #: The test of a counter is "=", ">=" or "<=", with a number or the name of a variable.
    test: tuple[str, int | str] | None = None
    step: int | None = None

    @property
    def is_counter(self) -> bool:
        return self.test is not None or self.step is not None


class AgentText(NamedTuple):
    """An agent as it is written, with its sites."""

    #: A dot, which has no sites, stands for no agent.
    name: Token
    sites: list[SiteText]
    #: In edit notation, "+" makes the agent and "-" deletes it.
    change: str = ""


class Term(NamedTuple):
    """A node in the syntax tree of a formula.

    The operator is the IR's, or else the kind of a leaf.
    """

    operator: str
    token: Token
    operands: tuple["Term", ...] = ()
    agents: tuple[AgentText, ...] = ()


class Side(NamedTuple):
    """One side of a rule: its agents, and its tokens with their amounts."""

    agents: list[AgentText]
    tokens: list[tuple[Term, Token]]


class RateText(NamedTuple):
    """The rates of one direction of a rule, as they are written.

    `unary` applies to reactants in one complex, which `radius` limits to a distance in bonds.
    """

    rate: Term | None
    unary: Term | None = None
    radius: Term | None = None


class RuleText(NamedTuple):
    """A rule as it is written, in arrow notation or in edit notation."""

    start: Token
    left: Side
    #: A rule in edit notation has no right side.
    right: Side | None
    is_reversible: bool = False
    rates: tuple[RateText, ...] = ()
    label: str = ""


class Effect(NamedTuple):
    """One action of an intervention, with those operands that its kind takes."""

    #: The keyword, such as "$ADD", or "<-" for a token's new value.
    action: Token
    amount: Term | None = None
    rule: RuleText | None = None
    target: Token | None = None
    file: tuple[Term, ...] = ()
    line: tuple[Term, ...] = ()


class Intervention(NamedTuple):
    """A `%mod` statement, whose effects take place when its alarm and its condition allow."""

    start: Token
    alarm: Term | None
    condition: Term | None
    effects: list[Effect]
    repeat: Term | None


@dataclass
class Statements:
    """The statements of all files of a model, by kind, as one version of Kappa reads them."""

    version: int
    signatures: list[AgentText] = field(default_factory=list)
    tokens: list[Token] = field(default_factory=list)
    variables: list[tuple[Token, Term]] = field(default_factory=list)
    #: The plotted terms, each after the text that names its column.
    plots: list[tuple[str, Term]] = field(default_factory=list)
    agents_at_start: list[tuple[Term, list[AgentText]]] = field(default_factory=list)
    tokens_at_start: list[tuple[Term, Token]] = field(default_factory=list)
    rules: list[RuleText] = field(default_factory=list)
    interventions: list[Intervention] = field(default_factory=list)
    settings: list[Token] = field(default_factory=list)
    #: Every agent outside the signatures, in the order of the file.
    mentions: list[AgentText] = field(default_factory=list)
