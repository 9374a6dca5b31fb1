"""Channels and synapses that are as open as a count in the chemistry says."""

from dataclasses import replace

import numpy as np

from mesocell.assembly.cells.neurons import Neurons
from mesocell.errors import InputError, suggestion
from mesocell.ir.experiment.schema import ChannelTable
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol
from mesocell.ir.model import Model, Parameter
from mesocell.ir.model.electrical import Density, Patch, Places
from mesocell.ir.model.mechanisms import Mechanism
from mesocell.ir.model.rewriting import with_observers


def _count_of(channel: str) -> str:
    """An id of its own, which no variable of the channel can hide."""
    return f"{channel}:opened"


def with_opening(model: Model, channel: str, name: str) -> Model:
    if not isinstance(model.symbols.get(name), Parameter) or model.unit_of(name):
        hint = suggestion(name, model.naming.kept) or " Name one that counts the open channels."
        raise InputError(f'there is no observable "{name}".{hint}')
    model = with_observers(model, {_count_of(channel): Symbol(name)})
    hidden = model.naming.hidden | {_count_of(channel)}
    return replace(model, naming=replace(model.naming, hidden=hidden))


def _scaled(mechanism: Mechanism, factor: Expression) -> Mechanism:
    if not mechanism.currents:
        raise InputError("it has no current to open. Name a channel or a synapse.")
    currents = (
        c._replace(expression=Apply("times", (factor, c.expression))) for c in mechanism.currents
    )
    return replace(mechanism, currents=tuple(currents))


def opened(density: Density, id: str, neurons: Neurons, population: str) -> Density:
    """Each that is open has the conductance of one channel, whatever the density is."""
    if density.channels is None:
        raise InputError(
            'the conductance of one channel is not known. Give its ionChannel a "conductance", '
            'or this table the "channels" per area.'
        )
    patch = Patch(density.segments, density.sites)
    sites, areas = neurons.anatomy.covered(population, patch)
    area: Expression = Number(float(areas.sum()))
    if neurons.hosts:
        if not np.allclose(areas, neurons.anatomy.areas[sites], rtol=1e-9, atol=0):
            raise InputError("it covers only part of a compartment. Give it all, or divide that.")
        area = Symbol("area")
    share = Apply("divide", (Symbol(_count_of(id)), Apply("times", (density.channels, area))))
    return replace(density, mechanism=_scaled(density.mechanism, share))


def open_points(neurons: Neurons, id: str, table: ChannelTable) -> None:
    """Each of these synapses carries its own current once for each that is open."""
    if table.model_fields_set != {"open"}:
        raise InputError('a synapse takes only "open". Remove the rest.')
    points = tuple(
        replace(p, mechanism=_scaled(p.mechanism, Symbol(_count_of(id))))
        if p.id == id and isinstance(p.places, Places)
        else p
        for p in neurons.electrical.points
    )
    neurons.electrical = replace(neurons.electrical, points=points)
