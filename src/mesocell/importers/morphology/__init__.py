"""Morphologies from SWC, Neurolucida, NeuroML 2 and MorphML files."""

import importlib
from pathlib import Path

from mesocell.importers.files import read_file
from mesocell.ir.morphology import Morphology

__all__ = ["is_morphology", "read_morphology"]

_READERS = {".swc": "swc", ".asc": "neurolucida", ".nml": "neuroml"}


def is_morphology(path: Path) -> bool:
    return path.suffix.lower() in _READERS


def read_morphology(path: Path) -> Morphology:
    reader = importlib.import_module(f"{__name__}.{_READERS[path.suffix.lower()]}")
    morphology: Morphology = reader.read(read_file(path))
    return morphology
