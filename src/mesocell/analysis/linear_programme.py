"""Solves the linear programme of flux balance, whatever the sizes of its numbers.

HiGHS drops coefficients of 1e-9 or less, and its tolerances are absolute. So each solution is
checked against the problem as it was given, relative to the terms of each row and column. One that
fails is corrected in the scaled problem, by iterative refinement: HiGHS solves for the magnified
error (Gleixner, Steffy and Wolter 2016).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import lsqr

from mesocell.ir.arrays import FloatArray

#: The error that a balance or a reduced cost may have, relative to the sum of its terms' sizes.
TOLERANCE = 1e-9
#: A balance must also resolve its least term to this part, as far as rounding allows. Otherwise a
#: cycle of large fluxes could hide the want of a trace compound. So must reduced costs resolve the
#: least weight of the objective.
_OF_LEAST_TERM, _ROUNDING = 1e-4, 1e-14
#: The most that the error of one balance may be worth, as a part of the objective's terms.
_OF_OBJECTIVE = 1e-8
#: The coefficients that HiGHS can be given.
_LEAST_COEFFICIENT, _GREATEST_COEFFICIENT = 2.0**-26, 2.0**40
#: A bound of this size means that there is none, as in HiGHS and other solvers.
_INFINITE = 1e20
#: The size to which a correction's longest step is scaled, and the greatest cost that it has.
_LONGEST_STEP, _GREATEST_COST = 1e3, 1e9
_MOST_CORRECTIONS = 24
#: What is left of a value that a correction has cancelled.
_CANCELLED = 1e-12

Mask = NDArray[np.bool_]


class Verdict(Enum):
    """Says what became of a linear programme."""

    OPTIMAL = auto()
    #: There is a solution, but it fails the check.
    INEXACT = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    FAILED = auto()


_VERDICTS = {0: Verdict.OPTIMAL, 2: Verdict.INFEASIBLE, 3: Verdict.UNBOUNDED}


class Solution(NamedTuple):
    """Holds fluxes within their bounds, and the shadow price of each balance."""

    verdict: Verdict
    fluxes: FloatArray
    prices: FloatArray


@dataclass(frozen=True)
class Programme:
    """Asks for the least `costs @ fluxes` with `balances @ fluxes = 0`, within the bounds."""

    costs: FloatArray
    #: A sparse array by rows.
    balances: Any
    lower: FloatArray
    upper: FloatArray
    #: The error that a reduced cost may have, relative to the sum of its terms' sizes.
    cost_tolerance: float

    @classmethod
    def of(cls, costs: FloatArray, balances: Any, bounds: FloatArray) -> Programme:
        """Makes a programme of any matrix, and a row of two bounds for each flux."""
        lower, upper = np.where(abs(bounds) < _INFINITE, bounds, np.copysign(np.inf, bounds)).T
        balances = sparse.csr_array(balances, dtype=float, copy=True)
        balances.eliminate_zeros()
        weights = abs(costs[costs != 0])
        least = weights.min() / weights.max() if len(weights) else 1.0
        tolerance = float(np.clip(_OF_LEAST_TERM * least, _ROUNDING, TOLERANCE))
        return cls(costs, balances, lower, upper, tolerance)

    @cached_property
    def sizes(self) -> Any:
        return abs(self.balances)

    def imbalances(self, fluxes: FloatArray) -> FloatArray:
        """Returns what each balance lacks, over the sum of its terms' sizes."""
        terms = self.sizes @ abs(fluxes)
        return np.asarray(abs(self.balances @ fluxes) / np.where(terms > 0, terms, 1))

    def unbalanced(self, fluxes: FloatArray, prices: FloatArray) -> Mask:
        """Finds the balances whose errors matter, to their own terms or to the objective."""
        sizes = self.sizes
        terms = sizes.data * abs(fluxes)[sizes.indices]
        least = _least_of_rows(sizes, np.where(terms > 0, terms, np.inf))
        total = sizes @ abs(fluxes)
        errors = abs(self.balances @ fluxes)
        is_large = errors > np.minimum(_OF_LEAST_TERM * least, TOLERANCE * total)
        is_costly = errors * abs(prices) > _OF_OBJECTIVE * (abs(self.costs) @ abs(fluxes))
        return np.asarray((is_large | is_costly) & (errors > _ROUNDING * total))

    def reduced_costs(self, prices: FloatArray) -> FloatArray:
        """Returns what a unit of each flux costs at these prices, or zero within the tolerance."""
        reduced = self.costs - prices @ self.balances
        terms = abs(self.costs) + abs(prices) @ self.sizes
        return np.where(abs(reduced) > self.cost_tolerance * terms, reduced, 0.0)

    def room_to_improve(self, fluxes: FloatArray, prices: FloatArray) -> FloatArray:
        """Returns how far each flux could move at a profit. At an optimum, none can."""
        reduced = self.reduced_costs(prices)
        return np.select([reduced < 0, reduced > 0], [self.upper - fluxes, fluxes - self.lower])

    def checked(self, fluxes: FloatArray, prices: FloatArray) -> Solution:
        """Judges a solution, once it is within its bounds and rid of rounding noise.

        Noise where there should be a zero fails any relative test, so what is negligible in a
        failing row or column is set to zero. That is kept only if it leaves no failure.
        """
        fluxes = np.clip(fluxes, self.lower, self.upper)
        can_vanish = (self.lower <= 0) & (self.upper >= 0)
        fluxes, are_balanced = _without_noise(
            fluxes, can_vanish, lambda trial: self.unbalanced(trial, prices), self.sizes.T
        )
        prices, are_best = _without_noise(
            prices, True, lambda trial: self.room_to_improve(fluxes, trial) > 0, self.sizes
        )
        verdict = Verdict.OPTIMAL if are_balanced and are_best else Verdict.INEXACT
        return Solution(verdict, fluxes, prices)

    def without_solution(self, verdict: Verdict) -> Solution:
        rows, columns = self.balances.shape
        return Solution(verdict, np.full(columns, np.nan), np.full(rows, np.nan))


