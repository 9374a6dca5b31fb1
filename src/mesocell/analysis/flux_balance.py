"""Flux balance analysis: a linear programme, solved by HiGHS."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from mesocell.analysis.linear_programme import Programme, Solution, Verdict, solve
from mesocell.engine.codegen.graph import Maths, Node
from mesocell.engine.lowering.counting import Counting
from mesocell.engine.lowering.layout import Layout
from mesocell.engine.lowering.observation import describe_columns, observe
from mesocell.engine.lowering.roles import Roles
from mesocell.engine.lowering.scopes import Start
from mesocell.engine.lowering.stochastic.partition import Partition
from mesocell.engine.lowering.translation import Translator
from mesocell.engine.methods.method import Method
from mesocell.errors import InputError, SimulationError, suggestion
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Model, Quantity, Reaction
from mesocell.ir.model.flux import FluxProblem, Objective
from mesocell.ir.model.selection import Selection, parse_selection
from mesocell.ir.results import Columns
from mesocell.notices import notify, warn

_NARROW_THE_RANGE = "Bring the least and the greatest coefficients and bounds closer together."


class _Balanced(Start):
    """Evaluates formulas at the start, with each reaction's id standing for its flux."""

    def __init__(self, translator: Translator, fluxes: Mapping[str, Node]) -> None:
        super().__init__(translator, translator.roles.model)
        self._fluxes = fluxes

    def _resolve(self, element: Quantity | Reaction) -> Node:
        return (
            self._fluxes[element.id] if isinstance(element, Reaction) else super()._resolve(element)
        )


def balance_fluxes(
    model: Model, method: Method, select: Sequence[str] | None
) -> tuple[Columns, FloatArray]:
    """Returns the columns and their one row. By default, it holds the objectives and every flux."""
    problem = _flux_problem(model)
    method.warn_of_idle_options(has_equations=False, is_random=False)
    if model.events or model.rate_rules:
        notify("fba balances the fluxes at time zero, so events and rate rules do not act.")
    maths, roles = Maths(), Roles(model)
    layout = Layout(maths, roles, [], Partition(frozenset(), {}))
    fluxes = {reaction.id: maths.discrete_input(math.nan) for reaction in model.reactions}
    scope = _Balanced(Translator(maths, roles, layout), fluxes)
    objectives = {o.id: _objective_node(o, scope, fluxes) for o in problem.objectives}

    def evaluate(nodes: list[Node], solution: Sequence[float] = ()) -> FloatArray:
        if scope.translator.draws:
            raise roles.error("fba cannot draw from a distribution. Give that value a number.")
        for node in maths.graph.inputs(nodes):
            if node in layout.missing:
                raise roles.error(f"{layout.missing[node]}.")
        program = maths.graph.compile(nodes)
        values = maths.graph.image
        for slot, flux in zip(maths.graph.slots(list(fluxes.values())), solution, strict=False):
            values[slot] = flux
        return np.array(program.run(values))

    texts = [*objectives, *fluxes] if select is None else select
    selections = [Selection(t, t) if t in objectives else parse_selection(t, model) for t in texts]
    counting = Counting(model, method.options.system_size)
    outputs = [
        objectives[s.id] if s.id in objectives else observe(s, scope, counting.molecules)
        for s in selections
    ]

    def matrix(rows: list[Node]) -> Any:
        pattern, entries = maths.graph.differentiate(rows, list(fluxes.values()))
        return csr_array(
            (evaluate(entries), pattern.columns, pattern.starts), (len(rows), len(fluxes))
        )

    active = _active_objective(model, problem)
    balances = matrix(
        [scope.change(roles.species(id), lambda r: fluxes[r.id]) for id in roles.changes]
    )
    costs = matrix([objectives[active.id]]).toarray()[0] * (-1 if active.maximise else 1)
    bounds = evaluate(_bound_nodes(problem, scope)).reshape(-1, 2)
    solution = _solve(model, list(roles.changes), costs, balances, bounds)
    return describe_columns(model, selections, len(selections)), evaluate(outputs, solution)[
        None, :
    ]


