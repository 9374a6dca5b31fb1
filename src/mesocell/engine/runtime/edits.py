"""The values that a user has set in a time course: which of them last, and what they outdate."""

from collections.abc import Mapping, Sequence
from enum import IntEnum, auto
from typing import Any

import numpy as np

from mesocell.engine.lowering.system import System
from mesocell.engine.runtime.instance import Instance, Setting
from mesocell.ir.model import Model, Quantity, Species
from mesocell.ir.model.placement import LocalSetting
from mesocell.ir.results.settings import LogSoFar


class Outdated(IntEnum):
    """Says how much must be compiled again at the next reset. Each includes those before it."""

    NOTHING = auto()
    #: The program of the initial values.
    START = auto()
    PROGRAMS = auto()


class Edits:
    """Records what was set, and holds the model with the initial values that a reset returns to.

    `given` are values that have been set in `model` already, and are only put on record.
    """

    def __init__(self, model: Model, given: Mapping[str, float]) -> None:
        self.model = model
        #: The values that outlast a reset.
        self.lasting = dict(given)
        #: The changes to some elements, which every start repeats after the experiment's own.
        self.local: list[LocalSetting] = []
        self.outdated = Outdated.NOTHING
        #: The symbols whose initial values a compiled plan may not have.
        self._changed: set[str] = set()
        self.begin_history()

    def begin_history(self) -> None:
        """Forgets all that does not outlast a reset."""
        self._history = [(0.0, key, number) for key, number in self.lasting.items()]
        self.local_history = [(0.0, setting) for setting in self.local]
        self._local_facts: list[dict[str, Any]] = []

    def note(
        self, time: float, keys: Sequence[str], settings: Sequence[Setting], system: System
    ) -> None:
        """Records values that were set, and what they outdate.

        At time zero all values last. Later, only those of constants do.
        """
        lasting = {}
        for key, (element, is_concentration, number) in zip(keys, settings, strict=True):
            self._history.append((time, key, number))
            if time == 0 or system.layout.is_constant(element.id):
                self.lasting.pop(f"[{element.id}]" if key == element.id else element.id, None)
                lasting[key] = self.lasting[key] = number
                self.outdated = max(
                    self.outdated, self._outdates(element, is_concentration, system)
                )
                self._changed.add(element.id)
                self.local = [s for s in self.local if s.id != element.id or s.value is None]
        self.model = self.model.with_values(lasting)

    def _outdates(self, element: Quantity, is_concentration: bool, system: System) -> Outdated:
        restates = (
            (isinstance(element, Species) and is_concentration != element.value_is_concentration)
            or any(a.target == element.id for a in self.model.initial_assignments)
            or element.id not in system.layout.given
        )
        # Delays read initial values from within the rates, and what a missing value can reach
        # depends on which values are given.
        if (
            element.id in system.structural
            or element.id in system.roles.assigned
            or (restates and system.translator.lags)
            or _what_is_missing(element, system)
        ):
            return Outdated.PROGRAMS
        return Outdated.START if restates else Outdated.NOTHING

    def keep_local(self, setting: LocalSetting) -> None:
        """Makes a change to some elements last, in place of any that it overwrites."""
        self.local = [s for s in self.local if not _overwrites(setting, s)] + [setting]

    def write_initial_values(self, instance: Instance) -> None:
        system = instance.compiled.system
        for id in self._changed & system.layout.given.keys():
            if (value := getattr(self.model.symbols[id], "value", None)) is not None:
                instance.kinetics.poke(system.maths.slot(system.layout.given[id]), value)

    def settings(self) -> dict[str, Any]:
        """Returns the history, as a result's settings give it."""
        history, facts = self._history, self._local_facts
        facts += [_described(*entry) for entry in self.local_history[len(facts) :]]
        return {
            "set": LogSoFar(history, len(history), _by_time) if history else None,
            "set_locally": LogSoFar(facts, len(facts)) if facts else None,
        }


def check_in_mid_run(settings: Sequence[Setting], system: System) -> None:
    """Raises InputError for a value that can be set only at the start."""
    for element, is_concentration, _ in settings:
        cause = ""
        if element.id in system.roles.assigned:
            cause = "a formula gives its value. Set what that reads, or reset first"
        elif element.id in system.structural:
            cause = "it is an exponent or a stoichiometry of a stochastic reaction. Reset first"
        elif not (is_concentration or getattr(element, "means_amount", False)):
            cause = _what_is_missing(element, system)
        if cause:
            raise system.roles.error(f'cannot set "{element.id}" in mid-run: {cause}.')


def _what_is_missing(element: Quantity, system: System) -> str:
    """Says what is missing, of an element's own value and the size of its compartment."""
    layout = system.layout
    ids = [element.id, *([element.compartment] if isinstance(element, Species) else [])]
    return next(
        (layout.missing[n] for id in ids if (n := layout.given.get(id)) in layout.missing), ""
    )


def _overwrites(later: LocalSetting, earlier: LocalSetting) -> bool:
    def kind(s: LocalSetting) -> tuple[object, ...]:
        return s.id, s.space, s.value is None, s.clamped is None

    return kind(later) == kind(earlier) and later.elements is earlier.elements


def _by_time(history: list[tuple[float, str, float]]) -> list[dict[str, Any]]:
    changes: dict[float, dict[str, float]] = {}
    for time, key, number in history:
        changes.setdefault(time, {})[key] = number
    return [{"time": time, "values": values} for time, values in changes.items()]


def _described(time: float, setting: LocalSetting) -> dict[str, Any]:
    """Describes a change to some elements, for a result's settings.

    Arrays are too large for a result's settings, so it says only that there was one.
    """
    value = "one for each element" if isinstance(setting.value, np.ndarray) else setting.value
    facts = {
        "time": time,
        "id": setting.id,
        "in": setting.space,
        "elements": "all" if setting.elements is None else len(setting.elements),
        setting.measure: value,
        "clamped": setting.clamped,
    }
    return {key: fact for key, fact in facts.items() if fact is not None}
