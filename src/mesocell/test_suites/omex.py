"""Runs COMBINE archives, each against the `reports.h5` that it holds.

A deterministic row may be off by 2e-3 of its largest magnitude. A stochastic reference is one run,
so the mean and the mean square of each row must be typical of our runs, by Student's t. For a
normal statistic, that fails by chance once in a million times. A flux may differ only if the
optimum stays the same with that flux held at the reference's value. One from LEMS's
forward Euler drifts in time, so it is judged as NeuroML's examples are: each row must rise through
the middle of its range as often, and at the same times within 0.5%.
"""

import functools
import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import stats

from mesocell.errors import MesocellError, UnsupportedError
from mesocell.exporters.studies.reports import REPORTS
from mesocell.formats import kisao
from mesocell.importers.files import read_file
from mesocell.importers.sedml.study import read_archive
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import Number
from mesocell.ir.model import Model, Participant, Reaction, Species
from mesocell.ir.model.flux import FluxBounds
from mesocell.ir.study import Procedure, Variable, find
from mesocell.ir.study.outputs import stacked
from mesocell.simulation.shortcuts import simulate
from mesocell.studies.execution import Execution, StudyDefaults
from mesocell.studies.result import StudyResult
from mesocell.studies.sbml.model import SbmlStudyModel
from mesocell.studies.study import Study
from mesocell.studies.tasks import plain_tasks
from mesocell.test_suites.neuroml import upward_crossings
from mesocell.test_suites.report import Case, Progress, Report, chosen, data_folder, run_cases

TOLERANCE, FLUX_TOLERANCE = 2e-3, 1e-6
DRIFT = 5e-3
RUNS, FALSE_ALARM = 30, 1e-6


def run_suite(
    folder: Path | None = None,
    *,
    only: Sequence[str] | None = None,
    progress: Progress | None = None,
    seed: int = 1,
    runs: int = RUNS,
) -> Report:
    """Runs each archive. One that needs only what mesocell lacks is skipped, with the reason."""
    root = data_folder(folder, "omex")
    ids = chosen((path.stem for path in root.glob("*.omex")), only, root)
    return run_cases(ids, lambda id: _run(root / f"{id}.omex", seed, runs), progress)


def _run(path: Path, seed: int, runs: int) -> Case:
    try:
        study = Study(read_archive(read_file(path)))
        result = study.run(seed=seed, keep_going=True)
        if result.failures:
            lacks = all(isinstance(error, UnsupportedError) for error in result._failures)
            reason = result.failures[0].removeprefix(f"{path}/")
            return Case(path.stem, "skipped" if lacks and not result else "failed", reason)
        with h5py.File(io.BytesIO(study._file.files.read(REPORTS).content)) as file:
            keys: list[str] = []
            file.visititems(
                lambda key, x: keys.append(key) if isinstance(x, h5py.Dataset) else None
            )
            checker = _ReportChecker(study, result, seed, runs)
            faults = [fault for key in keys if (fault := checker.fault(key, file[key]))]
    except (MesocellError, OSError, KeyError) as error:
        return Case(path.stem, "failed", str(error))
    if faults or not keys:
        return Case(path.stem, "failed", faults[0] if faults else f"its {REPORTS} is empty.")
    return Case(path.stem, "passed", details=checker.worst)


class _ReportChecker:
    """Compares a study's reports with an archive's reference, by the rule of each row's solver."""

    def __init__(self, study: Study, result: StudyResult, seed: int, runs: int) -> None:
        self._study, self._result, self._seed = study, result, seed
        self._runs, self._limit = runs, stats.t.isf(FALSE_ALARM / 2, runs - 1)
        self._executions = {
            document.location: Execution(
                document, study._file.files, StudyDefaults(0, None), lambda _: None
            )
            for document in study._file.documents
        }
        #: The largest relative error, the largest deviation in sd, and how many fluxes are free.
        self.worst: dict[str, Any] = {}

    @functools.cached_property
    def _ensemble(self) -> list[StudyResult]:
        """Repeats the study with other seeds, without the archive's own, which would fix them."""

        def unseeded(parameters: Mapping[int, str]) -> dict[int, str]:
            return {term: value for term, value in parameters.items() if term != kisao.SEED}

        documents = [
            replace(
                document,
                parameters=unseeded(document.parameters),
                procedures={
                    id: replace(p, parameters=unseeded(p.parameters))
                    for id, p in document.procedures.items()
                    if isinstance(p, Procedure)
                },
            )
            for document in self._study._file.documents
        ]
        study = Study(replace(self._study._file, documents=documents))
        return [study.run(seed=self._seed + number) for number in range(self._runs)]

    def _note(self, measure: str, value: float) -> float:
        self.worst[measure] = max(self.worst.get(measure, 0.0), value)
        return value

    def fault(self, key: str, expected: Any) -> str:
        if key not in self._result:
            return f"{key} was not produced."
        ours, product = self._result[key], self._result._tables[key]
        ids = [x.decode() if isinstance(x, bytes) else x for x in expected.attrs["sedmlDataSetIds"]]
        if set(ids) != set(ours):
            return f"{key} has other data sets."
        table = stacked([ours[id] for id in ids])
        if table.shape != expected.shape:
            return f"{key} has the shape {table.shape}, not {expected.shape}."
        generators = {data_set.id: data_set.generator for data_set in product.data_sets}
        execution, rows = self._executions.get(product.location), expected[()]
        for id, found, wanted in zip(ids, table, rows, strict=True):
            variables, solvers = _sources(execution, generators[id]) if execution else ([], set())
            if solvers & {"ssa", "hybrid"}:
                runs = np.array([run[key][id].ravel() for run in self._ensemble])
                if (off := self._note("deviation", _deviation(runs, wanted))) > self._limit:
                    return f"{key}: {id} is {off:.1f} sd from our runs."
            elif execution and solvers == {"fba"}:
                if not np.allclose(found, wanted, FLUX_TOLERANCE, 1e-9 * np.nanmax(abs(rows))):
                    if wanted.size > 1 or not _is_free(execution, variables, wanted.item()):
                        return f"{key}: {id} is {found.flat[0]:.6g}, not {wanted.flat[0]:.6g}."
                    self.worst["free_fluxes"] = self.worst.get("free_fluxes", 0) + 1
            elif execution and _is_from_euler(execution, variables):
                if (off := self._note("drift", _drift(found, wanted))) > DRIFT:
                    return f"{key}: {id} has other crossings, or one that is off by {off:.2%}."
            elif (off := self._note("error", _error(found, wanted))) > TOLERANCE:
                return f"{key}: {id} is off by {off:.2g} of its largest value."
        return ""


