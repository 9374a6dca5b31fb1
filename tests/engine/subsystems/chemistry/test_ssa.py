"""Seeds are fixed. `support` gives the false-alarm rate of each check: under 0.1% in all."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import FALSE_ALARM, assert_counts_follow, assert_moments, counted, decay, equations

from mesocell import InputError, ModelBuilder, Simulation, SimulationError, simulate

RUNS = 10_000


def final(builder, end=1, name="X", runs=RUNS, **options):
    return simulate(builder.build(), end, 2, solver="ssa", runs=runs, seed=1, **options)[name][
        :, -1
    ]


def test_waiting_times_are_exponential():
    builder = counted(X=1).parameter("at", 0).reaction("X ->", k=1).event("X < 1", {"at": "time"})
    times = final(builder, 50, "at", runs=200_000)
    assert stats.kstest(times, "expon").pvalue > FALSE_ALARM
    assert stats.binomtest(int((times > 8).sum()), len(times), np.exp(-8)).pvalue > FALSE_ALARM


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("3 * time^2", 8),
        ("4 * (1 + sin(20 * time))", 8 + (1 - np.cos(40)) / 5),
        ("piecewise(5000, time > 1.5 && time < 1.501, 0)", 5),
        ("ramp", 2 * np.expm1(2)),
        ("piecewise(ramp, ramp > 10, 0)", 2 * np.exp(2) - 10),
        ("delay(ramp, 1)", 2 + 2 * np.expm1(1)),
        ("exp(-((time - 1) / 0.001)^2) * 3000", 3 * np.sqrt(np.pi)),
    ],
)
def test_a_rate_that_varies_in_time_gives_a_poisson_process(rate, area):
    builder = counted(X=0).parameter("ramp", 2).rate_rule("ramp", "ramp").reaction("-> X", rate)
    assert_counts_follow(final(builder, 2), stats.poisson(area))


def test_a_growing_volume_slows_a_second_order_reaction():
    builder = ModelBuilder(substance="item").compartment("cell", 1).rate_rule("cell", 3)
    builder.species("X", concentration=30).species("E", concentration=2)
    survival = np.exp(-0.5 * 2 * np.log(4) / 3)
    assert_counts_follow(final(builder.reaction("X + E -> E", k=0.5)), stats.binom(30, survival))


def test_a_rate_rule_that_reads_a_count_integrates_the_random_path():
    builder = counted(X=1).parameter("age", 0).rate_rule("age", "X").reaction("X ->", "2 * age * X")
    assert stats.kstest(final(builder, 10, "age"), stats.weibull_min(2).cdf).pvalue > FALSE_ALARM


def test_a_timed_event_fires_at_its_time_even_when_nothing_reacts():
    builder = counted(X=0).parameter("at", 0).reaction("X ->", k=1)
    builder.event("time >= 0.25", {"X": 20, "at": "time"})
    assert (final(builder, name="at", runs=5) == 0.25).all()
    assert_counts_follow(final(builder), stats.binom(20, np.exp(-0.75)))


def test_a_count_that_jumps_over_a_value_does_not_equal_it():
    builder = counted(X=0).parameter("seen", 0).reaction("-> 2 X", 50).event("X == 5", {"seen": 1})
    assert not final(builder, name="seen", runs=50).any()


@pytest.mark.parametrize("size", [10, 120])
def test_both_selectors_are_exact_over_many_decades_of_rate(size):
    rates = np.geomspace(1e-3, 30, size)
    builder = counted(X=0, E=1, **{f"S{i}": 3 for i in range(size)})
    for i, rate in enumerate(rates):
        builder.reaction(f"S{i} + E -> X + E", k=rate)
    builder.reaction("E -> 2 E", k=0)
    chances = -np.expm1(-rates)
    assert_moments(
        final(builder, select="X"), 3 * chances.sum(), np.sqrt(3 * (chances * (1 - chances)).sum())
    )


def balanced(links, idle_law="Z"):
    """An open network in detailed balance, whose counts settle to Poisson distributions."""
    builder = counted(A=8, D=4, Z=0, **{f"C{i}": 8 for i in range(links)})
    builder.reaction("-> A", "16").reaction("A ->", k=2).reaction("Z ->", idle_law)
    builder.reaction("2 A -> D", "A * (A - 1) / 8").reaction("D -> 2 A", k=2)
    for i in range(links):
        builder.reaction(f"A + D -> C{i}", k=0.5).reaction(f"C{i} -> A + D", k=2)
    return builder


@pytest.mark.parametrize("links", [1, 4, 13])
def test_a_long_run_of_a_small_network_is_exact(links):
    result = simulate(balanced(links).build(), 100, 2, solver="ssa", runs=1000, seed=1)
    for name, mean in (("A", 8), ("D", 4), ("C0", 8)):
        assert_counts_follow(result[name][:, -1], stats.poisson(mean))


@pytest.mark.parametrize("links", [0, 1, 2, 5, 6, 13])
def test_a_small_network_takes_the_path_that_the_search_does(links):
    """A law that is not mass action keeps the loop without branches from running."""
    quick, searched, sparse = (
        simulate(balanced(links, law).build(), 500, points, solver="ssa", seed=1)
        for law, points in (("Z", 5001), ("Z / (1 + Z)", 5001), ("Z", 2))
    )
    for name in quick.names:
        np.testing.assert_array_equal(quick[name], searched[name])
        assert quick[name][-1] == sparse[name][-1]


def test_a_slow_reaction_is_not_lost_in_the_rounding_of_a_finished_quick_one():
    builder = counted(X=0, F=50).reaction("F ->", k=1e18).reaction("-> X", 3)
    assert_counts_follow(final(builder), stats.poisson(3))


def test_dimerisation_uses_the_number_of_pairs():
    builder = counted(X=2, Y=0).reaction("2 X -> Y", "0.4 * X^2")
    assert_counts_follow(final(builder, name="Y"), stats.bernoulli(-np.expm1(-0.8)))
    assert (final(counted(X=7, Y=0).reaction("2 X -> Y", "X^2"), 100, runs=20) == 1).all()


def test_a_rate_that_outlasts_its_reactant_stops_at_zero_with_one_notice():
    result = simulate(counted(X=4).reaction("X ->", 3, id="sink").build(), 50, solver="ssa", runs=9)
    assert result["X"].min() == 0 == result["X"][:, -1].max()
    assert len(result.notices) == 1 and '"sink"' in result.notices[0]


def test_a_count_spoilt_by_rounding_is_mended_in_silence_and_a_fraction_is_not():
    result = simulate(decay(0.1 * 3 * 100), 1, solver="ssa")
    assert (result["A"][0], result.notices) == (30, ())
    assert "rounding" in simulate(decay(2.4), 1, solver="ssa").notices[0]


@pytest.mark.parametrize(
    ("equation", "law"),
    [
        ("X <-> Y", "2 * (X - Y / 1)"),
        ("X <-> Y", "2 * X * (1 - Y / X)"),
        ("X <-> Y", "(X - Y) / (1 + (X + Y) / 60)"),
        ("X <-> Y", "(X - Y) + (X - Y) / (1 + X + Y)"),
        ("X + Y <-> 2 X", "0.1 * X * Y - 0.1 * X * X"),
        ("X -> Y", "X - Y"),
    ],
)
def test_a_reversible_law_keeps_the_noise_of_both_directions(equation, law):
    assert_counts_follow(
        final(counted(X=20, Y=40).reaction(equation, law), 12, runs=3000), stats.binom(60, 0.5)
    )


def reading(equation, law, **parameters):
    builder = counted(A=5, B=5, C=5).function("pair", ["u", "v"], "u * v")
    for id, value in {"k": 1, **parameters}.items():
        builder.parameter(id, value)
    simulation = Simulation(builder.reaction(equation, law, id="r").build(), "ssa")
    return simulation._simulator.course.system.readings["r"]


@pytest.mark.parametrize(
    ("equation", "law", "expected"),
    [
        ("A + B -> C", "B / 2 * pair(k, A) * 4", "mass action"),
        ("2 A -> C", "k * A * A + A^2", "mass action"),
        ("A + A <-> C", "k * A * (A - 1) / 2", "mass action"),
        ("3 A -> C", "k * A^n", "mass action"),
        ("A -> B", "k * A / (1 + A)", "as written"),
        ("A -> B", "k * A * (10 - B)", "as written"),
        ("2 A <-> C", "k * A * (A - 1) - C", "split: forward mass action, backward mass action"),
        ("A <-> C", "k * A * (10 - C) - C", "split: forward as written, backward mass action"),
        ("A <->", "k * (A - 3)", "split: forward mass action, backward mass action"),
        ("A <-> B", "sinh(A - B)", "net rate, in the direction of its sign"),
    ],
)
def test_laws_are_read_by_what_they_mean(equation, law, expected):
    assert reading(equation, law, n=3) == expected


def test_changing_an_exponent_reads_the_law_again():
    simulation = Simulation(counted(X=2).parameter("n", 2).reaction("2 X ->", "X^n").build(), "ssa")
    simulation.set(n=1.5)
    assert list(simulation._simulator.course.system.readings.values()) == ["as written"]


def micromolar(volume):
    builder = ModelBuilder(substance="umol", volume="l").compartment("cell", volume)
    return builder.species("X", concentration=2).reaction("X ->", k=1).build()


@pytest.mark.parametrize(
    ("volume", "system_size", "count"), [("1 fl", None, 1204), (1, "1 fl", 1204), (1, 50, 100)]
)
def test_counts_come_from_units_or_the_system_size(volume, system_size, count):
    result = simulate(micromolar(volume), 1, solver="ssa", system_size=system_size)
    assert result["count(X)"][0] == count
    assert result["[X]"][0] == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("amount", "count", "words"), [(12, 12, "as counts"), (1e-21, 602, "as moles")]
)
def test_without_units_a_stated_rule_decides_and_says_so(amount, count, words):
    model = ModelBuilder().species("X", amount=amount).reaction("X ->", k=1).build()
    result = simulate(model, 1, solver="ssa")
    assert result["count(X)"][0] == count
    assert words in result.notices[0]


@pytest.mark.parametrize(
    ("model", "error", "cause"),
    [
        (micromolar(1), InputError, r'"X" has 1.2e\+18 molecules.*--system-size'),
        (decay(1e14), SimulationError, 'never finish; reaction "loss" fires most.*--solver ode'),
        (decay(-3), InputError, '"A" has -3 molecules'),
        (decay(k=-1), SimulationError, 'propensity of reaction "loss" is -10'),
        (counted(X=0).reaction("-> X", "1 - time").build(), SimulationError, "not negative"),
        (counted(X=0).reaction("-> X", "1 / X").build(), SimulationError, "is inf"),
        (counted(X=1).reaction("-> 0.5 X", 1).build(), InputError, "0.5 molecules.*--solver ode"),
        (counted(X=1).reaction("X ->", k=1, fast=True).build(), InputError, "marked fast"),
    ],
)
def test_what_cannot_be_counted_is_refused_with_a_way_out(model, error, cause):
    with pytest.raises(error, match=cause):
        simulate(model, 5, solver="ssa", seed=1)


def test_a_huge_rate_that_soon_exhausts_itself_is_not_refused():
    assert simulate(decay(2e7, k=1e9), 100, 2, solver="ssa", seed=1)["A"][-1] == 0


terms = st.lists(st.sampled_from("ABC"), min_size=1, max_size=3)


@given(
    st.lists(
        st.tuples(terms, terms, st.sampled_from([None, "2", "1 + sin(time)"])),
        min_size=1,
        max_size=5,
    )
)
def test_counts_stay_whole_and_not_negative_and_mass_is_exact(reactions):
    builder = counted(A=4, B=3, C=0)
    for left, right, law in reactions:
        equation = f"{' + '.join(left)} -> {' + '.join((right * 3)[: len(left)])}"
        builder.reaction(equation, law, k=None if law else 1)
    result = simulate(builder.build(), 10, solver="ssa", seed=1)
    table = np.array([result[name] for name in "ABC"])
    assert (table >= 0).all() and (table % 1 == 0).all() and (table.sum(axis=0) == 7).all()


def test_a_model_with_no_reactions_runs_under_ssa_as_under_ode():
    model = equations({"x": "-x"}, x=1).build()
    assert simulate(model, 1, solver="ssa")["x"][-1] == pytest.approx(np.exp(-1), rel=1e-6)
