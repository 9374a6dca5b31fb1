"""Runs curated BioModels, against reference time courses where there are any.

The folder holds `index.csv`, with each model's `id` and `end`, and a folder for each model with
`model.xml` and perhaps `reference.csv`.
"""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mesocell.errors import InputError, MesocellError
from mesocell.importers.reading import as_model
from mesocell.ir.arrays import FloatArray
from mesocell.simulation.result import Result
from mesocell.simulation.shortcuts import simulate
from mesocell.test_suites.report import Case, Progress, Report, chosen, data_folder, run_cases
from mesocell.test_suites.tables import first_mismatch, read_table

POINTS = 48


def read_index(folder: Path) -> dict[str, float]:
    """Returns the end time of each model."""
    try:
        with (folder / "index.csv").open(newline="", encoding="utf-8-sig") as stream:
            return {row["id"]: float(row["end"]) for row in csv.DictReader(stream)}
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"{folder}: cannot read index.csv, with the columns id and end: {error}."
        ) from None


def run_suite(
    folder: Path | None = None,
    *,
    only: Sequence[str] | None = None,
    progress: Progress | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    tier: str = "auto",
) -> Report:
    """Runs each model, whose `outcome` is matched, differs, ran or refused.

    Only a model with a reference can fail. One without that is refused counts as skipped.
    """
    options = {"rtol": rtol, "atol": atol, "tier": tier}
    root = data_folder(folder, "biomodels")
    ends = read_index(root)
    ids = chosen((id for id in ends if (root / id).is_dir()), only, root)
    return run_cases(ids, lambda id: _run(root / id, ends[id], options), progress)


def _run(folder: Path, end: float, options: dict[str, Any]) -> Case:
    id, path, reference = folder.name, folder / "model.xml", folder / "reference.csv"
    try:
        if not reference.exists():
            simulate(as_model(path), end, POINTS, seed=1, **options)
            return Case(id, "passed", details={"outcome": "ran"})
        headings, expected = read_table(reference)
        result = simulate(
            as_model(path), end, len(expected), select=headings[1:], seed=1, **options
        )
    except MesocellError as error:
        reason = str(error).removeprefix(str(path)).lstrip(":, ")
        return Case(
            id, "failed" if reference.exists() else "skipped", reason, {"outcome": "refused"}
        )
    if fault := mismatch(result, expected[:, 1:]):
        return Case(id, "failed", fault, {"outcome": "differs"})
    return Case(id, "passed", details={"outcome": "matched"})


def mismatch(result: Result, expected: FloatArray) -> str:
    """Describes the first value that is too far off, or returns "".

    A value may be off by 1e-3 of its column's largest, plus 1e-9 of the table's.
    """
    sizes = np.where(np.isfinite(expected), abs(expected), 0).max(axis=0)
    return first_mismatch(result, expected, 1e-3 * sizes + 1e-9 * sizes.max())
