import gzip
import math
import re

import numpy as np
import pytest
from geometry.samples import ABAQUS, FILES, GMSH_2, POINTS, SAVED_BY_VTK, TETRAHEDRA, sets, volumes

from mesocell import load
from mesocell.errors import InputError

TEXT = [format for format, files in FILES.items() if isinstance(next(iter(files.values())), str)]
NAMED = {"top": [0], "bottom": [1]}, {"waist": [[0, 1, 2]]}
NUMBERED = {"1": [0], "2": [1]}, {"3": [[0, 1, 2]]}


def encoded(content):
    return content if isinstance(content, bytes) else content.encode()


@pytest.fixture
def read(write):
    """Reads a format's sample, after replacing pieces of its text: old, new, old, new."""

    def read(format, *edits, saved=encoded):
        files = FILES[format]
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert any(old in content for content in files.values())
            files = {name: content.replace(old, new) for name, content in files.items()}
        paths = [write(saved(content), name) for name, content in files.items()]
        return load(paths[0])

    return read


def assert_is_the_sample(mesh, format):
    assert mesh.points.tolist() == POINTS
    assert mesh.tetrahedra.tolist() == TETRAHEDRA
    assert sets(mesh) == (NUMBERED if format.startswith(("tetgen", "vt")) else NAMED)
    assert mesh.source.notices == ()


@pytest.mark.parametrize("format", FILES)
def test_every_format_gives_the_points_the_tetrahedra_and_the_named_sets(read, format):
    mesh = read(format)
    assert_is_the_sample(mesh, format)
    assert mesh.unit == (1.0 if format == "steps" else None)


SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "cp1252": lambda text: text.encode("cp1252"),
    "trailing-spaces": lambda text: text.replace("\n", " \t\n").encode(),
    "blank-lines-around": lambda text: f"\n{text}\n\n".encode(),
    "no-last-newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("format", TEXT)
def test_a_text_reads_alike_however_it_was_saved(read, format, saved):
    assert_is_the_sample(read(format, saved=SAVED[saved]), format)


@pytest.mark.parametrize("format", TEXT)
def test_an_inverted_tetrahedron_is_repaired_with_a_notice(read, format):
    mirrored = re.compile(r"(?<=0[ ,]) ?(1\.5|-3)")
    flip = {"1.5": " -1.5", "-3": " 3"}
    mesh = read(format, saved=lambda text: mirrored.sub(lambda z: flip[z[1]], text).encode())
    assert volumes(mesh) == pytest.approx([0.25, 0.5])
    assert "Repaired inverted tetrahedra (2 of 2)" in mesh.source.notices[0]


@pytest.mark.parametrize("format", TEXT)
def test_a_flat_tetrahedron_is_named(read, format):
    with pytest.raises(InputError, match=r"m\.\w+: tetrahedron 1 .* at \(0.25, 0.25, 0\) is flat"):
        read(format, "-3", "0")


