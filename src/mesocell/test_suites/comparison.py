"""A simulated curve beside its prediction, and the picture of several."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from mesocell.ir.result import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = {"ssa": "o", "ode": "x", "rk4": "+"}


class Comparison(NamedTuple):
    quantity: str
    solver: str
    axis: str
    x: FloatArray
    found: FloatArray
    theory: FloatArray
    #: The largest error, over what is allowed. Above one fails.
    excess: float


def draw(title: str, comparisons: Sequence[Comparison]) -> "Figure":
    """A panel for each quantity, with theory as a line and each solver as marks."""
    from matplotlib.figure import Figure

    quantities = list(dict.fromkeys(c.quantity for c in comparisons))
    figure = Figure(figsize=(4.5 * len(quantities), 3.6), layout="constrained")
    for panel, quantity in zip(
        figure.subplots(1, len(quantities), squeeze=False)[0], quantities, strict=True
    ):
        members = [c for c in comparisons if c.quantity == quantity]
        panel.plot(members[0].x, members[0].theory, color="black", linewidth=1, label="theory")
        for c in members:
            panel.plot(
                c.x,
                c.found,
                _MARKERS.get(c.solver, "s"),
                fillstyle="none",
                markersize=7,
                label=c.solver,
            )
        panel.set(xlabel=members[0].axis, ylabel=quantity)
        panel.spines[["top", "right"]].set_visible(False)
        panel.legend(frameon=False)
    figure.suptitle(title.replace("-", " "))
    return figure
