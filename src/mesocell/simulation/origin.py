"""What a result remembers of its run, so that it can be saved as an archive."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from mesocell.engine.lowering.counting import Counting
    from mesocell.engine.methods.options import Options
    from mesocell.ir.experiment.schema import Tables
    from mesocell.ir.model import Model
    from mesocell.ir.model.selection import Selection


class Origin(NamedTuple):
    """Holds the model and the options from which a result was made."""

    #: A well-mixed model, or the experiment of a spatial run, before any value was set.
    subject: Model | Tables
    options: Options
    select: Sequence[str] | None
    records: Sequence[Selection]
    counting: Counting
    #: The reactions that are marked irreversible, but were fired both ways.
    two_sided: Sequence[str] = ()
    #: The time at which the simulation stood when the result was made.
    time: float = 0.0
