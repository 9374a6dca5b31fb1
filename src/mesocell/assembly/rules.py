"""Puts a model of rules into an experiment's chemistry, which has its sizes by then.

Its numbers of agents and its rates are for the whole compartment, whatever that size is.
"""

from dataclasses import replace

from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.experiment.schema import Tables
from mesocell.ir.maths.expression import Apply, Expression, Number
from mesocell.ir.maths.quantities import convert, parse_unit
from mesocell.ir.maths.units import ITEM, SECOND, Factor, Unit
from mesocell.ir.model import Compartment, Formula, Model, Species
from mesocell.ir.model.rewriting import substituted, with_formulas, with_rules_changed
from mesocell.ir.model.rules import Rule
from mesocell.notices import notify

CUBIC_MICROMETRE = Unit((Factor("metre", 3, -6),))


def ion_counters(ion: str) -> dict[str, int]:
    """Returns the tokens that count the ions which rules make and delete, each with its sign."""
    return {f"{ion}:made": 1, f"{ion}:deleted": -1}


def with_units_for_rules(model: Model, rules: Model, tables: Tables) -> Model:
    """Gives a model with no species the units of the rules: molecules, and their unit of time."""
    time = _time_of(tables)
    if time is None and (model.species or model.electrical):
        raise InputError(
            'Kappa has no unit of time. Give that of its rates, as [rules] time = "ms".'
        )
    if model.species:
        return model
    units = replace(model.units, substance=ITEM, extent=ITEM)
    units = replace(units, time=None if tables.units.time else time)
    if not (tables.geometry or tables.compartment or tables.units.volume or model.electrical):
        return replace(model, units=units, compartments=rules.compartments)  # it has no volume
    return replace(
        model, units=replace(units, volume=None if tables.units.volume else CUBIC_MICROMETRE)
    )


def _time_of(tables: Tables) -> Unit | None:
    text = tables.rules.time or tables.units.time
    if text and convert(1.0, parse_unit(text), SECOND) is None:
        raise InputError(f'"{text}" is no unit of time. Give one such as "ms".')
    return parse_unit(text) if text else None


def with_rules(model: Model, rules: Model, tables: Tables) -> Model:
    """Adds the rules, their species and their variables to one compartment of the model."""
    shared = _shared_species(model, rules, tables)
    compartment = _compartment_of_rules(model, tables, shared)
    own_time = _time_of(tables)
    if own_time and model.units.time:
        rules = _with_time_scaled(rules, convert(1.0, model.units.time, own_time) or 1.0)
    elif tables.geometry or tables.reaction or isinstance(tables.run.end, str):
        notify("the rates of the rules are read as per second. Choose with [rules] time.")
    if name := tables.rules.volume:
        size, unit = compartment.value, model.unit_of(compartment.id)
        volume = convert(size, unit, CUBIC_MICROMETRE) if unit and size else None
        if volume is None:
            raise InputError(
                f'"{compartment.id}" has no volume. Give [compartment.{compartment.id}] a "size".'
            )
        if name not in rules.naming.kept:
            hint = suggestion(name, rules.naming.kept) or " Name the %var that takes the volume."
            raise InputError(f'the rules have no variable "{name}".{hint}')
        rules = rules.with_values({name: volume})
    rule_set, naming = rules.rule_set, rules.naming
    assert rule_set is not None

    species = [s for s in rules.species if s.id not in shared]
    species = [replace(s, compartment=compartment.id, unit=ITEM) for s in species]
    ids = [s.id for s in species] + [p.id for p in rules.parameters]
    shared_names = {name for name in naming.aliases if rules.naming.aliases[name][0] in shared}
    others = naming.aliases.keys() - shared_names
    for id in (*ids, *sorted(others & {s.id for s in model.species})):
        if id in model.symbols:
            raise InputError(
                f'both the rules and another model have a "{id}". Rename one or, if it is an '
                'agent, share it in "species".'
            )
    model = replace(
        model,
        species=(
            *(replace(s, constant=False) if s.id in shared.values() else s for s in model.species),
            *species,
        ),
        parameters=model.parameters + rules.parameters,
        initial_assignments=(
            *model.initial_assignments,
            *(f for f in rules.initial_assignments if f.target not in shared),
        ),
        assignment_rules=model.assignment_rules + rules.assignment_rules,
        events=model.events + rules.events,
        rule_set=replace(
            rule_set, complexes={shared.get(id, id): c for id, c in rule_set.complexes.items()}
        ),
        naming=replace(
            naming,
            shown=tuple(id for id in naming.shown if id not in shared),
            hidden=frozenset(ids),
            aliases={n: tuple(shared.get(x, x) for x in ids) for n, ids in naming.aliases.items()},
        ),
    )
    for ion, table in tables.ion.items():
        model = _with_ion_counters(model, ion, table.species, tables)
    return model


