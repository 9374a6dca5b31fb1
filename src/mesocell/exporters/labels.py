"""Makes the words on the axes of plots and of the viewer."""

from collections.abc import Iterable

from mesocell.ir.maths.units import Factor
from mesocell.ir.results import Columns
from mesocell.ir.results.fields import Fields

AXES = ("x", "y", "z")
_COUNTED = ("molecules", "vesicles", "rafts", "events")


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def length_unit(fields: Fields) -> str:
    return Factor("metre", multiplier=fields.unit).label()


def by_axis_label(columns: Columns, chosen: Iterable[int]) -> dict[str, list[int]]:
    """Groups the columns that can share an axis."""
    groups: dict[str, list[int]] = {}
    for column in chosen:
        unit, name = columns.units[column], columns.names[column]
        label = with_unit("concentration" if name.startswith("[") else "value", unit)
        is_count = name.startswith("count(") or unit in _COUNTED
        groups.setdefault(unit if is_count else label, []).append(column)
    return groups
