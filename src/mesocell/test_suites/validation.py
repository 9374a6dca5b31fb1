"""Validations against theory. Each is a set of curves that must follow their predictions.

A stochastic curve is judged by the rule of `statistics`, and a deterministic one to a millionth.
"""

from collections.abc import Sequence
from pathlib import Path

from mesocell.errors import MesocellError
from mesocell.exporters.files import check_writable, replacing
from mesocell.test_suites.comparison import Comparison, draw
from mesocell.test_suites.reaction_validations import VALIDATIONS
from mesocell.test_suites.report import Case, Progress, Report, chosen, run_cases

RUNS, QUICK_RUNS = 20_000, 2_000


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
    """Needs no data. Draws each validation into `output`, or else `folder`, if one is given."""
    pictures = output or folder
    if pictures:
        check_writable(pictures / "picture.png")

    def run(id: str) -> Case:
        try:
            comparisons = VALIDATIONS[id](runs or (QUICK_RUNS if quick else RUNS), seed)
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
    return Case(
        id, "failed" if faults else "passed", " ".join(faults), {"share_of_allowed_error": shares}
    )