@pytest.mark.parametrize("format", [format for format in FILES if format != "abaqus"])
def test_a_file_cut_short_never_gives_part_of_the_mesh(write, format):
    (name, content), *others = FILES[format].items()
    for other, text in others:
        write(text, other)
    for size in range(1, len(encoded(content)), 1 + len(content) // 300):
        path = write(encoded(content)[:-size], name)
        try:
            mesh = load(path)
        except InputError as error:
            assert name in str(error)
        else:
            assert mesh.tetrahedra.tolist() == TETRAHEDRA
        path.unlink()


@pytest.mark.parametrize(
    ("format", "last"),
    [
        ("gmsh-2", "1 3 2"),
        ("gmsh-4.1", "3 6 4 1"),
        ("gmsh-2-binary", "$Elements\n3\n"),
        ("tetgen", "2 3 4 1\n"),
        ("vtk", "4 0 2"),
        ("vtu", "<Cells>"),
        ("steps", "</triangles>"),
    ],
)
def test_a_truncated_file_is_called_so(read, format, last):
    def cut(content):
        return b"".join(encoded(content).partition(last.encode())[:2])

    with pytest.raises(InputError, match="truncated"):
        read(format, saved=cut)


FAULTS = [
    ("abaqus", "C3D4", "S4", "there are no tetrahedra"),
    ("abaqus", "type=C3D4", "type=C3D8R", "has C3D8R elements"),
    ("abaqus", ", type=C3D4", "", "line 13: *ELEMENT needs TYPE="),
    ("abaqus", "30, 20, 40", "30, 20", "line 14: an element of type C3D4 needs"),
    ("abaqus", "30, 20, 40", "30, 20, 41", "refers to node 41, which is not in the file"),
    ("abaqus", "30, 20, 40", "30, 20, 40.5", "line 14: 40.5 stands where a whole number"),
    ("abaqus", "40, 0.0", "30, 0.0", "node 30 is defined twice"),
    ("abaqus", "-3.0", "-3.O", "line 10: '-3.O' is not a number"),
    ("abaqus", "-3.0", "-3,5", "line 10: a node needs its number and three coordinates"),
    ("abaqus", "-3.0", "nan", "point 4 (counting from 0) is at (0, 0, nan)"),
    ("abaqus", "top, S1", "tip, S1", 'line 17: there is no element set "tip"'),
    ("abaqus", "3,\n", "4,\n", "a set refers to element 4"),
    ("abaqus", "nset=tips", "system=C", "line 8: the nodes are not in Cartesian"),
    ("abaqus", "*HEADING", "*NGEN", "line 1: *NGEN is not read"),
    ("abaqus", "*HEADING", "*PART, NAME=a", "*PART has no end, so the file is truncated"),
    ("abaqus", "*HEADING", "*INCLUDE, INPUT=m.inp", "include each other without end"),
    ("gmsh-2", "2.2 0 8", "3.0 0 8", "version 2 or 4"),
    ("gmsh-2", "4 4 2 2 2 1 3 2 9", "4 5 2 2 2 1 3 2 9 1 2 3 4", "has hexahedral elements"),
    ("gmsh-2", "1 3 2 9", "1 3 2", "line 23: the element has the wrong number of nodes"),
    ("gmsh-2", "$Nodes\n5", "$Nodes\n6", "line 11: 6 nodes are announced, but 5 follow"),
    ("gmsh-2", "Elements", "Other", "no section $Elements, and so there are no tetrahedra"),
    ("gmsh-4.1", "3 6 4 1", "3 6 4 2", "section $Elements does not hold what it announces"),
    ("gmsh-4.1", "3 6 4 1", "3 6 6 1", "has prism elements"),
    ("gmsh-4.1", "Entities", "PartitionedEntities", "the mesh is partitioned"),
    ("tetgen", "5 3 0 0", "5 2 0 0", "m.node, line 2: the nodes have 2 coordinates"),
    ("tetgen", "2 4 1\n", "2 3 1\n", "m.ele, line 1: the elements have 3 nodes"),
    ("tetgen", "3 2 5 2", "3 2 5", "m.ele, line 3: the line does not have as many numbers"),
    ("vtk", "UNSTRUCTURED_GRID", "POLYDATA", "holds POLYDATA, and so no tetrahedra"),
    ("vtk", "10\n10", "9\n9", "there are no tetrahedra"),
    ("vtk", "4 0 2 1 4", "4 0 2 1 5", "refers to point 5, but there are 5"),
    ("vtu", "</Piece>", '</Piece><Piece NumberOfCells="1"/>', "the grid is in 2 pieces"),
    ("vtu", "10 5 10", "10 5 200", "has type 200 elements"),
    ("vtu", "10 5 10", "10 10 10", "cell 1 (counting from 0) has 3 points"),
    ("vtu", "4 7 11", "4 7 12", "do not agree in number"),
    ("vtu", "1 3 2", "1 3", 'cell data "material" is not one whole number for each cell'),
    ("vtu", 'Points="5"', 'Points="6"', "6 points are announced, but 5 follow"),
    ("vtu", "0 0 -3", "0 0 -3x", "line 7: '-3x' is not a number"),
    ("vtk", "0 0 -3", "0 0 -3x", "line 10: '-3x' is not a number"),
    ("vtk", "10\n10", "10\n12", "has hexahedral elements"),
    ("vtk", "CELLS 3", "CELLS 2", "'CELLS' on line 11 does not hold what it announces"),
    ("vtk", "SCALARS", "SCALERS", "'SCALERS' on line 20 does not start a section"),
    ("vtk", "ASCII", "TEXT", "does not start as VTK does"),
    ("steps", "0, 0, -3", "0, -3", "line 8: <node> needs 3 numbers"),
    ("steps", "0, 0, -3", "0, 0, x", "line 8: <node> has a number that cannot be read"),
    ("steps", 'nodes size="5"', 'nodes size="6"', "line 3: 6 nodes are announced, but 5 follow"),
    ("steps", "<tets>1", "<tets>2", '"bottom" refers to tet 2'),
    ("steps", "</triangles>", "", "the XML is not well formed"),
    ("steps", "<tetmesh>", '<!DOCTYPE t [<!ENTITY a "b">]><tetmesh>', "declares XML entities"),
]


@pytest.mark.parametrize(("format", "old", "new", "message"), FAULTS)
def test_a_fault_is_named_with_its_file(read, tmp_path, format, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        read(format, old, new)
    assert str(caught.value).startswith(str(tmp_path / "m."))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.stl", "solid a", "only a surface"),
        ("m.mesh", "1", "neither its content nor its suffix"),
        ("m.inp", " \n", "is empty"),
        ("m.msh", "<!DOCTYPE html>\n<html></html>", "is an HTML page"),
        ("m.ele", "0 4 0", "m.node is missing"),
    ],
)
def test_a_file_that_is_no_mesh_is_refused(write, name, content, message):
    with pytest.raises(InputError, match=message):
        load(write(content, name))


