"""Voxels and cables against the solids that they stand for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from morphologies import PI, morphologies
from scipy import sparse
from scipy.sparse.linalg import spsolve

from mesocell import Experiment, InputError, Morphology, Simulation, load
from mesocell.geometry.elements import components
from mesocell.geometry.memory import MOST_ELEMENTS
from mesocell.geometry.neurons.joining import join_neurons
from mesocell.geometry.neurons.tiling import tile
from mesocell.test_suites.cell_models import cylinder, fork

TILTED = np.array([2, 3, 6]) / 7


def voxels(morphology, dx, resolve=None, **options):
    return tile(morphology, 1.0, resolve, dx, options.pop("cable_dx", 1.0), **options)


def cables(morphology, dx=1.0, shells=1):
    return tile(morphology, 1.0, (), dx, dx, shells)


def pieces(tiling):
    return components(len(tiling), tiling.graph.links)[0]


def potentials(tiling, sources):
    """At steady state, for a coefficient of one."""
    (a, b), size = tiling.graph.links.T, len(tiling)
    weights = sparse.coo_array((tiling.graph.couplings, (a, b)), (size, size))
    matrix = sparse.csgraph.laplacian(weights + weights.T).tocsc()
    return np.append(0, spsolve(matrix[1:, 1:], sources[1:]))


def resistivity(tiling, along, low, high):
    """The slope of the potential between `low` and `high`, for a unit flux from end to end."""
    first, last = (tiling.sizes * end for end in (along < low - 1, along > high + 1))
    found = potentials(tiling, last / last.sum() - first / first.sum())
    middle = (along > low) & (along < high)
    return np.polyfit(along[middle], found[middle], 1, w=np.sqrt(tiling.sizes[middle]))[0]


@pytest.mark.parametrize(
    ("samples", "types", "volume", "area"),
    [
        ([[0.1, 0.2, 0.3, 2]], 1, 32 / 3 * PI, 16 * PI),
        ([[0, 0, 0, 1], [*7 * TILTED, 1]], 3, 7 * PI, 16 * PI),
        ([[0, 0, 0, 1], [0, 0, 5, 1]], 3, 5 * PI, 12 * PI),  # its ends lie on faces of voxels
        ([[0, 0, 0, 2], [*4 * TILTED, 1]], 3, 28 / 3 * PI, (5 + 3 * np.sqrt(17)) * PI),
        # A right angle: two cylinders, less a quarter of a Steinmetz solid, plus a quarter ball.
        ([[5, 0, 0, 1], [0, 0, 0, 1], [0, 5, 0, 1]], 3, 31 / 3 * PI - 4 / 3, 23 * PI - 4),
    ],
)
def test_volume_and_area_are_those_of_the_solid(samples, types, volume, area):
    tiling = voxels(Morphology.from_samples(samples, types=types), 0.25)
    assert tiling.sizes.sum() == pytest.approx(volume, rel=1e-3)
    assert tiling.patch_areas.sum() == pytest.approx(area, rel=1e-2)
    assert pieces(tiling) == 1


@pytest.mark.parametrize("radius", [1, 0.25, 0.1, 0.02])
def test_a_neurite_keeps_its_resistance_however_thin(radius):
    """Below a voxel's width the way is a staircase, whose steps the couplings allow for."""
    tiling = voxels(cylinder([0, 30], radius, TILTED), 0.25)
    assert pieces(tiling) == 1
    assert tiling.sizes.sum() == pytest.approx(30 * PI * radius**2, rel=5e-3)
    found = resistivity(tiling, tiling.centres @ TILTED, 3, 27)
    assert found == pytest.approx(1 / (PI * radius**2), rel=0.02)


@pytest.mark.parametrize("resolve", [[], ["dend"], ["apic"]])
def test_a_join_of_cable_and_voxels_adds_no_resistance_or_membrane(resolve):
    tiling = voxels(cylinder([0, 8, 16, 24], 0.7, TILTED), 0.25, resolve, cable_dx=0.5)
    found = resistivity(tiling, tiling.centres @ TILTED, 3, 21)
    assert found == pytest.approx(1 / (PI * 0.49), rel=0.01)
    caps = 2 * PI * 0.49 * (resolve == ["dend"])
    assert tiling.patch_areas.sum() == pytest.approx(24 * 1.4 * PI + caps, rel=5e-3)


def test_a_tapered_cable_has_the_resistance_of_its_cone():
    tiling = cables(Morphology.from_samples([[0, 0, 0, 2], [10, 0, 0, 1]]))
    assert (1 / tiling.graph.couplings).sum() == pytest.approx(9 / (PI * 1.95 * 1.05))
    assert tiling.sizes.sum() == pytest.approx(70 / 3 * PI)


