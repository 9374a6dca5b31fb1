"""Flux balance with numbers of any size. The optima are worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

from mesocell import SimulationError, simulate
from mesocell.analysis import linear_programme
from mesocell.analysis.linear_programme import Programme, Verdict, solve
from mesocell.ir.maths.expression import Number
from mesocell.ir.model import Compartment, Model, Participant, Reaction, Species
from mesocell.ir.model.flux import FluxBounds, FluxProblem, Objective


def balance(objective, **reactions):
    """Maximises `objective`. Each reaction is its changes to species, and its two bounds."""

    def side(changes, sign):
        return tuple(Participant(id, sign * x) for id, x in changes.items() if sign * x > 0)

    species = dict.fromkeys(id for changes, *_ in reactions.values() for id in changes)
    bounds = tuple(FluxBounds(id, Number(r[1]), Number(r[2])) for id, r in reactions.items())
    model = replace(
        Model(),
        compartments=(Compartment("cell"),),
        species=tuple(Species(id, "cell") for id in species),
        reactions=tuple(Reaction(id, side(r[0], -1), side(r[0], 1)) for id, r in reactions.items()),
        flux_problem=FluxProblem(
            bounds, (Objective("aim", True, tuple(objective.items())),), "aim"
        ),
    )
    return simulate(model, solver="fba")


def optimum(objective, **reactions):
    result = balance(objective, **reactions)
    assert not result.warnings
    return result["aim"][0]


@pytest.mark.parametrize("need", [1e-6, 1e-9, 1e-12, 1e-30])
@pytest.mark.parametrize("allowed", [0, 3, 50])
def test_a_trace_compound_limits_growth(need, allowed):
    found = optimum(
        {"grow": 1},
        eat=({"food": 1e6}, 0, 10),
        supply=({"biotin": 1}, 0, allowed * need),
        grow=({"food": -1e6, "biotin": -need}, 0, 1000),
    )
    assert found == approx(min(allowed, 10), rel=1e-9, abs=0)


@pytest.mark.parametrize("need", [1e-7, 1e-9, 1e-12])
def test_a_cycle_of_large_fluxes_does_not_hide_the_want_of_a_trace(need):
    found = optimum(
        {"grow": 1},
        eat=({"food": 1}, 0, 0.1),
        bind=({"biotin": -1, "bound": 1}, -1000, 1000),
        free=({"biotin": 1, "bound": -1}, -1000, 1000),
        grow=({"food": -1, "biotin": -need}, 0, 1000),
    )
    assert found == 0


def test_a_pool_of_enzyme_goes_to_the_better_pathway():
    """No scaling evens out these coefficients, since the ratio of the two costs is kept."""
    found = optimum(
        {"grow": 1},
        pool=({"enzyme": 1}, 0, 3e-10),
        eat=({"food": 1}, 0, 1000),
        quick=({"food": -1, "enzyme": -1e-12, "energy": 1}, 0, 100),
        slow=({"food": -1, "enzyme": -1e6, "energy": 1e16}, 0, 1000),
        grow=({"energy": -1}, 0, np.inf),
    )
    assert found == approx(100 + 2, rel=1e-9)


@pytest.mark.parametrize("size", [1e-25, 1e-12, 1e-8, 1e16])
def test_bounds_and_weights_of_any_size_count(size):
    def found(weight, most):
        return optimum({"out": weight}, into=({"A": 1}, 0, most), out=({"A": -2}, 0, 1e19))

    assert found(size, 10) == approx(5 * size, rel=1e-9, abs=0)
    assert found(1, size) == approx(size / 2, rel=1e-9, abs=0)


def test_a_tiny_weight_decides_between_equal_optima():
    result = balance(
        {"grow": 1, "second": 1e-12},
        eat=({"A": 1}, 0, 10),
        first=({"A": -1, "B": 1}, 0, 1000),
        second=({"A": -1, "B": 1}, 0, 4),
        third=({"A": -1, "B": 1}, 0, 1000),
        grow=({"B": -1}, 0, 1000),
    )
    assert (result["grow"][0], result["second"][0]) == approx((10, 4), rel=1e-9)


def test_a_huge_coefficient_counts():
    found = optimum({"out": 1}, into=({"A": 1e18}, 0, 1), out=({"A": -1e16}, 0, 1000))
    assert found == approx(100, rel=1e-9)


@pytest.mark.parametrize(
    ("weight", "supply", "demand", "cause"),
    [(1, 1e-13, (2e-13, 1), "infeasible"), (1e-13, np.inf, (0, np.inf), "unbounded")],
)
def test_a_problem_that_only_just_has_no_optimum_is_nan(weight, supply, demand, cause):
    result = balance({"out": weight}, into=({"A": 1}, 0, supply), out=({"A": -1}, *demand))
    assert np.isnan(result["aim"][0]) and cause in result.warnings[0]


def test_bounds_that_meet_but_for_rounding_are_feasible():
    found = optimum({"out": 1}, into=({"A": 3}, 0.1, 0.1), out=({"A": -1}, 0.3, 0.3))
    assert found == 0.3


def test_a_solution_that_cannot_be_mended_is_never_silent(monkeypatch):
    def chain():
        return balance({"out": 1}, into=({"A": 1}, 0, 10), out=({"A": -1}, 0, 1000))

    def spoilt(*arguments, **options):
        found = linprog(*arguments, **options)
        found.x[0] *= 0.99
        found.status = 4 if "options" in options else status
        return found

    monkeypatch.setattr(linear_programme, "linprog", spoilt)
    status = 0
    assert 'the balance of "A" is off by 0.005 of its turnover' in chain().warnings[0]
    status = 4
    with pytest.raises(SimulationError, match="could not be solved"):
        chain()


@given(st.integers(0, 2**32))
def test_the_units_of_species_and_fluxes_leave_the_optimum(seed):
    """The reference is HiGHS itself, on small whole numbers."""
    random = np.random.default_rng(seed)
    height = random.integers(2, 15)
    width = height + random.integers(2, 15)
    matrix = np.zeros((height, width))
    for column in matrix.T:
        rows = random.choice(height, random.integers(1, 4))
        column[rows] = random.choice([-2, -1, 1, 3], len(rows))
    lower = random.choice([0, 0, 0, 0, -10, -1000, -1000, 0.5], width)
    bounds = np.column_stack([lower, random.choice([1, 10, 1000, 1000, np.inf], width)])
    costs = random.choice([0, 0, 0, -1, -2, 1], width)
    expected = linprog(costs, A_eq=matrix, b_eq=np.zeros(height), bounds=bounds)

    rows, columns = (10 ** random.uniform(-12, 6, size) for size in (height, width))
    scaled = rows[:, None] * matrix * columns
    found = solve(Programme.of(costs * columns, scaled, bounds / columns[:, None]))
    verdicts = {0: Verdict.OPTIMAL, 2: Verdict.INFEASIBLE, 3: Verdict.UNBOUNDED}
    assert found.verdict is verdicts[expected.status]
    if found.verdict is Verdict.OPTIMAL:
        fluxes = found.fluxes * columns
        assert costs @ fluxes == approx(expected.fun, rel=1e-8, abs=1e-8)
        assert matrix @ fluxes == approx(0, abs=1e-8)
