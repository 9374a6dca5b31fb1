"""Reads experiments from TOML files."""

import os
import re
import tomllib
from collections.abc import Callable
from typing import Any

from mesocell.errors import InputError, within
from mesocell.importers.files import InputFile, named_file
from mesocell.importers.text import text_of
from mesocell.ir import limits
from mesocell.ir.experiment import Experiment
from mesocell.ir.source import Source

#: Matches a key of very many parts. The parser's memory grows with the square of their number.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){200}""")


def read_experiment(file: InputFile, fetch: Callable[[str], Any] | None = None) -> Experiment:
    """Reads an experiment. `fetch` reads the files that it names, if they are not on disk."""
    tables = _tables(file)
    if "format" not in tables:
        raise InputError(f'{file.path}: an experiment starts with "format = 1". Add that line.')

    def located(path: Any) -> Any:
        if isinstance(path, list):
            return [located(item) for item in path]
        if not isinstance(path, str) or not path.strip():
            return path
        if fetch:
            return fetch(path)
        with within(str(file.path)):
            return named_file(file.path.parent, os.path.expanduser(path.replace("\\", "/")))

    if "model" in tables:
        tables["model"] = located(tables["model"])
    voltage = tables.get("voltage")
    for geometry in (tables.get("geometry"), isinstance(voltage, dict) and voltage.get("mesh")):
        if isinstance(geometry, dict) and "file" in geometry:
            geometry["file"] = located(geometry["file"])
    return Experiment(Source(str(file.path), "experiment", file.sha256), **tables)


def _tables(file: InputFile) -> dict[str, Any]:
    text = text_of(file)
    too_deep = InputError(
        f"{file.path}: tables or lists are nested over {limits.DEEPEST_TABLE} deep, which is the "
        "limit. No key of an experiment needs that: mend the brackets or the dots."
    )
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(
            f"{file.path}: this is not valid TOML: {error}. Strings and quantities need straight "
            'quotes, as in end = "1 s", and so does a key with @ or [ in it. A number takes a '
            "decimal point, and only plain spaces go outside quotes."
        ) from None
    level: list[Any] = [tables]
    for _ in range(limits.DEEPEST_TABLE):
        inner = (x for each in level for x in (each.values() if isinstance(each, dict) else each))
        level = [x for x in inner if isinstance(x, dict | list)]
    if level:
        raise too_deep
    return tables
