"""Finds what an XPath and its KiSAO terms mean in an SBML model."""

import re
from typing import Any

from mesocell.engine.methods.solvers import Solver
from mesocell.errors import InputError, UnsupportedError, suggestion
from mesocell.formats import kisao
from mesocell.importers.sedml.editing import Match, Tree
from mesocell.importers.sedml.elements import as_number, tag
from mesocell.ir.model import Model, Reaction, Species
from mesocell.ir.model.placement import Measure
from mesocell.ir.model.rewriting import has_size, has_unit_size
from mesocell.ir.study import Target
from mesocell.studies.languages import NoticeHandler
from mesocell.studies.simulation import Quantity

_MEASURES: dict[int | str, Measure] = {
    **dict.fromkeys((kisao.AMOUNT, "initialAmount"), "value"),
    **dict.fromkeys((kisao.CONCENTRATION, "initialConcentration"), "concentration"),
    kisao.PARTICLES: "count",
}
#: The attributes that stand for the value of an element. The first is the one that it is set by.
VALUE_ATTRIBUTES = {
    **dict.fromkeys(("parameter", "localParameter", "objective"), ("value",)),
    **dict.fromkeys(("species", "specie"), ("initialConcentration", "initialAmount")),
    "compartment": ("size", "volume"),
    "speciesReference": ("stoichiometry",),
    "reaction": ("flux",),
}
_LAST_ID = re.compile(r"""\[\s*@(?:\w+:)?id\s*=\s*["']([^"']*)["']\s*\](?:/@([\w:]+))?$""")
#: The mends for slips that leave no doubt: no step for the model, and local parameters of another
#: Level.
_RESPELLINGS = (
    (r"^(/(?:\w+:)?sbml)/((?:\w+:)?listOf)", r"\1/model/\2"),
    (r"(kineticLaw/)\S*?listOfParameters/(\w+:)?parameter", r"\1*/localParameter"),
    (r"(kineticLaw/)\S*?listOfLocalParameters/(\w+:)?localParameter", r"\1*/parameter"),
)


def select(tree: Tree, path: str) -> list[Match]:
    """Returns all that an XPath matches. Raises InputError if that is nothing."""
    for spelling in (path, *(re.sub(old, new, path) for old, new in _RESPELLINGS)):
        if matches := tree.select(spelling):
            return matches
    last = _LAST_ID.search(path)
    hint = suggestion(last[1], map(str, tree.root.xpath("//@id"))) if last else ""
    if last and f'"{last[1]}"' in hint:
        hint = f' There is a "{last[1]}", but not there.'
    raise InputError(f'the target "{path}" matches nothing in the model.{hint or " Mend it."}')


def select_one(tree: Tree, path: str) -> Match:
    if len(matches := select(tree, path)) > 1:
        raise InputError(f'the target "{path}" matches {len(matches)} elements. Narrow it to one.')
    return matches[0]


def symbol_of(element: Any) -> str:
    """Returns an element's id in a `Model`, or "" if it has no value there."""

    def own_id(owner: Any) -> str:
        keys = (Match(owner, name).key for name in ("id", "name" if is_level_1 else "id"))
        return next((str(owner.get(key)) for key in keys if key), "")

    is_level_1 = element.getroottree().getroot().get("level") == "1"
    if (
        tag(element) not in VALUE_ATTRIBUTES
        or next(element.iterancestors("{*}model"), None) is None
    ):
        return ""
    if tag(element) in ("parameter", "localParameter"):
        for reaction in element.iterancestors("{*}reaction"):
            return f"{own_id(reaction)}.{own_id(element)}"
    return own_id(element)


