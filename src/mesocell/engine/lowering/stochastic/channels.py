"""Reads each stochastic reaction as one or two channels, with their propensities."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from mesocell.engine.codegen.graph import CONTINUOUS, ZERO, Node
from mesocell.engine.lowering.counting import Counting
from mesocell.engine.lowering.scopes import ModelScope
from mesocell.engine.lowering.stochastic.monomials import Monomial, as_monomial
from mesocell.engine.lowering.stochastic.partition import changed_species
from mesocell.engine.lowering.stochastic.splitting import split_law
from mesocell.errors import listing
from mesocell.ir.model import Participant, Reaction
from mesocell.notices import notify, warn


@dataclass(slots=True)
class Channel:
    """A channel is one direction of a stochastic reaction: its propensity and what it changes."""

    reaction: str
    name: str  # for messages
    propensity: Node
    #: For each species, the change in molecules, and the molecules in one unit of what is stored.
    changes: dict[str, tuple[Node, float]]
    #: The same propensity, where it is mass action in a form that the core has built in.
    product: Monomial | None = None


class ChannelReader:
    """Makes the channels of a model's stochastic reactions, splitting the reversible ones."""

    def __init__(
        self,
        scope: ModelScope,
        counting: Counting,
        known_value: Callable[[Node], float | None],
    ) -> None:
        self._scope, self._counting, self._known_value = scope, counting, known_value
        self._maths, self._roles, self._layout = scope.maths, scope.roles, scope.layout
        self._counts = {self._layout.stored[id] for id in self._layout.partition.counted}
        #: The reactions that are marked irreversible, but were split all the same.
        self.two_sided: list[str] = []
        self._unsplit: list[str] = []
        self.channels: list[Channel] = []
        #: How each reaction was read, in words.
        self.readings: dict[str, str] = {}
        for reaction in scope.model.reactions:
            if reaction.id in self._layout.partition.reactions:
                self.readings[reaction.id] = self._read(reaction)
        if self.two_sided:
            notify(
                f"{listing(self.two_sided)}: marked irreversible, but the law has a backward "
                "term. Each was split into two directions."
            )
        if self._unsplit:
            warn(
                f"{listing(self._unsplit)}: reversible, with a law that could not be split. The "
                "net rate fires in the direction of its sign, which understates the noise: at "
                "equilibrium, all of it is lost. Write the two directions as two reactions."
            )

    def _read(self, reaction: Reaction) -> str:
        m, name = self._maths, f'reaction "{reaction.id}"'
        species = changed_species(self._roles, reaction)
        if not species:
            return "changes nothing"
        per_extent = self._firings_per_extent(reaction, species)
        changes = {id: self._change(reaction, id, per_extent) for id in species}
        opposite = {id: (m.negate(change), unit) for id, (change, unit) in changes.items()}
        law = self._scope.symbol(reaction.id)

        def add(label: str, rate: Node, forward: bool) -> str:
            side = reaction.reactants if forward else reaction.products
            moves = changes if forward else opposite
            return self._add(Channel(reaction.id, label, m.scaled(per_extent, rate), moves), side)

        if not m.may_be_negative(law) or self._is_falling_product(law):
            return add(name, law, True)
        split = split_law(m, law, self._sides(reaction, changes))
        if split and (reaction.reversible or split.two_sided):
            self.two_sided += [] if reaction.reversible else [reaction.id]
            forward = add(f"the forward part of {name}", split.forward, True)
            backward = add(f"the backward part of {name}", split.backward, False)
            return f"split: forward {forward}, backward {backward}"
        if reaction.reversible:
            self._unsplit.append(reaction.id)
            add(name, m.apply("max", law, ZERO), True)
            add(name, m.apply("max", m.negate(law), ZERO), False)
            return "net rate, in the direction of its sign"
        return add(name, law, True)

    def _is_falling_product(self, law: Node) -> bool:
        """Tells whether a law is like k X (X - 1), whose minus sign is no backward reaction."""
        monomial = as_monomial(self._maths, law, self._counts, self._known_value)
        if monomial is None or not monomial.factors:
            return False
        return all(
            not offset or (count, offset - 1) in monomial.factors
            for count, offset in monomial.factors
        )

    def _sides(self, reaction: Reaction, changes: dict[str, tuple[Node, float]]) -> dict[Node, str]:
        """Says of each species whether it is a reactant or a product, on balance."""
        sides = {}
        for sign, p in reaction.signed_participants():
            if p.species in changes:
                net = self._maths.graph.value(changes[p.species][0]) or sign
                sides[self._layout.stored[p.species]] = "product" if net > 0 else "reactant"
        return sides

    def _firings_per_extent(self, reaction: Reaction, ids: list[str]) -> float:
        model, species = self._scope.model, [self._roles.species(id) for id in ids]
        molecules = [self._counting.molecules(s) for s in species]
        if model.conversion_factor or any(s.conversion_factor for s in species):
            return self._counting.molecules_in_extent() or molecules[0]
        if not math.isclose(min(molecules), max(molecules)):
            raise self._roles.error(
                f'reaction "{reaction.id}" joins species in different units ({listing(ids)}) '
                "with no conversion factor. Set --system-size, or use --solver ode."
            )
        return molecules[0]

    def _change(self, reaction: Reaction, id: str, per_extent: float) -> tuple[Node, float]:
        m, scope, species = self._maths, self._scope, self._roles.species(id)
        molecules = self._counting.molecules(species)
        terms = [
            m.scaled(sign, scope.stoichiometry(reaction, p))
            for sign, p in reaction.signed_participants()
            if p.species == id
        ]
        change = m.scaled(
            molecules / per_extent, m.multiply(scope.conversion_factor(species), m.sum(terms))
        )
        if (value := m.graph.value(change)) is not None:
            if not math.isfinite(value) or not math.isclose(value, round(value), rel_tol=1e-9):
                raise self._roles.error(
                    f'reaction "{reaction.id}" changes "{id}" by {value:g} molecules, which is '
                    "not a whole number. Use --solver ode, or keep it deterministic in hybrid."
                )
            change = m.constant(round(value))
        return change, 1.0 if id in self._layout.partition.counted else molecules

    def _orders(self, side: tuple[Participant, ...]) -> Counter[Node]:
        orders: Counter[Node] = Counter()
        for p in side:
            if p.species in self._layout.partition.counted:
                value = self._known_value(self._scope.symbol(p.id)) if p.id else p.value
                orders[self._layout.stored[p.species]] += (
                    int(value) if value and value % 1 == 0 else 0
                )
        return orders

    def _add(self, channel: Channel, side: tuple[Participant, ...]) -> str:
        """Adds a channel, and returns how its law was read.

        Where a reactant's power is its stoichiometry, X^n becomes X (X - 1) ... (X - n + 1).
        """
        m = self._maths
        self.channels.append(channel)
        monomial = as_monomial(m, channel.propensity, self._counts, self._known_value)
        if monomial is None:
            return "as written"
        factors, is_mass_action = list(monomial.factors), True
        for count, order in self._orders(side).items():
            own = [factor for factor in factors if factor[0] == count]
            falling = [(count, offset) for offset in range(order)] if len(own) == order else []
            if own == [(count, 0)] * len(own) and falling:
                factors = [factor for factor in factors if factor[0] != count] + falling
            else:
                is_mass_action &= bool(falling) and own == falling
        terms = [m.subtract(count, m.constant(offset)) for count, offset in factors]
        channel.propensity = m.multiply(monomial.coefficient, m.product(terms))
        if not is_mass_action:
            return "as written"
        if self._is_built_in(monomial.coefficient, factors, channel):
            channel.product = Monomial(
                monomial.coefficient, tuple(sorted(factors, key=lambda f: f[1]))
            )
        return "mass action"

    def _is_built_in(
        self, coefficient: Node, factors: list[tuple[Node, int]], channel: Channel
    ) -> bool:
        """Tells whether the core's built-in form of mass action can stand for a channel.

        The built-in form has no guard, so it must be zero whenever it could not fire.
        """
        m, stored = self._maths, self._layout.stored
        if len(factors) > 2 or m.varies(coefficient) & CONTINUOUS:
            return False
        if any(offset and (count, offset - 1) not in factors for count, offset in factors):
            return False
        changes = {stored[id]: m.graph.value(change) for id, (change, _) in channel.changes.items()}
        return all(
            c is not None and (c >= 0 or (count, int(-c) - 1) in factors)
            for count, c in changes.items()
        )
