"""Steady states, against closed forms."""

import math
import signal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import counted, decay, equations

from mesocell import InputError, Simulation, SimulationError, scan, steady_state
from mesocell.analysis.steady_state import settle
from mesocell.notices import WarningText

SEEDED = settings(max_examples=40, derandomize=True, deadline=None)
SCALES = [1e-12, 1, 1e12]


def warnings(result):
    return [text for text in result.notices if isinstance(text, WarningText)]


def rest(builder, **options):
    """Returns the steady state by name, and requires that it has no warning."""
    result = steady_state(builder.build(), **options)
    assert warnings(result) == []
    return {name: result[name][0] for name in result}


def exactly(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def refused(builder, words):
    with pytest.raises(SimulationError, match=f"no steady state was found: .*{words}"):
        steady_state(builder.build())


def binding():
    builder = counted(A=3, B=2, C=0).parameter("off", 1)
    return builder.reaction("A + B <-> C", "1e3 * (A * B - off * C)").build()


def test_a_steady_state_keeps_the_conserved_totals():
    result = steady_state(binding())
    assert result["C"][0] == pytest.approx(3 - np.sqrt(3), rel=1e-12)
    assert result["A"][0] + result["C"][0] == pytest.approx(3, rel=1e-14)


@pytest.mark.parametrize(("start", "end"), [(0.31, 1), (0.29, 0)])
def test_of_two_steady_states_it_is_the_one_that_the_model_reaches(start, end):
    model = equations({"u": "u * (1 - u) * (u - 0.3)"}, u=start).build()
    assert steady_state(model)["u"][0] == pytest.approx(end, abs=1e-12)


def test_where_steady_states_form_a_family_the_history_decides():
    model = counted(A=4, B=0, C=0).reaction("A -> B", k=1e-6).reaction("A -> C", k=3e-6).build()
    assert steady_state(model)["B"][0] == pytest.approx(1, rel=1e-7)


def test_a_slow_process_behind_a_quick_one_is_not_mistaken_for_rest():
    model = equations({"x": "1e6 * (y - x)", "y": "1e-6 * (2 - y)"}, x=0, y=1).build()
    assert steady_state(model)["x"][0] == pytest.approx(2, rel=1e-10)


def test_an_oscillator_gives_its_unstable_state_with_a_warning():
    model = equations({"x": "1 + x^2 * y - 4 * x", "y": "3 * x - x^2 * y"}, x=1.2, y=3).build()
    result = steady_state(model)
    assert (result["x"][0], result["y"][0]) == pytest.approx((1, 3))
    assert "does not settle" in warnings(result)[0]


def test_looking_for_a_steady_state_does_not_move_the_simulation():
    simulation = Simulation(decay())
    assert simulation.steady_state()["A"][0] == 0
    assert simulation.run(2)["A"][-1] == pytest.approx(10 / np.e, rel=1e-6)


def test_a_scan_without_an_end_gives_steady_states():
    bound = [result["C"][0] for result in scan(binding(), {"off": [1, 2]})]
    assert bound == pytest.approx([3 - np.sqrt(3), 1])


@SEEDED
@given(st.floats(-15, 15), st.floats(-20, 20), st.floats(-7, -1), st.booleans())
def test_the_side_of_a_threshold_decides_in_any_units(pace, size, offset, is_above):
    k, a = 10**pace, 10**size
    start = a * 0.3 * (1 + (1 if is_above else -1) * 10**offset)
    model = equations({"u": "k * u * (1 - u / a) * (u / a - 0.3)"}, u=start, k=k, a=a)
    assert rest(model)["u"] == exactly(a if is_above else 0)


@SEEDED
@given(st.integers(0, 2**32))
def test_a_stiff_open_network_rests_where_linear_algebra_says(seed):
    random = np.random.default_rng(seed)
    n = random.integers(2, 7)
    builder, matrix = counted(**{f"S{i}": 10 ** random.uniform(-3, 3) for i in range(n)}), {}
    for i in range(n):
        for j in {(i + 1) % n, random.integers(n)} - {i}:
            matrix[i, j] = 10 ** random.uniform(-3, 5)
            builder.reaction(f"S{i} -> S{j}", k=matrix[i, j])
    supply, loss = 10 ** random.uniform(-7, 0, 2)
    found = rest(builder.reaction("-> S0", supply).reaction("S0 ->", k=loss))
    assert found["S0"] == exactly(supply / loss)
    for i in range(1, n):
        inflow = sum(k * found[f"S{a}"] for (a, b), k in matrix.items() if b == i)
        assert found[f"S{i}"] * sum(k for (a, _), k in matrix.items() if a == i) == exactly(inflow)


def exchange(fast):
    return counted(A=1, B=0).reaction("A -> B", k=fast).reaction("B -> A", k=0.7 * fast)


@pytest.mark.parametrize("leak", [1e-3, 1e-7, 1e-9, 1e-11])
def test_a_slow_leak_from_a_fast_exchange_is_followed_to_its_end(leak):
    found = rest(exchange(1e6).reaction("B ->", k=leak).reaction("-> A", 10 * leak))
    assert found["B"] == exactly(10, 1e-6)


@pytest.mark.parametrize("slow", [1e-5, 1e-9])
def test_a_slow_drift_beside_a_fast_exchange_is_not_rest(slow):
    builder = exchange(1e6).species("P", amount=100).reaction("-> P", slow)
    found = rest(builder.reaction("P ->", f"2 * {slow} * P^8 / (P^8 + 1e32)"))
    assert (found["P"], found["A"] + found["B"]) == (exactly(1e4), exactly(1, 1e-7))


@pytest.mark.parametrize("slow", [1e-3, 1e-13, 1e-40])
def test_a_drift_that_never_ends_is_growth_however_slow(slow):
    builder = counted(P=1, A=1).reaction("-> P", slow).reaction("A ->", k=1e6)
    refused(builder, '"P" grows without bound')


def test_a_total_that_is_conserved_but_for_rounding_does_not_leak():
    rates = {"x": "0.9 * y + 0.7 * z - (a + b) * x", "y": "a * x - 0.9 * y", "z": "b * x - 0.7 * z"}
    found = rest(equations(rates, x=1, y=0, z=0, a=0.1, b=0.2))
    assert found["x"] == exactly(1 / (1 + 0.1 / 0.9 + 0.2 / 0.7))


@pytest.mark.parametrize("pace", SCALES)
@pytest.mark.parametrize(
    "rate",
    ["1", "S", "S^2", "1 / S", "exp(-S)", "2 - S / (1 + S)", "0.7 - 0.7 * S / (0.3 + S)"],
)
def test_growth_of_any_speed_is_an_error_that_names_the_species(rate, pace):
    builder = counted(A=1, S=1).reaction("A ->", k=pace).reaction("-> S", f"{pace} * ({rate})")
    refused(builder, '"S" (grows without bound|is lost in rounding)')


def test_growth_whose_rate_rounds_to_zero_is_not_rest():
    refused(counted(S=1).reaction("-> S", "1 - tanh(S)"), '"S" is lost in rounding')


@pytest.mark.parametrize("weight", [1, 1e-6, 1e-9])
def test_what_collects_a_tail_like_one_over_time_has_no_rest(weight):
    builder = counted(A=1, C=1).reaction("2 A ->", k=1).reaction("-> C", f"{weight} * A")
    refused(builder, '"C" (grows|still changes)')


@pytest.mark.parametrize("rtol", [1e-3, 1e-5, 1e-8, 1e-12])
def test_growth_through_a_fast_exchange_is_refused_at_any_tolerance(rtol):
    builder = exchange(1e3).species("C", amount=1).reaction("-> A", 0.03).reaction("C ->", k=1)
    with pytest.raises(SimulationError, match=r'"[AB]" grows'):
        steady_state(builder.reaction("A ->", "A * C").build(), rtol=rtol)


def test_an_undefined_rate_is_not_taken_for_growth():
    model = equations({"x": "-1", "y": "ln(x)", "z": "-y"}, x=100, y=0, z=0).build()
    with pytest.raises(SimulationError, match='rate of change of "y" is infinite or undefined'):
        steady_state(model)


def test_an_event_during_a_stay_on_an_unstable_root_counts():
    builder = equations({"u": "u * (1 - u)", "x": "1e-9 * (a - x)"}, u=0, x=1, a=1)
    assert steady_state(builder.event("time > 10", {"a": 3}).build())["x"][0] == exactly(3)


def test_growth_beside_an_oscillation_is_an_error():
    rates = {"x": "1 + x^2 * y - 4 * x", "y": "3 * x - x^2 * y", "total": "x"}
    refused(equations(rates, x=1.2, y=3, total=0), '"total" grows')


@pytest.mark.parametrize("size", SCALES)
@pytest.mark.parametrize("order", [0.5, 2, 3, 5])
def test_a_species_that_vanishes_like_a_power_of_time_reaches_zero(order, size):
    builder = counted(A=2 * size, B=0).reaction("2 A -> B", f"(A / {size})^{order}")
    assert rest(builder) == {"A": 0, "B": exactly(size, 1e-8)}


@pytest.mark.parametrize("slow", [1e-13, 1e-16, 1e-25])
def test_a_vanishing_species_waits_for_a_far_slower_one(slow):
    builder = counted(A=1, B=0, P=0).reaction("2 A -> B", k=0.7).reaction("-> P", f"{slow} * B")
    assert rest(builder.reaction("P ->", k=slow)) == {"A": 0, "B": exactly(0.5), "P": exactly(0.5)}


def test_a_multiple_root_is_reached():
    assert rest(equations({"x": "(2 - x)^3"}, x=0))["x"] == exactly(2)


def test_a_narrow_passage_is_not_rest():
    model = equations({"x": "(1e-14 + (x - 1)^2) * (3 - x)"}, x=0)
    assert rest(model)["x"] == exactly(3)


def test_species_may_vanish_together_from_a_quotient():
    builder = counted(A=1, B=2, C=0).reaction("A ->", k=1).reaction("B ->", k=1)
    found = rest(builder.reaction("-> C", "A / (A + B)").reaction("C ->", k=1))
    assert found["C"] == exactly(1 / 3, 1e-3)


def test_a_root_far_below_the_start_is_resolved():
    assert rest(counted(A=1).reaction("-> A", 1e-20).reaction("A ->", k=1))["A"] == exactly(1e-20)


def test_an_epidemic_leaves_its_final_size():
    builder = counted(S=1, I=1e-9, R=0).reaction("S -> I", "2 * S * I").reaction("I -> R", k=1)
    found = rest(builder)
    assert (found["I"], math.log(found["S"])) == (0, exactly(-2 * found["R"], 1e-6))


@pytest.mark.parametrize("damping", [0.3, 0.003])
def test_a_damped_oscillation_rests_without_a_warning(damping):
    found = rest(equations({"x": "v", "v": f"2 - x - {damping} * v"}, x=0, v=0))
    assert (found["x"], found["v"]) == (exactly(2), pytest.approx(0, abs=1e-14))


def test_an_undamped_oscillation_gives_its_centre_with_a_warning():
    result = steady_state(equations({"x": "x - x * y", "y": "x * y - 2 * y"}, x=1, y=3).build())
    assert (result["x"][0], result["y"][0]) == (exactly(2), exactly(1))
    assert "does not settle" in warnings(result)[0]


@pytest.mark.parametrize(
    ("rates", "start"),
    [
        ({"u": "u * (1 - u) * (u - 0.25)"}, {"u": 0.25}),
        ({"u": "u * (1 - u)", "v": "-v"}, {"u": 0, "v": 0}),
        ({"x": "1 + x^2 * y - 4 * x", "y": "3 * x - x^2 * y"}, {"x": 1, "y": 3}),
    ],
)
def test_a_start_on_an_unstable_root_stays_there_with_a_warning(rates, start):
    result = steady_state(equations(rates, **start).build())
    assert {name: result[name][0] for name in start} == start
    assert "is unstable" in warnings(result)[0]


def test_a_symmetric_switch_reaches_its_saddle_with_a_warning():
    rates = {"x": "10 / (1 + y^2) - x", "y": "10 / (1 + x^2) - y"}
    result = steady_state(equations(rates, x=0, y=0).build())
    assert (result["x"][0], result["y"][0]) == (exactly(2), exactly(2))
    assert "is unstable" in warnings(result)[0]


def test_a_species_that_has_all_but_vanished_comes_back():
    builder = counted(V=1, D=60).reaction("D ->", k=1).reaction("V ->", "D * V")
    assert rest(builder.reaction("-> V", "0.01 * V * (1 - V)"))["V"] == exactly(1)


def test_rest_at_a_negative_amount_is_an_error():
    refused(counted(A=1).reaction("A ->", "2 + A"), 'negative amount -2 of "A"')
    assert rest(equations({"v": "-2 - v"}, v=1))["v"] == exactly(-2)
    assert rest(counted(V=-60).reaction("V ->", "70 + V"))["V"] == exactly(-70)


def test_a_guarded_drain_rests_at_zero():
    builder = counted(A=1, B=0).reaction("-> A", 1).reaction("A -> B", "piecewise(3, A > 0, 0)")
    found = rest(builder.reaction("B ->", k=2))
    assert (found["A"], found["B"]) == (0, exactly(0.5))


def relaxing(target, **values):
    return equations({"x": f"{target} - x"}, x=0, **values)


@pytest.mark.parametrize("moment", [1e-6, 50, 1e6, 1e15, 1e40])
def test_a_late_event_or_step_is_not_missed(moment):
    assert rest(relaxing("a", a=1).event(f"time > {moment}", {"a": 3}))["x"] == exactly(3)
    assert rest(relaxing(f"piecewise(3, time > {moment}, 1)"))["x"] == exactly(3)
    assert rest(relaxing("a", a=1).event("x > 0.5", {"a": 3}, delay=moment))["x"] == exactly(3)
    assert rest(relaxing("a", a=1).event(f"time > {moment} * x + 1", {"a": 3}))["x"] == exactly(3)


@SEEDED
@given(st.floats(-3, 12), st.floats(-6, 6), st.floats(-5, -1), st.sampled_from(range(4)))
def test_a_pulse_at_any_time_adds_its_area(moment, pace, width, shape):
    k = 10**pace
    at = 10**moment / k
    w = at * 10**width
    pulse, area = [
        ("exp(-((time - at) / w)^2)", math.sqrt(math.pi)),
        ("max(0, 1 - abs(time - at) / w)", 1),
        ("piecewise(1, time > at && time < at + w, 0)", 1),
        ("piecewise(exp((at - time) / w), time > at * x, 0)", 1),
    ][shape]
    rates = {"x": "k * (1 - x)", "y": f"({pulse}) / w"}
    found = rest(equations(rates, x=1, y=1, k=k, at=at, w=w))
    assert found["y"] == exactly(1 + area, 1e-5)


def test_a_late_dose_adds_to_a_conserved_total():
    found = rest(exchange(1e6).event("time >= 1e18", {"A": "A + 2"}))
    assert found["A"] + found["B"] == exactly(3, 1e-7)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("piecewise(1, time > 1e7 && time < 1e7 + 2, 0)", 2),
        ("exp(-(time - 1e6)^2)", math.sqrt(math.pi)),
        ("exp(-time) * sin(time)", 0.5),
        ("1 / (1 + time)^2", 1),
        ("piecewise(sin(time)^2, time < 100 * pi, 0)", 50 * math.pi),
    ],
)
def test_a_passing_input_leaves_its_integral(pulse, area):
    assert rest(equations({"x": pulse, "y": "-y"}, x=0, y=1))["x"] == exactly(area, 1e-5)


