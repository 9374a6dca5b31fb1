"""Reads patterns of agents, and checks them against the signatures."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from mesocell.importers.kappa.signatures import check_once, unknown
from mesocell.importers.kappa.syntax import AgentText, SiteText
from mesocell.importers.kappa.tokens import KappaError, Token
from mesocell.ir.model.rules import Agent, Link, Pattern, Signatures, Site, SiteType, State

_DECLARE = "Mend it, or add it to the %agent line."


def check_no_edits(agents: Sequence[AgentText], where: str) -> None:
    """Refuses edit notation in the place that `where` names.

    A counter may take a step on the right of an arrow, which is named "an arrow".
    """
    for agent in agents:
        edits = [s.name for s in agent.sites if s.new_state or s.new_link]
        edits += [s.name for s in agent.sites if s.step is not None and where != "an arrow"]
        if edits or agent.change:
            raise KappaError(
                edits[0] if edits else agent.name,
                f"edit notation cannot be used with {where}. Remove the change.",
            )


class PatternReader:
    """Translates agents as they are written into patterns, whose sites and bonds it checks."""

    def __init__(self, signatures: Signatures) -> None:
        self.signatures = signatures

    def pattern(self, agents: Sequence[AgentText]) -> Pattern:
        """Reads a pattern whose matches are to be counted."""
        check_no_edits(agents, "a pattern")
        return tuple(filter(None, self.side(agents, {})))

    def side(
        self, agents: Sequence[AgentText | None], case: Mapping[str, int]
    ) -> list[Agent | None]:
        """Reads one side of a rule, with None where it has no agent.

        `case` has the values of the variables in counters.
        """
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

    def site_type(self, agent: AgentText, site: SiteText) -> SiteType:
        self._sites_of(agent.name.text, agent.name)
        kind = self._site_of(agent.name.text, site.name.text, site.name)
        counts = isinstance(kind.states, range)
        if (counts and (site.states or site.links)) or (site.is_counter and not counts):
            cause = "a counter, and has no state or link" if counts else "not a counter"
            raise KappaError(site.name, f'site "{site.name.text}" is {cause}. Mend it, or %agent.')
        return kind

    def _state(self, agent: AgentText, site: SiteText, case: Mapping[str, int]) -> State:
        states = self.site_type(agent, site).states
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
