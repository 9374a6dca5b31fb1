"""An option that has no effect is not passed over in silence."""

import pytest
from lems_files import LEAK, PASSIVE, cell, network, neuroml
from support import ROOT, box, counted, decay, flux_model

from mesocell import Experiment, simulate

CABLE = ROOT / "examples" / "voltage" / "cell.nml"
BOUTON = ROOT / "examples" / "voltage" / "bouton.nml"


def notices(*arguments, **options):
    return " ".join(simulate(*arguments, **options).notices)


@pytest.mark.parametrize(
    ("model", "options"),
    [(decay(), {"solver": "rk4", "dt": 1e-4}), (decay(), {"solver": "ssa"}), (CABLE, {})],
)
def test_a_tolerance_that_bounds_nothing_gives_a_notice(model, options):
    assert "rtol and atol" in notices(model, 1e-3, 2, rtol=1e-4, **options)
    assert "rtol" not in notices(model, 1e-3, 2, **options)


def test_a_tolerance_for_rate_rules_gives_none():
    model = counted(A=5).reaction("A ->", k=1).parameter("p", 0).rate_rule("p", "A").build()
    assert not notices(model, 1, 2, solver="ssa", atol=1e-6)


def test_flux_balance_tells_of_all_that_it_does_not_use(write):
    told = notices(write(flux_model()), 1, 5, rtol=1e-4)
    assert "`end`" in told and "`points`" in told and "rtol" in told


def test_a_tolerance_does_not_make_channels_deterministic():
    options = {"solver": "hybrid", "stochastic": "sodium", "rtol": 1e-5}
    one, other = (simulate(BOUTON, 1e-3, 2, seed=seed, **options) for seed in (1, 2))
    assert one[one.names[0]][-1] != other[one.names[0]][-1]


def test_a_stochastic_solver_says_if_nothing_is_random(write):
    path = write(neuroml(PASSIVE, cell(LEAK), network(pop="cell")), "cell.nml")
    assert "nothing is random" in notices(path, 1e-3, 2, solver="ssa")


def test_a_temperature_that_nothing_reads_gives_a_notice(write):
    path = write(neuroml(PASSIVE, cell(LEAK), network(pop="cell")), "cell.nml")
    warm = {"temperature": "37 degC"}
    assert "temperature" in notices(Experiment(model=path, voltage=warm), 1e-3, 2)


def test_a_ghk_current_follows_the_temperature_of_the_experiment():
    """Far below its reversal, it goes as 1/T."""
    cold, warm = (
        simulate(Experiment(model=BOUTON, voltage=table), 1e-4, 2, select=["calcium/current"])
        for table in ({}, {"temperature": "310 K"})
    )
    ratio = warm["calcium/current"][0] / cold["calcium/current"][0]
    assert ratio == pytest.approx(279.45 / 310, rel=0.005) and not warm.notices


@pytest.mark.parametrize(("value", "is_told"), [("A / 2", True), ("10", False)])
def test_an_event_says_if_it_levels_a_field_that_it_reads(value, is_told):
    model = counted(A=100).reaction("A ->", k=1).event("time > 0.5", {"A": value}).build()
    placed = Experiment(model=model, geometry=box(1, 1), diffusion={"A": 1})
    assert ("pattern in space is lost" in notices(placed, 1, 2)) == is_told
