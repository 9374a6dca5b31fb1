"""Validations against theory. Each is a set of curves that must follow their predictions.

A stochastic curve is judged by the rule of `statistics`. On a mesh, a case may add an allowance for
the discretisation.
"""

from collections.abc import Sequence
from pathlib import Path

from mesocell.errors import MesocellError
from mesocell.exporters.files import check_writable, replacing
from mesocell.test_suites import (
    burst_validations,
    diffusion_validations,
    neuron_validations,
    reaction_diffusion_validations,
    reaction_validations,
    rule_validations,
    voltage_validations,
)
from mesocell.test_suites.comparison import Comparison, Skipped, draw
from mesocell.test_suites.report import Case, Progress, Report, chosen, run_cases

WELL_MIXED = {v.id: v for v in reaction_validations.VALIDATIONS}
SPATIAL = {
    v.id: v for v in diffusion_validations.VALIDATIONS + reaction_diffusion_validations.VALIDATIONS
}
NEURONS = {v.id: v for v in neuron_validations.VALIDATIONS}
VOLTAGE = {v.id: v for v in voltage_validations.VALIDATIONS + burst_validations.VALIDATIONS}
RULES = {v.id: v for v in rule_validations.VALIDATIONS}
VALIDATIONS = WELL_MIXED | SPATIAL | NEURONS | VOLTAGE | RULES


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
    shares = {f"{c.quantity}, {c.solver}": round(min(c.excess, 1e9), 4) for c in comparisons}
    details = {"share_of_allowed_error": shares}
    if figures := {c.quantity: float(c.figure) for c in comparisons if c.figure is not None}:
        details["figures"] = figures
    return Case(id, "failed" if faults else "passed", " ".join(faults), details)
