"""The reports and plots of a study, and the numbers that fill them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mesocell.ir.arrays import FloatArray


class DataSet(NamedTuple):
    """One labelled entry of a report, which a data generator fills."""

    id: str
    label: str
    name: str
    generator: str


@dataclass(frozen=True, slots=True)
class Report:
    """An output that is a table of data sets."""

    name: str
    data_sets: tuple[DataSet, ...]


@dataclass(frozen=True, slots=True)
class Axis:
    """The label, the scale and the limits of one axis of a plot."""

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
    """An output that draws some marks on two or three axes."""

    name: str
    dimensions: int
    marks: tuple[Mark, ...]
    #: The axes, under the keys "x", "y", "z" and "right".
    axes: Mapping[str, Axis]
    has_legend: bool | None = None
    #: The width and the height are in pixels.
    width: float | None = None
    height: float | None = None


class Panel(NamedTuple):
    """The rows and the columns that one plot takes up in a figure."""

    plot: str
    rows: range
    columns: range


@dataclass(frozen=True, slots=True)
class Figure:
    """An output that lays out plots in a grid."""

    name: str
    rows: int
    columns: int
    panels: tuple[Panel, ...]


Output = Report | Plot | Figure


class Dimension(NamedTuple):
    """What one axis of a series runs over."""

    kind: str  # "repeat", "subtask" or "point"
    #: The ids by which a study can name it.
    owners: tuple[str, ...]


class Series(NamedTuple):
    """An array of results, with the meaning of each of its axes."""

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
    #: A figure has its plots here, by id.
    parts: Mapping[str, Product] = field(default_factory=dict)


def stacked(arrays: Sequence[FloatArray]) -> FloatArray:
    """Stacks arrays of unequal shapes along a new first axis.

    Each gets the missing axes at its end, and is padded with NaN.
    """
    depth = max(array.ndim for array in arrays)
    shaped = [array.reshape(array.shape + (1,) * (depth - array.ndim)) for array in arrays]
    sizes = map(max, zip(*(array.shape for array in shaped), strict=True))
    whole = np.full((len(arrays), *sizes), np.nan)
    for number, array in enumerate(shaped):
        corner: tuple[int | slice, ...] = (number, *map(slice, array.shape))
        whole[corner] = array
    return whole
