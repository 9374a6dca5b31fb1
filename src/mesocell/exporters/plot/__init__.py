"""Draws a result as a Matplotlib figure."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mesocell.errors import InputError
from mesocell.exporters.plot.columns import draw_columns, height_of
from mesocell.exporters.plot.fields import FieldPicture
from mesocell.exporters.plot.options import Times, read_axis, read_plane, read_times
from mesocell.exporters.plot.text import plain
from mesocell.ir.results import ResultData
from mesocell.ir.results.fields import Field

_WIDTH = 8  # inches
_MOST_FIELDS, _SNAPSHOTS = 4, 4


def write_plot(data: ResultData, path: Path, format: str) -> None:
    figure = Figure(layout="constrained")
    _draw(data, None, False, figure)
    figure.savefig(path, format=format, dpi=130)


def show(data: ResultData, columns: Sequence[int] | None, log: bool) -> Figure:
    """Plots columns. Without `columns`, it plots the shown ones and the first few fields."""
    with _pyplot_figure() as figure:
        _draw(data, columns, log, figure)
    return figure


def show_field(
    data: ResultData,
    field: Field,
    time: Times | None,
    cut: str | None,
    along: str | None,
    log: bool,
) -> Figure:
    assert data.fields
    if along is not None and (time is not None or cut is not None):
        raise InputError("a kymograph shows all times and the whole space. Drop time and cut.")
    plane = None if cut is None else read_plane(cut, data.fields.unit)
    axis = None if along is None else read_axis(along)
    spread = np.unique(np.linspace(0, len(field) - 1, _SNAPSHOTS).round().astype(int)).tolist()
    points = spread if time is None else read_times(time, data)
    picture = FieldPicture(data, field, plane, axis, time is not None)
    count = len(points) if picture.along is None else 1
    across = min(count, 4 if picture.aspect > 1.2 else 2 if count <= 4 else 3)
    down = -(-count // across)
    with _pyplot_figure() as figure:
        height = min((_WIDTH - 2) / across * picture.aspect, 5)
        figure.set_size_inches(_WIDTH, 1 + down * (height + 0.6))
        panels = [figure.add_subplot(down, across, number + 1) for number in range(count)]
        picture.draw(points, log, panels)
        _set_title(data, figure)
    return figure


@contextlib.contextmanager
def _pyplot_figure() -> Iterator[Figure]:
    from matplotlib import pyplot

    figure = pyplot.figure(layout="constrained")
    try:
        yield figure
    except BaseException:
        pyplot.close(figure)  # or a notebook would show it half drawn
        raise


def _draw(data: ResultData, columns: Sequence[int] | None, log: bool, figure: Figure) -> None:
    fields = list(data.fields.by_name.values()) if data.fields and columns is None else []
    columns = range(data.columns.shown) if columns is None else columns
    height = height_of(data, columns)
    _set_title(data, figure)
    if not fields:
        figure.set_size_inches(_WIDTH, height)
        draw_columns(data, columns, log, figure)
        return
    across = min(len(fields), 2)
    down = -(-min(len(fields), _MOST_FIELDS) // across)
    heights = (height - 1, 3.2 * down)
    figure.set_size_inches(_WIDTH, sum(heights))
    parts = figure.add_gridspec(2, height_ratios=heights)
    draw_columns(data, columns, log, figure.add_subfigure(parts[0]))
    lower = figure.add_subfigure(parts[1])
    for number, field in enumerate(itertools.islice(fields, _MOST_FIELDS), 1):
        panel = lower.add_subplot(down, across, number)
        FieldPicture(data, field, None, None, False).draw([len(field) - 1], log, [panel])
    if len(fields) > _MOST_FIELDS:
        lower.supxlabel(f"the first {_MOST_FIELDS} of {len(fields):,} fields", size="small")


def _set_title(data: ResultData, figure: Figure) -> None:
    method = f" ({data.method})" if data.method else ""
    figure.suptitle(f"{plain(data.title)}{method}".strip())
