"""Morphologies from SWC, Neurolucida, NeuroML 2 and MorphML files."""

import importlib
import os
import re
from pathlib import Path

from mesocell.importers.files import InputFile, peek, read_file
from mesocell.ir.morphology import Morphology

__all__ = ["is_morphology", "read_morphology"]

_READERS = {".swc": "swc", ".asc": "neurolucida", ".nml": "neuroml", ".xml": "neuroml"}
_ROOT = re.compile(r"(?>\s+|<!--.*?-->|<[?!][^>]*>)*+<(\w+:)?(neuroml|morphml)[\s>/]", re.S)


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def is_morphology(path: Path) -> bool:
    """Judged by the suffix or, for XML, by the root element."""
    if _suffix(path) != ".xml":
        return _suffix(path) in _READERS
    if not os.path.isfile(path):  # peeking at a pipe would use it up
        return False
    from mesocell.importers.xml import decode

    return bool(_ROOT.match(decode(InputFile(path, peek(path, 1 << 14), ""))))


def read_morphology(path: Path) -> Morphology:
    reader = importlib.import_module(f"{__name__}.{_READERS[_suffix(path)]}")
    morphology: Morphology = reader.read(read_file(path))
    return morphology
