"""The calcium pump of Sterratt et al. (2014): rules in a compartment with a membrane potential.

The paper gives no leak, so it has 1 mS/cm^2, reversing at the start's -65 mV, at 6.3 degrees.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from mesocell.importers.files import InputFile
from mesocell.importers.kappa import read_kappa
from mesocell.ir.arrays import FloatArray
from mesocell.ir.experiment import Experiment
from mesocell.ir.maths.units import AVOGADRO
from mesocell.ir.model.electrical import Ion
from mesocell.ir.model.mechanisms import FARADAY, GAS_CONSTANT
from mesocell.simulation.simulation import Simulation
from mesocell.test_suites.cell_models import channel, concentrations, cylinder, lone_cell
from mesocell.test_suites.statistics import LIMIT, mean_deviation, sd_deviation, worst
from mesocell.test_suites.validation.comparison import Comparison, Validation
from mesocell.test_suites.validation.neuron_runs import bounded

_RULES = b"""
%var: 'vol' 1  %var: 'k1' 0  %var: 'k2' 0
ca(x[./1]), P(x[./1]) @ 'k1' / (602214.076 * 'vol')
ca(x[1])-, P(x[1/.]) @ 'k2'
%obs: 'ca' |ca(x[.])|  %obs: 'P' |P(x[.])|  %obs: 'P-Ca' |ca(x[_])|
"""
_DIAMETERS = (1.0, 0.2)
#: In mM, ms and mV, in which the membrane's capacitance and both conductances are one.
_BINDING, _RELEASE, _PUMPS, _OUTSIDE, _REST = 47.3, 0.1, 0.2, 2.0, -65.0
_HALF_THERMAL = 1e3 * GAS_CONSTANT * 279.45 / (2 * FARADAY)
_CAPACITANCE, _ION = 0.01, 2 * FARADAY / AVOGADRO  # F/m^2, C


def pump(diameter: float, rules: Any = None) -> Experiment:
    """Returns the experiment in a cylinder of that diameter. `rules` may be the paper's file."""
    driving = "v * (without - within * exp(2 * v / thermal)) / without / (1 - exp(2 * v / thermal))"
    densities = [
        channel("leak", "10 * (v + 0.065)", ion="k"),
        channel(
            "calcium",
            f"piecewise(10 * {driving}, 0.005 <= time < 0.01, 0)",
            ion="ca",
            **concentrations("ca"),
        ),
    ]
    cell = lone_cell(cylinder([0, 1], diameter / 2), densities, ions={"ca": Ion(0, _OUTSIDE)})
    return Experiment(
        model=[cell, rules or read_kappa([InputFile(Path("pump.ka"), _RULES, "")])],
        rules={"time": "ms", "volume": "vol"},
        set={"k1": _BINDING, "k2": _RELEASE},
        ion={"ca": {"species": "ca"}},
        initial=[{"species": "P", "concentration": f"{_PUMPS} mM"}, {"species": "ca", "count": 0}],
    )


