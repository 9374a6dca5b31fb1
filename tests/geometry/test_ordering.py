import dataclasses

import numpy as np
import pytest

from mesocell.geometry.ordering import arrange
from mesocell.geometry.shapes import mesh_shapes
from mesocell.geometry.tetrahedra import Faces
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.geometry.mesh import Shape


@pytest.fixture(scope="module")
def cell():
    """A nucleus in its envelope, and a skin whose outer side is well mixed."""
    mesh = mesh_shapes([Shape("cell", "box", (4, 4, 4)), Shape("core", "sphere", (2, 2, 2))], 0.5)
    faces = Faces(mesh, 1e-6)
    spaces = {name: faces.compartment(members) for name, members in mesh.regions.items()}
    beside = {}
    for name, members in mesh.regions.items():
        places = np.full(len(mesh.tetrahedra) + 1, -1)
        places[members] = np.arange(len(members))
        beside[name] = places[faces.cells].max(axis=1)
    between = np.flatnonzero((beside["cell"] >= 0) & (beside["core"] >= 0))
    outer = np.flatnonzero(faces.cells[:, 1] < 0)
    spaces["envelope"] = faces.membrane(between, {k: v[between] for k, v in beside.items()})
    spaces["skin"] = faces.membrane(outer, {"cell": beside["cell"][outer], "bath": outer * 0})
    return Domain(spaces, mesh.points, 1e-6)


def clusters_by_element(domain):
    return {id: clusters[np.argsort(order)] for id, (order, clusters) in arrange(domain).items()}


def test_each_order_is_a_permutation_along_which_clusters_ascend(cell):
    arranged = arrange(cell)
    assert arranged.keys() == cell.spaces.keys()
    for id, (order, clusters) in arranged.items():
        assert sorted(order) == list(range(len(cell.spaces[id])))
        assert (np.diff(clusters) >= 0).all()
    numbers = np.unique(np.concatenate([clusters for _, clusters in arranged.values()]))
    assert numbers.tolist() == list(range(len(numbers)))


def test_a_membrane_element_shares_a_cluster_with_its_cells_and_other_cells_are_alone(cell):
    clusters = clusters_by_element(cell)
    alone = {id: np.ones(len(clusters[id]), bool) for id in ("cell", "core")}
    for membrane, compartment in [("envelope", "cell"), ("envelope", "core"), ("skin", "cell")]:
        cells = cell.spaces[membrane].sides[compartment]
        assert np.array_equal(clusters[membrane], clusters[compartment][cells])
        alone[compartment][cells] = False
    members = np.bincount(np.concatenate(list(clusters.values())))
    for id, lone in alone.items():
        assert (members[clusters[id][lone]] == 1).all()


def test_a_grid_is_taken_octant_by_octant(cell):
    grid = np.random.default_rng(1).permutation(np.indices((8, 8, 8)).reshape(3, -1).T)
    space = dataclasses.replace(cell.spaces["core"], sizes=np.ones(512), centres=grid * 1e-6)
    order, _ = arrange(Domain({"grid": space}, cell.points, 1e-6))["grid"]
    for edge in (2, 4):
        assert (np.ptp(grid[order].reshape(-1, edge**3, 3), axis=1) == edge - 1).all()


def test_a_domain_without_spaces_has_no_order(cell):
    assert arrange(Domain({}, cell.points, 1)) == {}
