"""Reads tables of expected values, and compares results with them."""

import csv
from pathlib import Path

import numpy as np

from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray
from mesocell.simulation.result import Result


def read_table(path: Path) -> tuple[list[str], FloatArray]:
    """Returns the headings, if the file has any, and the numbers."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as stream:
            rows = [[cell.strip() for cell in row] for row in csv.reader(stream) if any(row)]
        headings = [] if _is_number(rows[0][0]) else rows.pop(0)
        return headings, np.array([[float(cell) for cell in row] for row in rows])
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"{path}: cannot read the table ({error}). Fetch it again.") from None


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def first_mismatch(result: Result, expected: FloatArray, allowed: FloatArray) -> str:
    """Describes the first value that is further off than allowed, or returns ""."""
    found = np.column_stack([result[name] for name in result.names])
    if found.shape != expected.shape:
        return f"the expected table has the shape {expected.shape}, not {found.shape}."
    with np.errstate(invalid="ignore"):
        close = np.isfinite(expected) & (abs(found - expected) <= allowed)
    close |= (found == expected) | (np.isnan(found) & np.isnan(expected))
    for row, column in np.argwhere(~close):
        return (
            f"{result.names[column]} is {found[row, column]:.9g} at t = {result.time[row]:g}, "
            f"not {expected[row, column]:.9g}."
        )
    return ""
