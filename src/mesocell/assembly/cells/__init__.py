"""Joins the electrical cells of an experiment to its geometry and its chemistry."""

from collections.abc import Iterator
from dataclasses import replace

from mesocell.assembly.builder import ModelEditor
from mesocell.assembly.cells.channels import change_channel
from mesocell.assembly.cells.coupling import CouplingBuilder
from mesocell.assembly.cells.electrodes import with_clamp
from mesocell.assembly.cells.ions import share_ion
from mesocell.assembly.cells.neurons import Neurons
from mesocell.assembly.cells.release import add_release
from mesocell.assembly.tables import in_table
from mesocell.errors import InputError
from mesocell.ir.experiment.schema import Tables
from mesocell.ir.maths.expression import Expression, symbols
from mesocell.ir.model.electrical import Density, Electrical, Joint, Points
from mesocell.ir.model.mechanisms import TEMPERATURE, Mechanism
from mesocell.notices import notify


def check_has_cells(electrical: Electrical | None, tables: Tables) -> None:
    """Refuses the tables that need a cell, if the model has none."""
    given = sorted(tables.model_fields_set & {"voltage", "ion", "channel", "clamp", "release"})
    given = [name for name in given if getattr(tables, name) != getattr(Tables(), name)]
    if tables.rules.region or tables.rules.where is not None:
        given.append("rules.region")
    if given and not (electrical and electrical.populations):
        raise InputError(f'[{given[0]}] needs a cell. Add a NeuroML file with one to "model".')


def couple_cells(builder: ModelEditor, neurons: Neurons) -> dict[str, str]:
    """Puts the cells into the model, with their fluxes, changes to channels, and clamps.

    It returns the space of each parameter that the cells set element by element.
    """
    tables, coupling = builder.tables, CouplingBuilder(builder, neurons)
    joint = _joint(coupling, tables)
    for id, channel in tables.channel.items():
        with in_table(f"[channel.{id}]"):
            change_channel(builder, neurons, id, channel)
    builder.model = replace(builder.model, electrical=replace(neurons.electrical, joint=joint))
    for number, clamp in enumerate(tables.clamp, 1):
        with in_table(f"[[clamp]] {number}"):
            default = f"clamp_{number}" if number > 1 else "clamp"
            builder.model = with_clamp(builder.model, neurons, clamp, default)
    if tables.voltage.temperature is not None and not _reads_temperature(neurons.electrical):
        notify(
            "no channel has a Q10, a Nernst potential or a GHK current that reads the temperature "
            "of [voltage], so it changes nothing."
        )
    return coupling.locations


def _joint(coupling: CouplingBuilder, tables: Tables) -> Joint:
    """Applies `[ion]`, `[[release]]` and `[voltage]`, and returns what the solvers exchange."""
    ions, releases = [], []
    for ion, table in tables.ion.items():
        with in_table(f"[ion.{ion}]"):
            ions += share_ion(coupling, ion, table)
    for number, release in enumerate(tables.release, 1):
        with in_table(f"[[release]] {number}"):
            releases.append(add_release(coupling, f"release_{number}", release))
    with in_table("[voltage]"):
        for id, charge in tables.voltage.charges.items():
            coupling.add_charge(id, charge)
        for id, unit in tables.voltage.parameters.items():
            coupling.follow_potential(id, unit)
    is_first = tables.voltage.order == "chemistry-first"
    if "order" not in tables.voltage.model_fields_set:
        is_first = any(ion.is_deferred for ion in ions)  # so that each step balances
    crossings, sensors = tuple(coupling.crossings), tuple(coupling.sensors)
    return Joint(coupling.contact, tuple(ions), tuple(releases), crossings, sensors, is_first)


def _reads_temperature(electrical: Electrical) -> bool:
    uses: list[Density | Points] = [d for p in electrical.populations for d in p.cell.densities]
    formulas = (
        formula
        for use in (*uses, *electrical.points)
        for formula in (*_formulas_of(use.mechanism), *use.values.values())
    )
    return any(isinstance(f, Expression) and TEMPERATURE in symbols(f) for f in formulas)


def _formulas_of(mechanism: Mechanism) -> Iterator[Expression | None]:
    yield from (*mechanism.derived.values(), *mechanism.concentrations.values())
    yield from (current.expression for current in mechanism.currents)
    yield from (x for state in mechanism.states for x in (state.initial, state.rate))
    yield from (each.rate for gate in mechanism.gates for each in gate.transitions)
    for response in mechanism.conditions + mechanism.on_spike:
        yield from (response.condition, *dict(response.assignments).values())