def _tasks_of(variables: Sequence[Variable]) -> list[str]:
    return [v.task for v in variables if v.task and v.target.terms != (kisao.TIME,)]


def _sources(execution: Execution, generator: str) -> tuple[Sequence[Variable], set[str]]:
    variables = find(execution.document.generators, generator, "generator").calculation.variables
    tasks = _tasks_of(variables)
    return variables, {
        a.solver.value for task in tasks for a in execution.algorithms(task).values()
    }


def _is_from_euler(execution: Execution, variables: Sequence[Variable]) -> bool:
    document = execution.document
    tasks = _tasks_of(variables)
    return any(
        find(document.procedures, plain.procedure, "simulation").algorithm == kisao.EULER
        and find(document.models, plain.model, "model").language in ("lems", "neuroml")
        for task in tasks
        for plain in plain_tasks(document, task)
    )


def _drift(found: FloatArray, wanted: FloatArray) -> float:
    """Returns the largest relative error in a crossing's time or, with no crossing, in a value."""
    rows, middle = np.arange(float(wanted.size)), (wanted.min() + wanted.max()) / 2
    ours, theirs = (upward_crossings(rows, x.ravel(), middle) for x in (found, wanted))
    if len(ours) != len(theirs):
        return np.inf
    return float(np.max(abs(ours / theirs - 1))) if len(ours) else _error(found, wanted)


def _error(found: FloatArray, wanted: FloatArray) -> float:
    known = np.isfinite(wanted)
    if not np.array_equal(found[~known], wanted[~known], equal_nan=True):
        return np.inf
    errors = np.nan_to_num(abs(found[known] - wanted[known]), nan=np.inf, posinf=np.inf)
    return float(errors.max(initial=0) / (abs(wanted[known]).max(initial=0) or 1e-9))


def _deviation(runs: FloatArray, wanted: FloatArray) -> float:
    """Returns how many sd the reference's mean, or mean square, is from those of our runs.

    One point's worth is forgiven, since a rare state may be in none of the runs.
    """
    worst = 0.0
    for power in (1, 2):
        ours, theirs = np.nanmean(runs**power, axis=1), np.nanmean(wanted**power)
        gap = abs(theirs - ours.mean()) - np.nanmax(abs(runs)) ** power / runs.shape[1]
        spread = ours.std(ddof=1) * np.sqrt(1 + 1 / len(ours))
        worst = max(worst, 0.0 if gap <= 0 else gap / spread if spread > 0 else np.inf)
    return float(worst)


def _is_free(execution: Execution, variables: Sequence[Variable], flux: float) -> bool:
    task = plain_tasks(execution.document, variables[0].task)[0]
    study_model = execution.sources.model(task.model)
    assert isinstance(study_model, SbmlStudyModel)
    model, id = study_model.model, study_model.quantity(variables[0].target, None).id
    if len(variables) > 1 or not isinstance(model.symbols.get(id), Reaction):
        return False
    assert model.flux_problem is not None
    objective = model.flux_problem.active_objective or model.flux_problem.objectives[0].id
    free, held = (
        simulate(m, solver="fba", select=[objective])[objective][0]
        for m in (model, _with_flux(model, id, flux))
    )
    return bool(np.isclose(free, held, FLUX_TOLERANCE, 1e-9))


def _with_flux(model: Model, id: str, flux: float) -> Model:
    """Returns the model with the flux of one reaction held at a value.

    The reaction also makes a token, which a new one uses at a fixed rate. Its bounds stay.
    """
    assert model.flux_problem is not None
    token = Participant("the token")
    reactions = [
        replace(r, products=(*r.products, token)) if r.id == id else r for r in model.reactions
    ]
    bounds = (*model.flux_problem.bounds, FluxBounds("the drain", Number(flux), Number(flux)))
    return replace(
        model,
        species=(*model.species, Species(token.species, model.compartments[0].id, 0.0)),
        reactions=(*reactions, Reaction("the drain", (token,))),
        flux_problem=replace(model.flux_problem, bounds=bounds),
    )
