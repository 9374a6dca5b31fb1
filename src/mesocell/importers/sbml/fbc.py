"""Reads constraint-based models: the fbc package, and the COBRA convention that came before it."""

import math
from typing import Any

from mesocell.importers.sbml.document import Document
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol
from mesocell.ir.model import Reaction
from mesocell.ir.model.flux import Composition, FluxBounds, FluxProblem, Gene, Objective


def read_flux_problem(document: Document, reactions: tuple[Reaction, ...]) -> FluxProblem | None:
    sbml = document.sbml.getModel()
    fbc = sbml.getPlugin("fbc")
    if fbc is None:
        return _from_local_parameters(reactions)
    if fbc.getPackageVersion() >= 3 and fbc.getNumUserDefinedConstraints():
        raise document.error(
            f'the user-defined flux constraint "{fbc.getUserDefinedConstraint(0).getId()}" is not '
            "supported. Write it as a species that the reactions produce and consume."
        )
    bounds = _listed_bounds(fbc)
    gene_rules = []
    for reaction in sbml.getListOfReactions() if fbc.getPackageVersion() >= 2 else ():
        extension = reaction.getPlugin("fbc")
        ids = extension.getLowerFluxBound(), extension.getUpperFluxBound()
        if any(ids):
            bounds.append(FluxBounds(reaction.getId(), *(Symbol(id) if id else None for id in ids)))
        rule = extension.getGeneProductAssociation()
        if rule is not None and rule.getAssociation() is not None:
            gene_rules.append((reaction.getId(), _gene_rule(rule.getAssociation())))
    compositions = [
        Composition(s.getId(), e.getChemicalFormula(), e.getCharge() if e.isSetCharge() else None)
        for s in sbml.getListOfSpecies()
        if (e := s.getPlugin("fbc")).isSetCharge() or e.isSetChemicalFormula()
    ]
    return FluxProblem(
        tuple(bounds),
        tuple(_objective(o, document) for o in fbc.getListOfObjectives()),
        fbc.getActiveObjectiveId(),
        tuple(
            Gene(g.getId(), g.getLabel(), g.getAssociatedSpecies(), document.describe(g))
            for g in fbc.getListOfGeneProducts()
        ),
        tuple(gene_rules),
        tuple(compositions),
    )


def _listed_bounds(fbc: Any) -> list[FluxBounds]:
    """Reads the bounds of fbc Version 1, which lists any number of inequalities for a reaction."""
    limits: dict[str, tuple[float, float]] = {}
    for bound in fbc.getListOfFluxBounds():
        lower, upper = limits.get(bound.getReaction(), (-math.inf, math.inf))
        if not bound.getOperation().startswith("less"):
            lower = max(lower, bound.getValue())
        if not bound.getOperation().startswith("greater"):
            upper = min(upper, bound.getValue())
        limits[bound.getReaction()] = lower, upper
    return [FluxBounds(id, Number(lower), Number(upper)) for id, (lower, upper) in limits.items()]


def _objective(objective: Any, document: Document) -> Objective:
    terms = list(objective.getListOfFluxObjectives())
    if any(
        t.getPackageVersion() >= 3 and t.getVariableTypeAsString() == "quadratic" for t in terms
    ):
        raise document.error(
            f'objective "{objective.getId()}" is quadratic, and flux balance here is linear. '
            "Use a linear objective."
        )
    return Objective(
        objective.getId(),
        objective.getType() == "maximize",
        tuple((term.getReaction(), term.getCoefficient()) for term in terms),
        document.describe(objective),
    )


def _gene_rule(node: Any) -> Expression:
    if node.isGeneProductRef():
        return Symbol(node.getGeneProduct())
    parts = tuple(_gene_rule(node.getAssociation(i)) for i in range(node.getNumAssociations()))
    return Apply("and" if node.isFbcAnd() else "or", parts)


def _from_local_parameters(reactions: tuple[Reaction, ...]) -> FluxProblem | None:
    """Reads the bounds and the objective that the COBRA Toolbox kept in local parameters."""
    bounds, terms = [], []
    for reaction in reactions:
        values = {p.id: p.value for p in reaction.parameters}
        lower, upper = f"{reaction.id}.LOWER_BOUND", f"{reaction.id}.UPPER_BOUND"
        if lower not in values or upper not in values:
            return None
        bounds.append(FluxBounds(reaction.id, Symbol(lower), Symbol(upper)))
        if coefficient := values.get(f"{reaction.id}.OBJECTIVE_COEFFICIENT"):
            terms.append((reaction.id, coefficient))
    if not bounds:
        return None
    objectives = (Objective("objective", True, tuple(terms)),) if terms else ()
    return FluxProblem(tuple(bounds), objectives, "objective" if terms else "")
