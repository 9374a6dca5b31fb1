"""The validations of vesicles and rafts in their quick form, and their power."""

import numpy as np
import pytest

from mesocell.test_suites import validation
from mesocell.test_suites.validation import spatial_runs
from mesocell.test_suites.validation.comparison import draw
from mesocell.test_suites.validation.counts import second_order_moments


@pytest.mark.parametrize("id", validation.VESICLES)
def test_a_validation_of_vesicles_holds(id):
    """Under 1,000 statistics in all, so the false-alarm rate is under 1e-3."""
    (case,) = validation.run_suite(quick=True, only=[id]).cases
    assert (case.status, case.reason) == ("passed", "")


def test_a_histogram_is_drawn_beside_a_curve():
    figure = draw("", validation.VESICLES["vesicle-diffusion"].compare(50, 1))
    assert [panel.get_xlabel() for panel in figure.axes] == ["length (nm)", "time (s)"] * 2


def scaled(tables, key, factor):
    """With every quantity of that key multiplied."""
    if isinstance(tables, list):
        return [scaled(each, key, factor) for each in tables]
    if not isinstance(tables, dict):
        return tables
    changed = {name: scaled(value, key, factor) for name, value in tables.items()}
    if isinstance(tables.get(key), str | float):
        number, _, unit = str(tables[key]).partition(" ")
        changed[key] = f"{factor * float(number)} {unit}" if unit else factor * float(number)
    return changed


@pytest.mark.parametrize(
    ("id", "key"),
    [
        ("vesicle-diffusion", "diffusion"),
        ("vesicle-surface-diffusion", "surface_diffusion"),
        ("path-speed", "speed"),
        ("exocytosis", "rate"),
        ("vesicle-first-order-reversible", "backward_rate"),
        ("vesicle-second-order-irreversible", "rate"),
        ("excluded-volume-reaction", "rate"),
    ],
)
def test_a_validation_catches_a_constant_that_is_15_percent_low(monkeypatch, id, key):
    build = spatial_runs.Experiment
    monkeypatch.setattr(spatial_runs, "Experiment", lambda **t: build(**scaled(t, key, 0.85)))
    (case,) = validation.run_suite(quick=True, only=[id]).cases
    assert "times as far off as allowed" in case.reason


def test_the_master_equation_of_one_reversible_pair_is_a_chain_of_two_states():
    times = np.linspace(0, 1, 6)
    chance = (2 + 5 * np.exp(-7 * times)) / 7
    mean, sd = second_order_moments(1, 1, 5, times, back=2)
    assert mean == pytest.approx(chance)
    assert sd == pytest.approx(np.sqrt(chance * (1 - chance)))