def _shared_species(model: Model, rules: Model, tables: Tables) -> dict[str, str]:
    """Returns the species of the other model that each shared complex becomes."""
    assert rules.rule_set is not None
    shared, complexes = dict[str, str](), rules.rule_set.complexes
    ruled = {rule.target for rule in model.assignment_rules + model.rate_rules}
    for agent, name in tables.rules.species.items():
        if (id := rules.unaliased(agent)) not in complexes:
            hint = suggestion(agent, rules.rule_set.signatures) or " Name a free agent."
            raise InputError(f'the rules have no agent "{agent}".{hint}')
        if not isinstance(species := model.symbols.get(name), Species):
            hint = suggestion(name, (s.id for s in model.species)) or ' Add its file to "model".'
            raise InputError(f'no other model has a species "{name}".{hint}')
        if species.boundary or name in ruled or name in shared.values():
            raise InputError(
                f'"{name}" is held, given by a rule or shared twice, so the rules cannot change '
                "it. Make it an ordinary species."
            )
        if model.conversion_factor or species.conversion_factor:
            raise InputError(f'"{name}" has a conversion factor. Remove it from the model.')
        if getattr(rules.symbols[id], "value", 0) != 0:
            notify(f'"{agent}" starts at the value of "{name}", and not at its %init.')
        shared[id] = name
    return shared


def _compartment_of_rules(model: Model, tables: Tables, shared: dict[str, str]) -> Compartment:
    known = {c.id: c for c in model.compartments}
    ids = {s.compartment for s in model.species if s.id in shared.values()}
    if (named := tables.rules.compartment) and named not in known:
        raise InputError(f'there is no compartment "{named}". There are {listing(known)}.')
    ids = ids | {named} if named else ids or {id for id, c in known.items() if c.dimensions != 2}
    if len(ids) != 1:
        raise InputError(
            f"the rules must be in one compartment, with all that they share: one of "
            f'{listing(sorted(ids or known))}. Name it as "compartment".'
        )
    return known[min(ids)]


def _with_time_scaled(rules: Model, factor: float) -> Model:
    """Converts the rules to a unit of time that is `factor` times their own."""
    if factor == 1 or rules.rule_set is None:
        return rules

    def scaled(x: Expression) -> Expression:
        return x if x == Number(0.0) else Apply("times", (Number(factor), x))

    def timed(x: Expression) -> Expression:
        return substituted(x, {Apply("time"): scaled(Apply("time"))})

    def formula(f: Formula) -> Formula:
        return replace(f, expression=timed(f.expression))

    def rule(r: Rule) -> Rule:
        return replace(
            r, rate=r.rate and scaled(r.rate), unary_rate=r.unary_rate and scaled(r.unary_rate)
        )

    rule_set = with_rules_changed(rules.rule_set, timed)
    rule_set = replace(rule_set, rules=tuple(map(rule, rule_set.rules)))
    return replace(with_formulas(rules, formula), rule_set=rule_set)


def _with_ion_counters(model: Model, ion: str, name: str, tables: Tables) -> Model:
    """Lets the rules count the ions that they make and delete.

    What a rule adds to the total of an ion's agent, free and bound, has crossed the membrane.
    """
    rule_set, id = model.rule_set, model.unaliased(name)
    assert rule_set is not None
    if id not in rule_set.complexes:
        return model
    agent, *others = rule_set.complexes[id]
    if others or tables.ion[ion].source == "pool":
        raise InputError(f'the ion "{ion}" must be one free agent, which its current supplies.')

    def counted(rule: Rule) -> Rule:
        before, after = (
            sum(bool(a and a.type == agent.type) for a in side)
            for side in (rule.before, rule.after)
        )
        if before != after and tables.geometry:
            raise InputError(
                f'{rule.name} makes or deletes "{agent.type}", and in a geometry it is at no '
                'membrane. Remove the [geometry], and give the rules a "region" of the cell.'
            )
        changes = {token: sign * (after - before) for token, sign in ion_counters(ion).items()}
        more = tuple((token, Number(float(n))) for token, n in changes.items() if n > 0)
        return replace(rule, tokens=rule.tokens + more)

    rules, tokens = tuple(map(counted, rule_set.rules)), tuple(ion_counters(ion))
    if tables.geometry:
        return model
    compartment = getattr(model.symbols[id], "compartment", "")
    counters = (Species(token, compartment, 0.0, means_amount=True, unit=ITEM) for token in tokens)
    return replace(
        model,
        species=(*model.species, *counters),
        rule_set=replace(rule_set, rules=rules, tokens=rule_set.tokens + tokens),
    )
