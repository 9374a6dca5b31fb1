"""Words the core's failures, with the model's own names."""

from collections.abc import Sequence

from mesocell.engine.lowering.system import System
from mesocell.errors import InputError, MesocellError, SimulationError
from mesocell.native import _core

_SMALLER = "Use --solver ode or hybrid, or set a smaller --system-size."
_BY_REASON = {
    "undefined_rate": (
        'the rate of change of "{variable}" is infinite or undefined. Look in its formulas for a '
        "division by zero, a root or logarithm of a negative number, or unbounded growth."
    ),
    "step_too_small": (
        '"{variable}" changes too fast for any step. It may grow without bound at this time; '
        "if not, loosen rtol and atol."
    ),
    "unstable_step": (
        'the step is too long for "{variable}", and {method} is unstable. '
        "Use dt below {value:.2g}, or --solver ode."
    ),
    "no_progress": (
        '"{variable}" needs such short steps that the run would never end. '
        "Shorten the run, or loosen rtol and atol."
    ),
    "unsolvable": "{unsolvable}",
    "chattering": (
        "a condition in {switch} keeps turning on and off while no time passes. Give it separate "
        "thresholds for the two directions or, under rk4, use --solver ode."
    ),
    "endless_events": "{event} is in a cascade that never ends. Give one of its events a delay.",
    "bad_event_delay": "{event} has the delay {value:g}. A delay must be zero or more.",
    "bad_priority": "{event} has a priority that is not a number. Mend its formula.",
    "bad_draw": (
        "{event} gives a value that is not a number. Check the parameters of its distribution, "
        "and that any bounds enclose some of it."
    ),
    "future_recalled": (
        'a delay asks for "{recalled}" at t = {value:g}, which lies in the future. '
        "A delay must be zero or more."
    ),
    "past_forgotten": (
        'a delay asks for "{recalled}" at t = {value:g}, which is no longer kept. '
        "Bound the delay with min(), or reset before lengthening it."
    ),
    "bad_count": 'species "{counted}" has {value:.3g} molecules, which cannot be counted. {advice}',
    "bad_propensity": (
        "the propensity of {channel} is {value:g}, and it must be finite and not negative. "
        "If the reaction can run backwards, mark it reversible; or use --solver ode."
    ),
    "fractional_change": (
        "{channel} changes a species by {value:g} molecules, which is not a whole number. "
        "Use --solver ode, or hybrid with this reaction deterministic."
    ),
    "too_many_firings": (
        "the run would take some {value:.0e} firings and never finish; {channel} fires most. "
        + _SMALLER
    ),
    "undefined_mechanism": (
        'a state or current of "{mechanism}" is infinite or undefined. Look in its formulas for a '
        "division by zero or a logarithm of a negative number, or shorten dt."
    ),
    "bad_transition": (
        'a rate or the number of the channels "{mechanism}" is negative, undefined or huge. '
        "Mend it, or keep them deterministic."
    ),
    "undefined_potential": "the potential grows without bound. Check the currents, or shorten dt.",
    "strong_junction": "a gap junction is too strong for the step. Shorten dt.",
    "endless_spikes": "spikes go round a loop without end. Give its connections a delay.",
    "tiny_step": "with steps of {value:.2g}, the run would never finish. Lengthen dt.",
    "too_many_hops": (
        "molecules would hop or react some {value:.0e} times, and the run would never finish. "
        "Use a coarser mesh or a faster solver: split, or else ode."
    ),
    "too_many_steps": (
        "split needs steps of {value:.2g}, so the run would never finish. Look for a very small "
        "element or a very fast reaction, or use --solver ode."
    ),
    "bad_local_count": (
        'species "{field}" has {value:.3g} molecules in one element, which cannot be counted. '
        "Check its value and the unit of the geometry, or use --solver ode."
    ),
    "bad_local_rule": (
        'the rate of change of "{field}" is undefined, or too stiff, in an element. '
        "Mend it, or use --solver ode."
    ),
    "no_room": (
        "in {group.label}, only {value:,.0f} of {group.number:,} found room at random. Use fewer "
        'than that, a smaller diameter or a larger region, or give the points as "at".'
    ),
    "outside_walls": (
        'in {group.label}, the vesicle at point {ordinal} of "at" does not lie wholly inside its '
        "compartment. Move it, and check the unit of the point."
    ),
    "overlapping": (
        'in {group.label}, the vesicle at point {ordinal} of "at" overlaps another. Move it.'
    ),
    "overloaded": (
        'one "{kind}" would hold {value:.3g} molecules of a species, which is too many to follow. '
        "Check its contents, and the rates of the reactions that make them."
    ),
    "bad_vesicle_rate": (
        "the rate of {rule} is {value:g}, and it must be finite and not negative. "
        "Check its constant and its partners."
    ),
}
#: In the order of the core's `RuleFailure::Cause`.
_OF_RULES = (
    "{rule} has the rate {value:g}, which must be zero or more. Mend its formula.",
    "{rule} is asked for {value:g} times. Give a number that is zero or more.",
    "{rule} leaves a token without a finite value. Mend its formula.",
    "{rule} takes the counter {counter} past its largest value. Raise that, or test the counter.",
    "{rule} makes more agents than the memory holds. Use fewer, or --solver ode.",
    "{rule} goes on firing while no time passes. Give it a finite rate, or a finite number.",
    "the run would take some {value:.0e} firings and never finish; {rule} fires most. "
    "Shorten the run, or use --solver ode.",
    "its snapshots and printed lines fill the memory. Make them less often.",
)
# At time zero these are faults of the model or the options, not of a run.
_BAD_INPUT = (
    "unsolvable",
    "bad_draw",
    "bad_count",
    "bad_local_count",
    "undefined_mechanism",
    "no_room",
    "outside_walls",
    "overlapping",
    "overloaded",
    "bad_vesicle_rate",
)


