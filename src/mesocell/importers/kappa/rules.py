"""Works out what a rule tests and what it changes, from arrow notation or edit notation."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from mesocell.importers.kappa.patterns import PatternReader, check_no_edits
from mesocell.importers.kappa.syntax import AgentText, RuleText, SiteText, Statements
from mesocell.importers.kappa.tokens import KappaError
from mesocell.ir import limits
from mesocell.ir.model.patterns import completed
from mesocell.ir.model.rules import FREE, Agent, Pattern, Site
from mesocell.notices import notify

#: An agent before a rule and after it. The first is None if it is made, the second if deleted.
Pair = tuple[AgentText | None, AgentText | None]
Agents = tuple[Agent | None, ...]


class RuleReader:
    """Pairs the agents on the two sides of a rule, and finds the tests and changes of each."""

    def __init__(self, found: Statements, patterns: PatternReader) -> None:
        self._found, self._patterns = found, patterns
        self._signatures = patterns.signatures
        #: The sites whose inferred default state decided something.
        self.guessed: dict[str, None] = {}

    def mixture(self, agents: Sequence[AgentText]) -> Pattern:
        """Reads the agents that `%init` makes, and gives their other sites the defaults."""
        check_no_edits(agents, "%init")
        pairs: list[Pair] = [(None, agent) for agent in agents if agent.name.kind == "name"]
        return tuple(filter(None, self._rewriting(pairs, {})[1]))

    def cases(self, rule: RuleText) -> Iterator[tuple[Agents, Agents, dict[str, int]]]:
        """Yields what a rule finds and leaves, for each value of the variables in its counters."""
        pairs = self._edited(rule) if rule.right is None else self._aligned(rule)
        values: dict[str, set[int]] = {}
        for left, right in pairs:
            steps = {site.name.text: site.step or 0 for site in right.sites} if right else {}
            for site in left.sites if left else ():
                if left and site.test and isinstance(variable := site.test[1], str):
                    # As in KaSim: from the default up, wherever the step stays in range.
                    states, default = self._patterns.site_type(left, site)
                    assert isinstance(default, range)
                    step = steps.get(site.name.text, 0)
                    own = range(max(default.start, -step), len(states) - max(step, 0))
                    own = own[: limits.MOST_CASES + 1]
                    values[variable] = values.get(variable, set(own)) & set(own)
        if math.prod(map(len, values.values())) > limits.MOST_CASES:
            raise KappaError(
                rule.start,
                f"the variables of its counters take over {limits.MOST_CASES:,} values. Use fewer.",
            )
        for chosen in itertools.product(*map(sorted, values.values())):
            case = dict(zip(values, chosen, strict=True))
            yield *self._rewriting(pairs, case), case

    def _edited(self, rule: RuleText) -> list[Pair]:
        """Pairs the agents of a rule in edit notation."""

        def after(site: SiteText) -> SiteText:
            states = [site.new_state] if site.new_state else site.states
            links = [site.new_link] if site.new_link else site.links
            return SiteText(site.name, states, links, step=site.step)

        pairs: list[Pair] = []
        for agent in rule.left.agents:
            if agent.change:
                check_no_edits([agent._replace(change="")], "an agent that comes or goes")
                pairs.append((None, agent) if agent.change == "+" else (agent, None))
            elif agent.name.kind == "name":
                before = agent._replace(sites=[replace(s, step=None) for s in agent.sites])
                pairs.append((before, agent._replace(sites=list(map(after, agent.sites)))))
        return pairs

    def _aligned(self, rule: RuleText) -> list[Pair]:
        """Pairs the agents of a rule in arrow notation."""
        assert rule.right is not None
        left, right = rule.left.agents, rule.right.agents
        check_no_edits(left, "the left of an arrow")
        check_no_edits(right, "an arrow")
        if self._found.version == 3:
            return self._by_prefix(left, right)
        if len(left) != len(right):
            raise KappaError(
                rule.start,
                f"the rule has {len(left)} agents on the left and {len(right)} on the right. "
                'Put "." in the place of one that is made or deleted.',
            )
        pairs: list[Pair] = []
        for a, b in zip(left, right, strict=True):
            pairs.append(
                (a if a.name.kind == "name" else None, b if b.name.kind == "name" else None)
            )
            if None not in pairs[-1] and a.name.text != b.name.text:
                raise KappaError(
                    b.name,
                    f'"{b.name.text}" is in the place of "{a.name.text}". Keep the order of the '
                    'left, and put "." in the place of an agent that is made or deleted.',
                )
        return pairs

    def _by_prefix(self, left: list[AgentText], right: list[AgentText]) -> list[Pair]:
        """Pairs agents as version 3 does: up to the first that differs in its type or sites."""
        kept: list[Pair] = []
        for a, b in zip(left, right, strict=False):
            if a.name.text != b.name.text:
                break
            if {s.name.text for s in a.sites} != {s.name.text for s in b.sites}:
                notify(
                    f'line {b.name.line}: "{b.name.text}" names other sites on the right than on '
                    "the left, so Kappa 3 deletes it and all after it, and makes new ones."
                )
                break
            kept.append((a, b))
        gone: list[Pair] = [(agent, None) for agent in left[len(kept) :]]
        return kept + gone + [(None, agent) for agent in right[len(kept) :]]

    def _rewriting(self, pairs: Sequence[Pair], case: Mapping[str, int]) -> tuple[Agents, Agents]:
        before, after = (self._patterns.side([pair[k] for pair in pairs], case) for k in (0, 1))
        for i, (left, right) in enumerate(pairs):
            old, new = before[i], after[i]
            if right and new and left and old:
                before[i], after[i] = self._kept(old, new, left, right)
            elif right and new:
                after[i] = self._made(new, right)
        return tuple(before), tuple(after)

    def _kept(
        self, old: Agent, new: Agent, left: AgentText, right: AgentText
    ) -> tuple[Agent, Agent]:
        """Returns the tests of an agent that a rule keeps, and only those sites that change."""
        tests, given = ({site.name: site for site in a.sites} for a in (old, new))
        places = {site.name.text: site.name for site in left.sites + right.sites}
        changes = []
        for name, kind in self._signatures[old.type].items():
            was, (_, state, link) = tests.get(name, Site(name)), given.get(name, Site(name))
            fault = ""
            if isinstance(kind.states, range):
                if isinstance(state, range) and state != was.state:
                    fault = "a counter changes by steps, as in {+=1}"
                elif isinstance(state, int) and state < 0:
                    allowed = was.state if isinstance(was.state, range) else kind.states
                    tests[name] = Site(name, range(max(allowed.start, -state), allowed.stop))
            elif state is None and was.state is not None:
                fault = "its state is given on the left, so it needs one on the right"
            elif link != was.link and link != FREE and not isinstance(link, int):
                fault = "a link that changes must become free or a numbered bond"
            if fault:
                raise KappaError(places[name], f'site "{name}" is left open: {fault}.')
            is_same = link == was.link and not isinstance(link, int)
            changes.append(
                Site(name, None if state == was.state else state, None if is_same else link)
            )
        sites = tuple(tests[name] for name in self._signatures[old.type] if name in tests)
        return Agent(old.type, sites), Agent(
            old.type, tuple(s for s in changes if s != Site(s.name))
        )

    def _made(self, agent: Agent, text: AgentText) -> Agent:
        for site in text.sites:
            link = site.links[0][0] if site.links else FREE
            is_open = not (link == FREE or isinstance(link, int))
            is_open |= any(state.kind == "#" for state in site.states)
            if is_open or site.step is not None or (site.test and site.test[0] != "="):
                raise KappaError(
                    site.name,
                    f'a new agent must be definite, and its site "{site.name.text}" is not. '
                    "Give it one state, and leave it free or number its bond.",
                )
        if not self._found.signatures:
            stated = {site.name for site in agent.sites if site.state}
            for name, kind in self._signatures[agent.type].items():
                if kind.states[1:] and name not in stated:
                    self.guessed[f"{agent.type}({name}{{{kind.default}}})"] = None
        return completed(agent, self._signatures)