@pytest.mark.parametrize(
    "input",
    [
        "2 * time / (1e5 + time)",
        "2 / (1 + exp(1e4 - time))",
        "2 * exp(time) / (1 + exp(time))",
        "2 + off * sin(time)",
        "2 + piecewise(off, rem(time, 24) < 1, 0)",
        "min(time / 1e9, 2)",
    ],
)
def test_an_input_with_a_limit_gives_the_state_for_that_limit(input):
    assert rest(relaxing(input, off=0))["x"] == exactly(2)


def test_a_slow_leak_that_starts_late_is_followed():
    assert rest(equations({"x": "piecewise(-1e-12 * x, time > 1e3, 0)"}, x=1))["x"] == 0


def treated(drug):
    builder = counted(V=1).parameter("dose", 3).reaction("-> V", "V * (1 - V)")
    return builder.reaction("V ->", f"({drug}) * V")


@pytest.mark.parametrize("end", [10, 100, 1e4, 1e9])
def test_a_relapse_after_a_long_treatment_is_not_a_cure(end):
    assert rest(treated(f"piecewise(3, time < {end}, 0)"))["V"] == exactly(1)
    assert rest(treated("dose").event(f"time > {end}", {"dose": 0}))["V"] == exactly(1)
    assert steady_state(treated(f"3 * exp(-time / {end})").build())["V"][0] == exactly(1)


