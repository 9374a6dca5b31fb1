import collections
import re

import libsbml
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from kappa import ends, kappa, table
from scipy import stats
from support import FALSE_ALARM, ROOT, box

import mesocell
from mesocell import Experiment, InputError, Simulation, expand, simulate
from mesocell.test_suites.statistics import likeness

KINASE = ROOT / "examples" / "kappa" / "kinase.ka"
POLYMER = "A(x[./1]), A(y[./1]) @ 1 %init: 9 A()"


def test_a_homodimer_follows_the_law_of_mass_action():
    """dA/dt = -2 k A^2, as each pair has two embeddings."""
    (free,) = ends("A(x[./1]), A(x[./1]) @ 0.01 %init: 100 A() %plot: |A(x[.])|", solver="ode")
    assert free == pytest.approx(100 / 3, rel=1e-6)


def test_amounts_need_be_whole_only_where_they_are_counted():
    text = "%var: 'n' 0.5 %init: 'n' A() %init: 0.25 A() %plot: |A()|"
    assert (ends(text, solver="ode"), ends(text)) == ([0.75], [2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (POLYMER, "limit of 100 agents in one complex"),
        ("".join(f"A(s{i}{{u/p}}) @ 1 " for i in range(13)), "limit of 5,000 species"),
        ("%agent: A(c{=0/+=2}) A(c{+=1}) @ 1", 'the counter "c" of "A" past'),
        ("%var: 'k' 1 A()- @ 2 * 'k' %mod: [true] do $UPDATE 'k' INF;", "infinite rate"),
        ("A(s{u/p}) @ 1 %init: 1 A(s{u}) %mod: [true] do $DEL 1 A();", "at random"),
    ],
    ids=range(5),
)
def test_what_cannot_be_expanded_points_to_ssa(text, cause):
    with pytest.raises(InputError, match=f"^model.ka: .*{cause}.*--solver ssa"):
        Simulation(kappa(text), "ode")


def test_the_published_network_of_the_egf_receptor(data):
    """Blinov et al. 2006 give 356 species and 3,749 reactions."""
    model = expand(data / "kappa/kasim/egfr_net.ka")
    assert (len(model.species), len(model.reactions)) == (356, 3749)


def test_sbml_of_the_rules_is_valid_and_runs_alike(tmp_path):
    mesocell.save(mesocell.load(KINASE), path := tmp_path / "kinase.xml")
    document = libsbml.readSBML(str(path))
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    ours, back = (simulate(m, 80, solver="ode", select="bound,double") for m in (KINASE, path))
    np.testing.assert_allclose(table(back), table(ours), rtol=1e-6)
    names = {s.id: s.description.name for s in mesocell.load(path).species}
    assert names["K_s_S_k"] == "K(s[1]),S(k[1])"


def test_in_a_geometry_counts_and_rates_are_for_the_whole():
    path = KINASE.with_name("rod.ka")
    initial = {"species": "K", "count": 100}
    experiment = Experiment(
        model=path, geometry=box(2, 1), diffusion={"K": 3, "S": 1}, initial=initial
    )
    mixed = simulate(path, 5, solver="ode", values={"K": 100})
    simulation = Simulation(experiment)
    np.testing.assert_allclose(simulation.run(5)["modified"], mixed["modified"], rtol=1e-4)
    moving = simulation.model.placement.diffusion
    assert (
        moving["K(s[1]),S(k[1])"]
        == moving["S(a{p})"]
        == pytest.approx(moving["K()"] / 3, rel=1e-6, abs=0)
    )
    with pytest.raises(InputError, match="does not say where"):
        Simulation(experiment.replace(model=KINASE))


def test_a_region_holds_its_share_of_a_count_and_the_mean_of_anything_else(write):
    path = write(
        """%agent: A(s{u p}) %agent: B() A(s{u/p}) @ 1 %init: 80 B()
        %obs: 'all' |A()| %obs: 'sum' 2 * 'all' - |B()| %obs: 'ratio' |A()| / |B()|""",
        "a.ka",
    )
    names = ("all", "sum", "ratio")
    experiment = Experiment(
        model=path,
        geometry=box(2, 1),
        initial={"species": "A", "count": 40, "where": "x < 0"},
        record=[{"name": f"left {n}", "quantity": n, "where": "x < 0"} for n in names],
    )
    result = simulate(experiment, 1, 2, fields=["all"])
    assert [result[n][-1] for n in names] == pytest.approx([40, 0, 0.5], abs=1e-9)
    assert [result[f"left {n}"][-1] for n in names] == pytest.approx([40, 40, 1])
    assert np.asarray(result.field("all"))[-1].sum() == pytest.approx(40)
    assert ["left ratio" in text for text in result.notices if "is a mean" in text] == [True]


def test_an_experiment_overrides_variables_and_amounts(write):
    write("%agent: A() %var: 'k' 1 + 1", "a.ka")
    write("A()- @ 'k' %init: 10 A() %obs: 'A' |A()|", "b.ka")
    text = """format = 1
        model = ["a.ka", "b.ka"]
        set = {k = 0}
        compartment.cell.size = "2 um^3"
        initial = {species = "A", concentration = "1 uM"}"""
    assert simulate(write(text, "e.toml"), 1)["A"][-1] == 1204


