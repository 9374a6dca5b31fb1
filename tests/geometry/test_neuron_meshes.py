import math
import tracemalloc

import numpy as np
import pytest
from geometry.samples import sets, volumes
from scipy import sparse
from scipy.sparse.linalg import eigsh

import mesocell
from mesocell import load
from mesocell.errors import InputError
from mesocell.exporters.mesh import SUFFIXES, write_mesh
from mesocell.geometry.elements import components
from mesocell.geometry.neurons.meshing import mesh_morphology
from mesocell.geometry.neurons.meshing.sizing import Sizing
from mesocell.geometry.neurons.solids import solids_of
from mesocell.geometry.quality import describe
from mesocell.geometry.tetrahedra import Faces, checked
from mesocell.ir.geometry.morphology import Morphology

VOLUME_ERROR, AREA_ERROR, FLUX_ERROR = 0.015, 0.04, 0.04
TILTED = np.array([2, 3, 6]) / 7
DIRECTIONS = [(1, 0, 0), (0, 0, 1), (1, 1, 0), (1, 1, 1), (2, 3, 6), (-5, 1, 2)]


def chain(distances, radii, direction=TILTED, start=(0, 0, 0)):
    axis = np.divide(direction, np.linalg.norm(direction))
    points = np.add(start, np.outer(distances, axis))
    return np.column_stack([points, np.broadcast_to(radii, len(points))])


def meshed(rows, dx, parents=None, types=3):
    mesh = mesh_morphology(Morphology.from_samples(rows, parents, types), dx)
    assert (volumes(mesh) > 0).all()
    return mesh


def space_of(mesh):
    return Faces(mesh, 1).compartment(np.arange(len(mesh.tetrahedra)))


def diffusion(space):
    links = sparse.coo_array((space.couplings, space.links.T), (len(space), len(space)))
    links = links + links.T
    return (sparse.diags_array(links.sum(axis=1)) - links).tocsc()


def slowest_rate(mesh, guess):
    space = space_of(mesh)
    mass = sparse.diags_array(space.sizes).tocsc()
    return eigsh(diffusion(space), 2, mass, sigma=-guess, return_eigenvectors=False).max()


def assert_measures(mesh, volume, area):
    assert checked(mesh).source.notices == mesh.source.notices == ()
    found = describe(mesh, None)
    assert found["volume"] == pytest.approx(volume, rel=VOLUME_ERROR)
    assert found["area"] == pytest.approx(area, rel=AREA_ERROR)


@pytest.fixture(scope="module")
def cell():
    """A soma of radius 3, and a dendrite that forks into a thick branch and a thin one."""
    rows = [(0, 0, 0, 3), (3, 0, 0, 0.6), (9, 0, 0, 0.6), (14, 4, 1, 0.6), (12, -3, 0, 0.15)]
    return meshed(rows, 1, [-1, 0, 1, 2, 2], [1, 3, 3, 3, 3])


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize(("radius", "dx"), [(0.05, 1), (1, 0.5)])
def test_a_cylinder_has_its_volume_area_and_resistance(direction, radius, dx):
    length = 12 * radius
    mesh = meshed(chain([0, length], radius, direction), dx)
    assert_measures(mesh, math.pi * radius**2 * length, 2 * math.pi * radius * (length + radius))
    rate = (math.pi / length) ** 2
    assert slowest_rate(mesh, rate) == pytest.approx(rate, rel=FLUX_ERROR)


def test_the_planes_between_segments_leave_no_mark():
    mesh = meshed(chain(np.linspace(0, 12, 61), 1), 1)
    assert_measures(mesh, 12 * math.pi, 26 * math.pi)


@pytest.mark.parametrize("dx", [0.5, 1e6])
def test_a_sphere_has_its_volume_and_area(dx):
    assert_measures(meshed([(1, 2, 3, 2)], dx, types=1), 32 / 3 * math.pi, 16 * math.pi)


@pytest.mark.parametrize("tip", [0.2, 1e-3])
def test_a_cone_has_its_volume_and_area(tip):
    volume = math.pi * 10 / 3 * (1 + tip + tip**2)
    area = math.pi * ((1 + tip) * math.hypot(10, 1 - tip) + 1 + tip**2)
    assert_measures(meshed(chain([0, 10], [1, tip]), 0.5), volume, area)


def test_a_disc_thinner_than_dx_is_resolved():
    assert_measures(meshed(chain([0, 0.4], 2), 1), 1.6 * math.pi, 9.6 * math.pi)


def test_a_thin_neck_between_thick_parts_has_its_resistance():
    """Two reservoirs even out at the rate 2 / (R V). Each opening adds 0.82 radii to the neck."""
    radius, length, step = 0.1, 1.5, 1e-3
    distances = np.cumsum([0, 2, step, length, step, 2])
    mesh = meshed(chain(distances, [1, 1, radius, radius, 1, 1]), 0.5)
    resistance = (length + 2 * 0.82 * radius) / (math.pi * radius**2)
    rate = 2 / (resistance * 2 * math.pi)
    assert slowest_rate(mesh, rate) == pytest.approx(rate, rel=FLUX_ERROR)


