"""Writes tables as comma-separated text, with every digit needed to read them back exactly."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

from mesocell.exporters.files import open_text, replacing
from mesocell.ir.results import ResultData

# A spreadsheet may also start a cell after a semicolon or a tab, whatever the file's delimiter.
_FORMULA = re.compile(r"""(^|[;,\t\r\n])(?=[\s"]*[=+\-@])""")


def write_rows(
    headings: Sequence[str],
    rows: Iterable[Iterable[float | None]],
    stream: TextIO,
    delimiter: str = ",",
) -> None:
    """Writes a table. A heading that a spreadsheet would take for a formula gets an apostrophe."""
    texts = [_FORMULA.sub(r"\1'", heading).replace("\r", " ") for heading in headings]
    csv.writer(stream, delimiter=delimiter, lineterminator="\n").writerow(texts)
    for row in rows:
        cells = ("" if value is None else repr(value).removesuffix(".0") for value in row)
        stream.write(delimiter.join(cells) + "\n")


def write_table(data: ResultData, stream: TextIO, delimiter: str = ",") -> None:
    headings, table = data.table()
    rows = ((time, *row.tolist()) for time, row in zip(data.time.tolist(), table, strict=True))
    write_rows(["time", *headings], rows, stream, delimiter)


def save_csv(data: ResultData, path: Path) -> None:
    """Saves a result's table, with tabs in place of commas if the suffix is ".tsv"."""
    with replacing(path) as partial, open_text(partial) as stream:
        write_table(data, stream, "\t" if path.suffix.lower() == ".tsv" else ",")
