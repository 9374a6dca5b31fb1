"""Draws the plots and figures that a study describes."""

from typing import Any

from matplotlib.figure import Figure as Picture

from mesocell.errors import MesocellError
from mesocell.exporters.studies.charts.curves import draw_curves
from mesocell.exporters.studies.charts.surfaces import FLAT_KINDS, draw_surfaces
from mesocell.ir.study.outputs import Figure, Plot, Product

_PIXELS_PER_INCH = 100
_MOST_IN_LEGEND = 24


def draw_product(product: Product) -> Picture:
    """Draws a plot or a figure of plots. Names are drawn as they are, and never read as TeX."""
    output = product.output
    picture = Picture(layout="constrained")
    try:
        if isinstance(output, Figure):
            picture.set_size_inches(min(5.5 * output.columns, 40), min(3.8 * output.rows, 40))
            grid = picture.add_gridspec(output.rows, output.columns)
            for plot, rows, columns in output.panels:
                if plot in product.parts:
                    cells = grid[rows.start : rows.stop, columns.start : columns.stop]
                    _draw_plot(product.parts[plot], picture, cells)
            picture.suptitle(output.name, parse_math=False)
        else:
            assert isinstance(output, Plot)
            sizes = (output.width or 800), (output.height or 480)
            width, height = (min(max(x / _PIXELS_PER_INCH, 3), 40) for x in sizes)
            picture.set_size_inches(width, height)
            _draw_plot(product, picture, picture.add_gridspec()[0])
        picture.draw_without_rendering()
    except (ValueError, TypeError, OverflowError) as error:
        raise MesocellError(f"it cannot be drawn: {error}. Its numbers are in its CSV.") from None
    return picture


def _draw_plot(product: Product, picture: Picture, cells: Any) -> None:
    plot = product.output
    assert isinstance(plot, Plot)
    marks = [mark for mark in plot.marks if set(mark.data.values()) <= product.series.keys()]
    is_solid = plot.dimensions == 3 and any(mark.kind not in FLAT_KINDS for mark in marks)
    axes = picture.add_subplot(cells, projection="3d" if is_solid else None)
    entries = (draw_curves if plot.dimensions == 2 else draw_surfaces)(product, plot, marks, axes)
    axes.set_title(plot.name or product.id, parse_math=False)
    if entries and (len(entries) > 1 if plot.has_legend is None else plot.has_legend):
        handles, labels = map(list, zip(*entries[:_MOST_IN_LEGEND], strict=True))
        rest = len(entries) - len(labels)
        has_right_side = is_solid or any(mark.on_right for mark in marks)
        legend = axes.legend(
            handles,
            ["x"] * len(labels),  # a label that starts with an underscore would be left out
            title=f"({rest} more are not listed)" if rest else None,
            loc="center left",
            bbox_to_anchor=(1.16 if has_right_side else 1.01, 0.5),
            frameon=False,
            fontsize="small" if len(labels) <= 12 else "x-small",
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label if len(label) <= 40 else label[:39] + "…", parse_math=False)
