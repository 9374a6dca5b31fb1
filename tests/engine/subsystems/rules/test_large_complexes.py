"""Complexes of many agents in `%init`: their names, their symmetries and their counts."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kappa import kappa
from support import assert_moments

from mesocell import Simulation, simulate
from mesocell.ir.model.patterns import symmetries, text_of

SIGNATURE = "%agent: A(a, b, c, s{u p})\n"


def polymer(shape, states, seed=None):
    """Writes a chain, a ring or a binary tree with these states. A seed shuffles its agents."""
    size = len(states)

    def links(i):
        if shape == "ring":
            return i + 1, (i + 1) % size + 1, "."
        labels = (i, 2 * i + 1, 2 * i + 2) if shape == "tree" else (i, i + 1, 0)
        return [label if 0 < label < size else "." for label in labels]

    agents = ["A(a[{}], b[{}], c[{}], s{{{}}})".format(*links(i), s) for i, s in enumerate(states)]
    if seed is not None:
        random.Random(seed).shuffle(agents)
    return ", ".join(agents)


def name_of_first(model):
    return next(iter(model.rule_set.complexes))


@pytest.mark.parametrize("shape", ["chain", "ring", "tree"])
def test_a_large_complex_lasts_until_its_first_agent_changes(shape):
    model = kappa(
        f"{SIGNATURE}%init: 20 {polymer(shape, 'u' * 2000)}\nA(s{{u}}) -> A(s{{p}}) @ 1 / 2000"
    )
    name = name_of_first(model)
    result = simulate(model, 1, 3, select=[name], runs=40, seed=1)
    chance = np.exp(-result.time[1:])
    assert (result[name][:, 0] == 20).all()
    assert_moments(result[name][:, 1:], 20 * chance, np.sqrt(20 * chance * (1 - chance)))


@settings(max_examples=20)
@given(
    st.sampled_from(["chain", "ring", "tree"]),
    st.text("up", min_size=1, max_size=6),
    st.integers(35, 60),
    st.text("up", max_size=2),
)
def test_a_large_complex_is_one_species_however_it_is_written(shape, unit, repeats, defect):
    states = unit * repeats + defect
    inits = "".join(f"%init: {n} {polymer(shape, states, seed=n)}\n" for n in (1, 2, 4))
    model = kappa(f"{SIGNATURE}{inits}%obs: 'embeddings' |{polymer(shape, states)}|")
    name = name_of_first(model)
    turns = sum(states[i:] + states[:i] == states for i in range(len(states)))
    expected = turns if shape == "ring" else 1
    assert symmetries(model.rule_set.complexes[name]) == expected
    simulation = Simulation(model, seed=1)
    assert (simulation[name], simulation["embeddings"]) == (7, 7 * expected)
    simulation.run(1, 2)
    simulation.set({name: 3})
    assert list(simulation.snapshot().complexes.values()) == [3]
    assert simulation["embeddings"] == 3 * expected


@pytest.mark.parametrize("shape", ["chain", "ring"])
def test_the_count_of_a_large_complex_follows_it_as_it_is_lost_and_made_again(shape):
    model = kappa(
        f"{SIGNATURE}%init: 2 {polymer(shape, 'p' + 'u' * 39)}\n"
        f"%init: 1 {polymer(shape, 'u' * 40)}\n"
        "A(s{u}) <-> A(s{p}) @ 0.025, 1\n"
        "A(b[1]), A(a[1]) -> A(b[.]), A(a[.]) @ 0.002\n"
        "A(b[.]), A(a[.]) -> A(b[1]), A(a[1]) @ "
        + ("0 {5}\n" if shape == "ring" else "0\n")
        + "A(c[.]), A(c[.]) <-> A(c[1]), A(c[1]) @ 1e-4, 3\n"
    )
    complexes = model.rule_set.complexes
    names = list(complexes)[:2]
    simulation, counts = Simulation(model, seed=1), []
    for step in range(1, 150):
        simulation.run(step / 5, 2)
        present = simulation.snapshot().complexes
        counts.append([simulation[name] for name in names])
        assert counts[-1] == [present.get(text_of(complexes[name]), 0) for name in names]
    assert (np.diff(counts, axis=0) > 0).any()
