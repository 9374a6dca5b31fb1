"""Reads the reports, plots, figures and styles of a SED-ML file."""

import re
from typing import Any

from mesocell.errors import InputError
from mesocell.importers.sedml import elements as e
from mesocell.ir.study import find
from mesocell.ir.study.outputs import Axis, DataSet, Figure, Mark, Output, Panel, Plot, Report

_CURVES = ("points", "bar", "barStacked", "horizontalBar", "horizontalBarStacked")
_SURFACES = ("parametricCurve", "surfaceMesh", "surfaceContour", "contour", "heatMap")
_SURFACES_IN_ROWS = ("stackedCurves", "bar")
_ERRORS = [f"{axis}Error{side}" for axis in "xy" for side in ("Lower", "Upper")]
_AXES = {"x": "xAxis", "y": "yAxis", "z": "zAxis", "right": "rightYAxis"}
_KINDS = {
    "line": ("none", "solid", "dash", "dot", "dashDot", "dashDotDot"),
    "marker": (
        *("none", "square", "circle", "diamond", "xCross", "plus", "star", "hDash", "vDash"),
        *("triangleUp", "triangleDown", "triangleLeft", "triangleRight"),
    ),
}
_MOST_PANELS = 30  # along each side of a figure


class OutputReader:
    """Reads the outputs of one document, and resolves the styles that they name."""

    def __init__(self, root: Any) -> None:
        self._styles = {style.get("id", ""): style for style in e.listed(root, "Styles")}

    def read(self, element: Any) -> Output:
        kind, name = e.tag(element), element.get("name", "")
        if kind == "report":
            data_sets = e.each(e.listed(element, "DataSets"), _data_set)
            if len(set(ids := [data_set.id for data_set in data_sets])) < len(ids):
                raise InputError(f'two data sets are "{max(ids, key=ids.count)}". Rename one.')
            return Report(name, data_sets)
        if kind == "figure":
            rows, columns = (
                e.count(element, key, least=1, most=_MOST_PANELS) for key in ("numRows", "numCols")
            )
            panels = e.each(e.listed(element, "SubPlots"), lambda p: _panel(p, rows, columns))
            return Figure(name, rows, columns, panels)
        if kind not in ("plot2D", "plot3D"):
            raise e.unsupported(element)
        members = e.in_order(e.listed(element, "Curves" if kind == "plot2D" else "Surfaces"))
        return Plot(
            name,
            int(kind[4]),
            e.each(members, self._mark),
            {key: _axis(element, key, members) for key in _AXES},
            e.flag(element, "legend") if element.get("legend") else None,
            e.optional(element, "width"),
            e.optional(element, "height"),
        )

    def _mark(self, element: Any) -> Mark:
        kind, keys = e.tag(element), {"x": "xDataReference", "y": "yDataReference"}
        if kind == "shadedArea":
            keys |= {"y": "yDataReferenceFrom", "yTo": "yDataReferenceTo"}
        elif kind == "surface":
            kind = e.choice(element, "type", _SURFACES + _SURFACES_IN_ROWS, "parametricCurve")
            keys["z"] = "zDataReference"
        elif kind == "curve":
            kind = e.choice(element, "type", _CURVES, "points")
            keys |= {key: key for key in _ERRORS if element.get(key)}
        else:
            raise e.unsupported(element)
        return Mark(
            element.get("name", ""),
            kind,
            {role: e.text(element, key) for role, key in keys.items()},
            self._style(element.get("style", "")),
            e.choice(element, "yAxis", ("left", "right"), "left") == "right",
        )

    def _style(self, id: str) -> dict[str, str]:
        style: dict[str, str] = {}
        seen = set()
        while id:
            if id in seen:
                raise InputError(f'style "{id}" is based on itself. Remove its baseStyle.')
            seen.add(id)
            element = find(self._styles, id, "style")
            for part in e.each(e.children(element), _style_part):
                style = part | style
            id = element.get("baseStyle", "")
        return style


def _style_part(element: Any) -> dict[str, str]:
    part, found = e.tag(element), {}
    for key, value in element.attrib.items():
        if key == "type" and part in _KINDS:
            value = e.choice(element, key, _KINDS[part], "none")
        elif key in ("color", "fill", "lineColor"):
            value = "#" + value.strip().removeprefix("#")
            if not re.fullmatch(r"#([0-9a-fA-F]{2}){3,4}", value):
                raise InputError(f'the colour is "{value[1:]}". Write it as RRGGBB or RRGGBBAA.')
        elif key in ("size", "thickness", "lineThickness"):
            value = str(min(abs(e.number(element, key)), 100))
        found[f"{part}.{key}"] = value
    return found


def _data_set(element: Any) -> DataSet:
    id, name = e.text(element, "id", "dataReference"), element.get("name", "")
    return DataSet(id, element.get("label") or name or id, name, e.text(element, "dataReference"))


def _axis(plot: Any, key: str, marks: list[Any]) -> Axis:
    """Reads an axis. Before Version 4, each curve said whether its axes are logarithmic."""
    if (element := plot.find(f"{{*}}{_AXES[key]}")) is None:
        return Axis(is_log=key != "right" and any(e.flag(m, f"log{key.upper()}") for m in marks))
    return Axis(
        element.get("name", ""),
        e.choice(element, "type", ("linear", "log10", "log"), "linear") != "linear",
        e.optional(element, "min"),
        e.optional(element, "max"),
        e.flag(element, "grid"),
        e.flag(element, "reverse"),
    )


def _panel(element: Any, rows: int, columns: int) -> Panel:
    def span(key: str, size: int) -> range:
        first = e.count(element, key, least=1, most=size) - 1
        is_wide = element.get(f"{key}Span")
        width = e.count(element, f"{key}Span", least=1, most=size - first) if is_wide else 1
        return range(first, first + width)

    return Panel(e.text(element, "plot"), span("row", rows), span("col", columns))
