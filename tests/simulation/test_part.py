"""Reading and changing elements between runs."""

import numpy as np
import pytest
from support import HALVES, PER_MICROMOLAR, box, decay

from mesocell import Experiment, InputError, Simulation, load

SOLVERS = ["ode", "ssa", "split"]


def simulation(solver, coefficient=0, count=48_000, **more):
    tables = {
        "geometry": box(dx=0.5),
        "diffusion": {"A": coefficient, "B": 0},
        "reaction": [{"equation": "A -> B", "rate": "1 1/s", "id": "change"}],
        "initial": [{"species": "A", "count": count}],
    }
    return Simulation(Experiment(**tables | more), solver, seed=1, select=["count(A)", "count(B)"])


def assert_survive(found, total, chance):
    """Within five standard deviations of a binomial count."""
    assert abs(found - total * chance) <= 5 * np.sqrt(total * chance * (1 - chance)) + 1e-6


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("start", [0, 0.5])
def test_an_array_of_counts_is_set_and_read_by_element(solver, start):
    sim = simulation(solver)
    if start:
        sim.run(start)
    left, right = sim.at(where="x < 0"), sim.at(where="x > 0")
    others = right["count(A)"]
    left["count(A)"] = counts = np.arange(len(left))
    np.testing.assert_allclose(left["count(A)"], counts, rtol=1e-14)
    np.testing.assert_allclose(left["[A]"], 1e-6 * counts / left.sizes / PER_MICROMOLAR, rtol=1e-9)
    np.testing.assert_allclose(right["count(A)"], others, rtol=1e-14)
    assert sim["count(A)"] == pytest.approx(counts.sum() + others.sum(), rel=1e-13)
    assert sim.run(start + 1)["count(A)"][0] == pytest.approx(counts.sum() + others.sum())


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_count_is_shared_out_and_one_concentration_holds_in_each(solver):
    sim = simulation(solver, count=0)
    corner = sim.at(where="x < 0 and y < 0")
    corner["count(A)"], corner["[B]"] = 1000, "40 uM"
    assert corner["count(A)"].sum() == pytest.approx(1000) == sim["count(A)"]
    assert sim["count(B)"] == pytest.approx(10 * PER_MICROMOLAR, abs=0.5)
    sim.run(1)
    sim.reset()
    assert corner["count(A)"].sum() == pytest.approx(1000)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_rate_can_differ_by_element_and_a_reaction_be_switched(solver):
    sim = simulation(solver)
    left, right, cells = sim.at(where="x < 0"), sim.at(where="x > 0"), sim.at()
    before = [part["count(A)"].sum() for part in (left, right)]
    cells["change.k"] = np.where(cells.centres[:, 0] < 0, 2.0, 1.0)
    right.switch("change", False)
    sim.run(0.5)
    assert_survive(left["count(A)"].sum(), before[0], np.exp(-1))
    assert right["count(A)"].sum() == pytest.approx(before[1])
    right.switch("change", True)
    sim.run(1)
    assert_survive(right["count(A)"].sum(), before[1], np.exp(-0.5))
    sim.set({"change.k": 0})
    assert np.ptp(sim.run(2)["count(A)"]) < 1e-6


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_clamped_species_holds_still_and_feeds_its_neighbours(solver):
    sim = simulation(solver, coefficient=1, count=0)
    sim.set({"change.k": 0})
    source = sim.at(elements=[0, 1])
    source["count(A)"] = [100, 100]
    source.clamp("A")
    sim.run(20)
    np.testing.assert_allclose(source["count(A)"], 100)
    assert abs(sim["count(A)"] - 4800) < 5 * np.sqrt(4600)
    source.release("A")
    sim.set({"change.k": 10})
    assert sim.run(23)["count(A)"][-1] < 1e-3


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_run_that_is_continued_agrees_with_one_in_one_piece(solver):
    whole, pieces = simulation(solver, 1, 500), simulation(solver, 1, 500)
    expected = whole.run(1, 3)["count(A)"][-1]
    pieces.run(0.5, 2)
    pieces.at()["count(A)"]
    found = pieces.run(1, 2)["count(A)"][-1]
    if solver == "ode":
        assert found == pytest.approx(expected, rel=1e-5)
    assert_survive(found, 500, np.exp(-1))


def test_a_value_for_the_whole_compartment_says_that_a_regional_start_stays():
    sim = simulation("ode", initial=[{"species": "A", "count": 10, "where": "x < 0"}])
    sim.set({"count(A)": 96})
    assert sim["count(A)"] == pytest.approx(10 + 48)
    assert "only outside the regions" in sim.run(1).notices[0]


def test_local_changes_are_on_record_in_the_result(tmp_path):
    sim = simulation("ssa")
    sim.at(where="x < 0")["count(B)"] = 5
    sim.run(0.1).save(tmp_path / "out.h5")
    assert load(tmp_path / "out.h5").settings["set_locally"] == [
        {"time": 0, "id": "B", "in": "cell", "elements": 24, "count": 5}
    ]


@pytest.mark.parametrize(
    ("action", "complaint"),
    [
        (lambda sim: sim.at("cel"), 'Did you mean "cell"'),
        (lambda sim: sim.at(where="x > 9"), "x > 9"),
        (lambda sim: sim.at(elements=[48]), "below 48"),
        (lambda sim: sim.at(elements=[1, 1]), "different"),
        (lambda sim: sim.at().__setitem__("count(A)", [1, 2]), "each of the 48"),
        (lambda sim: sim.at().__setitem__("count(A)", -1), "negative"),
        (lambda sim: sim.at().__setitem__("[A]", np.nan), "finite"),
        (lambda sim: sim.at().__setitem__("cell", 2), "well mixed"),
        (lambda sim: sim.at().switch("chnage", False), 'Did you mean "change"'),
        (lambda sim: sim.at()["count(Z)"], '"Z"'),
    ],
)
def test_a_wrong_request_is_refused_and_changes_nothing(action, complaint):
    sim = simulation("ssa")
    before = sim.at()["count(A)"]
    with pytest.raises(InputError, match=complaint):
        action(sim)
    np.testing.assert_array_equal(sim.at()["count(A)"], before)


def test_elements_must_lie_in_one_place():
    experiment = Experiment(
        geometry=box(dx=0.5),
        compartment=HALVES,
        species={"A": "left"},
        diffusion={"A": 1},
        reaction=[{"equation": "A -> A@right", "rate": "1 um/s"}],
    )
    sim = Simulation(experiment)
    with pytest.raises(InputError, match="place="):
        sim.at(where="y < 0")
    assert len(sim.at(where="y < 0", place="left")) == 12
    with pytest.raises(InputError, match="no elements"):
        Simulation(decay()).at()
