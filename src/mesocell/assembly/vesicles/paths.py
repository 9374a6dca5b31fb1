"""Reads the paths along which motors carry vesicles."""

import numpy as np

from mesocell.assembly.vesicles.bodies import Bodies
from mesocell.errors import InputError
from mesocell.ir.experiment.schema import PathTable
from mesocell.ir.model.vesicles import Path, Route


def read_path(bodies: Bodies, name: str, table: PathTable) -> tuple[Path, list[Route]]:
    path = _shape(bodies, table)
    step = bodies.length(table.step, "the step")
    wait = step / bodies.speed(table.speed)
    share = 0.5 if table.first_share is None else table.first_share
    if table.first_share is not None and table.dwell != "double":
        raise InputError('"first_share" goes with dwell = "double". Give that, or remove it.')
    if not 0 < share < 1:
        raise InputError(f'"first_share" is {share:g}. It must lie between 0 and 1.')
    dwells = (share * wait, (1 - share) * wait) if table.dwell == "double" else (wait,)
    entries: list[int] = []
    if table.join == "start":
        entries = np.setdiff1d(*path.branches.T).tolist() or [int(path.branches[0, 0])]
    kinds = [bodies.kind(each, "vesicle").name for each in table.vesicle or (None,)]
    return path, [
        Route(name, kind, tuple(entries), step, dwells, bodies.conditions(table, kind, (*kinds,)))
        for kind in dict.fromkeys(kinds)
    ]


def _shape(bodies: Bodies, table: PathTable) -> Path:
    points = np.array([bodies.point(values, "a point") for values in table.points])
    count = len(points)
    rows = [(i, i + 1.0) for i in range(count - 1)] if table.branches is None else table.branches
    if count < 2 or not rows:
        raise InputError("a path needs two points or more, and a branch between them.")
    for row in rows:
        if len(row) not in (2, 3) or not all(end in range(count) for end in row[:2]):
            raise InputError(
                f"the branch [{', '.join(f'{x:g}' for x in row)}] must be the numbers of two "
                f"points, from 0 to {count - 1}, and perhaps a weight."
            )
        if not all(0 < weight < np.inf for weight in row[2:]):
            raise InputError(f"a branch has the weight {row[-1]:g}. It must be above zero.")
    branches = np.array([row[:2] for row in rows], np.int32)
    lengths = np.linalg.norm(np.subtract(*points[branches.T]), axis=1)
    if lengths.min() < 1e-12:
        first, second = branches[lengths.argmin()]
        raise InputError(f"points {first} and {second} are the same. Remove one of them.")
    return Path(points, branches, np.array([(*row, 1.0)[2] for row in rows]))
