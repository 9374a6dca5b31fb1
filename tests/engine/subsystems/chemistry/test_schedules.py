"""Many timed events, and long tables of input. Each is compared with a sum or a recurrence."""

import math

import numpy as np
import pytest
import support
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_moments, counted, equations

from mesocell import Simulation, simulate

SOLVERS = pytest.mark.parametrize(
    "options",
    [{"solver": "ode"}, {"solver": "rk4", "dt": 0.1}, {"solver": "ssa", "seed": 1}],
    ids=["ode", "rk4", "ssa"],
)
LEVELS = 5 + 4 * np.sin(np.arange(1501.0) ** 2)


@SOLVERS
@pytest.mark.parametrize(
    "trigger", ["time >= {t}", "time > T{i}", "time == {t}", "time >= {t} && time < {t} + 0.01"]
)
def test_each_of_many_timed_events_runs_once_and_in_its_turn(trigger, options):
    times = np.random.default_rng(1).permutation(1000) + 0.5
    builder = counted(A=5).reaction("A ->", k=0.01).parameter("code", 0)
    for i, time in enumerate(times):
        builder.parameter(f"T{i}", time)
        builder.event(trigger.format(t=time, i=i), {"code": f"rem(3 * code + {i}, 1009)"})
    expected = [0]
    for i in np.argsort(times):
        expected.append((3 * expected[-1] + i) % 1009)
    assert simulate(builder.build(), 1000, 1001, **options)["code"].tolist() == expected


def test_many_doses_decay_as_their_sum_of_exponentials():
    builder = equations({"x": "-0.5 * x"}, x=0)
    for i in range(1000):
        builder.event(f"time >= {i + 0.5}", {"x": f"x + {LEVELS[i]}"})
    expected = [0.0]
    for dose in LEVELS[:1000]:
        expected.append(expected[-1] * math.exp(-0.5) + dose * math.exp(-0.25))
    assert simulate(builder.build(), 1000, 1001)["x"] == pytest.approx(expected, rel=1e-6)


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(0, 12), st.integers(1, 6), st.integers(0, 6), *[st.booleans()] * 2),
        min_size=40,
        max_size=80,
    ),
    st.integers(1, 19),
)
def test_delayed_events_keep_their_order_and_can_be_cancelled(events, pause):
    builder, executions = equations({}, code=0), []
    for i, (start, width, delay, is_persistent, is_ranked) in enumerate(events):
        builder.parameter(f"n{i}", 0).event(
            f"time >= {start} && time < {start + width - 0.5}",
            {"code": i + 1, f"n{i}": f"n{i} + 1"},
            delay=delay,
            priority=i if is_ranked else None,
            persistent=is_persistent,
        )
        if is_persistent or delay < width:
            executions.append((start + delay, not is_ranked, -i if is_ranked else start, i))
    simulation = Simulation(builder.build(), seed=1)
    parts = simulation.run(pause, pause + 1), simulation.run(20, 21 - pause)
    last = [max((e for e in executions if e[0] <= t), default=[-1])[-1] + 1 for t in range(21)]
    assert [*parts[0]["code"], *parts[1]["code"][1:]] == last
    counts = [parts[1][f"n{i}"][-1] for i in range(len(events))]
    assert counts == [any(e[-1] == i for e in executions) for i in range(len(events))]


def test_the_times_of_many_events_follow_what_moves_them():
    builder = equations({}, n=0, shift=0).event("time >= 100.25", {"shift": 50})
    for i in range(300):
        builder.parameter(f"T{i}", i + 0.5).event(f"time >= T{i} + shift", {"n": "n + 1"})
    simulation = Simulation(builder.build())
    # The last 50 that had run turn false, and run again.
    assert simulation.run(200, 201)["n"].tolist() == list(range(201))
    simulation.set(T299=151.25, T160=1000)
    assert simulation.run(220, 3)["n"].tolist() == [200, 211, 220]
    simulation.reset()
    assert simulation.run(100, 2)["n"][-1] == 100


def test_a_daily_schedule_of_many_windows_repeats():
    windows = " || ".join(f"(hour >= {i / 4} && hour < {i / 4 + 0.1})" for i in range(96))
    builder = equations({"x": f"piecewise(1, {windows}, 0)"}, x=0, hour=0)
    result = simulate(builder.assignment_rule("hour", "rem(time, 24)").build(), 72, 4)
    assert result["x"] == pytest.approx(9.6 * np.arange(4), rel=1e-8)


def piece(i, is_linear):
    slope = f" + {LEVELS[i + 1] - LEVELS[i]} * (time - {i})" if is_linear else ""
    return f"{LEVELS[i]}{slope}"


