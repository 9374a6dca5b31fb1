import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import CLOCK, counted, decay, equations

from mesocell import InputError, ModelBuilder, Simulation, SimulationError, simulate


def counts(simulation):
    return simulation._simulator.course.instance.kinetics.counts


@pytest.mark.parametrize("scale", [1e-21, 1e-9, 1, 1e9])
@pytest.mark.parametrize("volume", [1e-15, 1])
def test_default_tolerances_serve_any_scale(scale, volume):
    builder = ModelBuilder().compartment("cell", volume).parameter("voltage", -70)
    for id, amount in (("A", scale), ("B", 0), ("C", 0)):
        builder.species(id, concentration=amount / volume)
    builder.reaction("A -> B", k=3).reaction("B -> C", k=1).rate_rule("voltage", 0.1)
    result = simulate(builder.build(), 8)
    t = result.time
    np.testing.assert_allclose(
        result["B"] / scale, 1.5 * (np.exp(-t) - np.exp(-3 * t)), rtol=1e-6, atol=1e-9
    )


def test_a_tiny_dose_into_an_empty_model_is_resolved():
    model = equations({"x": "-5 * x", "v": 1}, x=0, v=-70).event("time >= 1", {"x": 1e-21}).build()
    assert simulate(model, 3)["x"][-1] == pytest.approx(1e-21 * np.exp(-10), rel=1e-6, abs=0)


def test_robertson_is_solved_in_few_steps():
    """The reference is from Hairer and Wanner's test set, at t = 1e11."""
    builder = counted(A=1, B=0, C=0).reaction("A -> B", k=0.04)
    builder.reaction("2 B -> B + C", k=3e7).reaction("B + C -> A + C", k=1e4)
    simulation = Simulation(builder.build(), atol=1e-18)
    result = simulation.run(1e11, 2)
    assert [result["A"][-1], result["B"][-1]] == pytest.approx(
        [2.083340149701255e-8, 8.333360770334713e-14], rel=1e-5, abs=0
    )
    assert counts(simulation)["steps"] < 4000


def test_a_relaxation_oscillator_agrees_with_radau():
    result = simulate(
        equations({"x": "v", "v": "500 * (1 - x^2) * v - x"}, x=2, v=0).build(), 900, 10
    )
    reference = solve_ivp(
        lambda t, y: [y[1], 500 * (1 - y[0] ** 2) * y[1] - y[0]],
        (0, 900),
        [2, 0],
        "Radau",
        result.time,
        rtol=1e-9,
        atol=1e-9,
    )
    np.testing.assert_allclose(result["x"], reference.y[0], rtol=1e-4)


def test_a_smooth_problem_needs_no_linear_algebra():
    simulation = Simulation(equations({"x": "v", "v": "-x"}, x=1, v=0).build())
    result = simulation.run(100, 1001)
    # Nothing damps an error here, so the bound is the sum of what each step is allowed.
    assert abs(result["x"] - np.cos(result.time)).max() < counts(simulation)["steps"] * 1e-8
    assert counts(simulation)["factorisations"] == 0
    assert counts(simulation)["steps"] < 2000


@given(
    st.lists(
        st.tuples(st.integers(0, 4), st.integers(0, 4), st.floats(-2, 5)), min_size=1, max_size=12
    )
)
def test_linear_networks_follow_the_matrix_exponential_and_keep_their_mass(flows):
    builder, matrix = counted(**{f"S{i}": i for i in range(5)}), np.zeros((5, 5))
    for source, sink, decade in flows:
        builder.reaction(f"S{source} -> S{sink}", k=10**decade)
        matrix[sink, source] += 10**decade
        matrix[source, source] -= 10**decade
    result = simulate(builder.build(), 2, 3)
    found = np.array([result[name][-1] for name in result.names])
    np.testing.assert_allclose(found, expm(2 * matrix) @ np.arange(5), rtol=1e-6, atol=1e-8)
    assert found.sum() == pytest.approx(10, rel=1e-11)


def test_the_output_grid_does_not_change_the_path():
    coarse, fine = (simulate(CLOCK, 100, points)["[mRNA]"] for points in (3, 201))
    assert np.array_equal(coarse, fine[::100])


def test_a_rate_that_is_mostly_rounding_noise_does_not_stall_the_run():
    model = equations({"x": 1, "y": "sqrt(1 + x^4) - 1", "z": 0}, x=0, y=0, z=1e-25).build()
    reference = solve_ivp(lambda t, y: [np.sqrt(1 + t**4) - 1], (0, 1), [0], rtol=1e-11, atol=1e-13)
    assert simulate(model, 1)["y"][-1] == pytest.approx(reference.y[0, -1], rel=1e-6)


def test_a_root_of_a_variable_that_runs_out_stays_defined():
    result = simulate(equations({"x": "-sqrt(x)"}, x=1).assignment_rule("y", "sqrt(x)").build(), 4)
    np.testing.assert_allclose(result["y"], np.maximum(1 - result.time / 2, 0), atol=1e-4)


@pytest.mark.parametrize(("rate", "time"), [("x^2", 1), ("sqrt(2 - time)", 2), ("1 / (x - 1)", 0)])
def test_a_failure_gives_the_time_and_the_variable(rate, time):
    with pytest.raises(SimulationError, match=r'stopped at t = .*"x"') as caught:
        simulate(equations({"calm": "-calm", "x": rate}, calm=1, x=1).build(), 5)
    assert caught.value.time == pytest.approx(time, abs=1e-4)


def test_rk4_converges_at_fourth_order_between_its_steps_and_through_events():
    builder = equations({"x": "-x * time"}, x=1).event("x < 0.5", {"x": 1})
    crossing = np.sqrt(2 * np.log(2))
    errors = []
    for dt in (0.08, 0.04, 0.02, 0.01):
        result = simulate(builder.build(), 1.6, 372, solver="rk4", dt=dt)
        exact = np.exp(-(result.time**2) / 2) * np.where(result.time > crossing, 2, 1)
        errors.append(abs(result["x"] - exact).max())
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 4, atol=0.3)


def test_rk4_refuses_an_unstable_step_and_suggests_one():
    with pytest.raises(SimulationError, match=r'"A", and rk4 is unstable. Use dt below 0.028'):
        simulate(decay(k=100), 1, solver="rk4", dt=0.03)


def test_rk4_says_when_a_stable_step_is_too_rough():
    assert 'too long for "A"' in simulate(decay(k=100), 1, solver="rk4", dt=0.02).notices[0]
    assert simulate(decay(k=100), 1, solver="rk4", dt=0.002).notices == ()


def test_rk4_needs_a_step():
    with pytest.raises(InputError, match="needs dt"):
        simulate(decay(), 1, solver="rk4")


def test_the_tiers_agree_exactly_and_long_work_earns_machine_code():
    simulations = [
        Simulation(CLOCK, "rk4", dt=1e-4, tier=tier) for tier in ("interpreter", "llvm", "auto")
    ]
    first, *others = (simulation.run(70)["[protein]"] for simulation in simulations)
    assert all(np.array_equal(first, other) for other in others)
    simulations[2].run(71)
    assert [s._simulator.course.compiled.tiering.current for s in simulations] == [
        "interpreter",
        "llvm",
        "llvm",
    ]
