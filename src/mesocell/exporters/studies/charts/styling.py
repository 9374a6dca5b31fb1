"""Translates SED-ML's styles and axes for Matplotlib, for curves and surfaces alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray
from mesocell.ir.study.outputs import Axis, Mark, Product, stacked

#: What a legend shows: something drawn, and its name.
Entry = tuple[Any, str]

_LINES = {
    "none": "none",
    "solid": "-",
    "dash": "--",
    "dot": ":",
    "dashDot": "-.",
    "dashDotDot": (0, (5, 1.5, 1, 1.5, 1, 1.5)),
}
_MARKERS = {
    "none": "none",
    "square": "s",
    "circle": "o",
    "diamond": "D",
    "xCross": "x",
    "plus": "+",
    "star": "*",
    "triangleUp": "^",
    "triangleDown": "v",
    "triangleLeft": "<",
    "triangleRight": ">",
    "hDash": "_",
    "vDash": "|",
}
_SIZES = {
    "line.thickness": "linewidth",
    "marker.size": "markersize",
    "marker.lineThickness": "markeredgewidth",
}
_COLOURS = {"marker.fill": "markerfacecolor", "marker.lineColor": "markeredgecolor"}


def colour(mark: Mark, number: int, part: str = "line") -> str:
    return mark.style.get(f"{part}.color", f"C{number % 10}")


def line_style(mark: Mark, number: int, points: int) -> dict[str, Any]:
    """Returns Matplotlib's keywords for a curve.

    After ten curves the colours repeat, so the dashes change. A lone point needs a marker.
    """
    style = mark.style
    line = style.get("line.type", ("solid", "dash", "dot", "dashDot")[number // 10 % 4])
    return {
        "color": colour(mark, number),
        "linestyle": _LINES[line],
        "marker": _MARKERS[style.get("marker.type", "circle" if points == 1 else "none")],
        **{name: float(style[key]) for key, name in _SIZES.items() if key in style},
        **{name: style[key] for key, name in _COLOURS.items() if key in style},
    }


def name_of(product: Product, generator: str) -> str:
    return next(d.name or d.id for d in product.data_sets if d.id == generator)


def shared_name(product: Product, marks: Sequence[Mark], role: str) -> str:
    names = {name_of(product, mark.data[role]) for mark in marks}
    return names.pop() if len(names) == 1 else ""


def rows_of(product: Product, mark: Mark) -> dict[str, FloatArray]:
    """Returns the data in each role, as tables of one shape with a row for each line."""
    arrays = [np.atleast_1d(product.series[id].values.squeeze()) for id in mark.data.values()]
    shapes = " and ".join(str(array.shape) for array in arrays)
    if len({array.ndim for array in arrays if array.size > 1}) == 1:
        long = iter(stacked([array for array in arrays if array.size > 1]))
        arrays = [next(long) if array.size > 1 else array for array in arrays]
    try:
        arrays = list(np.broadcast_arrays(*arrays))
    except ValueError:
        raise InputError(f"data of the shapes {shapes} cannot be paired in a plot.") from None
    tables = (np.where(np.isfinite(a), a, np.nan).reshape(-1, a.shape[-1]) for a in arrays)
    return dict(zip(mark.data, tables, strict=True))


def set_axis(axes: Any, letter: str, axis: Axis, default_name: str) -> None:
    getattr(axes, f"set_{letter}label")(axis.name or default_name, parse_math=False)
    if axis.is_log:
        getattr(axes, f"set_{letter}scale")("log")
    limits = [None if axis.is_log and (x or 0) <= 0 else x for x in (axis.least, axis.most)]
    if limits != [None, None]:
        getattr(axes, f"set_{letter}lim")(*limits)
    if axis.is_reversed:
        getattr(axes, f"invert_{letter}axis")()
    if axis.has_grid and axes.name != "3d":
        axes.grid(True, axis=letter, alpha=0.4)
