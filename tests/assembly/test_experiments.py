"""Tests experiment files, and the same experiments given in Python."""

import contextlib
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import GENE, HALVES, PER_MICROMOLAR, ROOT, box, micro

from mesocell import Experiment, InputError, Mesh, Simulation, load, save, simulate
from mesocell.api.info import summarise

SAMPLE = ROOT / "tests" / "samples" / "experiment-v1.toml"
TEXT = """format = 1
[geometry]
shape = "box"
size = [1, 1, 2]
dx = 1
unit = "um"
[diffusion]
A = "100 um^2/s"
[[reaction]]
equation = "A + B -> C"
rate = "1e6 1/(M*s)"
[[initial]]
species = "A"
count = 1000
where = "z < 0"
[[record]]
name = "low"
quantity = "count(A)"
region = "cell"
[run]
solver = "ssa"
end = "1 ms"
points = 3
"""


def test_a_file_of_format_1_reaches_its_equilibrium():
    result = simulate(SAMPLE)
    assert result.names == ("count(LR)", "stored")
    assert result["count(LR)"][-1] == pytest.approx(50, rel=1e-5)  # 2 uM is the constant of binding
    assert result["stored"][-1] == pytest.approx(2e-6, rel=1e-5)
    assert result.fields == ("[L@cytosol]", "[L@store]")


def test_python_gives_what_the_file_does_and_options_override_its_run(write):
    path = write(TEXT, "study.toml")
    results = [
        simulate(source, end=0.002, solver="split", select=["low", "[A]"], seed=1)
        for source in (path, load(path), Experiment(**tomllib.loads(TEXT)))
    ]
    for result in results:
        assert result.time.tolist() == [0, 0.001, 0.002] and result.settings["solver"] == "split"
        np.testing.assert_allclose(result["[A]"], 500e-6 / PER_MICROMOLAR)
    assert results[0].source["experiment"] == "study.toml"


def test_paths_are_relative_to_the_file_and_a_saved_mesh_serves_as_the_shape_did(write, tmp_path):
    (tmp_path / "parts").mkdir()
    save(micro().species("A", concentration=5).reaction("A ->", k=1).build(), tmp_path / "m.xml")
    save(load(write(TEXT, "shape.toml")), tmp_path / "parts" / "box.msh")
    text = 'format = 1\nmodel = "../m.xml"\n[geometry]\nfile = "box.msh"\nunit = "um"\n'
    result = simulate(write(text, "parts/study.toml"), 1, 2)
    np.testing.assert_allclose(result["A"], [10, 10 / np.e], rtol=1e-5)


def test_an_experiment_needs_no_geometry():
    more = {"equation": "mRNA -> mRNA + tally", "rate": 0}
    experiment = Experiment(model=GENE, reaction=[more], run={"end": 5, "points": 3})
    np.testing.assert_allclose(simulate(experiment)["mRNA"], simulate(GENE, 5, 3)["mRNA"], 1e-6)


def test_a_model_of_molecules_without_a_unit_of_volume_keeps_its_amounts():
    placed = simulate(Experiment(model=GENE, geometry=box(dx=1)), 5, 3, select=["protein"])
    np.testing.assert_allclose(placed["protein"], simulate(GENE, 5, 3)["protein"], rtol=1e-5)
    assert any("keeps its amounts" in notice for notice in placed.notices)


def test_a_reactant_that_nothing_supplies_is_pointed_out(write):
    assert any('"B": a new reactant' in n for n in simulate(write(TEXT, "t.toml")).notices)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('unit = "um"', "", r"\[geometry\], the length unit is missing"),
        ('unit = "um"', 'unit = "umm"', '"umm" is not a known unit'),
        ('unit = "um"', 'units = "um"', 'unknown key "units". Did you mean "unit"'),
        ("[diffusion]", "[difusion]", 'Did you mean "diffusion"'),
        ("um^2/s", "um/s", r'\[diffusion\], "A" is "100 um/s", which cannot be converted'),
        ('A = "100', 'AA = "100', 'no species "AA"'),
        ("1/(M*s)", "1/s", r"\[\[reaction\]\] 1, .* dimensions"),
        ("->", "=", "cannot read the equation"),
        ("->", "<->", "backward_rate"),
        ("z < 0", "z < -40", r'\[\[initial\]\] 1, where = "z < -40" selects nothing'),
        ("z < 0", "z < 1 um", "bare numbers"),
        ("z < 0", "__import__('os').getpid() > 0", "cannot read"),
        ('"cell"', '"nucleus"', r'\[\[record\]\] 1, the geometry has no region "nucleus"'),
        ("count = 1000", "count = -1", "not negative"),
        ("count = 1000", "", 'either a "count" or a "concentration"'),
        ('"ssa"', '"SSA"', r'\[run\].*Did you mean "ssa"'),
        ('"1 ms"', '"1 m"', r"\[run\].*cannot be converted"),
        ("format = 1", "format = 2", "Upgrade"),
        ("format = 1", 'format = 1\nmodel = "none.xml"', "no such file"),
        ('"box"', "box", "line 3"),
    ],
)
def test_a_fault_is_named_with_its_file_and_place(write, old, new, complaint):
    with pytest.raises(InputError, match=f"study.toml: .*{complaint}"):
        simulate(write(TEXT.replace(old, new), "study.toml"))


