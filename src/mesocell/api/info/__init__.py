"""Summarises what a file holds, as plain data that JSON can carry."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from mesocell.api.files import load
from mesocell.api.info.geometry import mesh_summary, morphology_summary, placed_summary
from mesocell.api.info.neuroml import cells_summary, parts_summary, with_protocol
from mesocell.api.info.solvers import solvers_summary
from mesocell.api.info.vesicles import tracks_summary, with_vesicles
from mesocell.assembly.jobs import prepare
from mesocell.engine.lowering.system import System
from mesocell.engine.methods.solvers import default_solver, stochastic_solver
from mesocell.errors import MesocellError, NoModelError
from mesocell.importers.lems import is_lems
from mesocell.ir.experiment import Experiment
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.model import Model, Quantity, Species
from mesocell.ir.model.patterns import rule_text, signature_text
from mesocell.ir.model.placement import switch_of
from mesocell.ir.model.rules import RuleSet
from mesocell.notices import Notices, warnings_among
from mesocell.simulation.result import Result
from mesocell.studies.study import Study


def summarise(
    item: Model | Experiment | Mesh | Morphology | Result | Study,
    system_size: float | str | None = None,
) -> dict[str, Any]:
    if isinstance(item, Study):
        return item._summary()
    if isinstance(item, Experiment) or (isinstance(item, Model) and item.spatial):
        return _experiment(item, system_size)
    if isinstance(item, Mesh):
        return mesh_summary(item)
    if isinstance(item, Morphology):
        return morphology_summary(item)
    if not isinstance(item, Model):
        return _result(item)
    summary = _model(item, system_size)
    return with_protocol(summary, item) if item.protocol else summary


def summarise_file(path: Path, system_size: float | str | None = None) -> dict[str, Any]:
    try:
        summary = summarise(load(path), system_size)
    except NoModelError:
        if not is_lems(path):
            raise
        summary = parts_summary(path)
    return summary | {"warnings": list(warnings_among(summary.get("notices", ())))}


def _experiment(experiment: Model | Experiment, system_size: float | str | None) -> dict[str, Any]:
    job = prepare(experiment, system_size)
    if system_size is None:
        system_size = job.run.get("system_size")
    summary = _model(replace(job.model, protocol=None), system_size)
    if isinstance(experiment, Experiment):
        summary |= {"kind": "experiment", "run": job.run, "records": [r.text for r in job.records]}
    summary["default_solver"] = job.run.get("solver", summary["default_solver"])
    if job.tiling is None or job.model.placement is None:
        return summary
    fires = summary["solvers"][stochastic_solver(job.model).value]["suitable"]
    with Notices(summary.pop("notices")) as notices:
        summary |= placed_summary(job.model, job.tiling, fires)
    return with_vesicles(summary | {"notices": list(notices)}, job.model)


def _number(value: float | None) -> float | str | None:
    return value if value is None or math.isfinite(value) else str(value)


def _result(result: Result) -> dict[str, Any]:
    return {
        "kind": "result",
        "points": len(result.time),
        "start": _number(float(result.time[0])),
        "end": _number(float(result.time[-1])),
        "time_unit": result.time_unit,
        "source": dict(result.source),
        "settings": dict(result.settings),
        "columns": {name: result.units[name] for name in result.names},
        **(tracks_summary(result.tracks) if result._data.tracks else {}),
        "notices": list(result.notices),
    }


def _model(model: Model, system_size: float | str | None) -> dict[str, Any]:
    rules = {f.target: "assignment rule" for f in model.assignment_rules}
    assigned = {f.target: "initial assignment" for f in model.initial_assignments} | rules

    def describe(element: Quantity) -> dict[str, Any]:
        concentration = isinstance(element, Species) and element.value_is_concentration
        return {
            "measure": ("concentration" if concentration else "amount")
            if isinstance(element, Species)
            else None,
            "value": None if element.id in assigned else _number(element.value),
            "unit": str(model.unit_of(element.id, concentration) or ""),
            "set_by": assigned.get(element.id),
            "name": "" if element.description.name == element.id else element.description.name,
        }

    with Notices(model.source.notices) as notices:
        readings = _readings(model, system_size)
    local_parameters = tuple(
        p for r in model.reactions for p in r.parameters if p.id != switch_of(r.id)
    )
    parameters = model.parameters + local_parameters
    kinds = ["compartments", "species", "parameters", "reactions", "events"]
    kinds += ["assignment_rules", "rate_rules", "algebraic_rules"]
    counts = {kind: len(getattr(model, kind)) for kind in kinds}
    rules_on_agents = {}
    if rule_set := model.rule_set:  # the file knows nothing of what carries out its interventions
        parameters = tuple(
            p for p in parameters if p.id not in model.naming.hidden or p.id in model.naming.kept
        )
        counts = {"agents": len(rule_set.signatures), "rules": len(rule_set.rules)}
        counts |= {"species": len(model.species), "parameters": len(parameters)}
        counts |= {"reactions": len(model.reactions)}
        rules_on_agents = _rules(model, rule_set)
    return {
        "kind": "model",
        "id": model.id,
        "name": model.description.name,
        "format": model.source.format,
        "time_unit": str(model.units.time or ""),
        "default_solver": default_solver(model).value,
        "counts": counts,
        "solvers": solvers_summary(model, system_size),
        **(cells_summary(model.electrical) if model.electrical else {}),
        "compartments": {c.id: describe(c) for c in model.compartments},
        "species": {s.id: describe(s) for s in model.species},
        "parameters": {p.id: describe(p) for p in parameters},
        "reactions": {
            r.id: {"equation": r.equation, "propensity": readings.get(r.id)}
            for r in model.reactions
        },
        **rules_on_agents,
        "notices": list(notices),
    }


def _rules(model: Model, rule_set: RuleSet) -> dict[str, Any]:
    return {
        "agents": {
            type: signature_text(type, sites) for type, sites in rule_set.signatures.items()
        },
        "rules": [f"{rule.name}: {rule_text(rule)}" for rule in rule_set.rules],
        "observables": list(model.naming.shown),
    }


def _readings(model: Model, system_size: float | str | None) -> dict[str, str]:
    """Says how `ssa` reads each rate law. Where it cannot, the list of solvers says why."""
    if not default_solver(model).has_time:
        return {}
    try:
        return System(model, system_size, [r.id for r in model.reactions]).readings
    except MesocellError:
        return {}
