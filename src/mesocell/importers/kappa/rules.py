"""Patterns and rules, checked against the signatures."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from mesocell.importers.kappa.signatures import check_once, read_signatures, unknown
from mesocell.importers.kappa.syntax import AgentText, RuleText, SiteText, Statements
from mesocell.importers.kappa.tokens import KappaError, Token
from mesocell.ir import limits
from mesocell.ir.model.patterns import completed
from mesocell.ir.model.rules import FREE, Agent, Link, Pattern, Site, SiteType, State

_DECLARE = "Mend it, or add it to the %agent line."
Pair = tuple[AgentText | None, AgentText | None]
Agents = tuple[Agent | None, ...]


class Agency:
    def __init__(self, found: Statements) -> None:
        self._found = found
        self.signatures = read_signatures(found)
        #: Sites whose inferred default state decided something.
        self.guessed: dict[str, None] = {}

    def pattern(self, agents: Sequence[AgentText]) -> Pattern:
        """To be counted."""
        self._check_plain(agents, "a pattern")
        return tuple(filter(None, self._side(agents, {})))

    def mixture(self, agents: Sequence[AgentText]) -> Pattern:
        """To be made."""
        self._check_plain(agents, "%init")
        pairs: list[Pair] = [(None, agent) for agent in agents if agent.name.kind == "name"]
        return tuple(filter(None, self._rewriting(pairs, {})[1]))

    def cases(self, rule: RuleText) -> Iterator[tuple[Agents, Agents, dict[str, int]]]:
        """What a rule finds and leaves, for each value of the variables in its counters."""
        pairs = self._edited(rule) if rule.right is None else self._aligned(rule)
        values: dict[str, set[int]] = {}
        for left, right in pairs:
            steps = {site.name.text: site.step or 0 for site in right.sites} if right else {}
            for site in left.sites if left else ():
                if left and site.test and isinstance(variable := site.test[1], str):
                    # As in KaSim: from the default up, wherever the step stays in range.
                    states, default = self._kind(left, site)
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

    def _check_plain(self, agents: Sequence[AgentText], where: str) -> None:
        for agent in agents:
            edits = [s.name for s in agent.sites if s.new_state or s.new_link]
            edits += [s.name for s in agent.sites if s.step is not None and where != "an arrow"]
            for token in edits + [agent.name] * bool(agent.change):
                raise KappaError(
                    token, f"edit notation cannot be used with {where}. Remove the change."
                )

    def _edited(self, rule: RuleText) -> list[Pair]:
        def after(site: SiteText) -> SiteText:
            states = [site.new_state] if site.new_state else site.states
            links = [site.new_link] if site.new_link else site.links
            return SiteText(site.name, states, links, step=site.step)

        pairs: list[Pair] = []
        for agent in rule.left.agents:
            if agent.change:
                self._check_plain([agent._replace(change="")], "an agent that comes or goes")
                pairs.append((None, agent) if agent.change == "+" else (agent, None))
            elif agent.name.kind == "name":
                before = agent._replace(sites=[replace(s, step=None) for s in agent.sites])
                pairs.append((before, agent._replace(sites=list(map(after, agent.sites)))))
        return pairs

    def _aligned(self, rule: RuleText) -> list[Pair]:
        assert rule.right is not None
        left, right = rule.left.agents, rule.right.agents
        self._check_plain(left, "the left of an arrow")
        self._check_plain(right, "an arrow")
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
        """Version 3 keeps the agents up to the first that differs in its type or its sites."""
        kept: list[Pair] = []
        for a, b in zip(left, right, strict=False):
            if a.name.text != b.name.text:
                break
            if {s.name.text for s in a.sites} != {s.name.text for s in b.sites}:
                self._found.notices.append(
                    f'line {b.name.line}: "{b.name.text}" names other sites on the right than on '
                    "the left, so Kappa 3 deletes it and all after it, and makes new ones."
                )
                break
            kept.append((a, b))
        gone: list[Pair] = [(agent, None) for agent in left[len(kept) :]]
        return kept + gone + [(None, agent) for agent in right[len(kept) :]]

    def _rewriting(self, pairs: Sequence[Pair], case: Mapping[str, int]) -> tuple[Agents, Agents]:
        before, after = (self._side([pair[k] for pair in pairs], case) for k in (0, 1))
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
        """With only what changes on the right."""
        tests, given = ({site.name: site for site in a.sites} for a in (old, new))
        places = {site.name.text: site.name for site in left.sites + right.sites}
        changes = []
        for name, kind in self.signatures[old.type].items():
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
        sites = tuple(tests[name] for name in self.signatures[old.type] if name in tests)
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
            for name, kind in self.signatures[agent.type].items():
                if kind.states[1:] and name not in stated:
                    self.guessed[f"{agent.type}({name}{{{kind.default}}})"] = None
        return completed(agent, self.signatures)

    def _side(
        self, agents: Sequence[AgentText | None], case: Mapping[str, int]
    ) -> list[Agent | None]:
        side = [self._agent(a, case) if a and a.name.kind == "name" else None for a in agents]
        ends: dict[int, list[Token]] = defaultdict(list)
        for site in (site for agent in agents if agent for site in agent.sites):
            for link, token in site.links:
                if isinstance(link, int):
                    ends[link].append(token)
        for label, tokens in ends.items():
            if len(tokens) == 1:
                raise KappaError(
                    tokens[0],
                    f"bond {label} is dangling: it has only this end. Number its other end too, "
                    'or write "_" for a bond to anything.',
                )
            if len(tokens) > 2:
                raise KappaError(tokens[2], f"bond {label} has a third end. Use another number.")
        return side

    def _agent(self, text: AgentText, case: Mapping[str, int]) -> Agent:
        kinds = self._sites_of(text.name.text, text.name)
        check_once(site.name for site in text.sites)
        sites = {
            s.name.text: Site(s.name.text, self._state(text, s, case), self._link(s))
            for s in text.sites
        }
        ordered = (sites[name] for name in kinds if name in sites)
        return Agent(text.name.text, tuple(site for site in ordered if site != Site(site.name)))

    def _sites_of(self, type: str, token: Token) -> Mapping[str, SiteType]:
        if type not in self.signatures:
            way_out = "Mend it, or declare it with %agent."
            raise unknown(token, "there is no agent", type, self.signatures, way_out)
        return self.signatures[type]

    def _site_of(self, type: str, name: str, token: Token) -> SiteType:
        if name not in (kinds := self._sites_of(type, token)):
            raise unknown(token, f'agent "{type}" has no site', name, kinds, _DECLARE)
        return kinds[name]

    def _kind(self, agent: AgentText, site: SiteText) -> SiteType:
        self._sites_of(agent.name.text, agent.name)
        kind = self._site_of(agent.name.text, site.name.text, site.name)
        counts = isinstance(kind.states, range)
        if (counts and (site.states or site.links)) or (site.is_counter and not counts):
            cause = "a counter, and has no state or link" if counts else "not a counter"
            raise KappaError(site.name, f'site "{site.name.text}" is {cause}. Mend it, or %agent.')
        return kind

    def _state(self, agent: AgentText, site: SiteText, case: Mapping[str, int]) -> State:
        states = self._kind(agent, site).states
        if site.step is not None:
            return site.step
        if site.test:
            relation, given = site.test
            if isinstance(given, str) and given not in case:
                raise KappaError(
                    site.name, f'"{given}" is set by no counter on the left of a rule.'
                )
            value = case[given] if isinstance(given, str) else given
            if value >= len(states):
                raise KappaError(
                    site.name, f"the counter goes up to {len(states) - 1}, not {value}. {_DECLARE}"
                )
            return range(
                0 if relation == "<=" else value, len(states) if relation == ">=" else value + 1
            )
        for token in site.states[1:]:
            raise KappaError(token, "outside %agent, a site has one state. Remove the others.")
        for token in site.states:
            if token.kind != "#" and token.text not in states:
                what = f'site "{site.name.text}" of "{agent.name.text}" has no state'
                raise unknown(token, what, token.text, map(str, states), _DECLARE)
        return next((token.text for token in site.states if token.kind != "#"), None)

    def _link(self, site: SiteText) -> Link:
        for _, token in site.links[1:]:
            raise KappaError(token, "a site has one link. Remove the others.")
        for link, token in site.links:
            if isinstance(link, tuple):
                self._site_of(link[1], link[0], token)
            return link
        return None
