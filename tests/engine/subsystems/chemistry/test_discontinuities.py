import numpy as np
import pytest
from support import equations

from mesocell import Simulation, SimulationError, simulate


def integral(rate, end=100, points=2, **options):
    model = equations({"x": rate, "clock": 1}, x=0, clock=0).build()
    return simulate(model, end, points, **options)["x"][-1]


@pytest.mark.parametrize("points", [2, 101])
@pytest.mark.parametrize("clock", ["time", "clock"])
@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("(T > 41) * (T < 41.001) * 1000", 1),
        ("piecewise(500, abs(T - 41) < 0.001, 0)", 1),
        ("piecewise(1, (T - 41)^2 < 1e-6, 0)", 0.002),
        ("sin(T) > 0.99999", 16 * 2 * np.arccos(0.99999)),
        ("floor(T) == 41", 1),
        ("rem(T, 10) < 0.001", 0.01),
        ("ceil(T / 40)", 180),
        ("quotient(T - 50, 30)^2", 40),
    ],
)
def test_no_step_function_is_stepped_over(rate, area, clock, points):
    assert integral(rate.replace("T", clock), points=points) == pytest.approx(area, rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("exp(-((time - 41) / 0.01)^2)", 0.01 * np.sqrt(np.pi)),
        ("max(0, 1 - 100 * abs(time - 41))", 0.01),
        ("tanh(1000 * (time - 41)) - tanh(1000 * (time - 41.1))", 0.2),
        ("1 / (1 + ((time - 41) / 0.01)^8)", 0.02 * (np.pi / 8) / np.sin(np.pi / 8)),
    ],
)
def test_a_smooth_pulse_in_time_is_not_stepped_over(rate, area):
    assert integral(rate) == pytest.approx(area, rel=1e-5)


def test_rk4_finds_a_pulse_between_its_steps():
    assert integral("(time > 41.2) * (time < 41.21)", solver="rk4", dt=1) == pytest.approx(0.01)


def test_a_guard_protects_its_branch():
    result = simulate(
        equations({"x": -1, "y": "piecewise(sqrt(x), x > 0, 0)"}, x=1, y=0).build(), 3
    )
    assert result["y"][-1] == pytest.approx(2 / 3, rel=1e-6)


def test_a_drain_that_outruns_its_inflow_slides_along_zero_and_leaves_again():
    rates = {"x": "time / 4 - drain", "drained": "drain"}
    model = equations(rates, x=0.5, drained=0).assignment_rule("drain", "piecewise(1, x > 0, 0)")
    result = simulate(model.build(), 6, 7)
    np.testing.assert_allclose(result["x"], [0.5, 0, 0, 0, 0, 0.125, 0.5], atol=1e-6)
    np.testing.assert_allclose(result["drained"] + result["x"], 0.5 + result.time**2 / 8, rtol=1e-7)
    assert result["drain"][2] == pytest.approx(0.5, abs=1e-2)


def test_a_truth_value_is_a_number_and_a_number_a_truth_value():
    builder = equations({}, x=0, y=0, plenty=10).event("time > 2", {"x": 1}, delay="plenty > 1")
    result = simulate(builder.event("x * 0.3", {"y": "time"}).build(), 5)
    assert result["y"][-1] == pytest.approx(3)


def test_a_timed_event_shows_at_its_own_time_only_if_the_test_includes_it():
    builder = equations({}, a=0, b=0).event("time >= 0.3", {"a": 1}).event("time > 0.3", {"b": 1})
    result = simulate(builder.build(), 1, 11)
    assert (result["a"].sum(), result["b"].sum()) == (8, 7)


@pytest.mark.parametrize("trigger", ["time == 2.5", "x == 2.5", "x^2 == 6.25 + 1e-15"])
def test_a_test_for_equality_fires_as_the_value_passes(trigger):
    model = equations({"x": 1}, x=0, at=0).event(trigger, {"at": "time"}).build()
    assert simulate(model, 7, 2)["at"][-1] == pytest.approx(2.5)


def test_a_variable_that_starts_on_a_threshold_does_not_cross_it():
    model = equations({"x": "1e-7"}, x=0.1, fired=0).event("x < 0.1", {"fired": 1}).build()
    assert simulate(model, 1)["fired"][-1] == 0


def test_each_crossing_fires_once():
    builder = equations({"x": "v", "v": "-x"}, x=0, v=1, n=0).event("x + v > 1.2", {"n": "n + 1"})
    assert simulate(builder.build(), 200 * np.pi, 2)["n"][-1] == 100


def test_priorities_order_a_cascade_and_a_fleeting_trigger_cancels():
    builder = equations({}, trace=0, open=1)
    builder.event("time >= 1", {"trace": "10 * trace + 1"}, priority=3)
    builder.event("trace > 0", {"open": 0}, priority=2)
    builder.event("time >= 1 && open", {"trace": -1}, priority=1, persistent=False)
    assert simulate(builder.build(), 2)["trace"][-1] == 1


def test_equal_priorities_are_drawn_evenly():
    """False-alarm rate 6e-7."""
    builder = equations({}, last=0)
    for value in (0, 1):
        builder.event("time >= 1", {"last": value}, priority=1)
    assert abs(simulate(builder.build(), 2, 2, runs=2500, seed=1).mean("last")[-1] - 0.5) < 0.05


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([("x >= 1", {"x": -1}, None), ("x < 0", {"x": 1}, None)], "cascade that never ends"),
        ([("time > 1", {"x": 0}, -1)], "has the delay -1"),
    ],
)
def test_events_that_cannot_work_stop_the_run(events, cause):
    builder = equations({"x": 1}, x=0)
    for trigger, assignments, delay in events:
        builder.event(trigger, assignments, delay=delay)
    with pytest.raises(SimulationError, match=cause):
        simulate(builder.build(), 5)


def test_a_ball_does_not_fall_through_the_floor_after_its_last_bounce():
    ball = equations({"h": "v", "v": -2}, h=1, v=0).event("h < 0", {"v": "-0.5 * v"}).build()
    simulation = Simulation(ball)
    assert simulation.run(1.5)["h"][-1] == pytest.approx(0.25, rel=1e-6)
    with pytest.raises(SimulationError, match="keeps turning on and off") as caught:
        simulation.run(5)
    assert caught.value.time == pytest.approx(3, abs=1e-3)
    assert simulation.time == 1.5
