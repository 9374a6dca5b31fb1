"""Reads data descriptions: columns of CSV and TSV files, which have a row of headings."""

import csv
import functools
import math
import re
from typing import Any

import numpy as np

from mesocell.errors import InputError, MesocellError, UnsupportedError, listing
from mesocell.importers.files import InputFile
from mesocell.importers.sedml import elements as e
from mesocell.importers.text import text_of
from mesocell.ir.arrays import FloatArray
from mesocell.ir.study import DataSource

_DELIMITERS = {"csv": ",", "tsv": "\t"}
_MISSING = ("", "na", "n/a", "#n/a", "null")


def read_sources(root: Any) -> dict[str, DataSource | MesocellError]:
    owners = {
        source: description
        for description in e.listed(root, "DataDescriptions")
        for source in e.listed(description, "DataSources")
    }
    return e.by_id(owners, lambda source: _source(source, owners[source]))


def _source(element: Any, description: Any) -> DataSource:
    file = e.text(description, "source")
    format = (description.get("format") or file).strip().lower()
    format = format.removesuffix(".gz").replace(".", ":")
    if (delimiter := _DELIMITERS.get(format.rpartition(":")[2])) is None:
        raise UnsupportedError(f'"{file}" is not CSV or TSV. Save the data as one of those.')
    dimensions = [(d.get("id"), d.get("name")) for d in description.iter("{*}compositeDescription")]
    if len(dimensions) != 2:
        raise InputError("a table needs a dimensionDescription of rows, then columns. Add one.")
    along_rows, along_columns = dimensions
    source = functools.partial(DataSource, e.place(element), file, delimiter)
    rows: tuple[int, int | None] = (0, None)
    column, dimension = None, along_rows[0] or along_rows[1] or ""
    if index := element.get("indexSet"):
        if index not in along_rows:
            raise UnsupportedError(f'the indexSet "{index}" is not that of the rows. Use a slice.')
        return source(None, rows, index)
    for cut in e.listed(element, "Slices"):
        reference = e.text(cut, "reference")
        if cut.get("index"):
            raise UnsupportedError('a slice by "index" is not supported. Use a dataRange.')
        if reference in along_columns:
            column = e.text(cut, "value")
        elif reference not in along_rows:
            raise InputError(f'the data has no dimension "{reference}". Mend the slice.')
        elif cut.get("value"):
            rows = (row := e.count(cut, "value")), row + 1
        else:
            first = e.count(cut, "startIndex") if cut.get("startIndex") else 0
            rows = first, e.count(cut, "endIndex") + 1 if cut.get("endIndex") else None
    if column is None:
        raise UnsupportedError("only single columns are read. Add a slice that names one.")
    return source(column, rows, dimension)


def read_column(source: DataSource, file: InputFile) -> FloatArray:
    lines = [
        (number, line)
        for number, line in enumerate(text_of(file).split("\n"), 1)
        if line.strip() and (line.lstrip()[0] != "#" or line.startswith("#N/A"))
    ]
    if lines and re.fullmatch("sep=.", lines[0][1]):  # a hint for Excel
        del lines[0]
    # A spreadsheet's "CSV" has the delimiter of its locale.
    head = re.sub('"[^"]*"', "", lines[0][1]) if lines else ""
    delimiter = next((mark for mark in source.delimiter + "\t;," if mark in head), source.delimiter)
    try:
        table = [
            (number, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
            for number, line in lines
        ]
    except csv.Error as error:
        raise InputError(f"{file.path}: cannot read the table ({error}). Save it again.") from None
    while table and not "".join(table[-1][1]).strip():  # spreadsheets save empty rows at the end
        table.pop()
    headings = [heading.strip() for heading in table[0][1]] if table else []
    for number, cells in table:
        if len(cells) != len(headings):
            raise InputError(
                f"{file.path}, line {number}: there are {len(cells)} cells under {len(headings)} "
                "headings. Make them agree."
            )
    # A study that calls the rows "time" means the column of that name.
    name = source.dimension if source.column is None else source.column
    if source.column is None and name not in headings:
        values = [float(row) for row in range(len(table) - 1)]
    elif headings.count(name) != 1:
        raise InputError(
            f'{file.path}: {headings.count(name)} columns are headed "{name}". The headings are '
            f"{listing(headings)}. Name one that is there once, and check the delimiter."
        )
    else:
        cut = [(number, cells[headings.index(name)]) for number, cells in table[1:]]
        # Semicolons go with decimal commas. Beside a point, a comma would group digits.
        if delimiter == ";" and not any(re.search(r"\d\.\d", line) for _, line in lines[1:]):
            cut = [(number, cell.replace(",", ".")) for number, cell in cut]
        values = [
            math.nan
            if cell.strip().lower() in _MISSING
            else e.as_number(cell, f'{file.path}, line {number}: "{name}"')
            for number, cell in cut
        ]
    if not (chosen := values[slice(*source.rows)]):
        raise InputError(f"{file.path}: the table has only {len(values)} rows. Mend the slice.")
    return np.array(chosen)
