"""Reactions on the surfaces of vesicles, and links between them (Figure 5)."""

import math

import numpy as np

from mesocell.test_suites.validation.comparison import Comparison, Validation
from mesocell.test_suites.validation.spatial_runs import MICROMOLAR
from mesocell.test_suites.validation.vesicles.runs import (
    Tables,
    ball_volume,
    body,
    box,
    compare_first_order,
    compare_second_order,
    equation,
    sampled,
    stepping,
)

TIMES = np.linspace(0, 0.1, 11)
_SIDE, _DIAMETER, _VESICLES = 0.4, 0.05, 10


def _carrying(each: int, reaction: Tables, free: dict[str, float], **more: list[Tables]) -> Tables:
    vesicle = body(_DIAMETER, 0.1, count=_VESICLES, surface={"A": each})
    vesicle["surface_diffusion"] = "0.1 um^2/s"
    return stepping(
        box(_SIDE, 0.2), 2e-3, free, vesicle={"V": vesicle}, reaction=[reaction], **more
    )


def _first_order(k: float, back: float, runs: int, seed: int) -> list[Comparison]:
    tables = _carrying(5, equation("A@V -> C@V", f"{k} 1/s", back), {})
    (samples,) = sampled(tables, TIMES, runs, seed, "count(A@V)")
    return compare_first_order("A", TIMES, samples, 5 * _VESICLES, k, back)


def vesicle_first_order_irreversible(runs: int, seed: int) -> list[Comparison]:
    return _first_order(30, 0, runs, seed)


def vesicle_first_order_reversible(runs: int, seed: int) -> list[Comparison]:
    return _first_order(50, 20, runs, seed)


def _second_order(back: float, runs: int, seed: int) -> list[Comparison]:
    """The allowance is for B that must reach a vesicle, as in Collins and Kimball's rate."""
    each, partners, k, d = 5, 200, 5 / MICROMOLAR, 10.0
    reaction = equation("A@V + B -> C@V", "5 1/(uM*s)", back)
    tables = _carrying(each, reaction, {"B": d}, initial=[{"species": "B", "count": partners}])
    (samples,) = sampled(tables, TIMES, runs, seed, "count(A@V)")
    free = _SIDE**3 - _VESICLES * ball_volume(_DIAMETER)
    counts, slowing = (each * _VESICLES, partners), each * k / (2 * math.pi * d * _DIAMETER)
    return [compare_second_order("A", TIMES, samples, counts, k / free, back, slowing)]


def vesicle_second_order_irreversible(runs: int, seed: int) -> list[Comparison]:
    return _second_order(0, runs, seed)


def vesicle_second_order_reversible(runs: int, seed: int) -> list[Comparison]:
    return _second_order(20, runs, seed)


def vesicle_binding(runs: int, seed: int) -> list[Comparison]:
    """Each vesicle has one site. Long steps mix them, and a link may span any element.

    The allowance is about the chance that a pair in one element binds before it parts.
    """
    counts, k, comparisons = (20, 30), 500 / MICROMOLAR, []
    kinds = {
        name: body(0.01, 50, count=count, surface={site: 1})
        for name, site, count in zip("VW", "AB", counts, strict=True)
    }
    for name, back in (("unbound A", 0), ("unbound A, reversible", 20)):
        tables = stepping(
            box(1, 1),
            1e-3,
            vesicle=kinds,
            link={"L": {"length": [0, 2]}},
            reaction=[equation("A@V + B@W -> L@V + L@W", "500 1/(uM*s)", back)],
        )
        (samples,) = sampled(tables, TIMES, runs, seed, "count(A@V)")
        comparisons.append(compare_second_order(name, TIMES, samples, counts, k, back, 0.01))
    return comparisons


VALIDATIONS = (
    Validation(vesicle_first_order_irreversible, 2_000),
    Validation(vesicle_first_order_reversible, 2_000),
    Validation(vesicle_second_order_irreversible, 2_000),
    Validation(vesicle_second_order_reversible, 2_000),
    Validation(vesicle_binding, 1_000),
)
