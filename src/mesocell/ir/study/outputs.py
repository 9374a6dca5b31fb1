"""The reports and plots of a study, and the numbers that fill them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mesocell.ir.arrays import FloatArray


class DataSet(NamedTuple):
    id: str
    label: str
    name: str
    generator: str


@dataclass(frozen=True, slots=True)
class Report:
    name: str
    data_sets: tuple[DataSet, ...]


@dataclass(frozen=True, slots=True)
class Axis:
    name: str = ""
    is_log: bool = False
    least: float | None = None
    most: float | None = None
    has_grid: bool = False
    is_reversed: bool = False


@dataclass(frozen=True, slots=True)
class Mark:
    """A curve, a shaded area or a surface."""

    name: str
    kind: str  # as SED-ML names its type, or "shadedArea"
    #: The data generator in each role: x, y, z, yTo, and errors such as yErrorUpper.
    data: Mapping[str, str]
    #: SED-ML's attributes, under keys such as "line.color".
    style: Mapping[str, str] = field(default_factory=dict)
    on_right: bool = False


@dataclass(frozen=True, slots=True)
class Plot:
    name: str
    dimensions: int
    marks: tuple[Mark, ...]
    #: Under "x", "y", "z" and "right".
    axes: Mapping[str, Axis]
    has_legend: bool | None = None
    #: In pixels.
    width: float | None = None
    height: float | None = None


class Panel(NamedTuple):
    plot: str
    rows: range
    columns: range


@dataclass(frozen=True, slots=True)
class Figure:
    name: str
    rows: int
    columns: int
    panels: tuple[Panel, ...]


Output = Report | Plot | Figure


class Dimension(NamedTuple):
    kind: str  # "repeat", "subtask" or "point"
    #: The ids by which a study can name it.
    owners: tuple[str, ...]


class Series(NamedTuple):
    values: FloatArray
    dimensions: tuple[Dimension, ...] = ()


@dataclass(frozen=True, slots=True, eq=False)
class Product:
    """An output with its numbers. A data set that could not be computed has none."""

    location: str  # of its document
    id: str
    output: Output
    data_sets: tuple[DataSet, ...] = ()
    series: Mapping[str, Series] = field(default_factory=dict)  # by the id of a data set
    #: Of a figure: its plots, by id.
    parts: Mapping[str, Product] = field(default_factory=dict)


def stacked(arrays: Sequence[FloatArray]) -> FloatArray:
    """Along a new first axis. Each gets the missing axes at its end, and is padded with NaN."""
    depth = max(array.ndim for array in arrays)
    shaped = [array.reshape(array.shape + (1,) * (depth - array.ndim)) for array in arrays]
    sizes = map(max, zip(*(array.shape for array in shaped), strict=True))
    whole = np.full((len(arrays), *sizes), np.nan)
    for number, array in enumerate(shaped):
        corner: tuple[int | slice, ...] = (number, *map(slice, array.shape))
        whole[corner] = array
    return whole
