"""Turns the core's failures into errors, in the model's own names."""

from mesocell.engine.runtime.compiled import CompiledModel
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
    "below_zero": (
        'a step takes "{variable}" below zero, where its own laws never would. A saturable law '
        "turns off there too sharply for {method}. Use --solver ode, or a larger Km."
    ),
    "pole": (
        "a step passes a point where {landmark} divides by zero. If the model only comes near "
        "there, use --solver ode, or a larger constant in that divisor."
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
        "the rate of {process} is {value:g}, and it must be finite and not negative. "
        "Check its constant and its partners."
    ),
}
#: The messages for failures of rules, in the order of the core's `RuleFailure::Cause`.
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
    """Turns the core's failures into mesocell's errors, within its `with` block."""

    def __init__(self, compiled: CompiledModel) -> None:
        self._compiled = compiled

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, _core.Failure):
            name = error.args[0].name
            raise self._error(_BY_REASON[name], name in _BAD_INPUT, *error.args[1:]) from None
        if isinstance(error, _core.RuleFailure):
            words = _OF_RULES[error.args[0]]
            raise self._error(words, "firings" not in words, *error.args[1:]) from None

    def _error(
        self, words: str, blames_start: bool, time: float, index: int, value: float, run: int
    ) -> MesocellError:
        compiled = self._compiled
        label, cause = compiled.system.model.label, words.format_map(_Names(compiled, index, value))
        if time == 0 and blames_start:
            return InputError(f"{label}: at the start, {cause}")
        which = "the run" if run < 0 else f"run {run}"
        return SimulationError(f"{label}: {which} stopped at t = {time:.9g}: {cause}", time)


class _Names:
    """Says what a failure's index means, for each kind of thing that a message can name."""

    def __init__(self, compiled: CompiledModel, index: int, value: float) -> None:
        self._compiled, self._index, self._value = compiled, index, value

    def __getitem__(self, kind: str) -> object:
        if kind == "method":
            return self._compiled.method.solver
        if kind == "advice":
            return _SMALLER if self._value > 0 else "Mend what sets it, or use --solver ode."
        names = (each.name_of(kind, self._index, self._value) for each in self._compiled.subsystems)
        return next((name for name in names if name is not None), self._value)
