"""The plain data of a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mesocell.ir.arrays import FloatArray
from mesocell.ir.model.rules import Printed, Snapshot
from mesocell.ir.results.fields import Fields
from mesocell.ir.results.tracks import Tracks
from mesocell.version import __version__


@dataclass(frozen=True, slots=True)
class Columns:
    """The names and the units of a result's columns."""

    names: tuple[str, ...]
    units: tuple[str, ...]  # empty where the model does not say
    #: Tables and plots show this many. The rest are other measures of the same things, such as
    #: the amount beside a concentration, and are there to be asked for by name.
    shown: int


@dataclass(frozen=True, slots=True, eq=False)
class ResultData:
    """All that a run has recorded, with its settings and where its model came from."""

    time: FloatArray
    time_unit: str
    columns: Columns
    #: The values are points by columns or, for an ensemble, runs by points by columns. They are
    #: None if only the mean and sd of an ensemble were kept.
    values: FloatArray | None
    #: What is needed to repeat the run. Every value can be written as JSON.
    settings: Mapping[str, Any]
    #: The model's id, and the name and SHA-256 of its file.
    source: Mapping[str, str]
    notices: tuple[str, ...] = ()
    #: The mean and the standard deviation of an ensemble, as points by columns.
    mean: FloatArray | None = None
    sd: FloatArray | None = None
    version: str = __version__
    fields: Fields | None = None
    #: Where there are tracks, `fields` has the mesh, even if it has no field.
    tracks: Tracks | None = None
    #: What a model's interventions put on record, in order.
    reports: tuple[Snapshot | Printed, ...] = ()

    @property
    def title(self) -> str:
        """The model's id, or else the name of the file that was run."""
        names = (self.source.get(key) for key in ("model", "experiment", "file"))
        return next(filter(None, names), "")

    @property
    def method(self) -> str:
        """The solver, and what the rows are if not the course of one run."""
        parts = [self.settings.get("solver")]
        if self.settings.get("steady_state"):
            parts.append("steady state")
        if self.mean is not None:
            parts.append(f"mean ± sd of {self.settings['runs']:,} runs")
        return ", ".join(filter(None, parts))

    @property
    def typical(self) -> FloatArray:
        """The values of a single run, or the mean of an ensemble, as points by columns."""
        table = self.values if self.mean is None else self.mean
        assert table is not None
        return table

    def table(self) -> tuple[list[str], FloatArray]:
        """Headings and rows of the shown columns: `X`, or for an ensemble `X-mean` and `X-sd`."""
        shown = self.columns.shown
        names = self.columns.names[:shown]
        if self.mean is None or self.sd is None:
            assert self.values is not None
            return list(names), self.values[:, :shown]
        pairs = np.stack([self.mean[:, :shown], self.sd[:, :shown]], axis=-1)
        headings = [f"{name}-{statistic}" for name in names for statistic in ("mean", "sd")]
        return headings, pairs.reshape(len(self.time), 2 * shown)


def carrier(tracks: Tracks, species: str) -> int:
    """The number of the kind of body that a species is on or in."""
    return [kind.name for kind in tracks.kinds].index(species.partition("@")[2].partition(".")[0])


def body_counts(tracks: Tracks) -> list[list[int]]:
    """The number of bodies of each kind, at the first time and at the last."""
    kinds, points = tracks.bodies["kind"], tracks.bodies["point"]
    return [
        np.bincount(kinds[points == point], minlength=len(tracks.kinds)).tolist()
        for point in (0, tracks.points - 1)
    ]


def event_counts(tracks: Tracks) -> list[int]:
    """The number of events of each process."""
    return list(map(int, np.bincount(tracks.events["process"], minlength=len(tracks.processes))))


#: The `format` attribute of a result file, and its newest layout. 2 adds fields, 3 tracks, and
#: 4 checksums and warnings.
RESULT_FORMAT = "mesocell result"
RESULT_FORMAT_VERSION = 4
