"""The passes that turn an experiment into a model, and their order.

Each pass reads some tables and edits one `State`. The work is done in the other modules, which
know only its base class. To support a new table, write a pass and call it from `run_passes`, if
it changes the cells before they meet the chemistry, or else from `_build_chemistry`.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from mesocell.assembly.algebra import with_algebraic_rules_solved
from mesocell.assembly.builder import ModelEditor
from mesocell.assembly.cells import check_has_cells, couple_cells
from mesocell.assembly.cells.neurons import Neurons
from mesocell.assembly.cells.per_compartment import merge_copies
from mesocell.assembly.chemistry.equations import Equation, mentioned_places, read_equations
from mesocell.assembly.chemistry.mass_action import add_reactions
from mesocell.assembly.chemistry.species import SpeciesRegistry, notify_of_absent_reactants
from mesocell.assembly.compartments import with_compartments
from mesocell.assembly.diffusion import Coefficients, open_boundary, read_diffusion
from mesocell.assembly.initial import apply_initial, read_records
from mesocell.assembly.mapping import CompartmentMap, check_has_geometry
from mesocell.assembly.placement import StatedLocations, with_placement
from mesocell.assembly.rules import with_rules, with_units_for_rules
from mesocell.assembly.spatial import OwnGeometry
from mesocell.assembly.tables import in_table
from mesocell.assembly.units import with_units
from mesocell.assembly.vesicles import VesicleReader
from mesocell.engine.lowering.counting import Counting
from mesocell.engine.subsystems.rules.expansion import expanded_for_space
from mesocell.errors import InputError
from mesocell.ir.model import Model
from mesocell.ir.model.selection import Selection
from mesocell.ir.model.vesicles import Vesicles

_SIZED_BY_CELLS = (
    "cells give the chemistry its size, so it can have no system size and no geometry of its own. "
    "Remove that."
)


@dataclass
class State(ModelEditor):
    """Holds the model so far, and what one pass hands to a later one, in the order it is set."""

    #: This Kappa model is to join the other model.
    rules: Model | None = None
    system_size: float | str | None = None
    #: This holds the cells while they are apart from the model.
    neurons: Neurons | None = None
    #: Well-mixed chemistry fills this volume of a cell, in cubic metres.
    volume: float | None = None
    #: Only an SBML Spatial model has a geometry of its own.
    own_geometry: OwnGeometry | None = None
    vesicle_reader: VesicleReader = field(init=False)
    #: These equations name no vesicle or raft. The key is the number of their table.
    equations: dict[int, Equation] = field(init=False)
    #: For rules in a geometry, this gives the types of the agents in each complex.
    agents: dict[str, set[str]] = field(default_factory=dict)
    vesicles: Vesicles | None = None
    diffusion: Coefficients = field(default_factory=dict)
    stated_locations: StatedLocations = field(default_factory=StatedLocations)


def run_passes(state: State) -> list[Selection]:
    """Leaves the finished model in `state`, and returns the columns that `[[record]]` asks for."""
    _set_units_for_rules(state)
    _read_cells(state)  # [voltage]
    neurons = state.neurons
    if neurons and neurons.hosts:
        _build_chemistry_in_each_host(state, neurons)
    else:
        _build_chemistry(state)
    return read_records(state.model, state.tables.record, neurons.patch if neurons else None)


def _build_chemistry(state: State) -> None:
    """Runs the passes that build one copy of the chemistry, and join it to any cells."""
    _read_own_geometry(state)
    _set_units(state)  # [units]
    _read_equations(state)  # [[reaction]]
    _map_compartments(state)  # [geometry], [compartment], [membrane]
    _size_compartments(state)
    _add_rules(state)  # [rules]
    _add_chemistry(state)  # [species], [[reaction]], and the tables of vesicles and rafts
    _add_diffusion(state)  # [diffusion], [[boundary]]
    _couple_cells(state)  # [ion], [[release]], [voltage], [channel], [[clamp]]
    _set_values(state)  # [set], [[initial]]
    _place(state)


def _build_chemistry_in_each_host(state: State, neurons: Neurons) -> None:
    """Builds a copy for each compartment of a cable that `[rules]` chooses, and merges them."""
    uncoupled, copies = neurons.electrical, {}
    for host in neurons.hosts:
        neurons.electrical = uncoupled
        copy = State(state.model, state.tables, rules=state.rules, system_size=state.system_size)
        copy.neurons, copy.volume = neurons, host.volume
        _build_chemistry(copy)
        copies[host.name] = copy.model
    state.model = merge_copies(copies)


def _set_units_for_rules(state: State) -> None:
    if state.rules:
        with in_table("[rules]"):
            state.model = with_units_for_rules(state.model, state.rules, state.tables)
    elif state.tables.rules.model_fields_set:
        raise InputError('[rules] needs rules. Add a Kappa file to "model".')


def _read_cells(state: State) -> None:
    """Moves the cells from the model to `state.neurons`. `_couple_cells` puts them back."""
    check_has_cells(state.model.electrical, state.tables)
    if state.model.electrical:
        state.neurons = Neurons(state.model.electrical, state.tables)
        state.model = replace(state.model, electrical=None)


def _read_own_geometry(state: State) -> None:
    """Refuses sources of size that conflict, and reads the geometry of an SBML Spatial model."""
    if state.neurons and state.system_size is not None:
        raise InputError(_SIZED_BY_CELLS)
    if state.model.spatial is None:
        check_has_geometry(state.tables)
        return
    if state.neurons:
        raise InputError(_SIZED_BY_CELLS)
    if state.rules:
        raise InputError("rules cannot join a model that has its own geometry. Remove one.")
    state.own_geometry = OwnGeometry(state.model, state.tables)
    state.model = state.own_geometry.model


def _set_units(state: State) -> None:
    """Settles the units that the model leaves open, unless nothing needs them."""
    tables = state.tables
    has_parts = state.own_geometry or state.neurons or state.rules or tables.geometry
    if has_parts or tables.reaction or tables.initial or tables.units.model_fields_set:
        state.model = with_units(state.model, tables.units)


def _read_equations(state: State) -> None:
    """Parses the equations. That precedes the geometry, as they name places that it must have."""
    equations = read_equations(state.tables, state.rules or state.model)
    state.vesicle_reader = VesicleReader(state.tables, equations, state.system_size)
    state.equations = state.vesicle_reader.free_equations


def _map_compartments(state: State) -> None:
    """Builds the geometry, if there is one, and puts the compartments and membranes on it."""
    if not (state.own_geometry or state.tables.geometry):
        return
    state.model = with_algebraic_rules_solved(state.model)
    named = mentioned_places(state.tables, state.equations.values()) + state.vesicle_reader.places
    mentioned = [*dict.fromkeys(named)]
    if state.own_geometry:
        state.model, state.mapping = state.own_geometry.map_compartments(state.model, mentioned)
    else:
        tiling = state.neurons.tiling() if state.neurons else None
        state.mapping = CompartmentMap(state.model, state.tables, mentioned, tiling)


def _size_compartments(state: State) -> None:
    """Adds the new compartments, and takes sizes from the geometry, the tables or the cell."""
    tables, voltage = state.tables, state.tables.voltage
    is_coupled = tables.ion or tables.release or voltage.charges or voltage.parameters
    if state.neurons and (is_coupled or state.rules) and state.mapping is None:
        state.volume = state.volume or state.neurons.volume()
    state.model = with_compartments(state.model, tables, state.mapping, state.volume)


def _add_rules(state: State) -> None:
    """Joins the Kappa rules to the model. In a geometry, they are expanded into reactions."""
    if state.rules:
        with in_table("[rules]"):
            state.model = with_rules(state.model, state.rules, state.tables)
        if state.mapping:
            state.model, state.agents = expanded_for_space(state.model)


def _add_chemistry(state: State) -> None:
    """Adds the species and reactions. Vesicles declare species too, so they are read first."""
    registry = SpeciesRegistry(state)
    equations = registry.locate(state.equations)
    if state.tables.has_bodies:
        state.vesicles = state.vesicle_reader.read(state, registry)
    registry.add_to_model()
    add_reactions(state, equations)
    if state.vesicles:
        state.vesicles = state.vesicle_reader.add_totals(state, state.vesicles)
    if not (state.model.species or state.own_geometry or state.neurons):
        raise InputError('there is no species. Give a "model", or add [[reaction]] or [species].')


def _add_diffusion(state: State) -> None:
    if (mapping := state.mapping) is None:
        return
    diffusion = read_diffusion(state.model, state.tables, mapping.places.domain(), state.agents)
    state.make_variable([id for id, d in diffusion.items() if np.any(d)])
    if state.own_geometry:
        diffusion |= state.own_geometry.diffusion(state.model, diffusion)
    for number, boundary in enumerate(state.tables.boundary, 1):
        with in_table(f"[[boundary]] {number}"):
            open_boundary(state, boundary, mapping, diffusion)
    state.diffusion = diffusion


def _couple_cells(state: State) -> None:
    if state.neurons:
        state.stated_locations = StatedLocations(couple_cells(state, state.neurons))


def _set_values(state: State) -> None:
    """Applies `[set]`, and then `[[initial]]`. Both count molecules in the same way."""
    with in_table("[set]"):
        counting = Counting(state.model, state.system_size)
        model = state.model.with_values(counting.as_amounts(state.tables.set))
    domain = state.mapping.places.domain() if state.mapping else None
    state.model, initial = apply_initial(model, state.tables.initial, domain, counting.molecules)
    state.settings += initial
    notify_of_absent_reactants(state, initial, state.vesicles)


def _place(state: State) -> None:
    """Gives a model in a geometry its `Placement`. Cells with no chemistry need none."""
    own = state.own_geometry
    if own:
        state.model, fields, state.stated_locations = own.with_fields(state.model, state.diffusion)
        state.settings = fields + state.settings
    if state.mapping and (state.model.species or own):
        state.model = with_placement(state, state.diffusion, state.stated_locations, state.vesicles)
