"""Counts beside densities. Each bound is five standard deviations: a false alarm in 6e-7."""

from math import exp, pi, sqrt

import numpy as np
import pytest
from pytest import approx
from support import HALVES, assert_moments, box

from mesocell import Experiment, Simulation, simulate


def reactions(*pairs):
    return [{"equation": equation, "rate": rate} for equation, rate in pairs]


def hybrid(experiment, stochastic, **options):
    return Simulation(experiment, "hybrid", stochastic=stochastic, seed=1, **options)


def test_a_density_follows_its_equations_across_a_membrane_beside_counts():
    """Faces lie on cells of other sizes, and a cell in a corner has several."""
    experiment = Experiment(
        geometry=box([2, 1, 1], 0.5),
        compartment={"left": {"where": "x < 0.5"}, "right": {"where": "x > 0.5"}},
        species={"A": "left", "R": "left"},
        diffusion={"A": 1, "B": 0.5, "R": 1},
        reaction=reactions(("A -> B@right", "2 um/s"), ("R ->", "1 1/s")),
        initial=[{"species": "A", "count": 900, "where": "x < 0"}, {"species": "R", "count": 50}],
    )
    select = ["count(A)", "count(B)", "count(R)"]
    exact, errors = Simulation(experiment), []
    exact.run(1, 2)
    for dt in (1e-3, 2.5e-4):
        result = (mixed := hybrid(experiment, ["R"], select=select, dt=dt)).run(1, 5)
        assert result["count(A)"] + result["count(B)"] == approx(900, rel=1e-12)
        errors.append(abs(mixed.at("left")["[A]"] / exact.at("left")["[A]"] - 1).max())
    assert errors[0] / errors[1] == approx(4, rel=0.1)  # which is first order
    assert result["count(R)"][-1] < 50 and not (result["count(R)"] % 1).any()


def test_a_counted_source_gives_a_density_the_noise_of_its_lifetimes():
    """Each of n channels is open for an exponential time, and lets in 100 ions a second."""
    experiment = Experiment(
        geometry=box(1, 1),
        membrane={"wall": {"of": "cell"}},
        species={"open": "wall", "Ca": "cell"},
        diffusion={"open": 0, "Ca": 1},
        reaction=reactions(("open ->", "10 1/s"), ("open -> open + Ca", "100 1/s")),
        initial=[{"species": "open", "count": 40}],
    )
    runs = hybrid(experiment, ["open"], select=["count(Ca)"], threads=1).run(1.5, 2, runs=100)
    assert_moments(runs["count(Ca)"][:, -1], 400, 10 * sqrt(40))
    assert (runs["count(Ca)"][:, -1] % 1).all()


def test_a_firing_adds_one_molecule_to_a_density():
    experiment = Experiment(
        geometry=box(1, 0.5),
        diffusion={"R": 1, "P": 1, "Q": 0},
        reaction=reactions(("R -> P", "1 1/s"), ("P -> Q", "1 1/s")),
        initial=[{"species": "R", "count": 2000}],
    )
    result = hybrid(experiment, ["R"], select=["count(R)", "count(P)", "count(Q)"]).run(1, 3)
    assert sum(result[name] for name in result) == approx(2000, rel=1e-12)
    assert abs(result["count(P)"][-1] - 2000 / np.e) < 5 * sqrt(2000 / np.e)
    assert result["count(P)"][-1] % 1 and not result.notices


def test_what_a_firing_consumes_is_counted_however_thinly_it_is_spread():
    """As a density, no element would hold the one molecule that binding takes."""
    experiment = Experiment(
        geometry=box(1, 0.25),
        diffusion={"L": 1, "R": 0, "LR": 0},
        reaction=reactions(("L + R -> LR", "1 um^3/(molecule*s)"), ("L ->", "1e-9 1/s")),
        initial=[{"species": "L", "count": 60}, {"species": "R", "count": 10}],
    )
    result = hybrid(experiment, ["R"], select=["count(LR)"]).run(1, 2)
    assert result["count(LR)"][-1] == 10
    assert any(notice.startswith('"L": counted too') for notice in result.notices)


def test_a_well_mixed_species_that_the_elements_change_is_counted():
    experiment = Experiment(
        geometry=box(1, 0.5),
        compartment=HALVES | {"right": HALVES["right"] | {"well_mixed": True}},
        species={"A": "left", "R": "left"},
        diffusion={"A": 1, "R": 0},
        reaction=reactions(("A -> B@right", "1 um/s"), ("R ->", "1 1/s")),
        initial=[{"species": "A", "count": 500}, {"species": "R", "count": 5}],
    )
    result = hybrid(experiment, ["R"], select=["count(A)", "count(B)"]).run(1, 3)
    assert (result["count(A)"] + result["count(B)"]).tolist() == [500] * 3
    assert result["count(B)"][-1] > 250


@pytest.mark.parametrize(("scarce", "chosen"), [(30, ["reaction_2", "E"]), (1e7, [])])
def test_it_chooses_by_the_molecules_in_an_element(scarce, chosen):
    wave = f"({1e7 / 602214.076} * (1 + sin({pi} * x))) mM"
    experiment = Experiment(
        geometry=box([1, 0.1, 0.1], 0.1),
        diffusion={"A": 0.1, "R": 0, "E": 1},
        reaction=reactions(("A ->", "1 1/s"), ("R ->", "1 1/s")),
        initial=[
            {"species": "A", "concentration": wave},
            *({"species": id, "count": scarce} for id in "RE"),
        ],
        species={"E": "cell"},
    )
    result = simulate(experiment, 1, 2, solver="hybrid", seed=1, fields=["[A]"])
    assert result.settings["stochastic"] == chosen
    first, last = result.field("[A]")[:]
    assert last.mean() == approx(first.mean() / np.e, rel=1e-4)
    assert np.ptp(last) == approx(np.ptp(first) * exp(-1 - 0.1 * pi**2), rel=0.05)
