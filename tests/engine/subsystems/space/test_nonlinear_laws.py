"""The warning about a nonlinear law that sees few molecules in each element."""

import re

import pytest
from scipy import stats
from support import box, counted

from mesocell import Experiment, simulate


def enzyme(substrate, law, dx=0.25):
    """Makes P from a constant number of S and of E, in a cubic micrometre."""
    builder = counted(S=substrate, E=3, P=0).reaction("S + E -> S + E + P", law, id="make")
    experiment = Experiment(
        model=builder.build(), geometry=box(1, dx), diffusion={"S": 100, "E": 100, "P": 0}
    )
    return simulate(experiment, 0.01, 2, solver="ssa", seed=1)


def test_the_warning_gives_the_shift_of_a_saturable_law():
    (warning,) = enzyme(100, "E * S / (100 + S)").warnings
    elements = 6 * 4**3
    ratio = stats.binom(100, 1 / elements).expect(lambda k: k * elements / (100 + k * elements)) * 2
    stated = re.search(r'"make".* about (\d+)% too low', warning)[1]
    assert int(stated) == pytest.approx(100 * (1 - ratio), abs=0.5)


def test_many_molecules_in_an_element_give_only_a_notice():
    """The scarce enzyme does not count, since the law is linear in it."""
    result = enzyme(600, "E * S / (600 + S)", dx=1)
    assert not result.warnings and any("not mass action" in n for n in result.notices)
