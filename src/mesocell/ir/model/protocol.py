"""What a NeuroML or LEMS file says besides its equations. Times are in seconds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from mesocell.ir.source import FileSnapshot

if TYPE_CHECKING:
    from mesocell.ir.geometry.morphology import Morphology

#: For a file that holds no simulation.
DEFAULT_STEP, DEFAULT_END = 2.5e-5, 0.3


class OutputFile(NamedTuple):
    name: str  # as written, so it may lead anywhere
    #: Where it is asked for, for messages.
    place: str
    #: What to record. For events, each counts those of one source.
    columns: tuple[str, ...]
    #: Of a file of events: the id to write for each source.
    ids: tuple[str, ...] | None = None
    is_time_first: bool = True


class PopulationSummary(NamedTuple):
    size: int
    component: str
    type: str


class NeuromlElement(NamedTuple):
    """A component or a type, to be written as NeuroML."""

    #: Those that it may have, the best first.
    tags: tuple[str, ...]
    place: str
    #: The ways to write each, the best first.
    attributes: Mapping[str, tuple[str, ...]]
    children: list[NeuromlElement]
    #: Where its tag may not tell.
    type: str = ""
    #: The attributes that affect what it does.
    needed: frozenset[str] = frozenset()
    #: Of a note or an annotation, its XML.
    content: str = ""


@dataclass(frozen=True, slots=True)
class Protocol:
    #: The files, from which `importers.lems.model` lowers the model to its other form.
    snapshot: FileSnapshot
    #: What to record, unless something else is selected.
    shown: tuple[str, ...] = ()
    #: None if the file holds no simulation.
    end: float | None = None
    step: float = DEFAULT_STEP
    seed: int | None = None
    files: tuple[OutputFile, ...] = ()
    #: Of each kind of cell that has one, by the cell's id.
    morphologies: Mapping[str, Morphology] = field(default_factory=dict)
    #: Whether a cell has several compartments, so that there are no plain equations.
    has_cables: bool = False
    #: Whether it is a simulation that LEMS runs by forward Euler: it has no <cell> and no scheme.
    is_stepped: bool = False
    #: The value that the file gives each symbol.
    values: Mapping[str, float | None] = field(default_factory=dict)
    populations: Mapping[str, PopulationSummary] = field(default_factory=dict)
    #: With the inputs.
    connections: int = 0
