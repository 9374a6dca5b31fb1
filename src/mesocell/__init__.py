"""One simulator for the standard formats of cell and neuron modelling.

The names listed in `__all__` are the public interface. Everything in a subpackage is private.
"""

import importlib
from typing import TYPE_CHECKING

from mesocell.errors import InputError, MesocellError, SimulationError
from mesocell.version import __version__

if TYPE_CHECKING:
    from mesocell.api.files import load, save
    from mesocell.api.result import Result
    from mesocell.api.shortcuts import expand, scan, simulate, steady_state
    from mesocell.api.simulation import Simulation
    from mesocell.api.studies.result import StudyResult
    from mesocell.api.studies.study import Study
    from mesocell.ir.builder import ModelBuilder
    from mesocell.ir.experiment import Experiment
    from mesocell.ir.mesh import Mesh
    from mesocell.ir.model import Model
    from mesocell.ir.morphology import Morphology

__all__ = [
    "Experiment",
    "InputError",
    "Mesh",
    "MesocellError",
    "Model",
    "ModelBuilder",
    "Morphology",
    "Result",
    "Simulation",
    "SimulationError",
    "Study",
    "StudyResult",
    "__version__",
    "expand",
    "load",
    "save",
    "scan",
    "simulate",
    "steady_state",
]

# Imported on first use, so that `import mesocell` and `mesocell --help` stay quick.
_HOMES = {
    "Experiment": "ir.experiment",
    "Mesh": "ir.mesh",
    "Model": "ir.model",
    "ModelBuilder": "ir.builder",
    "Morphology": "ir.morphology",
    "Result": "api.result",
    "Simulation": "api.simulation",
    "Study": "api.studies.study",
    "StudyResult": "api.studies.result",
    **dict.fromkeys(("load", "save"), "api.files"),
    **dict.fromkeys(("expand", "scan", "simulate", "steady_state"), "api.shortcuts"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'mesocell' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"mesocell.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
