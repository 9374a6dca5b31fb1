"""Decides which reactions fire one at a time, and which species are therefore whole counts."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from mesocell.engine.lowering.counting import Counting
from mesocell.engine.lowering.roles import Roles
from mesocell.errors import listing, suggestion
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Reaction, Species
from mesocell.notices import notify

#: A species is abundant if it has this many molecules for three quarters of the run.
ABUNDANT = 100
#: A reaction is frequent if it would fire this many times in the run.
FREQUENT = 1000


class Partition(NamedTuple):
    """Names the reactions that fire one at a time, and the species that are counted."""

    reactions: frozenset[str]
    #: The species that only those reactions change, with the molecules in one unit of each.
    counted: dict[str, float]
    #: True if anything was asked to be stochastic, however little there is of it.
    fires: bool = False


def _net_changes(roles: Roles, reaction: Reaction) -> dict[str, float]:
    """Returns a reaction's net change to each species, or NaN where a formula gives it.

    A catalyst on both sides is left out.
    """
    net: dict[str, float] = {}
    for sign, p in reaction.signed_participants():
        if p.species in roles.changes:
            net[p.species] = net.get(p.species, 0.0) + sign * (
                np.nan if p.id or p.value is None else p.value
            )
    return {id: change for id, change in net.items() if change != 0}


def changed_species(roles: Roles, reaction: Reaction) -> list[str]:
    return list(_net_changes(roles, reaction))


def partition(roles: Roles, counting: Counting, names: Collection[str] | None) -> Partition:
    """Divides a model into what fires and what is integrated.

    `names` are reactions, and species whose reactions are all to be stochastic. None is all.
    """
    model = roles.model
    if is_total := names is None:
        names = [*roles.changes, *(reaction.id for reaction in model.reactions)]
    assert names is not None
    for name in names:
        element = model.symbols.get(name)
        if not isinstance(element, Species | Reaction):
            hint = suggestion(name, [*roles.changes, *(r.id for r in model.reactions)])
            raise roles.error(
                f'"{name}" cannot be stochastic: it is not a species or a reaction.{hint}'
            )
        if isinstance(element, Species) and name not in roles.changes:
            raise roles.error(
                f'"{name}" cannot be stochastic: no reaction changes it. Leave it out.'
            )
    agents = model.rule_set.complexes if model.rule_set else {}
    if not names and not agents:
        return Partition(frozenset(), {}, is_total)
    wanted = {*names, *agents}
    if model.placement and not is_total and (more := _needed_in_space(roles, wanted)):
        notify(
            f"{listing(more)}: counted too, with all its reactions. In a geometry, hybrid counts "
            "what a stochastic reaction consumes, and well-mixed species that elements change."
        )
        wanted.update(more)
    stochastic, continuous, fired = set(), set(), set()
    for reaction in model.reactions:
        changed = changed_species(roles, reaction)
        if reaction.id in wanted or wanted.intersection(changed):
            stochastic.add(reaction.id)
            fired.update(changed)
        else:
            continuous.update(changed)
        if reaction.fast and (reaction.id in stochastic):
            raise roles.error(
                f'reaction "{reaction.id}" is marked fast, so it has no rate at which to fire. '
                "Use --solver ode, or make it slow."
            )
    counted = [id for id in roles.changes if id not in continuous]
    if model.placement:  # where a species may do nothing but diffuse
        counted = [id for id in counted if id in wanted or id in fired]
    molecules = {id: counting.molecules(roles.species(id)) for id in (*counted, *agents)}
    return Partition(frozenset(stochastic), molecules, True)


def _needed_in_space(roles: Roles, wanted: Collection[str]) -> list[str]:
    """Lists the further species that cannot be densities, and would otherwise be.

    An element may hold less than the one molecule that a firing takes. And the elements can share
    a well-mixed species only by taking whole molecules in turn.
    """
    placement = roles.model.placement
    assert placement is not None
    changes = [(r, _net_changes(roles, r)) for r in roles.model.reactions]
    found = {*wanted} | {
        id
        for reaction, net in changes
        for id in net
        if placement.varies(reaction.id) and not placement.varies(id)
    }

    def firing() -> list[tuple[Reaction, dict[str, float]]]:
        return [(r, net) for r, net in changes if r.id in found or not found.isdisjoint(net)]

    # What is counted anyway, since only the reactions that were asked for change it.
    asked = {r.id for r, net in changes if r.id in wanted or any(id in wanted for id in net)}
    smooth = {id for reaction, net in changes if reaction.id not in asked for id in net}
    while more := {
        id
        for reaction, net in firing()
        for id, change in net.items()
        if id not in found and (reaction.reversible or not change > 0 or not placement.varies(id))
    }:
        found |= more
    return [id for id in roles.changes if id in found and id in smooth]


def pilot_selections(roles: Roles) -> list[str]:
    return [*(f"count({id})" for id in roles.changes), *(r.id for r in roles.model.reactions)]


def _elements(roles: Roles, id: str) -> int:
    placement = roles.model.placement
    if placement and placement.varies(id):
        return len(placement.domain.spaces[placement.locations[id]])
    return 1


def _scarce(roles: Roles, counts: FloatArray) -> dict[str, float]:
    """Gives the species that are not abundant, with the lower quartile of an element's count."""
    quartiles = zip(roles.changes, np.quantile(counts, 0.25, axis=0).tolist(), strict=True)
    each = {id: low / _elements(roles, id) for id, low in quartiles}
    return {id: low for id, low in each.items() if low < ABUNDANT}


def integrated_but_scarce(
    roles: Roles, fired: Collection[str], pilot: FloatArray
) -> dict[str, float]:
    """Gives the scarce species that a reaction changes without being `fired`, with their counts.

    A reaction that stands still in the `pilot` run has no noise to lose, and a fast one no rate.
    """
    counts, rates = np.hsplit(pilot, [len(roles.changes)])
    scarce = _scarce(roles, counts)
    return {
        id: scarce[id]
        for reaction, peak in zip(roles.model.reactions, abs(rates).max(axis=0), strict=True)
        if scarce and peak > 0 and not reaction.fast and reaction.id not in fired
        for id in changed_species(roles, reaction)
        if id in scarce
    }


def choose_stochastic(roles: Roles, counting: Counting, pilot: FloatArray, end: float) -> list[str]:
    """Lists the reactions that are rare or change a scarce species, in a `pilot` run.

    In a geometry, numbers are for each element, and scarce species that only diffuse follow.
    """
    model, placement = roles.model, roles.model.placement
    counts, rates = np.hsplit(pilot, [len(roles.changes)])
    scarce = set(_scarce(roles, counts))
    inert = dict.fromkeys(id for id in roles.changes if placement and id in scarce)
    chosen = []
    for reaction, rate in zip(model.reactions, abs(rates).mean(axis=0), strict=True):
        changed: Sequence[str] = changed_species(roles, reaction)
        for id in changed:
            inert.pop(id, None)
        if not changed or reaction.fast:
            continue
        firings = rate * end * counting.molecules(roles.species(changed[0]))
        is_rare = firings < FREQUENT * _elements(roles, reaction.id)
        # A net rate near zero says nothing of how busy a reversible reaction is.
        if scarce.intersection(changed) or (is_rare and not reaction.reversible):
            chosen.append(reaction.id)
    return [*chosen, *inert]
