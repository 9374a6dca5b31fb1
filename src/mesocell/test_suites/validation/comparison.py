"""A simulated curve beside its prediction, and the picture of several."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray
from mesocell.test_suites.report import data_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLES = {"ssa": "C0o", "rk4": "C3+", "split": "C1s", "ode": "C2x"}
_COLUMNS = 3


class Comparison(NamedTuple):
    """Holds one simulated curve, its prediction, and how far apart they are."""

    quantity: str
    solver: str
    axis: str
    x: FloatArray
    #: A value for each `x`, or several rows of them.
    found: FloatArray
    theory: FloatArray
    #: The largest error, over what is allowed. Above one fails.
    excess: float
    #: What was judged, where that is one number or a few named ones.
    figure: float | Mapping[str, float] | None = None


class Skipped(Exception):
    """A validation cannot run, for the reason given."""


def public_data(name: str, what: str) -> Path:
    """Returns a folder in `MESOCELL_DATA`. Without it, the validation is skipped."""
    try:
        return data_folder(None, name)
    except InputError:
        raise Skipped(f"it needs {what}. Set MESOCELL_DATA.") from None


class Validation(NamedTuple):
    """Names the function that makes a validation's comparisons, and its usual number of runs."""

    #: The function, which takes a number of runs and a seed.
    compare: Callable[[int, int], list[Comparison]]
    runs: int
    #: If this is false, `runs` is an effort that users do not choose.
    is_stochastic: bool = True

    @property
    def id(self) -> str:
        return self.compare.__name__.replace("_", "-")


def largest_change(predict: Callable[[float], FloatArray], share: float) -> FloatArray:
    """Returns an allowance: the most that each curve moves when a constant is off by `share`.

    `predict` takes a factor on the constant, and gives curves along its last axis. The allowance
    holds for a whole curve, since a mesh also errs at points that the constant does not move.
    """
    change = abs(np.array([predict(1 - share), predict(1 + share)]) - predict(1.0))
    return np.asarray(change.max(axis=0).max(axis=-1, keepdims=True))


def draw(title: str, comparisons: Sequence[Comparison]) -> "Figure":
    """Draws a panel for each quantity, with theory as lines and each solver as marks."""
    from matplotlib.figure import Figure

    quantities = list(dict.fromkeys(c.quantity for c in comparisons))
    rows = math.ceil(len(quantities) / _COLUMNS)
    columns = math.ceil(len(quantities) / rows)
    figure = Figure(figsize=(4.5 * columns, 3.4 * rows + 0.6), layout="constrained")
    for number, quantity in enumerate(quantities, 1):
        panel = figure.add_subplot(rows, columns, number)
        members = [c for c in comparisons if c.quantity == quantity]
        lines = panel.plot(members[0].x, members[0].theory.T, color="black", linewidth=1)
        lines[0].set_label("theory")
        for c in members:
            panel.plot(
                np.resize(c.x, c.found.size),
                c.found.ravel(),
                _STYLES[c.solver],
                fillstyle="none",
                markersize=7,
                label=c.solver,
            )
        panel.set(xlabel=members[0].axis, ylabel=quantity)
        panel.spines[["top", "right"]].set_visible(False)
    marks = {str(line.get_label()): line for panel in figure.axes for line in panel.lines}
    named = [line for label, line in marks.items() if label in {"theory", *_STYLES}]
    figure.legend(handles=named, loc="outside lower center", ncols=len(named), frameon=False)
    figure.suptitle(title.replace("-", " "))
    return figure
