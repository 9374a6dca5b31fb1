"""What a model gains when it has cells with a membrane potential. All is in SI units.

A segment is a row of the cell's morphology or, in a cell that has only a mesh, a triangle.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from mesocell.ir.maths.expression import Expression
from mesocell.ir.model.mechanisms import Mechanism
from mesocell.ir.source import FileSnapshot

if TYPE_CHECKING:
    from mesocell.ir.arrays import FloatArray, IndexArray
    from mesocell.ir.geometry.morphology import Morphology

#: The number of spikes so far, of a cell or of a point that makes them.
SPIKES = "spikes"
#: What `stochastic` calls all the reactions and diffusion beside the cells.
CHEMISTRY = "chemistry"


@dataclass(frozen=True, eq=False)
class Density:
    """A mechanism that is spread over a membrane."""

    id: str
    mechanism: Mechanism
    #: None is all.
    segments: IndexArray | None = None
    #: Narrows them to some of the cell's compartments or triangles.
    sites: IndexArray | None = None
    #: They add to the mechanism's parameters, or replace them. A formula may read `GEOMETRY`.
    values: Mapping[str, float | Expression] = field(default_factory=dict)
    #: Channels per square metre. Without it, they cannot be counted.
    channels: Expression | None = None


class Ion(NamedTuple):
    """Its concentrations, wherever no pool and no chemistry gives them."""

    inside: float | None = None
    outside: float | None = None


@dataclass(frozen=True, eq=False)
class Conductor:
    """The inside of a cell as tetrahedra. Its membrane is some of their faces."""

    points: FloatArray
    #: Without any, the potential is the same everywhere.
    tetrahedra: IndexArray
    triangles: IndexArray
    #: They may differ from the triangles' own, to make up for a rough mesh.
    areas: FloatArray


@dataclass(frozen=True, eq=False)
class Cell:
    id: str
    morphology: Morphology | None
    #: These three are one number, or one for each segment.
    capacitance: float | FloatArray
    resistivity: float | FloatArray
    potential: float | FloatArray
    #: The compartments of each section. None is one each.
    divisions: IndexArray | None = None
    densities: tuple[Density, ...] = ()
    ions: Mapping[str, Ion] = field(default_factory=dict)
    #: A spike is a rise through it.
    threshold: float = 0.0
    #: With one, the potential is found in three dimensions.
    conductor: Conductor | None = None
    #: The metres in one unit of the morphology's coordinates, and of those that users give.
    unit: float = 1e-6


@dataclass(frozen=True, eq=False)
class Population:
    id: str
    cell: Cell
    size: int = 1
    #: How far each cell is moved from where its morphology is, in the unit of that.
    positions: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class Places:
    """Some places on the cells of a population, or else some members of `Points`."""

    group: str
    members: IndexArray
    #: On cells: the segment of each, and how far along it. By default, the middle of the first.
    segments: IndexArray | None = None
    fractions: FloatArray | None = None
    #: In place of those two: the compartment or triangle of each.
    sites: IndexArray | None = None

    def __len__(self) -> int:
        return len(self.members)


@dataclass(frozen=True, eq=False)
class Points:
    """Copies of a mechanism: synapses, electrodes, sources of spikes or abstract cells."""

    id: str
    mechanism: Mechanism
    #: Where each one is, or only how many there are. Other points host them if they are there.
    places: Places | int
    #: As for a `Density`. An array has a value for each point.
    values: Mapping[str, float | FloatArray | Expression] = field(default_factory=dict)
    #: What each one reads as `PEER`. A gap junction is two points, each the other's mirror.
    peers: Places | None = None
    #: Whether they are the parts of one thing, whose variables are their sums.
    is_spread: bool = False

    def __len__(self) -> int:
        return self.places if isinstance(self.places, int) else len(self.places)


@dataclass(frozen=True, eq=False)
class Connections:
    """Each carries the spikes of a place to a point."""

    sources: Places
    targets: Places
    weights: float | FloatArray = 1.0
    delays: float | FloatArray = 0.0


@dataclass(frozen=True, eq=False)
class Patch:
    """Some of a cell's membrane, chosen as for a `Density`."""

    segments: IndexArray | None = None
    sites: IndexArray | None = None


class Probe(NamedTuple):
    """A quantity to record: a variable of a point, or one at a place on a cell."""

    group: str
    member: int
    #: On a cell: `POTENTIAL`, `SPIKES`, a name from an ion, or any variable of `density`.
    variable: str
    density: str | None = None
    segment: int = 0
    fraction: float = 0.5
    #: Takes a density's variable times its area, summed over the cell, in place of one place.
    is_total: bool = False
    #: Takes the mean over some of the membrane, or that total, in place of one place.
    #: Of points, it takes their sum.
    over: Patch | None = None


class Contact(NamedTuple):
    """Where the cells' membranes are those of the chemistry: pairs of a site and an element.

    The sites are the compartments of all cells, as `engine.voltage.anatomy` numbers them.
    """

    space: str | None  # None is one well-mixed element
    sites: IndexArray
    elements: IndexArray
    #: What each pair shares. It only divides currents, whose sizes come from the cells' areas.
    areas: FloatArray
    #: The part of its site's current that each pair takes.
    shares: FloatArray


class SharedIon(NamedTuple):
    """An ion that is a species of the chemistry, which its current moves."""

    ion: str
    valence: int
    inside: str
    outside: str | None
    #: The parameters that take the rate at which it enters, and that at which it leaves.
    influx: str
    efflux: str
    #: Whether its current only asks for ions, and the membrane gets just what the crossings show.
    is_deferred: bool = False


class Crossing(NamedTuple):
    """A species of the chemistry, each new molecule of which has carried charge into the cell.

    Those of a `SharedIon` must tally all of it that crosses, with what its current asked for.
    """

    id: str
    charge: float  # elementary
    ion: str | None = None


class Sensor(NamedTuple):
    """A parameter of the chemistry that follows the potential, or a name from an ion."""

    id: str
    variable: str


class Release(NamedTuple):
    """A variable of some points, in mol/s, that is the rate of a source in the chemistry."""

    points: str
    variable: str
    species: str
    #: The parameter that is the rate of the source, and where each point puts its part.
    rate: str
    space: str | None
    elements: IndexArray


@dataclass(frozen=True, eq=False)
class Joint:
    """How the cells and the chemistry of one model act on each other."""

    contact: Contact | None = None
    ions: tuple[SharedIon, ...] = ()
    releases: tuple[Release, ...] = ()
    crossings: tuple[Crossing, ...] = ()
    sensors: tuple[Sensor, ...] = ()
    chemistry_first: bool = False
    #: Where well-mixed chemistry has a copy in each of some sites, which are then the elements of
    #: the contact: the ids in each, for all that is not the same throughout.
    copies: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Electrical:
    populations: tuple[Population, ...] = ()
    points: tuple[Points, ...] = ()
    connections: tuple[Connections, ...] = ()
    temperature: float | None = None
    #: Selections by name. They are what is recorded by default.
    probes: Mapping[str, Probe] = field(default_factory=dict)
    #: The NeuroML or LEMS files of the cells, if any. A selection may be a LEMS path through them.
    #: It is not compared, so that a model's digest does not depend on where its files were.
    snapshot: FileSnapshot | None = field(default=None, compare=False)
    #: The step that its file asks for.
    step: float | None = None
    joint: Joint = field(default_factory=Joint)
