"""Which reactions fire one at a time, and which species are therefore whole counts."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from mesocell.engine.counting import Counting
from mesocell.engine.roles import Roles
from mesocell.errors import suggestion
from mesocell.ir.model import Model, Reaction, Species
from mesocell.ir.result import FloatArray

#: A species is abundant if it has this many molecules for three quarters of the run.
ABUNDANT = 100
#: A reaction is frequent if it would fire this many times in the run.
FREQUENT = 1000


class Partition(NamedTuple):
    reactions: frozenset[str]
    #: The species that only those reactions change, with the molecules in one unit of each.
    counted: dict[str, float]
    #: Whether everything was asked to be stochastic, however little there is.
    is_total: bool = False


def changed_species(roles: Roles, reaction: Reaction) -> list[str]:
    """Those that it changes on balance: a catalyst on both sides is not among them."""
    net: dict[str, float] = {}
    for sign, p in reaction.signed_participants():
        if p.species in roles.changes:
            net[p.species] = net.get(p.species, 0.0) + sign * (
                np.nan if p.id or p.value is None else p.value
            )
    return [id for id, change in net.items() if change != 0]


def partition(roles: Roles, counting: Counting, names: Collection[str] | None) -> Partition:
    """`names` are reactions, and species whose reactions are all to be stochastic. None is all."""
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
    stochastic, continuous = set(), set()
    for reaction in model.reactions:
        changed = changed_species(roles, reaction)
        if reaction.id in wanted or wanted.intersection(changed):
            stochastic.add(reaction.id)
        else:
            continuous.update(changed)
        if reaction.fast and (reaction.id in stochastic):
            raise roles.error(
                f'reaction "{reaction.id}" is marked fast, so it has no rate at which to fire. '
                "Use --solver ode, or make it slow."
            )
    counted = [id for id in roles.changes if id not in continuous]
    molecules = {id: counting.molecules(roles.species(id)) for id in (*counted, *agents)}
    return Partition(frozenset(stochastic), molecules, is_total)


def pilot_selections(roles: Roles) -> list[str]:
    return [*(f"count({id})" for id in roles.changes), *(r.id for r in roles.model.reactions)]


def choose_stochastic(roles: Roles, counting: Counting, pilot: FloatArray, end: float) -> list[str]:
    """The reactions that are rare or change a scarce species, in a run of `pilot_selections`."""
    model: Model = roles.model
    counts, rates = np.hsplit(pilot, [len(roles.changes)])
    scarce = {
        id
        for id, low in zip(roles.changes, np.quantile(counts, 0.25, axis=0), strict=True)
        if low < ABUNDANT
    }
    chosen = []
    for reaction, rate in zip(model.reactions, abs(rates).mean(axis=0), strict=True):
        changed: Sequence[str] = changed_species(roles, reaction)
        if not changed or reaction.fast:
            continue
        firings = rate * end * counting.molecules(roles.species(changed[0]))
        # A net rate near zero says nothing of how busy a reversible reaction is.
        if scarce.intersection(changed) or (firings < FREQUENT and not reaction.reversible):
            chosen.append(reaction.id)
    return chosen
