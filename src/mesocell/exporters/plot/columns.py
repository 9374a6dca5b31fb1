"""Draws columns, as a panel of curves for each unit, or as bars for a single row."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from mesocell.exporters.labels import by_axis_label, with_unit
from mesocell.exporters.plot.text import plain
from mesocell.ir.results import ResultData

_MOST_PANELS, _MOST_LABELS, _MOST_BARS, _LONGEST_NAME = 4, 16, 30, 40
_STYLES = ("-", "--")
_MIXED = "others (mixed units)"


def height_of(data: ResultData, columns: Sequence[int]) -> float:
    """Returns the height of the picture of these columns, in inches."""
    if len(data.time) == 1:
        return 1.5 + 0.25 * min(len(columns), _MOST_BARS)
    return 2 + 2.4 * len(_panels(data, columns))


def draw_columns(data: ResultData, columns: Sequence[int], log: bool, figure: FigureBase) -> None:
    if len(data.time) == 1:
        _draw_bars(data, columns, log, figure.add_subplot())
        return
    panels = _panels(data, columns)
    axes = figure.subplots(len(panels), 1, sharex=True, squeeze=False)[:, 0]
    for panel, (label, members) in zip(axes, panels.items(), strict=True):
        _draw_curves(data, members, label == _MIXED, panel)
        panel.set_ylabel(plain(label))
        if log:
            panel.set_yscale("log", nonpositive="mask")
    axes[-1].set_xlabel(plain(with_unit("time", data.time_unit)))


def _panels(data: ResultData, columns: Sequence[int]) -> dict[str, list[int]]:
    groups = list(by_axis_label(data.columns, columns).items())
    if len(groups) > _MOST_PANELS:
        rest = [column for _, members in groups[_MOST_PANELS - 1 :] for column in members]
        groups[_MOST_PANELS - 1 :] = [(_MIXED, rest)]
    return dict(groups) or {"value": []}


def _name(data: ResultData, column: int, needs_unit: bool) -> str:
    name = plain(data.columns.names[column], _LONGEST_NAME)
    return with_unit(name, plain(data.columns.units[column]) if needs_unit else "")


def _draw_curves(data: ResultData, columns: list[int], is_mixed: bool, panel: Axes) -> None:
    table = data.typical
    # With many curves, the legend names those that move most.
    movement = np.ptp(np.nan_to_num(table[:, columns], posinf=0, neginf=0), axis=0)
    named = {columns[i] for i in np.argsort(-movement, kind="stable")[:_MOST_LABELS]}
    if rest := [column for column in columns if column not in named]:
        lines = panel.plot(data.time, table[:, rest], color="0.8", linewidth=0.6)
        lines[0].set_label(f"{len(rest)} more")
    for number, column in enumerate(c for c in columns if c in named):
        colour, values = colormaps["tab10"](number % 10), table[:, column]
        label = _name(data, column, is_mixed)
        if gaps := int((~np.isfinite(values)).sum()):
            label += f" ({gaps:,} not finite)"
        # A leading underscore would hide a name from the legend.
        label = f" {label}" if label.startswith("_") else label
        style = _STYLES[number // 10] + ("." if gaps else "")
        panel.plot(data.time, values, style, color=colour, label=label, markersize=3)
        if data.sd is not None:
            with np.errstate(invalid="ignore"):
                band = values - data.sd[:, column], values + data.sd[:, column]
            panel.fill_between(data.time, *band, color=colour, alpha=0.2, linewidth=0)
    panel.set_xlim(data.time[0], data.time[-1])
    panel.spines[["top", "right"]].set_visible(False)
    if columns:
        size = "small" if len(columns) <= 10 else "x-small"
        panel.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False, fontsize=size)


def _draw_bars(data: ResultData, columns: Sequence[int], log: bool, panel: Axes) -> None:
    """Draws a bar and a number for each value. One that is not finite has only its number."""
    row = data.typical[0]
    sizes = np.where(np.isnan(row), np.inf, abs(row))
    largest = sorted(columns, key=lambda column: -sizes[column])[:_MOST_BARS]
    units = {data.columns.units[column] for column in largest}
    lengths = np.nan_to_num(row[largest], posinf=0, neginf=0)
    names = [_name(data, column, len(units) > 1) for column in largest]
    panel.barh(range(len(largest)), lengths, log=log and bool((lengths > 0).any()))
    panel.set_yticks(range(len(largest)), names)
    panel.invert_yaxis()
    beside = panel.get_yaxis_transform()
    for place, value in enumerate(row[largest]):
        panel.text(1.01, place, f"{value + 0:.4g}", va="center", size="small", transform=beside)
    panel.spines[["top", "right"]].set_visible(False)
    label = with_unit("value", units.pop() if len(units) == 1 else "")
    cut = f", the {len(largest)} largest of {len(columns):,}" if len(largest) < len(columns) else ""
    panel.set_xlabel(plain(label) + cut)
