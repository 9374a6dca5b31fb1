"""A compiled model on its way through time: running, resetting and changing it."""

from __future__ import annotations

import contextlib
import dataclasses
import secrets
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mesocell.engine.lowering.stochastic.partition import choose_stochastic, pilot_selections
from mesocell.engine.methods.electrical import split_methods
from mesocell.engine.methods.options import Options
from mesocell.engine.runtime.build import build_digest
from mesocell.engine.runtime.compiled import Compiled
from mesocell.engine.runtime.digest import digest
from mesocell.engine.runtime.failures import ErrorTranslator
from mesocell.engine.runtime.ranks import Ranks
from mesocell.engine.runtime.recording import Log, Milestone, Progress, Recording, Relay
from mesocell.engine.runtime.sharing import obstacle
from mesocell.engine.subsystems.chemistry import warnings as cautions
from mesocell.engine.subsystems.rules.records import snapshot
from mesocell.engine.subsystems.space.sizing import Window, size_windows
from mesocell.engine.subsystems.vesicles.tracking import Tracker
from mesocell.errors import listing
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.model import Model, Quantity, Species
from mesocell.ir.model.placement import LocalSetting
from mesocell.ir.model.rules import Snapshot
from mesocell.ir.model.selection import Selection
from mesocell.ir.results.fields import FieldSpec
from mesocell.native import _core

#: The effort between two pauses of a run, in nanoseconds of a nominal core. Changing it changes
#: the numbers that a seed gives in longer runs.
STINT = 1e9
Setting = tuple[Quantity, bool, float]  # an element, whether the value is a concentration, and it


def even_times(start: float, end: float, points: int) -> FloatArray:
    # Multiplying first makes a time such as 0.3 the same double that a trigger's 0.3 is.
    times = np.arange(float(points)) * (end - start) / (points - 1) + start
    times[-1] = end
    return np.minimum(times, end) if times[-2] > end else times


