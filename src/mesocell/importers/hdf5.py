"""Reads back a result that `exporters.hdf5` wrote."""

import contextlib
import json
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mesocell.errors import InputError
from mesocell.formats.checksums import (
    BLOCK,
    ChecksumLine,
    block_checksums,
    blocks_in,
    find_checksum_line,
)
from mesocell.importers.hdf5_files import DAMAGE, check_contents, check_types, source_of, stream_of
from mesocell.importers.hdf5_tracks import read_tracks
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model.rules import Printed, Snapshot
from mesocell.ir.results import RESULT_FORMAT, RESULT_FORMAT_VERSION, Columns, ResultData
from mesocell.ir.results.fields import Elements, Field, Fields, FieldSpec
from mesocell.notices import WarningText

WAY_OUT = "Use an intact copy, or start the run again."


def verified_line(path: Path) -> ChecksumLine | None:
    """Returns a file's checksum line, if it has one. One that does not match is an error."""
    with reading(path), stream_of(path) as stream:
        line = find_checksum_line(stream)
        if line and not line.matches(stream):
            raise InputError(f"{path}: the {line.kind} is damaged: its checksum fails. {WAY_OUT}")
        return line


def read_hdf5(path: Path, line: ChecksumLine | None) -> ResultData:
    """Reads a result, for which `verified_line` has given `line`.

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
        if line is None and "checksum" in file.attrs:
            raise InputError(
                f"{path}: the result is damaged, cut short or edited: it has lost the checksum at "
                f'its end. {WAY_OUT} If you edited it, delete its attribute "checksum" too.'
            )
        # From version 4 on, the version does not tell which parts there are.
        has_mesh = "mesh" in file if version >= 4 else version >= 2
        has_tracks = "tracks" in file if version >= 4 else version >= 3
        is_checked = line is not None and version >= 4
        data = _read(file, _read_fields(file, path, is_checked) if has_mesh else None)
        if "reports" in file:
            reports = json.loads(file["reports"][()])
            data = replace(
                data, reports=tuple((Printed if "text" in r else Snapshot)(**r) for r in reports)
            )
        if has_tracks and data.fields is not None:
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
    notices = json.loads(file.attrs["notices"])
    for number in json.loads(file.attrs.get("warnings", "[]")):
        notices[number] = WarningText(notices[number])
    return ResultData(
        time=time,
        time_unit=file["time"].attrs["unit"],
        columns=Columns(names, units, int(series.attrs["shown"])),
        values=values,
        settings=json.loads(file.attrs["settings"]),
        source=json.loads(file.attrs["source"]),
        notices=tuple(notices),
        mean=mean,
        sd=sd,
        version=file.attrs["mesocell_version"],
        fields=fields,
    )


def _read_fields(file: Any, path: Path, is_checked: bool) -> Fields:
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
        table = _StoredTable(group, path, is_checked)
        field = Field(spec, spaces[spec.space], times, table)
        if group["values"].shape != field.shape:
            raise ValueError(f'the field "{spec.name}" does not fit its mesh')
        by_name[spec.name] = field
    return Fields(points, float(file["mesh/points"].attrs["unit"]), spaces, by_name)


def _numbered(group: Any) -> list[Any]:
    return [group[str(number)] for number in range(len(group))]


class _StoredTable:
    """Reads the values of a field from an open HDF5 file, a row at a time.

    It outlives the replacement or removal of the file, and raises if the file has been written
    into. If it `is_checked`, it reads whole blocks, and raises if the checksum of one fails.
    """

    def __init__(self, group: Any, path: Path, is_checked: bool) -> None:
        self._dataset = dataset = group["values"]
        self._path, self._name = path, group.attrs["name"]
        self._checksums = group["checksums"][()] if is_checked else None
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
            if self._checksums is None:
                return np.asarray(self._dataset[key])
            point, span = key
            first, end = span.start // BLOCK, blocks_in(span.stop)
            values: FloatArray = self._dataset[point, first * BLOCK : end * BLOCK]
            if block_checksums(values) != self._checksums[point, first:end].tolist():
                raise InputError(
                    f"{self._path}: the result is damaged: the checksum of the field "
                    f'"{self._name}" fails at point {point}. {WAY_OUT}'
                )
            return values[span.start - first * BLOCK : span.stop - first * BLOCK]
