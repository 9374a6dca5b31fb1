import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from lxml import etree
from morphologies import assert_valid, cylinder, ellipse, measures, morphologies, tree
from pytest import approx

from mesocell import InputError, Morphology, load, save

POINTS = [[0, 0, 0, 4], [5, 0, 0, 1], [9, 0, 0, 0.7], [9, 3, 0, 0.3], [9, 0, 1 / 3, 0.2]]
CELL = Morphology.from_samples(POINTS, [-1, 0, 1, 2, 2], [1, 3, 3, 2, 12])
SEGMENTS = """<neuroml><cell id="c"><morphology id="m">
<segment id="0"><proximal x="0" y="0" z="0" diameter="4"/><distal x="8" y="0" z="0" diameter="2"/>
</segment><segment id="1"><parent segment="0" fractionAlong="0.25"/>
<proximal x="2" y="{}" z="0" diameter="1"/><distal x="2" y="5" z="0" diameter="1"/></segment>
</morphology></cell></neuroml>"""


def again(morphology, suffix):
    with tempfile.TemporaryDirectory() as folder:
        save(morphology, path := Path(folder, f"2 cells{suffix}"))
        assert_valid(copy := load(path))
    return copy


@pytest.mark.parametrize("suffix", [".swc", ".nml"])
def test_a_plain_cell_comes_back_exactly_and_without_a_notice(suffix, caplog):
    copy = again(CELL, suffix)
    assert (copy.sections, copy.groups) == (CELL.sections, CELL.groups)
    assert (copy._segments.proximal == CELL._segments.proximal).all()
    assert (copy._segments.distal == CELL._segments.distal).all()
    assert not caplog.records
    assert not copy.source.notices


@given(morphologies)
def test_neuroml_keeps_the_measures_sections_and_groups_of_any_cell(morphology):
    copy = again(morphology, ".nml")
    assert measures(copy) == approx(measures(morphology), rel=1e-12)
    assert tree(copy) == tree(morphology)
    assert set(copy.groups) == set(morphology.groups)


def test_swc_keeps_the_measures_of_any_cell_or_says_that_it_does_not(caplog):
    @given(morphologies)
    def check(morphology):
        caplog.clear()
        is_same = measures(again(morphology, ".swc")) == approx(measures(morphology), rel=1e-9)
        assert is_same == ("goes from" not in caplog.text)

    check()


@pytest.mark.parametrize("suffix", [".swc", ".nml"])
def test_a_lopsided_outline_keeps_its_measures_with_a_notice(suffix, caplog):
    rim = ellipse(9, 4)
    rim[:, 1] += rim[:, 0] ** 2 / 30
    points = [*np.column_stack([rim, np.full(200, 0.1)]), [2, 6, 0, 1], [2, 9, 0, 1]]
    cell = Morphology.from_samples(points, types=[1] * 200 + [3, 3])
    copy = again(cell, suffix)
    assert measures(copy) == approx(measures(cell), rel=1e-12)
    assert tree(copy) == tree(cell)
    assert "straight stack" in caplog.text


def test_swc_cuts_a_segment_where_a_branch_leaves_it(write, caplog):
    cell = load(write(SEGMENTS.format(0), "cell.nml"))
    copy = again(cell, ".swc")
    assert measures(copy) == approx(measures(cell), rel=1e-12)
    assert sorted(section.distance for section in copy.sections) == [0, 2, 2]
    assert caplog.messages == [*copy.source.notices]  # only of reading the step in radius


def test_swc_says_how_much_a_gap_between_neurites_adds(write, caplog):
    again(load(write(SEGMENTS.format(2), "cell.nml")), ".swc")
    assert "its length goes from 11 to 13 um" in caplog.text


def test_swc_turns_a_sphere_on_a_neurite_into_a_cylinder_of_the_same_area(write, caplog):
    cell = load(write(SEGMENTS.format(0).replace('y="5"', 'y="0"'), "cell.nml"))
    assert measures(again(cell, ".swc"))[1] == approx(measures(cell)[1])
    assert "1 of them become cylinders" in caplog.text


def test_spines_get_a_spare_type_in_swc(write, caplog):
    cell = load(write("((Axon) (0 0 0 2) (4 0 0 2) <(4 2 0 1)> (6 0 0 2))", "cell.asc"))
    copy = again(cell, ".swc")
    assert measures(copy) == approx(cylinder(6, 1) + cylinder(2, 0.5))
    assert copy.groups == ("axon", "type5")
    assert 'they become "type5"' in caplog.text


def test_saving_tells_of_the_repairs_that_go_into_the_file(caplog):
    again(Morphology.from_samples([[0, 0, 0, 1], [3, 0, 0, 0]]), ".swc")
    assert "1 point of zero radius" in caplog.text


def test_neuroml_has_valid_ids_and_the_conventional_groups(tmp_path):
    save(CELL, tmp_path / "2 cells.nml")
    root = etree.parse(tmp_path / "2 cells.nml").getroot()
    ids = [group.get("id") for group in root.iter("{*}segmentGroup")]
    assert all(id.isidentifier() for id in (root.get("id"), *ids))
    assert {"soma_group", "axon_group", "dendrite_group"} < set(ids)


def test_another_suffix_is_refused_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError, match=r"\.swc or \.nml"):
        save(CELL, tmp_path / "cell.asc")
    assert not list(tmp_path.iterdir())
