"""A result as comma-separated text, with every digit that is needed to read it back exactly."""

import csv
from pathlib import Path
from typing import TextIO

from mesocell.ir.result import ResultData


def write_table(data: ResultData, stream: TextIO, delimiter: str = ",") -> None:
    headings, rows = data.table()
    csv.writer(stream, delimiter=delimiter, lineterminator="\n").writerow(["time", *headings])
    for time, row in zip(data.time.tolist(), rows, strict=True):
        cells = (repr(value).removesuffix(".0") for value in (time, *row.tolist()))
        stream.write(delimiter.join(cells) + "\n")


def write_csv(data: ResultData, path: Path, delimiter: str = ",") -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_table(data, stream, delimiter)
