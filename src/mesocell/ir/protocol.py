"""How a NeuroML or LEMS file asks for its model to be run. Times are in seconds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from mesocell.ir.morphology import Morphology

#: For a file that gives none.
DEFAULT_STEP, DEFAULT_END = 1e-5, 0.3


class TableFile(NamedTuple):
    """The time, and then a column for each symbol."""

    name: str  # a relative path that stays inside the folder
    columns: tuple[str, ...]


class EventFile(NamedTuple):
    """A row for each event."""

    name: str
    #: The id to write for each source, and the symbol that counts its events.
    sources: tuple[tuple[str, str], ...]
    is_time_first: bool


@dataclass(frozen=True, slots=True)
class Protocol:
    #: The symbols to record.
    shown: tuple[str, ...] = ()
    #: None if the file holds no simulation.
    end: float | None = None
    step: float = DEFAULT_STEP
    seed: int | None = None
    files: tuple[TableFile | EventFile, ...] = ()
    #: Of its one kind of cell, if it has just one.
    morphology: Morphology | None = None
    #: The XML of all that it is made from, and the values that this gives its symbols.
    elements: tuple[Any, ...] = ()
    values: Mapping[str, float] = field(default_factory=dict)
