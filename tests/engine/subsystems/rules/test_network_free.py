"""Each statistical check has the false-alarm rate that `support` states."""

import numpy as np
import pytest
from kappa import ends, kappa
from scipy import stats
from support import assert_counts_follow

from mesocell import InputError, Simulation, SimulationError, simulate

RUNS = 2000


def test_a_symmetric_rule_fires_for_each_embedding():
    """KaSim does not divide by symmetries: a pair binds at 2k, and a dimer counts twice."""
    text = "A(x[./1]), A(x[./1]) @ 0.5 %init: 2 A() %plot: |A(x[1]), A(x[1])| %plot: |A(x[.])|"
    pairs, free = ends(text, runs=RUNS)
    assert set(pairs + free) == {2}
    assert_counts_follow(np.reshape(pairs / 2, (-1, 5)).sum(1), stats.binom(5, 1 - np.exp(-1)))
    (left,) = ends(
        "A(x[1/.]), A(x[1/.]) @ 0.5 %init: 30 A(x[1]), A(x[1]) %plot: |A(x[_])|", runs=RUNS
    )
    assert_counts_follow(left / 2, stats.binom(30, np.exp(-1)))


def test_creation_and_deletion_give_a_poisson_number():
    (count,) = ends(". <-> A() @ 20, 1 %plot: |A()|", runs=RUNS)
    assert_counts_follow(count, stats.poisson(20 * (1 - np.exp(-1))))


def test_deleting_an_agent_frees_its_partner():
    assert ends("A()- @ INF %init: 4 A(x[1]), B(y[1]) %plot: |B(y[.])| %plot: |A()|") == [4, 0]


def test_a_rate_may_follow_time_and_counts():
    text = "%token: t A()+ @ 30 * [T] | 1 t @ [T] > 0.5 [?] |B()| [:] 0 %init: 8 B()"
    made, tokens = ends(text + " %plot: |A()| %plot: |t|", runs=RUNS)
    assert_counts_follow(made, stats.poisson(15))
    assert_counts_follow(tokens, stats.poisson(4))


CHAIN = "%agent: A(x, s{u p}) %agent: B(x, y) %agent: C(y) %plot: |A(s{p})| "


@pytest.mark.parametrize(
    ("rates", "rate"),
    [("0 {1}", 1), ("0.1 {0}", 1.9), ("0.1", 2), ("0 {1:1}", 0), ("0 {1:2}", 1), ("0.1 {9:1}", 2)],
)
def test_the_second_rate_is_for_reactants_in_one_complex(rates, rate):
    """Each A has one C two bonds away, and 19 in other complexes."""
    text = CHAIN + f"%init: 20 A(x[1]), B(x[1], y[2]), C(y[2]) A(s{{u/p}}), C() @ {rates}"
    (changed,) = ends(text, 0.5, runs=RUNS)
    if rate:
        assert_counts_follow(changed, stats.binom(20, 1 - np.exp(-0.5 * rate)))
    else:
        assert not changed.any()


COUNTER = "%agent: A(c{=0/+=3}) %init: 30 A() %plot: |A(c{=0})| %plot: |A(c{>=2})| "


def test_a_counter_sets_a_rate_and_stays_in_range():
    """Three sites that are each modified at the rate 1."""
    none, most = ends(COUNTER + "A(c{=n/+=1}) @ 3 - n", runs=RUNS)
    sites = stats.binom(3, 1 - np.exp(-1))
    assert_counts_follow(none, stats.binom(30, sites.pmf(0)))
    assert_counts_follow(most, stats.binom(30, sites.sf(1)))
    assert ends(COUNTER.replace("A()", "A(c{=3})") + "A(c{-=2}) @ INF") == [0, 0]
    with pytest.raises(SimulationError, match='takes the counter "c" of "A" past'):
        ends(COUNTER + "A(c{+=1}) @ 10")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("'r' A()- @ -1 %init: 1 A()", "rule 'r' has the rate -1"),
        ("A()- @ 0/0 %init: 1 A()", "line 1 has the rate nan"),
        ("%init: 1e15 A()", "more agents than the memory holds"),
        ("%var: 'n' -3 %init: 'n' A()", "-3 molecules"),
    ],
)
def test_what_cannot_run_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        ends(text)


@pytest.mark.threaded
def test_a_run_depends_on_its_seed_alone():
    model = kappa("A(x[./1]), A(y[./1]) @ 0.1 {2} A(x[_/.]) @ 1 %init: 50 A() %plot: |A(x[_])|")
    one, two = (simulate(model, 2, 5, runs=8, seed=3, threads=n)["|A(x[_])|"] for n in (1, 2))
    assert np.array_equal(one, two) and len(np.unique(one[:, -1])) > 1
    assert np.array_equal(simulate(model, 2, 41, seed=3)["|A(x[_])|"][::10], one[0])


def test_values_replace_variables_and_initial_amounts():
    text = "%var: 'a' 2 %var: 'n' 5 * 'a' %init: 'n' A() %init: 1 B(s{u}) %obs: 'A' |A()| + |B()|"
    for values, total in [({"a": 3}, 16), ({"n": 4}, 5), ({"A": 7}, 8), ({"count(B)": 0}, 10)]:
        assert ends(text, values=values) == [total]
        simulation = Simulation(kappa(text))
        simulation.set(values)
        assert simulation["A"] == total
    with pytest.raises(InputError, match="it is a count"):
        simulation.set({"|A()|": 1})
    with pytest.raises(InputError, match="several forms"):
        ends(text + " %init: 1 B(s{p})", values={"B": 1})


def test_whole_complexes_can_be_added_and_removed_in_mid_run():
    simulation = Simulation(kappa("%var: 'k' 1 + 1 %init: 3 A(x[1]), A(x[1]) %obs: 'n' |A()|"))
    simulation.run(1)
    simulation.set({"A(x[1]),A(x[1])": 1, "A": 4})
    assert simulation.snapshot().complexes == {"A(x[.])": 4, "A(x[1]),A(x[1])": 1}
    assert simulation.run(2)["n"][-1] == 6
    with pytest.raises(InputError, match="a formula gives its value"):
        simulation.set(k=3)
