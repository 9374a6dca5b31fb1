"""Turns a LEMS path into a probe that the solver of membranes can record."""

from mesocell.errors import InputError, suggestion
from mesocell.importers.lems.electrical.mechanisms import ON_A_CELL, LoweredComponent
from mesocell.importers.lems.electrical.networks import Network
from mesocell.importers.lems.equations.model import steps_of
from mesocell.importers.lems.structure.instances import Instance
from mesocell.importers.lems.structure.simulation import Quantity
from mesocell.importers.lems.structure.wiring import check_threshold, locate
from mesocell.ir.maths.expression import Symbol
from mesocell.ir.model.electrical import SPIKES, Probe

_OF_A_PLACE = {
    name: value.id
    for name, value in ON_A_CELL.items()
    if isinstance(value, Symbol) and name.startswith(("v", "caConc"))
}


class UnrecordedError(InputError):
    """Raised for a path that is right, but whose variable the solver of membranes lacks."""


def find_probe(network: Network, quantity: Quantity) -> Probe:
    path, user, port, _ = quantity
    steps = steps_of(path) + ([] if port is None else [port or "spike"])
    cell, rest = network.root.descend(steps[:-1], user, network.indices)
    rest = [*rest, steps[-1]]
    if cell not in network.indices:
        if len(rest) == 1 and rest[0] in cell.type.values:
            user.fail(f'"{path}" is no variable of a cell, so it cannot be recorded. Remove it.')
        cell.fail_path(path, rest[0], user)
    group, member = network.indices[cell]
    membrane, segment, fraction = network.membranes.get(group), None, 0.5
    if membrane and rest[0].isdecimal() and rest[1:]:
        segment, fraction = membrane.source.site(rest.pop(0), 0.5, user)
    if rest[1:] and (attachment := _attachment(cell, rest[0], segment)):
        group, member = network.indices[attachment]
        return Probe(group, member, _variable(network.lowered[group], rest[1:], quantity))
    is_spike = rest == cell.type.ports_facing("out")[:1]
    if port is not None and not is_spike:
        user.fail(f'"{path}" sends no events by a port "{rest[-1]}" here. Select its first port.')
    if membrane is None:
        variable = SPIKES if is_spike else _variable(network.lowered[group], rest, quantity)
        return Probe(group, member, variable)
    if segment is None:
        segment, fraction = membrane.source.site("", 0.5, user)
    if is_spike:
        check_threshold(cell, user)
        membrane.check_threshold(segment, user)
    if is_spike or (len(rest) == 1 and rest[0] in _OF_A_PLACE):
        return Probe(group, member, _OF_A_PLACE.get(rest[0], SPIKES), None, segment, fraction)
    biophysics = membrane.source.biophysics
    frames = {biophysics.id, biophysics.type.name}
    frames |= {name for slot, part in biophysics.children for name in (slot, part.id)}
    while rest[1:] and rest[0] in frames:
        rest.pop(0)
    named = {id: part for id, part in membrane.parts.items() if part[0].component.id == rest[0]}
    if not named or not rest[1:]:
        types = [cell.type, *(part.type for _, part in biophysics.children)]
        if len(rest) == 1 and any(rest[0] in type.values for type in types):
            raise UnrecordedError(
                f'{user.place}: "{path}" cannot be recorded with cables or fixed steps. Record v, '
                "caConc, or a variable of a channel, a pool or a synapse."
            )
        known = [*_OF_A_PLACE, *membrane.parts]
        hint = suggestion(rest[0], known) or " Record v, caConc or a variable of a channel."
        user.fail(f'the path "{path}" leads nowhere: the cell has no "{rest[0]}" to record.{hint}')
    for id, (placed, lowered) in named.items():
        if placed.segments[segment]:
            return Probe(
                group, member, _variable(lowered, rest[1:], quantity), id, segment, fraction
            )
    user.fail(f'in "{path}", "{rest[0]}" is not on that segment. Put its id after the cell.')


def _attachment(host: Instance, step: str, segment: int | None) -> Instance | None:
    """The attachment of a cell that a step of a path names, if any.

    After a segment, the number in "synapses:ampa:1" counts only those on that segment.
    """
    if segment is None:
        return next((a for a in host.attached if step in (a.step, a.component.id)), None)
    parts = step.split(":")
    id, copy = (parts[1], parts[2]) if len(parts) == 3 else (step, "0")
    alike = [a for a in host.attached if a.component.id == id]
    here = [a for a in alike if locate(host, a.site, a.creator)[0] == segment]
    return {str(number): each for number, each in enumerate(here)}.get(copy)


def _variable(lowered: LoweredComponent, steps: list[str], quantity: Quantity) -> str:
    path, user = quantity.path, quantity.user
    owner, rest = lowered.root.descend(steps[:-1], user)
    if rest or not (owner.type.variable(steps[-1]) or steps[-1] in owner.type.values):
        owner.fail_path(path, [*rest, steps[-1]][0], user)
    value = lowered.flattener.exposed(owner, steps[-1], user)
    if not isinstance(value, Symbol):
        user.fail(f'"{path}" is no variable, so it cannot be recorded. Remove it.')
    return value.id
