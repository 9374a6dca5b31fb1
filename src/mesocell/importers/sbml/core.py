"""Translates the elements of SBML core, of any Level, into a model."""

import re
from collections.abc import Mapping
from typing import Any

from mesocell.importers.sbml.document import Document
from mesocell.importers.sbml.fbc import read_flux_problem
from mesocell.importers.sbml.mathml import MathReader
from mesocell.importers.sbml.units import UnitReader
from mesocell.ir.maths.expression import DISTRIBUTIONS, Call
from mesocell.ir.model import (
    Compartment,
    Constraint,
    Event,
    Formula,
    Function,
    Model,
    Parameter,
    Participant,
    Reaction,
    Species,
)
from mesocell.ir.source import Source

# Before SBML had rateOf and distrib, tools wrote a stand-in function and annotated its meaning.
_STAND_IN = re.compile(r"sbml\.org/annotations/(symbols|distribution)\b")
_MEANING = re.compile(r'definition="[^"]*/([^"/]*)"')


def read_model(document: Document) -> Model:
    return _Reader(document).model()


def _items(collection: Any) -> list[Any]:
    return [collection.get(i) for i in range(collection.size())]


class _Reader:
    """Translates libSBML's objects of one document into a `Model`, with a method for each kind."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.describe = document.describe
        self.sbml = document.sbml.getModel()
        self.level: int = self.sbml.getLevel()
        #: From Level 3 Version 2 on, every element can have an id and a name.
        self.all_named = (self.level, self.sbml.getVersion()) >= (3, 2)
        self.units = UnitReader(document)
        self.maths = MathReader(str(document.file.path), self.units.find)
        self.stoichiometry_rules: list[Formula] = []

    def model(self) -> Model:
        sbml, document = self.sbml, self.document
        functions = [self.function(f) for f in _items(sbml.getListOfFunctionDefinitions())]
        compartments = tuple(map(self.compartment, _items(sbml.getListOfCompartments())))
        points = {c.id for c in compartments if c.dimensions == 0}
        reactions = tuple(map(self.reaction, _items(sbml.getListOfReactions())))
        rules = _items(sbml.getListOfRules())
        flux_problem = read_flux_problem(document, reactions)
        return Model(
            id=sbml.getId(),
            compartments=compartments,
            species=tuple(self.species(s, points) for s in _items(sbml.getListOfSpecies())),
            parameters=tuple(map(self.parameter, _items(sbml.getListOfParameters()))),
            reactions=reactions,
            functions=tuple(f for f in functions if f.id not in self.maths.aliases),
            initial_assignments=self.formulas(
                [(a, a.getSymbol()) for a in _items(sbml.getListOfInitialAssignments())],
                "the initial assignment to",
            ),
            assignment_rules=self.formulas(
                [(r, r.getVariable()) for r in rules if r.isAssignment()], "the rule for"
            )
            + tuple(self.stoichiometry_rules),
            rate_rules=self.formulas(
                [(r, r.getVariable()) for r in rules if r.isRate()], "the rate rule for"
            ),
            algebraic_rules=self.formulas(
                [(r, "") for r in rules if r.isAlgebraic()], "an algebraic rule"
            ),
            events=tuple(map(self.event, _items(sbml.getListOfEvents()))),
            constraints=tuple(
                Constraint(condition, document.standalone(c.getMessageString()))
                for c in _items(sbml.getListOfConstraints())
                if (condition := self.formula(c, "a constraint"))
            ),
            conversion_factor=sbml.getConversionFactor() or None,
            units=self.units.model_units(),
            flux_problem=flux_problem,
            description=self.describe(sbml),
            file_description=self.describe(document.sbml, self.all_named),
            source=Source(
                str(document.file.path),
                f"SBML Level {self.level} Version {sbml.getVersion()}",
                document.file.sha256,
                tuple(document.notices),
                tuple(document.omitted),
            ),
        )

    def formula(
        self, element: Any, place: str, target: str = "", local_ids: Mapping[str, str] = {}
    ) -> Formula | None:
        """Reads the maths of an element.

        It returns None for an element that is absent or has no maths, which SBML defines to do
        nothing.
        """
        if element is None:
            return None
        if (math := element.getMath()) is None:
            if self.level == 1 and element.getFormula():
                raise self.document.error(
                    f'{place} is "{element.getFormula()}", which is not a formula.'
                )
            return None
        id = element.getIdAttribute() if self.all_named else ""
        expression = self.maths.read(math, place, local_ids)
        return Formula(expression, target, id, self.describe(element, self.all_named))

    def formulas(self, elements: list[tuple[Any, str]], kind: str) -> tuple[Formula, ...]:
        found = (self.formula(e, f'{kind} "{to}"' if to else kind, to) for e, to in elements)
        return tuple(filter(None, found))

    def function(self, element: Any) -> Function:
        id, description = element.getId(), self.describe(element)
        arguments, body = self.maths.read_lambda(element.getMath(), f'function "{id}"')
        if stand_in := _STAND_IN.search(description.annotation):
            meaning = _MEANING.search(description.annotation)
            name = re.sub(r"_?distribution|[-_]", "", meaning[1].lower()) if meaning else ""
            name = name.removeprefix("continuous").removesuffix("(continuous)")
            if stand_in[1] == "symbols" and name == "derivative":
                self.maths.aliases[id] = "rateOf"
            elif stand_in[1] == "distribution" and name in DISTRIBUTIONS:
                self.maths.aliases[id] = name
            else:
                body = None  # what is written is only a placeholder, so a call must be an error
        return Function(id, arguments, body, description)

    def is_constant(self, element: Any) -> bool:
        return self.level > 1 and bool(element.getConstant())

    def compartment(self, element: Any) -> Compartment:
        has_dimensions = self.level < 3 or element.isSetSpatialDimensions()
        return Compartment(
            element.getId(),
            element.getSize() if element.isSetSize() or self.level == 1 else None,
            element.getSpatialDimensionsAsDouble() if has_dimensions else None,
            self.units.find(element.getUnits()),
            self.is_constant(element),
            self.describe(element),
        )

    def species(self, element: Any, points: set[str]) -> Species:
        compartment = element.getCompartment()
        concentration = element.isSetInitialConcentration()
        if element.isSetInitialAmount():
            if concentration:
                raise self.document.error(
                    f'species "{element.getId()}" has both an initial amount and an initial '
                    "concentration. Remove one."
                )
            value = element.getInitialAmount()
        else:
            value = element.getInitialConcentration() if concentration else None
        return Species(
            element.getId(),
            compartment,
            value,
            concentration,
            element.getHasOnlySubstanceUnits() or compartment in points,
            element.getBoundaryCondition(),
            self.is_constant(element),
            self.units.find(element.getSubstanceUnits()),
            element.getConversionFactor() or None,
            self.describe(element),
        )

    def parameter(self, element: Any, reaction: str = "") -> Parameter:
        return Parameter(
            f"{reaction}.{element.getId()}" if reaction else element.getId(),
            element.getValue() if element.isSetValue() else None,
            self.units.find(element.getUnits()),
            bool(reaction) or self.is_constant(element),
            self.describe(element),
        )

    def participant(self, element: Any, reaction: str) -> Participant:
        species, id, description = element.getSpecies(), element.getId(), self.describe(element)
        if self.level == 3:
            value = element.getStoichiometry() if element.isSetStoichiometry() else None
            return Participant(species, value, id, element.getConstant(), description)
        if element.isSetStoichiometryMath():
            id = id or f"{reaction}_{species}_stoichiometry_{len(self.stoichiometry_rules) + 1}"
            place = f'the stoichiometry of "{species}" in reaction "{reaction}"'
            if rule := self.formula(element.getStoichiometryMath(), place, id):
                self.stoichiometry_rules.append(rule)
            return Participant(species, None, id, False, description)
        value = element.getStoichiometry() / element.getDenominator()
        return Participant(species, value, id, True, description)

    def reaction(self, element: Any) -> Reaction:
        id, law = element.getId(), element.getKineticLaw()
        parameters: tuple[Parameter, ...] = ()
        if law is not None:
            count = law.getNumParameters()
            parameters = tuple([self.parameter(law.getParameter(i), id) for i in range(count)])
        local_ids = {p.id[len(id) + 1 :]: p.id for p in parameters}
        modifiers = [element.getModifier(i) for i in range(element.getNumModifiers())]
        rate = self.formula(law, f'the rate law of reaction "{id}"', local_ids=local_ids)
        if rate and isinstance(rate.expression, Call) and rate.expression.function.id in local_ids:
            rate = None  # COBRA files list their flux bounds in the place of a formula
        return Reaction(
            id,
            tuple(
                [
                    self.participant(element.getReactant(i), id)
                    for i in range(element.getNumReactants())
                ]
            ),
            tuple(
                [
                    self.participant(element.getProduct(i), id)
                    for i in range(element.getNumProducts())
                ]
            ),
            rate,
            parameters,
            tuple(
                [
                    Participant(m.getSpecies(), None, m.getId(), True, self.describe(m))
                    for m in modifiers
                ]
            ),
            element.getReversible(),
            element.getFast(),
            element.getCompartment() or None,
            self.describe(element),
        )

    def event(self, element: Any) -> Event:
        id, trigger = element.getId(), element.getTrigger()
        place = f'event "{id}"' if id else "an event"
        assignments = _items(element.getListOfEventAssignments())
        has_flags = self.level == 3 and trigger is not None
        return Event(
            id,
            self.formula(trigger, f"the trigger of {place}"),
            self.formulas(
                [(a, a.getVariable()) for a in assignments], f"in {place}, the assignment to"
            ),
            self.formula(element.getDelay(), f"the delay of {place}"),
            self.formula(element.getPriority(), f"the priority of {place}"),
            persistent=trigger.getPersistent() if has_flags else True,
            initially_true=trigger.getInitialValue() if has_flags else True,
            values_from_trigger_time=element.getUseValuesFromTriggerTime(),
            description=self.describe(element),
        )
