"""A result as a picture: a panel for each unit, or bars for a single row."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mesocell.ir.result import FloatArray, ResultData

_MOST_PANELS, _MOST_LABELS, _MOST_BARS = 4, 16, 30
_STYLES = ("-", "--", ":", "-.")


def draw(data: ResultData, columns: Sequence[int], figure: Figure) -> None:
    table = data.values if data.mean is None else data.mean
    assert table is not None
    title = data.source.get("model") or Path(data.source.get("file", "")).name
    if len(data.time) == 1:
        _draw_bars(data, table[0], columns, figure)
    else:
        panels = _panels(data, columns)
        figure.set_size_inches(8, 2 + 2.4 * len(panels))
        axes = figure.subplots(len(panels), 1, sharex=True, squeeze=False)[:, 0]
        for panel, (label, members) in zip(axes, panels.items(), strict=True):
            _draw_curves(data, table, members, panel)
            panel.set_ylabel(label)
        axes[-1].set_xlabel(f"time ({data.time_unit})" if data.time_unit else "time")
    runs = "" if data.mean is None else f", mean ± sd of {data.settings['runs']:,} runs"
    figure.suptitle(f"{title} ({data.settings['solver']}{runs})".strip(), parse_math=False)


def _panels(data: ResultData, columns: Sequence[int]) -> dict[str, list[int]]:
    panels: dict[str, list[int]] = {}
    for column in columns:
        unit, name = data.columns.units[column], data.columns.names[column]
        kind = "concentration" if name.startswith("[") else "value"
        label = (
            unit
            if name.startswith("count(") or unit == "molecules"
            else f"{kind} ({unit})"
            if unit
            else kind
        )
        if label not in panels and len(panels) >= _MOST_PANELS - 1:
            label = "others (mixed units)"
        panels.setdefault(label, []).append(column)
    return panels or {"value": []}


def _draw_curves(data: ResultData, table: FloatArray, columns: list[int], panel: Axes) -> None:
    # With many curves, the legend names those that move most.
    movement = np.ptp(np.nan_to_num(table[:, columns], posinf=0, neginf=0), axis=0)
    named = {columns[i] for i in np.argsort(-movement, kind="stable")[:_MOST_LABELS]}
    if rest := [column for column in columns if column not in named]:
        lines = panel.plot(data.time, table[:, rest], color="0.8", linewidth=0.6)
        lines[0].set_label(f"{len(rest)} more")
    for number, column in enumerate(c for c in columns if c in named):
        colour, values = colormaps["tab10"](number % 10), table[:, column]
        # A leading underscore would hide a name from the legend.
        label = data.columns.names[column].replace("_", " _", data.columns.names[column][0] == "_")
        panel.plot(data.time, values, _STYLES[number // 10], color=colour, label=label)
        if data.sd is not None:
            spread = data.sd[:, column]
            panel.fill_between(
                data.time, values - spread, values + spread, color=colour, alpha=0.2, linewidth=0
            )
    panel.margins(x=0)
    panel.spines[["top", "right"]].set_visible(False)
    if columns:
        size = "small" if len(columns) <= 10 else "x-small"
        panel.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), frameon=False, fontsize=size)


def _draw_bars(data: ResultData, row: FloatArray, columns: Sequence[int], figure: Figure) -> None:
    row = np.nan_to_num(row, posinf=0, neginf=0)
    largest = sorted(columns, key=lambda column: -abs(row[column]))[:_MOST_BARS]
    figure.set_size_inches(8, 1.5 + 0.25 * len(largest))
    panel = figure.subplots()
    panel.barh([data.columns.names[column] for column in largest], row[largest])
    panel.invert_yaxis()
    panel.spines[["top", "right"]].set_visible(False)
    units = {data.columns.units[column] for column in largest}
    label = f"value ({units.pop()})" if len(units) == 1 and "" not in units else "value"
    cut = f", the {len(largest)} largest of {len(columns):,}" if len(largest) < len(columns) else ""
    panel.set_xlabel(label + cut)


def write_plot(data: ResultData, path: Path, format: str) -> None:
    figure = Figure(layout="constrained")
    draw(data, range(data.columns.shown), figure)
    figure.savefig(path, format=format, dpi=130)
