"""Draws three-dimensional plots: curves in space, surfaces, contours, heat maps and bars."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch

from mesocell.errors import InputError
from mesocell.exporters.studies.charts import styling
from mesocell.ir.arrays import FloatArray
from mesocell.ir.study.outputs import Axis, Mark, Plot, Product

#: These kinds are seen from above, with z as the colour.
FLAT_KINDS = ("contour", "heatMap")
_IN_ROWS = ("parametricCurve", "stackedCurves")


def draw_surfaces(
    product: Product, plot: Plot, marks: Sequence[Mark], axes: Any
) -> list[styling.Entry]:
    is_solid, entries = axes.name == "3d", []
    for number, mark in enumerate(marks):
        table = styling.rows_of(product, mark)
        name = mark.name or styling.name_of(product, mark.data["z"])
        if is_solid:  # matplotlib's axes in space cannot be logarithmic, so the data is
            for letter in (letter for letter in "xyz" if plot.axes[letter].is_log):
                table[letter] = np.log10(np.where(table[letter] > 0, table[letter], np.nan))
            entries.append((_draw_solid(axes, mark, number, *map(table.__getitem__, "xyz")), name))
        else:
            _draw_flat(axes, mark, plot.axes["z"], name, *_grid(*map(table.__getitem__, "xyz")))
    for letter in "xyz" if is_solid else "xy":
        axis, name = plot.axes[letter], styling.shared_name(product, marks, letter)
        if is_solid and axis.is_log:
            least, most = (np.log10(x) if x and x > 0 else None for x in (axis.least, axis.most))
            label = f"log10 {axis.name or name}"
            axis = replace(axis, name=label, is_log=False, least=least, most=most)
        styling.set_axis(axes, letter, axis, name)
    if is_solid:
        axes.set_box_aspect(None, zoom=0.88)  # which leaves room for the label of z
    return entries


def _grid(x: FloatArray, y: FloatArray, z: FloatArray) -> tuple[FloatArray, ...]:
    """Returns the points as a grid.

    Concatenated repeats are cut into rows again, where x or y first changes.
    """
    if len(x) == 1:
        lengths = [int(np.argmax(line[0] != line[0, 0])) for line in (x, y)]
        if (length := max(lengths)) > 1 and x.size % length == 0:
            x, y, z = (values.reshape(-1, length) for values in (x, y, z))
    if min(x.shape) < 2 or np.isnan(x + y).any():
        raise InputError("its points form no grid. Use a repeated task, or a parametricCurve.")
    return x, y, z


def _draw_solid(
    axes: Any, mark: Mark, number: int, x: FloatArray, y: FloatArray, z: FloatArray
) -> Any:
    if mark.kind in _IN_ROWS:
        style = styling.line_style(mark, number, x.shape[1])
        return [axes.plot(*row, **style)[0] for row in zip(x, y, z, strict=True)][-1]
    fill = styling.colour(mark, number, "fill")
    if mark.kind == "bar":
        known = np.isfinite(x + y + z)
        dx, dy = (0.7 * min(np.diff(np.unique(v[known])), default=1) for v in (x, y))
        axes.bar3d(x[known] - dx / 2, y[known] - dy / 2, 0, dx, dy, z[known], color=fill)
    elif mark.kind == "surfaceMesh":
        edge = mark.style.get("line.color", "0.25")
        axes.plot_surface(*_grid(x, y, z), color=fill, edgecolor=edge, linewidth=0.2)
    elif mark.kind == "contour":
        axes.contour(*_grid(x, y, z))
    else:
        axes.plot_surface(*_grid(x, y, z), cmap="viridis", alpha=0.85)
        if mark.kind == "surfaceContour":
            axes.contour(*_grid(x, y, z), colors="black", linewidths=0.7)
    return Patch(color=fill)


def _draw_flat(axes: Any, mark: Mark, axis: Axis, name: str, *grid: FloatArray) -> None:
    x, y, z = grid
    scale: dict[str, Any] = {"vmin": axis.least, "vmax": axis.most}
    if axis.is_log:
        scale, z = {"norm": LogNorm(axis.least or None, axis.most)}, np.where(z > 0, z, np.nan)
    if mark.kind == "heatMap":
        drawn = axes.pcolormesh(x, y, z, shading="nearest", rasterized=True, **scale)
    else:
        drawn = axes.contour(x, y, z, **scale)
    axes.figure.colorbar(drawn, ax=axes).set_label(axis.name or name, parse_math=False)
