"""Describes the columns of a result, for the page."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mesocell.exporters.labels import by_axis_label
from mesocell.exporters.viewer.packing import Store, pack
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results import ResultData
from mesocell.notices import notify

#: The numbers of all curves together that a page holds without thinning them.
MOST_VALUES = 1_000_000
_FEWEST_POINTS = 200


def describe_series(data: ResultData, store: Store) -> dict[str, Any]:
    names, units, shown = data.columns.names, data.columns.units, data.columns.shown
    tables = {"values": data.typical} | ({} if data.sd is None else {"sd": data.sd})
    if len(data.time) == 1:
        return {
            "kind": "row",
            "names": names[:shown],
            "units": units[:shown],
            "values": store.add(pack(data.typical[0, :shown], "f8")),
        }
    points = len(data.time)
    # A thinned curve needs times of its own.
    kept = max(MOST_VALUES // max(1, shown * (len(tables) + 1)), _FEWEST_POINTS)
    is_whole = points * shown * len(tables) <= MOST_VALUES or points <= kept
    if not is_whole:
        notify(
            f"to keep the page small, each curve has at most {kept:,} of its {points:,} points: "
            "the lowest and the highest of each stretch. Select fewer columns to have them all."
        )
    time = store.add(pack(data.time, "f8")) if is_whole else None

    def curve(column: int) -> dict[str, Any]:
        rows = slice(None) if is_whole else _extremes(data.typical[:, column], (kept - 2) // 3)
        return {
            "name": names[column],
            "unit": units[column],
            "time": time if is_whole else store.add(pack(data.time[rows], "f8")),
            **{key: store.add(pack(table[rows, column], "f8")) for key, table in tables.items()},
        }

    groups = by_axis_label(data.columns, range(shown))
    panels = [{"label": label, "curves": list(map(curve, own))} for label, own in groups.items()]
    return {"kind": "courses", "panels": panels}


def _extremes(values: FloatArray, stretches: int) -> NDArray[Any]:
    """Returns the rows to keep of a curve that is thinned.

    They are both ends, and of each stretch its lowest row, its highest, and one that is not finite.
    """
    length = -(-len(values) // stretches)
    blocks = np.pad(values, (0, -len(values) % length), "edge").reshape(-1, length)
    is_finite, starts = np.isfinite(blocks), length * np.arange(len(blocks))
    rows = [
        starts + np.where(is_finite, blocks, np.inf).argmin(axis=1),
        starts + np.where(is_finite, blocks, -np.inf).argmax(axis=1),
        (starts + is_finite.argmin(axis=1))[~is_finite.all(axis=1)],
    ]
    return np.unique(np.concatenate([[0, len(values) - 1], *rows]))
