"""Selections in space: totals and means over elements, and whole fields."""

from typing import NamedTuple

from mesocell.engine.codegen.graph import Node
from mesocell.engine.lowering.observation import is_count, members, observe
from mesocell.engine.lowering.system import System
from mesocell.ir.arrays import IndexArray
from mesocell.ir.model import Reaction, Species
from mesocell.ir.model.selection import Selection


class Term(NamedTuple):
    """A term is `scale` times the sum, over elements, of each one's share times its value."""

    space: str
    node: Node
    elements: IndexArray | None
    scale: float
    #: True if each product is a whole number, but for rounding.
    is_whole: bool
    #: True if the elements' values add up, as amounts do and concentrations do not.
    is_extensive: bool


def local_term(system: System, member: Selection, space: str) -> Term:
    model = system.model
    is_amount = isinstance(model.symbols[member.id], Species | Reaction) or is_count(
        model, member.id
    )
    return Term(
        space,
        observe(member, system.now, system.counting.molecules),
        None,
        1.0,
        member.measure == "count" and member.id in system.layout.partition.counted,
        is_amount and member.measure != "concentration",
    )


def observe_in_space(system: System, selection: Selection) -> tuple[Node, list[Term]]:
    """Returns a selection's well-mixed part, and the terms over elements that add to it."""
    placement, extent = system.model.placement, selection.extent
    assert placement is not None
    whole, terms, covered = [], [], 0.0
    for member, weight in members(selection, system.model):
        location = placement.locations.get(member.id)
        term = local_term(system, member, location or "")
        if extent is None and (location is None or member.id in system.roles.changes):
            whole.append(system.maths.scaled(weight, term.node))  # the core keeps these totals
            covered += weight
        elif location is not None and (extent is None or location in extent.elements):
            elements = extent.elements[location] if extent else None
            sizes = placement.domain.spaces[location].sizes
            covered += weight * (1.0 if elements is None else sizes[elements].sum() / sizes.sum())
            terms.append(term._replace(elements=elements, scale=weight))
    terms = [t if t.is_extensive else t._replace(scale=t.scale / covered) for t in terms]
    return system.maths.sum(whole), terms
