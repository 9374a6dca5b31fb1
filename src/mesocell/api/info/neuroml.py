"""Summarises a NeuroML or LEMS file, and the electrical cells of any model, as plain data."""

from pathlib import Path
from typing import Any

from mesocell.api.info.geometry import morphology_summary
from mesocell.ir.model import Model
from mesocell.ir.model.electrical import Cell, Electrical

_OF_A_SHAPE = ("pieces", "segments", "sections", "length_um", "area_um2", "volume_um3")


def with_protocol(summary: dict[str, Any], model: Model) -> dict[str, Any]:
    """Adds what a NeuroML or LEMS file says, in place of the equations that mesocell made of it."""
    protocol = model.protocol
    assert protocol is not None
    shapes = {id: morphology_summary(shape) for id, shape in protocol.morphologies.items()}
    settings = {"end": protocol.end, "step": protocol.step, "seed": protocol.seed}
    own: dict[str, Any] = {
        "populations": {id: group._asdict() for id, group in protocol.populations.items()},
        "connections": protocol.connections,
        "simulation": {key: x for key, x in settings.items() if protocol.end and x is not None},
        "files": [file.name for file in protocol.files],
        "recorded": list(protocol.shown),
    }
    if len(shapes) == 1:
        (shape,) = shapes.values()
        own |= {key: x for key, x in shape.items() if key not in ("kind", "format", "notices")}
    else:
        own["morphologies"] = {id: {k: x[k] for k in _OF_A_SHAPE} for id, x in shapes.items()}
    first = ("kind", "id", "name", "format", "time_unit", "default_solver")
    settable = {id: x for id, x in summary["parameters"].items() if "." in id and "/" not in id}
    rest = {key: x for key, x in summary.items() if key != "counts"} | {"parameters": settable}
    return {key: summary[key] for key in first} | own | rest


def cells_summary(electrical: Electrical) -> dict[str, Any]:
    return {
        "cells": {p.id: {"size": p.size, **_cell(p.cell)} for p in electrical.populations},
        "points": {points.id: len(points) for points in electrical.points},
    }


def _cell(cell: Cell) -> dict[str, Any]:
    counted = {} if cell.divisions is None else {"compartments": int(cell.divisions.sum())}
    return {**counted, "mechanisms": [density.id for density in cell.densities]}


def parts_summary(path: Path) -> dict[str, Any]:
    """Summarises a file with nothing to run, such as that of a channel."""
    from mesocell.importers.lems.model import read_parts

    format, components = read_parts(path)
    return {"kind": "components", "format": format, "components": components}