def test_reactions_share_free_agents_with_rules():
    """A deterministic source is turned into agents, which a rule takes up. Nothing is lost."""
    experiment = Experiment(
        model=kappa(
            "A(x[./1]), B(x[./1]) @ 0.01 %init: 300 B() %obs: 'all' |A()| %obs: 'b' |B(x[_])|"
        ),
        reaction=[
            {"equation": "X -> Y", "rate": 1},
            {"equation": "Y <-> A", "rate": 2, "backward_rate": 1},
        ],
        initial={"species": "X", "count": 500},
    )
    select = ["all", "b", "X", "Y"]
    exact = table(simulate(experiment, 2, 5, solver="ode", select=select))
    for solver in ("hybrid", "ssa"):
        runs = table(simulate(experiment, 2, 5, solver=solver, select=select, runs=100, seed=1))
        np.testing.assert_allclose(runs[..., [0, 2, 3]].sum(-1), 500, rtol=1e-6)
        np.testing.assert_allclose(runs.mean(0), exact, atol=6)  # five standard errors
        assert (runs[:, -1, 2].std() < 1e-3) == (solver == "hybrid")


PORTS = [(agent, site) for agent in "AB" for site in "xy"]
#: Each fires seldom enough that a few hundred runs are quick.
RULES = st.one_of(
    st.builds(
        "{0[0]}({0[1]}[./1]{2}), {1[0]}({1[1]}[./1]) @ 0.2 {3}".format,
        *[st.sampled_from(PORTS)] * 2,
        st.sampled_from(["", ", s{u}", ", s{u/p}"]),
        st.sampled_from(["", "{0}", "{3}", "{3:1}", "{3:2}"]),
    ),
    st.builds("{0[0]}({0[1]}[_/.]) @ 0.5".format, st.sampled_from(PORTS)),
    st.builds("{0[0]}({0[1]}[1/.]), {1[0]}({1[1]}[1/.]) @ 1".format, *[st.sampled_from(PORTS)] * 2),
    st.sampled_from(
        [
            "A(s{p})- @ 0.3",
            "A(x[#/1], s{u/p}), B(y[1])+ @ 0.3",
            "A(x[1], s{u/p}), B(x[1], s{#/p}) @ 1",
            "B(s{u/p}), A(y[_]) @ 0.1 {1}",
            "A(x[1/2]), B(x[1/.]), B(y[./2]) @ 0.3",
            "A(s{u/p}), A(s{u}), B(x[.]) @ 0.02",
            "A(x[./1], y[./1]) @ 0.2",
        ]
    ),
)
PATTERNS = ["A(x[_])", "B(y[.],s{p})", "A(x[1]),A(x[1])", "A(y[x.B])", "A(x[1],y[2]),B(x[1],y[2])"]
START = "%agent: A(x, y, s{u p}) %agent: B(x, y, s{u p}) %init: 5 A(), B() "
START += " ".join(f"%plot: |{pattern}|" for pattern in PATTERNS)


@given(st.lists(RULES, min_size=1, max_size=6), st.integers(0, 99))
def test_counts_that_are_kept_up_to_date_equal_a_fresh_count(rules, seed):
    simulation = Simulation(kappa(START + "\n".join(rules)), seed=seed)
    kept = table(simulation.run(5, 2))[-1]
    complexes = simulation.snapshot().complexes
    start = "".join(f" %init: {count} {complex}" for complex, count in complexes.items())
    fresh = Simulation(kappa(START.replace("%init: 5 A(), B()", start)))
    assert fresh.snapshot().complexes == complexes
    assert [fresh[f"|{pattern}|"] for pattern in PATTERNS] == list(kept)
    if not re.search(r"\)[-+]", "".join(rules)):
        agents = collections.Counter()
        for complex, count in complexes.items():
            agents.update(re.findall(r"[AB](?=\()", complex) * count)
        assert agents == {"A": 5, "B": 5}


@settings(max_examples=25)
@given(st.lists(RULES, min_size=2, max_size=4))
def test_network_free_and_expanded_runs_agree(rules):
    """A false alarm has the chance 0.0005 for each model."""
    model = kappa(START + "\n".join(rules))
    try:
        network = expand(model, most_species=60)
    except InputError:
        assume(False)
    free, listed = (
        table(simulate(m, 2, 3, solver="ssa", runs=400, seed=seed, threads=1))
        for seed, m in enumerate((model, network))
    )
    assert likeness(free, listed)[0] > 0.0005


def test_likeness_tells_means_and_spreads_apart():
    random = np.random.default_rng(1)
    alike = [likeness(*random.exponential(size=(2, 20, 3)), shuffles=99)[0] for _ in range(300)]
    assert stats.binomtest(sum(p <= 0.1 for p in alike), 300, 0.1).pvalue > FALSE_ALARM
    a, b = random.normal(size=(2, 400, 3))
    assert likeness(a, b + 0.5)[0] == likeness(a, 1.5 * b)[0] == 0.0005
