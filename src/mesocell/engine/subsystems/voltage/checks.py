"""Refuses electrical cells whose parts do not fit together."""

import numpy as np

from mesocell.errors import InputError, suggestion
from mesocell.ir.model.electrical import Electrical, Places


def check_electrical(electrical: Electrical) -> None:
    sizes: dict[str, int] = {}
    named = [(p.id, p.size) for p in electrical.populations]
    for id, size in named + [(p.id, len(p)) for p in electrical.points]:
        if id in sizes or size < 1:
            fault = "is the name of two groups. Rename one" if size else "is empty. Remove it"
            raise InputError(f'"{id}" {fault}.')
        sizes[id] = size
    segments = {}
    for population in electrical.populations:
        cell, ids = population.cell, [density.id for density in population.cell.densities]
        if len(set(ids)) < len(ids):
            raise InputError(f'two channels of "{cell.id}" have one name. Rename one.')
        if cell.morphology:
            segments[population.id] = len(cell.morphology._segments)
        elif cell.conductor:
            segments[population.id] = len(cell.conductor.triangles)
        else:
            raise InputError(f'"{cell.id}" has no shape. Give it a morphology or a mesh.')

    def check(places: Places, count: int, user: str) -> None:
        if places.group not in sizes:
            raise InputError(
                f'{user}: there is no "{places.group}".{suggestion(places.group, sizes)}'
            )
        limits = sizes[places.group] - 1, segments.get(places.group, 1) - 1, 1
        for values, most in zip(
            (places.members, places.segments, places.fractions), limits, strict=True
        ):
            if values is not None and not (
                len(values) == count and ((values >= 0) & (values <= most)).all()
            ):
                raise InputError(f'{user}: a place lies outside "{places.group}". Correct it.')

    hosts = {p.id: p.places.group for p in electrical.points if isinstance(p.places, Places)}
    for points in electrical.points:
        for places in (points.places, points.peers):
            if isinstance(places, Places):
                check(places, len(points), f'"{points.id}"')
        if any(isinstance(x, np.ndarray) and len(x) != len(points) for x in points.values.values()):
            raise InputError(f'"{points.id}" needs one value for each of its {len(points)} points.')
        chain = [points.id]
        while chain[-1] in hosts:
            chain.append(hosts[chain[-1]])
            if chain[-1] in chain[:-1]:
                raise InputError(f'"{points.id}" is its own host. Put it on a cell.')
    for connections in electrical.connections:
        for places in (connections.sources, connections.targets):
            check(places, len(connections.sources), "a connection")
        if connections.targets.group in segments:
            raise InputError(f'a connection ends on "{connections.targets.group}". Use a synapse.')
