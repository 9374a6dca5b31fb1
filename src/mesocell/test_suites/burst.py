"""Builds the calcium burst of a Purkinje dendrite (Anwar et al. 2013, J. Neurosci. 33, 15848)."""

import itertools
from typing import Any

from mesocell.ir.experiment import Experiment
from mesocell.ir.maths.expression import Number
from mesocell.ir.maths.parsing import parse_formula
from mesocell.ir.model.electrical import Density, Ion
from mesocell.ir.model.mechanisms import FARADAY, Gate, Transition, two_state_gate
from mesocell.test_suites.cell_models import channel, concentrations, cylinder, lone_cell

CHANNELS = ("CaP", "CaT", "BK", "SK")
_WARMER, _BK_WARMER = 3**1.1, 3**0.9
_GHK = f"{2 * FARADAY} * zv * (within - without * exp(-zv)) / (1 - exp(-zv))"


def _gate(id: str, steady: str, milliseconds: str, instances: int) -> Gate:
    rates = (f"1e3 * ({share}) / ({milliseconds})" for share in (steady, f"1 - {steady}"))
    return two_state_gate(
        id, next(map(parse_formula, rates)), next(map(parse_formula, rates)), instances
    )


def _calcium_channel(id: str, count: float, permeability: float, *gates: Gate) -> Density:
    current = f"{count * permeability} * open * {_GHK}"
    return channel(id, current, gates, "ca", count, zv="2 * v / thermal", **concentrations("ca"))


def _potassium_channel(
    id: str, count: float, conductance: float, speed: float, steps: list[tuple[str, str, str, str]]
) -> Density:
    """Returns a channel with one Markov scheme.

    Each step is two states, and the rates forth and back. Concentrations are in mM.
    """
    transitions = [
        Transition(source, target, parse_formula(f"{speed} * {rate}"))
        for a, b, forth, back in steps
        for source, target, rate in ((a, b, forth), (b, a, back))
    ]
    states = tuple(dict.fromkeys(t.source for t in transitions))
    conducting = {state: 1.0 for state in states if state.startswith("O")}
    gate = Gate(
        states, tuple(transitions), conducting, 1, {"C0": Number(1)} if id == "BK" else None
    )
    current = f"{count * conductance} * open * (v + 0.077)"
    return channel(id, current, [gate], "k", count, **concentrations("ca"))


def _channels() -> list[Density]:
    high = "0.2702 + 1.1622 * exp(-(mV + 26.798)^2 / 164.19)"
    p_time = f"piecewise({high}, mV >= -40, 0.6923 * exp(mV / 1089.372))"
    t_time = "piecewise(1 + 1 / (exp((mV + 40) / 9) + exp(-(mV + 102) / 18)), mV > -90, 1)"
    opening = 2.39, 5.4918, 24.6205, 142.4546, 211.022
    closing = 3936, 687.3251, 234.5875, 103.2204, 11.6581
    big = [
        (f"{side}{i}", f"{side}{i + 1}", f"{4 - i}e6 * within", f"{(i + 1) * release}")
        for (side, release), i in itertools.product((("C", 8630), ("O", 656.3)), range(4))
    ]
    big += [
        (f"C{i}", f"O{i}", f"{f} * exp(0.73 * v / thermal)", f"{b} * exp(-0.67 * v / thermal)")
        for i, (f, b) in enumerate(zip(opening, closing, strict=True))
    ]
    small = [
        ("C1", "C2", "200e3 / 3 * within", "80"),
        ("C2", "C3", "160e3 / 3 * within", "80"),
        ("C3", "C4", "80e3 / 3 * within", "200"),
        ("C3", "O1", "160", "1000"),
        ("C4", "O2", "1200", "100"),
    ]
    return [
        _calcium_channel(
            "CaP",
            38e12,
            2.5e-20,
            _gate("m", "1 / (1 + exp(-(mV + 29.458) / 8.429))", f"{p_time} / {_WARMER}", 3),
        ),
        _calcium_channel(
            "CaT",
            3.7576e12,
            1.65e-20,
            _gate("m", "1 / (1 + exp(-(mV + 52) / 5))", t_time, 2),
            _gate("h", "1 / (1 + exp((mV + 72) / 7))", "15 + exp(-(mV + 32) / 7)", 1),
        ),
        _potassium_channel("BK", 2.0238e12, 210e-12, _BK_WARMER, big),
        _potassium_channel("SK", 0.31e12, 10e-12, _WARMER, small),
        channel("leak", "0.25e12 * 0.04e-12 * (v + 0.061)"),
    ]


def _chemistry() -> dict[str, Any]:
    """Returns the tables of the buffers and the pump.

    Calbindin is free, or bound at its fast site, its slow one, or both.
    """
    start = {"Mg": 590, "PV": 3.2066, "PVCa": 16.252, "PVMg": 60.541}
    diffusion = {"Ca": 223, "Mg": 0, "PV": 43, "PVCa": 43, "PVMg": 43}
    bindings = [("PV + Ca", "PVCa", 10.7e7, 0.95), ("PV + Mg", "PVMg", 0.8e6, 25)]
    for name, coefficient, amounts in (
        ("CB", 28, (110.82, 6.0595, 10.549, 0.57682)),
        ("iCB", 0, (27.704, 1.5148, 2.6372, 0.1442)),
    ):
        free, fast, slow, both = forms = [name + end for end in ("", "f", "s", "fs")]
        start |= dict(zip(forms, amounts, strict=True))
        diffusion |= dict.fromkeys(forms, coefficient)
        bindings += [(f"{a} + Ca", b, 4.35e7, 35.8) for a, b in ((free, fast), (slow, both))]
        bindings += [(f"{a} + Ca", b, 0.55e7, 2.6) for a, b in ((free, slow), (fast, both))]
    bindings.append(("Pump + Ca", "PumpCa", 3e9, 1.75e4))
    reactions = [
        {"equation": f"{a} <-> {b}", "rate": f"{on} 1/(M*s)", "backward_rate": f"{off} 1/s"}
        for a, b, on, off in bindings
    ]
    initial = [{"species": name, "concentration": f"{x} uM"} for name, x in start.items()]
    return {
        "species": dict.fromkeys(diffusion, "cell") | dict.fromkeys(("Pump", "PumpCa"), "membrane"),
        "diffusion": {name: f"{x} um^2/s" for name, x in diffusion.items()},
        "reaction": [*reactions, {"equation": "PumpCa -> Pump", "rate": "7.255e4 1/s"}],
        "initial": [*initial, {"species": "Pump", "concentration": "6.022141 molecule/um^2"}],
    }


def calcium_burst(length: float = 10) -> Experiment:
    """Returns a cylinder 2 um across, with its chemistry in shells. Time is in milliseconds."""
    cell = lone_cell(
        cylinder([0, length], 1),
        _channels(),
        capacitance=0.015,
        resistivity=2.357,
        potential=-0.06,
        celsius=34,
        ions={"ca": Ion(45e-6, 2)},
    )
    return Experiment(
        model=cell,
        units={"time": "ms", "substance": "umol"},
        geometry={"kind": "cable", "dx": length, "shells": [0.9, 0.7, 0.5, 0.3, 0.1]},
        membrane={"membrane": {"of": "cell"}},
        ion={"ca": {"species": "Ca"}},
        **_chemistry(),
        record=[{"name": "calcium", "quantity": "ca:inside"}],
        run={"end": 500, "points": 5001, "dt": 0.02, "select": ["v"], "fields": []},
    )
