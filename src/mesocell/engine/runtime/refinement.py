"""Repeats a piece of work with finer tolerances, where small values prove to matter in it."""

import itertools
import math
from collections.abc import Callable

from mesocell.engine.runtime.instance import Instance, State
from mesocell.native import _core

_MOST_PASSES = 8


def resolve_small_values(
    instance: Instance, work: Callable[[], bool], start: State | None, lost: dict[int, float]
) -> None:
    """Calls `work`, and again from the state `start` until no small value is lost.

    `work` returns True if its outcome holds whatever was lost. The variables that cannot be
    resolved go into `lost`, each with an error that would have served.
    """
    finer: dict[int, float] = {}
    for passes in itertools.count(1):
        failure = None
        try:
            if work():
                return
        except _core.Failure as error:  # noise that has grown can end a run
            failure = error
        losses = instance.kinetics.take_losses()
        if not losses and not failure:
            return
        better = {i: error for i, error in losses.items() if error < finer.get(i, math.inf)}
        if not better or start is None or passes == _MOST_PASSES:
            if failure:
                raise failure
            lost |= losses
            return
        finer |= better
        instance.process.restore(start)
        lost |= instance.kinetics.refine(finer)
