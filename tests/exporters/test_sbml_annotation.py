"""Experiments with vesicles, written as SBML and read again."""

import re
from dataclasses import fields, replace

import libsbml
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from support import ROOT, box, micro

from mesocell import Experiment, InputError, Morphology, load, save, simulate
from mesocell.api.meshes import mesh_of
from mesocell.exporters.experiment import given
from mesocell.importers.sbml.digests import digests_of
from mesocell.ir.experiment.schema import Tables
from mesocell.test_suites.round_trip import validation_errors

SAMPLES = ROOT / "tests" / "samples"
CYCLE = load(SAMPLES / "vesicles-v1.toml")
FEW = {"v": {"diameter": "50 nm", "diffusion": "0.1 um^2/s", "count": 3, "surface": {"Q": 9}}}


def supply():
    """B is made until 4 ms, by a model with most kinds of part."""
    return (
        micro()
        .compartment("cell", 1)
        .species("B", concentration=0)
        .parameter("k", 1e5 / 3)
        .parameter("half", 0)
        .parameter("twice", 0)
        .parameter("clock", 0)
        .initial_assignment("half", "k / 2")
        .function("doubled", ["x"], "2 * x")
        .assignment_rule("twice", "doubled(k)")
        .rate_rule("clock", "1")
        .reaction("-> B", rate="k * cell", id="making")
        .event("time > 0.004", {"k": "0"}, id="ending")
        .build()
    )


def whole():
    """With a mesh that has a region and a surface, and with a model."""
    mesh = mesh_of(CYCLE)
    sets = {"regions": {"cell": np.arange(72), "first": np.arange(9)}, "unit": 1e-6}
    mesh = replace(mesh, **sets, surfaces={"one": mesh.tetrahedra[:1, :3]})
    return CYCLE.replace(geometry={"file": mesh}, model=supply())


def assert_same_run(a, b):
    a, b = (simulate(each, "10 ms", 3, seed=7) for each in (a, b))
    assert a.names == b.names and a.fields == b.fields
    assert_array_equal(a._data.values, b._data.values)
    for part in fields(a.tracks):
        assert_equal(getattr(a.tracks, part.name), getattr(b.tracks, part.name))
    for name in a.fields:
        assert_array_equal(a.field(name)[:], b.field(name)[:])


def round_trip(experiment, path):
    save(experiment, path)
    assert validation_errors(path) == {}
    return load(path)


def test_every_table_comes_back_and_gives_the_same_numbers(tmp_path, caplog):
    keys = list(Tables.model_fields)
    assert set(keys[keys.index("vesicle") : keys.index("dissolution") + 1]) < {
        *given(CYCLE._tables)
    }
    copy = round_trip(CYCLE, tmp_path / "out.xml")
    assert "out.xml: other tools read only its free chemistry" in caplog.text
    assert copy._tables == CYCLE._tables
    assert_same_run(copy, CYCLE)


def test_a_mesh_file_and_a_model_file_travel_inside(tmp_path):
    save(CYCLE, mesh := tmp_path / "cell.msh")
    save(supply(), model := tmp_path / "supply.xml")
    original = CYCLE.replace(geometry={"file": mesh, "unit": "um"}, model=model)
    save(original, tmp_path / "out.sbml")
    read = original.replace(geometry={"file": load(mesh), "unit": "um"}, model=load(model))
    mesh.unlink(), model.unlink()
    assert validation_errors(tmp_path / "out.sbml") == {}
    assert_same_run(tmp_path / "out.sbml", read)


def test_a_morphology_travels_as_its_mesh_with_its_groups(tmp_path):
    cell = Morphology.from_samples([[0, 0, 0, 0.3], [0.6, 0, 0, 0.3]], types=3)
    original = Experiment(
        geometry={"file": cell, "kind": "tet", "dx": 0.3},
        vesicle=FEW,
        reaction={"equation": "Q@v -> A", "rate": 100},
        record={"name": "freed", "quantity": "count(A)", "region": "dend"},
    )
    assert_same_run(round_trip(original, tmp_path / "out.xml"), original)


def test_strings_and_empty_lists_keep_their_types(tmp_path):
    original = CYCLE.replace(
        record=[{"name": name, "quantity": "B"} for name in ("1", "true", "nan", " <&é> ")],
        endocytosis={"vesicle": "small", "zone": "floor", "rate": 0.1 + 0.2, "takes": []},
    )
    assert round_trip(original, tmp_path / "out.xml")._tables == original._tables


def test_what_xml_cannot_hold_is_refused_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError, match=r"cannot be written as SBML.*character that XML forbids"):
        save(CYCLE.replace(record={"name": "a\x01", "quantity": "B"}), tmp_path / "out.xml")
    assert not list(tmp_path.iterdir())


