"""Writes a result as HDF5. `docs/result-files.md` gives the layout."""

import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mesocell.formats.checksums import append_checksum_line, block_checksums, blocks_in
from mesocell.ir.results import RESULT_FORMAT, RESULT_FORMAT_VERSION, ResultData
from mesocell.ir.results.fields import Field, Fields
from mesocell.ir.results.tracks import Tracks
from mesocell.notices import WarningText

_BLOCK = 1 << 16  # how many values of a field are copied at once, unless one row has more
_CHECKED = {"shuffle": True, "compression": "gzip", "compression_opts": 1, "fletcher32": True}


class GuardedStream(io.FileIO):
    """A file for h5py to write to, which holds back any error until `check`.

    Having met a full disk itself, HDF5 can fail to close the file, and then crashes the interpreter
    at exit.
    """

    _error: OSError | None = None

    def write(self, content: Any, /) -> int:
        rest = whole = memoryview(content).cast("B")
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._error = error.with_traceback(None)
        return len(whole)

    def readinto(self, buffer: Any, /) -> int:
        """Reads, and fills with zeros what is missing.

        HDF5 reads back what it has written, and h5py would leave a lost part as it finds it.
        """
        whole = memoryview(buffer).cast("B")
        count = super().readinto(whole) or 0
        whole[count:] = bytes(len(whole) - count)
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = error.with_traceback(None)
            return 0

    def check(self) -> None:
        if self._error:
            raise self._error

    def __exit__(self, *_: object) -> None:
        self.close()
        self.check()


def write_hdf5(data: ResultData, path: Path) -> None:
    """Writes a result, with its checksums."""
    fields = write_contents(data, path)
    with path.open("r+b") as stream:
        append_checksum_line(stream, "result", RESULT_FORMAT_VERSION, fields)


def write_contents(
    data: ResultData, path: Path, add_to: Callable[[Any], None] | None = None
) -> list[tuple[int, int]]:
    """Writes all that comes before the checksum line. `add_to` is given the file, to add to it.

    It returns the offset and the length, in bytes, of the values of each field.
    """
    warnings = [k for k, notice in enumerate(data.notices) if isinstance(notice, WarningText)]
    text = h5py.string_dtype()
    with GuardedStream(path, "w+") as stream, h5py.File(stream, "w") as file:
        file.attrs["format"] = RESULT_FORMAT
        file.attrs["format_version"] = RESULT_FORMAT_VERSION
        file.attrs["checksum"] = "sha256"
        file.attrs["mesocell_version"] = data.version
        file.attrs["settings"] = json.dumps(dict(data.settings))
        file.attrs["source"] = json.dumps(dict(data.source))
        file.attrs["notices"] = json.dumps(data.notices)
        file.attrs["warnings"] = json.dumps(warnings)
        file.create_dataset("time", data=data.time).attrs["unit"] = data.time_unit
        series = file.create_group("series")
        series.attrs["shown"] = data.columns.shown
        series.create_dataset("names", data=list(data.columns.names), dtype=text)
        series.create_dataset("units", data=list(data.columns.units), dtype=text)
        for name, array in (("values", data.values), ("mean", data.mean), ("sd", data.sd)):
            if array is not None:
                series.create_dataset(name, data=array)
        if data.reports:
            file["reports"] = json.dumps([report._asdict() for report in data.reports])
        if data.fields or data.tracks:
            assert data.fields is not None
            _write_fields(data.fields, file, stream)
        if data.tracks:
            _write_tracks(data.tracks, file.create_group("tracks"), stream)
        if add_to:
            stream.check()
            add_to(file)
        stream.check()
        tables = [group["values"].id for group in file.get("fields", {}).values()]
        return [(table.get_offset(), table.get_storage_size()) for table in tables]


def _write_fields(fields: Fields, file: Any, stream: GuardedStream) -> None:
    """Writes the mesh and its fields. Groups are numbered, since a name may hold a slash."""
    file.create_dataset("mesh/points", data=fields.points).attrs["unit"] = fields.unit
    for number, (name, elements) in enumerate(fields.spaces.items()):
        group = file.create_group(f"mesh/spaces/{number}")
        group.attrs["name"] = name
        group.update(elements._asdict())
    file.create_group("fields")
    for number, field in enumerate(fields.by_name.values()):
        group = file.create_group(f"fields/{number}")
        group.attrs.update(name=field.name, unit=field.unit, space=field.space)
        _write_values(field, group, stream)


def _write_tracks(tracks: Tracks, group: Any, stream: GuardedStream) -> None:
    group.create_dataset("species", data=list(tracks.species), dtype=h5py.string_dtype())
    for name in ("bodies", "contents", "molecules", "links", "events"):
        stream.check()
        table = getattr(tracks, name)
        group.create_dataset(name, data=table, **(_CHECKED if table.size else {}))
    for name, parts in (
        ("kinds", [kind._asdict() for kind in tracks.kinds]),
        ("processes", [process._asdict() for process in tracks.processes]),
        ("paths", [{"name": key, **path._asdict()} for key, path in tracks.paths.items()]),
        ("zones", [{"name": key, **zone._asdict()} for key, zone in tracks.zones.items()]),
    ):
        numbered = group.create_group(name)
        for number, part in enumerate(parts):
            own = numbered.create_group(str(number))
            for key, value in part.items():
                (own if isinstance(value, np.ndarray) else own.attrs)[key] = value


def _write_values(field: Field, group: Any, stream: GuardedStream) -> None:
    values = group.create_dataset("values", field.shape, "<f8")
    checksums = np.empty((len(field), blocks_in(field.shape[1])), "<u4")
    step = max(1, _BLOCK // field.shape[1])
    for start in range(0, len(field), step):
        stream.check()
        values[start : start + step] = rows = field[start : start + step]
        checksums[start : start + step] = list(map(block_checksums, rows))
    stream.check()
    group["checksums"] = checksums
    # Every XDMF reader can take a whole dataset, but not every one a row. So each row is also a
    # virtual dataset, which holds no copy. h5py's VirtualLayout is too slow for so many.
    frames, name = group.create_group("frames").id, values.name.encode()
    table, row = values.id.get_space(), h5py.h5s.create_simple(field.shape[1:])
    for point in range(len(field)):
        stream.check()
        table.select_hyperslab((point, 0), (1, 1), block=(1, field.shape[1]))
        layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        layout.set_obj_track_times(False)
        layout.set_virtual(row, b".", name, table)
        h5py.h5d.create(frames, b"%d" % point, h5py.h5t.IEEE_F64LE, row, layout)
