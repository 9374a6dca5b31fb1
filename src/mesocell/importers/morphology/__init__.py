"""Reads morphologies from SWC, Neurolucida, NeuroML 2 and MorphML files."""

import logging
from dataclasses import replace

from mesocell.errors import log
from mesocell.formats import FORMATS
from mesocell.importers.files import InputFile
from mesocell.ir.geometry.morphology import Morphology
from mesocell.lazy import resolve


class _Logged(str):
    """Marks a notice that was logged on loading. Results list it, but it is not logged again."""


def _is_news(record: logging.LogRecord) -> bool:
    return not any(isinstance(argument, _Logged) for argument in record.args or ())


log.addFilter(_is_news)


def read_morphology(file: InputFile, format: str) -> Morphology:
    """Reads a morphology. That of a NeuroML cell takes the reader that MorphML shares."""
    reader = FORMATS["morphml" if format == "neuroml" else format].reader
    morphology: Morphology = resolve(reader)(file)
    return morphology


def load_morphology(file: InputFile, format: str) -> Morphology:
    """Reads a morphology, and logs its repairs at once."""
    morphology = read_morphology(file, format)
    source = morphology.source
    for notice in source.notices:
        log.warning("%s", notice)
    return replace(morphology, source=replace(source, notices=tuple(map(_Logged, source.notices))))