def leaves(table, path=()):
    items = table.items() if isinstance(table, dict) else enumerate(table)
    for key, value in items:
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from leaves(value, (*path, key))


@given(
    st.sampled_from(list(leaves(tomllib.loads(SAMPLE.read_text())))),
    st.sampled_from(
        [None, 0, -1, 2.5, np.nan, True, "", "L", "wall", "bath", "1 s", [], ["R"], {}]
    ),
)
def test_any_value_for_any_key_gives_a_simulation_or_a_clear_error(path, value):
    tables = table = tomllib.loads(SAMPLE.read_text())
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] = value
    with contextlib.suppress(InputError):
        assert Simulation(Experiment(**tables)).time == 0


def meeting(dx, size=1.0):
    """The example of Hepburn et al. (2012), whose window is about 0.02 to 0.4 um."""
    return Experiment(
        geometry=box(size, dx),
        diffusion=dict.fromkeys("ABC", "0.1 um^2/ms"),
        reaction=[{"equation": "A + B -> C", "rate": "100 1/(uM*s)"}],
        initial=[{"species": id, "concentration": "1 uM"} for id in "AB"],
    )


@pytest.mark.parametrize(("dx", "suits"), [(0.1, True), (0.5, False)])
def test_the_summary_gives_the_window_of_element_sizes(dx, suits):
    summary = summarise(meeting(dx))
    window = summary["size_window"]["cell"]
    assert (round(window["lower_um"], 2), round(window["upper_um"], 1)) == (0.02, 0.4)
    assert window["suits"] is suits
    assert summary["mesh"]["volume_um3"] == pytest.approx(1)
    assert summary["mesh"]["area_um2"] == pytest.approx(6)
    assert [s for s, fit in summary["solvers"].items() if not fit["suitable"]] == ["fba"]


def test_a_stochastic_run_warns_of_elements_below_the_window():
    assert any("coarser" in n for n in simulate(meeting(0.01, 0.05), 1e-6, solver="ssa").notices)
    assert not simulate(meeting(0.25), 1e-6, solver="ssa").notices


@pytest.mark.parametrize(
    ("equation", "rate", "place", "events"),
    [
        ("2 A -> X@left", "2 um^3/(molecule*s)", None, 2 * 20**2 * 0.5),
        ("A + R -> X@wall", "3 1/(uM*s)", None, 3 * 20 / PER_MICROMOLAR * 30),
        ("R + R -> X@wall", "2 um^2/(molecule*s)", None, 2 * 30**2),
        ("A -> X@right", "4 um/s", None, 4 * 20),
        ("A -> X@right", "4 1/s", None, 4 * 10),
        ("-> X@right", "7 molecule/(um^2*s)", "wall", 7),
        ("-> X@right", "1 uM/s", None, 0.5 * PER_MICROMOLAR),
    ],
)
def test_the_unit_of_a_constant_says_what_the_rate_grows_with(equation, rate, place, events):
    """There are 10 A in 0.5 um^3, and 30 R on 1 um^2."""
    experiment = Experiment(
        geometry=box(dx=0.5),
        compartment=HALVES,
        membrane={"wall": {"between": ["left", "right"]}},
        species={"A": "left", "R": "wall"},
        reaction=[{"equation": equation, "rate": rate, "place": place}],
        initial=[{"species": "A", "count": 10}, {"species": "R", "count": 30}],
    )
    made = simulate(experiment, 1e-7, 2, select=["count(X)"])["count(X)"][-1]
    assert made == pytest.approx(1e-7 * events, rel=1e-4)


def test_a_mesh_can_be_made_from_arrays():
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]
    mesh = Mesh(np.array(points), np.array([[0, 2, 1, 3], [1, 2, 3, 4]]), {"corner": np.array([0])})
    experiment = Experiment(
        geometry={"file": mesh, "unit": "um"},
        diffusion={"A": 1},
        initial=[{"species": "A", "count": 300, "region": "corner"}],
    )
    result = simulate(experiment, 20, 2, fields=["count(A)"])
    np.testing.assert_allclose(result.field("count(A)"), [[300, 0], [100, 200]], rtol=1e-5)


@pytest.mark.parametrize("solver", ["ode", "ssa", "split"])
def test_an_interrupted_run_leaves_the_simulation_where_it_was(solver):
    def interrupt(fraction):
        raise KeyboardInterrupt

    simulation = Simulation(ROOT / "examples" / "calcium.toml", solver, seed=1, fields=[])
    before = simulation.at("cytosol")["count(Ca)"]
    with pytest.raises(KeyboardInterrupt):
        simulation.run(1, progress=interrupt)
    assert simulation.time == 0
    np.testing.assert_array_equal(simulation.at("cytosol")["count(Ca)"], before)
