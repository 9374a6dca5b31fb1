"""Writes the parts of a model as elements of SBML core."""

from typing import Any

from mesocell.exporters.sbml.mathml import MathWriter
from mesocell.exporters.sbml.writer import Attribute, Writer
from mesocell.ir.maths.expression import symbols
from mesocell.ir.model import Event, Formula, Participant, Reaction, Species


def write_model(writer: Writer) -> None:
    model, body, units = writer.model, writer.body, writer.model.units
    names = ("time", "extent", "substance", "volume", "area", "length")
    writer.set(body, "", **{f"{name}Units": writer.unit(getattr(units, name)) for name in names})
    writer.set(body, "", conversionFactor=model.conversion_factor)
    for function in model.functions:
        element = _entry(writer, "FunctionDefinitions", "functionDefinition", function)
        if function.body is not None:
            MathWriter(writer).write(element, function.body, function.arguments)
    _write_quantities(writer)
    for kind, tag, key, formulas in (
        ("InitialAssignments", "initialAssignment", "symbol", model.initial_assignments),
        ("Rules", "assignmentRule", "variable", model.assignment_rules),
        ("Rules", "rateRule", "variable", model.rate_rules),
        ("Rules", "algebraicRule", "variable", model.algebraic_rules),
    ):
        for formula in formulas:
            _formula(
                writer, writer.list_of(body, f"listOf{kind}"), tag, formula, {key: formula.target}
            )
    for constraint in model.constraints:
        element = _formula(
            writer, writer.list_of(body, "listOfConstraints"), "constraint", constraint.condition
        )
        if constraint.message:
            writer.add_message(element, constraint.message)
    for reaction in model.reactions:
        _write_reaction(writer, reaction)
    for event in model.events:
        _write_event(writer, event)


def _entry(writer: Writer, kind: str, tag: str, item: Any, **attributes: Attribute) -> Any:
    element = writer.add(
        writer.list_of(writer.body, f"listOf{kind}"), tag, item.description, id=item.id
    )
    writer.set(element, "", **attributes)
    return element


def _formula(
    writer: Writer,
    parent: Any,
    tag: str,
    formula: Formula,
    attributes: dict[str, Attribute] | None = None,
    maths: MathWriter | None = None,
) -> Any:
    named = writer.version == 2
    if not named and (formula.id or formula.description.name):
        raise writer.error(
            f'<{tag}> "{formula.id}" has an id or name, which fast reactions rule out.'
        )
    element = writer.add(parent, tag, formula.description, id=formula.id)
    writer.set(element, "", **(attributes or {}))
    (maths or MathWriter(writer)).write(element, formula.expression)
    return element


def _write_quantities(writer: Writer) -> None:
    model = writer.model
    for c in model.compartments:
        element = _entry(writer, "Compartments", "compartment", c, spatialDimensions=c.dimensions)
        writer.set(element, "", size=c.value, units=writer.unit(c.unit), constant=c.constant)
    for s in model.species:
        _entry(
            writer,
            "Species",
            "species",
            s,
            compartment=s.compartment,
            initialAmount=None if s.value_is_concentration else s.value,
            initialConcentration=s.value if s.value_is_concentration else None,
            substanceUnits=writer.unit(s.unit),
            hasOnlySubstanceUnits=s.means_amount,
            boundaryCondition=s.boundary,
            constant=s.constant,
            conversionFactor=s.conversion_factor,
        )
    for p in model.parameters:
        _entry(
            writer,
            "Parameters",
            "parameter",
            p,
            value=p.value,
            units=writer.unit(p.unit),
            constant=p.constant,
        )


def _write_reaction(writer: Writer, reaction: Reaction) -> None:
    element = _entry(
        writer,
        "Reactions",
        "reaction",
        reaction,
        reversible=reaction.reversible,
        fast=reaction.fast if writer.version == 1 else None,
        compartment=reaction.compartment,
    )
    for kind, participants in (("Reactants", reaction.reactants), ("Products", reaction.products)):
        for p in participants:
            parent = writer.list_of(element, f"listOf{kind}")
            writer.add(
                parent,
                "speciesReference",
                p.description,
                id=p.id,
                species=p.species,
                stoichiometry=p.value,
                constant=p.constant,
            )
    # Level 1 has no modifiers, and Level 3 must list every species that the rate law reads.
    involved = {p.species for p in reaction.reactants + reaction.products + reaction.modifiers}
    read = symbols(reaction.rate.expression) if reaction.rate else []
    implied = [
        id
        for id in read
        if isinstance(writer.model.symbols.get(id), Species) and id not in involved
    ]
    for m in (*reaction.modifiers, *map(Participant, implied)):
        parent = writer.list_of(element, "listOfModifiers")
        writer.add(parent, "modifierSpeciesReference", m.description, id=m.id, species=m.species)

    # Level 2 lets a local parameter hide one of the reaction's species. Level 3 does not.
    names = {p.id: p.id.removeprefix(f"{reaction.id}.") for p in reaction.parameters}
    names |= {id: writer.new_id(f"{name}_local") for id, name in names.items() if name in involved}
    if reaction.rate is not None:
        law = _formula(
            writer, element, "kineticLaw", reaction.rate, maths=MathWriter(writer, names)
        )
    elif reaction.parameters:
        law = writer.add(element, "kineticLaw")
    for local in reaction.parameters:
        parent = writer.list_of(law, "listOfLocalParameters")
        unit = writer.unit(local.unit)
        writer.add(
            parent,
            "localParameter",
            local.description,
            id=names[local.id],
            value=local.value,
            units=unit,
        )


def _write_event(writer: Writer, event: Event) -> None:
    element = _entry(
        writer, "Events", "event", event, useValuesFromTriggerTime=event.values_from_trigger_time
    )
    flags: dict[str, Attribute] = {
        "initialValue": event.initially_true,
        "persistent": event.persistent,
    }
    parts = (
        ("trigger", event.trigger, flags),
        ("delay", event.delay, None),
        ("priority", event.priority, None),
    )
    for tag, formula, attributes in parts:
        if formula is not None:
            _formula(writer, element, tag, formula, attributes)
    for assignment in event.assignments:
        parent = writer.list_of(element, "listOfEventAssignments")
        _formula(writer, parent, "eventAssignment", assignment, {"variable": assignment.target})
