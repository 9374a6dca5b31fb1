"""Reads a NeuroML or LEMS file as a model or, if it is only a cell's shape, as a morphology."""

import contextlib

from mesocell.errors import InputError, NoModelError, log
from mesocell.importers.detection import unknown
from mesocell.importers.files import InputFile
from mesocell.importers.lems import holds_network, holds_only_shapes
from mesocell.importers.morphology import load_morphology
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.model import Model


def read_lems_file(file: InputFile) -> Model:
    from mesocell.importers.lems.model import read_lems

    if holds_only_shapes(file):
        raise unknown(file.path)
    return read_lems(file.path)


def read_neuroml_file(file: InputFile) -> Model | Morphology:
    """A lone cell gives its morphology even if its channels cannot be read."""
    if holds_only_shapes(file):
        return load_morphology(file, "neuroml")
    try:
        return read_lems_file(file)
    except InputError as error:
        is_empty = isinstance(error, NoModelError)
        with contextlib.suppress(InputError):
            if is_empty or not holds_network(file):
                morphology = load_morphology(file, "neuroml")
                if not is_empty:
                    log.warning("%s So only the cell's morphology was read.", error)
                return morphology
        raise
