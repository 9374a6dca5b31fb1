"""Experiments from TOML files."""

import codecs
import os
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mesocell.errors import InputError
from mesocell.importers.files import InputFile
from mesocell.ir.experiment import Experiment
from mesocell.ir.model import Source


def read_experiment(file: InputFile, fetch: Callable[[str], Any] | None = None) -> Experiment:
    """`fetch` reads the files that it names, where those are not beside it on disk."""
    try:
        tables = tomllib.loads(decoded(file.content))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{file.path}: this is not valid TOML: {error}. Strings and quantities need straight "
            'quotes, as in end = "1 s", and so does a key with @ or [ in it.'
        ) from None
    if "format" not in tables:
        raise InputError(f'{file.path}: an experiment starts with "format = 1". Add that line.')

    def located(path: Any) -> Any:
        if isinstance(path, list):
            return [located(item) for item in path]
        if not isinstance(path, str) or not path.strip():
            return path
        if fetch:
            return fetch(path)
        return file.path.parent / Path(os.path.expanduser(path.replace("\\", "/")))

    if "model" in tables:
        tables["model"] = located(tables["model"])
    voltage = tables.get("voltage")
    for geometry in (tables.get("geometry"), isinstance(voltage, dict) and voltage.get("mesh")):
        if isinstance(geometry, dict) and "file" in geometry:
            geometry["file"] = located(geometry["file"])
    return Experiment(Source(str(file.path), "experiment", file.sha256), **tables)


def decoded(content: bytes) -> str:
    """TOML is UTF-8, but editors on Windows also save UTF-16 and their own code page."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", errors="replace")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
