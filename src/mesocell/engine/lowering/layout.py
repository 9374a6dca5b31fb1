"""Decides where each value of a model lives in the core."""

from collections.abc import Sequence

from mesocell.engine.codegen.graph import Maths, Node
from mesocell.engine.lowering.fast_reactions import Equilibria
from mesocell.engine.lowering.roles import Roles
from mesocell.engine.lowering.stochastic.partition import Partition
from mesocell.ir.model import Quantity, Reaction, Species
from mesocell.native import _core


class Layout:
    """Makes the inputs of a model's graph: one for time, and one for each stored symbol.

    A symbol that no assignment rule defines is stored. A species is stored as an amount, unless
    a rate rule or an algebraic rule gives its concentration, or it is counted.
    """

    def __init__(
        self, maths: Maths, roles: Roles, unknowns: Sequence[str], partition: Partition
    ) -> None:
        self._maths = maths
        self._roles = roles
        graph, model = maths.graph, roles.model
        self.equilibria = Equilibria(roles)
        self.unknowns = list(unknowns)
        self.partition = partition
        placement = model.placement
        #: The variables that have a value in each element. Their slots hold totals or means.
        self.fields = [
            id for id in (*roles.changes, *roles.rate_ruled) if placement and placement.varies(id)
        ]
        # Where molecules are counted, each element integrates its own densities.
        drifting = [id for id in self.fields if partition.fires and id not in partition.counted]
        #: The integrated symbols, in the order of their slots.
        self.states = [
            id
            for id in (*roles.changes, *roles.rate_ruled)
            if id not in partition.counted and id not in drifting
        ]

        def new_input(id: str, varies: int) -> Node:
            is_local = placement is not None and placement.varies(id)
            return graph.input(varies | _core.IN_SPACE if is_local else varies, 0.0)

        self.time = graph.input(_core.WITH_TIME, 0.0)
        self.stored: dict[str, Node] = {
            id: new_input(id, _core.WITH_STATE) for id in (*self.states, *unknowns)
        }
        self.extents: dict[str, Node] = {
            reaction.id: graph.input(_core.WITH_STATE, 0.0)
            for reaction in self.equilibria.reactions
        }
        self.stored |= {id: new_input(id, _core.AT_FIRINGS) for id in partition.counted}
        self.stored |= {id: new_input(id, _core.WITH_STATE) for id in drifting}
        for id in model.rule_set.driven if model.rule_set else ():
            self.stored[id] = self.stored.get(id) or new_input(id, _core.AT_FIRINGS)
        for id, element in model.symbols.items():
            if not (id in self.stored or id in roles.assigned or isinstance(element, Reaction)):
                self.stored[id] = new_input(id, _core.AT_EVENTS)
        self._ruled = {*roles.rate_ruled, *unknowns}

        #: The initial values that the model states. Changing one needs no compiling.
        self.given: dict[str, Node] = {}
        #: Inputs that stand for a missing value, with what is missing.
        self.missing: dict[Node, str] = {}

    def holds_concentration(self, species: Species) -> bool:
        return species.id in self._ruled and not species.means_amount

    def is_constant(self, id: str) -> bool:
        varies = self._maths.varies(self.stored[id]) & ~_core.IN_SPACE
        return varies == _core.AT_EVENTS and id not in self._roles.event_targets

    def given_value(self, element: Quantity) -> Node:
        if (node := self.given.get(element.id)) is None:
            # A harmless stand-in: nothing that is recorded may depend on it.
            value = 1.0 if element.value is None else element.value
            node = self.given[element.id] = self._maths.discrete_input(value)
            if element.value is None:
                self.missing[node] = _what_is_missing(element)
        return node

    def missing_value(self, complaint: str) -> Node:
        node = self._maths.discrete_input(1.0)
        self.missing[node] = complaint
        return node


def _what_is_missing(element: Quantity) -> str:
    kind = type(element).__name__.lower().replace("participant", "stoichiometry")
    noun = {"compartment": "size", "species": "initial value"}.get(kind, "value")
    way_out = f"Give it one in the model, or with --set {element.id}=VALUE"
    return f'{kind} "{element.id}" has no {noun}. {way_out}'