def test_shells_divide_a_cable_by_radius():
    tiling = cables(cylinder([0, 4], 2), shells=4)
    found = [tiling.sizes[tiling.regions[f"shell[{k}]"]].sum() for k in range(4)]
    np.testing.assert_allclose(found, PI * np.array([7, 5, 3, 1]))
    assert set(tiling.patches) == set(tiling.regions["shell[0]"])


def test_a_voxel_in_two_sections_belongs_to_the_one_nearer_the_root():
    cell = Morphology.from_samples([[0, 0, 0, 3], [1, 0, 0, 1], [9, 0, 0, 1]], types=[1, 3, 3])
    experiment = Experiment(
        geometry={"file": cell, "dx": 0.5, "cable_dx": 2}, species={"A": "cell"}
    )
    part = Simulation(experiment).at()
    x = part.centres[:, 0]
    assert set(part.sections[x < 2.5]) == {"soma"}
    assert set(part.sections[x > 3.5]) == {"dend[0]"}
    np.testing.assert_allclose(part.distances[x > 3.5], x[x > 3.5] - 1)
    assert (part.electrical_compartments[x > 3.5] == 1 + (x[x > 3.5] - 1) // 2).all()


@pytest.mark.threaded
def test_threads_do_not_change_the_voxels():
    one, three = (voxels(fork(), 0.2, threads=n) for n in (1, 3))
    assert (one.sizes == three.sizes).all()
    assert (one.graph.couplings == three.graph.couplings).all()


def test_branches_that_touch_far_from_their_fork_are_named():
    points = [[0, 0, 0], [5, 0, 0], [25, 10, 0], [45, 0, 0], [25, -10, 0], [45, 0, 0.1]]
    cell = Morphology.from_samples([[*p, 0.3] for p in points], [-1, 0, 1, 2, 1, 4])
    (notice,) = voxels(cell, 0.25).notices
    assert "dend[1] and dend[2] overlap" in notice
    assert not cables(cell).notices


@given(morphologies, st.sampled_from([0.3, 0.7, 2.0]), st.integers(0, 2**14))
@settings(max_examples=40)
def test_any_tree_stays_connected_in_any_mix_of_voxels_and_cables(morphology, dx, choice):
    resolve = [s.name for k, s in enumerate(morphology.sections) if choice >> k & 1]
    trees = sum(section.parent is None for section in morphology.sections)
    for tiling in (voxels(morphology, dx), voxels(morphology, dx, resolve)):
        assert pieces(tiling) <= trees
        for values in (tiling.sizes, tiling.graph.couplings, tiling.patch_areas):
            assert ((values > 0) & np.isfinite(values)).all()


@pytest.mark.parametrize(
    ("geometry", "cause"),
    [
        ({"dx": "0.1 nm"}, r"about [\d.e+]+ voxels.*GB"),
        ({"dx": 1e-300}, "voxels"),
        ({"dx": 0}, "dx"),
        ({"dx": 1000}, "too coarse"),
        ({"kind": "voxel"}, "size of its cells is missing"),
        ({"dx": 0.5, "resolve": ["dendd"]}, 'no section or group "dendd". Did you mean "dend"'),
        ({"dx": 0.5, "shells": 3}, "only cables"),
        ({"kind": "cable", "resolve": ["dend"]}, "no such key"),
    ],
)
def test_a_wrong_geometry_is_refused(geometry, cause):
    with pytest.raises(InputError, match=cause):
        Simulation(Experiment(geometry={"file": fork(), **geometry}, species={"A": "cell"}))


def test_every_reconstructed_cell_stays_in_one_piece(data):
    paths = sorted(path for path in (data / "morphologies").iterdir() if path.is_file())
    cells = [load(path) for path in paths if path.suffix.lower() in (".swc", ".asc")]
    assert len(cells) == 17
    for cell in cells:
        trees = sum(section.parent is None for section in cell.sections)
        # The validation real-cells has the large ones on finer grids too.
        for dx in (0.5, 0.25) if len(cell._segments) < 500 else (1,):
            assert pieces(voxels(cell, dx, threads=2)) <= trees


def test_cells_that_fit_in_memory_only_singly_are_refused():
    one = voxels(fork(), 0.25)
    count = MOST_ELEMENTS // len(one) + 1
    with pytest.raises(InputError, match=f"elements in the {count:,} cells"):
        join_neurons(["cell"] * count, [one] * count, np.zeros((count, 3)))
