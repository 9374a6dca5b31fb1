"""Writes the output files that a LEMS simulation names: columns of numbers, and lists of events."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from mesocell.errors import InputError, log
from mesocell.exporters.files import Attempts, check_writable, open_text, replacing
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model.protocol import OutputFile

_LEADS_OUT = re.compile(r"^([A-Za-z]:)?(/|\.\./)*")
_ROWS_AT_ONCE = 4096


def destinations(files: Sequence[OutputFile], folder: Path) -> dict[Path, OutputFile]:
    """Returns the path of each output file, and raises if one cannot be written.

    A name that would lead out of the folder loses its start.
    """
    found: dict[Path, OutputFile] = {}
    first_within: dict[Path, Path] = {}  # by folder
    for file in files:
        if (name := _LEADS_OUT.sub("", file.name)) in ("", ".", ".."):
            raise InputError(f'{file.place}: "{file.name}" is not the name of a file. Give one.')
        path = folder / name
        parents = list(path.parents)
        for other in (path, first_within.get(path), *parents):
            if other is not None and other in found:
                earlier = found[other].place
                raise InputError(f"{file.place}: {earlier} writes to {other}. Rename one.")
        check_writable(path)
        found[path] = file
        for parent in parents:
            first_within.setdefault(parent, path)
    return found


def save_files(
    files: Sequence[OutputFile], time: FloatArray, column: Callable[[str], FloatArray], folder: Path
) -> None:
    attempts = Attempts()
    for path, file in destinations(files, folder).items():
        if path != folder / file.name or file.name.startswith(("/", "../")):
            log.warning('%s: "%s" is outside the folder, so it is %s.', file.place, file.name, path)
        columns = [column(name) for name in file.columns]
        with attempts.one(), replacing(path) as partial, open_text(partial) as stream:
            if file.ids is None:
                _write_columns(time, columns, stream)
            else:
                _write_events(time, columns, file, stream)
    attempts.raise_faults()


def _write_columns(time: FloatArray, columns: list[FloatArray], stream: TextIO) -> None:
    line = "%.14g" + "\t%.12g" * len(columns) + "\n"
    for first in range(0, len(time), _ROWS_AT_ONCE):
        block = np.column_stack([each[first : first + _ROWS_AT_ONCE] for each in (time, *columns)])
        stream.write(line * len(block) % tuple(block.ravel().tolist()))


def _write_events(
    time: FloatArray, counts: list[FloatArray], file: OutputFile, stream: TextIO
) -> None:
    """Writes a line for each event, at the time of the first row that counts it."""
    assert file.ids is not None
    events = []
    for number, count in enumerate(counts):
        new = np.diff(count, prepend=count[0] if time[0] > 0 else 0).round().astype(int)
        events += [(moment, number) for moment in np.repeat(time, new).tolist()]
    for moment, number in sorted(events):
        fields = f"{moment:.14g}", file.ids[number]
        stream.write("\t".join(fields if file.is_time_first else fields[::-1]) + "\n")
