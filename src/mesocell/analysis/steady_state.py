"""Steady states: the core searches for one, and this puts its outcome into the model's words."""

import math

import numpy as np

from mesocell.engine.runtime.checkpoints import Recording
from mesocell.engine.runtime.recording import RunLog
from mesocell.engine.runtime.refinement import resolve_small_values
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.errors import InputError, SimulationError, listing
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Species
from mesocell.native import _core
from mesocell.notices import notify, warn

_LOOK = "Look at a time course to see what it does."
_ERRORS = {
    "grows": (
        '"{variable}" grows without bound, as far as it was followed: it is {value:.3g} at '
        "t = {time:.3g}. Look for what should remove it or, if it only collects a product, make it "
        "a boundary species."
    ),
    "negative": (
        'the model comes to rest with the negative amount {value:.3g} of "{variable}". Look for a '
        "rate that goes on consuming it when none is left."
    ),
    "lost": (
        'the rate of "{variable}" is lost in rounding at t = {time:.3g}, where it has reached '
        "{value:.3g} and may still be changing. Write that rate without a difference of nearly "
        "equal terms."
    ),
    "endless_events": (
        "{event} goes on firing at t = {time:.3g}, and may never end. Give it a last time, or "
        "make a time course."
    ),
    "endless_input": (
        "an input that depends on time still moves the model at t = {time:.3g}, and may be "
        "periodic. Switch it off or give it an end, or make a time course."
    ),
    "restless": '"{variable}" still changes at t = {time:.3g}. ' + _LOOK,
}
_WARNINGS = {
    "unstable": (
        'the steady state is unstable: the least disturbance of "{variable}" or of what it acts on '
        "grows at the rate {value:.3g}, and leads elsewhere. To see where, change the start a "
        "little."
    ),
    "oscillates": (
        'the model does not settle: "{variable}" still swings by {value:.3g} at t = {time:.3g}. '
        "The result is a steady state near its path, which it has not reached and which may be "
        "unstable. " + _LOOK
    ),
}
#: Rounding that may have moved a variable by more than this share of its size gives a warning.
_NOTABLE_NOISE = 1e-4


def find_steady_state(course: TimeCourse) -> Recording:
    """Returns one row of the selections. The time course itself is left where it was."""
    method, instance = course.method, course.instance
    if method.in_space or method.has_cells:
        where = "in a geometry" if method.in_space else "with electrical cells"
        raise InputError(f"steady states are not found {where}. Make a long run.")
    if not method.solver.is_adaptive:
        raise InputError("a steady state is found with the solver ode. Use --solver ode.")
    log = RunLog(course, np.array([math.inf]))
    with instance.undone(always=True):
        settle(course, log.table[0])
        log.collect()
        return log.recording(1)


def settle(course: TimeCourse, row: FloatArray) -> None:
    """Moves the process to its steady state, and fills `row` with the outputs there.

    The caller can then linearise the process, and must undo the move.
    """
    instance, searches = course.instance, []

    def search() -> bool:
        amounts, report = _amounts(course), instance.reporter(None)
        found = _core.find_steady_state(instance.kinetics, amounts, np.linalg.eigvals, report, row)
        searches.append(found)
        return found.outcome not in ("grows", "negative") and found.revived is None

    resolve_small_values(instance, search, instance.process.save(), {})
    found = searches[-1]
    if found.outcome in _ERRORS:
        raise _refusal(course, _describe(course, found, _ERRORS[found.outcome]), found.time)
    if found.outcome in _WARNINGS:
        warn(_describe(course, found, _WARNINGS[found.outcome]))
    if found.noise_share > _NOTABLE_NOISE:
        warn(
            f'rounding in the rates may have moved "{course.system.layout.states[found.noisiest]}" '
            f"by {found.noise_share:.0e} of its size on the way to the steady state. Write its "
            "fastest exchanges as reactions, which cancel exactly."
        )
    if found.revived is not None:
        warn(
            f'"{course.system.layout.states[found.revived]}" falls too far to be resolved, and '
            "comes back before the last event or input. It may come back too soon, and so lead to "
            "another steady state. Check that with a time course at a far lower atol."
        )
    if not found.is_stability_known:
        notify("the stability of the steady state is not checked, as the network is too large.")
    if found.limitless:
        _report_limitless(course, found, row)


def _amounts(course: TimeCourse) -> list[bool]:
    """Marks the variables that cannot be negative.

    A species with a negative initial value stands for something else, such as a potential.
    """
    elements = (course.model.symbols[id] for id in course.system.layout.states)
    return [isinstance(e, Species) and (e.value or 0) >= 0 for e in elements]


def _describe(course: TimeCourse, found: _core.SteadyState, words: str) -> str:
    system = course.system
    variable = system.layout.states[found.index] if "{variable}" in words else ""
    event = system.events[found.index].name if "{event}" in words else ""
    return words.format(variable=variable, event=event, value=found.value, time=found.time)


def _refusal(course: TimeCourse, cause: str, time: float) -> SimulationError:
    return SimulationError(f"{course.model.label}: no steady state was found: {cause}", time)


def _report_limitless(course: TimeCourse, found: _core.SteadyState, row: FloatArray) -> None:
    """Refuses a species that a rule keeps changing with time, and tells of any other column."""
    compiled = course.compiled
    columns = {i: s for i, s in enumerate(compiled.planning.columns) if i in found.limitless}
    for i, selection in columns.items():
        if isinstance(course.model.symbols.get(selection.id), Species):
            change = "grows without bound" if math.isinf(row[i]) else "goes on changing"
            cause = f'"{selection.text}" {change}, as a rule makes it follow the time. {_LOOK}'
            raise _refusal(course, cause, found.time)
    if names := [s.text for i, s in columns.items() if i < compiled.columns.shown]:
        notify(
            f"{listing(names)} will follow the time for ever, and so the steady state has NaN or "
            "infinity there."
        )
