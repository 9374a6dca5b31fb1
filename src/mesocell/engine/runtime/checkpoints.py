"""Defines what a run gives at its end, and at the checkpoints from which it can be resumed."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.engine.runtime.digest import build_digest, digest
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model.rules import Printed, Snapshot


class Recording(NamedTuple):
    """Holds the columns of a run or an ensemble, its notices and the model's own reports."""

    values: FloatArray | None
    notices: tuple[str, ...] = ()
    mean: FloatArray | None = None
    sd: FloatArray | None = None
    reports: tuple[Snapshot | Printed, ...] = ()


class Checkpoint(NamedTuple):
    """A point from which a run or an ensemble can go on as if it had never stopped."""

    #: The time that was reached or, in an ensemble, the number of runs.
    reached: float
    so_far: Recording
    #: The rest of what it takes to go on, for this build alone. It is empty at the start.
    state: Mapping[str, NDArray[Any]]


class Checkpointing(NamedTuple):
    """Says where a run resumes, if not at its start, and which function takes its checkpoints."""

    since: Checkpoint | None
    offer: Callable[[Checkpoint], None]


def store_losses(losses: Mapping[int, float]) -> FloatArray:
    return np.array(list(losses.items()), float).reshape(-1, 2)


def read_losses(stored: FloatArray) -> dict[int, float]:
    return {int(variable): error for variable, error in stored.tolist()}


def fingerprints(course: TimeCourse) -> dict[str, str]:
    """Returns digests of all that the meaning of a saved state depends on."""
    return {
        "build": build_digest(),
        "model": digest(course.model, list(course.records), course.edits.local_history),
        "layout": course.instance.layout_digest(),
    }