def test_what_an_event_has_wiped_out_does_not_come_back():
    builder = treated("piecewise(3, time < 1e3, 0)").event("V < 1e-6", {"V": 0})
    result = steady_state(builder.build())
    assert result["V"][0] == 0
    assert "is unstable" in warnings(result)[0]


def test_a_return_from_too_low_a_value_before_a_later_input_has_a_warning():
    result = steady_state(treated("piecewise(0, time > 1e4 && time < 1.1e4, 3)").build())
    assert '"V" falls too far' in warnings(result)[0]


def test_a_threshold_just_short_of_the_root_is_crossed():
    assert rest(relaxing("a", a=1).event("x > 1 - 1e-7", {"a": 3}))["x"] == exactly(3)


def test_a_long_series_of_doses_is_followed_to_its_end():
    builder = counted(A=0, B=0).parameter("next", 100).reaction("A -> B", k=1)
    builder.event("time >= next && next <= 3e4", {"A": "A + 1", "next": "next + 100"})
    assert rest(builder)["B"] == exactly(300, 1e-7)


@pytest.mark.parametrize("input", ["sin(time)", "piecewise(1, rem(time, 1e6) < 1, 0)"])
def test_a_periodic_input_is_an_error(input):
    refused(relaxing(input), "may be periodic")


