"""Runs NeuroML's examples, against the times of threshold crossings that their authors publish.

Each entry of `expected.json` is a case. With `all_files`, so is each other LEMS simulation in the
folder, which is skipped if it is refused as bad input.
"""

import functools
import json
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mesocell.errors import InputError, MesocellError
from mesocell.importers.files import read_file
from mesocell.importers.lems import is_simulation
from mesocell.importers.reading import as_model
from mesocell.ir.arrays import FloatArray
from mesocell.simulation.shortcuts import simulate
from mesocell.test_suites.report import Case, Progress, Report, chosen, data_folder, run_cases

_KEYS = ("simulation", "output", "column", "time_scale", "value_scale", "threshold", "crossings")


def run_suite(
    folder: Path | None = None,
    *,
    only: Sequence[str] | None = None,
    progress: Progress | None = None,
    all_files: bool = False,
    solver: str | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    tier: str = "auto",
) -> Report:
    """Runs the checks, each named "simulation:output:column". "simulation" names all of its own."""
    root = data_folder(folder, "neuroml")
    checks = {_name(check): check for check in _read_checks(root / "expected.json")}
    judged = {root / check["simulation"] for check in checks.values()}
    others = {
        path.stem: path
        for path in (root.rglob("*.xml") if all_files else ())
        if path not in judged and is_simulation(read_file(path))
    }
    if only is not None:
        only = [id for name in only for id in _with_stem(name, checks) or [name]]
    options = {"solver": solver, "rtol": rtol, "atol": atol, "tier": tier}

    @functools.lru_cache(maxsize=1)
    def outputs(path: Path) -> dict[str, FloatArray] | MesocellError:
        try:
            return _run(path, options)
        except MesocellError as error:
            return error

    def run(id: str) -> Case:
        check = checks.get(id)
        found = outputs(root / check["simulation"] if check else others[id])
        if isinstance(found, MesocellError):
            is_refusal = check is None and isinstance(found, InputError)
            reason = str(found).replace(f"{root}/", "")
            return Case(id, "skipped" if is_refusal else "failed", reason)
        return _judge(id, check, found) if check else Case(id, "passed")

    return run_cases(chosen([*checks, *others], only, root), run, progress)


def _read_checks(path: Path) -> list[dict[str, Any]]:
    try:
        return [
            {key: check[key] for key in (*_KEYS, "relative_tolerance")}
            for check in json.loads(read_file(path).content)
        ]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: this is not a list of checks. Fetch it again.") from None


def _name(check: Mapping[str, Any]) -> str:
    return f"{Path(check['simulation']).stem}:{Path(check['output']).stem}:{check['column']}"


def _with_stem(stem: str, ids: Mapping[str, Any]) -> list[str]:
    return [id for id in ids if id.startswith(f"{stem}:")]


def _run(path: Path, options: Mapping[str, Any]) -> dict[str, FloatArray]:
    """Runs a simulation, and returns each file of columns as it is read back."""
    model = as_model(path)
    assert model.protocol is not None
    result = simulate(model, seed=model.protocol.seed or 1, **options)
    if lost := [name for name in result if not np.isfinite(result[name]).all()]:
        raise MesocellError(f'"{lost[0]}" is not a number at some time.')
    with tempfile.TemporaryDirectory() as folder:
        if model.protocol.files:
            result.save(folder)
        return {
            str(file.relative_to(folder)): np.loadtxt(file, ndmin=2)
            for file in (Path(folder, f.name) for f in model.protocol.files if f.ids is None)
            if file.exists()
        }


def upward_crossings(time: FloatArray, values: FloatArray, threshold: float) -> FloatArray:
    """Returns the time of each row that is the first at or above the threshold."""
    return time[1:][(values[:-1] < threshold) & (values[1:] >= threshold)]


def _judge(id: str, check: Mapping[str, Any], files: Mapping[str, FloatArray]) -> Case:
    table = files.get(check["output"])
    if table is None or check["column"] >= table.shape[1]:
        return Case(id, "failed", f"{check['output']} was not written, or lacks the column.")
    time, values = table[:, 0] * check["time_scale"], table[:, check["column"]]
    found = upward_crossings(time, values * check["value_scale"], check["threshold"])
    wanted = np.array(check["crossings"])
    if len(found) != len(wanted):
        return Case(id, "failed", f"there are {len(found)} crossings, not {len(wanted)}.")
    error = float(np.max(abs(found - wanted) / np.maximum(abs(wanted), 1e-300), initial=0))
    if error > check["relative_tolerance"]:
        reason = f"a crossing is off by {error:.2%}, over {check['relative_tolerance']:.2%}."
        return Case(id, "failed", reason, {"error": error})
    return Case(id, "passed", details={"error": error})
