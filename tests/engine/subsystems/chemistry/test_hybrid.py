"""Seeds are fixed, and `support` gives the false-alarm rate of each check."""

import numpy as np
import pytest
from scipy import stats
from support import FALSE_ALARM, GENE, assert_counts_follow, counted

from mesocell import InputError, simulate


def test_the_scarce_species_has_the_distribution_that_ssa_gives():
    exact, hybrid = (
        simulate(GENE, 12, 2, solver=solver, runs=runs, seed=seed)
        for solver, runs, seed in (("ssa", 2000, 1), ("hybrid", 20_000, 2))
    )
    assert hybrid.settings["stochastic"] == ["activate", "repress", "transcribe", "degrade_mRNA"]
    table = [np.bincount(np.minimum(r["mRNA"][:, -1], 11).astype(int)) for r in (exact, hybrid)]
    assert stats.chi2_contingency(table).pvalue > FALSE_ALARM


@pytest.mark.parametrize("stochastic", [["X"], "make"])
@pytest.mark.parametrize("exchange", [1, 1e6])
def test_a_propensity_follows_the_deterministic_part_stiff_or_not(stochastic, exchange):
    builder = counted(A=1e4, B=1e4, X=0).reaction("A <-> B", f"{exchange} * (A - B)")
    builder.reaction("A ->", k=1).reaction("B ->", k=1).reaction("A -> A + X", k=1e-3, id="make")
    result = simulate(
        builder.build(), 2, 2, solver="hybrid", stochastic=stochastic, runs=5000, seed=1
    )
    assert_counts_follow(result["X"][:, -1], stats.poisson(-10 * np.expm1(-2)))


def test_a_total_that_spans_both_parts_is_conserved():
    builder = counted(S=5000, E=3, C=0, P=0).reaction("S + E <-> C", "1e-2 * S * E - 20 * C")
    builder.reaction("C -> E + P", k=30).reaction("P -> S", k=0.1).reaction("S -> P", k=0.5)
    result = simulate(builder.build(), 20, solver="hybrid", stochastic=["E"], seed=1)
    assert set(result["C"]) <= {0, 1, 2, 3} and result["C"].std() > 0
    assert (result["E"] + result["C"] == 3).all()
    np.testing.assert_allclose(result["S"] + result["C"] + result["P"], 5000, rtol=1e-11)


def test_only_species_and_reactions_can_be_stochastic():
    with pytest.raises(InputError, match='Did you mean "mRNA"'):
        simulate(GENE, 1, solver="hybrid", stochastic=["mrna"])
