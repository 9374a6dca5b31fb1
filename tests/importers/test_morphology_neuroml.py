import gzip

import pytest
from morphologies import assert_valid, cone, cylinder, measures, notice, sphere, tree
from pytest import approx

from mesocell import InputError, load


def ends(proximal, distal):
    return "".join(
        '<{} x="{}" y="{}" z="{}" diameter="{}"/>'.format(tag, *point)
        for tag, point in (("proximal", proximal), ("distal", distal))
        if point
    )


def document(content):
    return f'<neuroml xmlns="http://www.neuroml.org/schema/neuroml2" id="d">{content}</neuroml>'


MORPHOLOGY = f"""<morphology id="shape">
<segment id="10" name="body">{ends((0, 0, 0, 8), (0, 0, 0, 8))}</segment>
<segment id="12"><parent segment="11"/>{ends(None, (20, 0, 0, 2))}</segment>
<segment id="11"><parent segment="10"/>{ends((4, 0, 0, 4), (14, 0, 0, 2))}</segment>
<segment id="13" name="side"><parent segment="11" fractionAlong="0.5"/>
  {ends(None, (9, 5, 0, 1))}</segment>
<segment id="14"><parent segment="11"/>{ends(None, (14, 0, 3, 2))}</segment>
<segmentGroup id="soma_group"><member segment="10"/></segmentGroup>
<segmentGroup id="dendrite_group"><include segmentGroup="trunk"/><member segment="13"/>
  </segmentGroup><segmentGroup id="trunk" neuroLexId="sao864921383">
  <member segment="11"/><member segment="12"/></segmentGroup>
<segmentGroup id="down"><path><from segment="10"/><to segment="12"/></path></segmentGroup>
<segmentGroup id="across"><path><from segment="13"/><to segment="14"/></path></segmentGroup>
<segmentGroup id="beyond"><subTree><from segment="11"/></subTree></segmentGroup>
<segmentGroup id="before"><subTree><to segment="13"/></subTree></segmentGroup>
</morphology>"""
CELL = document(f'<cell id="c">{MORPHOLOGY}</cell>')
MEASURES = sphere(4) + cone(10, 2, 1) + cylinder(9, 1) + cone(5, 1.5, 0.5)
MORPHML = f"""<morphml xmlns="http://morphml.org/morphml/schema"
  xmlns:meta="http://morphml.org/metadata/schema" length_units="micrometer">
<cells><cell name="c"><segments>
<segment id="0" cable="0">{ends((0, 0, 0, 8), (0, 0, 0, 8))}</segment>
<segment id="1" cable="1" parent="0">{ends((4, 0, 0, 2), (6, 0, 0, 2))}</segment>
<segment id="2" cable="1" parent="1">{ends(None, (14, 0, 0, 2))}</segment>
<segment id="3" cable="2" parent="2">{ends((9, 0, 0, 1), (9, 3, 0, 1))}</segment>
</segments><cables>
<cable id="0" name="body"><meta:group>soma_group</meta:group></cable>
<cable id="1" name="trunk" fract_along_parent="0.5"/>
<cable id="2" name="side" fract_along_parent="0.5"/>
<cablegroup name="dendrite_group"><cable id="1"/><cable id="2"/></cablegroup>
</cables></cell></cells></morphml>"""


@pytest.fixture
def read(write):
    def read(text, name="cell.nml"):
        assert_valid(cell := load(write(text, name)))
        return cell

    return read


@pytest.mark.parametrize("name", ["cell.nml", "cell.xml"])
def test_a_missing_proximal_point_is_taken_from_where_the_parent_is_joined(name, read):
    assert measures(read(CELL, name)) == approx(MEASURES)


def test_sections_are_the_unbranched_groups_and_then_single_segments(read):
    assert read(CELL).sections == (
        ("body", None, 0, 0),
        ("trunk", "body", 16, 0),
        ("side", "trunk", 5, 5),
        ("segment14", "trunk", 3, 10),
    )


def test_groups_gather_members_includes_paths_and_subtrees(read):
    assert {name: list(rows) for name, rows in read(CELL)._groups.items()} == {
        "soma_group": [0],
        "soma": [0],
        "dendrite_group": [1, 2, 3],
        "dend": [1, 2, 3],
        "down": [0, 1, 2],
        "across": [1, 3, 4],
        "beyond": [1, 2, 3, 4],
        "before": [0, 1, 3],
    }


