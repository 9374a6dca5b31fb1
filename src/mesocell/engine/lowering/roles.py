"""Finds what determines each symbol of a model: a rule, its reactions, an equation, or nothing."""

from collections.abc import Iterable

from mesocell.errors import InputError, suggestion
from mesocell.ir.maths.expression import Expression
from mesocell.ir.model import Compartment, Formula, Model, Participant, Reaction, Species

Change = tuple[Reaction, int, Participant]  # the sign is -1 for a reactant


class Roles:
    """Sorts a model's symbols by what determines them: rules, events or reactions.

    It raises InputError if two things determine one symbol.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.assigned = self._by_target(model.assignment_rules, "assignment rule")
        self.rate_ruled = self._by_target(model.rate_rules, "rate rule")
        self.initialised = self._by_target(model.initial_assignments, "initial assignment")
        self.event_targets: set[str] = set()
        for event in model.events:
            self.event_targets.update(self._by_target(event.assignments, "event assignment"))
        #: The species that reactions change, in the model's order.
        self.changes = self._find_changes()

        for id in self.assigned:
            self._refuse_both(id in self.rate_ruled, id, "an assignment rule", "a rate rule")
            self._refuse_both(id in self.event_targets, id, "an assignment rule", "an event")
        for id, changes in self.changes.items():
            if id in self.assigned or id in self.rate_ruled:
                raise self.error(
                    f'both a rule and reaction "{changes[0][0].id}" change species "{id}". '
                    "Make it a boundary species, or remove the rule."
                )

    def error(self, message: str) -> InputError:
        return InputError(f"{self.model.label}: {message}")

    def _refuse_both(self, clash: bool, id: str, one: str, other: str) -> None:
        if clash:
            raise self.error(f'both {one} and {other} set "{id}". Remove one of them.')

    def _by_target(self, formulas: Iterable[Formula], kind: str) -> dict[str, Expression]:
        table: dict[str, Expression] = {}
        for formula in formulas:
            id = formula.target
            element = self.model.symbols.get(id)
            if element is None or isinstance(element, Reaction):
                hint = suggestion(id, self.model.symbols) if element is None else ""
                raise self.error(f'the {kind} to "{id}" names no variable of the model.{hint}')
            self._refuse_both(id in table, id, f"one {kind}", "another")
            table[id] = formula.expression
        return table

    def _find_changes(self) -> dict[str, list[Change]]:
        model = self.model
        changes: dict[str, list[Change]] = {}
        for species in model.species:
            if not isinstance(model.symbols.get(species.compartment), Compartment):
                raise self.error(
                    f'species "{species.id}" is in the compartment "{species.compartment}", which '
                    "the model lacks."
                    + suggestion(species.compartment, (c.id for c in model.compartments))
                )
            if not (species.boundary or species.constant):
                changes[species.id] = []
        for reaction in model.reactions:
            for sign, participant in reaction.signed_participants():
                id = participant.species
                if id in changes:
                    changes[id].append((reaction, sign, participant))
                elif not isinstance(model.symbols.get(id), Species):
                    raise self.error(
                        f'reaction "{reaction.id}" involves the species "{id}", which the model '
                        f"lacks.{suggestion(id, (s.id for s in model.species))}"
                    )
        return {id: found for id, found in changes.items() if found or self._is_moved(id)}

    def _is_moved(self, id: str) -> bool:
        """Tells whether a species can diffuse, or be moved or carried, in a geometry."""
        placement = self.model.placement
        is_ruled = id in self.assigned or id in self.rate_ruled
        if placement is None or is_ruled:
            return False
        return placement.varies(id) or bool(placement.vesicles and id in placement.vesicles.changed)

    def species(self, id: str) -> Species:
        element = self.model.symbols[id]
        assert isinstance(element, Species)
        return element
