"""Draws a field, as slices, as views from outside, or as a kymograph."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from mesocell.errors import InputError
from mesocell.exporters.labels import AXES, length_unit, with_unit
from mesocell.exporters.plot.kymograph import kymograph
from mesocell.exporters.plot.text import plain
from mesocell.exporters.solid import VIEWS, Solid
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results import ResultData
from mesocell.ir.results.fields import Field

#: What is this many times as long as it is wide is shown as a kymograph.
_SLENDER = 8
_DECADES = 6  # of a logarithmic colour scale, at most
_NOISE = 1e-6  # a field that varies by less than this part of its size is uniform
_MOST_VECTORS = 3000  # polygons that an SVG or PDF file holds as such


class Plane(NamedTuple):
    """A plane that cuts a space, normal to one axis, at a position in the coordinates' unit."""

    axis: int
    position: float | None = None  # None is the middle


class FieldPicture:
    """Draws one field into Matplotlib's panels.

    Without `cut` or `along`, the shape of the space chooses the kind of picture.
    """

    def __init__(
        self, data: ResultData, field: Field, cut: Plane | None, along: int | None, at_times: bool
    ) -> None:
        assert data.fields
        self._data, self._field, self._unit = data, field, length_unit(data.fields)
        self._solid = solid = Solid(data.fields, field.space)
        extent = np.where(solid.is_flat, 0, solid.extent)
        is_slender = extent.max() >= _SLENDER * np.median(extent) and not solid.is_sparse
        if is_slender and along is None and cut is None and not at_times and len(field) > 1:
            along = int(extent.argmax())
        self.along = along
        self._axis = solid.thinnest if cut is None else cut.axis
        self._is_cut = cut is not None or not (solid.is_sheet or solid.is_sparse)
        self._position = solid.middle(self._axis)
        if cut is not None and cut.position is not None:
            self._position = cut.position

    @property
    def aspect(self) -> float:
        """The height of one panel over its width."""
        right, up = self._solid.extent[list(VIEWS[self._axis][:2])]
        return 0.5 if self.along is not None else float(np.clip(up / (right or up), 0.25, 2))

    def draw(self, points: Sequence[int], log: bool, panels: Sequence[Axes]) -> None:
        """Draws a panel for each of the output times `points`, or one for a kymograph."""
        if self.along is not None:
            self._draw_kymograph(self.along, log, panels[0])
            return
        solid, axis = self._solid, self._axis
        elements, polygons = (
            solid.cut(axis, self._position) if self._is_cut else solid.outside(axis)
        )
        where = f"{AXES[axis]} = {self._position:.4g} {self._unit}"
        if not len(elements):
            raise InputError(
                f'the plane {where} does not cut "{self._field.space}", which reaches from '
                f"{solid.low[axis]:.4g} to {solid.high[axis]:.4g}. Choose another `cut`."
            )
        if not self._is_cut:
            where = f"seen along {AXES[axis]}"
        width = 0.3 if self._is_cut and not solid.is_sheet else 2 if self._is_cut else 0.6
        rows, drawn = self._field[list(points)][:, elements], []
        for panel, point, row in zip(panels, points, rows, strict=True):
            shapes = PolyCollection(polygons, array=row, edgecolors="face", linewidths=width)  # type: ignore[arg-type]
            shapes.set_antialiased(width > 0.5)  # or seams show between the elements of a slice
            shapes.set_rasterized(len(polygons) > _MOST_VECTORS)
            drawn.append(panel.add_collection(shapes))
            panel.margins(0.02)
            panel.autoscale_view()
            panel.set_aspect("equal")
            for side, number in zip((panel.xaxis, panel.yaxis), VIEWS[axis], strict=False):
                side.set_label_text(with_unit(AXES[number], self._unit))
                side.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
            moment = f"t = {self._data.time[point]:.6g} {self._data.time_unit}".strip()
            panel.set_title(f"{plain(moment)}\n{where}", size="medium")
            if len(panels) > 1:
                panel.label_outer()
        _colour(drawn, rows, with_unit(self._field.name, self._field.unit), log, panels)

    def _draw_kymograph(self, axis: int, log: bool, panel: Axes) -> None:
        edges, table, label = kymograph(self._field, self._solid, axis, self._unit)
        time = self._data.time
        moments = np.concatenate([time[:1], (time[1:] + time[:-1]) / 2, time[-1:]])
        mesh = panel.pcolormesh(edges, moments, table, rasterized=True)
        panel.set_xlabel(with_unit(AXES[axis], self._unit))
        panel.set_ylabel(plain(with_unit("time", self._data.time_unit)))
        _colour([mesh], table, label, log, [panel])


def _colour(
    drawn: Sequence[Collection], values: FloatArray, label: str, log: bool, panels: Sequence[Axes]
) -> None:
    """Gives all that is drawn one colour scale, and adds its bar."""
    usable = values[np.isfinite(values) & ((values > 0) | (not log))]
    low, high = (usable.min(), usable.max()) if usable.size else (1.0, 1.0)
    if high - low <= _NOISE * (size := max(abs(low), abs(high))):
        low, high = (low - size / 10, high + size / 10) if size else (0.0, 1.0)
    is_clipped = log and low < high / 10**_DECADES
    if log:
        norm: Any = LogNorm(high / 10**_DECADES if is_clipped else low, high)
    else:
        norm = Normalize(low, high)
    for shapes in drawn:
        shapes.set(norm=norm, cmap=colormaps["viridis"].with_extremes(bad="0.75"))
    label = plain(label)
    if usable.size < values.size:
        label += "\ngrey: no " + ("positive" if log else "finite") + " value"
    figure = panels[0].get_figure()
    assert isinstance(figure, FigureBase)
    extend = "min" if is_clipped else "neither"
    figure.colorbar(drawn[0], ax=list(panels), label=label, extend=extend, shrink=0.85)
