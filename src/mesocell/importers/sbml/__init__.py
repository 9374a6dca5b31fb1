"""Reads SBML Levels 1 to 3, with the comp, fbc, distrib and spatial packages."""

from mesocell.allocation import collector_paused
from mesocell.errors import InputError
from mesocell.formats.annotation import NOT_A_MODEL
from mesocell.importers.archive import Files, Folder
from mesocell.importers.files import InputFile
from mesocell.importers.sbml.core import read_model
from mesocell.importers.sbml.document import open_document
from mesocell.importers.sbml.sizes import check_calls
from mesocell.ir.experiment import Experiment
from mesocell.ir.model import Model


def read_sbml(file: InputFile, files: Files | None = None, location: str = "") -> Model:
    if not isinstance(model := read_model_or_experiment(file, files, location), Model):
        raise InputError(f"{file.path}: {NOT_A_MODEL}")
    return model


@collector_paused()
def read_model_or_experiment(
    file: InputFile, files: Files | None = None, location: str = ""
) -> Model | Experiment:
    """Reads a model or, if the file was written from one with vesicles, an experiment.

    `files` has its external models, and itself at `location`. By default they lie beside it.
    """
    try:
        document = open_document(file, files or Folder(file.path.parent), location)
        check_calls(model := read_model(document))
        if document.spatial is not None:
            from mesocell.importers.sbml.spatial import with_geometry

            model = with_geometry(model, document)
        if document.experiment is None:
            return model
        from mesocell.importers.sbml.annotation import read_annotation

        return read_annotation(document.experiment, model, file, read_sbml)
    except RecursionError:
        raise InputError(
            f"{file.path}: it is nested too deeply for what is left of Python's stack. "
            "Simplify it, or raise sys.setrecursionlimit."
        ) from None
