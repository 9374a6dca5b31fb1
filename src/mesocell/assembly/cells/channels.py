"""Applies `[channel.ID]`: where a channel is, how many there are, and how many are open."""

from dataclasses import replace

import numpy as np

from mesocell.assembly.builder import ModelEditor
from mesocell.assembly.cells.neurons import Neurons
from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.experiment.schema import ChannelTable
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.maths.units import METRE
from mesocell.ir.model import Model, Parameter
from mesocell.ir.model.electrical import Density, Patch, Places
from mesocell.ir.model.mechanisms import Mechanism
from mesocell.ir.model.rewriting import with_observers


def change_channel(builder: ModelEditor, neurons: Neurons, id: str, table: ChannelTable) -> None:
    """Applies one table to the densities of a channel, or to the synapses of that id."""
    if table.open and builder.mapping:
        raise InputError('"open" is for well-mixed chemistry. Remove the [geometry].')
    if table.open:
        builder.model = _with_open_count(builder.model, id, table.open)
    if table.open and any(p.id == id for p in neurons.electrical.points):
        _gate_synapses(neurons, id, table)
    else:
        _change_densities(neurons, id, table)


def _change_densities(neurons: Neurons, id: str, table: ChannelTable) -> None:
    """Changes each density that has this id, or whose mechanism has it."""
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
        return _gated_density(density, id, neurons, population) if table.open else density

    for population in populations:
        densities = tuple(adjusted(density, population.id) for density in population.cell.densities)
        neurons.change(population.id, densities=densities)


def _open_count_id(channel: str) -> str:
    """Returns an id for the number that are open, which no variable of the channel can hide."""
    return f"{channel}:opened"


def _with_open_count(model: Model, channel: str, name: str) -> Model:
    """Adds a hidden parameter that follows the observable `name`, for the channel to read."""
    if not isinstance(model.symbols.get(name), Parameter) or model.unit_of(name):
        hint = suggestion(name, model.naming.kept) or " Name one that counts the open channels."
        raise InputError(f'there is no observable "{name}".{hint}')
    model = with_observers(model, {_open_count_id(channel): Symbol(name)})
    hidden = model.naming.hidden | {_open_count_id(channel)}
    return replace(model, naming=replace(model.naming, hidden=hidden))


def _scaled(mechanism: Mechanism, factor: Expression) -> Mechanism:
    if not mechanism.currents:
        raise InputError("it has no current to open. Name a channel or a synapse.")
    currents = (
        c._replace(expression=Apply("times", (factor, c.expression))) for c in mechanism.currents
    )
    return replace(mechanism, currents=tuple(currents))


def _gated_density(density: Density, id: str, neurons: Neurons, population: str) -> Density:
    """Scales a density's current by the share of its channels that the chemistry has open.

    Each that is open has the conductance of one channel, whatever the density is.
    """
    if density.channels is None:
        raise InputError(
            'the conductance of one channel is not known. Give its ionChannel a "conductance", '
            'or this table the "channels" per area.'
        )
    patch = Patch(density.segments, density.sites)
    sites, areas = neurons.numbering.covered(population, patch)
    area: Expression = Number(float(areas.sum()))
    if neurons.hosts:
        if not np.allclose(areas, neurons.numbering.areas[sites], rtol=1e-9, atol=0):
            raise InputError("it covers only part of a compartment. Give it all, or divide that.")
        area = Symbol("area")
    share = Apply("divide", (Symbol(_open_count_id(id)), Apply("times", (density.channels, area))))
    return replace(density, mechanism=_scaled(density.mechanism, share))


def _gate_synapses(neurons: Neurons, id: str, table: ChannelTable) -> None:
    """Makes each synapse of this id carry its own current once for each that is open."""
    if table.model_fields_set != {"open"}:
        raise InputError('a synapse takes only "open". Remove the rest.')
    points = tuple(
        replace(p, mechanism=_scaled(p.mechanism, Symbol(_open_count_id(id))))
        if p.id == id and isinstance(p.places, Places)
        else p
        for p in neurons.electrical.points
    )
    neurons.electrical = replace(neurons.electrical, points=points)