def test_events_that_never_end_are_an_error():
    refused(relaxing(2).event("x > 1", {"x": 0}, id="spike"), 'event "spike" goes on firing')
    doses = relaxing(0, next=1e3).event("time > next", {"x": 1, "next": "next + 1e3"}, id="dose")
    refused(doses, 'event "dose" goes on firing')


def test_a_rule_of_time_gives_its_limit():
    builder = counted(A=0).assignment_rule("A", "3 * time / (1e4 + time)")
    builder.parameter("hours").assignment_rule("hours", "time / 3600")
    result = steady_state(builder.build())
    assert (result["A"][0], result["hours"][0]) == (exactly(3), math.inf)
    assert '"hours" will follow the time' in result.notices[0]
    refused(counted(A=0).assignment_rule("A", "ln(1 + time)"), '"A" grows')
    refused(counted(A=0).assignment_rule("A", "2 + sin(time)"), '"A" goes on changing')
    refused(counted(A=0).assignment_rule("A", "rem(time, 24)"), '"A" goes on changing')


def test_a_flux_passes_through_a_fast_reaction():
    builder = counted(A=0, B=0, C=0).reaction("A <-> B", "3 * A - B", fast=True)
    builder.reaction("-> A", 0.7).reaction("B -> C", k=0.1).reaction("C ->", k=1e-5)
    assert rest(builder) == {"A": exactly(7 / 3), "B": exactly(7), "C": exactly(7e4)}