def test_an_unbranched_group_that_branches_is_split_into_numbered_sections(read):
    cell = read(
        CELL.replace('<member segment="12"/>', '<member segment="12"/><member segment="14"/>')
    )
    assert {"trunk[0]", "trunk[1]", "trunk[2]"} < set(tree(cell))


def test_a_segment_without_length_within_a_section_is_a_repeated_point_and_no_sphere(read):
    cell = read(CELL.replace('x="20"', 'x="14"'))
    assert measures(cell) == approx(MEASURES - cylinder(6, 1))
    assert "1 repeated point (line 3)" in notice(cell)


def test_a_morphology_is_found_through_includes_that_form_a_loop(read, write):
    write(document(f'<include href="cell.nml"/>{MORPHOLOGY}'), "shape.nml")
    write(document('<include href="shape.nml"/><cell id="c" morphology="shape"/>'), "part.nml")
    assert measures(read(document('<include href="part.nml"/>'))) == approx(MEASURES)


def test_cells_without_a_morphology_and_includes_that_are_not_needed_are_passed_over(read):
    more = '<include href="channels.nml"/><cell id="bare"/><izhikevichCell id="i"/><cell '
    assert measures(read(CELL.replace("<cell ", more))) == approx(MEASURES)


def test_morphml_joins_a_cable_at_a_fraction_of_the_whole_of_its_parent(read):
    cell = read(MORPHML, "cell.morph.xml")
    assert measures(cell) == approx(sphere(4) + cylinder(10, 1) + cylinder(3, 0.5))
    assert cell.sections[1:] == (("trunk", "body", 10, 0), ("side", "trunk", 3, 5))
    assert cell.groups == ("soma_group", "dendrite_group", "soma", "dend")


def test_neuroml_1_is_read_in_its_own_unit_of_length(read):
    text = MORPHML.replace("<morphml", "<neuroml").replace("morphml>", "neuroml>")
    cell = read(text.replace('length_units="micrometer"', 'lengthUnits="millimeter"'))
    assert cell.sections[1].length == approx(10_000)


def test_every_public_cell_loads(data):
    paths = [p for p in (data / "neuroml").rglob("*.nml") if b"<segment " in p.read_bytes()]
    assert paths
    for path in paths:
        assert_valid(load(path))


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (CELL, 'parent segment="10"', 'parent segment="9"', "line 4: segment 9 is not in"),
        (CELL, 'parent segment="10"', 'parent segment="12"', "line 3: .* cycle"),
        (CELL, 'id="14"', 'id="11"', "line 7: segment 11 is already on line 4"),
        (CELL, '<parent segment="11"/>', "", "line 3: the segment has no <proximal>"),
        (CELL, 'x="20"', 'x="far"', "line 3: the x of <distal> is 'far'"),
        (CELL, 'x="20"', 'x="NaN"', "line 3: .* not a finite number"),
        (CELL, '"0.5"', '"1.5"', "line 5: the fractionAlong is 1.5"),
        (CELL, '"8"/></', '"7"/></', "line 2: .* their diameters differ"),
        (CELL, 'Group="trunk"', 'Group="trunks"', 'line 9: .* Did you mean "trunk"'),
        (CELL, 'Group="trunk"', 'Group="dendrite_group"', "line 9: .* include themselves"),
        (CELL, 'id="down"', 'id="down" neuroLexId="sao864921383"', "line 3: .* in both"),
        (CELL, "</cell>", '</cell><cell id="e" morphology="x"/>', '2 cells, "c", "e"'),
        (CELL, MORPHOLOGY, "", "no cell with a morphology"),
        (CELL, f">{MORPHOLOGY}", ' morphology="x">', 'line 1: there is no morphology "x"'),
        (document("<a/>"), "<a/>", '<include href="gone.nml"/>', '"gone.nml" is not a file'),
        (CELL, "</neuroml>", "", "truncated"),
        (MORPHML, "micrometer", "inch", 'unit "inch" is not known'),
        (MORPHML, 'parent="2"', 'parent="8"', "line 7: segment 8 is not in"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_fault_is_named_with_its_line(text, old, new, message, read):
    with pytest.raises(InputError, match=f"cell.nml.*{message}"):
        read(text.replace(old, new))


def test_a_file_that_is_not_xml_is_refused_as_neuroml(read):
    with pytest.raises(InputError, match="not XML, so it is not NeuroML"):
        read("a cell")


def test_a_gzipped_cell_is_known_by_its_root(read):
    assert measures(read(gzip.compress(CELL.encode()), "cell.xml.gz")) == approx(MEASURES)
