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
    #: The segments that it covers. None stands for all.
    segments: IndexArray | None = None
    #: This narrows the segments to some of the cell's compartments or triangles.
    sites: IndexArray | None = None
    #: These add to the mechanism's parameters, or replace them. A formula may read `GEOMETRY`.
    values: Mapping[str, float | Expression] = field(default_factory=dict)
    #: The number of channels per square metre. Without it, they cannot be counted.
    channels: Expression | None = None


class Ion(NamedTuple):
    """The concentrations of an ion, wherever no pool and no chemistry gives them."""

    inside: float | None = None
    outside: float | None = None


@dataclass(frozen=True, eq=False)
class Conductor:
    """The inside of a cell as tetrahedra. Its membrane is some of their faces."""

    points: FloatArray
    #: Without tetrahedra, the potential is the same everywhere.
    tetrahedra: IndexArray
    triangles: IndexArray
    #: The area of each triangle may differ from its geometric one, to make up for a rough mesh.
    areas: FloatArray


@dataclass(frozen=True, eq=False)
class Cell:
    """One kind of cell: its shape, its passive properties and the mechanisms in its membrane."""

    id: str
    morphology: Morphology | None
    #: These three are one number, or one for each segment.
    capacitance: float | FloatArray
    resistivity: float | FloatArray
    potential: float | FloatArray
    #: The number of compartments in each section. None stands for one each.
    divisions: IndexArray | None = None
    densities: tuple[Density, ...] = ()
    ions: Mapping[str, Ion] = field(default_factory=dict)
    #: A spike is a rise of the potential through this value.
    threshold: float = 0.0
    #: With a conductor, the potential is found in three dimensions.
    conductor: Conductor | None = None
    #: The metres in one unit of the morphology's coordinates, and of those that users give.
    unit: float = 1e-6


@dataclass(frozen=True, eq=False)
class Population:
    """Some copies of one kind of cell."""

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
    #: On cells, these give the segment of each place and how far along it that lies. The default is
    #: the middle of the first segment.
    segments: IndexArray | None = None
    fractions: FloatArray | None = None
    #: The compartment or triangle of each place may be given instead of those two.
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
    #: These are like the `values` of a `Density`. An array has a value for each point.
    values: Mapping[str, float | FloatArray | Expression] = field(default_factory=dict)
    #: What each one reads as `PEER`. A gap junction is two points, each the other's mirror.
    peers: Places | None = None
    #: Whether they are the parts of one thing, whose variables are their sums.
    is_spread: bool = False

    def __len__(self) -> int:
        return self.places if isinstance(self.places, int) else len(self.places)


@dataclass(frozen=True, eq=False)
class Connections:
    """A set of connections, each of which carries the spikes of a place to a point."""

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
    #: On a cell, this is `POTENTIAL`, `SPIKES`, a name from an ion, or any variable of `density`.
    variable: str
    density: str | None = None
    segment: int = 0
    fraction: float = 0.5
    #: Whether to take a density's variable times its area, summed over the cell, and not one place.
    is_total: bool = False
    #: With a patch, the mean or that total is taken over some of the membrane, and not at one
    #: place. For points, a patch asks for their sum.
    over: Patch | None = None


class Contact(NamedTuple):
    """Where the cells' membranes are those of the chemistry: pairs of a site and an element.

    The sites are the compartments of all cells, as the voltage solver numbers them.
    """

    space: str | None  # None is one well-mixed element
    sites: IndexArray
    elements: IndexArray
    #: The area that each pair shares. It only divides currents, whose sizes come from the cells'
    #: areas.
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
    #: Well-mixed chemistry may have a copy in each of some sites, which are then the elements of
    #: the contact. This has the id in each copy of every symbol that is not the same throughout.
    copies: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Electrical:
    """The cells of a model, with their point mechanisms and the connections between them."""

    populations: tuple[Population, ...] = ()
    points: tuple[Points, ...] = ()
    connections: tuple[Connections, ...] = ()
    temperature: float | None = None
    #: These named selections are what is recorded by default.
    probes: Mapping[str, Probe] = field(default_factory=dict)
    #: The NeuroML or LEMS files of the cells, if any. A selection may be a LEMS path through them.
    #: It is not compared, so that a model's digest does not depend on where its files were.
    snapshot: FileSnapshot | None = field(default=None, compare=False)
    #: The time step that the model's file asks for.
    step: float | None = None
    joint: Joint = field(default_factory=Joint)
