"""Exports every model of the other suites as SBML, and imports it again.

A model passes when the copy gives the same result and keeps every description, and libSBML finds
no kind of error in it that the original did not have.
"""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from mesocell.api.files import save
from mesocell.errors import MesocellError
from mesocell.importers.reading import as_model
from mesocell.ir.model import Model
from mesocell.simulation.result import Result
from mesocell.simulation.shortcuts import simulate
from mesocell.test_suites import biomodels, sbml
from mesocell.test_suites.report import Case, Progress, Report, chosen, data_folder, run_cases
from mesocell.test_suites.sbml_cases import SbmlCase


def run_suite(
    folder: Path | None = None,
    *,
    all_files: bool = False,
    only: Sequence[str] | None = None,
    progress: Progress | None = None,
) -> Report:
    """Checks each model under `folder`, which holds `sbml-test-suite/semantic` and `biomodels`."""
    root = data_folder(folder, "")
    folders = {p.name: p for p in root.glob("sbml-test-suite/semantic/[0-9]*")}
    ends = biomodels.read_index(root / "biomodels") if (root / "biomodels").is_dir() else {}

    def run(id: str) -> Case:
        if id in ends:
            return check(
                id,
                [root / "biomodels" / id / "model.xml"],
                lambda m: simulate(m, ends[id], biomodels.POINTS, seed=1),
            )
        case = SbmlCase(folders[id])
        return check(
            id, case.files if all_files else case.files[-1:], lambda m: sbml.run_case(case, m)
        )

    return run_cases(chosen([*folders, *ends], only, root), run, progress)


def check(id: str, files: list[Path], run: Callable[[Model], Result]) -> Case:
    for file in files:
        try:
            model = as_model(file)
            expected = run(model)
        except MesocellError as error:
            return Case(id, "skipped", f"the original does not run: {error}")
        with tempfile.TemporaryDirectory() as scratch:
            exported = Path(scratch, "exported.xml")
            try:
                save(model, exported)
                copy = as_model(exported)
                fault = (
                    _lost(model, copy)
                    or _changed(expected, run(copy))
                    or _new_errors(file, exported)
                )
            except MesocellError as error:
                fault = str(error)
        if fault:
            return Case(id, "failed", f"{file.name}: {fault}")
    return Case(id, "passed")


def _changed(expected: Result, found: Result) -> str:
    for name in expected.names:
        if name not in found or not np.array_equal(expected[name], found[name], equal_nan=True):
            return f"{name} is not the same after the round trip."
        if expected.units[name] != found.units[name]:
            return f"the unit of {name} is not the same after the round trip."
    return ""


def _lost(model: Model, copy: Model) -> str:
    def gist(owner: Model, id: str) -> tuple[object, ...]:
        name, term, anchor, notes, annotation = (
            owner.symbols[id].description if id else owner.description
        )
        return name, term, anchor, bool(notes), bool(annotation)

    for id in ("", *model.symbols):
        # A local parameter that hides a species must be renamed in Level 3.
        twin = id if not id or id in copy.symbols else f"{id}_local"
        if (twin and twin not in copy.symbols) or gist(model, id) != gist(copy, twin):
            return f'the description of "{id or model.id}" is not the same after the round trip.'
    return ""


def _new_errors(original: Path, exported: Path) -> str:
    found = validation_errors(exported)
    known = validation_errors(original) if found else {}
    return " ".join(
        f"libSBML error {number}: {text}" for number, text in found.items() if number not in known
    )


def validation_errors(path: Path) -> dict[int, str]:
    """Returns libSBML's message for each kind of error in a file.

    In Level 3, faults of units and style are only warnings.
    """
    import libsbml

    document = libsbml.readSBMLFromFile(str(path))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_MODELING_PRACTICE, False)
    document.checkConsistency()
    errors = (document.getError(i) for i in range(document.getNumErrors()))
    return {
        e.getErrorId(): e.getMessage().strip().splitlines()[-1].strip()
        for e in errors
        if e.getSeverity() >= libsbml.LIBSBML_SEV_ERROR
    }