def test_the_core_is_the_free_chemistry_as_if_well_mixed(tmp_path, write):
    """400 molecules spread out, and decay at the rate 2 in a quarter of the box."""
    experiment = Experiment(
        geometry=box(0.4, 0.2),
        vesicle=FEW,
        reaction={"equation": "A ->", "rate": "2 1/s", "where": "x < 0 && y < 0"},
        initial={"species": "A", "count": 400, "where": "x > 0"},
    )
    save(experiment, path := tmp_path / "out.xml")
    text = re.sub("<annotation>.*</annotation>", "", path.read_text(), flags=re.DOTALL)
    result = simulate(write(text), 2, 3, select="count(A)")
    assert_allclose(result["count(A)"], 400 * np.exp(-result.time / 2), 1e-6)
    assert "Only its free chemistry is left" in result.notices[0]


@pytest.fixture(scope="module")
def sample():
    return (SAMPLES / "annotation-v1.xml").read_text("utf-8")


def test_the_first_version_still_reads():
    stored, built = load(SAMPLES / "annotation-v1.xml")._tables, whole()._tables
    without = {"model": (), "geometry": None}
    assert stored.model_copy(update=without) == CYCLE._tables.model_copy(update=without)
    assert digests_of(*stored.model) == digests_of(*built.model)
    for part in ("points", "tetrahedra", "regions", "surfaces", "unit"):
        assert_equal(getattr(stored.geometry.file, part), getattr(built.geometry.file, part))


def test_the_file_lasts_when_libsbml_renames_and_rewrites_it(tmp_path):
    save(whole(), first := tmp_path / "first.xml")
    document = libsbml.readSBMLFromFile(str(first))
    document.getModel().getSpecies("B").setName("a better name")
    libsbml.writeSBMLToFile(document, str(second := tmp_path / "second.xml"))
    assert_same_run(second, whole())


def test_a_change_to_the_core_is_refused_until_its_digests_are_removed(tmp_path, sample, write):
    document = libsbml.readSBMLFromString(sample)
    document.getModel().getParameter("k").setValue(5)
    document.getModel().removeEvent(0)
    text = libsbml.writeSBMLToString(document)
    with pytest.raises(InputError, match=r'"parameter k", "event ending": changed.*remove <core>'):
        load(write(text))
    kept = load(write(re.sub("<core>.*</core>", "", text, flags=re.DOTALL)))
    assert kept._tables.model[0].symbols["k"].value == 1e5 / 3


def test_a_change_to_the_annotation_is_what_runs(sample, write):
    edited = write(sample.replace("<count>24</count>", "<count><!-- fewer -->4</count>"))
    assert simulate(edited, "1 ms", 2)["count(small)"][0] == 4 + 1


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('experiment" version="1"', 'experiment" version="2"', "version 2.*Upgrade mesocell"),
        ('experiment" version="1"', 'experiment"', r"line \d+.*<experiment> is not"),
        ("<tables>.*</tables>", "", r"line \d+.*of <tables> and <core>"),
        ("<format>1</format>", "", r"line \d+.*lacks its <format>"),
        ("<format>1<", "<format>2<", "format is 2.*Upgrade"),
        ("</tables>.*", "", r"line \d+"),
        ("(<experiment .*</experiment>)", r"\1\1", "two experiments"),
        ("diameter>", "diametre>", r'\[vesicle.small\].*"diametre".*"diameter"'),
        ("<diameter>50 nm</diameter>", "", r'\[vesicle.small\] lacks the key "diameter"'),
        ("<count>24<", "<count>many<", '"count" is .many.. It must be a whole number'),
        ("<count>24</count>", r"\g<0>\g<0>", r'line \d+.*gives "count" a second time'),
        ("<count>24<", "<count>24<item/><", r"line \d+.*<count> has both text and elements"),
        ("<count>24<", '<count unit="k">24<', r'line \d+.*unknown attribute "unit"'),
        ("<count>24<", '<count type="list">24<', r'line \d+.*not of the type "list"'),
        ("<count>24<", f"<count>{'<a>' * 30}{'</a>' * 30}<", "nested too deeply"),
        ('<file type="mesh".*</file>', "<file>cell.msh</file>", 'names the file "cell.msh"'),
        ("<points>(?=0)", "<points>1 ", r"line \d+.*<points> does not hold numbers in rows of 3"),
        (r"<points>0\S+", "<points>nan", "finite"),
        (r"<tetrahedra>\d+", "<tetrahedra>36", r"line \d+.*not from 0 to 35"),
        ("<tetrahedra>.*</tetrahedra>", "", "needs <points>, <tetrahedra>"),
        ('region name="first"', 'region name="cell"', "needs a name of its own"),
        ('metres="1e-06"', 'metres="-1"', "above zero"),
        ('(<item type="model">.*?)<divide/>', r"\1<share/>", r"line \d+.*share"),
    ],
)
def test_a_damaged_annotation_is_refused_with_the_file_and_the_cause(
    sample, write, old, new, words
):
    damaged = re.sub(old, new, sample, flags=re.DOTALL)
    assert damaged != sample
    with pytest.raises(InputError, match=f"(?s)model.xml.*{words}"):
        load(write(damaged))


def test_the_file_is_not_taken_for_a_model():
    inner = Experiment(model=SAMPLES / "annotation-v1.xml", geometry=box())
    with pytest.raises(InputError, match=r"annotation-v1.xml: the file holds a whole experiment"):
        simulate(inner)
