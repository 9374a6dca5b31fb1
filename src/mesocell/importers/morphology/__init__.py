"""Morphologies from SWC, Neurolucida, NeuroML 2 and MorphML files."""

import importlib

from mesocell.importers.files import InputFile
from mesocell.ir.geometry.morphology import Morphology


def read_morphology(file: InputFile, format: str) -> Morphology:
    reader = importlib.import_module(f"{__name__}.{'neuroml' if format == 'morphml' else format}")
    morphology: Morphology = reader.read(file)
    return morphology
