"""What a study needs of a model. A language that provides this, and is listed here, can be run."""

import importlib
from collections.abc import Callable, Sequence
from typing import Protocol

from mesocell.engine.methods.solvers import Solver
from mesocell.errors import UnsupportedError
from mesocell.importers.archive import Files
from mesocell.ir.arrays import FloatArray
from mesocell.ir.study import Change, Procedure, Target
from mesocell.studies.algorithms import Algorithm

NoticeHandler = Callable[[str], None]
#: The module of each language. Its `open_model` is an `Opener`.
_MODULES = {
    **dict.fromkeys(("sbml", "xml", ""), "mesocell.studies.sbml"),
    **dict.fromkeys(("lems", "neuroml"), "mesocell.studies.lems"),
}


class ModelInstance(Protocol):
    """A model instance has a state, which each simulation of a task leaves for the next."""

    def reset(self) -> None: ...

    def get(self, target: Target) -> float: ...

    def set(self, target: Target, value: float) -> None: ...

    def simulate(
        self, procedure: Procedure, algorithm: Algorithm, targets: Sequence[Target], run: int
    ) -> list[FloatArray]:
        """Returns the points of each target. `run` picks one of the seed's streams."""

    @property
    def was_random(self) -> bool:
        """Tells whether the last simulation used its seed."""


class StudyModel(Protocol):
    """A study's model is its file with the changes so far, from which instances are started."""

    @property
    def has_euler(self) -> bool:
        """Tells whether forward Euler is run as such."""

    def copy(self) -> "StudyModel": ...

    def change(self, change: Change, value: str) -> None:
        """Applies a change. `value` is the new value, where the change has one."""

    def value(self, target: Target) -> float:
        """Returns the value of a target at the start."""

    def check(self, target: Target, solver: Solver) -> None:
        """Raises the error that recording the target would."""

    def start(self, algorithm: Algorithm | None, keeps_state: bool) -> ModelInstance:
        """Returns an instance at time zero.

        `algorithm` is the first to run it, if any. Without `keeps_state`, it runs once.
        """


Opener = Callable[[Files, str, NoticeHandler], StudyModel]


def opener(language: str) -> Opener:
    if language not in _MODULES:
        raise UnsupportedError(
            f'the language "{language}" is not supported, only SBML, LEMS and NeuroML. '
            "Use a tool that reads it."
        )
    found: Opener = importlib.import_module(_MODULES[language]).open_model
    return found
