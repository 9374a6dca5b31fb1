"""Validates the calcium burst: its check values, each hybrid, and other steps and orders."""

from typing import Any

import numpy as np

from mesocell.ir.arrays import FloatArray
from mesocell.ir.model.electrical import CHEMISTRY
from mesocell.simulation.result import Result
from mesocell.simulation.simulation import Simulation
from mesocell.test_suites.burst import CHANNELS, calcium_burst
from mesocell.test_suites.validation.comparison import Comparison, Validation
from mesocell.test_suites.validation.neuron_runs import FULL, bounded

#: The time (ms) and height (mV) of each peak, and the most calcium in the outer shell (mM), by
#: SciPy's BDF at a tolerance of 1e-7.
_PEAKS, _MOST_CALCIUM = np.array([[267.1, -3.4], [274.8, -10.2]]), 1.89e-3
#: Each of the 9 tests between ensembles raises a false alarm this often.
_LEVEL = 1e-3
#: A shorter cylinder has fewer molecules to move, and bursts that vary more.
_LENGTH = 2.5


def burst_check(effort: int, seed: int) -> list[Comparison]:
    result = Simulation(calcium_burst()).run(points=25_001)
    v = 1e3 * result["v"]
    k = 1 + np.flatnonzero((v[1:-1] > v[:-2]) & (v[1:-1] >= v[2:]) & (v[1:-1] > -40))
    peaks = np.column_stack([result.time[k], v[k]])
    errors = peaks - _PEAKS if len(k) == len(_PEAKS) else np.full_like(_PEAKS, np.inf)
    calcium = 100 * (result["calcium"].max() / _MOST_CALCIUM - 1)
    return [
        bounded("error of time (ms)", "peak", [1, 2], errors[:, 0], abs(errors[:, 0]).max(), 0.5),
        bounded("error of height (mV)", "peak", [1, 2], errors[:, 1], abs(errors[:, 1]).max(), 0.2),
        bounded("error of calcium (%)", "peak", [1], [calcium], abs(calcium), 2),
    ]


def _statistics(result: Result) -> dict[str, FloatArray]:
    """Returns the measures of each run's burst. A run without one has its onset at the end."""
    is_up = result["v"] > -0.03
    return {
        "onset (ms)": np.where(
            is_up.any(axis=1), result.time[is_up.argmax(axis=1)], result.time[-1]
        ),
        "highest potential (mV)": 1e3 * result["v"].max(axis=1),
        "most calcium (µM)": 1e3 * result["calcium"].max(axis=1),
    }


def _started(length: float, **tables: Any) -> Any:
    """Returns the experiment with a pulse, which skips most of the slow approach to the burst."""
    clamp = {"current": f"{0.2 * length} pA", "duration": "10 ms"}
    return calcium_burst(length).replace(clamp=clamp, **tables)


def burst_steps(runs: int, seed: int) -> list[Comparison]:
    """Compares fully stochastic ensembles with the first, by the Kolmogorov-Smirnov test."""
    from scipy.stats import ks_2samp

    settings = [(0.02, "voltage"), (0.005, "voltage"), (0.002, "voltage"), (0.02, "chemistry")]
    ensembles = []
    for k, (dt, first) in enumerate(settings):
        experiment = _started(_LENGTH, voltage={"order": f"{first}-first"})
        simulation = Simulation(experiment, "split", dt=dt, seed=seed + k)
        ensembles.append(_statistics(simulation.run(40, 401, runs=max(runs, 2))))
    axis, x, comparisons = "20, 5 and 2 µs; 20 µs with chemistry first", np.arange(1.0, 5), []
    for name, usual in ensembles[0].items():
        least = min(ks_2samp(usual, other[name]).pvalue for other in ensembles[1:])
        samples = np.array([ensemble[name] for ensemble in ensembles]).T
        middle = np.full(len(x), np.median(usual))
        comparisons.append(
            Comparison(name, "split", axis, x, samples, middle, _LEVEL / least, least)
        )
    return comparisons


def burst_hybrids(effort: int, seed: int) -> list[Comparison]:
    """Checks in each hybrid that the calcium gained is the charge that the membrane passed.

    The two may differ by the ions of one step.
    """
    on_mesh = {"voltage": {"mesh": {"dx": 1.0}}}
    hybrids = [
        ({}, (*CHANNELS, CHEMISTRY)),
        (on_mesh, (*CHANNELS, CHEMISTRY)),
        ({}, (CHEMISTRY,)),
    ]
    hybrids += [({}, (name,)) for name in CHANNELS]
    select = ["v", "total(ca:charge)", "count(ca:entered)", "count(ca:left)"]
    errors, peaks = [], []
    for tables, stochastic in hybrids:
        experiment = _started(10 if effort == FULL else _LENGTH, **tables)
        simulation = Simulation(
            experiment, "hybrid", stochastic=stochastic, seed=seed, select=select
        )
        result = simulation.run(60, 601) if effort == FULL else simulation.run(30, 301)
        ions = result["count(ca:entered)"][-1] - result["count(ca:left)"][-1]
        errors.append(-result["total(ca:charge)"][-1] / (2 * 1.602176634e-19 * ions) - 1)
        peaks.append(1e3 * result["v"].max())
    axis, x = (
        "all; all, on a mesh; calcium; " + "; ".join(CHANNELS),
        np.arange(1.0, len(hybrids) + 1),
    )
    return [
        bounded("charge over ions, less 1", axis, x, errors, abs(np.array(errors)).max(), 1e-3),
        Comparison(
            "highest potential (mV)",
            "split",
            axis,
            x,
            np.array(peaks),
            np.full(len(x), -30.0),
            min(peaks) / -30,
            min(peaks),
        ),
    ]


VALIDATIONS = [
    Validation(burst_check, FULL, False),
    Validation(burst_hybrids, FULL, False),
    Validation(burst_steps, 80),
]
