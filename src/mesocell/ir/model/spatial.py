"""What a model has when its file brings its own geometry. Lengths are in the axes' unit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from mesocell.ir.maths.expression import Expression
from mesocell.ir.maths.units import Unit

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from mesocell.ir.arrays import FloatArray, IndexArray

#: The symbols by which a `Condition` reads the coordinates. No id of a model has this form.
COORDINATES = (":x", ":y", ":z")
#: Their names in SBML.
AXES = ("cartesianX", "cartesianY", "cartesianZ")
#: What a `BoundaryValue` may be, by its name in SBML.
ROLES = {
    "Dirichlet": "value",
    "Neumann": "influx",
    "Robin_valueCoefficient": "weight",
    "Robin_inwardNormalGradientCoefficient": "slope",
    "Robin_sum": "sum",
}


class Axis(NamedTuple):
    """One coordinate of a geometry, with its bounds."""

    id: str
    low: float
    high: float
    #: The ids of its two ends.
    limits: tuple[str, str]
    unit: Unit | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    """An image that fills the geometry, indexed by x, y and z. Values are at pixels' centres."""

    values: NDArray[Any]
    is_linear: bool = False


class Condition(NamedTuple):
    """The solid in which a formula of the coordinates is true."""

    expression: Expression


class Pixels(NamedTuple):
    """The solid where a field is from `least` up to `beyond`, or is `least` if they are equal."""

    field: str
    least: float
    beyond: float
    #: Whether the field is interpolated, so that the surface is smooth.
    is_linear: bool = False


class Primitive(NamedTuple):
    """A basic solid that fits the cube from -1 to 1. A cone has its tip at z = 1."""

    kind: str


class Combined(NamedTuple):
    """A union, an intersection or a difference, which is the first part without the second."""

    operation: str
    parts: tuple[Solid, ...]


class Moved(NamedTuple):
    """A solid under an affine transformation."""

    matrix: FloatArray  # affine, 4 by 4
    part: Solid
    #: Whether it acts about the centre of the part's bounding box, and not about the origin.
    is_centred: bool = False


class Triangles(NamedTuple):
    """The solid within a closed surface or, in two dimensions, the area that triangles cover."""

    points: FloatArray
    corners: IndexArray


Solid = Condition | Pixels | Primitive | Combined | Moved | Triangles


class Layer(NamedTuple):
    """A solid that belongs to one kind of domain."""

    id: str
    kind: str  # of domain
    solid: Solid


@dataclass(frozen=True, eq=False, repr=False)
class Geometry:
    """A space that is divided into kinds of domain: volumes, and the membranes between them."""

    axes: tuple[Axis, ...]
    #: The dimensions of its volumes, which may be more than it has axes.
    dimensions: int
    #: Each layer covers those before it.
    layers: tuple[Layer, ...]
    volumes: tuple[str, ...]
    #: The pairs of volumes that each membrane parts. None is any other volume.
    membranes: Mapping[str, tuple[tuple[str, str | None], ...]]
    fields: Mapping[str, Samples] = field(default_factory=dict)
    #: The kind of each domain.
    domains: Mapping[str, str] = field(default_factory=dict)
    #: The geometry as XML, if it came from a file.
    text: str = ""
    #: The points that are said to lie in each kind of volume.
    interiors: Mapping[str, Sequence[FloatArray]] = field(default_factory=dict)


class Occupancy(NamedTuple):
    """The place of a compartment, which has `share` of itself per unit size of a kind of domain."""

    id: str
    kind: str
    share: float = 1.0


class Diffusivity(NamedTuple):
    """A parameter that is a species' diffusion coefficient, along one axis or along all."""

    parameter: str
    species: str
    axis: int | None = None


class BoundaryValue(NamedTuple):
    """A parameter that takes a role in the boundary condition of a species.

    Robin's condition is: weight * u + slope * (the inward gradient of u) = sum.
    """

    parameter: str
    species: str
    role: str
    #: The id of the end of an axis if `is_limit`, and otherwise a kind of domain.
    boundary: str
    is_limit: bool


@dataclass(frozen=True, repr=False)
class Spatial:
    """The geometry that a model's file gives it, and how the model's elements map onto that."""

    geometry: Geometry
    #: The place of each compartment. One without a place is well mixed.
    occupancies: Mapping[str, Occupancy]
    #: The species that have a value at each point. Any other is well mixed.
    species: frozenset[str] = frozenset()
    #: The reactions whose laws give a rate per unit of the size of their compartment.
    reactions: frozenset[str] = frozenset()
    #: The id of the part of the geometry that each of these parameters stands for.
    references: Mapping[str, str] = field(default_factory=dict)
    diffusion: tuple[Diffusivity, ...] = ()
    boundaries: tuple[BoundaryValue, ...] = ()