def flat(size, is_linear):
    pieces = (f"{piece(i, is_linear)}, time < {i + 1}" for i in range(size))
    return f"piecewise({', '.join(pieces)}, 0)"


def windows(size, is_linear):
    order = np.random.default_rng(1).permutation(size)
    pieces = (f"{piece(i, is_linear)}, time >= {i} && time < {i + 1}" for i in order)
    return f"piecewise({', '.join(pieces)}, 0)"


def halved(size, is_linear, first=0):
    if size == 1:
        return piece(first, is_linear)
    half = size // 2
    early, late = halved(half, is_linear, first), halved(size - half, is_linear, first + half)
    return f"piecewise({early}, time < {first + half}, {late})"


def integral(size, is_linear):
    areas = (LEVELS[:size] + LEVELS[1 : size + 1]) / 2 if is_linear else LEVELS[:size]
    return np.cumsum([0, *areas])


@pytest.mark.parametrize("options", [{}, {"solver": "rk4", "dt": 0.1}], ids=["ode", "rk4"])
@pytest.mark.parametrize("is_linear", [False, True])
@pytest.mark.parametrize("table", [flat, windows, halved])
def test_a_long_table_is_read_and_integrated(table, is_linear, options):
    builder = equations({"x": "u"}, x=0, u=0).assignment_rule("u", table(1500, is_linear))
    result = simulate(builder.build(), 1500, 3001, **options)
    assert result["x"][::2] == pytest.approx(integral(1500, is_linear), rel=1e-6)
    assert result["u"][1::2] == pytest.approx(np.diff(integral(1500, is_linear)), rel=1e-10)


@pytest.mark.parametrize("is_linear", [False, True])
def test_a_long_table_drives_a_poisson_process(is_linear):
    builder = counted(X=0).reaction("-> X", rate=flat(500, is_linear))
    result = simulate(builder.build(), 500, 11, solver="ssa", runs=200, seed=1)
    mean = integral(500, is_linear)[::50]
    assert_moments(result["X"][:, 1:], mean[1:], np.sqrt(mean[1:]))


def test_pieces_may_each_lie_in_the_otherwise_of_the_last(tmp_path):
    time = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
    opened = "".join(
        f"<piecewise><piece><cn>{LEVELS[i]}</cn><apply><lt/>{time}<cn>{i + 1}</cn></apply></piece>"
        "<otherwise>"
        for i in range(900)
    )
    rate = support.math(opened + "<cn>0</cn>" + "</otherwise></piecewise>" * 900)
    body = '<listOfParameters><parameter id="x" value="0" constant="false"/></listOfParameters>'
    body += f'<listOfRules><rateRule variable="x">{rate}</rateRule></listOfRules>'
    (path := tmp_path / "nested.xml").write_text(support.sbml(body))
    assert simulate(path, 900, 901)["x"] == pytest.approx(integral(900, False), rel=1e-6)


FORMS = [
    "{a}",
    "{a} * p",
    "{a} + {b} * time",
    "(time - {a})^2 * {b}",
    "{a} * y / ({b} + y)",
    "sqrt(time - {a})",
    "piecewise({a}, y > {b}, time)",
]
TESTS = ["time < {a}", "time >= {a}", "time > {a} && time <= {a} + 1", "p > {a}"]


@st.composite
def choices(draw, size):
    """Draws a formula that chooses among so many pieces, in a tree of any shape."""
    a, b = draw(st.integers(0, 20)), draw(st.integers(0, 3))
    if size == 1:
        return draw(st.sampled_from(FORMS)).format(a=a, b=b)
    first = draw(st.sampled_from([1, 1, size // 2, size - 1]))
    test = draw(st.sampled_from(TESTS)).format(a=a)
    return f"piecewise({draw(choices(first))}, {test}, {draw(choices(size - first))})"


@settings(max_examples=25)
@given(choices(50))
def test_a_choice_is_the_same_whether_its_tests_are_locked_or_not(formula):
    def values(locks):
        builder = equations({"y": 0.1}, y=0.05, u=0, p=3, n=0).assignment_rule("u", formula)
        builder.event("time > 9.3", {"p": 12})
        for a in range(22):
            tests = [test.format(a=a) for test in TESTS[:3]] if locks else []
            for test in tests:
                builder.event(test, {"n": "n + 1"})
        return simulate(builder.build(), 22, 45, select=["u", "y"], solver="rk4", dt=0.5)

    locked, plain = values(True), values(False)
    np.testing.assert_allclose(locked["u"], plain["u"], rtol=1e-13)
