import numpy as np
import pytest
from results import pixels, rod, table
from support import decay

from mesocell import simulate


def test_a_field_keeps_its_name_units_and_places():
    result = rod("tetrahedra")
    array, frame = result.to_xarray("[A]"), result.to_pandas("[A]")
    assert (array.name, array.dims) == ("[A]", ("time", "element"))
    units = {"time": "s", "x": "µm", "y": "µm", "z": "µm", "size": "µm^3"}
    assert {name: array[name].attrs["units"] for name in array.coords} == units
    assert array.attrs["units"] == "mol/l" and frame.attrs["units"] == units | {"[A]": "mol/l"}
    # 3 µm of the rod have 1 µm² at 1 M and 3 µm² at 0.6 M.
    amounts = 8.4 * np.array([1, 0.5, 0.25])
    np.testing.assert_allclose((array * array["size"]).sum("element"), amounts, rtol=1e-5)
    np.testing.assert_allclose((frame["[A]"] * frame["size"]).groupby("time").sum(), amounts, 1e-5)
    assert frame[frame["x"] > 1]["[A]"].max() == pytest.approx(0, abs=1e-12)


def test_the_statistics_of_an_ensemble_have_units():
    result = simulate(decay(), 1, solver="ssa", runs=3, seed=1, select="A")
    units = result.to_pandas().attrs["units"]
    assert (units["A-mean"], units["A-sd"], units["time"]) == ("item", "item", "s")
    assert result.to_xarray()["A"].dims == ("run", "time")
    assert table({"A": [1, 2]}, sd=1).to_xarray()["A-sd"].attrs == {"units": "mM"}


def test_a_symbol_keeps_a_name_that_a_coordinate_wants():
    result = table({"time": [5, 7]})
    assert result.to_xarray()["time"].sel(time_=1) == 7
    assert result.to_pandas().attrs["units"] == {"time": "mM", "time_": "s"}
    field = pixels([[[3], [4]]] * 2, "x")
    assert field.to_pandas("x").loc[0][["x_", "x"]].to_numpy().tolist() == [[0, 3], [1, 4]]
    assert field.to_xarray("x")["x_"].to_numpy().tolist() == [0, 1]
