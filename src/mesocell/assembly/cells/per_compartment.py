"""Makes one model that holds a separate copy of the chemistry for each of several compartments."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mesocell.errors import InputError
from mesocell.ir.maths.expression import Expression, Symbol, symbols
from mesocell.ir.model import Formula, Model, Naming, Participant, Reaction
from mesocell.ir.model.rewriting import substituted, with_formulas, with_rules_changed
from mesocell.ir.model.rules import Agent, RuleSet, Site

_LISTS = ("compartments", "species", "parameters", "reactions", "events", "constraints")
_FORMULAS = ("initial_assignments", "assignment_rules", "rate_rules", "algebraic_rules")


def merge_copies(models: Mapping[str, Model]) -> Model:
    """Merges models, which are given by the name of their compartment.

    Each id gains "@" and that name. A constant that all share keeps its id, so that it can be set
    for all. A lone model keeps every id.
    """
    first = next(iter(models.values()))
    assert first.electrical is not None and first.rule_set is not None
    varying = _varying_symbols(list(models.values()))
    suffixes = [f"@{name}" for name in models] if len(models) > 1 else [""]
    copies = {id: tuple(id + suffix for suffix in suffixes) for id in varying}
    electrical = replace(first.electrical, joint=replace(first.electrical.joint, copies=copies))
    if len(models) == 1:
        return replace(first, electrical=electrical)
    if first.rule_set.firings or first.rule_set.reports:
        raise InputError(
            "in several compartments, rules cannot use [E], $STOP, $SNAPSHOT, $PRINT, or a repeat "
            "with no alarm. Remove that, or choose one compartment."
        )
    parts = [_renamed(m, varying, s) for m, s in zip(models.values(), suffixes, strict=True)]

    def joined(kind: str, of: Iterable[Any]) -> Any:
        items = [getattr(part, kind) for part in of]
        if isinstance(items[0], Mapping):
            return {key: value for each in items for key, value in each.items()}
        return tuple(item for each in items for item in each)

    def once(kind: str) -> tuple[Any, ...]:
        found = joined(kind, parts)
        keys = [getattr(x, "target", "") or getattr(x, "id", "") or k for k, x in enumerate(found)]
        return tuple(dict(zip(keys, found, strict=True)).values())

    kinds = ("signatures", "rules", "complexes", "tokens", "counts", "requests")
    rule_sets = [part.rule_set for part in parts]
    return replace(
        first,
        rule_set=RuleSet(**{kind: joined(kind, rule_sets) for kind in kinds}),
        naming=_naming(first.naming, copies, suffixes),
        electrical=electrical,
        **{kind: once(kind) for kind in _LISTS + _FORMULAS},  # type: ignore[arg-type]
    )


def _varying_symbols(models: Sequence[Model]) -> set[str]:
    """Returns the symbols that can differ between the copies."""
    first = models[0]
    assert first.electrical is not None and first.rule_set is not None
    varying = first.symbols.keys() - {p.id for p in first.parameters}
    varying |= {p.id for p in first.parameters if any(m.symbols[p.id] != p for m in models)}
    varying |= {f.target for e in first.events for f in e.assignments}
    varying |= {f.target for f in first.rate_rules} | {*first.rule_set.driven}
    varying |= {sensor.id for sensor in first.electrical.joint.sensors}
    unknowns = {id for f in first.algebraic_rules for id in symbols(f.expression)}
    varying |= {p.id for p in first.parameters if p.id in unknowns and not p.constant}
    reads = {f.target: symbols(f.expression) for f in first.initial_assignments}
    reads |= {f.target: symbols(f.expression) for f in first.assignment_rules}
    while more := {
        id for id, ids in reads.items() if id not in varying and varying.intersection(ids)
    }:
        varying |= more
    return varying


def _renamed(model: Model, varying: set[str], suffix: str) -> Model:
    table: dict[Expression, Expression] = {Symbol(id): Symbol(id + suffix) for id in varying}

    def new(id: Any) -> Any:
        return id + suffix if id in varying else id

    def formula(f: Formula) -> Formula:
        expression = substituted(f.expression, table)
        return replace(f, expression=expression, target=new(f.target), id="")

    def side(participants: tuple[Participant, ...]) -> tuple[Participant, ...]:
        return tuple(replace(p, species=new(p.species), id=new(p.id)) for p in participants)

    def reaction(r: Reaction) -> Reaction:
        return replace(
            r,
            id=new(r.id),
            reactants=side(r.reactants),
            products=side(r.products),
            modifiers=side(r.modifiers),
            rate=r.rate and formula(r.rate),
            parameters=tuple(replace(p, id=new(p.id)) for p in r.parameters),
            compartment=new(r.compartment),
        )

    def agent(a: Agent) -> Agent:
        sites = (
            Site(name, state, (link[0], link[1] + suffix) if isinstance(link, tuple) else link)
            for name, state, link in a.sites
        )
        return Agent(a.type + suffix, tuple(sites))

    assert model.rule_set is not None
    if {model.conversion_factor, *(s.conversion_factor for s in model.species)} & varying:
        raise InputError("a conversion factor varies. Make it a constant, or use one compartment.")
    rule_set = with_rules_changed(model.rule_set, lambda x: substituted(x, table), new, agent)
    signatures = {type + suffix: sites for type, sites in rule_set.signatures.items()}
    model = with_formulas(model, formula)
    return replace(
        model,
        compartments=tuple(replace(c, id=new(c.id)) for c in model.compartments),
        species=tuple(
            replace(s, id=new(s.id), compartment=new(s.compartment)) for s in model.species
        ),
        parameters=tuple(replace(p, id=new(p.id)) for p in model.parameters),
        reactions=tuple(map(reaction, model.reactions)),
        events=tuple(replace(e, id=e.id and e.id + suffix) for e in model.events),
        rule_set=replace(rule_set, signatures=signatures),
    )


def _naming(naming: Naming, copies: Mapping[str, tuple[str, ...]], suffixes: list[str]) -> Naming:
    def each(ids: Iterable[str]) -> tuple[str, ...]:
        return tuple(copy for id in ids for copy in copies.get(id, (id,)))

    aliases = {
        name + suffix: tuple(id + suffix if id in copies else id for id in ids)
        for name, ids in naming.aliases.items()
        for suffix in ("", *suffixes)
    }
    return Naming(
        each(naming.shown),
        each(naming.kept),
        aliases,
        *(frozenset(each(ids)) for ids in (naming.replaceable, naming.fixed, naming.hidden)),
    )
