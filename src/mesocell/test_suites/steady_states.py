"""Finds the steady states of curated BioModels, against where two other simulators end up.

The folder holds `reference.json`, which says of each model that it `settles` at some `values`, or
that it `grows`. The models are in the folder `biomodels` beside it.
"""

import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mesocell.errors import InputError, MesocellError, SimulationError
from mesocell.importers.reading import as_model
from mesocell.simulation.shortcuts import steady_state
from mesocell.test_suites.report import Case, Progress, Report, chosen, data_folder, run_cases

Reference = dict[str, Any]


def read_references(folder: Path) -> dict[str, Reference]:
    """Returns what each model does in the end."""
    try:
        references = json.loads((folder / "reference.json").read_text(encoding="utf-8"))
        return {id: each for id, each in references.items() if each["kind"] in ("settles", "grows")}
    except (OSError, KeyError, ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"{folder}: cannot read reference.json, with the kind of each model: {error}."
        ) from None


def run_suite(
    folder: Path | None = None,
    *,
    only: Sequence[str] | None = None,
    progress: Progress | None = None,
    quick: bool = False,
    rtol: float | None = None,
    atol: float | None = None,
    tier: str = "auto",
) -> Report:
    """Runs each model, or every tenth if `quick`. Its `outcome` is one of five.

    A model that settles is found, wrong or missed, and one that grows is refused or invented. A
    state that is wrong or invented fails. A miss is an honest error, and counts as skipped.
    """
    options = {"rtol": rtol, "atol": atol, "tier": tier}
    root = data_folder(folder, "steady-states")
    models = data_folder(Path(os.path.abspath(root)).parent / "biomodels", "biomodels")
    references = read_references(root)
    ids = chosen(references, only, root)[:: 10 if quick and only is None else 1]
    return run_cases(ids, lambda id: _run(models / id, references[id], options), progress)


def _run(folder: Path, reference: Reference, options: dict[str, Any]) -> Case:
    id, path, grows = folder.name, folder / "model.xml", reference["kind"] == "grows"
    try:
        select = None if grows else list(reference["values"])
        result = steady_state(as_model(path), select=select, seed=1, **options)
    except MesocellError as error:
        reason = str(error).removeprefix(str(path)).lstrip(":, ")
        if not isinstance(error, SimulationError):
            return Case(id, "failed", reason, {"outcome": "missed"})
        if grows:
            return Case(id, "passed", reason, {"outcome": "refused"})
        return Case(id, "skipped", reason, {"outcome": "missed"})
    if grows:
        return Case(id, "failed", f'"{reference["species"]}" grows', {"outcome": "invented"})
    if fault := mismatch(lambda selection: result[selection][0], reference):
        return Case(id, "failed", fault, {"outcome": "wrong"})
    return Case(id, "passed", details={"outcome": "found"})


def mismatch(read: Callable[[str], float], reference: Reference) -> str:
    """Describes the first value that is too far off, or returns "".

    A value may be off by 1e-4 of itself, plus its `absolute` tolerance.
    """
    for selection, expected in reference["values"].items():
        found = read(selection)
        if not abs(found - expected) <= 1e-4 * abs(expected) + reference["absolute"][selection]:
            return f"{selection} is {found:.9g}, not {expected:.9g}"
    return ""
