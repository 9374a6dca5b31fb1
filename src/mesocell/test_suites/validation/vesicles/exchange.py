"""Exocytosis, and endocytosis from rafts and at zones (Figure 4). Each is of the first order."""

import numpy as np

from mesocell.ir.arrays import FloatArray
from mesocell.test_suites.validation.comparison import Comparison, Validation
from mesocell.test_suites.validation.counts import binomial_moments
from mesocell.test_suites.validation.vesicles.runs import (
    Tables,
    body,
    box,
    compare_first_order,
    compare_moments,
    sampled,
    stepping,
)

_SKIN = {"skin": {"of": "cell"}}
#: A cell so large that a new vesicle always finds room.
_CELL = {"shape": "sphere", "radius": 4, "dx": 2}


def _compare_made(
    name: str, times: FloatArray, samples: FloatArray, total: int, k: float, each: int = 1
) -> list[Comparison]:
    """Each of `total` events happens once, at the rate `k`, and makes `each`."""
    mean, sd = binomial_moments(total, -np.expm1(-k * times))
    return compare_moments(name, times, samples, each * mean, each * sd)


def _fusing(count: int, cargo: int, k: float, **keys: float | str) -> Tables:
    """Every vesicle is within reach of the membrane, wherever it is."""
    return stepping(
        box(0.5, 0.25),
        0.01,
        membrane=_SKIN,
        vesicle={"V": body(0.04, 0.06, count=count, surface={"S": 3}, lumen={"T": cargo})},
        exocytosis=[{"rate": f"{k} 1/s", "distance": 0.5, **keys}],
    )


def exocytosis(runs: int, seed: int) -> list[Comparison]:
    count, cargo, k, times = 10, 100, 5.0, np.linspace(0, 0.6, 13)
    selections = "count(V)", "count(T@outside)", "count(S@skin)"
    left, released, inserted = sampled(_fusing(count, cargo, k), times, runs, seed, *selections)
    return [
        *compare_first_order("vesicles", times, left, count, k),
        *_compare_made("released T", times, released, count, k, cargo),
        *_compare_made("S in the membrane", times, inserted, count, k, 3),
    ]


def kiss_and_run(runs: int, seed: int) -> list[Comparison]:
    """A vesicle kisses a Poisson number of times, and each molecule stays with a fixed chance."""
    count, cargo, k, release, times = 10, 100, 5.0, 0.64, np.linspace(0, 0.6, 13)
    tables = _fusing(count, cargo, k, mode="kiss-and-run", release=release)
    (kept,) = sampled(tables, times, runs, seed, "count(T@V.lumen)")
    one, both = (np.exp(-k * times * (1 - (1 - release) ** n)) for n in (1, 2))
    variance = cargo * (one - both) + cargo**2 * (both - one**2)
    return compare_moments("T inside", times, kept, count * cargo * one, np.sqrt(count * variance))


def raft_endocytosis(runs: int, seed: int) -> list[Comparison]:
    count, k, times = 20, 20.0, np.linspace(0, 0.15, 16)
    tables = stepping(
        _CELL,
        0.01,
        membrane=_SKIN,
        raft={"R": body(0.05, 0, count=count, surface={"S": 3})},
        vesicle={"V": body(0.04, 0.06)},
        endocytosis=[{"rate": f"{k} 1/s", "raft": "R"}],
    )
    selections = "count(R)", "count(V)", "count(S@V)"
    rafts, vesicles, taken = sampled(tables, times, runs, seed, *selections)
    return [
        *compare_first_order("rafts", times, rafts, count, k),
        *_compare_made("vesicles", times, vesicles, count, k),
        *_compare_made("S on vesicles", times, taken, count, k, 3),
    ]


def zone_endocytosis(runs: int, seed: int) -> list[Comparison]:
    """Each zone needs an S, which its vesicle takes. Every other zone starts with one."""
    count, k, times = 10, 10.0, np.linspace(0, 0.3, 16)
    bands = [f"{z} < z < {z + 1}" for z in range(-count, count)]
    zones = {f"band{number}": {"where": where} for number, where in enumerate(bands)}
    tables = stepping(
        box([2, 2, 2 * count + 2], 1),
        0.01,
        membrane=_SKIN,
        species={"S": "skin"},
        initial=[{"species": "S", "count": 1, "where": where} for where in bands[::2]],
        zone=zones,
        vesicle={"V": body(0.04, 0.06)},
        endocytosis=[{"rate": f"{k} 1/s", "zone": list(zones), "requires": "S"}],
    )
    free, vesicles = sampled(tables, times, runs, seed, "count(S@skin)", "count(V)")
    return [
        *compare_first_order("S in the membrane", times, free, count, k),
        *_compare_made("vesicles", times, vesicles, count, k),
    ]


VALIDATIONS = (
    Validation(exocytosis, 4_000),
    Validation(kiss_and_run, 4_000),
    Validation(raft_endocytosis, 4_000),
    Validation(zone_endocytosis, 4_000),
)