def _least_of_rows(matrix: Any, entries: FloatArray) -> FloatArray:
    least = np.full(matrix.shape[0], np.inf)
    is_filled = np.diff(matrix.indptr) > 0
    least[is_filled] = np.minimum.reduceat(entries, matrix.indptr[:-1][is_filled])
    return least


def _without_noise(
    values: FloatArray, can_vanish: Mask | bool, failures: Callable[[FloatArray], Mask], uses: Any
) -> tuple[FloatArray, bool]:
    """Returns values with no failure if zeroing negligible ones gives that, and whether it does.

    `uses` has a row for each value, with an entry for each test that reads it.
    """
    is_negligible = can_vanish & (abs(values) < TOLERANCE * abs(values).max(initial=0))
    trial = values.copy()
    while (failing := failures(trial)).any():
        noise = is_negligible & (trial != 0) & (uses @ failing.astype(float) > 0)
        if not noise.any():
            return values, False
        trial[noise] = 0.0
    return trial, True


def solve(programme: Programme) -> Solution:
    """Finds the optimum, or says why there is none. The fluxes are then NaN."""
    lower, upper = programme.lower, programme.upper
    if ((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        return programme.without_solution(Verdict.INFEASIBLE)
    solution = _solved_as_given(programme)
    if solution.verdict is Verdict.INEXACT:  # which keeps HiGHS's choice among equal optima
        solution = _solved_scaled(programme, solution)
    if solution.verdict is Verdict.OPTIMAL:
        return solution
    anew = _solved_scaled(programme, None)
    is_worse = anew.verdict is Verdict.FAILED and solution.verdict is Verdict.INEXACT
    return solution if is_worse else anew


def _solved_as_given(programme: Programme) -> Solution:
    """Returns what HiGHS makes of the programme as it is, if that is an optimum."""
    entries = programme.sizes.data
    if not ((entries >= _LEAST_COEFFICIENT) & (entries <= _GREATEST_COEFFICIENT)).all():
        return programme.without_solution(Verdict.FAILED)
    found = linprog(
        programme.costs,
        A_eq=programme.balances,
        b_eq=np.zeros(programme.balances.shape[0]),
        bounds=np.column_stack([programme.lower, programme.upper]),
        method="highs",
    )
    if found.status != 0:
        return programme.without_solution(Verdict.FAILED)
    return programme.checked(found.x, found.eqlin.marginals)


def _solved_scaled(programme: Programme, start: Solution | None) -> Solution:
    """Solves with rows and columns scaled by powers of two, which rounds nothing."""
    rows, columns = _scales(programme.sizes)
    balances = programme.balances.copy()
    balances.data *= np.repeat(rows, np.diff(balances.indptr)) * columns[balances.indices]
    costs, lower, upper = (
        programme.costs * columns,
        programme.lower / columns,
        programme.upper / columns,
    )
    scaled = replace(programme, costs=costs, balances=balances, lower=lower, upper=upper)
    if start:
        start = start._replace(fluxes=start.fluxes / columns, prices=start.prices / rows)
    verdict, fluxes, prices = _refined(scaled, start)
    if verdict is Verdict.UNBOUNDED:
        return programme.without_solution(_confirm_unbounded(scaled))
    if verdict is Verdict.INFEASIBLE and ((scaled.lower <= 0) & (scaled.upper >= 0)).all():
        verdict = Verdict.FAILED  # since fluxes of zero are feasible
    if verdict not in (Verdict.OPTIMAL, Verdict.INEXACT):
        return programme.without_solution(verdict)
    return programme.checked(fluxes * columns, prices * rows)


def _scales(sizes: Any) -> tuple[FloatArray, FloatArray]:
    """Returns the factors of the rows and the columns that bring the coefficients nearest to one.

    They are the least squares of the logarithms (Curtis and Reid 1972), which undo any choice of
    units. A row whose least coefficient would still be dropped is scaled up further.
    """
    (height, width), count = sizes.shape, sizes.nnz
    of_rows = np.repeat(np.arange(height), np.diff(sizes.indptr))
    places = np.column_stack([of_rows, height + sizes.indices]).ravel()
    weights = np.maximum(np.bincount(places, minlength=height + width), 1) ** -0.5
    incidence = sparse.csr_array(
        (weights[places], places, np.arange(0, 2 * count + 1, 2)), (count, height + width)
    )
    logarithms = np.log2(sizes.data)
    exponents = np.round(weights * lsqr(incidence, -logarithms, atol=1e-6, btol=1e-6)[0])
    rows, columns = np.split(np.clip(exponents, -300, 300), [height])
    least = _least_of_rows(sizes, logarithms + columns[sizes.indices])
    rows = np.maximum(rows, np.ceil(np.log2(_LEAST_COEFFICIENT) - least))
    return np.exp2(rows), np.exp2(columns)


def _confirm_unbounded(programme: Programme) -> Verdict:
    """Looks for fluxes that are feasible, and for a direction without bounds that pays."""
    feasible = _refined(replace(programme, costs=np.zeros_like(programme.costs)))
    if feasible.verdict is Verdict.INFEASIBLE:
        return Verdict.INFEASIBLE
    lower, upper = (np.sign(x) * np.isinf(x) for x in (programme.lower, programme.upper))
    ray = _refined(replace(programme, lower=lower, upper=upper))
    pays = ray.verdict is Verdict.OPTIMAL and programme.costs @ ray.fluxes < 0
    return Verdict.UNBOUNDED if pays else Verdict.FAILED


def _refined(programme: Programme, start: Solution | None = None) -> Solution:
    """Corrects a solution, by default of zeros, until it passes or nothing more can be done."""
    height, width = programme.balances.shape
    solution = start or programme.checked(np.zeros(width), np.zeros(height))
    for number in range(_MOST_CORRECTIONS):
        if solution.verdict is not Verdict.INEXACT:
            break
        better = _corrected(programme, solution)
        if better.verdict is Verdict.FAILED and (start or number > 0):
            break
        solution = better
    return solution


def _power_of_two(value: float) -> float:
    return float(np.exp2(np.clip(np.round(np.log2(value)), -900, 900)))


def _corrected(programme: Programme, solution: Solution) -> Solution:
    """Solves for the change to a solution, in units in which its largest faults are near one.

    A balance that passes has a slack, so that its rounding need not be mended. Each change is a
    rise less a fall, so that the simplex method starts from no change at all.
    """
    _, fluxes, prices = solution
    balances, (height, width) = programme.balances, programme.balances.shape
    lacking, is_unbalanced = -(balances @ fluxes), programme.unbalanced(fluxes, prices)
    reduced, room = programme.reduced_costs(prices), programme.room_to_improve(fluxes, prices)
    rises, falls = programme.upper - fluxes, fluxes - programme.lower
    if np.isinf(reach := room.max()):
        rooms = np.concatenate([rises, falls])
        reach = rooms[np.isfinite(rooms)].max(initial=0)
    step = _power_of_two(
        max(abs(lacking[is_unbalanced]).max(initial=0), reach / _LONGEST_STEP) or 1
    )
    cost = abs(reduced[room > 0]).max(initial=0) or abs(reduced[reduced != 0]).min(initial=np.inf)
    cost = _power_of_two(cost)

    slack = np.where(is_unbalanced, 0, abs(lacking)) + _ROUNDING / 8 * (
        programme.sizes @ abs(fluxes)
    )
    changes = sparse.hstack([balances, sparse.eye_array(height)])
    with np.errstate(over="ignore"):
        costs = np.clip(
            np.append(reduced / cost, np.zeros(height)), -_GREATEST_COST, _GREATEST_COST
        )
        limits = np.concatenate([rises, slack, falls, slack]) / step
    verdicts = []
    for presolves in (False, True):
        found = linprog(
            np.append(costs, -costs),
            A_eq=sparse.hstack([changes, -changes]),
            b_eq=np.where(is_unbalanced, lacking, 0) / step,
            bounds=np.column_stack([np.zeros(len(limits)), limits]),
            method="highs-ds",
            options={"presolve": presolves, "maxiter": 1000 + 50 * len(limits)},
        )
        if found.status == 0:
            break
        verdicts.append(_VERDICTS.get(found.status, Verdict.FAILED))
    else:
        return programme.without_solution(
            next((v for v in verdicts if v is not Verdict.FAILED), Verdict.FAILED)
        )
    rise, fall = (half[:width] * step for half in np.split(found.x, 2))
    change = rise - fall
    moved = np.select(
        [change >= rises, -change >= falls],
        [programme.upper, programme.lower],
        _sum(fluxes, change),
    )
    return programme.checked(moved, _sum(prices, cost * found.eqlin.marginals))


def _sum(values: FloatArray, changes: FloatArray) -> FloatArray:
    """Adds changes to values, and gives zero where they cancel but for rounding."""
    total = values + changes
    return np.where(abs(total) > _CANCELLED * abs(values), total, 0.0)
