"""Lowers what a run records: the selections, and the nodes that compute them."""

import re
from collections.abc import Callable, Sequence

from mesocell.engine.codegen.graph import Node
from mesocell.engine.lowering.scopes import ModelScope
from mesocell.engine.lowering.system import System
from mesocell.errors import InputError
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol
from mesocell.ir.model import Compartment, Model, Quantity, Species
from mesocell.ir.model.probes import default_probes
from mesocell.ir.model.selection import Selection, parse_selection
from mesocell.ir.results import Columns


def split_selections(select: Sequence[str] | str, model: Model) -> list[str]:
    """Lists the selections, of which a string may hold several with commas between.

    "time" is dropped, since the time is always recorded.
    """
    texts = [t.strip() for t in (_split(select) if isinstance(select, str) else select)]
    wanted = [t for t in texts if t and (t != "time" or t in model.symbols)]
    if not wanted:
        raise InputError(f"{model.label}: the selection is empty. Name something, or leave it out.")
    return wanted


def _split(text: str) -> list[str]:
    """Splits at commas, except those inside brackets or between the agents of a Kappa pattern."""
    parts: list[str] = []
    for piece in text.split(","):
        last = parts[-1].strip() if parts else ""
        labels = re.findall(r"\[(\d+)\](?=[,){]|$)", last) if "(" in last else []
        is_open = last.count("(") > last.count(")") or (last[:1] == "|" and last.count("|") % 2)
        if is_open or any(labels.count(label) % 2 for label in labels):
            parts[-1] += f",{piece}"
        else:
            parts.append(piece)
    return parts


def default_selections(system: System) -> tuple[list[Selection], list[Selection]]:
    """Returns the selections that tables show by default, and those that are kept besides.

    Shown are each species as its id means it, and all else that can change. Kept is each species in
    its other measures.
    """
    model, roles = system.model, system.roles
    shown, others = [], []
    for species in model.species:
        amount = Selection(species.id, species.id)
        if model.is_total(species.id):
            shown.append(Selection(f"count({species.id})", species.id, "count"))
            continue
        concentration = Selection(f"[{species.id}]", species.id, "concentration")
        shown.append(amount if species.means_amount else concentration)
        others.append(concentration if species.means_amount else amount)
    if system.layout.partition.reactions or system.layout.partition.counted:
        others += [
            Selection(f"count({id})", id, "count") for id in roles.changes if not model.is_total(id)
        ]
    changing = {*roles.assigned, *roles.rate_ruled, *roles.event_targets, *system.layout.unknowns}
    rest: list[Quantity] = [*model.compartments, *model.parameters]
    shown += [Selection(e.id, e.id) for e in rest if e.id in changing]
    if (naming := model.naming).hidden:
        kept = [s for s in shown + others if s.id in naming.hidden and s.text == s.id]
        kept = [s for s in kept if isinstance(model.symbols[s.id], Species)]
        named = [parse_selection(id, model) for id in naming.shown]
        kept += [parse_selection(id, model) for id in naming.kept]
        shown, others = ([s for s in x if s.id not in naming.hidden] for x in (shown, others))
        shown += [s for s in named if s not in shown]
        others += [s for s in kept if s not in shown]
    if model.electrical:
        hidden = model.tallies
        shown, others = ([s for s in each if s.id not in hidden] for each in (shown, others))
        shown = [parse_selection(text, model) for text in default_probes(model)] + shown
    return shown or [Selection(e.id, e.id) for e in rest], others


def members(
    selection: Selection, model: Model, weighted: bool = True
) -> list[tuple[Selection, float]]:
    """Returns one selection for each place that a species is in, with its weight in the whole."""
    ids = (selection.id, *selection.others)
    weights = [1.0] * len(ids)
    if weighted and selection.others and selection.measure == "concentration":
        locations = [model.symbols[getattr(model.symbols[id], "compartment", "")] for id in ids]
        sizes = [
            h.value or 0 if isinstance(h, Compartment) and h.constant else 0 for h in locations
        ]
        if (
            not all(sizes)
            or len({str(model.unit_of(compartment.id)) for compartment in locations}) > 1
        ):
            raise InputError(
                f'{model.label}: "{selection.text}" has no one concentration, as its places do not '
                f'have fixed sizes in one unit. Name the place, as "[{ids[0]}]".'
            )
        weights = [size / sum(sizes) for size in sizes]
    return [(selection._replace(id=id, others=()), w) for id, w in zip(ids, weights, strict=True)]


def observe(selection: Selection, scope: ModelScope, molecules: Callable[[Species], float]) -> Node:
    if selection.others:
        parts = members(selection, scope.model)
        return scope.maths.sum(
            [scope.maths.scaled(w, observe(m, scope, molecules)) for m, w in parts]
        )
    element = scope.model.symbols[selection.id]
    if not isinstance(element, Species):
        return scope.symbol(selection.id)
    if selection.measure == "concentration":
        return scope.concentration(element)
    if selection.measure == "count" and element.id in scope.layout.partition.counted:
        return scope.layout.stored[element.id]
    amount = scope.amount(element)
    return (
        scope.maths.scaled(molecules(element), amount) if selection.measure == "count" else amount
    )


def describe_columns(model: Model, selections: Sequence[Selection], shown: int) -> Columns:
    return Columns(
        tuple(s.text for s in selections), tuple(s.unit(model) for s in selections), shown
    )


def is_count(model: Model, id: str) -> bool:
    """Tells whether a variable of expanded rules counts molecules, and so adds up over places."""
    hidden = model.naming.hidden
    formulas = {f.target: f.expression for f in model.assignment_rules} if id in hidden else {}

    def adds_up(part: Expression) -> bool:
        match part:
            case Symbol(name) if name in hidden and name in formulas:
                return adds_up(formulas[name])
            case Symbol(name):
                return name in hidden and isinstance(model.symbols.get(name), Species)
            case Apply("plus" | "minus", terms):
                return all(map(adds_up, terms))
            case Apply("times", (Number(factor), term) | (term, Number(factor))):
                return float(factor).is_integer() and adds_up(term)
        return part == Number(0.0)

    return adds_up(Symbol(id))
