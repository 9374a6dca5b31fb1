import numpy as np
import pytest
from support import decay, flux_model

from mesocell import InputError, Simulation, scan, simulate


def test_a_scan_covers_every_combination_and_compiles_once(monkeypatch):
    from mesocell.engine.runtime import compiled

    systems, original = [], compiled.System
    monkeypatch.setattr(compiled, "System", lambda *a: systems.append(a) or original(*a))
    results = scan(decay(), {"k": [1, 2], "A": [5, 7]}, end=1)
    assert [r["A"][-1] for r in results] == pytest.approx(
        [a * np.exp(-k) for k in (1, 2) for a in (5, 7)], rel=1e-6
    )
    assert len(systems) == 1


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
