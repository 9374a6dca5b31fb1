"""What a NeuroML or LEMS file says besides its equations. Times are in seconds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from mesocell.ir.source import FileSnapshot

if TYPE_CHECKING:
    from mesocell.ir.geometry.morphology import Morphology

#: The step and the end of a run, for a file that holds no simulation.
DEFAULT_STEP, DEFAULT_END = 2.5e-5, 0.3


class OutputFile(NamedTuple):
    """A file of values or of events that a LEMS simulation asks to have written."""

    name: str  # as written, so it may lead anywhere
    #: Where it is asked for, for messages.
    place: str
    #: The selections to record. In a file of events, each counts those of one source.
    columns: tuple[str, ...]
    #: A file of events has here the id to write for each source.
    ids: tuple[str, ...] | None = None
    is_time_first: bool = True


class PopulationSummary(NamedTuple):
    """The size of a population, and the component and the type of its cells."""

    size: int
    component: str
    type: str


class NeuromlElement(NamedTuple):
    """A component or a type, to be written as NeuroML."""

    #: The tags that it may have, the best first.
    tags: tuple[str, ...]
    place: str
    #: The ways to write each attribute, the best first.
    attributes: Mapping[str, tuple[str, ...]]
    children: list[NeuromlElement]
    #: The name of its type, where its tag may not tell.
    type: str = ""
    #: The attributes that affect what it does.
    needed: frozenset[str] = frozenset()
    #: A note or an annotation has its XML here.
    content: str = ""


@dataclass(frozen=True, slots=True)
class Protocol:
    """The run and the outputs that a NeuroML or LEMS file asks for, and a summary of its cells."""

    #: The files, from which `importers.lems.model` lowers the model to its other form.
    snapshot: FileSnapshot
    #: What to record, unless something else is selected.
    shown: tuple[str, ...] = ()
    #: The end of the run, or None if the file holds no simulation.
    end: float | None = None
    step: float = DEFAULT_STEP
    seed: int | None = None
    files: tuple[OutputFile, ...] = ()
    #: The morphology of each kind of cell that has one, by the cell's id.
    morphologies: Mapping[str, Morphology] = field(default_factory=dict)
    #: Whether a cell has several compartments, so that there are no plain equations.
    has_cables: bool = False
    #: Whether it is a simulation that LEMS runs by forward Euler: it has no <cell> and no scheme.
    is_stepped: bool = False
    #: The value that the file gives each symbol.
    values: Mapping[str, float | None] = field(default_factory=dict)
    populations: Mapping[str, PopulationSummary] = field(default_factory=dict)
    #: The number of connections, including those of inputs.
    connections: int = 0
