"""A result as HDF5. `docs/results.md` gives the layout."""

import json
from pathlib import Path

import h5py

from mesocell.ir.result import RESULT_FORMAT, RESULT_FORMAT_VERSION, ResultData


def write_hdf5(data: ResultData, path: Path) -> None:
    text = h5py.string_dtype()
    with path.open("w+b") as stream, h5py.File(stream, "w") as file:
        file.attrs["format"] = RESULT_FORMAT
        file.attrs["format_version"] = RESULT_FORMAT_VERSION
        file.attrs["mesocell_version"] = data.version
        file.attrs["settings"] = json.dumps(dict(data.settings))
        file.attrs["source"] = json.dumps(dict(data.source))
        file.attrs["notices"] = json.dumps(data.notices)
        file.create_dataset("time", data=data.time).attrs["unit"] = data.time_unit
        series = file.create_group("series")
        series.attrs["shown"] = data.columns.shown
        series.create_dataset("names", data=list(data.columns.names), dtype=text)
        series.create_dataset("units", data=list(data.columns.units), dtype=text)
        for name, array in (("values", data.values), ("mean", data.mean), ("sd", data.sd)):
            if array is not None:
                series.create_dataset(name, data=array)
