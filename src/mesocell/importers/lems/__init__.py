"""Reads NeuroML 2 and LEMS, lowering each component type, standard or not, from its definition."""

import re
from pathlib import Path

from mesocell.importers.detection import format_at, format_of
from mesocell.importers.files import HDF5_SIGNATURE, InputFile
from mesocell.importers.text import text_of


def is_lems(path: Path) -> bool:
    """Tells whether a file is LEMS or NeuroML."""
    return format_at(path) in ("lems", "neuroml")


def is_simulation(file: InputFile) -> bool:
    return format_of(file) == "lems" and _has(file, "Target")


def holds_network(file: InputFile) -> bool:
    """Tells whether a file holds a network or a simulation."""
    return file.content.startswith(HDF5_SIGNATURE) or _has(file, "network|Lems")


def holds_only_shapes(file: InputFile) -> bool:
    """Tells whether a file has a morphology and no sign of a model, so includes do not matter."""
    is_model = holds_network(file) or "biophysicalProperties" in text_of(file)
    return not is_model and _has(file, "morphology|cells?")


def _has(file: InputFile, tags: str) -> bool:
    return bool(re.search(rf"<(\w+:)?({tags})\b", text_of(file)))
