import math
import re

import numpy as np
import pytest
from geometry.samples import volumes
from hypothesis import given, settings
from hypothesis import strategies as st

from mesocell.errors import InputError
from mesocell.geometry.quality import describe
from mesocell.geometry.shapes import mesh_shapes
from mesocell.geometry.tetrahedra import Faces, checked
from mesocell.ir.geometry.mesh import Shape

#: Beyond this, the mesher gives a notice.
VOLUME_ERROR = 1e-3
#: Facets with a quarter of the diameter as their edge add less than this to the area.
AREA_ERROR = 0.03


def box(name, size, centre=(0, 0, 0)):
    return Shape(name, "box", size, centre)


def sphere(name, radius, centre=(0, 0, 0)):
    return Shape(name, "sphere", (2 * radius,) * 3, centre)


def cylinder(name, radius, length, centre=(0, 0, 0), axis=2):
    size = tuple(length if k == axis else 2 * radius for k in range(3))
    return Shape(name, "cylinder", size, centre, axis)


def ball(radius):
    return 4 / 3 * math.pi * radius**3


def assert_conforming(mesh):
    """Tetrahedra meet face to face, and so the only boundary is one closed surface."""
    assert (volumes(mesh) > 0).all()
    assert checked(mesh).source.notices == mesh.source.notices
    faces = Faces(mesh, 1)
    skin = faces.membrane(np.flatnonzero(faces.cells[:, 1] < 0), {})
    assert (np.bincount(skin.links.ravel()) == 3).all()
    assert len(np.unique(skin.corners)) - len(skin.links) + len(skin) == 2
    assert len(np.unique(mesh.tetrahedra)) == len(mesh.points)
    assert np.array_equal(
        np.sort(np.concatenate(list(mesh.regions.values()))), np.arange(len(mesh.tetrahedra))
    )


def region_volumes(mesh):
    return {name: volumes(mesh)[members].sum() for name, members in mesh.regions.items()}


def test_a_box_is_exact_and_has_six_tetrahedra_to_a_cube():
    mesh = mesh_shapes([box("b", (1, 2, 3), (10, 0, -1))], 0.5)
    assert_conforming(mesh)
    found = describe(mesh, None)
    assert volumes(mesh) == pytest.approx(np.full(6 * 2 * 4 * 6, 0.5**3 / 6))
    assert found["area"] == pytest.approx(22)
    assert found["bounds"] == {"min": [9.5, -1, -2.5], "max": [10.5, 1, 0.5]}
    assert found["radius_edge_ratio"]["max"] == pytest.approx(math.sqrt(3) / 2)


@pytest.mark.parametrize(
    ("shape", "dx", "volume", "area"),
    [
        (sphere("s", 1), None, ball(1), 4 * math.pi),
        (sphere("s", 2e-6, (1e-5, 0, 0)), 1e-6, ball(2e-6), 16e-12 * math.pi),
        (cylinder("c", 1, 10), None, 10 * math.pi, 22 * math.pi),
        (cylinder("c", 1, 3, (1, 2, 3), axis=0), 0.5, 3 * math.pi, 8 * math.pi),
        (cylinder("c", 5, 1, axis=1), 1, 25 * math.pi, 60 * math.pi),
    ],
)
def test_a_curved_shape_has_its_volume_its_area_and_its_place(shape, dx, volume, area):
    mesh = mesh_shapes([shape], dx)
    assert_conforming(mesh)
    found = describe(mesh, None)
    assert found["volume"] / volume == pytest.approx(1, abs=VOLUME_ERROR)
    assert found["area"] / area == pytest.approx(1, abs=AREA_ERROR)
    scaled = (mesh.points - shape.centre) / shape.size
    assert np.array([-scaled.min(axis=0), scaled.max(axis=0)]) == pytest.approx(0.5, rel=0.05)
    assert mesh.source.notices == ()
    assert dx or 5_000 <= found["tetrahedra"] <= 15_000


def test_the_area_of_a_sphere_converges():
    areas = [describe(mesh_shapes([sphere("s", 1)], dx), None)["area"] for dx in (0.5, 0.125)]
    coarse, fine = np.divide(areas, 4 * math.pi) - 1
    assert 0 < fine < coarse / 4


NESTED = {
    "a sphere in a sphere": (
        [sphere("a", 2), sphere("b", 1, (0.3, 0.2, 0.1))],
        {"a": ball(2) - ball(1), "b": ball(1)},
    ),
    "three deep": (
        [box("a", (4, 4, 4)), sphere("b", 1.6), box("c", (0.8, 0.8, 0.8))],
        {"a": 64 - ball(1.6), "b": ball(1.6) - 0.8**3, "c": 0.8**3},
    ),
    "a tube from end to end": (
        [cylinder("a", 2, 2), cylinder("b", 1, 2)],
        {"a": 6 * math.pi, "b": 2 * math.pi},
    ),
    "a rod across": (
        [cylinder("a", 2, 4), cylinder("b", 0.8, 1.6, axis=0)],
        {"a": (16 - 0.8**2 * 1.6) * math.pi, "b": 0.8**2 * 1.6 * math.pi},
    ),
    "two of one name": (
        [box("a", (4.8, 2.4, 2.4)), sphere("b", 0.8, (-1.2, 0, 0)), sphere("b", 0.8, (1.2, 0, 0))],
        {"a": 4.8 * 2.4**2 - 2 * ball(0.8), "b": 2 * ball(0.8)},
    ),
    "overlapping boxes": (
        [box("a", (4, 2, 2)), box("b", (2, 2, 2), (-1, 0, 0)), box("c", (2, 2, 2))],
        {"a": 4, "b": 4, "c": 8},
    ),
}


