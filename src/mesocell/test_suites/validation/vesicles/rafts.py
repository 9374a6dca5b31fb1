"""Rafts: their diffusion, reactions, generation and dissolution (Figure 6)."""

import math

import numpy as np

from mesocell.ir.maths.units import AVOGADRO
from mesocell.test_suites.validation.comparison import Comparison, Validation, largest_change
from mesocell.test_suites.validation.counts import binomial_moments
from mesocell.test_suites.validation.profiles import CURVED_SURFACE
from mesocell.test_suites.validation.spatial_runs import MICROMOLAR
from mesocell.test_suites.validation.vesicles.motion import cosine_moments
from mesocell.test_suites.validation.vesicles.runs import (
    Tables,
    body,
    box,
    compare_average,
    compare_first_order,
    compare_moments,
    compare_second_order,
    equation,
    sampled,
    stepping,
    tracked,
)

TIMES = np.linspace(0, 0.1, 11)
_SKIN = {"skin": {"of": "cell"}}
_SIDE, _DX, _RAFTS, _EACH = 0.4, 0.2, 10, 5


def raft_diffusion(runs: int, seed: int) -> list[Comparison]:
    """Validates a raft's walk on a sphere, with one on a face in 400. A sample is one stretch."""
    d, radius, count, lags = 1.0, 5.0, 10, np.linspace(0, 8, 5)
    stretches = math.ceil(runs / count)
    tables = stepping(
        {"shape": "sphere", "radius": radius, "dx": 0.5},
        0.1,
        membrane=_SKIN,
        raft={"R": body(0.05, d, count=count)},
    )
    centres = tracked(tables, lags[1] * np.arange(4 * stretches + 1), seed).centres("R")
    directions = centres / np.linalg.norm(centres, axis=2, keepdims=True)
    windows = directions[4 * np.arange(stretches)[:, None] + np.arange(5)]
    cosines = (windows * windows[:, :1]).sum(axis=3).transpose(0, 2, 1).reshape(-1, 5)
    ages = d * lags / radius**2
    allowance = largest_change(lambda factor: cosine_moments(factor * ages)[0], CURVED_SURFACE)
    judged = compare_average("mean cosine", lags, cosines, *cosine_moments(ages), allowance)
    return [judged._replace(figure=math.log(judged.found[-1]) / math.log(judged.theory[-1]))]


def _reacting(reaction: Tables, **more: object) -> Tables:
    raft = body(0.05, 0.1, count=_RAFTS, surface={"A": _EACH})
    tables = stepping(box(_SIDE, _DX), 2e-3, membrane=_SKIN, raft={"R": raft}, reaction=[reaction])
    return tables | more


def _first_order(k: float, back: float, runs: int, seed: int) -> list[Comparison]:
    tables = _reacting(equation("A@R -> C@R", f"{k} 1/s", back))
    (samples,) = sampled(tables, TIMES, runs, seed, "count(A@R)")
    return compare_first_order("A", TIMES, samples, _EACH * _RAFTS, k, back)


def raft_first_order_irreversible(runs: int, seed: int) -> list[Comparison]:
    return _first_order(30, 0, runs, seed)


def raft_first_order_reversible(runs: int, seed: int) -> list[Comparison]:
    return _first_order(50, 20, runs, seed)


def _second_order(back: float, runs: int, seed: int) -> list[Comparison]:
    """Validates a reaction of a raft with B in the cytosol, and then in the membrane.

    The allowance is a raft's rate of taking a B that is at its face, over the rate at which that B
    gets away for good: about D dx in the cytosol and 2 D in this small membrane.
    """
    partners, d, comparisons = 400, 10.0, []
    cubic, square = 2.5 / MICROMOLAR, 0.06  # µm³/s and µm²/s
    places = {
        "cell": ("2.5 1/(uM*s)", cubic / _SIDE**3, cubic / (d * _DX)),
        "skin": (f"{square * AVOGADRO} um^2/(mol*s)", square / (6 * _SIDE**2), square / (2 * d)),
    }
    for place, (rate, k, slowing) in places.items():
        tables = _reacting(
            equation("A@R + B -> C@R", rate, back),
            species={"B": place},
            diffusion={"B": f"{d} um^2/s"},
            initial=[{"species": "B", "count": partners}],
        )
        (samples,) = sampled(tables, TIMES, runs, seed, "count(A@R)")
        name = f"A, {'cytosolic' if place == 'cell' else 'membrane'} B"
        counts = _EACH * _RAFTS, partners
        comparisons.append(
            compare_second_order(name, TIMES, samples, counts, k, back, _EACH * slowing)
        )
    return comparisons


def raft_second_order_irreversible(runs: int, seed: int) -> list[Comparison]:
    return _second_order(0, runs, seed)


def raft_second_order_reversible(runs: int, seed: int) -> list[Comparison]:
    return _second_order(20, runs, seed)


def raft_generation_and_dissolution(runs: int, seed: int) -> list[Comparison]:
    """Two S on a face form a raft, which can dissolve once it has lost one of them.

    Each such face is a chain of four states. Other faces have one S, which is too few.
    """
    from scipy.linalg import expm

    forming, losing, dissolving = 60.0, 20.0, 30.0
    spots = [(x + 0.7, y + 0.2, 2) for x in range(-2, 2) for y in range(-2, 2)]
    tables = stepping(
        box(4, 1),
        2e-3,
        membrane=_SKIN,
        species={"S": "skin"},
        initial=[{"species": "S", "count": 2, "at": spot} for spot in spots]
        + [{"species": "S", "count": 1, "at": (x, y, -z)} for x, y, z in spots],
        raft={"R": body(0.05, 0)},
        generation=[{"rate": f"{forming} 1/s", "requires": {"S": 2}}],
        reaction=[{"equation": "S@R -> T@R", "rate": f"{losing} 1/s", "unless": "T"}],
        dissolution=[{"rate": f"{dissolving} 1/s", "unless": {"S": 2}}],
    )
    rafts, freed = sampled(tables, TIMES, runs, seed, "count(R)", "count(T@skin)")
    rates = np.array([forming, 2 * losing, dissolving, 0])
    states = np.array([expm((np.diag(rates[:-1], 1) - np.diag(rates)) * t)[0] for t in TIMES])
    present, gone = (binomial_moments(len(spots), states[:, s].sum(axis=1)) for s in ([1, 2], [3]))
    return [
        *compare_moments("rafts", TIMES, rafts, *present),
        *compare_moments("T set free", TIMES, freed, *gone),
    ]


VALIDATIONS = (
    Validation(raft_diffusion, 20_000),
    Validation(raft_first_order_irreversible, 2_000),
    Validation(raft_first_order_reversible, 2_000),
    Validation(raft_second_order_irreversible, 1_000),
    Validation(raft_second_order_reversible, 1_000),
    Validation(raft_generation_and_dissolution, 2_000),
)