def test_a_branched_cell_is_one_conforming_piece(cell):
    assert checked(cell).source.notices == ()
    faces = Faces(cell, 1)
    skin = faces.membrane(np.flatnonzero(faces.cells[:, 1] < 0), {})
    assert (np.bincount(skin.links.ravel()) == 3).all()
    assert len(np.unique(skin.corners)) - len(skin.links) + len(skin) == 2
    assert len(np.unique(cell.tetrahedra)) == len(cell.points)
    assert cell.unit == 1e-6


def test_the_soma_owns_what_it_shares_with_a_dendrite(cell):
    soma = cell.regions["soma"]
    assert volumes(cell)[soma].sum() == pytest.approx(36 * math.pi, rel=VOLUME_ERROR)
    distances = np.linalg.norm(cell.points[cell.tetrahedra].mean(axis=1), axis=1)
    assert np.delete(distances, soma).min() > 3


def test_no_tetrahedron_empties_much_faster_than_the_usual_one():
    space = space_of(meshed(chain([0, 40], 0.3), 1))
    rates = diffusion(space).diagonal() / space.sizes
    assert rates.max() < 4 * np.median(rates)


def test_a_neurite_inside_the_soma_costs_nothing():
    alone = meshed([(0, 0, 0, 3)], 1, types=1)
    mesh = meshed([(0, 0, 0, 3), (0.2, 0, 0, 0.01), (1, 0, 0, 0.01)], 1, types=[1, 3, 3])
    assert len(mesh.tetrahedra) == len(alone.tetrahedra)
    assert "have no tetrahedra" in mesh.source.notices[-1]


@pytest.mark.parametrize(("gap", "pieces"), [(0.02, 2), (0.5, 2), (-0.3, 1)])
def test_neurites_are_joined_only_if_they_touch(gap, pieces):
    rows = np.vstack([chain([-5, 5], 1, (1, 0, 0)), chain([-5, 5], 1, (3, 1, 0), (0, 0, 2 + gap))])
    mesh = meshed(rows, 1, [-1, 0, -1, 2])
    space = space_of(mesh)
    assert components(len(space), space.links)[0] == pieces
    assert any("Sections touch" in notice for notice in mesh.source.notices) == (pieces == 1)
    if pieces == 2:
        assert space.sizes.sum() == pytest.approx(20 * math.pi, rel=VOLUME_ERROR)


def test_a_flange_that_dx_misses_gives_a_notice():
    mesh = meshed(chain([0, 2, 2.001, 2.04, 2.041, 4], [1, 1, 6, 6, 1, 1]), 1)
    assert any("volume of the tetrahedra is off" in notice for notice in mesh.source.notices)


def test_memory_does_not_follow_the_bounding_box():
    rows = np.vstack([chain([0, 4], 0.5), chain([0, 4], 0.5, start=(1e5, 1e5, 1e5))])
    tracemalloc.start()
    mesh = meshed(rows, 0.5, [-1, 0, -1, 2])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert volumes(mesh).sum() == pytest.approx(2 * math.pi, rel=VOLUME_ERROR)


def test_the_same_morphology_gives_the_same_mesh():
    one, other = (meshed(chain([0, 3], [0.5, 0.3]), 1) for _ in range(2))
    assert np.array_equal(one.points, other.points)
    assert np.array_equal(one.tetrahedra, other.tetrahedra)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_saved_mesh_keeps_its_sections(cell, tmp_path, suffix):
    write_mesh(checked(cell), path := tmp_path / f"cell{suffix}", suffix)
    again = load(path)
    assert np.array_equal(again.tetrahedra, cell.tetrahedra)
    assert sets(again) == sets(cell)


def test_the_estimate_is_near_the_count(cell):
    segments = cell.regions.morphology._segments
    solids = solids_of(segments)
    estimate = Sizing.of(segments, solids, 1).estimate(solids)
    assert estimate == pytest.approx(len(cell.tetrahedra), rel=0.3)


@pytest.mark.parametrize(
    ("rows", "dx", "message"),
    [
        (chain([0, 10], 1), 1e-4, r"about 1\.9e\+14 tetrahedra.*larger dx"),
        (chain([0, 10], 1), 1e-300, "larger dx"),
        (chain([0, 1e5], 0.02), 1, "at any dx.*voxels or cables"),
        (chain([0, 1], 0.02, start=(1e7, 0, 0)), 1, "too thin"),
        (chain([0, 10], 1), 0, "positive length"),
        (chain([0, 10], 1), math.nan, "positive length"),
    ],
)
def test_what_cannot_be_meshed_is_refused(rows, dx, message):
    with pytest.raises(InputError, match=message):
        meshed(rows, dx)


def test_a_public_cell_is_one_piece(data):
    mesh = mesh_morphology(mesocell.load(data / "morphologies" / "RatS1-6-107.CNG.swc"), 1)
    assert checked(mesh).source.notices == ()
