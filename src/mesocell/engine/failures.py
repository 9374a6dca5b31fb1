"""Words the core's failures, with the model's own names."""

from mesocell.engine.system import System
from mesocell.errors import InputError, MesocellError, SimulationError
from mesocell.native import _core

Reason = _core.Reason


def explain(failure: _core.Failure, system: System) -> MesocellError:
    reason, time, index, value = failure.args
    layout, label = system.layout, system.model.label
    if reason == Reason.unsolvable:
        cause = _unsolvable(system, index)
        if time == 0:
            return InputError(f"{label}: at the start, {cause}")
    elif reason == Reason.chattering:
        cause = (
            f"a condition in {system.translator.switches.items[index].place} keeps turning on and "
            "off while no time passes. Give it separate thresholds for the two directions or, "
            "under rk4, use --solver ode."
        )
    elif reason in (Reason.endless_events, Reason.bad_event_delay, Reason.bad_priority):
        cause = (
            system.events[index].name
            + {
                Reason.endless_events: " is in a cascade that never ends. Give one of its events a delay.",
                Reason.bad_event_delay: f" has the delay {value:g}. A delay must be zero or more.",
                Reason.bad_priority: " has a priority that is not a number. Mend its formula.",
            }[reason]
        )
    elif reason in (Reason.future_recalled, Reason.past_forgotten):
        slot = list(system.translator.channels)[index]
        name = next(id for id, node in (layout.stored | layout.extents).items() if node == slot)
        cause = f'a delay asks for "{name}" at t = {value:g}, ' + (
            "which lies in the future. A delay must be zero or more."
            if reason == Reason.future_recalled
            else "which is no longer kept. Bound the delay with min(), or reset before lengthening it."
        )
    elif not layout.states:
        cause = "events or switches follow each other so closely that the run would never end."
    else:
        cause = _integration(reason, layout.states[index], value)
    return SimulationError(f"{label}: the run stopped at t = {time:.9g}: {cause}", time)


def _unsolvable(system: System, index: int) -> str:
    unknowns = system.layout.unknowns
    if index < len(unknowns):
        return (
            f'the algebraic rule for "{unknowns[index]}" cannot be solved: the system is singular '
            "or has no real solution. Check that the rules are independent, or give a better "
            "initial value."
        )
    reaction = list(system.layout.extents)[index - len(unknowns)]
    if all(r.fast for r in system.model.reactions):
        return (
            f'every reaction is marked fast, and they reach no equilibrium ("{reaction}" keeps '
            'going). If they are meant to take time, remove fast="true" from them.'
        )
    return f'fast reaction "{reaction}" reaches no equilibrium. Mend its rate law, or make it slow.'


def _integration(reason: _core.Reason, variable: str, value: float) -> str:
    if reason == Reason.undefined_rate:
        return (
            f'the rate of change of "{variable}" is infinite or undefined. Look in its formulas '
            "for a division by zero, a root or logarithm of a negative number, or unbounded growth."
        )
    if reason == Reason.unstable_step:
        return f'the step is too long for "{variable}", and rk4 is unstable. Use dt below {value:.2g}, or --solver ode.'
    if reason == Reason.no_progress:
        return (
            f'"{variable}" needs such short steps that the run would never end. '
            "Shorten the run, or loosen rtol and atol."
        )
    return (
        f'"{variable}" changes too fast for any step. It may grow without bound at this time; '
        "if not, loosen rtol and atol."
    )
