"""Describes the geometry of a result and the layers that are drawn on it, for the page.

A layer's `kind` names its class in `page/layers.js` or `page/tracks.js`, which is given the rest of
its description.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mesocell.exporters.labels import length_unit
from mesocell.exporters.solid import EDGES, FACES, Solid
from mesocell.exporters.viewer.frames import Animation, Frame, fit
from mesocell.exporters.viewer.packing import Store, pack
from mesocell.exporters.viewer.tracks import TrackLayers
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results import ResultData
from mesocell.ir.results.fields import Field
from mesocell.notices import notify

_HIDDEN = 128  # in an element's flags, whose lower bits say which faces are exposed


def describe_scene(data: ResultData, store: Store, budget: int) -> dict[str, Any]:
    """Returns the description of the 3D view, and notifies what it leaves out.

    `budget` is the bytes that all in `store` may take.
    """
    assert data.fields is not None
    solids = {name: Solid(data.fields, name) for name in data.fields.spaces}
    low = np.min([solid.low for solid in solids.values()], axis=0)
    high = np.max([solid.high for solid in solids.values()], axis=0)
    # Single precision is enough about the centre, wherever that is.
    origin = (low + high) / 2
    squeeze = np.ones(3) if data.tracks else _squeeze(list(solids.values()), high - low)
    points = (data.fields.points - origin) * squeeze
    spaces = [_space(name, solid, points, store) for name, solid in solids.items()]
    fields = list(data.fields.by_name.values())
    tracks = data.tracks and TrackLayers(data.tracks, origin, store, budget)
    snapshot = tracks.snapshot if tracks else lambda _: {}
    animation = fit(fields, snapshot, len(data.time), budget - store.size - 8 * len(data.time))
    described = [
        _field(field, list(solids).index(field.space), frames, store)
        for field, frames in zip(fields, zip(*animation.frames.values(), strict=True), strict=True)
    ]
    layers: list[dict[str, Any]] = [{"kind": "outlines"}]
    if fields:
        layers += [
            {"kind": "field", "fields": described, "ramp": _ramp(), "isOptional": bool(tracks)}
        ]
    if tracks:
        layers += tracks.describe(list(animation.snapshots.values()), list(solids), _ramp())
    time = store.add(pack(data.time[list(animation.frames)], "f8"))
    _notify_reductions(animation, data, store.size > budget)
    largest = max(solids.values(), key=lambda solid: (solid.extent.sum(), not solid.is_sheet))
    axis = largest.thinnest
    return {
        "unit": length_unit(data.fields),
        "origin": origin.tolist(),
        "extent": ((high - low) * squeeze).tolist(),
        "start": {
            "axis": axis,
            "isTilted": not (largest.is_sparse or largest.is_flat.any()),
            "isCut": not (largest.is_sparse or tracks),
            "position": (largest.middle(axis) - origin[axis]) * squeeze[axis],
        },
        "time": time,
        "spaces": spaces,
        "layers": layers,
    }


def _squeeze(solids: Sequence[Solid], extent: FloatArray) -> FloatArray:
    """Returns the factor by which each axis is scaled.

    A missing axis is one unit thick, which would dwarf a geometry that is given in metres.
    """
    is_flat = np.all([solid.is_flat for solid in solids], axis=0)
    longest = extent[~is_flat].max(initial=0) or np.inf
    is_dwarfing = is_flat & (extent > 2 * longest)
    return np.where(is_dwarfing, longest / 10 / np.where(is_dwarfing, extent, 1), 1)


def _space(name: str, solid: Solid, points: FloatArray, store: Store) -> dict[str, Any]:
    count = solid.corners.shape[1]
    is_used = np.zeros(len(solid.points), bool)
    is_used[solid.corners] = True
    flags = np.packbits(solid.exposed, axis=1, bitorder="little")[:, 0]
    if hidden := int((~solid.is_shown).sum()):
        notify(
            f'{hidden:,} of the {len(flags):,} elements of "{name}" share a voxel with a larger '
            "one, which is drawn in their place."
        )
    return {
        "name": name,
        "cornerCount": count,
        "faces": FACES[count],
        "edges": EDGES[count],
        "points": store.add(pack(points[is_used], "f4", as_steps=True)),
        "corners": store.add(pack((np.cumsum(is_used) - 1)[solid.corners], "u4", as_steps=True)),
        "flags": store.add(pack(np.where(solid.is_shown, flags, _HIDDEN), "u1")),
    }


def _field(field: Field, space: int, frames: Sequence[Frame], store: Store) -> dict[str, Any]:
    lows, highs, positives = zip(*(frame.limits for frame in frames), strict=True)
    limits = (min(lows), max(highs), min(positives))
    return {
        "name": field.name,
        "unit": field.unit,
        "space": space,
        "limits": [float(limit) if math.isfinite(limit) else None for limit in limits],
        "frames": [(store.add(frame.packed), frame.exponent, frame.digits) for frame in frames],
    }


def _notify_reductions(animation: Animation, data: ResultData, is_over: bool) -> None:
    kept, points = len(animation.frames), len(data.time)
    times = f"at {kept:,} of the {points:,} recorded times"
    parts = ["to about three digits"] if animation.is_rounded else []
    if kept < points:
        parts.append(times)
    aim = "the page is over its budget, though" if is_over else "to keep the page small,"
    if data.fields and parts:
        notify(
            f"{aim} it has the fields only {' and '.join(parts)}. An .h5 or .xdmf file holds them "
            "whole. Record fewer fields to have more of each here."
        )
    if data.tracks and kept < points:
        notify(f"{aim} it has the tracks only {times}. An .h5 or .usd file holds them all.")


def _ramp() -> list[int]:
    """Returns red, green and blue for each of 256 steps: the colours of the plots."""
    from matplotlib import colormaps

    return [round(255 * part) for part in colormaps["viridis"](np.arange(256))[:, :3].ravel()]
