"""Flux balance analysis: a linear programme, solved by HiGHS."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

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
from mesocell.notices import notify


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
        from scipy.sparse import csr_array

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
    solution = _solve(model, costs, balances, bounds)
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


def _solve(model: Model, costs: FloatArray, balances: Any, bounds: FloatArray) -> list[float]:
    from scipy.optimize import linprog

    undefined = np.isnan(bounds).any(axis=1) | ~np.isfinite(costs + abs(balances).sum(axis=0))
    if undefined.any():
        raise InputError(
            f"{model.label}: a bound, stoichiometry or objective coefficient of reaction "
            f'"{model.reactions[int(undefined.argmax())].id}" is not a number. Give it a value.'
        )
    solution = linprog(
        costs, A_eq=balances, b_eq=np.zeros(balances.shape[0]), bounds=bounds, method="highs"
    )
    if solution.status == 0:
        return [flux + 0.0 for flux in solution.x]  # adding zero removes negative zeros
    if solution.status == 2:
        notify("the flux problem is infeasible: no fluxes meet all bounds. The result is NaN.")
    elif solution.status == 3:
        notify("the objective is unbounded: bound the uptake fluxes. The result is NaN.")
    else:
        raise SimulationError(f"{model.label}: the linear programme failed: {solution.message}")
    return [math.nan] * len(costs)
