"""Patterns of agents as graphs: their connected parts, their canonical form, and their text."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from mesocell.ir.model.rules import FREE, Agent, Pattern, Rule, Signatures, Site, SiteType

End = tuple[int, str]  # an agent's place, and a site
#: A part is spelt from every agent of its rarest type if that visits no more agents than this.
_MOST_STEPS_TO_TRY_ALL = 1024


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


def _reached(agents: Sequence[Agent | None], ends: Mapping[End, End], root: int) -> Iterator[int]:
    order, seen = [root], {root}
    for i in order:
        yield i
        for site in getattr(agents[i], "sites", ()):
            if (end := ends.get((i, site.name))) and end[0] not in seen:
                order.append(end[0])
                seen.add(end[0])


def _walk(
    agents: Sequence[Agent | None], ends: Mapping[End, End], root: int
) -> Iterator[tuple[int, Agent]]:
    """Yields each agent of a connected part after its place, with its bonds labelled as they come.

    Sites are ordered, so a root settles all the rest.
    """
    labels: dict[int, int] = {}

    def site(s: Site) -> Site:
        if not isinstance(s.link, int):
            return s
        return Site(s.name, s.state, labels.setdefault(s.link, len(labels) + 1))

    for i in _reached(agents, ends, root):
        if agent := agents[i]:
            yield i, Agent(agent.type, tuple(map(site, agent.sites)))


def _likely_roots(
    agents: Sequence[Agent | None], ends: Mapping[End, End], part: list[int]
) -> list[int]:
    """Picks the agents from which a connected part may be spelt. Equal graphs pick alike.

    They are those of the rarest type. Where it would take long to try them all, walks from each go
    on side by side, and whenever they differ only those that meet the rarest thing are kept.
    """
    types = {i: a.type for i in part if (a := agents[i])}
    counts = Counter(types.values())
    rarest = min(counts, key=lambda type: (counts[type], type))
    roots = [root for root in part if types[root] == rarest]
    if len(roots) * len(part) <= _MOST_STEPS_TO_TRY_ALL:
        return roots
    walks = {root: _walk(agents, ends, root) for root in roots}
    # Walks that agree for this long are most likely alike by symmetry.
    idle_steps = 0
    while len(walks) > 1 and idle_steps < 4 * len(part):
        groups = defaultdict(list)
        for root, walk in walks.items():
            groups[next(walk, (0, None))[1]].append(root)
        kept = groups[min(groups, key=lambda agent: (len(groups[agent]), repr(agent)))]
        idle_steps = idle_steps + len(kept) if len(groups) == 1 else 0
        walks = {root: walks[root] for root in kept}
    return list(walks)


def _canonical(
    agents: Sequence[Agent | None], ends: Mapping[End, End], part: list[int]
) -> tuple[Pattern, list[int], int]:
    """Returns the least spelling of a connected part, the order used, and its symmetries.

    Two roots with one spelling give a symmetry, which spares trying the roots that it leads to.
    """
    orders: dict[Pattern, list[int]] = {}
    found: list[dict[int, int]] = []
    settled: set[int] = set()
    for root in _likely_roots(agents, ends, part):
        if root in settled:
            continue
        steps = list(_walk(agents, ends, root))
        order = [i for i, _ in steps]
        earlier = orders.setdefault(tuple(agent for _, agent in steps), order)
        if earlier is order:
            settled |= _images([root], found)
        else:
            found.append(dict(zip(earlier, order, strict=True)))
            settled = _images(settled, found)
    least = min(orders, key=repr) if len(orders) > 1 else next(iter(orders))
    return least, orders[least], len(_images(orders[least][:1], found))


def _images(places: Iterable[int], permutations: list[dict[int, int]]) -> set[int]:
    """Returns the places to which the permutations lead from these, in any number of moves."""
    pending = list(places)
    images = set(pending)
    for i in pending:
        new = {permutation[i] for permutation in permutations} - images
        images |= new
        pending += new
    return images


def components(agents: Sequence[Agent | None]) -> list[tuple[Pattern, list[int]]]:
    """The connected parts, with where their agents were. Equal graphs give equal patterns."""
    ends, found = bonds(agents), []
    seen: set[int] = set()
    for i, agent in enumerate(agents):
        if agent and i not in seen:
            seen.update(part := list(_reached(agents, ends, i)))
            found.append(_canonical(agents, ends, part)[:2])
    return found


def symmetries(complex: Pattern) -> int:
    """The ways in which a whole complex embeds into itself."""
    return _canonical(complex, bonds(complex), list(range(len(complex))))[2]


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
