import itertools
import math

import numpy as np
import pytest
from geometry.samples import pair

from mesocell.geometry import elements
from mesocell.geometry.shapes import mesh_shapes
from mesocell.geometry.tetrahedra import Faces
from mesocell.ir.geometry.mesh import Mesh, Shape


@pytest.fixture(scope="module")
def box():
    return mesh_shapes([Shape("box", "box", (2, 3, 4))], 0.5)


def inflow(space, field):
    """Over D, into each element."""
    flow = space.couplings * np.diff(field[space.links])[:, 0]
    return np.bincount(space.links.ravel(), np.outer(flow, [1, -1]).ravel(), len(space))


def test_a_compartment_is_in_metres_with_area_over_distance_as_its_coupling():
    space = Faces(pair(), 1e-6).compartment(np.array([0, 1]))
    assert space.sizes / 1e-18 == pytest.approx([0.25, 0.5])
    assert space.centres / 1e-6 == pytest.approx(np.array([[1, 1, 1.5], [1, 1, -3]]) / 4)
    assert space.links.tolist() == [[0, 1]]
    assert space.couplings / 1e-6 == pytest.approx([0.5 / (4.5 / 4)])


def test_faces_are_those_that_a_plain_search_finds(box):
    expected = {}
    for k, corners in enumerate(np.sort(box.tetrahedra).tolist()):
        for triangle in itertools.combinations(corners, 3):
            expected.setdefault(triangle, []).append(k)
    faces = Faces(box, 1)
    found = zip(map(tuple, faces.triangles.tolist()), faces.cells.tolist(), strict=True)
    assert sorted(found) == sorted((key, [*cells, -1][:2]) for key, cells in expected.items())


@pytest.mark.parametrize("unused", [0, 1 << 21], ids=["few points", "millions of points"])
def test_a_triangle_is_found_whatever_the_order_of_its_corners(unused):
    points = np.zeros((unused + 5, 3))
    points[unused:] = pair().points
    faces = Faces(Mesh(points, pair().tetrahedra + unused), 1)
    found = faces.find(np.array([[2, 0, 1], [4, 2, 1], [0, 3, 4], [2, 3, 4]]) + unused)
    assert faces.cells[found[:2]].tolist() == [[0, 1], [1, -1]]
    assert found[2:].tolist() == [-1, -1]


def test_measures_do_not_depend_on_the_size_of_a_chunk(box, monkeypatch):
    whole = elements.measured(elements.centre, box.points, box.tetrahedra)
    monkeypatch.setattr(elements, "CHUNK", 100)
    assert np.array_equal(elements.measured(elements.centre, box.points, box.tetrahedra), whole)


def test_part_of_a_mesh_has_only_its_own_links(box):
    faces = Faces(box, 1)
    members = np.flatnonzero(faces.tetrahedron_centres[:, 2] > 0)
    space = faces.compartment(members)
    assert space.sizes.sum() == pytest.approx(12)
    # Each cell has four faces, and each square of the boundary is two of them.
    assert 2 * len(space.links) == 4 * len(space) - 2 * 2 * (4 * 6 + 4 * 4 + 6 * 4)
    assert all(len(np.intersect1d(*space.corners[link])) == 3 for link in space.links)


def test_the_flux_of_a_linear_field_is_exact_on_a_lattice_of_cubes(box):
    space = Faces(box, 1).compartment(np.arange(len(box.tetrahedra)))
    field = space.centres @ [1, -2, 3]
    inner = np.bincount(space.links.ravel()) == 4
    assert inflow(space, field)[inner] == pytest.approx(0, abs=1e-12)
    assert inflow(space, field)[space.centres[:, 2] < 0].sum() == pytest.approx(3 * (2 * 3))


def test_a_membrane_is_closed_and_its_couplings_have_no_unit(box):
    faces = Faces(box, 1e-6)
    outer = np.flatnonzero(faces.cells[:, 1] < 0)
    skin = faces.membrane(outer, {"box": faces.cells[outer, 0]})
    assert skin.dimensions == 2
    assert skin.sizes.sum() / 1e-12 == pytest.approx(2 * (6 + 8 + 12))
    assert (np.bincount(skin.links.ravel()) == 3).all()
    beside = zip(skin.corners, box.tetrahedra[skin.sides["box"]], strict=True)
    assert all({*triangle} < {*cell} for triangle, cell in beside)
    # A unit gradient along z carries the perimeter across the middle.
    z = skin.centres[:, 2] / 1e-6
    assert inflow(skin, z)[z < 0].sum() == pytest.approx(2 * (2 + 3))


def test_distance_in_a_membrane_is_measured_around_a_fold():
    faces = Faces(pair(), 1)
    folded = faces.membrane(faces.find(np.array([[0, 1, 2], [0, 1, 3]])), {})
    assert folded.couplings == pytest.approx([1 / ((1 + 1.5) / 3)])


def test_three_like_triangles_at_an_edge_exchange_as_through_a_junction():
    spokes = [[math.cos(a), math.sin(a), 0] for a in np.arange(3) * 2 * math.pi / 3]
    points = np.array([[0, 0, -1], [0, 0, 1], *spokes])
    faces = Faces(Mesh(points, np.array([[0, 1, 2, 3], [0, 1, 3, 4]], np.int32)), 1)
    fan = faces.membrane(faces.find(np.array([[0, 1, 2], [0, 1, 3], [0, 1, 4]])), {})
    field = np.array([1.0, 2.0, 6.0])
    # The edge is 2 long and a third from each centre, and stands at the mean of the three.
    assert inflow(fan, field) == pytest.approx(2 / (1 / 3) * (field.mean() - field))


def test_a_space_may_be_empty():
    faces, none = Faces(pair(), 1), np.empty(0, np.int32)
    for space in (faces.compartment(none), faces.membrane(none, {})):
        assert (len(space), space.links.shape, space.centres.shape) == (0, (0, 2), (0, 3))
