"""Reads the vesicles and rafts that are there at the start."""

from collections.abc import Iterator

import numpy as np

from mesocell.assembly.regions import selector
from mesocell.assembly.tables import checked_id, in_table
from mesocell.assembly.vesicles.bodies import Bodies, bare
from mesocell.engine.methods.options import whole
from mesocell.errors import InputError
from mesocell.geometry.places import element_at, elements_within
from mesocell.ir.experiment.schema import GroupTable
from mesocell.ir.model.vesicles import LUMEN, BodyKind, Group

_MOST_BODIES = 50_000_000


def read_groups(bodies: Bodies) -> tuple[Group, ...]:
    """Returns the groups in the order in which they are to be placed.

    Those at given points go first, and then the larger, which are harder to fit.
    """
    groups: list[Group] = []
    for name, table in bodies.kind_tables.items():
        label = bodies.label(name)
        for number, group in enumerate((table, *table.group)):
            own = f"[{label[:-1]}.group]] {number}" if number else label
            with in_table(own):
                groups += _groups(bodies, own, bodies.kinds[name], group)
    groups.sort(key=lambda group: (not group.points, -bodies.kinds[group.kind].diameter))
    return tuple(groups)


def _groups(bodies: Bodies, label: str, kind: BodyKind, table: GroupTable) -> Iterator[Group]:
    contents = {f"{name}@{kind.name}": count for name, count in table.surface.items()}
    contents |= {f"{name}@{kind.name}{LUMEN}": count for name, count in table.lumen.items()}
    for name, count in contents.items():
        checked_id(name.rpartition("@")[0])
        if bodies.declare_carried(name).seat == "link" and count:
            raise InputError(f'"{bare(name)}" is a link, which only a reaction can make.')
    points = tuple(bodies.point(values, '"at"') for values in table.at)
    count = len(points) if table.count is None else whole(table.count, "count", 0, _MOST_BODIES)
    if points and (count != len(points) or table.region or table.where is not None):
        raise InputError('"at" has one point for each, so remove "count", "region" and "where".')
    if table.count is None and not points and (any(contents.values()) or table.fixed):
        raise InputError('say how many there are at the start, with "count" or "at".')
    elements = elements_within(bodies.domain, [kind.place], table.region, selector(table.where))[
        kind.place
    ]
    group = Group(label, kind.name, count, elements, points, contents, table.fixed)
    if points and kind.is_raft:
        for point in points:
            face = element_at(bodies.domain, [kind.place], point)[1]
            yield group._replace(number=1, elements=np.array([face], np.int32), points=())
    elif count:
        yield group