def resolve(
    target: Target, tree: Tree, model: Model, solver: Solver | None, on_notice: NoticeHandler
) -> Quantity:
    path, terms = target
    if terms == (kisao.TIME,):
        return Quantity()
    known = (*_MEASURES, kisao.RATE, kisao.FLUX, kisao.OBJECTIVE)
    if strange := [term for term in terms if term not in known]:
        raise UnsupportedError(f"{kisao.term_name(strange[0])} cannot be computed by mesocell.")
    problem = model.flux_problem
    objectives = [objective.id for objective in problem.objectives] if problem else []
    if not path:
        if problem and objectives and terms == (kisao.OBJECTIVE,):
            return Quantity(problem.active_objective or objectives[0])
        raise InputError(f"{kisao.term_name(terms[0])} needs a target. Add one.")
    id, attribute, match = _locate(path, tree, model)
    if match and not (id and attribute in ("", *VALUE_ATTRIBUTES[tag(match.element)])):
        return _written(match, target)
    if id not in model.symbols and id not in objectives:
        raise InputError(
            f'"{id}" is replaced when the submodels are joined. Name what replaces it.'
        )
    element = model.symbols.get(id)
    measures = {_MEASURES[key] for key in (*terms, attribute) if key in _MEASURES}
    if (
        len(measures) > isinstance(element, Species)
        or (kisao.FLUX in terms and not isinstance(element, Reaction))
        or (kisao.OBJECTIVE in terms and element)
        or (kisao.RATE in terms and not element)
    ):
        raise InputError(f'"{id}" has no {kisao.term_name(terms[0])}. Remove that symbol or term.')
    if solver and not solver.has_time and (isinstance(element, Species) or kisao.RATE in terms):
        raise UnsupportedError(
            f'flux balance gives fluxes and objectives, but no shadow price or rate of "{id}". '
            "Remove that variable."
        )
    if isinstance(element, Species) and not measures:
        measures = {_usual_measure(element, model, solver, on_notice)}
    return Quantity(id, min(measures, default="value"), kisao.RATE in terms, attribute in _MEASURES)


def _usual_measure(
    species: Species, model: Model, solver: Solver | None, on_notice: NoticeHandler
) -> Measure:
    """Returns the measure that a target means by a species, if it does not say.

    Published studies mean a concentration under an integrator, and an amount under `ssa`.

    Elsewhere, a species means what its id does in the model's formulas.
    """
    is_amount = species.means_amount
    if solver and (solver.fires_all or solver.is_deterministic) and has_size(species, model):
        is_amount = solver.fires_all
    if is_amount != species.means_amount and not has_unit_size(species, model):
        term = kisao.term_id(kisao.CONCENTRATION if is_amount else kisao.AMOUNT)
        on_notice(
            f"under {solver}, a species with no symbol is taken as its "
            f"{'amount' if is_amount else 'concentration'}, as in BioSimulators, though the "
            f'formulas of the model use the other measure. For that, give symbol="{term}".'
        )
    return "value" if is_amount else "concentration"


def _locate(path: str, tree: Tree, model: Model) -> tuple[str, str, Match | None]:
    try:
        match = select_one(tree, path)
    except InputError:
        # What comes from a submodel is not in the XML, and has the id that joining gave it.
        last = _LAST_ID.search(path)
        if not (last and "__" in last[1] and last[1] in model.symbols) or (
            last[2] and not any(last[2] in names for names in VALUE_ATTRIBUTES.values())
        ):
            raise
        return last[1], last[2] or "", None
    return symbol_of(match.element), match.attribute, match


def _written(match: Match, target: Target) -> Quantity:
    """Returns a number that is only in the XML, such as the coefficient of an objective."""
    if not match.attribute and not symbol_of(match.element):
        match = value_attribute(match, None)
    if match.key is None or target.terms:
        raise UnsupportedError(f'the target "{target.path}" has no value that mesocell computes.')
    return Quantity(fixed=as_number(match.element.get(match.key), f'"{match.attribute}"'))


def value_attribute(match: Match, term: int | None) -> Match:
    """Returns the attribute by which an element is given a value."""
    element = match.element
    names = (*VALUE_ATTRIBUTES.get(tag(element), ()), "value")
    if names[0] == "initialConcentration":
        means_amount = element.get("hasOnlySubstanceUnits", "").strip() in ("true", "1")
        is_amount = term == kisao.AMOUNT or (term is None and means_amount)
        return Match(element, "initialAmount" if is_amount else names[0])
    return Match(element, next((n for n in names if Match(element, n).key), names[0]))