@pytest.mark.parametrize("case", NESTED)
def test_a_later_shape_takes_its_volume_from_the_earlier_ones(case):
    shapes, expected = NESTED[case]
    mesh = mesh_shapes(shapes, 0.4)
    assert_conforming(mesh)
    assert region_volumes(mesh) == pytest.approx(expected, rel=VOLUME_ERROR)


def test_the_faces_between_two_regions_lie_on_the_inner_sphere():
    mesh = mesh_shapes([box("a", (3, 3, 3)), sphere("b", 1, (0.1, 0.2, 0))], 0.3)
    faces = Faces(mesh, 1)
    between = np.flatnonzero(np.isin(faces.cells, mesh.regions["b"]).sum(axis=1) == 1)
    envelope = faces.membrane(between, {})
    assert envelope.sizes.sum() == pytest.approx(4 * math.pi, rel=AREA_ERROR)
    radii = np.linalg.norm(mesh.points[envelope.corners] - (0.1, 0.2, 0), axis=-1)
    assert radii == pytest.approx(1, abs=0.3**2 / 4)  # twice the height of an arc over an edge


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(["box", "cylinder", "sphere"]), min_size=2, max_size=2),
    st.integers(0, 2),
    st.floats(1.6, 2),
    st.tuples(*[st.floats(-0.15, 0.15)] * 3),
)
def test_any_nested_pair_conforms_and_has_its_volume_or_a_notice(kinds, axis, size, centre):
    shapes = [Shape("a", kinds[0], (4, 4, 4)), Shape("b", kinds[1], (size,) * 3, centre, axis)]
    mesh = mesh_shapes(shapes, 0.5)
    assert_conforming(mesh)
    filled = {"box": 1, "cylinder": math.pi / 4, "sphere": math.pi / 6}
    found = volumes(mesh).sum(), region_volumes(mesh)["b"]
    for shape, volume in zip(shapes, found, strict=True):
        right = volume == pytest.approx(filled[shape.kind] * shape.size[0] ** 3, rel=VOLUME_ERROR)
        assert right != (f'shape "{shape.name}" is off' in " ".join(mesh.source.notices))


@settings(max_examples=15)
@given(st.tuples(*[st.floats(-0.5, 0.5)] * 3))
def test_a_barely_resolved_sphere_has_its_area_wherever_it_lies_in_the_lattice(centre):
    mesh = mesh_shapes([box("a", (4, 4, 4)), sphere("b", 1, centre)], 0.5)
    faces = Faces(mesh, 1)
    between = np.flatnonzero(np.isin(faces.cells, mesh.regions["b"]).sum(axis=1) == 1)
    assert faces.membrane(between, {}).sizes.sum() == pytest.approx(4 * math.pi, rel=AREA_ERROR)


def test_a_coarse_curve_is_noticed():
    (notice,) = mesh_shapes([sphere("a", 1)], 0.8).source.notices
    assert 'Shape "a" is only 2.5 spacings across' in notice


def test_a_stretched_lattice_is_noticed():
    mesh = mesh_shapes([box("a", (1, 1, 1.3))], 1)
    assert "spacing varies from 1 to 1.3" in mesh.source.notices[0]


@pytest.mark.parametrize(
    ("shapes", "dx", "message"),
    [
        ([], None, "has no shape"),
        ([box("a", (1, 0, 1))], None, 'shape "a": every size must be a positive number'),
        ([box("a", (1, 1, 1), (math.nan, 0, 0))], None, 'shape "a": the centre must be'),
        ([Shape("a", "sphere", (1, 1, 2))], None, "a sphere has only one diameter"),
        ([sphere("a", 1)], -1, "It must be a positive length"),
        ([sphere("a", 1)], 1e-6, "There is memory for about"),
        ([sphere("a", 4), sphere("b", 0.4)], 1, 'too coarse to resolve shape "b"'),
        ([sphere("a", 1), box("b", (1.2, 1.2, 1.2))], None, 'shape "b" reaches outside "a"'),
        ([cylinder("a", 1, 4), sphere("b", 0.5, (0.4, 0.4, 0))], None, '"b" reaches outside'),
        ([box("a", (1, 1, 1)), box("b", (1, 1, 1))], 0.5, 'shape "a" has no volume left'),
    ],
)
def test_a_faulty_shape_is_named(shapes, dx, message):
    with pytest.raises(InputError, match=re.escape(message)):
        mesh_shapes(shapes, dx)
