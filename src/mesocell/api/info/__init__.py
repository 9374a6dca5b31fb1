"""What a file holds, as plain data that JSON can carry."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from mesocell.api.files import load
from mesocell.api.info.geometry import mesh_summary, morphology_summary, placed_summary
from mesocell.api.info.neuroml import cells_summary, parts_summary, with_protocol
from mesocell.api.info.vesicles import tracks_summary, with_vesicles
from mesocell.assembly.jobs import prepare
from mesocell.engine.lowering.system import System
from mesocell.engine.methods.solvers import (
    EXPLICIT,
    default_solver,
    in_effect,
    obstacle,
    solvers_for,
)
from mesocell.engine.subsystems.space.stability import longest_stable_step
from mesocell.errors import MesocellError, NoModelError
from mesocell.importers.lems import is_lems
from mesocell.ir.experiment import Experiment
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.model import Model, Quantity, Species
from mesocell.ir.model.patterns import rule_text, signature_text
from mesocell.ir.model.placement import switch_of
from mesocell.notices import Notices
from mesocell.notices import notify as notify
from mesocell.simulation.result import Result
from mesocell.simulation.simulation import Simulation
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
        return summarise(load(path), system_size)
    except NoModelError:
        if not is_lems(path):
            raise
        return parts_summary(path)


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
    notices = summary.pop("notices")
    fires = summary["solvers"]["split" if job.model.vesicles else "ssa"]["suitable"]
    summary |= placed_summary(job.model, job.tiling, fires, notices)
    return with_vesicles(summary | {"notices": notices}, job.model)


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
    if rule_set := model.rule_set:  # the file knows nothing of what carries out its interventions
        parameters = tuple(
            p for p in parameters if p.id not in model.naming.hidden or p.id in model.naming.kept
        )
        counts = {"agents": len(rule_set.signatures), "rules": len(rule_set.rules)}
        counts |= {"species": len(model.species), "parameters": len(parameters)}
        counts |= {"reactions": len(model.reactions)}
    return {
        "kind": "model",
        "id": model.id,
        "name": model.description.name,
        "format": model.source.format,
        "time_unit": str(model.units.time or ""),
        "default_solver": default_solver(model),
        "counts": counts,
        "solvers": {
            solver: _suitability(model, solver, system_size) for solver in solvers_for(model)
        },
        **(cells_summary(model.electrical) if model.electrical else {}),
        "compartments": {c.id: describe(c) for c in model.compartments},
        "species": {s.id: describe(s) for s in model.species},
        "parameters": {p.id: describe(p) for p in parameters},
        "reactions": {
            r.id: {"equation": r.equation, "propensity": readings.get(r.id)}
            for r in model.reactions
        },
        **_rules(model),
        "notices": list(notices),
    }


def _rules(model: Model) -> dict[str, Any]:
    if (rule_set := model.rule_set) is None:
        return {}
    return {
        "agents": {
            type: signature_text(type, sites) for type, sites in rule_set.signatures.items()
        },
        "rules": [f"{rule.name}: {rule_text(rule)}" for rule in rule_set.rules],
        "observables": list(model.naming.shown),
    }


def _readings(model: Model, system_size: float | str | None) -> dict[str, str]:
    """How `ssa` reads each rate law. Where it cannot, the list of solvers says why."""
    if default_solver(model) == "fba":
        return {}
    try:
        return System(model, system_size, [r.id for r in model.reactions]).readings
    except MesocellError:
        return {}


def _suitability(model: Model, solver: str, system_size: float | str | None) -> dict[str, Any]:
    """Asks the solver itself, so that this cannot disagree with a run."""
    protocol = model.protocol
    if solver == "hybrid" and (model.electrical or (protocol and protocol.morphologies)):
        if cause := obstacle(model, solver):
            return {"suitable": False, "reason": cause}
        return {"suitable": True, "reason": "" if model.rule_set else "It needs --stochastic."}
    if solver in EXPLICIT and protocol and not protocol.has_cables:
        return {
            "suitable": True,
            "reason": "It is slow for so many cells." * bool(model.electrical),
        }
    try:
        dt = 1e-300 if solver == "rk4" else None  # stable on any mesh
        simulation = Simulation(model, solver, dt=dt, system_size=system_size)
        if solver == "fba":
            simulation.run()
    except MesocellError as error:
        return {"suitable": False, "reason": str(error).removeprefix(f"{model.label}: ")}
    if (other := in_effect(model, solver)) != solver:
        return {"suitable": True, "reason": f"With no geometry, it is {other}."}
    limit = longest_stable_step(model) if solver == "rk4" and model.placement else math.inf
    needs = "It needs --dt" + (f", below {limit:.3g}." if limit < math.inf else ".")
    return {"suitable": True, "reason": needs if solver == "rk4" else ""}
