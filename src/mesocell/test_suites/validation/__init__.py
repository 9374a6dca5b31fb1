"""Validations against theory. Each is a set of curves that must follow their predictions.

A stochastic curve is judged by the rule of `statistics`. On a mesh, a case may add an allowance for
the discretisation.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mesocell.errors import MesocellError
from mesocell.exporters.files import check_writable, replacing
from mesocell.test_suites.report import Case, Progress, Report, chosen, run_cases
from mesocell.test_suites.validation import (
    bursts,
    diffusion,
    neurons,
    reaction_diffusion,
    reactions,
    rules,
    voltage,
)
from mesocell.test_suites.validation.comparison import Comparison, Skipped, draw
from mesocell.test_suites.validation.vesicles import (
    crowding,
    exchange,
    excluded_volume,
    motion,
    rafts,
    rate_error,
    surfaces,
)

WELL_MIXED = {v.id: v for v in reactions.VALIDATIONS}
SPATIAL = {v.id: v for v in diffusion.VALIDATIONS + reaction_diffusion.VALIDATIONS}
NEURONS = {v.id: v for v in neurons.VALIDATIONS}
VESICLES = {
    v.id: v
    for module in (motion, crowding, exchange, surfaces, rate_error, excluded_volume, rafts)
    for v in module.VALIDATIONS
}
VOLTAGE = {v.id: v for v in voltage.VALIDATIONS + bursts.VALIDATIONS}
RULES = {v.id: v for v in rules.VALIDATIONS}
VALIDATIONS = WELL_MIXED | SPATIAL | NEURONS | VESICLES | VOLTAGE | RULES


def run_suite(
    folder: Path | None = None,
    *,
    quick: bool = False,
    runs: int | None = None,
    seed: int = 1,
    output: Path | None = None,
    only: Sequence[str] | None = None,
    progress: Progress | None = None,
) -> Report:
    """Draws each validation into `output`, or else `folder`, if one is given.

    Each case has its own number of runs. `quick` makes a tenth of them, and `runs` replaces them.
    """
    pictures = output or folder
    if pictures:
        check_writable(pictures / "picture.png")

    def run(id: str) -> Case:
        compare, usual, is_stochastic = VALIDATIONS[id]
        try:
            count = runs if runs and is_stochastic else usual // 10 if quick else usual
            comparisons = compare(count, seed)
        except Skipped as reason:
            return Case(id, "skipped", str(reason))
        except MesocellError as error:
            return Case(id, "failed", str(error))
        if pictures:
            with replacing(pictures / f"{id}.png") as partial:
                draw(id, comparisons).savefig(partial, format="png", dpi=110)
        return _judge(id, comparisons)

    return run_cases(chosen(VALIDATIONS, only, "the suite validation"), run, progress)


def _judge(id: str, comparisons: Sequence[Comparison]) -> Case:
    faults = [
        f"{c.quantity} under {c.solver} is {c.excess:.2g} times as far off as allowed."
        for c in comparisons
        if not c.excess <= 1
    ]
    # JSON has no infinity or NaN. With this order, `min` gives the cap for both.
    shares = {f"{c.quantity}, {c.solver}": round(min(1e9, c.excess), 4) for c in comparisons}
    details: dict[str, Any] = {"share_of_allowed_error": shares}
    figures: dict[str, float] = {}
    for c in comparisons:
        if isinstance(c.figure, Mapping):
            figures |= {f"{c.quantity}, {name}": float(value) for name, value in c.figure.items()}
        elif c.figure is not None:
            figures[c.quantity] = float(c.figure)
    if figures:
        details["figures"] = {k: x if math.isfinite(x) else None for k, x in figures.items()}
    return Case(id, "failed" if faults else "passed", " ".join(faults), details)
