"""Reduces a field to a table over time and one axis, taken over each cross-section."""

import numpy as np
from scipy import sparse

from mesocell.exporters.labels import with_unit
from mesocell.exporters.solid import Solid
from mesocell.geometry.elements import in_runs
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results.fields import Field

_MOST_SLABS = 400


def kymograph(
    field: Field, solid: Solid, axis: int, unit: str
) -> tuple[FloatArray, FloatArray, str]:
    """Returns the edges of slabs about one element thick, times by slabs, and their label.

    Each element is spread evenly over its extent. A concentration is averaged by size, and a count
    is summed. Of any other selection, a result does not say which would be right.
    """
    edges, shares = _slabs(solid, axis)
    if field.name.strip().startswith("count("):
        divisors = np.diff(edges)
        label = with_unit(f"{field.name} per length", f"1/{unit}")
    else:
        is_concentration = field.name.strip().startswith("[")
        shares = shares.multiply(field.sizes).tocsr() if is_concentration else shares
        divisors = shares @ np.ones(field.shape[1])
        label = with_unit(
            f"mean {field.name}" + ("" if is_concentration else " of an element"), field.unit
        )
    with np.errstate(invalid="ignore"):
        table = np.array([shares @ field[point] / divisors for point in range(len(field))])
    return edges, table, label


def _slabs(solid: Solid, axis: int) -> tuple[FloatArray, sparse.csr_array]:
    """Returns the slabs' edges, and the part of each element in each, as slabs by elements."""
    lows, highs = solid.lows[:, axis], solid.highs[:, axis]
    extent = solid.extent[axis] or 1e-3 * solid.extent.max()
    count = round(extent / max(np.median(highs - lows), extent / _MOST_SLABS))
    count = count if solid.extent[axis] else 1
    starts, ends = (np.round((x - solid.low[axis]) / extent * count, 9) for x in (lows, highs))
    firsts = np.minimum(starts.astype(int), count - 1)
    spans = np.maximum(np.ceil(ends).astype(int) - firsts, 1)
    elements, steps = in_runs(spans)
    slabs = firsts[elements] + steps
    overlaps = np.minimum(ends[elements], slabs + 1) - np.maximum(starts[elements], slabs)
    widths = (ends - starts)[elements]
    parts = np.divide(overlaps, widths, out=np.ones(len(widths)), where=widths > 0)
    edges = solid.low[axis] + np.linspace(0, extent, count + 1)
    return edges, sparse.csr_array((parts, (slabs, elements)), (count, len(lows)))
