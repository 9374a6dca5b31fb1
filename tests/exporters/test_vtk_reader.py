"""VTK's own readers open the fields, and find each value where it belongs."""

import numpy as np
import pytest
from lxml import etree
from support import box
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import VTK_HEXAHEDRON, VTK_TETRA, VTK_TRIANGLE
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkFiltersCore import vtkCellCenters
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from mesocell import Experiment, Morphology, Simulation

CELL = Morphology.from_samples(
    [[0, 0, 0, 2], [2, 0, 0, 0.5], [6, 0, 0, 0.5], [8, 2, 1, 0.4], [7, -2, -2, 0.4]],
    parents=[-1, 0, 1, 2, 2],
    types=[1, 3, 3, 3, 3],
)
NEURON = {"file": CELL, "unit": "um"}
GEOMETRIES = {
    "tetrahedra": box([2, 1, 1], 0.5),
    "voxels": NEURON | {"dx": 0.5},
    "cables": NEURON | {"kind": "cable", "dx": 1},
    "shells": NEURON | {"kind": "cable", "dx": 1, "shells": 3},
    "hybrid": NEURON | {"dx": 0.5, "resolve": "soma", "cable_dx": 1},
}
FIELDS = {"cell": "[A]", "wall": "[R]"}
TIMES = [0, 0.5, 1]


def expected(space, centres, time):
    """A slope that tells all places apart, and decays at a rate that tells the spaces apart."""
    return (500 + centres @ [1, 7, 53]) * np.exp(-{"cell": 1, "wall": 2}[space] * time)


@pytest.fixture(scope="module", params=GEOMETRIES)
def saved(request, tmp_path_factory):
    experiment = Experiment(
        geometry=GEOMETRIES[request.param],
        compartment={"cell": {}},
        membrane={"wall": {"of": "cell"}},
        species={"A": "cell", "R": "wall"},
        diffusion={"A": 0, "R": 0},
        reaction=[{"equation": "A ->", "rate": 1}, {"equation": "R ->", "rate": 2}],
    )
    simulation = Simulation(experiment, fields=list(FIELDS.values()), rtol=1e-9)
    for space, name in FIELDS.items():
        part = simulation.at(space)
        part[name] = expected(space, part.centres, 0)
    result, folder = simulation.run(1, len(TIMES)), tmp_path_factory.mktemp("vtk")
    for suffix in ("vtu", "pvd", "xdmf"):
        result.save(folder / f"out.{suffix}")
    return request.param, result, folder


def output_of(step, grid):
    step.SetInputData(grid)
    step.Update()
    return step.GetOutput()


def cell_array(grid, name):
    return vtk_to_numpy(grid.GetCellData().GetArray(name))


def read_vtu(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def assert_right(saved, grid, space, time, cells=slice(None)):
    """By the centres and sizes that VTK works out from the corners."""
    kind, result, _ = saved
    field = result.field(FIELDS[space])
    centres = vtk_to_numpy(output_of(vtkCellCenters(), grid).GetPoints().GetData())[cells]
    values = cell_array(grid, field.name)[cells]
    np.testing.assert_allclose(values, expected(space, centres, time), rtol=1e-6)
    assert np.array_equal(values, field[TIMES.index(time)])

    types = set(np.array([grid.GetCellType(k) for k in range(grid.GetNumberOfCells())])[cells])
    measured = output_of(vtkCellSizeFilter(), grid)
    sizes = (cell_array(measured, "Volume") + cell_array(measured, "Area"))[cells]
    assert (sizes > 0).all()  # none is inside out
    if kind == "tetrahedra":
        assert types == {VTK_TETRA if space == "cell" else VTK_TRIANGLE}
        assert sizes.sum() == pytest.approx(2 if space == "cell" else 10)
    else:
        assert types == {VTK_HEXAHEDRON}
    if kind == "voxels":
        np.testing.assert_allclose(sizes, 0.5**3)


def test_a_vtu_has_the_last_time_in_every_space(saved):
    grid = read_vtu(saved[2] / "out.vtu")
    assert vtk_to_numpy(grid.GetFieldData().GetArray("TimeValue")).tolist() == [1]
    for space, name in FIELDS.items():
        is_inside = cell_array(grid, f"in {space}") == 1
        assert_right(saved, grid, space, 1, is_inside)
        assert np.isnan(cell_array(grid, name)[~is_inside]).all()


def test_each_member_of_a_pvd_has_its_space_and_time(saved):
    """Only ParaView has a reader for the list itself."""
    members = etree.parse(saved[2] / "out.pvd").findall(".//DataSet")
    listed = [(member.get("name"), float(member.get("timestep"))) for member in members]
    assert listed == [(space, time) for space in FIELDS for time in TIMES]
    for member, (space, time) in zip(members, listed, strict=True):
        assert_right(saved, read_vtu(saved[2] / member.get("file")), space, time)


def test_an_xdmf_has_every_space_at_every_time(saved):
    reader = vtkXdmfReader()
    reader.SetFileName(str(saved[2] / "out.xdmf"))
    reader.UpdateInformation()
    steps = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    assert list(steps) == TIMES
    for time in TIMES:
        reader.UpdateTimeStep(time)
        blocks = reader.GetOutputDataObject(0)
        assert blocks.GetNumberOfBlocks() == len(FIELDS)
        for number, space in enumerate(FIELDS):
            assert_right(saved, blocks.GetBlock(number), space, time)