def test_a_cycle_through_a_fast_reaction_keeps_its_total():
    builder = counted(A=1, B=0, C=0).reaction("A <-> B", "3 * A - B", fast=True)
    found = rest(builder.reaction("B -> C", k=0.1).reaction("C -> A", k=0.3))
    assert found == {"A": exactly(0.2), "B": exactly(0.6), "C": exactly(0.2)}


def test_an_algebraic_rule_holds_and_counts_for_stability():
    def model(rate, start):
        return equations({"x": rate}, x=start, z=1).algebraic_rule("z", "z + z^3 - x")

    assert rest(model("2 - z", 0)) == {"x": exactly(10), "z": exactly(2)}
    assert "is unstable" in warnings(steady_state(model("z - 1", 2).build()))[0]


def test_a_delay_is_waited_for():
    assert rest(equations({"x": "1 - 0.5 * delay(x, 1)"}, x=0))["x"] == exactly(2)
    late = equations({"x": "2 - x", "y": "delay(x, 1e4) - y"}, x=0, y=0)
    assert rest(late)["y"] == exactly(2)
    result = steady_state(equations({"x": "x * (1 - delay(x, 2))"}, x=0.5).build())
    assert result["x"][0] == exactly(1)
    assert "does not settle" in warnings(result)[0]