def linear_noise(diameter: float, times: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Solves the paper's equations 9 to 11, with van Kampen's standard deviations about them.

    The columns are the potential in mV, and the numbers of free ions and free pumps.
    """
    from scipy.integrate import solve_ivp

    per_millimolar = AVOGADRO * 1e-18 * np.pi * diameter**2 / 4
    jump = 1e3 * _ION / (_CAPACITANCE * np.pi * diameter * 1e-12)
    pumps = round(_PUMPS * per_millimolar)
    steps = np.array([[jump, 1, 0], [0, -1, -1], [-jump, 0, 1]])  # entry, binding, release

    def rates(x: FloatArray, is_open: bool) -> FloatArray:
        v, ions, free = x
        growth = np.exp(v / _HALF_THERMAL)
        driving = v * (1 - growth * ions / per_millimolar / _OUTSIDE) / (1 - growth)
        binding = _BINDING * ions * free / per_millimolar
        return np.array([-driving * is_open / jump, binding, _RELEASE * (pumps - free)])

    def drift(x: FloatArray, is_open: bool) -> FloatArray:
        return np.asarray(rates(x, is_open) @ steps + np.array([_REST - x[0], 0, 0]))

    def change(_: float, y: FloatArray, is_open: bool) -> FloatArray:
        x, covariance = y[:3], y[3:].reshape(3, 3)
        slopes = np.array([drift(x + 1e-20j * e, is_open).imag / 1e-20 for e in np.eye(3)]).T
        spread = slopes @ covariance + covariance @ slopes.T + steps.T * rates(x, is_open) @ steps
        return np.concatenate([drift(x, is_open), spread.ravel()])

    y = np.array([_REST, 0, pumps, *np.zeros(9)])
    rows = np.tile(y, (len(times), 1))
    for start, end, is_open in ((5, 10, True), (10, times[-1], False)):
        found = solve_ivp(
            change, (start, end), y, "LSODA", None, True, args=(is_open,), rtol=1e-8, atol=1e-8
        )
        within = (times > start) & (times <= end)
        rows[within], y = found.sol(times[within]).T, found.y[:, -1]
    return rows[:, :3], np.sqrt(rows[:, 3::4].clip(0))


def calcium_pump(runs: int, seed: int, rules: Any = None) -> list[Comparison]:
    """Validates the means and sds of the pump against the linear noise approximation.

    Where a count is under 10, its noise is not linear, and it is not judged.
    """
    # The ions come a step late, which must stay small beside the error of a mean.
    comparisons, dt = [], 0.01 / math.ceil(math.sqrt(runs))
    for diameter in _DIAMETERS:
        simulation = Simulation(pump(diameter, rules), dt=dt, select="v,ca,P", seed=seed)
        result = simulation.run(20, 41, runs=runs)
        times = result.time[11::2]  # from 5.5 ms, and clear of the pulse's edges
        means, sds = linear_noise(diameter, times)
        curves = {"V (mV)": 1e3 * result["v"], "free ions": result["ca"], "free pumps": result["P"]}
        for (name, values), mean, sd in zip(curves.items(), means.T, sds.T, strict=True):
            kept = abs(mean) >= 10
            samples, mean, sd = values[:, 11::2][:, kept], mean[kept], sd[kept]
            for kind, found, theory, deviations in (
                ("mean", samples.mean(axis=0), mean, mean_deviation(samples, mean, sd)),
                ("sd", samples.std(axis=0, ddof=1), sd, sd_deviation(samples, sd)),
            ):
                quantity, off = f"{kind} of {name}, {diameter:g} um", worst(deviations)
                comparisons.append(
                    Comparison(
                        quantity, "ssa", "time (ms)", times[kept], found, theory, off / LIMIT, off
                    )
                )
    return comparisons


def pump_balance(effort: int, seed: int, rules: Any = None) -> list[Comparison]:
    """Validates that every step keeps the membrane's charge and the calcium, in ions."""
    comparisons = []
    select = "v,ca,P-Ca,total(k:charge),ca:entered,ca:left,ca:deleted"
    for diameter in _DIAMETERS:
        result = Simulation(pump(diameter, rules), dt=0.025, select=select, seed=seed).run(30, 1201)
        gained = np.diff(result["ca"] + result["P-Ca"])
        held = _CAPACITANCE * np.pi * diameter * 1e-12 * result["v"] + result["total(k:charge)"]
        crossed = result["ca:entered"] - result["ca:left"] - result["ca:deleted"]
        for name, values in (("charge", held / _ION), ("mass", crossed)):
            errors = np.diff(values) - gained
            figure = float(abs(errors).max()) if gained.any() else np.inf
            quantity = f"{name} lost in a step (ions), {diameter:g} um"
            found = bounded(quantity, "time (ms)", result.time[1::20], errors[::20], figure, 1e-6)
            comparisons.append(found._replace(solver="ssa"))
    return comparisons


VALIDATIONS = [Validation(calcium_pump, 400), Validation(pump_balance, 10, is_stochastic=False)]
