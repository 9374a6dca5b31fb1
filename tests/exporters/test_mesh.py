import dataclasses

import meshio
import numpy as np
import pytest
from geometry.samples import pair, sets

from mesocell import load
from mesocell.errors import InputError
from mesocell.exporters.mesh import SUFFIXES, write_mesh
from mesocell.geometry.shapes import mesh_shapes
from mesocell.geometry.tetrahedra import Faces, checked
from mesocell.ir.geometry.mesh import Shape

suffixes = pytest.mark.parametrize("suffix", SUFFIXES)


@pytest.fixture(scope="module")
def cell():
    """Its sets overlap, leave elements out, and have names that need quoting."""
    mesh = mesh_shapes([Shape("cell", "sphere", (2e-6, 2e-6, 2e-6))], 0.5e-6)
    faces = Faces(mesh, 1)
    skin = faces.triangles[faces.cells[:, 1] < 0]
    regions = {"left & <lower>": np.arange(0, 90, 2), "tête": np.arange(0, 90, 3)}
    surfaces = {"skin": skin, "tête": skin[::5]}
    return checked(dataclasses.replace(mesh, regions=regions, surfaces=surfaces))


def assert_reads_back(mesh, path):
    write_mesh(mesh, path, path.suffix)
    again = load(path)
    assert np.array_equal(again.points, mesh.points)
    assert np.array_equal(again.tetrahedra, mesh.tetrahedra)
    assert sets(again) == sets(mesh)


@suffixes
def test_a_mesh_reads_back_exactly_with_its_sets(cell, tmp_path, suffix):
    assert_reads_back(cell, tmp_path / f"m{suffix}")


@suffixes
def test_a_mesh_without_sets_gains_none(tmp_path, suffix):
    assert_reads_back(pair(regions={}, surfaces={}), tmp_path / f"M{suffix.upper()}")


@suffixes
def test_public_meshes_read_back(data, tmp_path, suffix):
    for name in ("3tets_2patches_2comp.msh", "10x30x100.inp"):
        assert_reads_back(load(data / "meshes" / name), tmp_path / f"{name}{suffix}")


def test_another_reader_finds_the_groups_of_a_gmsh_file(tmp_path):
    write_mesh(pair(), tmp_path / "partial", ".msh")
    other = meshio.gmsh.read(tmp_path / "partial")
    tags = other.cell_data_dict["gmsh:physical"]
    assert other.cells_dict["tetra"].tolist() == pair().tetrahedra.tolist()
    assert tags["tetra"].tolist() == [other.field_data[name][0] for name in ("top", "bottom")]
    assert other.field_data["waist"].tolist() == [*tags["triangle"], 2]


def test_what_a_format_cannot_hold_is_refused(tmp_path):
    quoted = pair(regions={'the "top"': np.array([0])})
    with pytest.raises(InputError, match="Gmsh cannot hold the name"):
        write_mesh(quoted, tmp_path / "m.msh", ".msh")
    with pytest.raises(InputError, match=r'cannot be saved as "\.inp"'):
        write_mesh(pair(), tmp_path / "m.inp", ".inp")
    assert not list(tmp_path.iterdir())
    assert_reads_back(quoted, tmp_path / "m.vtu")
