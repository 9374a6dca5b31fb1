"""The plain data of a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mesocell.ir.fields import Fields
from mesocell.version import __version__

FloatArray = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Columns:
    names: tuple[str, ...]
    units: tuple[str, ...]  # empty where the model does not say
    #: Tables and plots show this many. The rest are other measures of the same things, such as
    #: the amount beside a concentration, and are there to be asked for by name.
    shown: int


@dataclass(frozen=True, slots=True, eq=False)
class ResultData:
    time: FloatArray
    time_unit: str
    columns: Columns
    #: Points by columns; for an ensemble, runs by points by columns. None if only the mean and
    #: sd of an ensemble were kept.
    values: FloatArray | None
    #: What is needed to repeat the run. Every value can be written as JSON.
    settings: Mapping[str, Any]
    #: The model's id, and the name and SHA-256 of its file.
    source: Mapping[str, str]
    notices: tuple[str, ...] = ()
    #: Of an ensemble, points by columns.
    mean: FloatArray | None = None
    sd: FloatArray | None = None
    version: str = __version__
    fields: Fields | None = None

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


#: The `format` attribute of a result file, and the newest layout of one, which adds fields.
RESULT_FORMAT = "mesocell result"
RESULT_FORMAT_VERSION = 2
