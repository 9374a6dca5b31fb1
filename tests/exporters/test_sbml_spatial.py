"""Voxel experiments and spatial models, saved as SBML and read again."""

import libsbml
import numpy as np
import pytest
from pytest import approx
from spatial_files import ball
from support import box, decay

from mesocell import Experiment, InputError, Simulation, load, save, simulate

#: A soma, a tilted dendrite, and a twig that is thinner than a voxel.
CELL = """1 1 0 0 0 2 -1
2 3 2 0 0 0.7 1
3 3 9 2 1 0.7 2
4 3 9.2 2.1 1 0.08 3
5 3 12 4 2 0.08 4
"""
CALCIUM = {
    "compartment": {"cyt": {"fraction": 0.8}, "er": {"fraction": 0.2}},
    "membrane": {"folds": {"between": ["cyt", "er"], "area_per_volume": 2}, "skin": {"of": "cyt"}},
    "species": {"R": "skin"},
    "diffusion": {"Ca": ["(8 + x/4) um^2/s", "6 um^2/s", "6 um^2/s"], "R": "0.5 um^2/s"},
    "reaction": [
        {"equation": "Ca@er -> Ca@cyt", "rate": "0.05 um/s"},
        {
            "equation": "-> Ca@cyt",
            "rate": "200 molecule/(um^2*s)",
            "place": "skin",
            "where": "x > 4",
        },
        {"equation": "Ca@cyt + R -> R", "rate": "1e6 1/(M*s)"},
    ],
    "initial": [
        {"species": "Ca@er", "concentration": "5 uM"},
        {"species": "Ca@cyt", "count": 20000, "at": [0, 0, 0]},
        {"species": "R", "count": 5000, "where": "x < 2"},
    ],
}


@pytest.fixture
def neuron(write):
    path = write(CELL, "cell.swc")
    return lambda **tables: Experiment(geometry={"file": path, "dx": 0.25}, **tables)


def faults(path):
    document = libsbml.readSBMLFromFile(str(path))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    found = map(document.getError, range(document.getNumErrors()))
    return [e.getMessage() for e in found if e.getSeverity() >= libsbml.LIBSBML_SEV_ERROR]


def test_a_voxel_experiment_is_valid_sbml_with_the_same_sizes_and_results(neuron, tmp_path, caplog):
    experiment, path = neuron(**CALCIUM), tmp_path / "out.xml"
    save(experiment, path)
    assert faults(path) == []
    assert "whole voxels only" in caplog.text
    before, after = Simulation(experiment, dt=0.05), Simulation(path, dt=0.05)
    for id in ("cyt", "er", "folds", "skin"):
        assert after.at(id).sizes.sum() == approx(before.at(id).sizes.sum(), rel=1e-9)
    for end, tolerance in ((0, 1e-9), (1, 0.02)):
        for simulation in (before, after) if end else ():
            simulation.run(end, 2)
        for name in ("count(Ca@cyt)", "count(Ca@er)", "count(R)"):
            assert after[name.replace("@", "_")] == approx(before[name], rel=tolerance)
    means = [
        s.at("cyt", where="x < 2")[n].mean() for s, n in ((before, "[Ca]"), (after, "[Ca_cyt]"))
    ]
    assert means[1] == approx(means[0], rel=0.05)


@pytest.mark.parametrize("most_plain", [1 << 21, 0], ids=["plain", "deflated"])
def test_a_twig_thinner_than_a_voxel_stays_joined(neuron, tmp_path, monkeypatch, most_plain):
    monkeypatch.setattr("mesocell.exporters.sbml.spatial._MOST_PLAIN", most_plain)
    start = {"species": "A", "count": 1000, "where": "x < 0"}
    save(neuron(diffusion={"A": 1000}, initial=[start]), tmp_path / "out.xml")
    assert faults(tmp_path / "out.xml") == []
    simulation = Simulation(tmp_path / "out.xml", rtol=1e-4)
    simulation.run(5, 2)
    cell = simulation.at("cell")
    assert cell.centres[:, 0].max() > 11.3
    assert cell["[A]"] / simulation["[A]"] == approx(1, rel=1e-3)


def test_a_model_of_amounts_keeps_its_kinetics(neuron, tmp_path):
    save(neuron(model=decay(1000, 0.5), diffusion={"A": 1}), tmp_path / "out.xml")
    assert simulate(tmp_path / "out.xml", 2, 2)["A"] == approx([1000, 1000 / np.e], rel=1e-4)


@pytest.mark.parametrize("is_robin", [False, True])
def test_a_spatial_model_is_saved_with_its_geometry(write, tmp_path, is_robin):
    """libSBML no longer knows Robin's three types."""
    file = ball(2).species("A", "2 + x", 1).reaction("A ->", "A")
    file.robin("A", "skin", 1, -1, 3) if is_robin else file.boundary("A", "skin", "Dirichlet", 3)
    model = load(write(file.text()))
    save(model, tmp_path / "out.xml")
    assert ["Robin" in fault for fault in faults(tmp_path / "out.xml")] == [True] * 3 * is_robin
    results = [
        simulate(Experiment(model=m, geometry={"dx": 0.2}), 1, 3)
        for m in (model, tmp_path / "out.xml")
    ]
    assert results[1]["A"].tolist() == results[0]["A"].tolist()


@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        ({"geometry": box(dx=0.5)}, "only voxels make an image"),
        ({"geometry": None}, r"no \[geometry\]"),
        ({"membrane": {"patch": {"of": "cell", "where": "x < 0"}}}, "only part of a surface"),
        ({"initial": [{"species": "A", "count": 5, "where": "x < 0", "clamped": True}]}, "clamped"),
    ],
)
def test_what_an_image_cannot_hold_is_refused(neuron, tmp_path, tables, complaint):
    experiment = neuron(initial=[{"species": "A", "count": 5}]).replace(**tables)
    with pytest.raises(InputError, match=f"cannot be written as SBML: .*{complaint}"):
        save(experiment, tmp_path / "out.xml")
    assert not (tmp_path / "out.xml").exists()
