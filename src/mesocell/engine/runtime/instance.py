"""One running process of a compiled model: calls into the core, and undoing them."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from mesocell.engine.runtime.compiled import CompiledModel
from mesocell.engine.runtime.digest import digest
from mesocell.engine.runtime.failures import ErrorTranslator
from mesocell.engine.runtime.ranks import Ranks
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Quantity
from mesocell.native import _core

#: The effort between two pauses of a run, in nanoseconds of a nominal core. A checkpoint can be
#: taken at each pause. Changing it changes the numbers that a seed gives in longer runs.
PAUSE_INTERVAL = 1e9

#: A function that is given the fraction of the work that is done.
Progress = Callable[[float], None]
#: An element, whether the value is a concentration, and the value.
Setting = tuple[Quantity, bool, float]
State = NDArray[np.int8]
_T = TypeVar("_T")


class Instance:
    """Holds the core's process, and turns its failures into errors in the model's own words."""

    def __init__(self, compiled: CompiledModel, ranks: Ranks) -> None:
        self.compiled, self._ranks = compiled, ranks
        self._maths = compiled.system.maths
        self.translating = ErrorTranslator(compiled)
        #: True once the process holds only this rank's part of the domain.
        self.is_partitioned = False
        self._updates: dict[tuple[tuple[str, bool], ...], tuple[list[int], _core.Update]] = {}
        self.renew()
        #: Slots that are added later hold only what later programs need, and no state.
        self._slots = self.kinetics.slots

    def renew(self) -> None:
        """Replaces the process by a new one, of the plan as it is now."""
        self.kinetics, self.process = self.compiled.new_process()

    def reset(self, seed: int, run: int) -> None:
        with self.translating:
            self.process.reset(seed, run)

    def _alone(self, work: Callable[[], _T]) -> _T:
        """Lets a rank save or restore without the others, as it must after an error."""
        if not self.is_partitioned:
            return work()
        self.kinetics.spatial.archives_own_part = True
        try:
            return work()
        finally:
            self.kinetics.spatial.archives_own_part = False

    @contextlib.contextmanager
    def undone(self, always: bool = False) -> Iterator[State]:
        """Puts the state back as it was, after an error or else `always`. Yields that state."""
        with self.translating:  # a start that failed does so again
            saved = self._alone(self.process.save)
        try:
            with self.translating:
                yield saved
        except BaseException:
            always = True
            raise
        finally:
            if always:
                self._alone(lambda: self.process.restore(saved))

    @contextlib.contextmanager
    def caught_up(self, time: float) -> Iterator[None]:
        """Shows what the first row of the next run would, once rules and events have acted."""
        with self.undone(always=True):
            row = np.empty(self.process.columns)
            self.process.record(np.array([time]), row, self.reporter(None))
            yield

    def update(self, settings: Sequence[Setting]) -> None:
        """Gives symbols new values all at once, as an event would."""
        maths = self._maths
        key = tuple((element.id, is_concentration) for element, is_concentration, _ in settings)
        if key not in self._updates:
            inputs = [
                (element, measure, maths.discrete_input()) for element, measure, _ in settings
            ]
            slots = [maths.slot(node) for _, _, node in inputs]
            self._updates[key] = slots, maths.update(self.compiled.system.changes(inputs))
        slots, update = self._updates[key]
        with self.undone():
            self.kinetics.update(maths.graph, slots, [value for _, _, value in settings], update)

    def reporter(self, progress: Progress | None) -> Callable[[float, int], None]:
        """Returns the function that the core calls now and then, with the work that it has done."""

        def report(fraction: float, interpreted: int) -> None:
            self.compiled.tiering.review(interpreted)
            self._ranks.check()
            if progress:
                progress(fraction)

        self.compiled.tiering.review(self.process.interpreted)
        return report

    def record(
        self,
        times: FloatArray,
        table: FloatArray,
        first: int,
        report: Callable[[float, int], None],
        on_row: Callable[[int], None] | None,
        on_pause: Callable[[int], None] | None,
    ) -> None:
        """Fills the rows of one run from `first` on."""
        self.process.record(times, table, report, first, PAUSE_INTERVAL, on_row, on_pause)

    def record_runs(
        self,
        times: FloatArray,
        seed: int,
        runs: range,
        moments: _core.EnsembleMoments,
        every_run: FloatArray | None,
        threads: int,
        progress: Progress | None,
    ) -> None:
        """Makes whole blocks of an ensemble. `progress` is given the number of runs done."""
        first, end, report = runs.start, runs.stop, self.reporter(progress)
        with self.translating:
            self.process.record_runs(
                times, seed, first, end, moments, every_run, threads, PAUSE_INTERVAL, report
            )

    def resume(self, saved: State) -> None:
        """Takes a state that another simulation saved, which may have compiled more programs."""
        self.process.restore(saved)
        self.kinetics.slots = self._slots
        self.kinetics.extend(self._maths.graph)

    def layout_digest(self) -> str:
        """Returns a digest of what the bytes of a saved state mean."""
        maths = self._maths
        slots = {id: maths.slot(node) for id, node in self.compiled.system.layout.stored.items()}
        return digest(slots, np.array(maths.graph.image[: self._slots]), PAUSE_INTERVAL)
