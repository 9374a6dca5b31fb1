"""Reads back a result that `exporters.hdf5` wrote."""

import json
from pathlib import Path
from typing import Any

import h5py

from mesocell.errors import InputError
from mesocell.ir.result import RESULT_FORMAT, RESULT_FORMAT_VERSION, Columns, ResultData


def read_hdf5(path: Path) -> ResultData:
    try:
        with h5py.File(path, "r") as file:
            if str(file.attrs.get("format")) != RESULT_FORMAT:
                raise InputError(
                    f"{path}: the file is HDF5, but not a mesocell result. Open it with h5py."
                )
            if (version := file.attrs["format_version"]) > RESULT_FORMAT_VERSION:
                raise InputError(
                    f"{path}: the result has format version {version}, from mesocell "
                    f"{file.attrs['mesocell_version']}. Upgrade mesocell to read it."
                )
            return _read(file)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path}: the result is damaged or truncated ({error}). Copy it again."
        ) from None


def _read(file: Any) -> ResultData:
    series = file["series"]
    time = file["time"][()]
    names, units = (tuple(series[key].asstr()[()]) for key in ("names", "units"))
    values, mean, sd = (
        series[key][()] if key in series else None for key in ("values", "mean", "sd")
    )
    shapes = {array.shape[-2:] for array in (values, mean, sd) if array is not None}
    if shapes != {(len(time), len(names))}:
        raise ValueError("its tables disagree in size")
    return ResultData(
        time=time,
        time_unit=file["time"].attrs["unit"],
        columns=Columns(names, units, int(series.attrs["shown"])),
        values=values,
        settings=json.loads(file.attrs["settings"]),
        source=json.loads(file.attrs["source"]),
        notices=tuple(json.loads(file.attrs["notices"])),
        mean=mean,
        sd=sd,
        version=file.attrs["mesocell_version"],
    )