def test_abaqus_sets_are_generated_nested_and_united_whatever_their_case(read):
    more = '*Elset, elset=Odd, generate\n3, 7, 4\n*Elset, elset="a b"\nTOP\n*Elset, elset=TOP\n3\n'
    regions = sets(read("abaqus", "*SURFACE", more + "*SURFACE"))[0]
    assert regions == {"top": [0, 1], "bottom": [1], "Odd": [0, 1], "a b": [0]}


@pytest.mark.parametrize(
    ("face", "corners"), [("S2", [0, 1, 3]), ("S3", [1, 2, 3]), ("S4", [0, 2, 3])]
)
def test_abaqus_faces_have_the_standard_numbers(read, face, corners):
    assert sets(read("abaqus", "S1", face))[1] == {"waist": [corners]}


def test_abaqus_shells_become_surfaces_and_other_surfaces_are_noticed(read):
    shell = "top, S1\n*ELEMENT, TYPE=S3R, ELSET=skin\n9, 10, 20, 50\n"
    mesh = read("abaqus", "top, S1\n", shell, "NAME=waist", "NAME=waist, TYPE=NODE")
    assert sets(mesh) == (NAMED[0], {"skin": [[0, 1, 3]]})
    assert 'Surface "waist"' in mesh.source.notices[0]


def test_abaqus_instances_are_moved_and_then_turned(write):
    mesh = load(
        write(
            f"*Part, name=cell\n{ABAQUS}*End Part\n*Assembly, name=all\n"
            "*Instance, name=a, part=cell\n*End Instance\n"
            "*Instance, name=b, part=cell\n5, 0, 0\n0, 0, 0, 0, 0, 1, 90\n*End Instance\n"
            "*Elset, elset=mixed\na.top, b.3\n*End Assembly\n",
            "m.inp",
        )
    )
    turned = [[-y, x + 5, z] for x, y, z in POINTS]
    assert mesh.points == pytest.approx(np.array(POINTS + turned))
    own = {"a.top": [0], "a.bottom": [1], "b.top": [2], "b.bottom": [3]}
    assert sets(mesh)[0] == {"a": [0, 1], "b": [2, 3], "mixed": [0, 3], **own}


def test_an_included_abaqus_file_is_read_and_counts_in_the_digest(write):
    main, digests = write("*INCLUDE, INPUT=part.txt\n", "m.inp"), set()
    for text in (ABAQUS, ABAQUS + "\n"):
        write(text, "part.txt")
        assert_is_the_sample(mesh := load(main), "abaqus")
        digests.add(mesh.source.sha256)
    assert len(digests) == 2


@pytest.mark.parametrize(
    "edits",
    [
        ("abaqus", "type=C3D4", "type=C3D10", "20, 40", "20, 40, 10, 10,\n10, 10, 10, 10"),
        ("gmsh-2", "4 4 2 2 2 1 3 2 9", "4 11 2 2 2 1 3 2 9 1 1 1 1 1 1"),
        ("gmsh-4.1", "3 6 4 1\n3 1 3 2 9", "3 6 11 1\n3 1 3 2 9 1 1 1 1 1 1"),
    ],
    ids=lambda edits: edits[0],
)
def test_tetrahedra_of_second_order_keep_their_corners(read, edits):
    mesh = read(*edits)
    assert mesh.tetrahedra.tolist() == TETRAHEDRA
    assert "Only their corners are used" in mesh.source.notices[0]


