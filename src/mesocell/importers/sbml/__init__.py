"""SBML Levels 1 to 3, with the comp, fbc, distrib and spatial packages."""

from mesocell.errors import InputError
from mesocell.importers.files import InputFile
from mesocell.importers.sbml.core import read_model
from mesocell.importers.sbml.document import open_document
from mesocell.ir.allocation import collector_paused
from mesocell.ir.annotation import NOT_A_MODEL
from mesocell.ir.experiment import Experiment
from mesocell.ir.model import Model


def read_sbml(file: InputFile) -> Model:
    if not isinstance(model := read_model_or_experiment(file), Model):
        raise InputError(f"{file.path}: {NOT_A_MODEL}")
    return model


@collector_paused()
def read_model_or_experiment(file: InputFile) -> Model | Experiment:
    """A file that was written from an experiment with vesicles gives that experiment back."""
    try:
        document = open_document(file)
        model = read_model(document)
        if document.spatial is not None:
            from mesocell.importers.sbml.spatial import with_geometry

            model = with_geometry(model, document)
        if document.experiment is None:
            return model
        from mesocell.importers.sbml.annotation import read_annotation

        return read_annotation(document.experiment, model, file, read_sbml)
    except RecursionError:
        raise InputError(
            f"{file.path}: a formula is nested too deeply. Split it with assignment rules."
        ) from None
