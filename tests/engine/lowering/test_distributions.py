"""Each draw against SciPy, with a fixed seed and the false-alarm rate of `support`."""

import numpy as np
import pytest
from scipy import stats
from support import FALSE_ALARM, assert_counts_follow, equations

from mesocell import InputError, SimulationError, simulate

CONTINUOUS = {
    "normal(1, 2": stats.norm(1, 2),
    "lognormal(0.5, 0.7": stats.lognorm(0.7, scale=np.exp(0.5)),
    "gamma(0.6, 3": stats.gamma(0.6, scale=3),
    "cauchy(1, 2": stats.cauchy(1, 2),
    "laplace(1, 2": stats.laplace(1, 2),
    "exponential(0.4": stats.expon(scale=2.5),
    "chisquare(5": stats.chi2(5),
    "rayleigh(3": stats.rayleigh(scale=3),
}
DISCRETE = {"poisson(6.5": stats.poisson(6.5), "binomial(30, 0.2": stats.binom(30, 0.2)}


def draws(formula):
    model = equations({}, x=0).initial_assignment("x", formula).build()
    return simulate(model, 1, 2, select="x", runs=5000, seed=1)["x"][:, 0]


@pytest.mark.parametrize(
    ("formula", "distribution"),
    [
        *((f"{call})", distribution) for call, distribution in CONTINUOUS.items()),
        ("uniform(-1, 3)", stats.uniform(-1, 4)),
        ("cauchy(2)", stats.cauchy(0, 2)),
        ("laplace(2)", stats.laplace(0, 2)),
        ("normal(0, 3) + normal(0, 4)", stats.norm(0, 5)),
        ("normal(0, 1) - normal(0, 1)", stats.norm(0, np.sqrt(2))),
    ],
)
def test_continuous_draws(formula, distribution):
    assert stats.kstest(draws(formula), distribution.cdf).pvalue > FALSE_ALARM


@pytest.mark.parametrize(("low", "high"), [(0.2, 4), (40, 45)])
@pytest.mark.parametrize("call", CONTINUOUS)
def test_truncated_draws_are_exact_even_in_a_far_tail(call, low, high):
    sf = CONTINUOUS[call].sf
    shares = (sf(low) - sf(draws(f"{call}, {low}, {high})"))) / (sf(low) - sf(high))
    assert stats.kstest(shares, "uniform").pvalue > FALSE_ALARM


@pytest.mark.parametrize("bounds", [None, (3, 6), (20, 22)])
@pytest.mark.parametrize("call", DISCRETE)
def test_discrete_draws_include_both_bounds(call, bounds):
    if bounds is None:
        return assert_counts_follow(draws(f"{call})"), DISCRETE[call])
    values = np.arange(bounds[0], bounds[1] + 1)
    chances = DISCRETE[call].pmf(values)
    samples = draws(f"{call}, {bounds[0]}, {bounds[1]})")
    assert set(samples) == set(values)
    return assert_counts_follow(
        samples, stats.rv_discrete(values=(values, chances / chances.sum()))
    )


def test_a_function_sees_one_draw_however_often_it_uses_it():
    builder = equations({}, x=1).function("gap", ["a"], "a - a")
    assert (
        simulate(builder.initial_assignment("x", "gap(normal(0, 1))").build(), 1, select="x")["x"][
            0
        ]
        == 0
    )


def test_an_event_draws_anew_each_time():
    builder = equations({}, x=0).event("sin(2 * pi * time) > 0.5", {"x": "bernoulli(0.3)"})
    assert_counts_follow(
        simulate(builder.build(), 3000, 3001, seed=1)["x"][1:], stats.bernoulli(0.3)
    )


@pytest.mark.parametrize(
    "formula", ["normal(0, -1)", "uniform(2, 1)", "gamma(1, 1, -3, -2)", "binomial(2.5, 0.5)"]
)
def test_impossible_parameters_are_an_error(formula):
    with pytest.raises(InputError, match="parameters of its distribution"):
        draws(formula)


def test_parameters_that_become_impossible_stop_the_run():
    with pytest.raises(SimulationError, match='event "e"'):
        simulate(equations({}, x=0).event("time > 1", {"x": "normal(0, -time)"}, id="e").build(), 2)