def test_the_search_starts_from_values_set_in_mid_run():
    simulation = Simulation(equations({"u": "u * (a - u) * (u - 0.3)"}, u=0.2, a=1).build())
    simulation.run(5)
    simulation.set(u=0.5, a=2)
    assert simulation.steady_state()["u"][0] == exactly(2)
    assert (simulation.time, simulation["u"]) == (5, 0.5)


def test_a_failed_search_leaves_the_simulation_as_it_was():
    growing = Simulation(counted(A=1).reaction("-> A", k=1).build())
    with pytest.raises(SimulationError):
        growing.steady_state()
    assert growing.run(2)["A"][-1] == exactly(3)


def test_the_process_can_be_linearised_where_it_has_settled():
    course = Simulation(equations({"x": "8 - x^3"}, x=0).build())._simulator.course
    kinetics = course.instance.kinetics
    settle(course, np.empty(kinetics.columns))
    rates, jacobian, _ = kinetics.linearise(kinetics.variables)
    assert (rates[0], jacobian[0]) == (pytest.approx(0, abs=1e-13), exactly(-12))


def test_a_long_chain_shares_out_its_total():
    builder = counted(**{f"S{i}": 1200 * (i == 0) for i in range(1200)})
    for i in range(1199):
        builder.reaction(f"S{i} <-> S{i + 1}", f"S{i} - S{i + 1}")
    result = steady_state(builder.build())
    assert [result[name][0] for name in result] == exactly([1] * 1200)
    assert "stability of the steady state is not checked" in result.notices[0]


def test_other_solvers_are_refused():
    with pytest.raises(InputError, match="Use --solver ode"):
        steady_state(decay(), solver="ssa")


def test_a_search_can_be_interrupted():
    def interrupt(*_):
        raise KeyboardInterrupt

    simulation = Simulation(relaxing("sin(time)").build())
    before = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
            simulation.steady_state()
    finally:
        signal.signal(signal.SIGVTALRM, before)
    assert simulation.run(math.pi)["x"][-1] == exactly((1 + math.exp(-math.pi)) / 2, 1e-6)
