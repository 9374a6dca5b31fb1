"""One simulator for the standard formats of cell and neuron modelling.

The names listed in `__all__` are the public interface. Everything in a subpackage is private.
"""

import importlib
from typing import TYPE_CHECKING

from mesocell.errors import InputError, MesocellError, SimulationError, Terminated
from mesocell.version import __version__

if TYPE_CHECKING:
    from mesocell.api.files import load, save
    from mesocell.ir.experiment import Experiment
    from mesocell.ir.geometry.mesh import Mesh
    from mesocell.ir.geometry.morphology import Morphology
    from mesocell.ir.model import Model
    from mesocell.ir.model.builder import ModelBuilder
    from mesocell.simulation.result import Result
    from mesocell.simulation.scans import scan
    from mesocell.simulation.shortcuts import expand, simulate, steady_state
    from mesocell.simulation.simulation import Simulation
    from mesocell.studies.result import StudyResult
    from mesocell.studies.study import Study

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
    "Terminated",
    "__version__",
    "expand",
    "load",
    "save",
    "scan",
    "simulate",
    "steady_state",
]

# Imported on first use, so that `import mesocell` and `mesocell --help` stay quick.
_MODULES = {
    "Experiment": "ir.experiment",
    "Mesh": "ir.geometry.mesh",
    "Model": "ir.model",
    "ModelBuilder": "ir.model.builder",
    "Morphology": "ir.geometry.morphology",
    "Result": "simulation.result",
    "Simulation": "simulation.simulation",
    "Study": "studies.study",
    "StudyResult": "studies.result",
    **dict.fromkeys(("load", "save"), "api.files"),
    "scan": "simulation.scans",
    **dict.fromkeys(("expand", "simulate", "steady_state"), "simulation.shortcuts"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'mesocell' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"mesocell.{_MODULES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
