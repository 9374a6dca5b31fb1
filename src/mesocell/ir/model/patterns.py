"""Patterns of agents as graphs: their connected parts, their canonical form, and their text."""

from collections import Counter
from collections.abc import Mapping, Sequence

from mesocell.ir.model.rules import FREE, Agent, Pattern, Rule, Signatures, Site, SiteType

End = tuple[int, str]  # an agent's place, and a site


def bonds(agents: Sequence[Agent | None]) -> dict[End, End]:
    """Maps each end of every bond to its other end."""
    first: dict[int, End] = {}
    found = {}
    for i, agent in enumerate(agents):
        for site in agent.sites if agent else ():
            if isinstance(site.link, int):
                other = first.setdefault(site.link, (i, site.name))
                found[other], found[i, site.name] = (i, site.name), other
    return found


def _reached(agents: Sequence[Agent | None], ends: Mapping[End, End], root: int) -> list[int]:
    order, seen = [root], {root}
    for i in order:
        for site in getattr(agents[i], "sites", ()):
            if (end := ends.get((i, site.name))) and end[0] not in seen:
                order.append(end[0])
                seen.add(end[0])
    return order


def _relabelled(agents: Sequence[Agent | None], order: Sequence[int]) -> Pattern:
    labels: dict[int, int] = {}

    def site(s: Site) -> Site:
        if not isinstance(s.link, int):
            return s
        return Site(s.name, s.state, labels.setdefault(s.link, len(labels) + 1))

    return tuple(Agent(a.type, tuple(map(site, a.sites))) for i in order if (a := agents[i]))


def _spellings(agents: Sequence[Agent | None], part: list[int]) -> list[tuple[Pattern, list[int]]]:
    """Writes out a connected part from each agent of its rarest type, with the order used.

    Sites are ordered, so a root settles all the rest.
    """
    ends, types = bonds(agents), {i: a.type for i in part if (a := agents[i])}
    counts = Counter(types.values())
    rarest = min(counts, key=lambda type: (counts[type], type))
    orders = [_reached(agents, ends, root) for root in part if types[root] == rarest]
    return [(_relabelled(agents, order), order) for order in orders]


def components(agents: Sequence[Agent | None]) -> list[tuple[Pattern, list[int]]]:
    """The connected parts, with where their agents were. Equal graphs give equal patterns."""
    ends, found = bonds(agents), []
    seen: set[int] = set()
    for i, agent in enumerate(agents):
        if agent and i not in seen:
            seen.update(part := _reached(agents, ends, i))
            spellings = _spellings(agents, part)
            found.append(min(spellings, key=lambda s: repr(s[0])) if part[1:] else spellings[0])
    return found


def symmetries(complex: Pattern) -> int:
    """The ways in which a whole complex embeds into itself."""
    spellings = [pattern for pattern, _ in _spellings(complex, list(range(len(complex))))]
    return spellings.count(spellings[0])


def completed(agent: Agent, signatures: Signatures) -> Agent:
    """Fills in an agent's signature: what it leaves open is free, and in its default state."""
    given = {site.name: site for site in agent.sites}
    sites = []
    for name, kind in signatures[agent.type].items():
        _, state, link = given.get(name, Site(name))
        if link is None and not isinstance(kind.states, range):
            link = FREE
        sites.append(Site(name, kind.default if state is None else state, link))
    return Agent(agent.type, tuple(sites))


def making(name: str, agents: Pattern) -> Rule:
    return Rule(name, (None,) * len(agents), agents)


def removing(name: str, agents: Pattern) -> Rule:
    return Rule(name, agents, (None,) * len(agents))


def text_of(pattern: Pattern) -> str:
    """Writes a pattern in the syntax of Kappa 4."""
    return ",".join(f"{a.type}({','.join(map(_site_text, a.sites))})" for a in pattern)


def rule_text(rule: Rule) -> str:
    """Writes a rule in Kappa 4, without its rates. The right side names only what changes."""
    left, right = (
        ",".join(text_of((agent,)) if agent else "." for agent in side)
        for side in (rule.before, rule.after)
    )
    return f"{left} -> {right}".strip() + "".join(f" {token}" for token, _ in rule.tokens)


def signature_text(type: str, sites: Mapping[str, SiteType]) -> str:
    def states(kind: SiteType) -> str:
        if isinstance(kind.default, range):
            return f"={kind.default.start}/+={len(kind.states) - 1}"
        return " ".join(map(str, kind.states))

    return text_of((Agent(type, tuple(Site(name, states(kind)) for name, kind in sites.items())),))


def _site_text(site: Site) -> str:
    name, state, link = site
    if isinstance(state, range):
        relation = "=" if len(state) == 1 else ">=" if state.start else "<="
        return f"{name}{{{relation}{state.start or state.stop - 1}}}"
    shown = ".".join(link) if isinstance(link, tuple) else link
    return name + (f"{{{state}}}" if state else "") + ("" if link is None else f"[{shown}]")


def name_of(complex: Pattern, signatures: Signatures) -> str:
    """The shortest text that makes a complex, which leaves out free sites and default states."""

    def brief(agent: Agent) -> Agent:
        kinds = signatures[agent.type]
        sites = (
            Site(
                name,
                None if state == kinds[name].default else state,
                None if link == FREE else link,
            )
            for name, state, link in agent.sites
        )
        return Agent(agent.type, tuple(site for site in sites if site != Site(site.name)))

    return text_of(tuple(map(brief, complex)))
