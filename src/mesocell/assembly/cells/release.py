"""Applies `[[release]]`, by which a synapse is a source of a species."""

import re
from dataclasses import replace

import numpy as np

from mesocell.assembly.cells.coupling import CouplingBuilder
from mesocell.assembly.cells.neurons import Neurons
from mesocell.assembly.geometry import coordinate
from mesocell.engine.methods.options import positive
from mesocell.errors import InputError, listing, suggestion
from mesocell.geometry.places import element_at
from mesocell.ir.arrays import IndexArray
from mesocell.ir.experiment.schema import ReleaseTable
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol
from mesocell.ir.maths.parsing import parse_formula
from mesocell.ir.maths.quantities import magnitude, parse_unit
from mesocell.ir.maths.units import AVOGADRO, MOLE, SECOND, Unit
from mesocell.ir.model.electrical import Places, Points, Release
from mesocell.ir.model.mechanisms import Mechanism, Response, State
from mesocell.ir.model.probes import variables_of
from mesocell.ir.model.rewriting import substituted


def add_release(coupling: CouplingBuilder, id: str, table: ReleaseTable) -> Release:
    """Gives the synapse a variable `id`, in mol/s, and the chemistry a source at that rate."""
    neurons, known = coupling.neurons, {p.id: p for p in coupling.neurons.electrical.points}
    if (points := known.get(table.synapse)) is None:
        hint = suggestion(table.synapse, known)
        raise InputError(
            f'there is no synapse "{table.synapse}".{hint} There are {listing(known)}.'
        )
    given = table.model_fields_set & {"variable", "rate", "count", "duration"}
    if given == {"count", "duration"}:
        mechanism, flux = _with_pulses(points.mechanism, id, table)
    elif given == {"variable", "rate"}:
        mechanism, flux = points.mechanism, _proportional_flux(points.mechanism, table)
    else:
        raise InputError('give a "variable" and a "rate", or a "count" and a "duration".')
    species, places = coupling.changeable_species(table.species), points.places
    if not isinstance(places, Places) or places.group not in dict(neurons.chosen):
        raise InputError(f'"{points.id}" is on no cell that has chemistry. Choose another.')
    acts = np.array([(places.group, k) in neurons.chosen for k in places.members.tolist()])
    if neurons.hosts:
        acts &= _hosts_at(neurons, places) >= 0
        if not acts.any():
            raise InputError(f'no "{points.id}" is in the "region" of the rules. Widen that.')
    if table.count and not any(
        c.targets.group == points.id for c in neurons.electrical.connections
    ):
        raise InputError(f'no connection brings spikes to "{points.id}". Add a projection.')
    formula = Apply("times", (Symbol(f"{id}:on"), flux))
    values = {**points.values, id: formula, f"{id}:on": acts * 1.0}
    more = replace(points, mechanism=mechanism, values=values)
    every: tuple[Points, ...] = tuple(more if p is points else p for p in known.values())
    neurons.electrical = replace(neurons.electrical, points=every)
    location = species.compartment
    parameter = coupling.add_flux(f"{id}:source", species, [], [species.id], location)
    elements = _release_elements(coupling, places, acts, location, table)
    return Release(
        points.id, id, species.id, parameter, coupling.locations.get(parameter), elements
    )


def _hosts_at(neurons: Neurons, places: Places) -> IndexArray:
    """Returns the index in `neurons.hosts` of the compartment at each place, or else -1."""
    numbering, hosts = neurons.numbering, neurons.hosts
    numbers = np.full(numbering.size, -1, np.int32)
    numbers[[host.site for host in hosts]] = np.arange(len(hosts))
    return np.asarray(numbers[numbering.owners[numbering.locate(places)]])


def _release_elements(
    coupling: CouplingBuilder, places: Places, acts: np.ndarray, location: str, table: ReleaseTable
) -> IndexArray:
    """Returns the element of `location` into which each synapse releases.

    By default, that is under the membrane of the synapse's compartment.
    """
    mapping, contact, numbering = (
        coupling.builder.mapping,
        coupling.contact,
        coupling.neurons.numbering,
    )
    if mapping is None or not mapping.is_meshed(location):
        if table.at is not None:
            raise InputError(f'"{location}" is well mixed, so it has no "at". Remove that.')
        return np.asarray(_hosts_at(coupling.neurons, places).clip(0))
    domain = mapping.places.domain()
    if table.at is not None:
        point = [coordinate(x, domain.unit, '"at"') * domain.unit for x in table.at]
        return np.full(len(places), element_at(domain, [location], point)[1], np.int32)
    assert contact is not None
    membrane, found = domain.spaces[coupling.membrane], np.zeros(len(places), np.int32)
    owners = numbering.owners[numbering.locate(places)]
    for k in np.flatnonzero(acts):
        beside = contact.elements[contact.sites == owners[k]]
        if not len(beside) or location not in (coupling.membrane, *membrane.sides):
            raise InputError(f'a synapse does not touch "{location}". Give the point as "at".')
        centres = membrane.centres[beside]
        found[k] = beside[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
    return found if location == coupling.membrane else membrane.sides[location][found]


def _proportional_flux(mechanism: Mechanism, table: ReleaseTable) -> Expression:
    """Returns a flux in mol/s that is the table's rate times a variable of the synapse."""
    assert table.variable is not None
    if table.variable not in (names := variables_of(mechanism)):
        hint = suggestion(table.variable, names)
        raise InputError(
            f'it has no variable "{table.variable}".{hint} It has {listing(names, 10)}.'
        )
    if not isinstance(table.rate, str):
        raise InputError('the rate needs a unit, as in "1000 molecule/(nS*ms)".')
    own = re.sub("Ω", "ohm", mechanism.units.get(table.variable, ""))
    per = parse_unit(own) if own not in ("", "1") else Unit(())
    rate = magnitude(table.rate, MOLE / SECOND / per, "the rate for one unit of the variable")
    return Apply("times", (Number(rate), Symbol(table.variable)))


def _with_pulses(
    mechanism: Mechanism, id: str, table: ReleaseTable
) -> tuple[Mechanism, Expression]:
    """Returns a synapse in which each spike prolongs a steady flux, and that flux in mol/s.

    The flux is the mean over a step, so that none is lost.
    """
    assert table.count is not None and table.duration is not None
    duration = positive(magnitude(table.duration, SECOND, "the duration"), "the duration")
    if not any(map(str.isalpha, table.duration)):
        raise InputError('the duration needs a unit, as in "0.1 ms".')
    rate = positive(table.count, "the count") / AVOGADRO / duration
    until, last = f"{id}:until", f"{id}:last"

    def formula(text: str) -> Expression:
        names: dict[Expression, Expression] = {
            Symbol("until"): Symbol(until),
            Symbol("last"): Symbol(last),
        }
        return substituted(parse_formula(text), names)

    # A flux is read in the middle of a step, which began at `last`.
    share = "piecewise(min(max(until - last, 0) / (2 * (time - last)), 1), time > last, 0)"
    prolong = Response(((until, formula(f"max(until, time) + {duration!r}")),))
    more = replace(
        mechanism,
        states=(*mechanism.states, State(until), State(last)),
        conditions=(*mechanism.conditions, Response(((last, formula("time")),))),
        on_spike=(*mechanism.on_spike, prolong),
    )
    return more, formula(f"{rate!r} * {share}")
