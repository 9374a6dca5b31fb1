"""What the parser finds in a Kappa file, with the place of each part."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mesocell.importers.kappa.tokens import Token
from mesocell.ir.model.rules import Link


@dataclass(slots=True)
class SiteText:
    name: Token
    #: A signature lists several. "#" is any.
    states: list[Token] = field(default_factory=list)
    links: list[tuple[Link, Token]] = field(default_factory=list)
    #: What follows a slash, in edit notation.
    new_state: Token | None = None
    new_link: tuple[Link, Token] | None = None
    #: Of a counter: "=", ">=" or "<=", with a number or the name of a variable.
    test: tuple[str, int | str] | None = None
    step: int | None = None

    @property
    def is_counter(self) -> bool:
        return self.test is not None or self.step is not None


class AgentText(NamedTuple):
    #: A dot, which has no sites, stands for no agent.
    name: Token
    sites: list[SiteText]
    #: "+" or "-", in edit notation.
    change: str = ""


class Term(NamedTuple):
    """A part of a formula. The operator is the IR's, or else the kind of a leaf."""

    operator: str
    token: Token
    operands: tuple["Term", ...] = ()
    agents: tuple[AgentText, ...] = ()


class Side(NamedTuple):
    agents: list[AgentText]
    tokens: list[tuple[Term, Token]]


class RateText(NamedTuple):
    rate: Term | None
    unary: Term | None = None
    radius: Term | None = None


class RuleText(NamedTuple):
    start: Token
    left: Side
    #: None in edit notation.
    right: Side | None
    is_reversible: bool = False
    rates: tuple[RateText, ...] = ()
    label: str = ""


class Effect(NamedTuple):
    #: Such as "$ADD", or "<-" for a token's new value.
    action: Token
    amount: Term | None = None
    rule: RuleText | None = None
    target: Token | None = None
    file: tuple[Term, ...] = ()
    line: tuple[Term, ...] = ()


class Intervention(NamedTuple):
    start: Token
    alarm: Term | None
    condition: Term | None
    effects: list[Effect]
    repeat: Term | None


@dataclass
class Statements:
    version: int
    signatures: list[AgentText] = field(default_factory=list)
    tokens: list[Token] = field(default_factory=list)
    variables: list[tuple[Token, Term]] = field(default_factory=list)
    #: Each with its text.
    plots: list[tuple[str, Term]] = field(default_factory=list)
    agents_at_start: list[tuple[Term, list[AgentText]]] = field(default_factory=list)
    tokens_at_start: list[tuple[Term, Token]] = field(default_factory=list)
    rules: list[RuleText] = field(default_factory=list)
    interventions: list[Intervention] = field(default_factory=list)
    settings: list[Token] = field(default_factory=list)
    #: Every agent outside the signatures, in the order of the file.
    mentions: list[AgentText] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
