"""A compiled model that can be run, continued, changed and reset."""

import os
import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from numpy.typing import ArrayLike

from mesocell.engine.runtime.ranks import CollectiveLock, Ranks
from mesocell.errors import InputError, log
from mesocell.importers.reading import Simulable
from mesocell.ir.model import Model
from mesocell.ir.model.rules import Snapshot
from mesocell.pickling import PickledWithVersion
from mesocell.simulation.factory import make_simulator
from mesocell.simulation.part import Part
from mesocell.simulation.result import Result
from mesocell.simulation.simulator import RunRequest


class Simulation(PickledWithVersion):
    """Compiles a `Model`, an `Experiment` or the file of one, for one solver.

    `values` are initial values and parameters, as for `set`. `rtol` and `atol` are the tolerances
    of the adaptive integrator, and `dt` is the step of `rk4`. `system_size` is the number of
    molecules in one unit of amount, or a volume such as "1 fl". `stochastic` names the species
    or reactions that `hybrid` treats so. `threads` and `tier` ("auto", "interpreter" or "llvm")
    change the speed, and never the numbers. In a geometry, `fields` are the selections to record
    in every element, or True for all concentrations, and `dt` also gives `ode` fixed steps and
    bounds those of `split` and `hybrid`. `track` is what to record of vesicles and rafts:
    "molecules", "bodies" or "none". With `comm`, a communicator of mpi4py, its ranks share the
    work. Each makes the same calls and gets the same columns, and the first also gets fields and
    tracks. What is left out comes from an experiment's `[run]`.

    A pickle or a copy, even by `copy.copy`, has its own state, and goes on as the original would.
    """

    def __init__(
        self,
        model: Simulable,
        solver: str | None = None,
        *,
        select: Sequence[str] | str | None = None,
        values: Mapping[str, float | str] | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        dt: float | str | None = None,
        seed: int | None = None,
        threads: int | None = None,
        system_size: float | str | None = None,
        stochastic: Sequence[str] | str | None = None,
        tier: str = "auto",
        fields: Sequence[str] | str | bool | None = None,
        track: str | None = None,
        comm: Any = None,
    ) -> None:
        ranks = Ranks.of(comm)
        # The core runs without the interpreter's lock, so two threads must not share its state.
        self._lock = CollectiveLock(ranks)
        self._told: set[str] = set()
        with self._lock:
            self._simulator = make_simulator(
                model, solver, select=select, values=values, rtol=rtol, atol=atol, dt=dt, seed=seed,
                threads=threads, system_size=system_size, stochastic=stochastic, tier=tier,
                fields=fields, track=track, ranks=ranks,
            )  # fmt: skip
            self._tell(self._simulator.notices)

    def __getstate__(self) -> dict[str, Any]:
        """Pickles the simulator at once, while no other thread can change it."""
        if self._lock.is_collective:
            raise InputError(
                f"{self.model.label}: a simulation that several ranks share cannot be pickled or "
                "copied. Save its run with `checkpoint`, or make it without `comm`."
            )
        with self._lock:
            simulator = pickle.dumps(self._simulator, pickle.HIGHEST_PROTOCOL)
            return vars(self) | {"_lock": None, "_told": set(self._told), "_simulator": simulator}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._lock, self._simulator = CollectiveLock(Ranks()), pickle.loads(state["_simulator"])

    @property
    def model(self) -> Model:
        """Gives the model, with the initial values that `reset` returns to."""
        return self._simulator.model

    @property
    def time(self) -> float:
        """Gives the time that the simulation has reached, in the model's unit."""
        return self._simulator.time

    def run(
        self,
        end: float | str | None = None,
        points: int | None = None,
        *,
        runs: int | None = None,
        keep_runs: bool = True,
        progress: Callable[[float], None] | None = None,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        checkpoint_every: float | str | None = None,
        resume: str | os.PathLike[str] | None = None,
    ) -> Result:
        """Continues to the time `end`, and records `points` evenly spaced rows, both ends included.

        With `runs` above one, makes an ensemble from time zero and leaves the simulation there.
        Without `keep_runs`, only its mean and sd are kept. `progress` is called now and then with
        the fraction done. After an error or Ctrl-C, the simulation is where it was before the
        call. Flux balance has no time, and gives one row.

        An `executor` of `concurrent.futures` makes the runs of an ensemble. `checkpoint` is a file
        to which the run is saved, `checkpoint_every` 600 seconds and on SIGTERM. `resume` takes
        the run up from such a file, and goes on saving there unless `checkpoint` names another.
        None of these changes the numbers.
        """
        request = RunRequest(
            end, points, runs, keep_runs, progress, executor, checkpoint, checkpoint_every, resume
        )
        with self._lock:
            return self._told_of(self._simulator.run(request))

    def at(
        self,
        region: str | None = None,
        *,
        where: str | None = None,
        elements: ArrayLike | None = None,
        place: str | None = None,
    ) -> Part:
        """Picks some elements of one compartment or membrane, to read and change between runs.

        `region` is a compartment, a membrane or a region of the mesh. `elements` are numbers, or
        a mask, among those that `region` and `where` leave. `place` names the compartment or
        membrane, where they reach several.
        """
        return Part(self._simulator.course_in_space(), self._lock, region, where, elements, place)

    def snapshot(self) -> Snapshot:
        """Lists the complexes of a Kappa model that are present now, with their numbers."""
        with self._lock:
            return self._simulator.snapshot()

    def steady_state(self) -> Result:
        """Finds the state that the model settles to from here, as one row at infinite time.

        The simulation itself does not move.
        """
        with self._lock:
            return self._told_of(self._simulator.steady_state())

    def reset(self) -> None:
        """Goes back to time zero. Compiled code is kept, and so are the lasting changes of `set`.

        With a `seed`, a stochastic run then repeats itself. Without one, a new seed is drawn.
        """
        with self._lock:
            self._simulator.reset()

    def set(self, values: Mapping[str, float | str] | None = None, /, **more: float | str) -> None:
        """Changes values: `set(k=2)`, or `set({"[S]": "1 mM", "count(P)": 9, "reaction.k": 3})`.

        At time zero they become the initial values, and initial assignments that read them follow.
        Later they act like an event, and `reset` keeps only those given to constants.
        """
        with self._lock:
            self._simulator.set({**(values or {}), **more})

    def __setitem__(self, key: str, value: float | str) -> None:
        self.set({key: value})

    def __getitem__(self, selection: str) -> float:
        """Returns the present value of any selection, recorded or not."""

        with self._lock:
            value = self._simulator.read(selection)
            self._tell(self._simulator.notices)
            return value

    def _told_of(self, result: Result) -> Result:
        self._tell(result.notices)
        return result

    def _tell(self, notices: Iterable[str]) -> None:
        """Logs each notice once in the life of the simulation."""
        for notice in notices:
            if notice not in self._told:
                self._told.add(notice)
                log.warning("%s: %s", self.model.label, notice)
