"""The result of a run."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from mesocell.errors import InputError, listing, log, suggestion
from mesocell.exporters.results import NO_FIELDS, NO_TRACKS, is_folder, save_result
from mesocell.exporters.results.csv import write_table
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model.protocol import Protocol
from mesocell.ir.model.rules import Printed, Snapshot
from mesocell.ir.results import ResultData
from mesocell.ir.results.fields import Field
from mesocell.ir.results.tracks import Tracks
from mesocell.notices import warnings_among
from mesocell.pickling import PickledWithVersion
from mesocell.simulation.origin import Origin

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNNAMED = "result.csv"


class UnknownColumnError(InputError, KeyError):
    """A result was asked for a column, a field or an output that it does not have."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put the message in quotes


class Result(PickledWithVersion):
    """A result holds columns of values over time. Index it by a selection, as it was typed.

    A column of an ensemble has the shape (runs, points).
    """

    def __init__(self, data: ResultData, origin: Origin | None = None) -> None:
        self._data, self._origin = data, origin

    def __repr__(self) -> str:
        return f"<Result: {len(self.time)} points of {listing(self.names)}>"

    def _repr_html_(self) -> str:
        from mesocell.exporters.notebook.results import result_card

        return result_card(self._data)

    @property
    def time(self) -> FloatArray:
        """Gives the time of each row, in `time_unit`."""
        return self._data.time

    @property
    def time_unit(self) -> str:
        """Gives the unit of `time`, which is empty if the model declares none."""
        return self._data.time_unit

    @property
    def names(self) -> tuple[str, ...]:
        """Lists the columns that tables and plots show."""
        return self._data.columns.names[: self._data.columns.shown]

    @property
    def units(self) -> Mapping[str, str]:
        """Maps each column to its unit, which is empty where the model declares none."""
        return dict(zip(self._data.columns.names, self._data.columns.units, strict=True))

    @functools.cached_property
    def settings(self) -> Mapping[str, Any]:
        """Gives the solver and its options, and the values that were set."""
        return dict(self._data.settings)

    @property
    def source(self) -> Mapping[str, str]:
        """Gives the `model`'s id, its `file`, that file's `sha256`, and the `mesocell` version."""
        return {**self._data.source, "mesocell": self._data.version}

    @property
    def notices(self) -> tuple[str, ...]:
        """Lists what the run assumed, repaired or left out, and why it may be wrong."""
        return self._data.notices

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the `notices` that say that the result may be wrong."""
        return warnings_among(self.notices)

    @property
    def fields(self) -> tuple[str, ...]:
        """Lists the selections that were recorded in every element of their place."""
        return tuple(self._data.fields.by_name) if self._data.fields else ()

    def field(self, name: str) -> Field:
        """Returns one of `fields`, as output times by elements. Values are read when indexed."""
        if not self._data.fields:
            raise UnknownColumnError(NO_FIELDS)
        if name not in self.fields:
            hint = suggestion(str(name), self.fields) or f" It has {listing(self.fields)}."
            raise UnknownColumnError(f'the result has no field "{name}".{hint}')
        return self._data.fields.by_name[name]

    @property
    def tracks(self) -> Tracks:
        """Gives the position and contents of each vesicle and raft at each time, and its events."""
        if self._data.tracks is None:
            raise InputError(NO_TRACKS)
        return self._data.tracks

    @property
    def snapshots(self) -> tuple[Snapshot, ...]:
        """Lists the snapshots that a Kappa model's `$SNAPSHOT` and `$STOP` took, in order."""
        return tuple(report for report in self._data.reports if isinstance(report, Snapshot))

    @property
    def printed(self) -> tuple[Printed, ...]:
        """Lists the lines of a Kappa model's `$PRINT`, in order."""
        return tuple(report for report in self._data.reports if isinstance(report, Printed))

    @functools.cached_property
    def _positions(self) -> dict[str, int]:
        positions: dict[str, int] = {}
        for position, name in enumerate(self._data.columns.names):
            positions.setdefault(name, position)
        return positions

    def _column(self, name: str) -> int:
        if name not in self:
            hint = (
                suggestion(str(name), self._positions) or " Name it in `select` when you simulate."
            )
            raise UnknownColumnError(f'the result has no column "{name}".{hint}')
        return self._positions[name]

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._positions

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __getitem__(self, name: str) -> FloatArray:
        if name == "time" and name not in self:
            return self.time
        stem, _, statistic = str(name).rpartition("-")
        if statistic in ("mean", "sd") and name not in self:
            return self.mean(stem) if statistic == "mean" else self.sd(stem)
        column = self._column(name)
        if self._data.values is None:
            raise InputError(
                f'the single runs were not kept. Ask for mean("{name}") or sd("{name}").'
            )
        return self._data.values[..., column]

    def mean(self, name: str) -> FloatArray:
        """Returns the mean of a column over the runs of an ensemble, at each time."""
        return self._statistic(self._data.mean, name)

    def sd(self, name: str) -> FloatArray:
        """Returns a column's sample standard deviation over an ensemble's runs, at each time."""
        return self._statistic(self._data.sd, name)

    def _statistic(self, table: FloatArray | None, name: str) -> FloatArray:
        if table is None:
            raise InputError("the result is a single run. Simulate with `runs` above one.")
        return table[:, self._column(name)]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the result to a file, in the format that the suffix picks.

        The formats are CSV, TSV, HDF5, PNG, SVG, PDF, HTML, XDMF, PVD, VTU, USD and OMEX. Only HDF5
        reads back, and OMEX runs again. With fields, HDF5 and XDMF are written as a pair. For a
        LEMS simulation, any other path is a folder, which receives the files that it names.
        """
        path = Path(os.path.expanduser(path))
        if self._protocol and self._protocol.end and is_folder(path):
            self._save_named_files(self._protocol, path)
        else:
            save_result(self._data, self._origin, path)

    @property
    def _protocol(self) -> Protocol | None:
        return getattr(self._origin.subject, "protocol", None) if self._origin else None

    def _save_named_files(self, protocol: Protocol, folder: Path) -> None:
        from mesocell.exporters.results.lems_files import save_files

        if not protocol.files:
            log.warning("%s: the simulation names no files, so this gets %s.", folder, _UNNAMED)
            self.save(folder / _UNNAMED)
            return
        step = max(protocol.step, self.settings.get("dt", 0))
        spacing = self.time[1] - self.time[0] if len(self.time) > 1 else math.inf
        for file in protocol.files:
            lacking = [name for name in file.columns if name not in self]
            if "runs" in self.settings:
                problem = "it holds one run, and not an ensemble. Make one, or save as .h5"
            elif lacking:
                problem = f"{listing(lacking)} was not recorded. Run without a selection"
            elif file.ids is not None and spacing > 1.5 * step:
                problem = "its events need a row at every step. Run without a number of points"
            else:
                continue
            raise InputError(f'{file.place}: cannot write "{file.name}": {problem}.')
        save_files(protocol.files, self.time, self.__getitem__, folder)

    def write_csv(self, stream: TextIO) -> None:
        """Writes the table to an open text stream."""
        write_table(self._data, stream)

    def plot(
        self,
        select: Sequence[str] | None = None,
        *,
        field: str | None = None,
        time: float | str | Sequence[float | str] | None = None,
        cut: str | None = None,
        along: str | None = None,
        log: bool = False,
    ) -> Figure:
        """Draws on a new pyplot figure. In a script, `matplotlib.pyplot.show()` opens it.

        By default it shows the columns and the first few fields. `select` shows only those
        columns, and `field` only that field: at the recorded times nearest to `time`, in the plane
        `cut` ("z", or "z = 1.5"), or as a kymograph `along` an axis. `log` is for the values.
        """
        from mesocell.exporters import plot

        if field is None and (time is not None or cut is not None or along is not None):
            if len(self.fields) != 1:
                hint = f"Name one of {listing(self.fields)}." if self.fields else "It has none."
                raise InputError(f"time, cut and along are for a `field` of the result. {hint}")
            field = self.fields[0]
        if field is not None:
            if select is not None:
                raise InputError("a plot shows the columns in `select`, or a `field`. Drop one.")
            return plot.show_field(self._data, self.field(field), time, cut, along, log)
        names = [select] if isinstance(select, str) else select
        columns = None if names is None else [self._column(name) for name in names]
        return plot.show(self._data, columns, log)

    def to_pandas(self, field: str | None = None) -> Any:
        """Returns a DataFrame with the columns of the CSV file, indexed by time.

        For a `field`, it has a row for each time and element. `attrs["units"]` has the units.
        """
        from mesocell.exporters.results import frames

        if field is None:
            return frames.data_frame(self._data)
        return frames.field_frame(self._data, self.field(field))

    def to_xarray(self, field: str | None = None) -> Any:
        """Returns a Dataset with a variable for each column, and its unit in the attribute `units`.

        For a `field`, it returns a DataArray by time and element, with the coordinates x, y, z and
        size.
        """
        from mesocell.exporters.results import frames

        if field is None:
            return frames.dataset(self._data, self.source)
        return frames.field_array(self._data, self.field(field))