class ErrorTranslator:
    """A context in which the core's failures become our errors."""

    def __init__(self, system: System, groups: Sequence[str] = (), method: str = "rk4") -> None:
        """`groups` are the mechanisms of electrical cells."""
        self._system, self._groups, self._method = system, groups, method

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, _core.Failure):
            raise _explain(error, self._system, self._groups, self._method) from None
        if isinstance(error, _core.RuleFailure):
            raise _explain_rule(error, self._system) from None


def _explain(
    failure: _core.Failure, system: System, groups: Sequence[str], method: str
) -> MesocellError:
    reason, time, index, value, run = failure.args
    wording = _BY_REASON[reason.name].replace("{method}", method)
    cause = wording.format_map(_Names(system, index, value, groups))
    if time == 0 and reason.name in _BAD_INPUT:
        return InputError(f"{system.model.label}: at the start, {cause}")
    return _stopped(system, run, time, cause)


def _explain_rule(failure: _core.RuleFailure, system: System) -> MesocellError:
    assert system.rules is not None
    number, time, index, value, run = failure.args
    grammar, words = system.rules.grammar, _OF_RULES[number]
    counter = '"{1}" of "{0}"'.format(*grammar.ports[int(value)]) if "{counter}" in words else ""
    rule = grammar.rules[index].name if "{rule}" in words else ""
    cause = words.format(rule=rule, value=value, counter=counter)
    if time == 0 and "firings" not in words:
        return InputError(f"{system.model.label}: at the start, {cause}")
    return _stopped(system, run, time, cause)


def _stopped(system: System, run: int, time: float, cause: str) -> SimulationError:
    which = "the run" if run < 0 else f"run {run}"
    return SimulationError(
        f"{system.model.label}: {which} stopped at t = {time:.9g}: {cause}", time
    )


class _Names:
    """What a failure's index means, for each kind of thing that a message can name."""

    def __init__(self, system: System, index: int, value: float, groups: Sequence[str]) -> None:
        self._system, self._index, self._value, self._groups = system, index, value, groups

    def __getitem__(self, kind: str) -> object:
        system, layout, i = self._system, self._system.layout, self._index
        vesicles = system.model.vesicles
        match kind:
            case "group" if vesicles:
                return vesicles.groups[i]
            case "kind" if vesicles:
                return list(vesicles.kinds)[i]
            case "rule" if vesicles:
                return vesicles.rules[i].label
            case "ordinal":
                return int(self._value) + 1
            case "variable":
                return layout.states[i] if layout.states else "time"
            case "switch":
                return system.translator.switches.items[i].place
            case "event":
                return system.events[i].name if i < len(system.events) else "an initial assignment"
            case "recalled":
                slot = list(system.translator.channels)[i]
                return next(id for id, n in (layout.stored | layout.extents).items() if n == slot)
            case "counted":
                return list(layout.partition.counted)[i]
            case "field":
                return layout.fields[i]
            case "channel":
                return system.channels[i].name
            case "mechanism":
                return self._groups[i]
            case "advice":
                return _SMALLER if self._value > 0 else "Mend what sets it, or use --solver ode."
            case "unsolvable":
                return _unsolvable(system, i)
        return self._value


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
            f'every reaction is marked fast, and no equilibrium was found ("{reaction}" is '
            'furthest from one). If they are meant to take time, remove fast="true" from them.'
        )
    return f'fast reaction "{reaction}" reaches no equilibrium. Mend its rate law, or make it slow.'
