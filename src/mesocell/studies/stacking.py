"""Puts what a task recorded for one variable into one array, shaped as BioSimulators does."""

from collections.abc import Collection

import numpy as np

from mesocell.ir.study import Document, Task, Variable, find
from mesocell.ir.study.outputs import Dimension, Series, stacked
from mesocell.studies.tasks import Outcome


def stack_outcome(
    document: Document, id: str, outcome: Outcome, variable: Variable, models: Collection[str]
) -> Series | None:
    """Returns what a task recorded for one variable, as one array.

    A repeated task adds two dimensions, its repeats and its subtasks, or else concatenates.

    A subtask that runs none of `models` gives nothing, which is NaN where it needs a place.
    """
    task = find(document.tasks, id, "task")
    if isinstance(task, Task):
        assert isinstance(outcome, dict)
        if task.model not in models:
            return None
        return Series(outcome[variable.target], (Dimension("point", (id,)),))
    assert isinstance(outcome, list)
    parts = [
        stack_outcome(document, subtask.task, inner, variable, models)
        for repeat in outcome
        for subtask, inner in zip(task.subtasks, repeat, strict=True)
    ]
    if not (present := [part for part in parts if part]):
        return None
    inner_dimensions = _merged(present)
    # A function along named dimensions needs them apart.
    if task.concatenates and not variable.dimensions:
        rows = [row for part in present for row in part.values]
        return Series(stacked(rows) if inner_dimensions[1:] else np.array(rows), inner_dimensions)
    whole = stacked([part.values if part else np.array(np.nan) for part in parts])
    subtasks = tuple(subtask.id for subtask in task.subtasks if subtask.id)
    return Series(
        whole.reshape(len(outcome), len(task.subtasks), *whole.shape[1:]),
        (Dimension("repeat", (id,)), Dimension("subtask", subtasks), *inner_dimensions),
    )


def _merged(parts: list[Series]) -> tuple[Dimension, ...]:
    shapes = list(dict.fromkeys(part.dimensions for part in parts))
    merged = []
    deepest = max(shapes, key=len)
    for axis, dimension in enumerate(deepest):
        owners = (id for shape in shapes if axis < len(shape) for id in shape[axis].owners)
        merged.append(Dimension(dimension.kind, tuple(dict.fromkeys(owners))))
    return tuple(merged)
