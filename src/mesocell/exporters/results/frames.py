"""Converts a result to the objects of pandas and xarray, with its names and units."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from mesocell.exporters.labels import AXES, length_unit
from mesocell.extras import import_extra
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results import ResultData
from mesocell.ir.results.fields import Field


def data_frame(data: ResultData) -> Any:
    pandas = _optional("pandas")
    headings, rows = data.table()
    names, units = data.columns.names, data.columns.units
    time = _unused_name("time", headings)
    frame = pandas.DataFrame(rows, pandas.Index(data.time, name=time), headings, copy=True)
    repeated = np.repeat(units[: data.columns.shown], 1 if data.mean is None else 2).tolist()
    frame.attrs["units"] = {
        **dict(zip(names, units, strict=True)),
        **dict(zip(headings, repeated, strict=True)),
        time: data.time_unit,
    }
    return frame


def dataset(data: ResultData, source: Mapping[str, str]) -> Any:
    names = data.columns.names[: data.columns.shown]
    time, run = _unused_name("time", names), _unused_name("run", names)
    tables = {"-mean": data.mean, "-sd": data.sd} if data.values is None else {"": data.values}
    variables = {
        name + suffix: ((run, time)[3 - table.ndim :], table[..., column], {"units": unit})
        for column, (name, unit) in enumerate(zip(names, data.columns.units, strict=False))
        for suffix, table in tables.items()
        if table is not None
    }
    coordinates = {time: (time, data.time, {"units": data.time_unit})}
    return _optional("xarray").Dataset(variables, coordinates, dict(source))


def field_frame(data: ResultData, field: Field) -> Any:
    pandas = _optional("pandas")
    time, element = _unused_name("time", [field.name]), _unused_name("element", [field.name])
    index = pandas.MultiIndex.from_product(
        [data.time, range(field.shape[1])], names=[time, element]
    )
    places = _places(data, field)
    columns = {name: np.tile(values, len(field)) for name, (values, _) in places.items()}
    frame = pandas.DataFrame({**columns, field.name: field[:].ravel()}, index)
    units = {name: unit for name, (_, unit) in places.items()}
    frame.attrs["units"] = {time: data.time_unit, **units, field.name: field.unit}
    return frame


def field_array(data: ResultData, field: Field) -> Any:
    xarray = _optional("xarray")
    time, element = _unused_name("time", [field.name]), _unused_name("element", [field.name])
    coordinates = {time: (time, data.time, {"units": data.time_unit})}
    for name, (values, unit) in _places(data, field).items():
        coordinates[name] = (element, values, {"units": unit})
    attributes = {"units": field.unit, "space": field.space}
    return xarray.DataArray(field[:], coordinates, (time, element), field.name, attributes)


def _places(data: ResultData, field: Field) -> dict[str, tuple[FloatArray, str]]:
    assert data.fields
    unit = length_unit(data.fields)
    places = {axis: (field.centres[:, k], unit) for k, axis in enumerate(AXES)}
    # A result does not say whether its voxels and beams stand for volumes or for a membrane.
    by_corners = {3: f"{unit}^2", 4: f"{unit}^3", 8: f"{unit}^3, or {unit}^2 in a membrane"}
    places["size"] = (field.sizes, by_corners[data.fields.spaces[field.space].corners.shape[1]])
    return {_unused_name(name, [field.name]): place for name, place in places.items()}


def _unused_name(name: str, taken: Collection[str]) -> str:
    """Returns a coordinate's name, with underscores added while the model has that name."""
    return _unused_name(f"{name}_", taken) if name in taken else name


def _optional(package: str) -> Any:
    return import_extra(package, "tables", f"to_{package}()")
