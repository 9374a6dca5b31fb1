"""Treats fast reactions as a rapid equilibrium.

An amount is its integrated, slow part plus what the fast reactions have moved. Their extents are
algebraic unknowns, found by setting the fast rates of change to zero. Where fast reactions form a
cycle, only an independent set gets extents.
"""

from mesocell.engine.lowering.roles import Roles
from mesocell.engine.lowering.stoichiometry import independent
from mesocell.ir.model import Reaction


class Equilibria:
    """Chooses the independent fast reactions, whose extents become algebraic unknowns."""

    def __init__(self, roles: Roles) -> None:
        fast = [r for r in roles.model.reactions if r.fast and r.rate]
        columns = [_net_changes(roles, reaction) for reaction in fast]
        basis, combinations = independent(columns)
        #: The reactions that have an extent.
        self.reactions = [fast[i] for i in basis]
        #: For each of those, the reactions whose rates move its extent, with their weights.
        self.balances = [
            [(r, parts[i]) for r, parts in zip(fast, combinations, strict=True) if i in parts]
            for i in basis
        ]


def _net_changes(roles: Roles, reaction: Reaction) -> dict[str, float]:
    net: dict[str, float] = {}
    for sign, participant in reaction.signed_participants():
        if participant.species in roles.changes:
            # For a stoichiometry that rules set, only its presence is known.
            size = 1.0 if participant.value is None else participant.value
            net[participant.species] = net.get(participant.species, 0.0) + sign * size
    return net
