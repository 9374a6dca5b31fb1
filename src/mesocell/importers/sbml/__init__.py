"""SBML Levels 1 to 3, with the comp, fbc, distrib and spatial packages."""

from mesocell.errors import InputError
from mesocell.importers.files import InputFile
from mesocell.importers.sbml.core import read_model
from mesocell.importers.sbml.document import open_document
from mesocell.ir.allocation import collector_paused
from mesocell.ir.model import Model


@collector_paused()
def read_sbml(file: InputFile) -> Model:
    try:
        document = open_document(file)
        model = read_model(document)
        if document.spatial is None:
            return model
        from mesocell.importers.sbml.spatial import with_geometry

        return with_geometry(model, document)
    except RecursionError:
        raise InputError(
            f"{file.path}: a formula is nested too deeply. Split it with assignment rules."
        ) from None
