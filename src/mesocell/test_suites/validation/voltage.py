"""Validations of the potential: the Rallpacks, and the sodium of McDougal et al. (2022).

None is stochastic. Each takes an effort and a seed.
"""

from pathlib import Path
from typing import Any

import numpy as np

from mesocell.ir.arrays import FloatArray
from mesocell.ir.experiment import Experiment
from mesocell.ir.model.mechanisms import FARADAY
from mesocell.simulation.result import Result
from mesocell.simulation.simulation import Simulation
from mesocell.test_suites.cell_models import rallpack, soma
from mesocell.test_suites.validation.comparison import Comparison, Validation, public_data
from mesocell.test_suites.validation.neuron_runs import FULL, bounded

_AXON = "axon_cube_L1000um_D866m_1135tets.xml"
_ENDS = ("near", "far")


def _data(name: str) -> Path:
    return public_data(name, "the Rallpack references and mesh")


def rallpack_reference(number: int) -> tuple[FloatArray, list[FloatArray]]:
    """Returns the reference's times and its potential at both ends, in seconds and volts."""
    folder = _data("rallpack")
    if number == 1:
        tables = [np.loadtxt(folder / "rallpack1_correct" / name) for name in ("v0", "vx")]
    else:
        names = (f"rallpack3_benchmark/rallpack3_{x}_0.001dt_1000seg" for x in (0, 1000))
        tables = [np.loadtxt(folder / name, skiprows=2) / 1e3 for name in names]
    return tables[0][:, 0], [table[:, 1] for table in tables]


def spike_times(times: FloatArray, potential: FloatArray, threshold: float = 0.0) -> FloatArray:
    k = np.flatnonzero((potential[:-1] <= threshold) & (potential[1:] > threshold))
    part = (threshold - potential[k]) / (potential[k + 1] - potential[k])
    return np.asarray(times[k] + part * (times[k + 1] - times[k]))


def lateness(
    times: FloatArray, found: FloatArray, true_times: FloatArray, true: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Returns each spike's true time, and its relative error: infinite if their numbers differ."""
    own, wanted = spike_times(times, found), spike_times(true_times, true[true_times <= times[-1]])
    return wanted, own / wanted - 1 if len(own) == len(wanted) else np.full(len(wanted), np.inf)


def _axon(is_active: bool, on_mesh: bool, end: float) -> Result:
    """Runs the axon. The mesh has a square section, so its membrane takes the cylinder's area."""
    tables: dict[str, Any] = {
        "clamp": {"current": "0.1 nA", "section": "dend[0](0)"},
        "record": [{"name": end, "quantity": f"dend[0]({x})/v"} for x, end in enumerate(_ENDS)],
    }
    if on_mesh:
        faces = "z < 1e-9", "z > 1e-3 - 1e-9"
        tables = {
            "geometry": {"file": _data("meshes") / _AXON},
            "voltage": {"area": f"{1000 * np.pi} um^2"},
            "clamp": {"current": "0.1 nA", "where": faces[0]},
            "record": [
                {"name": n, "quantity": "v", "where": x} for n, x in zip(_ENDS, faces, strict=True)
            ],
        }
    experiment = Experiment(model=rallpack(is_active), **tables)
    return Simulation(experiment, dt=5e-6, fields=[]).run(end, round(end / 1e-5) + 1)


def _rallpack(number: int, effort: int) -> list[Comparison]:
    times, reference = rallpack_reference(number)
    comparisons = []
    for on_mesh, shape in enumerate(("cable", "mesh")):
        result = _axon(number == 3, bool(on_mesh), 0.25 if effort == FULL else 0.02)
        for end, true in zip(_ENDS, reference, strict=True):
            if number == 1:
                x = times[times <= result.time[-1]]
                errors = 1e3 * (np.interp(x, result.time, result[end]) - true[: len(x)])
                name, figure, limit = "error (mV)", float(np.sqrt(np.mean(errors**2))), 0.05
                x, errors = x[:: len(x) // 50], errors[:: len(x) // 50]
            else:
                x, errors = lateness(result.time, result[end], times, true)
                errors = 100 * errors
                name, figure, limit = "lateness of a spike (%)", abs(errors).max(), 0.5
            quantity = f"{name}, {shape}, {end} end"
            comparisons.append(bounded(quantity, "time (ms)", 1e3 * x, errors, figure, limit))
    return comparisons


def rallpack_1(effort: int, seed: int) -> list[Comparison]:
    return _rallpack(1, effort)


def rallpack_3(effort: int, seed: int) -> list[Comparison]:
    return _rallpack(3, effort)


def _firing_soma(coefficient: float, dx: float | None) -> Result:
    experiment = Experiment(
        model=soma(),
        units={"time": "ms", "substance": "mmol"},
        geometry={"kind": "cable", "dx": 10} if dx is None else {"dx": dx},
        ion={"na": {"species": "Na"}},
        diffusion={"Na": coefficient},
        clamp={"current": "0.1 nA"},
    )
    select = ["v", "na:inside", "total(na:charge)", "Na"]
    return Simulation(experiment, dt=0.025, select=select, fields=[]).run(100, 4001)


def channel_flux(effort: int, seed: int) -> list[Comparison]:
    """The rise of sodium under the membrane may be 15% off that of the paper, or of one dimension.

    A spike's own sodium brings the next one sooner, and what has piled up delays it. So only the
    slowest diffusion is sure to shift the spikes, and far more than the others do.
    """
    dx, published = (0.25, [15.59, 11.16]) if effort == FULL else (0.5, [13.35, 11.24])
    coefficients = np.array([1e-4, 1e-2, 1.0])
    mixed, runs = _firing_soma(1, None), [_firing_soma(d, dx) for d in coefficients]
    found = np.array([run["na:inside"][-1] for run in runs])
    wanted = np.array([*published, mixed["na:inside"][-1]])
    gains = np.array([1e-3 * (run["Na"][-1] - run["Na"][0]) for run in runs])
    losses = gains * FARADAY / [-run["total(na:charge)"][-1] for run in runs] - 1
    trains = [spike_times(run.time, run["v"]) for run in (*runs, mixed)]
    last = np.array([train[min(map(len, trains)) - 1] for train in trains])
    shifts, axis, x = last[:-1] - last[-1], "log10 of D (µm²/ms)", np.log10(coefficients)
    off = abs(found - wanted) / (0.15 * (wanted - 10))
    lead = 5 * abs(shifts[1:]).max() / abs(shifts[0])
    return [
        bounded("sodium gained over charge, less 1", axis, x, losses, abs(losses).max(), 1e-9),
        Comparison("surface sodium (mM)", "ode", axis, x, found, wanted, off.max(), found[1]),
        Comparison("shift of the last spike (ms)", "ode", axis, x, shifts, 0 * x, lead, shifts[0]),
    ]


VALIDATIONS = [Validation(case, FULL, False) for case in (rallpack_1, rallpack_3, channel_flux)]
