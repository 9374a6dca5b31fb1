"""Repeated tasks, and the functions that reduce them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from study_files import (
    LOCAL_K,
    REACTION,
    TIME,
    A,
    algorithm,
    calculation,
    course,
    generator,
    kisao,
    list_of,
    model,
    parameter,
    repeat,
    set_value,
    tag,
    task,
    vector,
)
from support import assert_moments, counted, decay, equations

from mesocell import InputError, MesocellError

T = np.arange(5.0)
X = parameter("x")
SET_K = [set_value(LOCAL_K, "i")]
STEP = tag("oneStep", algorithm(694), id="sim", step=1)
TWICE = [vector("i", 1, 2)]


@pytest.fixture
def scan(run):
    def scan(*repeats, what=A, **parts):
        tasks = [task(), *repeats, *parts.pop("tasks", ())]
        return run(generator("y", of="scan", v=what), tasks=tasks, **parts)["y"]

    return scan


def functional(id, text, follows, **variables):
    return tag("functionalRange", calculation(text, variables), id=id, range=follows)


@pytest.mark.parametrize(
    ("ranges", "rates"),
    [
        ([vector("i", 1, 0.25)], [1, 0.25]),
        (
            [tag("uniformRange", id="i", start=1, end=0, numberOfPoints=2, type="linear")],
            [1, 0.5, 0],
        ),
        (
            [tag("uniformRange", id="i", start=0.01, end=1, numberOfSteps=2, type="log")],
            [0.01, 0.1, 1],
        ),
        ([functional("i", "k * j", "j", k=LOCAL_K), vector("j", 1, 3)], [0.5, 1.5]),
        ([functional("i", "v", "j", v="#h"), functional("h", "j / 2", "j"), vector("j", 1)], [0.5]),
    ],
)
def test_a_scan_has_the_dimensions_of_its_repeats_subtasks_and_points(scan, ranges, rates):
    expected = 3 * np.exp(-np.outer(rates, T))[:, None, :]
    assert_allclose(scan(repeat(ranges, SET_K)), expected, 1e-5, strict=True)


def test_a_reset_within_a_scan_keeps_the_change_of_the_outer_one(scan):
    inner = repeat([vector("j", 1, 2, 3)], [set_value(A, "10 * j")], id="inner", range="j")
    found = scan(inner, repeat(TWICE, SET_K, ["inner"]))
    assert found.shape == (2, 1, 3, 1, 5)
    assert_allclose(found[:, 0, :, 0, 1], np.outer(np.exp([-1, -2]), [10, 20, 30]), 1e-6)


def test_without_a_reset_the_state_carries_over_and_the_clock_starts_again(scan):
    again = repeat(TWICE, reset=False, concatenate="true")
    assert_allclose(scan(again), 3 * np.exp(-np.r_[T, T + 4] / 2), 1e-6)
    assert_array_equal(scan(again, what=TIME), np.r_[T, T])


def test_steps_continue_and_a_change_reads_the_present_state(scan):
    doses = repeat([vector("i", 0, 1, 5)], [set_value(A, "a + i", a=A)], reset=False)
    expected, level = [], 3
    for dose in (0, 1, 5):
        expected.append(level := (level + dose) * np.exp(-0.5))
    assert_allclose(scan(doses, simulations=[STEP]).ravel(), expected, 1e-6)
    assert_array_equal(scan(doses, what=TIME, simulations=[STEP]).ravel(), [1, 2, 3])


def test_a_change_in_mid_run_does_not_outlast_a_reset(scan):
    faster = tag("subTask", list_of("Changes", [set_value(LOCAL_K, "2")]), task="t", order=2)
    found = scan(
        repeat(TWICE, subtasks=[faster, tag("subTask", task="t", order=1)]), simulations=[STEP]
    )
    assert_allclose(found[..., 0], 3 * np.exp([[-0.5, -2.5]] * 2), 1e-6)


def test_a_time_course_starts_from_the_steady_state_before_it(scan):
    on = equations({"x": "u - x"}, x=0, u=0, start=7).initial_assignment("x", "start").build()
    off = tag("subTask", list_of("Changes", [set_value(parameter("u"), "0")]), task="t")
    found = scan(
        repeat(TWICE, [set_value(parameter("u"), "i")], ["settle", off]),
        what=X,
        on=on,
        simulations=[course(), tag("steadyState", algorithm(407), id="steady")],
        tasks=[task("settle", simulation="steady")],
    )
    assert_allclose(found[:, 0], [[level, *[np.nan] * 4] for level in (1, 2)])
    assert_allclose(found[:, 1], np.outer([1, 2], np.exp(-T)), 1e-6)


def test_initial_assignments_follow_a_change_at_the_start_and_are_not_made_again(scan):
    on = equations({"x": "1"}, x=0, u=0).initial_assignment("x", "10 * u").build()
    changes = [set_value(parameter("u"), "i")]
    starts = [scan(repeat(TWICE, changes, reset=r), what=X, on=on)[:, 0, 0] for r in (True, False)]
    assert_allclose(starts, [[10, 20], [10, 14]])


def test_an_event_fires_at_a_new_start_only_if_its_trigger_turns_true(scan):
    builder = equations({"y": "1"}, x=0, y=0).event("y > 1", {"x": "x + 1"})
    on = builder.event("time < 1", {"x": "x + 100"}).build()
    fired = scan(repeat(TWICE, reset=False), what=X, on=on)[:, 0, -1]
    assert np.diff(fired) == 100 and fired[0] % 100 == 1


def test_a_delay_continues_through_steps_but_cannot_start_again(scan):
    on = equations({"x": "delay(x, 1)"}, x=1).build()
    again = repeat(TWICE, reset=False)
    assert_allclose(scan(again, what=X, on=on, simulations=[STEP]).ravel(), [2, 3.5], 1e-6)
    with pytest.raises(MesocellError, match="cannot be carried over"):
        scan(again, what=X, on=on)


def test_a_number_that_is_only_in_the_xml_can_be_scanned(scan):
    used = set_value(f"{REACTION}//sbml:speciesReference/@stoichiometry", "i")
    assert_allclose(scan(repeat(TWICE, [used]))[:, 0, 2], 3 * np.exp([-1, -2]), 1e-6)


def test_each_model_of_a_task_has_its_own_state(scan):
    handed_on = set_value(A, "a", "other", a={"target": A, "modelReference": "m"})
    second = tag("subTask", list_of("Changes", [handed_on]), task="u")
    found = scan(
        repeat([vector("i", 1)], subtasks=["t", second], concatenate="true"),
        what={"target": A, "modelReference": "other"},
        models=[model(), model(id="other")],
        tasks=[task("u", "other")],
    )
    assert_allclose(found, 3 * np.exp(-2 - T / 2), 1e-6)


def test_seeded_repeats_differ_and_have_the_binomial_moments(scan):
    many = repeat([tag("uniformRange", id="i", start=1, end=500, numberOfSteps=499)])
    found = scan(many, on=decay(50), simulations=[course(method=27, parameters={488: 3})])
    left = np.exp(-T / 2)
    assert_moments(found[:, 0], 50 * left, np.sqrt(50 * left * (1 - left)))


EXACT = 3 * np.exp(-np.outer([1, 2], T))


@pytest.mark.parametrize("concatenate", ["true", "false"])
@pytest.mark.parametrize(
    ("term", "along", "expected"),
    [
        (825, ["scan"], EXACT.mean(axis=0)),
        (842, ["scan"], abs(EXACT[0] - EXACT[1]) / np.sqrt(2)),
        (827, ["scan"], abs(EXACT[0] - EXACT[1]) / 2),
        (829, ["t"], EXACT[:, -1]),
        (845, ["t", "scan"], [EXACT.sum()]),
        (855, [], [10.0]),
        (849, ["t"], EXACT.cumsum(axis=1)[:, None]),
    ],
)
def test_a_function_reduces_the_dimensions_that_are_named(scan, term, along, expected, concatenate):
    what = {"target": A, "dimensionTerm": kisao(term), "along": along}
    found = scan(repeat(TWICE, SET_K, concatenate=concatenate), what=what)
    assert_allclose(found, np.array(expected), 1e-5, strict=True)


def test_formulas_pair_values_by_dimension_and_take_aggregates(run):
    total = '<csymbol definitionURL="http://sed-ml.org/#sum">sum</csymbol>'
    last = {"target": A, "dimensionTerm": kisao(840), "along": ["t"]}
    found = run(
        generator(
            "share", f"<apply><divide/><ci>v</ci><apply>{total}<ci>v</ci></apply></apply>", v=A
        ),
        generator("ratio", "v / w", "scan", v=A, w={"target": A, "taskReference": "t"}),
        generator("above", "v - w", "scan", v=A, w=last),
        tasks=[task(), repeat(TWICE, SET_K)],
    )
    plain = 3 * np.exp(-T / 2)
    assert_allclose(found["share"], plain / plain.sum(), 1e-6)
    assert_allclose(found["ratio"][:, 0], EXACT / plain, 1e-5)
    assert_allclose(found["above"][:, 0], EXACT - EXACT[:, -1:], 1e-5)


def test_a_formula_draws_anew_for_every_value(run):
    normal = '<csymbol definitionURL="http://sed-ml.org/functions/#normal">normal</csymbol>'
    noise = generator("x", f"<apply>{normal}<ci>v</ci><cn>2</cn></apply>", v=LOCAL_K)
    assert_moments(run(noise, simulations=[course(steps=4000)])["x"], 0.5, 2)


@pytest.mark.parametrize(
    ("repeated", "words"),
    [
        (repeat(TWICE, subtasks=["scan"]), "its own subtask"),
        (repeat([*TWICE, vector("j", 1)]), '"j" is shorter'),
        (repeat(TWICE, range="x"), 'no range "x"'),
        (repeat([functional("i", "i", "i")]), "no values of its own"),
        (
            repeat([*TWICE, functional("j", "h", "i"), functional("h", "j", "i")]),
            "need one another",
        ),
        (repeat(TWICE, [set_value(REACTION, "i")]), "at i = 1: setValue .* it is a reaction"),
    ],
)
def test_a_malformed_repeat_is_an_error(scan, repeated, words):
    with pytest.raises(InputError, match=words):
        scan(repeated)


def test_a_count_that_a_repeat_sets_or_reads_follows_the_system_size(study):
    """With 100 molecules in a unit of amount, there are 600 at the start."""
    count = {"target": A, "symbol": kisao(837)}
    change = tag("setValue", calculation("now + i", {"now": count}), modelReference="m", **count)
    found = study(
        generator("n", of="scan", v=count), tasks=[task(), repeat([vector("i", 0, 50)], [change])]
    ).run(seed=1, system_size=100)
    assert_allclose(found["report"]["n"][:, 0, 0], [600, 650])


def test_hybrid_chooses_its_partition_for_each_repeat(scan):
    """The first repeat keeps many molecules. The others have a Poisson number, of mean 5."""
    builder = counted(A=0).parameter("x", 1).reaction("-> A", "x").reaction("A ->", k=1)
    found = scan(
        repeat([vector("i", 1e6, *[5] * 300)], [set_value(X, "i")]),
        on=builder.build(),
        simulations=[course(start=19, end=20, steps=1, method=352)],
    )[..., -1].ravel()
    assert found[0] == pytest.approx(1e6, rel=1e-6)
    assert_moments(found[1:], 5, 5**0.5)
