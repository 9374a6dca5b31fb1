"""A model: well-mixed chemistry, with rules and events.

Ids are unique across a model, and every number is in the model's own units. A value of None is
missing, which is an error only if a result depends on it.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.description import UNDESCRIBED, Description
from mesocell.ir.maths.expression import Expression
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.maths.units import Unit
from mesocell.ir.model.electrical import Electrical
from mesocell.ir.model.flux import FluxProblem
from mesocell.ir.model.placement import Placement
from mesocell.ir.model.protocol import Protocol
from mesocell.ir.model.rules import RuleSet
from mesocell.ir.model.spatial import Spatial
from mesocell.ir.model.vesicles import TOTALS, Vesicles
from mesocell.ir.source import Source
from mesocell.lazy import resolve
from mesocell.pickling import PickledWithVersion


@dataclass(frozen=True, slots=True)
class Compartment:
    """A volume, a surface or a line that holds species."""

    id: str
    value: float | None = None  # its size
    dimensions: float | None = 3
    unit: Unit | None = None
    constant: bool = True
    description: Description = UNDESCRIBED


@dataclass(frozen=True, slots=True)
class Species:
    """A pool of one kind of molecule in one compartment."""

    id: str
    compartment: str
    value: float | None = None
    value_is_concentration: bool = False
    #: Whether its id, in a formula or as the target of one, means an amount or a concentration.
    means_amount: bool = False
    #: Reactions do not change a boundary species.
    boundary: bool = False
    constant: bool = False
    unit: Unit | None = None  # of its amount
    #: The parameter that turns a reaction's extent into this species' amount.
    conversion_factor: str | None = None
    description: Description = UNDESCRIBED


@dataclass(frozen=True, slots=True)
class Parameter:
    """A named number. Rules and events may change one that is not constant."""

    id: str
    value: float | None = None
    unit: Unit | None = None
    constant: bool = True
    description: Description = UNDESCRIBED


@dataclass(frozen=True, slots=True)
class Participant:
    """A species in a reaction. With an id, its stoichiometry is a symbol that rules can set."""

    species: str
    value: float | None = 1.0
    id: str = ""
    constant: bool = True
    description: Description = UNDESCRIBED


@dataclass(frozen=True, slots=True)
class Formula:
    """An expression with what its author said about it. `target` is the symbol that it sets."""

    expression: Expression
    target: str = ""
    id: str = ""
    description: Description = UNDESCRIBED


@dataclass(frozen=True, slots=True)
class Reaction:
    """A process that turns reactants into products, at the rate that its law gives."""

    id: str
    reactants: tuple[Participant, ...] = ()
    products: tuple[Participant, ...] = ()
    #: The rate is extent per time: an amount, not a concentration. The reaction's id stands for it.
    rate: Formula | None = None
    #: Its own parameters, with ids of the form "reaction.name".
    parameters: tuple[Parameter, ...] = ()
    modifiers: tuple[Participant, ...] = ()
    reversible: bool = False
    #: A fast reaction is always at equilibrium.
    fast: bool = False
    compartment: str | None = None
    description: Description = UNDESCRIBED

    def signed_participants(self) -> Iterator[tuple[int, Participant]]:
        yield from ((-1, reactant) for reactant in self.reactants)
        yield from ((1, product) for product in self.products)

    @property
    def equation(self) -> str:
        def term(p: Participant) -> str:
            if p.value is None or not p.constant:
                return f"{p.id or '?'} {p.species}"
            return p.species if p.value == 1 else f"{p.value:g} {p.species}"

        left, right = (" + ".join(map(term, side)) for side in (self.reactants, self.products))
        return f"{left} {'<->' if self.reversible else '->'} {right}".strip()


@dataclass(frozen=True, slots=True)
class Function:
    """A function that the model defines for its formulas to call."""

    id: str
    arguments: tuple[str, ...]
    body: Expression | None
    description: Description = UNDESCRIBED


@dataclass(frozen=True, slots=True)
class Event:
    """Assignments that run `delay` after a trigger turns true. The highest priority goes first."""

    id: str
    trigger: Formula | None
    assignments: tuple[Formula, ...] = ()
    delay: Formula | None = None
    priority: Formula | None = None
    #: Whether it still runs if the trigger turns false while it waits.
    persistent: bool = True
    #: The trigger's value just before the start. If true, the event cannot fire at time zero.
    initially_true: bool = True
    values_from_trigger_time: bool = True
    description: Description = UNDESCRIBED


@dataclass(frozen=True, slots=True)
class Constraint:
    """A condition outside which the model is not valid. It does not act on the model."""

    condition: Formula
    message: str = ""  # XML


@dataclass(frozen=True, slots=True)
class ModelUnits:
    """The units of time and extent, and those for elements that name none of their own."""

    time: Unit | None = None
    extent: Unit | None = None
    substance: Unit | None = None
    volume: Unit | None = None
    area: Unit | None = None
    length: Unit | None = None
    definitions: tuple[Unit, ...] = ()


@dataclass(frozen=True, slots=True)
class Naming:
    """How users refer to a model whose ids are not all theirs, such as one from Kappa."""

    #: Among the `hidden` symbols, `shown` are recorded by default, and a result also keeps `kept`.
    shown: tuple[str, ...] = ()
    kept: tuple[str, ...] = ()
    #: The ids that each name may mean, where the name itself is no symbol that would do.
    aliases: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    #: Setting one of these replaces its assignment rule.
    replaceable: frozenset[str] = frozenset()
    #: These cannot be set, as their values were worked into the rules.
    fixed: frozenset[str] = frozenset()
    hidden: frozenset[str] = frozenset()


SETTLED = (
    "the geometry, a cell, a diffusion coefficient, a boundary or an initial field was built from "
    "its value. Give it as `values` to a new Simulation, or with --set."
)
Quantity = Compartment | Species | Parameter | Participant
_Q = TypeVar("_Q", Compartment, Species, Parameter, Participant)


@dataclass(frozen=True, repr=False)
class Model(PickledWithVersion):
    """An immutable model. Get one from `mesocell.load` or a `mesocell.ModelBuilder`."""

    id: str = ""
    compartments: tuple[Compartment, ...] = ()
    species: tuple[Species, ...] = ()
    parameters: tuple[Parameter, ...] = ()
    reactions: tuple[Reaction, ...] = ()
    functions: tuple[Function, ...] = ()
    initial_assignments: tuple[Formula, ...] = ()
    assignment_rules: tuple[Formula, ...] = ()
    rate_rules: tuple[Formula, ...] = ()
    algebraic_rules: tuple[Formula, ...] = ()
    events: tuple[Event, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    conversion_factor: str | None = None
    units: ModelUnits = field(default_factory=ModelUnits)
    flux_problem: FluxProblem | None = None
    description: Description = UNDESCRIBED
    #: What the model's file says about itself, as distinct from the model.
    file_description: Description = UNDESCRIBED
    source: Source = field(default_factory=Source, compare=False)
    placement: Placement | None = None
    #: The geometry that its file gave it. Placing the model there uses this up.
    spatial: Spatial | None = None
    #: The symbols whose initial values were worked into its placement or its cells.
    settled: frozenset[str] = frozenset()
    #: What a NeuroML or LEMS file says besides the equations.
    protocol: Protocol | None = field(default=None, compare=False)
    electrical: Electrical | None = None
    rule_set: RuleSet | None = None
    naming: Naming = Naming()

    def __repr__(self) -> str:
        if rules := self.rule_set:
            return f"<Model {self.id!r}: {len(rules.signatures)} agents, {len(rules.rules)} rules>"
        return f"<Model {self.id!r}: {len(self.species)} species, {len(self.reactions)} reactions>"

    def __deepcopy__(self, memo: object) -> Model:
        """Shares the parts, which never change, and whose formulas may be too deep to copy."""
        return copy.copy(self)

    def _repr_html_(self) -> str:
        return str(resolve("exporters.notebook.models:model_card")(self))

    @property
    def label(self) -> str:
        """How messages name the model."""
        return self.source.name or (f'model "{self.id}"' if self.id else "model")

    @functools.cached_property
    def symbols(self) -> Mapping[str, Quantity | Reaction]:
        """Everything that a formula can name."""
        elements: list[Quantity | Reaction] = [*self.compartments, *self.species, *self.parameters]
        for reaction in self.reactions:
            elements += [reaction, *reaction.parameters]
            elements += [p for p in reaction.reactants + reaction.products if p.id]
        table = {element.id: element for element in elements}
        if len(table) < len(elements):
            twice = next(e.id for e in elements if table[e.id] is not e or elements.count(e) > 1)
            raise InputError(f'{self.label}: two elements have the id "{twice}". Rename one.')
        return table

    def named(self, name: str, is_species: bool = False) -> tuple[str, ...]:
        """The ids that a name stands for. "Ca@er" is a species in one place, and "Ca" in all.

        Of a species that is both free and on vesicles or rafts, the bare name is the free one.
        """
        if is_species or name not in self.symbols:
            name = self.unaliased(name)
        if name in self.symbols:
            return (name,)
        plain, _, place = (part.strip() for part in name.partition("@"))
        found = [
            s
            for s in self.species
            if s.id.partition("@")[0] == plain and (s.compartment == place or "@" not in name)
        ]
        return tuple(s.id for s in [s for s in found if s.compartment != TOTALS] or found)

    @property
    def vesicles(self) -> Vesicles | None:
        return self.placement.vesicles if self.placement else None

    def is_total(self, id: str) -> bool:
        """Tells whether a symbol counts vesicles or rafts, their contents, or their events."""
        return getattr(self.symbols.get(id), "compartment", None) == TOTALS

    def unaliased(self, name: str) -> str:
        id, *others = self.naming.aliases.get(name, (name,))
        if others:
            forms = listing([id, *others])
            raise InputError(f'{self.label}: "{name}" starts in several forms. Name one: {forms}.')
        return id

    def unit_of(self, id: str, concentration: bool = False) -> Unit | None:
        """The unit of a symbol's value, if the model says. A species gives that of its amount.

        With `concentration`, a species gives that of its concentration.
        """
        element, units = self.symbols[id], self.units
        if isinstance(element, Species):
            amount = element.unit or units.substance
            if not concentration:
                return amount
            size = self.unit_of(element.compartment)
            return amount / size if amount and size else None
        if isinstance(element, Compartment):
            defaults = {3.0: units.volume, 2.0: units.area, 1.0: units.length}
            return element.unit or defaults.get(element.dimensions or 0.0)
        if isinstance(element, Reaction):
            return units.extent / units.time if units.extent and units.time else None
        return element.unit if isinstance(element, Parameter) else None

    def read_setting(self, key: str, value: float | str) -> tuple[Quantity, bool, float]:
        """Reads a value for "k", "S" or "[S]", and refuses what cannot be set.

        It gives the element, whether the value is a concentration, and the number in the model's
        units.
        """
        concentration = key.startswith("[") and key.endswith("]") and key not in self.symbols
        id = key[1:-1] if concentration else key
        id, *others = self.named(id, concentration or id in self._assigned) or (id,)
        element = self.symbols.get(id)
        problem = ""
        if self.is_total(id):
            problem = "it is a total over vesicles or rafts. Change their table in the experiment."
        elif others:
            problem = f'it is in several places. Name one, as "{id}".'
        elif self.placement and id in self.placement.domain.spaces:
            problem = "the geometry gives its size. Change that."
        elif self.spatial and (id in self.spatial.occupancies or id in self.spatial.references):
            problem = "the geometry gives its value. Change that."
        elif id in self.settled and not isinstance(element, Species):
            problem = SETTLED
        elif id in self.naming.fixed:
            problem = "it is a distance in a rule. Change it in the file."
        elif self.rule_set and id in (*self.rule_set.counts, self.rule_set.firings):
            problem = "it is a count. Set the number of a whole complex, or of a free agent."
        elif element is None:
            known = [*self.symbols, *self.naming.aliases]
            problem = f"the model has no such symbol.{suggestion(id, known)}"
        elif isinstance(element, Reaction):
            problem = "it is a reaction. Set a parameter of its rate law."
        elif concentration and not isinstance(element, Species):
            problem = f'only a species has a concentration. Set "{id}".'
        elif id in self._assigned:
            problem = "an assignment rule gives its value at all times. Set what the rule reads."
        if problem or element is None or isinstance(element, Reaction):
            raise InputError(f'{self.label}: cannot set "{key}": {problem}')
        number = magnitude(value, self.unit_of(id, concentration), f'the value of "{key}"')
        if number != number:
            raise InputError(f'{self.label}: cannot set "{key}" to NaN. Give a number.')
        return element, concentration, number

    @property
    def tallies(self) -> set[str]:
        """The species that only count what has crossed the membranes of cells."""
        if self.electrical is None:
            return set()
        joint = self.electrical.joint
        return {id for c in joint.crossings for id in joint.copies.get(c.id, (c.id,))}

    @functools.cached_property
    def _assigned(self) -> frozenset[str]:
        return frozenset(rule.target for rule in self.assignment_rules) - self.naming.replaceable

    def with_values(self, values: Mapping[str, float | str]) -> Model:
        """A copy with other initial values, which replace any initial assignments to them.

        `S` is a species' amount and `[S]` its concentration. `reaction.k` is a local parameter.
        """
        if not values:
            return self
        changed: dict[str, Quantity] = {}
        for key, value in values.items():
            element, concentration, number = self.read_setting(key, value)
            if isinstance(element, Species):
                element = replace(element, value_is_concentration=concentration)
            changed[element.id] = replace(element, value=number)

        def renew(elements: tuple[_Q, ...]) -> tuple[_Q, ...]:
            return tuple(n if isinstance(n := changed.get(e.id), type(e)) else e for e in elements)

        def renew_reaction(r: Reaction) -> Reaction:
            parts: list[Quantity] = [*r.parameters, *r.reactants, *r.products]
            if not any(part.id in changed for part in parts):
                return r
            reactants, products = renew(r.reactants), renew(r.products)
            return replace(
                r, parameters=renew(r.parameters), reactants=reactants, products=products
            )

        return replace(
            self,
            compartments=renew(self.compartments),
            species=renew(self.species),
            parameters=renew(self.parameters),
            reactions=tuple(map(renew_reaction, self.reactions)),
            initial_assignments=tuple(
                a for a in self.initial_assignments if a.target not in changed
            ),
            assignment_rules=tuple(a for a in self.assignment_rules if a.target not in changed),
        )
