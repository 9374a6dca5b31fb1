"""Joins the electrical cells of an experiment to its geometry and its chemistry."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from mesocell.assembly.cells.channels import open_points, opened, with_opening
from mesocell.assembly.cells.coupling import Joiner
from mesocell.assembly.cells.electrodes import with_clamp
from mesocell.assembly.cells.neurons import Neurons
from mesocell.assembly.chemistry import Chemistry
from mesocell.assembly.mapping import CompartmentMap
from mesocell.assembly.tables import in_table
from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.experiment.schema import ChannelTable, Tables
from mesocell.ir.maths.expression import Expression, Number, symbols
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.maths.units import METRE
from mesocell.ir.model import Model
from mesocell.ir.model.electrical import Density, Electrical, Points
from mesocell.ir.model.mechanisms import TEMPERATURE, Mechanism
from mesocell.notices import notify

__all__ = ["Neurons", "check_has_cells", "filling", "joined"]


def check_has_cells(model: Model, tables: Tables) -> None:
    given = sorted(tables.model_fields_set & {"voltage", "ion", "channel", "clamp", "release"})
    given = [name for name in given if getattr(tables, name) != getattr(Tables(), name)]
    given += ["rules.region"] * bool(tables.rules.region or tables.rules.where is not None)
    if given and not (model.electrical and model.electrical.populations):
        raise InputError(f'[{given[0]}] needs a cell. Add a NeuroML file with one to "model".')


def sizes_in_cell(
    model: Model, tables: Tables, volume: float, given: Collection[str]
) -> dict[str, tuple[float, int]]:
    """Sizes for a well-mixed model in a cell. They change by one factor, which keeps its dynamics.

    The compartments that are `given` a size are left out.
    """
    names = tables.joined_species
    locations = [
        s.compartment for name in names for s in model.species if s.id in model.named(name)
    ]
    locations += [place for n in names if (place := n.partition("@")[2] or tables.species.get(n))]
    rest = [c for c in model.compartments if c.id not in given and c.dimensions != 0]
    if not rest or (locations and locations[0] in given):
        return {}
    if len(rest) == 1:
        return {rest[0].id: (volume, 3)}
    sizes = {
        c.id: (c.value * unit.in_si, int(c.dimensions))
        for c in rest
        if c.value and (unit := model.unit_of(c.id)) and c.dimensions in (2, 3)
    }
    volumes = {id: size for id, (size, power) in sizes.items() if power == 3}
    host = locations[0] if locations else max(volumes, key=volumes.__getitem__, default="")
    if host not in volumes or len(sizes) < len(rest):
        raise InputError(
            "the sizes of the compartments are not all stated, with units, so the model cannot "
            'be fitted into the cell. Give each [compartment.ID] a "size".'
        )
    notify(f'"{host}" takes the volume of the cell, and the others change in proportion.')
    return {id: (size * volume / volumes[host], power) for id, (size, power) in sizes.items()}


def joined(
    neurons: Neurons, chemistry: Chemistry, tables: Tables, mapping: CompartmentMap | None
) -> dict[str, str]:
    """Changes the chemistry's model. Gives the places of the parameters that the cells set."""
    joiner = Joiner(neurons, chemistry, tables, mapping)
    joint = joiner.joint()
    for id, channel in tables.channel.items():
        with in_table(f"[channel.{id}]"):
            if channel.open and mapping:
                raise InputError('"open" is for well-mixed chemistry. Remove the [geometry].')
            if channel.open:
                chemistry.model = with_opening(chemistry.model, id, channel.open)
            if channel.open and any(p.id == id for p in neurons.electrical.points):
                open_points(neurons, id, channel)
            else:
                _adjust(neurons, id, channel)
    model = replace(chemistry.model, electrical=replace(neurons.electrical, joint=joint))
    for number, clamp in enumerate(tables.clamp, 1):
        with in_table(f"[[clamp]] {number}"):
            model = with_clamp(model, neurons, clamp, "clamp" + f"_{number}" * (number > 1))
    chemistry.model = model
    if tables.voltage.temperature is not None and not _reads_temperature(neurons.electrical):
        notify(
            "no channel has a Q10, a Nernst potential or a GHK current that reads the temperature "
            "of [voltage], so it changes nothing."
        )
    return joiner.locations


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


def _adjust(neurons: Neurons, id: str, table: ChannelTable) -> None:
    populations = neurons.electrical.populations
    names = [x for p in populations for d in p.cell.densities for x in (d.id, d.mechanism.id)]
    if id not in names:
        hint = suggestion(id, names)
        raise InputError(
            f"there is no such channel.{hint} There are {listing(sorted({*names}), 10)}."
        )

    def adjusted(density: Density, population: str) -> Density:
        if id not in (density.id, density.mechanism.id):
            return density
        if table.region or table.where is not None:
            density = replace(density, sites=neurons.patch(population, table).sites)
        if table.channels is not None:
            count = magnitude(table.channels, METRE**-2, "the number of channels per area")
            if not isinstance(table.channels, str) or not 0 < count < 1e30:
                raise InputError('give "channels" as a number per area, such as "38 1/um^2".')
            density = replace(density, channels=Number(count))
        return opened(density, id, neurons, population) if table.open else density

    for population in populations:
        densities = tuple(adjusted(density, population.id) for density in population.cell.densities)
        neurons.change(population.id, densities=densities)
