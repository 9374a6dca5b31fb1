"""A model's summary for a notebook."""

from mesocell.exporters.notebook.cards import Listing, card
from mesocell.ir.model import Model, Quantity, Species
from mesocell.ir.model.patterns import rule_text


def model_card(model: Model) -> str:
    assigned = {f.target: "initial assignment" for f in model.initial_assignments}
    assigned |= {f.target: "assignment rule" for f in model.assignment_rules}

    def row(element: Quantity) -> tuple[object, ...]:
        id = element.id
        is_concentration = isinstance(element, Species) and element.value_is_concentration
        return (
            f"[{id}]" if is_concentration else id,
            assigned.get(id, element.value),
            model.unit_of(id, is_concentration),
            "" if element.description.name == id else element.description.name,
        )

    rules = model.assignment_rules + model.rate_rules + model.algebraic_rules
    facts = {
        "name": model.description.name,
        "file": model.source.name,
        "format": model.source.format,
        "time unit": model.units.time,
        "rules": len(rules) or None,
        "events": len(model.events) or None,
        "flux balance": "yes" if model.flux_problem else None,
        "geometry": "its own" if model.spatial else None,
    }
    local = tuple(parameter for r in model.reactions for parameter in r.parameters)
    listings = [
        Listing(title, len(elements), ("id", "initial value", "unit", "name"), map(row, elements))
        for title, elements in (
            ("Compartments", model.compartments),
            ("Species", model.species),
            ("Parameters", model.parameters + local),
        )
    ]
    equations = ((reaction.id, reaction.equation) for reaction in model.reactions)
    listings.append(Listing("Reactions", len(model.reactions), ("id", "equation"), equations))
    if rule_set := model.rule_set:
        texts = ((rule.name, rule_text(rule)) for rule in rule_set.rules)
        listings.append(Listing("Rules on agents", len(rule_set.rules), ("name", "rule"), texts))
    return card("Model", model.id, facts, listings, model.source.notices)
