"""Reads the signatures of agents from `%agent`, or else infers them from their use."""

from collections.abc import Iterable

from mesocell.errors import listing, suggestion
from mesocell.importers.kappa.syntax import AgentText, SiteText, Statements
from mesocell.importers.kappa.tokens import KappaError, Token
from mesocell.ir.model.rules import Signatures, SiteType


def read_signatures(found: Statements) -> Signatures:
    if not found.signatures:
        first = [agent for _, agents in found.agents_at_start for agent in agents]
        return _inferred(a for a in first + found.mentions if a.name.kind == "name")
    signatures: dict[str, dict[str, SiteType]] = {}
    for name, sites, _ in found.signatures:
        if name.text in signatures:
            raise KappaError(name, f'the agent "{name.text}" is declared twice. Remove one.')
        check_once(site.name for site in sites)
        signatures[name.text] = {site.name.text: _declared(site) for site in sites}
    return signatures


def check_once(sites: Iterable[Token]) -> None:
    seen = set()
    for site in sites:
        if site.text in seen:
            raise KappaError(site, f'the agent has the site "{site.text}" twice. Remove one.')
        seen.add(site.text)


def _declared(site: SiteText) -> SiteType:
    if not site.is_counter:
        states = tuple(dict.fromkeys(state.text for state in site.states))
        return SiteType(states, states[0] if states else None)
    relation, default = site.test or ("", 0)
    if relation != "=" or isinstance(default, str) or site.step is None or site.step < default:
        raise KappaError(
            site.name,
            f'declare a counter with its default and its largest value: "{site.name.text}'
            '{=0/+=5}".',
        )
    return SiteType(range(site.step + 1), range(default, default + 1))


def _inferred(agents: Iterable[AgentText]) -> Signatures:
    """Infers signatures from use.

    The default of a site is the first state that `%init` gives it, or else that any does.
    """
    states: dict[str, dict[str, dict[str, None]]] = {}
    for agent in agents:
        sites = states.setdefault(agent.name.text, {})
        for site in agent.sites:
            if site.is_counter:
                raise KappaError(
                    site.name, "a counter needs a largest value. Declare the agents with %agent."
                )
            named = [s.text for s in (*site.states, site.new_state) if s and s.kind != "#"]
            sites.setdefault(site.name.text, {}).update(dict.fromkeys(named))
    return {
        type: {name: SiteType(tuple(own), next(iter(own), None)) for name, own in sites.items()}
        for type, sites in states.items()
    }


def unknown(token: Token, what: str, name: str, known: Iterable[str], way_out: str) -> KappaError:
    """Returns the error for a name that is not known.

    `what` starts the sentence, as in 'agent "A" has no site'.
    """
    known = list(known)
    hint = suggestion(name, known) or (f" There are {listing(known)}." if known[1:] else "")
    return KappaError(token, f'{what} "{name}".{hint} {way_out}')
