import numpy as np
import pytest
from support import CLOCK, counted, decay, equations, flux_model

from mesocell import InputError, Simulation, SimulationError, scan, simulate, steady_state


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


def test_an_oscillator_gives_its_unstable_state_with_a_notice():
    model = equations({"x": "1 + x^2 * y - 4 * x", "y": "3 * x - x^2 * y"}, x=1.2, y=3).build()
    result = steady_state(model)
    assert (result["x"][0], result["y"][0]) == pytest.approx((1, 3))
    assert "does not settle" in result.notices[0]


def test_looking_for_a_steady_state_does_not_move_the_simulation():
    simulation = Simulation(decay())
    assert simulation.steady_state()["A"][0] == 0
    assert simulation.run(2)["A"][-1] == pytest.approx(10 / np.e, rel=1e-6)


def test_no_steady_state_is_an_error():
    with pytest.raises(SimulationError, match='no steady state was found: "x"'):
        steady_state(equations({"x": 1}, x=0).build())
    with pytest.raises(InputError, match='event "dose" can change the state'):
        steady_state(CLOCK)


def test_a_scan_covers_every_combination_and_compiles_once(monkeypatch):
    from mesocell.engine.runtime import compiled

    systems, original = [], compiled.System
    monkeypatch.setattr(compiled, "System", lambda *a: systems.append(a) or original(*a))
    results = scan(decay(), {"k": [1, 2], "A": [5, 7]}, end=1)
    assert [r["A"][-1] for r in results] == pytest.approx(
        [a * np.exp(-k) for k in (1, 2) for a in (5, 7)], rel=1e-6
    )
    assert len(systems) == 1


def test_a_scan_without_an_end_gives_steady_states():
    bound = [result["C"][0] for result in scan(binding(), {"off": [1, 2]})]
    assert bound == pytest.approx([3 - np.sqrt(3), 1])


def test_flux_balance_is_the_default_for_a_constraint_based_model(write):
    simulation = Simulation(write(flux_model()))
    result = simulation.run()
    assert {name: result[name][0] for name in result} == {"yield": 5, "uptake": 10, "growth": 5}
    simulation.set(ten=100)
    assert simulation["yield"] == 6


def test_an_infeasible_flux_problem_is_nan_with_a_warning(write):
    result = simulate(write(flux_model(uptake_lower=11)))
    assert np.isnan(result["yield"][0])
    assert "infeasible" in result.warnings[0]


def test_each_kind_of_model_points_to_its_own_solver(write):
    with pytest.raises(InputError, match=r'"uptake" has no rate law.*--solver fba'):
        simulate(write(flux_model()), 1, solver="ode", values={"A": 0, "c": 1})
    with pytest.raises(InputError, match="Use --solver ode"):
        simulate(decay(), solver="fba")
