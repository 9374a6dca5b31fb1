"""Writes a flux problem as Version 2 of the fbc package."""

from typing import Any

from mesocell.exporters.sbml.writer import Writer
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol


def write_flux_problem(writer: Writer) -> None:
    model, body, problem = writer.model, writer.body, writer.model.flux_problem
    # Bounds that are local parameters have been written already, in the COBRA convention.
    local_ids = {p.id for reaction in model.reactions for p in reaction.parameters}
    if problem is None or any(
        isinstance(b.lower, Symbol) and b.lower.id in local_ids for b in problem.bounds
    ):
        return
    writer.packages["fbc"] = False
    writer.set(body, "fbc", strict=False)
    by_id = {e.get("id"): e for e in body.iter(writer.tag("species"), writer.tag("reaction"))}

    for item in problem.compositions:
        writer.set(by_id[item.species], "fbc", charge=item.charge, chemicalFormula=item.formula)
    for bounds in problem.bounds:
        if bounds.reaction not in by_id:
            raise writer.error(f'a flux bound names "{bounds.reaction}", which is not a reaction.')
        for side, bound in (("lower", bounds.lower), ("upper", bounds.upper)):
            if isinstance(bound, Number):
                bound = _as_parameter(writer, f"{bounds.reaction}_{side}_bound", bound.value)
            writer.set(
                by_id[bounds.reaction], "fbc", **{f"{side}FluxBound": bound.id if bound else None}
            )
    for reaction, rule in problem.gene_rules:
        _write_gene_rule(writer, writer.add(by_id[reaction], "fbc:geneProductAssociation"), rule)

    for objective in problem.objectives:
        parent = writer.list_of(body, "fbc:listOfObjectives")
        writer.set(parent, "fbc", activeObjective=problem.active_objective)
        sense = "maximize" if objective.maximise else "minimize"
        element = writer.add(
            parent, "fbc:objective", objective.description, id=objective.id, type=sense
        )
        for reaction, coefficient in objective.terms:
            terms = writer.list_of(element, "fbc:listOfFluxObjectives")
            writer.add(terms, "fbc:fluxObjective", reaction=reaction, coefficient=coefficient)
    for gene in problem.genes:
        parent = writer.list_of(body, "fbc:listOfGeneProducts")
        writer.add(
            parent,
            "fbc:geneProduct",
            gene.description,
            id=gene.id,
            label=gene.label,
            associatedSpecies=gene.species,
        )


def _as_parameter(writer: Writer, wanted: str, value: float) -> Symbol:
    id = writer.new_id(wanted)
    parameters = writer.list_of(writer.body, "listOfParameters")
    (writer.list_of(writer.body, "listOfReactions")).addprevious(parameters)
    writer.add(parameters, "parameter", id=id, value=value, constant=True)
    return Symbol(id)


def _write_gene_rule(writer: Writer, parent: Any, rule: Expression) -> None:
    if isinstance(rule, Symbol):
        writer.add(parent, "fbc:geneProductRef", geneProduct=rule.id)
    elif isinstance(rule, Apply):
        element = writer.add(parent, f"fbc:{rule.operator}")
        for part in rule.operands:
            _write_gene_rule(writer, element, part)