def _flux_problem(model: Model) -> FluxProblem:
    assert model.flux_problem is not None
    if model.algebraic_rules:
        raise InputError(
            f"{model.label}: fba cannot honour algebraic rules. Write them as reactions."
        )
    return model.flux_problem


def _active_objective(model: Model, problem: FluxProblem) -> Objective:
    for objective in problem.objectives:
        if objective.id == problem.active_objective or len(problem.objectives) == 1:
            return objective
    raise InputError(
        f"{model.label}: the model has no active objective, so nothing singles out one set of "
        "fluxes. Add an objective, such as the biomass reaction."
    )


def _objective_node(objective: Objective, scope: Start, fluxes: Mapping[str, Node]) -> Node:
    for id, _ in objective.terms:
        if id not in fluxes:
            raise scope.roles.error(
                f'objective "{objective.id}" names "{id}", which is not a reaction.'
                + suggestion(id, fluxes)
            )
    return scope.maths.sum(
        [scope.maths.scaled(weight, fluxes[id]) for id, weight in objective.terms]
    )


def _bound_nodes(problem: FluxProblem, scope: Start) -> list[Node]:
    """Lists the lower and the upper bound of each reaction in turn."""
    stated = {bounds.reaction: (bounds.lower, bounds.upper) for bounds in problem.bounds}
    if stray := stated.keys() - {reaction.id for reaction in scope.model.reactions}:
        raise scope.roles.error(
            f'a flux bound names "{min(stray)}", which is not a reaction. Remove it.'
        )
    return [
        scope.maths.constant(default)
        if bound is None
        else scope.formula(bound, f'a bound of "{r.id}"')
        for r in scope.model.reactions
        for bound, default in zip(
            stated.get(r.id, (None, None)), (-math.inf, math.inf), strict=True
        )
    ]


def _solve(
    model: Model, species: Sequence[str], costs: FloatArray, balances: Any, bounds: FloatArray
) -> list[float]:
    undefined = np.isnan(bounds).any(axis=1) | ~np.isfinite(costs + abs(balances).sum(axis=0))
    if undefined.any():
        raise InputError(
            f"{model.label}: a bound, stoichiometry or objective coefficient of reaction "
            f'"{model.reactions[int(undefined.argmax())].id}" is not a number. Give it a value.'
        )
    programme = Programme.of(costs, balances, bounds)
    solution = solve(programme)
    match solution.verdict:
        case Verdict.INFEASIBLE:
            warn(
                "the flux problem is infeasible: no fluxes meet all bounds, so the result is NaN. "
                "Relax the bounds that force a flux."
            )
        case Verdict.UNBOUNDED:
            warn("the objective is unbounded, so the result is NaN. Bound the uptake fluxes.")
        case Verdict.INEXACT:
            warn(f"{_faults(model, species, programme, solution)} {_NARROW_THE_RANGE}")
        case Verdict.FAILED:
            raise SimulationError(
                f"{model.label}: the flux problem could not be solved, even when scaled. "
                + _NARROW_THE_RANGE
            )
    return [flux + 0.0 for flux in solution.fluxes.tolist()]  # adding zero removes negative zeros


def _faults(model: Model, species: Sequence[str], programme: Programme, solution: Solution) -> str:
    """Says how far a solution that has failed its check is from balance and from the optimum."""
    _, fluxes, prices = solution
    faults = []
    if (is_unbalanced := programme.unbalanced(fluxes, prices)).any():
        imbalances = programme.imbalances(fluxes) * is_unbalanced
        faults.append(
            f'the balance of "{species[int(imbalances.argmax())]}" is off by '
            f"{imbalances.max():.1g} of its turnover"
        )
    gains = abs(programme.reduced_costs(prices)) * programme.room_to_improve(fluxes, prices)
    if gains.any():
        faults.append(
            f"the objective could be better by up to {gains.sum():.1g}, most of it through "
            f'"{model.reactions[gains.argmax()].id}"'
        )
    return f"the fluxes are not exact: {', and '.join(faults)}."
