"""Morphologies from SWC, Neurolucida, NeuroML 2 and MorphML files."""

import importlib
from pathlib import Path

from mesocell.importers.files import read_file
from mesocell.ir.morphology import Morphology

__all__ = ["is_morphology", "read_morphology"]

_READERS = {".swc": "swc", ".asc": "neurolucida", ".nml": "neuroml", ".xml": "neuroml"}


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def is_morphology(path: Path) -> bool:
    """Judged by the suffix or, for XML, by the root element."""
    if _suffix(path) != ".xml":
        return _suffix(path) in _READERS
    from mesocell.importers.xml import root_name

    return root_name(path) in ("neuroml", "morphml")


def read_morphology(path: Path) -> Morphology:
    reader = importlib.import_module(f"{__name__}.{_READERS[_suffix(path)]}")
    morphology: Morphology = reader.read(read_file(path))
    return morphology
