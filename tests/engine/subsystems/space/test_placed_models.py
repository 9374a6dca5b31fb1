"""A model keeps its well-mixed meaning when diffusion is fast."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import HALVES, assert_counts_follow, box, micro

from mesocell import Experiment, InputError, Simulation, load, save, simulate
from mesocell.ir.maths.quantities import parse_unit
from mesocell.test_suites.statistics import LIMIT, mean_deviation, worst

STOCHASTIC = ["ssa", "split"]
SOLVERS = ["ode", "rk4", *STOCHASTIC]


def assert_well_mixed(model, solver, select, end=1.0, coefficient=40, **tables):
    """Means must be those of the well-mixed model, to 1% or within their sampling error.

    The 1% is for a diffusion that is fast, but not infinitely so. Six standard errors of 20 runs
    are exceeded by chance once in 100,000 times.
    """
    moving = {s.id: coefficient for s in model.species if s.compartment != "bath"}
    tables = {"geometry": box(dx=0.5), "diffusion": moving} | tables
    expected = simulate(model, end, 6, select=select)
    found = simulate(
        Experiment(model=model, **tables),
        end,
        6,
        solver=solver,
        select=select,
        seed=1,
        dt=2e-4 if solver == "rk4" else None,
        runs=20 if solver in STOCHASTIC else 1,
    )
    for name in select:
        samples, margin = np.atleast_2d(found[name]), 0.01 * abs(expected[name]).max()
        error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples)) if len(samples) > 1 else 0
        assert (abs(samples.mean(axis=0) - expected[name]) <= margin + 6 * error).all(), name


def two_compartments():
    builder = micro().compartment("left", 0.5).species("A", concentration=1000)
    builder.species("X", concentration=0).compartment("right", 0.5).species("B", concentration=0)
    builder.parameter("k", 1.0).parameter("drive", 0).rate_rule("drive", "2 * (1 - drive)")
    builder.rate_rule("X", "0.5 * A - X").assignment_rule("both", "A * left + B * right")
    builder.reaction("A <-> B", "left * (k * drive * A - 0.5 * B)", id="crossing")
    builder.reaction("B ->", "right * 200 * B / (2000 + B)")
    return builder.event("time > 0.5", {"k": 2, "A": "A + 500"}).build()


@pytest.mark.parametrize("solver", SOLVERS)
def test_two_compartments_with_rules_and_an_event_give_their_well_mixed_result(solver, tmp_path):
    save(two_compartments(), tmp_path / "model.xml")
    select = ["[A]", "[B]", "[X]", "drive", "both", "k", "crossing"]
    assert_well_mixed(load(tmp_path / "model.xml"), solver, select, compartment=HALVES)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_event_fires_on_a_compartments_mean(solver):
    builder = micro().species("A", concentration=2000).parameter("fired", 0)
    builder.reaction("A ->", k=1).event("A < 1000", {"fired": "time", "A": 3000})
    assert_well_mixed(builder.build(), solver, ["[A]", "fired"], coefficient=1)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_well_mixed_compartment_exchanges_with_a_meshed_one(solver):
    builder = micro().compartment("bath", 4).species("S", concentration=500)
    builder.compartment("cell", 1).species("A", concentration=0)
    builder.reaction("S <-> A", "2 * S - A").reaction("S ->", k=0.3)
    bath = {"bath": {"well_mixed": True}}
    assert_well_mixed(builder.build(), solver, ["[S]", "[A]"], compartment=bath)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_law_may_move_with_time(solver):
    builder = micro().species("A", concentration=0).reaction("A ->", k=1)
    builder.reaction("-> A", "3000 * (1 + sin(9 * time)) * piecewise(1, time < 0.7, 0)")
    assert_well_mixed(builder.build(), solver, ["[A]"], coefficient=1)


@pytest.mark.parametrize("size", [0.5, 2])
def test_concentrations_are_kept_in_a_geometry_of_another_size(size):
    builder = micro().compartment("cell", 7).species("A", concentration=50)
    builder.species("B", amount=70).reaction("2 A -> B", "0.02 * A^2 + 0.1 * B")
    assert_well_mixed(builder.build(), "ode", ["[A]", "[B]"], geometry=box(size, size / 2))


@pytest.mark.parametrize("solver", STOCHASTIC)
def test_counts_follow_the_master_equation_of_a_dimerisation(solver):
    """With detailed balance, the stationary law is the same in any number of elements."""
    builder = micro().species("A", amount=20).species("B", amount=0)
    builder.reaction("2 A -> B", "0.2 * A * (A - 1)").reaction("B -> 2 A", "3 * B")
    experiment = Experiment(model=builder.build(), geometry=box(dx=1), diffusion={"A": 5, "B": 1})
    weights = np.cumprod([1] + [0.2 * (20 - 2 * b) * (19 - 2 * b) / (3 * b + 3) for b in range(10)])
    result = simulate(experiment, 3, 2, solver=solver, select=["B"], runs=2000, seed=1)
    law = stats.rv_discrete(values=(np.arange(11), weights / weights.sum()))
    assert_counts_follow(result["B"][:, -1], law)


def half_filled(builder, **tables):
    initial = [{"species": "A", "concentration": 4000, "where": "x < 0"}]
    return Experiment(model=builder.build(), geometry=box(dx=0.5), initial=initial, **tables)


@pytest.mark.parametrize("solver", ["ode", *STOCHASTIC])
def test_rules_hold_in_each_element(solver):
    builder = micro().species("A", concentration=0).species("X", concentration=0)
    builder.parameter("u", 0).algebraic_rule("u", "2 * (u + v) - A")
    builder.parameter("v", 0).algebraic_rule("v", "u / 3 - v")
    builder.assignment_rule("square", "A^2").rate_rule("X", "A").reaction("A ->", k=0)
    simulation = Simulation(half_filled(builder, diffusion={"A": 0, "X": 0}), solver, seed=1)
    simulation.run(2, 2)
    cells = simulation.at()
    assert cells["[A]"].min() == 0 and simulation["[A]"] == pytest.approx(2000)
    np.testing.assert_allclose(cells["square"], cells["[A]"] ** 2, rtol=1e-12)
    np.testing.assert_allclose(cells["v"], cells["[A]"] / 8, rtol=1e-12)
    np.testing.assert_allclose(cells["[X]"], 2 * cells["[A]"], rtol=1e-6)
    assert simulation["square"] == pytest.approx(np.mean(cells["[A]"] ** 2))


@pytest.mark.parametrize("solver", STOCHASTIC)
def test_what_a_rate_rule_moves_diffuses_as_it_does_under_ode(solver):
    builder = micro().species("A", concentration=0).rate_rule("A", "-A")
    builder.species("B", concentration=0).reaction("-> B", "0.1 * A")
    right = [{"name": f"right_{id}", "quantity": f"[{id}]", "where": "x > 0"} for id in "AB"]
    experiment = half_filled(builder, diffusion={"A": 0.1, "B": 0}, record=right)
    expected = simulate(experiment, 1, 3)
    found = simulate(experiment, 1, 3, solver=solver, runs=50, seed=1)
    np.testing.assert_allclose(found["right_A"][0], expected["right_A"], rtol=2e-3)
    assert worst(mean_deviation(found["right_B"][:, 1:], expected["right_B"][1:], None)) < LIMIT


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_model_of_rules_alone_runs(solver):
    builder = micro().species("X", concentration=1).rate_rule("X", "-X")
    assert_well_mixed(builder.event("X < 0.6", {"X": 2}).build(), solver, ["[X]"])


def test_a_root_of_a_field_that_starts_at_zero_and_a_late_leap_are_followed():
    builder = micro().species("A", concentration=0).species("B", concentration=0)
    builder.species("C", concentration=0).reaction("A -> B", k=1).reaction("B ->", k=1)
    builder.reaction("-> C", "B^2.5 / (1e20 + B^2.5)").event("time > 7", {"A": 4e8})
    assert_well_mixed(builder.build(), "ode", ["[B]", "[C]"], end=10)


def test_a_boundary_species_says_that_it_does_not_diffuse():
    builder = micro().species("A", concentration=0, boundary=True).species("B", concentration=0)
    experiment = half_filled(builder.reaction("A -> B", k=1), diffusion={"A": 1, "B": 0})
    simulation = Simulation(experiment)
    assert "does not diffuse" in simulation.run(1).notices[0]
    np.testing.assert_allclose(simulation.at()["[B]"], 4000 * (simulation.at().centres[:, 0] < 0))


def a_cell():
    return micro().compartment("cell", 1).species("A", concentration=5).reaction("A ->", k=1)


@pytest.mark.parametrize(
    ("builder", "complaint"),
    [
        (a_cell().rate_rule("cell", 1), 'size of compartment "cell" changes'),
        (a_cell().event("time > 1", {"cell": 2}), 'size of compartment "cell" changes'),
        (a_cell().assignment_rule("cell", "1 + time"), 'size of compartment "cell" changes'),
        (a_cell().parameter("y", 1).algebraic_rule("y", "y^3 - A"), "algebraic rule"),
        (a_cell().reaction("-> A", "delay(A, 1)"), "delay"),
    ],
)
def test_what_a_fixed_mesh_cannot_do_is_refused(builder, complaint):
    with pytest.raises(InputError, match=complaint):
        simulate(Experiment(model=builder.build(), geometry=box(dx=0.5)), 1)


def receptor_model():
    """A membrane of 6 um^2 around 1 um^3, and a solution outside, in SBML's own terms."""
    model = (
        micro()
        .compartment("outside", 20)
        .species("L", concentration=100)
        .compartment("skin", 6)
        .species("R", concentration=200)
        .species("LR", concentration=0)
        .compartment("inside", 1)
        .species("G", concentration=1500)
        .species("H", concentration=0)
        .reaction("L + R <-> LR", "skin * (0.02 * L * R - LR)")
        .reaction("G + LR -> H + LR", "skin * 0.002 * G * LR")
        .build()
    )
    area = parse_unit("um^2")
    compartments = [
        replace(c, dimensions=2, unit=area) if c.id == "skin" else c for c in model.compartments
    ]
    return replace(model, compartments=tuple(compartments))


@pytest.mark.parametrize("solver", ["ode", *STOCHASTIC])
def test_a_compartment_of_two_dimensions_becomes_a_membrane(solver):
    assert_well_mixed(
        receptor_model(),
        solver,
        ["[L]", "[LR]", "[H]"],
        compartment={"outside": {"well_mixed": True}},
        membrane={"skin": {"of": "inside"}},
        diffusion={"G": 20, "H": 0, "R": 0, "LR": 1},
    )


@pytest.mark.parametrize("solver", ["ssa", "split"])
def test_a_pulse_far_shorter_than_a_step_is_not_missed(solver):
    builder = micro().compartment("cell", 1).species("A", amount=0)
    builder.reaction("-> A", "piecewise(1e6, time > 37.31 and time < 37.311, 0)")
    experiment = Experiment(model=builder.build(), geometry=box(dx=0.5), diffusion={"A": 0})
    made = simulate(experiment, 100, 2, solver=solver, seed=1)["A"][-1]
    assert abs(made - 1000) < 5 * np.sqrt(1000)