def test_a_gmsh_element_may_be_in_several_groups_or_in_none(read):
    twice = "$Elements\n5\n5 4 2 8 1 1 2 3 4"
    old = read("gmsh-2", "$Elements\n4", twice, "4 4 2 2 2", "4 4 2 0 2")
    new = read("gmsh-4.1", "1.5 1 1 1 1", "1.5 2 1 8 1 1", "0 1 2 1 -1", "0 0 1 -1")
    for mesh in (old, new):
        assert mesh.tetrahedra.tolist() == TETRAHEDRA
        assert sets(mesh)[0] == {"top": [0], "8": [0]}


def test_a_name_keeps_its_accents_in_a_windows_code_page(write):
    mesh = load(write(GMSH_2.replace("top", "tête").encode("cp1252"), "m.msh"))
    assert "tête" in mesh.regions


def test_tetgen_opens_from_either_file_and_may_count_from_zero(write):
    nodes = "".join(f"{k} {x} {y} {z}\n" for k, (x, y, z) in enumerate(POINTS))
    paths = write(f"5 3 0 0\n{nodes}", "m.1.node"), write("2\n0 0 1 2 3\n1 0 2 1 4", "m.1.ele")
    first, second = map(load, paths)
    assert first.tetrahedra.tolist() == second.tetrahedra.tolist() == TETRAHEDRA
    assert first.source.sha256 == second.source.sha256


def test_vtk_labels_carry_the_name_of_their_array_when_there_are_several(read):
    more = "".join(
        f'<DataArray type="{type}" Name="{name}" format="ascii">4 4 4</DataArray>'
        for type, name in [("Int32", "layer"), ("Float64", "heat"), ("Int64", "vtkOriginalCellIds")]
    )
    regions = sets(read("vtu", "</CellData>", more + "</CellData>"))[0]
    assert regions == {"material:1": [0], "material:2": [1], "layer:4": [0, 1]}


def test_a_compression_that_is_not_read_is_named(write):
    with pytest.raises(InputError, match=r"vtkLZ4DataCompressor, which is not read\. Save the"):
        load(write(SAVED_BY_VTK["lz4.vtu"], "m.vtu"))


def test_a_name_in_a_legacy_vtk_file_is_unescaped(read):
    assert list(read("vtk", "material", "region:my%20t%C3%AAte").regions) == ["my tête"]


def test_every_public_mesh_loads_with_the_volume_that_its_name_gives(data):
    meshes = {path.name: load(path) for path in (data / "meshes").iterdir()}
    assert all((volumes(mesh) > 0).all() for mesh in meshes.values())
    for start, true in {"brick_40_4_4": 640, "10x10x100": 1e4, "10x30x100": 3e4}.items():
        found = [volumes(mesh).sum() for name, mesh in meshes.items() if name.startswith(start)]
        assert found
        assert found == pytest.approx([true] * len(found), rel=1e-12)
    # Facets lie inside a curved body, and these fine ones lose less than 1% of it.
    for name, true in {
        "sphere_2D_41643tets.inp": 4 / 3 * math.pi,
        "sphere_rad10_33Ktets_adaptive.msh": 4 / 3 * math.pi * 1e-15,
        "coin_10r_1h_13861.xml": math.pi * 1e-16,
    }.items():
        assert 0.99 < volumes(meshes[name]).sum() / true < 1


@pytest.mark.parametrize(("pattern", "count"), [("brick_40_4_4_*", 5), ("two_tag_sphere_*", 3)])
def test_the_formats_of_one_public_mesh_give_the_same_volumes(data, pattern, count):
    first, *others = meshes = [load(path) for path in (data / "meshes").glob(pattern)]
    assert len(meshes) == count
    for mesh in others:
        assert np.sort(volumes(mesh)) == pytest.approx(np.sort(volumes(first)), rel=1e-9)
        for name in {"inner", "outer"} & {*first.regions, *mesh.regions}:
            expected = volumes(first)[first.regions[name]].sum()
            assert volumes(mesh)[mesh.regions[name]].sum() == pytest.approx(expected)
