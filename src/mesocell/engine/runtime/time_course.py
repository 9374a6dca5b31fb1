"""A compiled model on its way through time: resetting, changing and reading it."""

import contextlib
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mesocell.engine.lowering.system import System
from mesocell.engine.methods.method import Method
from mesocell.engine.runtime.compiled import CompiledModel
from mesocell.engine.runtime.copying import SavedInstance, save_instance
from mesocell.engine.runtime.edits import Edits, Outdated, check_in_mid_run
from mesocell.engine.runtime.instance import Instance
from mesocell.engine.runtime.ranks import Ranks
from mesocell.engine.subsystems.rules.subsystem import RuleSubsystem
from mesocell.engine.subsystems.space.subsystem import SpaceSubsystem
from mesocell.errors import MesocellError
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Model
from mesocell.ir.model.placement import LocalSetting
from mesocell.ir.model.rules import Snapshot
from mesocell.ir.model.selection import Selection
from mesocell.ir.results.settings import RunSettings


def even_times(start: float, end: float, points: int) -> FloatArray:
    # Multiplying first makes a time such as 0.3 the same double that a trigger's 0.3 is.
    times = np.arange(float(points))
    times *= end - start
    times /= points - 1
    if start:
        times += start
    times[-1] = end
    return np.minimum(times, end) if times[-2] > end else times


class TimeCourse:
    """A model at some time, with its seed and its edits. `recording` and `ensembles` run it.

    `records` are named columns, and `given` the values that have been set in `model` already.
    """

    def __init__(
        self,
        model: Model,
        method: Method,
        select: Sequence[str] | None = None,
        records: Sequence[Selection] = (),
        given: Mapping[str, float] = {},
        ranks: Ranks | None = None,
    ) -> None:
        self.method, self.ranks = method, ranks or Ranks()
        self._select, self.records = select, records
        self.edits = Edits(model, given)
        #: The number of the next start, among the runs of its seed's ensemble.
        self.run_number = 0
        self.compile()
        self.reset()

    def __getstate__(self) -> dict[str, Any]:
        """Holds the process as what it takes to make another. A copy is on one rank."""
        saved = save_instance(self.instance, has_moved=self.time > 0)
        return vars(self) | {"instance": saved, "ranks": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        saved: SavedInstance = state["instance"]
        vars(self).update(state, ranks=Ranks())
        self.instance = saved.compile(self.ranks)
        # A start that fails does so again when it is used, unless a saved state replaces it.
        with contextlib.suppress(MesocellError):
            self.edits.write_initial_values(self.instance)
            self._start_process()
        saved.resume(self.instance)

    @property
    def model(self) -> Model:
        """Returns the model with the initial values that `reset` returns to."""
        return self.edits.model

    @property
    def compiled(self) -> CompiledModel:
        return self.instance.compiled

    @property
    def system(self) -> System:
        return self.instance.compiled.system

    def compile(self) -> None:
        """Compiles the model as it is now, for the whole domain. A reset must follow."""
        compiled = CompiledModel(self.model, self.method, self._select, self.records)
        self.instance = Instance(compiled, self.ranks)
        self.edits.outdated = Outdated.NOTHING

    def reset(self, seed: int | None = None) -> None:
        """Goes back to time zero. Without a seed from the user or the caller, it draws one."""
        edits = self.edits
        if edits.outdated is Outdated.PROGRAMS:
            self.compile()
        elif edits.outdated is Outdated.START:
            self.compiled.restate(self.model)
            self.instance.renew()
            edits.outdated = Outdated.NOTHING
        edits.write_initial_values(self.instance)
        edits.begin_history()
        self.time = 0.0
        self.seed: int | None = self.method.options.seed if seed is None else seed
        if self.seed is None and self.compiled.is_random:
            self.seed = self.ranks.of_first(secrets.randbits(48))
        self._start_process()

    def _start_process(self) -> None:
        for subsystem in self.compiled.subsystems:
            subsystem.prepare_start(self.edits.local)
        self.instance.reset(self.seed or 0, self.run_number)

    def set(self, values: Mapping[str, float]) -> None:
        """Sets values, which at time zero are initial ones.

        Later, only a constant's outlasts a reset.
        """
        settings = [self.model.read_setting(key, value) for key, value in values.items()]
        if self.time > 0:
            check_in_mid_run(settings, self.system)
            self.instance.update(settings)
        self.edits.note(self.time, list(values), settings, self.system)
        if self.time == 0:
            self.reset()

    def set_locally(self, setting: LocalSetting) -> None:
        """Changes some elements. The change lasts as one by `set` does."""
        changes = self.compiled.subsystem(SpaceSubsystem).editor.edits(setting)
        kept = self.edits.local
        if self.time == 0 or self.system.layout.is_constant(setting.id):
            self.edits.keep_local(setting)
        try:
            if self.time == 0:
                self.reset(self.seed)  # which leaves the other elements as they were
                return
            with self.instance.undone():
                for change in changes:
                    self.instance.kinetics.spatial.edit(change)
                self.instance.kinetics.touch()
            self.edits.local_history.append((self.time, setting))
        except BaseException:
            self.edits.local = kept
            if self.time == 0:
                self.reset(self.seed)
            raise

    def read(self, selection: str) -> float:
        reader = self.compiled.outputs.reader(selection)
        with self.instance.caught_up(self.time):
            return reader(self.instance.kinetics)

    def read_field(self, selection: str, space: str) -> FloatArray:
        fields = self.compiled.subsystem(SpaceSubsystem).fields
        term = fields.term(selection, space)
        with self.instance.caught_up(self.time):
            return fields.values(self.instance.kinetics, term)

    def snapshot(self) -> Snapshot:
        refusal = "only a Kappa model that ssa runs without a geometry has a mixture to list."
        rules = self.compiled.subsystem(RuleSubsystem, refusal)
        tokens = [self.read(id) for id in rules.rule_set.tokens]
        with self.instance.caught_up(self.time):
            return rules.snapshot(self.time, tokens)

    def warn_at_start(self) -> None:
        for subsystem in self.compiled.subsystems if self.time == 0 else ():
            subsystem.warn_at_start(self.edits.lasting)

    def settings(self) -> RunSettings:
        """Returns what a result must say for its run to be repeated."""
        settings = self.method.accuracy()
        for subsystem in self.compiled.subsystems:
            settings |= subsystem.settings()
        settings |= {
            "seed": self.seed,
            "system_size": self.method.options.system_size,
            "stochastic": self.method.chosen_as_stochastic(),
            **self.edits.settings(),
        }
        return RunSettings({key: value for key, value in settings.items() if value is not None})
