"""Turns an experiment into a model that a solver can take."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mesocell.assembly.algebra import with_algebraic_rules_solved
from mesocell.assembly.cells import Neurons, check_has_cells, joined, sizes_in_cell
from mesocell.assembly.cells.per_compartment import merge_copies
from mesocell.assembly.chemistry import Chemistry, mentioned_places, read_equations
from mesocell.assembly.diffusion import Coefficients, open_boundary, read_diffusion
from mesocell.assembly.initial import apply_initial, read_records
from mesocell.assembly.mapping import LONE_COMPARTMENT, CompartmentMap
from mesocell.assembly.placement import Locator, StatedLocations
from mesocell.assembly.rules import with_rules, with_units_for_rules
from mesocell.assembly.sizes import with_sizes
from mesocell.assembly.spatial import OwnGeometry
from mesocell.assembly.tables import in_table
from mesocell.assembly.units import with_units
from mesocell.assembly.vesicles import VesicleReader
from mesocell.engine.lowering.counting import Counting
from mesocell.engine.methods.options import positive
from mesocell.engine.subsystems.rules.expansion import expanded_for_space
from mesocell.errors import InputError, listing, suggestion
from mesocell.geometry.places import Places
from mesocell.ir.experiment.schema import Tables
from mesocell.ir.maths.expression import Apply, Symbol
from mesocell.ir.maths.quantities import convert, magnitude
from mesocell.ir.maths.units import METRE
from mesocell.ir.model import Compartment, Model, Parameter, Reaction
from mesocell.ir.model.placement import LocalSetting, Placement, switch_of
from mesocell.ir.model.selection import Selection
from mesocell.ir.model.vesicles import Vesicles
from mesocell.notices import Notices, notify

_SPATIAL = ("vesicle", "raft", "membrane", "diffusion", "boundary")


class Assembly(NamedTuple):
    model: Model
    records: list[Selection]
    places: Places | None


def assemble(
    model: Model,
    tables: Tables,
    label: str,
    system_size: float | str | None,
    rules: Model | None = None,
) -> Assembly:
    """The files that `tables` names have been read. Errors and notices name `label`."""
    notices = Notices([*model.source.notices, *(rules.source.notices if rules else ())])
    try:
        with notices:
            if rules:
                with in_table("[rules]"):
                    model = with_units_for_rules(model, rules, tables)
            elif tables.rules.model_fields_set:
                raise InputError('[rules] needs rules. Add a Kappa file to "model".')
            check_has_cells(model, tables)
            neurons = Neurons(model.electrical, tables) if model.electrical else None
            build = functools.partial(_assemble, model, rules, tables, system_size, neurons)
            if neurons and neurons.hosts:
                unjoined, copies = neurons.electrical, {}
                for host in neurons.hosts:
                    neurons.electrical = unjoined
                    copies[host.name], places = build(host.volume)
                model = merge_copies(copies)
            else:
                model, places = build(None)
            records = read_records(model, tables.record, neurons.patch if neurons else None)
    except InputError as error:
        cause = str(error).replace(f", {model.label}: ", ", ", 1).removeprefix("model: ")
        raise InputError(f"{label}: {cause.removeprefix(f'{label}: ')}") from None
    source = replace(model.source, name=label, notices=tuple(notices))
    return Assembly(replace(model, source=source), records, places)


def _assemble(
    model: Model,
    rules: Model | None,
    tables: Tables,
    system_size: float | str | None,
    neurons: Neurons | None,
    volume: float | None,
) -> tuple[Model, Places | None]:
    """`volume` is that of the one compartment of a cell that this chemistry is for."""
    if neurons and (model.spatial or system_size is not None):
        raise InputError(
            "cells give the chemistry its size, so it can have no system size and no geometry of "
            "its own. Remove that."
        )
    model = replace(model, electrical=None)  # until the chemistry is in its place
    if rules and model.spatial:
        raise InputError("rules cannot join a model that has its own geometry. Remove one.")
    own = OwnGeometry(model, tables) if model.spatial else None
    if own:
        model = own.model
    else:
        _check_needs(tables)
    if (
        own
        or neurons
        or rules
        or tables.geometry
        or tables.reaction
        or tables.initial
        or tables.units.model_fields_set
    ):
        model = with_units(model, tables.units)
    equations = read_equations(tables, rules or model)
    bodies = VesicleReader(tables, equations, system_size)
    equations = bodies.free_equations
    mapping = None
    if own or tables.geometry:
        model = with_algebraic_rules_solved(model)
        mentioned = [*dict.fromkeys(mentioned_places(tables, equations.values()) + bodies.places)]
        if own:
            model, mapping = own.map_compartments(model, mentioned)
        else:
            mapping = CompartmentMap(
                model, tables, mentioned, neurons.tiling() if neurons else None
            )
    is_joined = tables.ion or tables.release or tables.voltage.charges or tables.voltage.parameters
    if neurons and (is_joined or rules) and mapping is None:
        volume = volume or neurons.volume()
    sized, agents = _with_compartments(model, tables, mapping, volume), dict[str, set[str]]()
    if rules:
        with in_table("[rules]"):
            sized = with_rules(sized, rules, tables)
        if mapping:
            sized, agents = expanded_for_space(sized)
    chemistry = Chemistry(sized, tables, mapping)
    chemistry.locate(equations)
    vesicles = None
    if mapping and tables.has_bodies:
        vesicles = bodies.add(model, chemistry, mapping)
    else:
        chemistry.add()
    model = chemistry.model
    if not model.species and not (own or neurons):
        raise InputError('there is no species. Give a "model", or add [[reaction]] or [species].')

    coefficients: Coefficients = {}
    settings = chemistry.settings
    if mapping:
        coefficients = read_diffusion(model, tables, mapping.places.domain(), agents)
        chemistry.make_variable([id for id, d in coefficients.items() if np.any(d)])
        if own:
            coefficients |= own.diffusion(chemistry.model, coefficients)
        for number, boundary in enumerate(tables.boundary, 1):
            with in_table(f"[[boundary]] {number}"):
                settings += open_boundary(boundary, chemistry, mapping, coefficients)
    given = StatedLocations(joined(neurons, chemistry, tables, mapping) if neurons else {})
    with in_table("[set]"):
        counting = Counting(chemistry.model, system_size)
        model = chemistry.model.with_values(counting.as_amounts(tables.set))
    domain = mapping.places.domain() if mapping else None
    model, initial = apply_initial(model, tables.initial, domain, counting.molecules)
    notify(*_unsupplied(model, chemistry.added, initial, vesicles))
    if mapping is None or not (model.species or own):
        return model, mapping.places if mapping else None
    if own:
        model, fields, given = own.with_fields(model, coefficients)
        settings = fields + settings
    model = _placed(model, mapping, coefficients, settings + initial, given, vesicles)
    if rough := mapping.places.staircases():
        notify(
            f"{listing(rough)}: it follows the faces of voxels, and such a staircase has up to 1.7 "
            "times the area of a smooth surface. Use shells or fractions instead."
        )
    return model, mapping.places


def _unsupplied(
    model: Model, added: set[str], initial: list[LocalSetting], vesicles: Vesicles | None
) -> list[str]:
    """A mistyped reactant would be a new species, and its reaction would never happen."""
    supplied = {setting.id for setting in initial} | {s.id for s in model.species if s.value}
    for r in model.reactions:
        supplied |= {p.species for p in r.products + r.reactants * r.reversible}
    needed = {p.species for reaction in model.reactions for p in reaction.reactants}
    if vesicles:
        supplied |= {id for group in vesicles.groups for id, n in group.contents.items() if n}
        for rule in vesicles.rules:
            required = [c.species for c in rule.conditions + rule.other_conditions if c.is_required]
            supplied |= {model.named(name)[0] for name in {*rule.outputs} - {*rule.inputs}}
            needed |= {model.named(name)[0] for name in required + rule.inputs * (not rule.fates)}
        added = added | vesicles.holdings.keys()
    if not (ids := sorted(added & needed - supplied)):
        return []
    return [f"{listing(ids)}: a new reactant that starts at zero, and that nothing makes."]


def _check_needs(tables: Tables) -> None:
    if tables.geometry is None:
        spatial = [name for name in _SPATIAL if getattr(tables, name)]
        spatial += [
            "compartment" for c in tables.compartment.values() if c.region or c.where or c.fraction
        ]
        if spatial:
            kind = " of tetrahedra" * tables.has_bodies
            raise InputError(
                f"[{spatial[0]}] needs a [geometry]{kind}. Add one, or remove the table."
            )


def _with_compartments(
    model: Model, tables: Tables, mapping: CompartmentMap | None, volume: float | None
) -> Model:
    """With those of the experiment, each at the size that it gives, or in a cell of `volume`."""
    sizes: dict[str, tuple[float, int]] = {}
    if mapping:
        sizes = {
            id: (size, 3 - mapping.is_membrane(id)) for id, size in mapping.places.sizes.items()
        }
    known = {c.id: c for c in model.compartments}
    for id, table in tables.compartment.items():
        with in_table(f"[compartment.{id}]"):
            if table.size is not None:
                power = 2 if id in known and known[id].dimensions == 2 else 3
                own = model.unit_of(id) if id in known else model.units.volume
                is_bare = not isinstance(table.size, str)
                size = magnitude(table.size, own if is_bare else METRE**power, "the size")
                metres = convert(size, own, METRE**power) if is_bare and own else size
                if metres is None or (is_bare and own is None):
                    raise InputError('the size needs a unit, as in "1 um^3".')
                sizes[id] = positive(metres, "the size"), power
            elif id not in known and id not in sizes:
                hint = suggestion(id, known)
                raise InputError(
                    f'the model has no such compartment.{hint} A new one needs a "size".'
                )
    added = []
    for id, (_, power) in sizes.items():
        if id not in known:
            if id in model.symbols:
                raise InputError(f'"{id}" is in the model, but not as a compartment. Rename it.')
            unit = model.units.volume if power == 3 else model.units.area
            added.append(Compartment(id, None, power, None if unit else METRE**power))
    if not known and not added:
        added.append(Compartment(LONE_COMPARTMENT))
    model = replace(model, compartments=(*model.compartments, *added))
    if volume:
        sizes |= sizes_in_cell(model, tables, volume, sizes)
    return with_sizes(model, sizes) if sizes else model


def _placed(
    model: Model,
    mapping: CompartmentMap,
    coefficients: Coefficients,
    settings: list[LocalSetting],
    given: StatedLocations,
    vesicles: Vesicles | None,
) -> Model:
    ruled = {rule.target for rule in model.assignment_rules + model.rate_rules}
    free = [s.id for s in model.species if not (s.boundary or s.constant or s.id in ruled)]
    moving = {id: d for id, d in coefficients.items() if np.any(d)}
    stirred = {*moving, *(vesicles.changed if vesicles else ())}.intersection(free)
    locations = Locator(model, mapping, stirred | {s.id for s in settings}, given)
    rate_ruled = {rule.target for rule in model.rate_rules}
    held = [id for id in moving if id not in free and id not in rate_ruled - locations.uniform]
    moving = {id: d for id, d in moving.items() if id not in held}
    uneven = {setting.id for setting in settings} | (ruled - rate_ruled)
    if ignored := [id for id in held if id in uneven]:
        notify(
            f"{listing(ignored)}: a boundary species, or given by an assignment rule, so it does "
            "not diffuse. Remove it from [diffusion]."
        )
    if still := [
        id
        for id in free
        if locations.locations.get(id) in mapping.meshed and id not in coefficients
    ]:
        notify(
            f"{listing(still)}: not in [diffusion], so it stays where it is. "
            "A coefficient of 0 says that this is meant."
        )

    def switchable(r: Reaction) -> Reaction:
        if r.rate is None:
            return r
        switch = Parameter(switch_of(r.id), 1.0)
        law = replace(r.rate, expression=Apply("times", (Symbol(switch.id), r.rate.expression)))
        return replace(r, rate=law, parameters=(*r.parameters, switch))

    return replace(
        model,
        reactions=tuple(map(switchable, model.reactions)),
        placement=Placement(
            mapping.places.domain(),
            locations.locations,
            locations.uniform,
            moving,
            tuple(settings),
            vesicles,
        ),
    )