class TimeCourse:
    def __init__(
        self,
        model: Model,
        given: Mapping[str, float],
        options: Options,
        select: Sequence[str] | None,
        records: Sequence[Selection] = (),
        ranks: Ranks | None = None,
    ) -> None:
        """`given` are values that have been set in `model` already, and are only put on record."""
        #: With the initial values that `reset` returns to.
        self.model = model
        self.options, self.ranks = options, ranks or Ranks()
        self._select, self._records = select, records
        #: Changes to some elements, which every start repeats after the experiment's own.
        self._local: list[LocalSetting] = []
        self._lasting = dict(given)
        #: Which run of the seed's ensemble the next start is.
        self.run_number = 0
        self.rebuild_domain: Callable[[], Domain] | None = None
        self._methods = split_methods(model, options)
        own = self._methods.chemistry
        self._stochastic: Collection[str] | None = None if own.fires else own.stochastic or ()
        chooses = options.stochastic is None and not model.rule_set  # rules are its choice
        self._needs_partition = options.solver == "hybrid" and chooses
        self._compile()
        self.reset()

    def __getstate__(self) -> dict[str, Any]:
        """For another worker. The copy is at its start, and on one rank."""
        made = ("compiled", "system", "process", "_whole", "_explaining", "ranks")
        kept = {key: value for key, value in vars(self).items() if key not in made}
        return kept | {"notices": self.compiled.notices}

    def __setstate__(self, state: dict[str, Any]) -> None:
        notices = state.pop("notices")
        vars(self).update(state, ranks=Ranks())
        self._compile()
        self.compiled.notices.add(*notices)
        self.reset(self.seed)

    def _compile(self) -> None:
        self.compiled = Compiled(
            self.model, self._methods, self._select, self._stochastic, self._records
        )
        self.compiled.notices.add(*cautions.idle_options(self.compiled, self.options))
        self.system = self.compiled.system
        cells = self.compiled.cells
        self._explaining = ErrorTranslator(
            self.system, cells.names if cells else (), self.options.solver
        )
        self._renew()
        #: Those that come later hold only what later programs need, and no state.
        self._slots = self.process.slots
        self._needs_compiling = self._needs_restating = False
        self._unwritten: set[str] = set()  # initial values that the process has not been told

    def _renew(self) -> None:
        #: The chemistry.
        self.process = self.compiled.new_process()
        cells = self.compiled.cells
        self._whole = cells.coupled(self.process) if cells else self.process

    def reset(self, seed: int | None = None) -> None:
        """Without a seed from the user or the caller, each start draws its own."""
        if self._needs_compiling:
            self._compile()
        given = self.system.layout.given
        if self._needs_restating:
            self.compiled.restate(self.model)
            self._renew()
            self._needs_restating, self._unwritten = False, set(given)
        for id in self._unwritten:
            if (value := getattr(self.model.symbols[id], "value", None)) is not None:
                self.process.poke(self.system.maths.slot(given[id]), value)
        self._unwritten.clear()
        self.time = 0.0
        self._changes = {0.0: dict(self._lasting)} if self._lasting else {}
        self.seed: int | None = self.options.seed if seed is None else seed
        if self.seed is None and self.compiled.is_random:
            self.seed = self.ranks.of_first(secrets.randbits(48))
        self._edited = [(0.0, setting) for setting in self._local]
        if placement := self.model.placement:
            together, afterwards = (
                [edit for setting in settings for edit in self.compiled.editor.edits(setting)]
                for settings in (placement.initial, self._local)
            )
            self.process.spatial.start_with(together, afterwards)
        with self._explaining:
            self._whole.reset(self.seed or 0, self.run_number)

    def set_locally(self, setting: LocalSetting) -> None:
        """It lasts as a change by `set` does."""
        edits = self.compiled.editor.edits(setting)
        kept = self._local
        if self.time == 0 or self.system.layout.is_constant(setting.id):
            self._local = [s for s in kept if not _overwrites(setting, s)] + [setting]
        try:
            if self.time == 0:
                self.reset(self.seed)  # which leaves the other elements as they were
                return
            with self._undone_on_error():
                for edit in edits:
                    self.process.spatial.edit(edit)
                self.process.touch()
            self._edited.append((self.time, setting))
        except BaseException:
            self._local = kept
            if self.time == 0:
                self.reset(self.seed)
            raise

    @contextlib.contextmanager
    def _own_part(self) -> Iterator[None]:
        """In it, a rank saves and restores without the others, as it must after an error."""
        if not self.compiled.is_divided:
            yield
            return
        self.process.spatial.archives_own_part = True
        try:
            yield
        finally:
            self.process.spatial.archives_own_part = False

    def _saved(self) -> NDArray[np.int8]:
        with self._own_part(), self._explaining:  # a start that failed does so again
            return self._whole.save()

    def _restore(self, saved: NDArray[np.int8]) -> None:
        with self._own_part():
            self._whole.restore(saved)

    @contextlib.contextmanager
    def _undone_on_error(self) -> Iterator[None]:
        saved = self._saved()
        try:
            with self._explaining:
                yield
        except BaseException:
            self._restore(saved)
            raise

    def set(self, values: Mapping[str, float]) -> None:
        """At the start, sets initial values. Later, only a constant's value outlasts a reset."""
        settings = [self.model.read_setting(key, value) for key, value in values.items()]
        if self.time > 0:
            self._write(settings)
        lasting = {}
        for key, (element, is_concentration, number) in zip(values, settings, strict=True):
            self._changes[self.time] = self._changes.get(self.time, {}) | {key: number}
            if self.time == 0 or self.system.layout.is_constant(element.id):
                self._lasting.pop(f"[{element.id}]" if key == element.id else element.id, None)
                lasting[key] = self._lasting[key] = number
                self._note_new_start(element, is_concentration)
                self._local = [s for s in self._local if s.id != element.id or s.value is None]
        self.model = self.model.with_values(lasting)
        if self.time == 0:
            self.reset()

    def _note_new_start(self, element: Quantity, is_concentration: bool) -> None:
        system = self.system
        restates = (
            (isinstance(element, Species) and is_concentration != element.value_is_concentration)
            or any(a.target == element.id for a in self.model.initial_assignments)
            or element.id not in system.layout.given
        )
        # Delays read initial values from within the rates, and what a missing value can reach
        # depends on which values are given.
        in_rates = element.id in system.structural or (restates and system.translator.lags)
        in_rates = in_rates or element.id in system.roles.assigned
        self._needs_compiling |= bool(in_rates or self._meets_gap(element))
        self._needs_restating |= restates
        if not restates:
            self._unwritten.add(element.id)

    def _meets_gap(self, element: Quantity) -> str:
        """What is missing, if it is this element's own value or the size of its compartment."""
        layout = self.system.layout
        ids = [element.id, *([element.compartment] if isinstance(element, Species) else [])]
        return next(
            (layout.missing[n] for id in ids if (n := layout.given.get(id)) in layout.missing), ""
        )

    def _write(self, settings: list[Setting]) -> None:
        for element, is_concentration, _ in settings:
            cause = (
                ""
                if is_concentration or getattr(element, "means_amount", False)
                else self._meets_gap(element)
            )
            if element.id in self.system.structural:
                cause = "it is an exponent or a stoichiometry of a stochastic reaction. Reset first"
            if element.id in self.system.roles.assigned:
                cause = "a formula gives its value. Set what that reads, or reset first"
            if cause:
                raise self.system.roles.error(f'cannot set "{element.id}" in mid-run: {cause}.')
        slots, update = self.compiled.writer([setting[:2] for setting in settings])
        with self._undone_on_error():
            self.process.update(self.system.maths.graph, slots, [s[2] for s in settings], update)

    @contextlib.contextmanager
    def _caught_up(self) -> Iterator[None]:
        """Shows what the first row of the next run would, once rules and events have acted."""
        saved = self._saved()
        try:
            with self._explaining:
                row = np.empty(self._whole.columns)
                self._whole.record(np.array([self.time]), row, self._reporter(None))
            yield
        finally:
            self._restore(saved)

    def read(self, selection: str) -> float:
        if (cells := self.compiled.cells) and (parsed := self.compiled.parse(selection)).probe:
            with self._caught_up():
                return cells.value(parsed)
        reader, terms = self.compiled.reader(selection)
        with self._caught_up():
            parts = [self.compiled.fields.total(self.process, term) for term in terms]
            return sum(parts, float(self._evaluate(reader)[0]))

    def read_field(self, selection: str, space: str) -> FloatArray:
        term = self.compiled.fields.term(selection, space)
        with self._caught_up():
            return self.compiled.fields.values(self.process, term)

    def snapshot(self) -> Snapshot:
        rules, rule_set = self.system.rules, self.model.rule_set
        if rules is None or rule_set is None:
            raise self.system.roles.error(
                "only a Kappa model that ssa runs without a geometry has a mixture to list."
            )
        tokens = [self.read(id) for id in rule_set.tokens]
        with self._caught_up():
            population = _core.complexes_of(self.process)
        return snapshot(rules.grammar, rule_set, "", self.time, population, tokens)

    def _evaluate(self, program: _core.Program) -> FloatArray:
        return self.process.evaluate(self.system.maths.graph, program)

    def size_windows(self) -> dict[str, Window]:
        if not (self.model.placement and self.compiled.fires):
            return {}
        graph, products = self.system.maths.graph, self.compiled.local_products
        return size_windows(self.system, products, lambda n: self._evaluate(graph.compile(n)))

    def prepare(self, end: float) -> None:
        """`hybrid` chooses its partition once, from a deterministic run to the first end time."""
        if not self._needs_partition:
            return
        roles = self.system.roles
        rtol = 1e-3 if self.model.placement else 1e-6
        options = dataclasses.replace(self.options, solver="ode", rtol=rtol, dt=None, seed=0)
        pilot = TimeCourse(self.model, {}, options, pilot_selections(roles))
        for setting in self._local:
            pilot.set_locally(setting)
        table = pilot.run(np.linspace(0, end, 201)).values
        assert table is not None
        self._stochastic = choose_stochastic(roles, self.system.counting, table, end)
        self._needs_partition = False
        self._compile()
        chosen = [
            r.id for r in self.model.reactions if r.id in self.system.layout.partition.reactions
        ]
        self.compiled.notices.add(
            f"hybrid runs {len(chosen)} of {len(self.model.reactions)} reactions "
            f"stochastically{': ' if chosen else ''}{listing(chosen)}. "
            "Choose otherwise with --stochastic."
        )
        self.reset()

    @property
    def why_undivided(self) -> str:
        """Empty if the ranks can share one run."""
        if self.compiled.is_divided:
            return ""
        return obstacle(self.model, self.options.solver, self.process)

    def share(self, runs: int) -> list[str]:
        """Ranks divide the domain of one run, and each takes all of it for an ensemble."""
        if self.ranks.size == 1:
            return []
        if runs > 1 and self.compiled.is_divided:
            self._compile()
            self.reset(self.seed)
        if runs == 1 and (cause := self.why_undivided):
            return [f"the run uses one of the {self.ranks.size} ranks: {cause}."]
        if runs == 1 and self.time == 0 and not self.compiled.is_divided:
            self.compiled.keep_own_part(self.process, self.ranks)
            self._renew()
            self._unwritten = set(self.system.layout.given)
            self.reset(self.seed)
        return []

    def _reporter(self, progress: Progress | None) -> Callable[[float, int], None]:
        def report(fraction: float, interpreted: int) -> None:
            self.compiled.tiering.review(interpreted)
            self.ranks.check()
            if progress:
                progress(fraction)

        self.compiled.tiering.review(self._whole.interpreted)
        return report

    def run(
        self,
        times: FloatArray,
        progress: Progress | None = None,
        fields: Sequence[FieldSpec] = (),
        write: Callable[[int, int, FloatArray], None] | None = None,
        tracker: Tracker | None = None,
        relay: Relay | None = None,
    ) -> Recording:
        """After an error the state is as it was before.

        `write` is given the number of each row, that of each of `fields`, and its values.
        """
        log, report = Log(self.compiled, times, self.initial_cautions()), self._reporter(progress)
        readers = [self.compiled.field_reader(self.process, spec, bool(write)) for spec in fields]
        if self.rebuild_domain and not write:
            self.compiled.shed_the_whole(self.rebuild_domain)

        def on_row(row: int) -> None:
            for index, read in enumerate(readers):
                values = read()
                if write:
                    write(row, index, values)
            if tracker:
                tracker.record(row)
            if relay and row == 0:
                relay.hand_over(Milestone(self.time, log.recording(1), {}))
                report(0, 0)

        def on_pause(rows: int) -> None:
            assert relay is not None
            log.collect(self.process, self.ranks)
            relay.hand_over(log.milestone(self._whole.now, rows, self._whole.save()))
            if progress:
                progress((self._whole.now - times[0]) / (times[-1] - times[0]))

        with self._undone_on_error(), tracker or contextlib.nullcontext():
            first = 0
            if relay and relay.since:
                first = log.take_up(relay.since)
                self._take_up(relay.since.state["process"])
            self._whole.record(
                times,
                log.table,
                report,
                first,
                STINT,
                on_row if readers or tracker or relay else None,
                on_pause if relay else None,
            )
        self.time = float(times[-1])
        log.collect(self.process, self.ranks)
        roughness = self.process.take_roughness()
        log.roughness = log.roughness or roughness  # a finished checkpoint has its own
        if relay:
            relay.hand_over(log.milestone(self.time, len(times), self._whole.save()))
        return log.recording(len(times))

    def _take_up(self, saved: NDArray[np.int8]) -> None:
        """A state that another simulation saved, which may have compiled other programs since."""
        self._whole.restore(saved)
        self.process.slots = self._slots
        self.process.extend(self.system.maths.graph)
        self._unwritten = set(self.system.layout.given)

    def record_runs(
        self,
        times: FloatArray,
        seed: int,
        runs: range,
        sums: _core.EnsembleMoments,
        every_run: FloatArray | None,
        threads: int,
        progress: Progress | None,
    ) -> None:
        """Whole blocks of an ensemble. `progress` is given the number of these that are done."""
        report = self._reporter(progress)
        with self._explaining:
            self._whole.record_runs(
                times, seed, runs.start, runs.stop, sums, every_run, threads, STINT, report
            )

    def fingerprints(self) -> dict[str, str]:
        """Of all that the meaning of a saved state depends on."""
        maths = self.system.maths
        slots = {id: maths.slot(node) for id, node in self.system.layout.stored.items()}
        return {
            "build": build_digest(),
            "model": digest(self.model, list(self._records), self._edited),
            "layout": digest(slots, np.array(maths.graph.image[: self._slots]), STINT),
        }

    def initial_cautions(self) -> list[str]:
        if self.time > 0:
            return []
        notices = cautions.overridden(self.model, self._lasting)
        if (counts := self.compiled.exact_counts) is not None:
            notices += cautions.rounding(self.system, self._evaluate(counts))
        return notices + cautions.fineness(self.size_windows())

    def settings(self) -> dict[str, Any]:
        options = self.options
        accuracy = (
            {"dt": options.dt} if options.dt else {"rtol": options.rtol, "atol": options.atol}
        )
        settings = {
            "solver": options.solver,
            **accuracy,
            "vesicle_dt": self.model.vesicles.step if self.model.vesicles else None,
            "seed": self.seed,
            "system_size": options.system_size,
            "stochastic": list(options.stochastic or self._stochastic or ())
            if options.solver == "hybrid"
            else None,
            "set": [{"time": t, "values": v} for t, v in self._changes.items()] or None,
            "set_locally": [_described(time, setting) for time, setting in self._edited] or None,
        }
        return {key: value for key, value in settings.items() if value is not None}


def _overwrites(later: LocalSetting, earlier: LocalSetting) -> bool:
    def kind(s: LocalSetting) -> tuple[object, ...]:
        return s.id, s.space, s.value is None, s.clamped is None

    return kind(later) == kind(earlier) and later.elements is earlier.elements


def _described(time: float, setting: LocalSetting) -> dict[str, Any]:
    """Arrays are too large for a result's settings, so it says only that there was one."""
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
