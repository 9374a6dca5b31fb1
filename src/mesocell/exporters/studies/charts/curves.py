"""Draws two-dimensional plots: lines, error bars, bars and shaded areas."""

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np

from mesocell.exporters.studies.charts import styling
from mesocell.ir.arrays import FloatArray
from mesocell.ir.study.outputs import Mark, Plot, Product


def draw_curves(
    product: Product, plot: Plot, marks: Sequence[Mark], left: Any
) -> list[styling.Entry]:
    right: Any = left.twinx() if any(mark.on_right for mark in marks) else None
    tables = [styling.rows_of(product, mark) for mark in marks]
    bars = _Bars([(m, t) for m, t in zip(marks, tables, strict=True) if "bar" in m.kind.lower()])
    entries = []
    for number, (mark, table) in enumerate(zip(marks, tables, strict=True)):
        axes = right if mark.on_right else left
        for row in range(len(table["x"])):
            data = {role: rows[row] for role, rows in table.items()}
            if mark.kind == "points":
                handle = _draw_line(axes, mark, number, data)
            elif mark.kind == "shadedArea":
                fill = styling.colour(mark, number, "fill")
                alpha = None if "fill.color" in mark.style else 0.3
                handle = axes.fill_between(
                    data["x"], data["y"], data["yTo"], color=fill, alpha=alpha, linewidth=0
                )
            else:
                handle = bars.draw(axes, mark, number, data)
        entries.append((handle, mark.name or styling.name_of(product, mark.data["y"])))

    is_sideways = any(mark.kind.startswith("horizontal") for mark in marks)
    x, y = "yx" if is_sideways else "xy"
    on_left = [mark for mark in marks if not mark.on_right]
    styling.set_axis(left, "x", plot.axes["x"], styling.shared_name(product, marks, x))
    styling.set_axis(left, "y", plot.axes["y"], styling.shared_name(product, on_left, y))
    if right is None:
        left.spines[["top", "right"]].set_visible(False)
    else:
        name = styling.shared_name(product, [mark for mark in marks if mark.on_right], y)
        styling.set_axis(right, "y", plot.axes["right"], name)
    return entries


def _errors(data: dict[str, FloatArray], letter: str) -> FloatArray | None:
    sides = [data.get(f"{letter}Error{side}") for side in ("Lower", "Upper")]
    if sides[0] is None and sides[1] is None:
        return None
    return np.array([np.zeros_like(data["x"]) if side is None else abs(side) for side in sides])


def _draw_line(axes: Any, mark: Mark, number: int, data: dict[str, FloatArray]) -> Any:
    style = styling.line_style(mark, number, int(np.isfinite(data["x"] + data["y"]).sum()))
    across, up = _errors(data, "x"), _errors(data, "y")
    if across is None and up is None:
        return axes.plot(data["x"], data["y"], **style)[0]
    return axes.errorbar(data["x"], data["y"], up, across, elinewidth=0.8, **style)


class _Bars:
    """Places and draws the bars of one plot.

    Bars stand side by side, except that all stacked ones share one place.
    """

    def __init__(self, bars: Sequence[tuple[Mark, dict[str, FloatArray]]]) -> None:
        apart = sum(len(table["x"]) for mark, table in bars if "Stacked" not in mark.kind)
        self._has_stack = any("Stacked" in mark.kind for mark, _ in bars)
        self._places, self._taken = apart + self._has_stack, int(self._has_stack)
        gaps = np.diff(np.unique([x for _, table in bars for x in table["x"].ravel()]))
        gaps = gaps[np.isfinite(gaps)]
        self._width = 0.8 * (gaps.min() if len(gaps) else 1) / max(self._places, 1)
        self._tops: dict[tuple[bool, float, bool], float] = collections.defaultdict(float)

    def draw(self, axes: Any, mark: Mark, number: int, data: dict[str, FloatArray]) -> Any:
        x, y = data["x"], data["y"]
        place, bases = 0, np.zeros(len(x))
        if "Stacked" in mark.kind:
            for i in np.flatnonzero(np.isfinite(x + y)):
                bases[i] = self._tops[key := (mark.on_right, x[i], y[i] < 0)]
                self._tops[key] += y[i]
        else:
            place, self._taken = self._taken, self._taken + 1
        is_sideways = mark.kind.startswith("horizontal")
        return (axes.barh if is_sideways else axes.bar)(
            x + (place - (self._places - 1) / 2) * self._width,
            y,
            self._width,
            bases,
            color=styling.colour(mark, number, "fill"),
            edgecolor=mark.style.get("line.color"),
            **{"xerr" if is_sideways else "yerr": _errors(data, "y")},
        )
