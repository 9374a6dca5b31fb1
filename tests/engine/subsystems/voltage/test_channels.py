"""Channels that are counted one by one."""

import math

import numpy as np
import pytest
from support import assert_moments

from mesocell import Experiment, InputError, Simulation, simulate
from mesocell.test_suites.burst import calcium_burst
from mesocell.test_suites.cell_models import soma

#: The soma then has 200 of each kind.
FEW = {"channels": f"{2 / math.pi} 1/um^2"}
CLAMPED = Experiment(
    model=soma(), clamp={"voltage": "-20 mV"}, channel={"sodium": FEW, "potassium": FEW}
)


@pytest.mark.parametrize("name", ["sodium/open", "potassium/open"])
def test_open_channels_are_binomial_about_the_deterministic_share(name):
    """Twenty statistics in all, so the false-alarm rate is 1e-5."""
    options = {"end": 0.0025, "points": 6, "select": name}
    share = simulate(CLAMPED, **options)[name][1:]
    # A count is read half a step behind the potential, which a short step makes negligible.
    counts = 200 * simulate(CLAMPED, solver="ssa", runs=1000, seed=1, dt=5e-6, **options)[name]
    assert counts == pytest.approx(counts.round(), abs=1e-9)
    assert_moments(counts[:, 1:], 200 * share, np.sqrt(200 * share * (1 - share)))


def test_a_hybrid_counts_only_the_channels_that_it_names():
    select = ["sodium/open", "potassium/open"]
    simulation = Simulation(CLAMPED, "hybrid", stochastic="potassium", seed=1, select=select)
    result = simulation.run(0.002, 2, runs=20)
    assert result["sodium/open"][:, 1].std() < 1e-4 < 0.01 < result["potassium/open"][:, 1].std()


@pytest.mark.threaded
def test_a_seed_gives_one_ensemble_on_any_number_of_threads():
    options = {"solver": "split", "end": 1, "runs": 4, "seed": 3, "select": ["v", "[PVCa]"]}
    one, two = (simulate(calcium_burst(1), threads=n, **options) for n in (1, 2))
    assert all(np.array_equal(one[name], two[name]) for name in one.names)
    assert len({tuple(run) for run in one["[PVCa]"]}) == 4


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("BK/O1", "cannot be split between methods"),
        ("C2", "cannot be split between methods"),
        ("leak", "no gates"),
        ("CaQ", "no such channel"),
    ],
)
def test_a_hybrid_refuses_what_is_not_a_whole_channel(name, words):
    with pytest.raises(InputError, match=words):
        Simulation(calcium_burst(), "hybrid", stochastic=name)
