"""Reads back a result that `exporters.hdf5` wrote."""

import contextlib
import json
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py

from mesocell.errors import InputError
from mesocell.importers.hdf5_files import DAMAGE, check_contents, check_types, source_of
from mesocell.importers.hdf5_tracks import read_tracks
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model.rules import Printed, Snapshot
from mesocell.ir.results import RESULT_FORMAT, RESULT_FORMAT_VERSION, Columns, ResultData
from mesocell.ir.results.fields import Elements, Field, Fields, FieldSpec


def read_hdf5(path: Path) -> ResultData:
    """Reads a result.

    Fields stay on disk, and keep the file open until the last of them is collected.
    """
    with reading(path), contextlib.ExitStack() as closing:
        file = closing.enter_context(h5py.File(source_of(path), "r"))
        check_types(file)
        if str(file.attrs.get("format")) != RESULT_FORMAT:
            raise InputError(
                f"{path}: the file is HDF5, but not a mesocell result. Open it with h5py."
            )
        check_contents(file, path, is_result=True)
        if (version := file.attrs["format_version"]) > RESULT_FORMAT_VERSION:
            raise InputError(
                f"{path}: the result has format version {version}, from mesocell "
                f"{file.attrs['mesocell_version']}. Upgrade mesocell to read it."
            )
        data = _read(file, _read_fields(file, path) if version >= 2 else None)
        if "reports" in file:
            reports = json.loads(file["reports"][()])
            data = replace(
                data, reports=tuple((Printed if "text" in r else Snapshot)(**r) for r in reports)
            )
        if version >= 3 and data.fields is not None:
            data = replace(data, tracks=read_tracks(file["tracks"], len(data.time), data.fields))
        if data.fields:
            closing.pop_all()
        return data


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns the errors that a damaged file causes within the block into an `InputError`."""
    try:
        yield
    except DAMAGE as error:
        raise InputError(
            f"{path}: the result is damaged or truncated ({error}). Copy it again."
        ) from None


def _read(file: Any, fields: Fields | None) -> ResultData:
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
        fields=fields,
    )


def _read_fields(file: Any, path: Path) -> Fields:
    points, times = file["mesh/points"][()], len(file["time"])
    spaces = {}
    for group in _numbered(file["mesh/spaces"]):
        corners, centres, sizes = (group[key][()] for key in Elements._fields)
        if (
            corners.shape not in [(len(sizes), count) for count in (3, 4, 8)]
            or centres.shape != (len(sizes), 3)
            or ((corners < 0) | (corners >= len(points))).any()
        ):
            raise ValueError("the parts of its mesh disagree")
        spaces[group.attrs["name"]] = Elements(corners, centres, sizes)
    by_name = {}
    for group in _numbered(file["fields"]):
        spec = FieldSpec(*(group.attrs[key] for key in FieldSpec._fields))
        field = Field(spec, spaces[spec.space], times, _StoredTable(group["values"], path))
        if group["values"].shape != field.shape:
            raise ValueError(f'the field "{spec.name}" does not fit its mesh')
        by_name[spec.name] = field
    return Fields(points, float(file["mesh/points"].attrs["unit"]), spaces, by_name)


def _numbered(group: Any) -> list[Any]:
    return [group[str(number)] for number in range(len(group))]


class _StoredTable:
    """Reads the values of a field from an open HDF5 file, a row at a time.

    It outlives the replacement or removal of the file, and raises if the file has been written
    into.
    """

    def __init__(self, dataset: Any, path: Path) -> None:
        self._dataset, self._path = dataset, path
        is_on_disk = dataset.file.driver != "fileobj"
        self._descriptor = dataset.file.id.get_vfd_handle() if is_on_disk else None
        self._loaded = self._stamp()

    def _stamp(self) -> tuple[int, int] | None:
        if self._descriptor is None:
            return None
        status = os.fstat(self._descriptor)
        return status.st_size, status.st_mtime_ns

    def __getitem__(self, key: tuple[int, slice]) -> FloatArray:
        with reading(self._path):
            if self._stamp() != self._loaded:
                raise InputError(
                    f"{self._path}: the file has changed since it was loaded. Load it again."
                )
            values: FloatArray = self._dataset[key]
            return values
