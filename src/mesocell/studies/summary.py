"""Summarises what a study holds and which tasks can be run, as plain data that JSON can carry."""

import posixpath
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from mesocell.assembly.neuroml import own_settings
from mesocell.errors import MesocellError
from mesocell.formats.kisao import term_name
from mesocell.importers.archive import Files
from mesocell.ir.experiment import Experiment
from mesocell.ir.model import Model
from mesocell.ir.study import Document, ModelSource, Procedure, RepeatedTask, Task
from mesocell.ir.study.outputs import Figure, Output, Report
from mesocell.studies.execution import Execution, StudyDefaults

_T = TypeVar("_T")


def summarise_study(
    documents: Sequence[Document],
    experiments: Mapping[str, Experiment | Model],
    files: Files,
    notices: Sequence[str],
) -> dict[str, Any]:
    told = list(notices)
    summary: dict[str, Any] = {
        "kind": "study",
        "documents": [document.location for document in documents],
        "experiments": {
            location: {"run": _run_table(experiment)}
            for location, experiment in experiments.items()
        },
        **{key: {} for key in ("models", "simulations", "tasks", "outputs")},
    }
    for document in documents:
        execution = Execution(document, files, StudyDefaults(0, None), told.append)
        folder = document.location if len(documents) > 1 else ""
        for key, entries in (
            ("models", _described(document.models, _model)),
            ("simulations", _described(document.procedures, _procedure)),
            ("tasks", _tasks(document, execution)),
            ("outputs", _described(document.outputs, _output)),
        ):
            summary[key] |= {posixpath.join(folder, id): entry for id, entry in entries.items()}
    return summary | {"notices": list(dict.fromkeys(told))}


def _described(
    parts: Mapping[str, _T | MesocellError], describe: Callable[[_T], dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    return {
        id: {"problem": str(part)} if isinstance(part, MesocellError) else describe(part)
        for id, part in parts.items()
    }


def _model(model: ModelSource) -> dict[str, Any]:
    return {"language": model.language, "source": model.source, "changes": len(model.changes)}


def _procedure(procedure: Procedure) -> dict[str, Any]:
    facts: dict[str, Any] = {"kind": procedure.kind, "algorithm": term_name(procedure.algorithm)}
    if procedure.kind == "uniformTimeCourse":
        facts |= {"start": procedure.start, "end": procedure.end, "points": procedure.steps + 1}
    return facts | ({"step": procedure.end} if procedure.kind == "oneStep" else {})


def _tasks(document: Document, execution: Execution) -> dict[str, dict[str, Any]]:
    def describe(task: Task | RepeatedTask) -> dict[str, Any]:
        if isinstance(task, Task):
            return {"model": task.model, "simulation": task.procedure}
        return {"repeats": [subtask.task for subtask in task.subtasks], "over": task.master}

    entries = _described(document.tasks, describe)
    for id, entry in entries.items():
        try:
            entry["solver"] = ", ".join(
                {m.solver.value: 0 for m in execution.algorithms(id).values()}
            )
        except MesocellError as error:
            entry["problem"] = str(error)
    return entries


def _output(output: Output) -> dict[str, Any]:
    if isinstance(output, Report):
        return {"kind": "report", "data_sets": len(output.data_sets)}
    if isinstance(output, Figure):
        return {"kind": "figure", "plots": len(output.panels)}
    marks = "curves" if output.dimensions == 2 else "surfaces"
    return {"kind": f"plot{output.dimensions}D", marks: len(output.marks)}


def _run_table(experiment: Experiment | Model) -> Mapping[str, Any]:
    if isinstance(experiment, Model):
        return own_settings(experiment, is_alone=True)
    return experiment._tables.run.model_dump(exclude_none=True)
