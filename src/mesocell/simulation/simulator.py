"""What stands behind a `Simulation`, a scan or a study's task: one interface, for any solver."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import NamedTuple

from mesocell.engine.methods.options import whole
from mesocell.engine.runtime.instance import Progress
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.errors import InputError
from mesocell.ir.model import SETTLED, Model
from mesocell.ir.model.rules import Snapshot
from mesocell.simulation.recorders import RecordingOptions
from mesocell.simulation.result import Result
from mesocell.simulation.setup import Setup, Values, as_numbers


class RunRequest(NamedTuple):
    """Holds the arguments of `Simulation.run`."""

    end: float | str | None = None
    points: int | None = None
    runs: int | None = None
    keep_runs: bool = True
    progress: Progress | None = None
    executor: Executor | None = None
    checkpoint: str | os.PathLike[str] | None = None
    checkpoint_every: float | str | None = None
    resume: str | os.PathLike[str] | None = None

    @property
    def has_checkpoints(self) -> bool:
        return (self.checkpoint, self.checkpoint_every, self.resume) != (None, None, None)


class Simulator(ABC):
    """Solves one model by one method. It has no lock, logs nothing, and can be pickled.

    Its methods are those of `Simulation`. Notices are in `notices`, and in each result.
    """

    recording: RecordingOptions

    def __init__(self, setup: Setup) -> None:
        self.setup, self.defaults = setup, setup.defaults

    @property
    @abstractmethod
    def model(self) -> Model: ...

    @property
    def time(self) -> float:
        return 0.0

    @property
    def is_random(self) -> bool:
        return False

    @property
    def notices(self) -> Sequence[str]:
        """Returns the notices that hold for every run."""
        return tuple(self.setup.notices)

    @property
    def two_sided(self) -> Sequence[str]:
        """Returns the reactions that are marked irreversible, but fire both ways."""
        return ()

    def warnings_at_start(self) -> Sequence[str]:
        """Returns the warnings that a run is sure to give about its initial state."""
        return ()

    @abstractmethod
    def run(self, request: RunRequest) -> Result: ...

    @abstractmethod
    def steady_state(self) -> Result: ...

    @abstractmethod
    def read(self, selection: str) -> float: ...

    @abstractmethod
    def snapshot(self) -> Snapshot: ...

    @abstractmethod
    def reset(self, run_number: int | None = None) -> None:
        """Goes back to time zero.

        `run_number` picks one of the seed's random streams, for this start and later ones.
        """

    @abstractmethod
    def prepare(self, end: float) -> None:
        """Makes any choice that depends on the end time now, so that the runs to it keep it."""

    @abstractmethod
    def _set(self, numbers: dict[str, float]) -> None: ...

    def set(self, values: Values) -> None:
        model = self.model
        numbers = as_numbers(model, self.setup.origin.counting, values)
        for key in numbers if self.time == 0 else ():
            if model.read_setting(key, 0)[0].id in model.settled:
                raise InputError(f'{model.label}: cannot set "{key}": {SETTLED}')
        self._set(numbers)

    def course_in_space(self) -> TimeCourse:
        """Returns the time course, for reading and changing the elements of its geometry."""
        raise InputError(f"{self.model.label}: a well-mixed model has no elements. Use `set`.")

    def obstacle_to_sharing(self, runs: int | None, steady_state: bool) -> str:
        """Says why further ranks would have nothing to do. It is empty if they would."""
        return "only time courses are shared"

    def provide_for(self, output: Path, runs: int | None) -> None:
        """Keeps what the file is to show however large that is, or refuses it before the run."""
        self.recording = self.recording.for_output(output, self.model, self._is_single(runs))

    def _is_single(self, runs: int | None) -> bool:
        return self.defaults.fill("runs", runs) in (None, 1)

    def _number_of_runs(self, request: RunRequest) -> int:
        runs = self.defaults.fill("runs", request.runs)
        return 1 if runs is None else whole(runs, "runs", 1, 10**12)
