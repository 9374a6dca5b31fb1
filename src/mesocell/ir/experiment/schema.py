"""The tables and keys of an experiment, and what is said about a wrong one."""

from __future__ import annotations

import os
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    StrictBool,
    ValidationError,
)

from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.model import Model
from mesocell.ir.model.cell_model import CellModel

FORMAT_VERSION = 1


def _quantity(value: Any) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise ValueError('a number, or a string such as "20 ms"')
    if isinstance(value, int) and abs(value) > 10**308:
        raise ValueError("a number below 1e308")
    return float(value)


def _path_or(*kinds: type) -> PlainValidator:
    def check(value: Any) -> Any:
        if isinstance(value, kinds):
            return value
        if not isinstance(value, str | os.PathLike) or not str(value).strip():
            raise ValueError(
                f"the path of a file, or a {' or '.join(k.__name__ for k in kinds[:2])}"
            )
        return Path(os.path.expanduser(value))

    return PlainValidator(check)


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    return value if isinstance(value, list | tuple) else [value]


def _shells(value: Any) -> int | tuple[float, ...]:
    if isinstance(value, list | tuple | np.ndarray):
        walls = tuple(x for x in map(_quantity, value) if isinstance(x, float))
        if len(walls) == len(value) and (np.diff([1, *walls, 0]) < 0).all():
            return walls
    elif isinstance(number := _quantity(value), float) and number.is_integer():
        return int(number)
    raise ValueError("a whole number, or the walls between them as falling parts of the radius")


def _by_place(value: Any) -> dict[str, tuple[float | str, ...]]:
    table = value if isinstance(value, Mapping) else {"default": value}
    found = {str(place): tuple(map(_quantity, _listed(each))) for place, each in table.items()}
    if any(len(each) not in (1, 3) for each in found.values()):
        raise ValueError("one coefficient, or a list of those along x, y and z")
    return found


def _counts(value: Any) -> dict[str, int]:
    """Reads numbers of molecules by name. A name alone stands for one molecule."""
    given = value.items() if isinstance(value, Mapping) else [(n, 1) for n in _listed(value)]
    counts: dict[str, int] = {}
    for name, count in given:
        is_number = isinstance(count, int | float | np.number) and not isinstance(count, bool)
        if not (isinstance(name, str) and is_number and 0 <= count < 2**31 and count % 1 == 0):
            raise ValueError("whole numbers of molecules by name, such as { A = 20 }")
        counts[name] = counts.get(name, 0) + int(count)
    return counts


def _by_species(value: Any) -> float | str | dict[str, float | str]:
    if isinstance(value, Mapping):
        return {str(name): _quantity(each) for name, each in value.items()}
    return _quantity(value)


def _rows(value: Any) -> Any:
    rows = _listed(value)
    return [rows] if rows and not isinstance(rows[0], list | tuple | np.ndarray) else rows


Quantity = Annotated[float | str, PlainValidator(_quantity)]
Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]
Selections = Annotated[
    tuple[str, ...], BeforeValidator(lambda x: x.split(",") if isinstance(x, str) else x)
]
Coefficients = Annotated[dict[str, tuple[float | str, ...]], PlainValidator(_by_place)]
Pair = Annotated[Names, Field(min_length=2, max_length=2)]
Point = Annotated[tuple[Quantity, ...], BeforeValidator(_listed), Field(min_length=3, max_length=3)]
Points = Annotated[tuple[Point, ...], BeforeValidator(_rows)]
Counts = Annotated[dict[str, int], PlainValidator(_counts)]
BySpecies = Annotated[float | str | dict[str, float | str], PlainValidator(_by_species)]
Motion = Literal["stop", "go"]


class Table(BaseModel):
    """The base of all tables of an experiment. It is frozen, and refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class ShapeTable(Table):
    """The keys that describe a box, a cylinder or a sphere."""

    shape: Literal["box", "cylinder", "sphere"] | None = None
    name: str | None = None
    size: Annotated[tuple[Quantity, ...], BeforeValidator(_listed)] | None = None
    radius: Quantity | None = None
    length: Quantity | None = None
    axis: Literal["x", "y", "z"] | None = None
    centre: Point | None = None


class GeometryTable(ShapeTable):
    """The `[geometry]` table: a shape or a file, and how to divide it into elements."""

    file: Annotated[Any, _path_or(Mesh, Morphology, CellModel)] = None
    unit: str | None = None
    dx: Quantity | None = None
    kind: Literal["voxel", "cable", "tet"] | None = None
    resolve: Names | None = None
    cable_dx: Quantity | None = None
    shells: Annotated[int | tuple[float, ...], PlainValidator(_shells)] | None = None
    inside: Annotated[tuple[ShapeTable, ...], BeforeValidator(_listed)] = ()


class UnitsTable(Table):
    """The `[units]` table, which names the units that a model leaves open."""

    time: str | None = None
    substance: str | None = None
    volume: str | None = None
    area: str | None = None


class Located(Table):
    """The keys that choose a part of the geometry, by named regions and by a condition."""

    region: Names = ()
    where: str | None = None


class CompartmentTable(Located):
    """A `[compartment.ID]` table, which gives a compartment its place or its size."""

    well_mixed: StrictBool = False
    size: Quantity | None = None
    within: str | None = None
    fraction: float | None = None


class MembraneTable(Located):
    """A `[membrane.ID]` table, which puts a membrane between, around or within compartments."""

    between: Pair | None = None
    of: str | None = None
    area_per_volume: Quantity | None = None


class BoundaryTable(Table):
    """A `[[boundary]]` table, which lets some species diffuse between two compartments."""

    between: Pair
    species: Names


class Conditional(Table):
    """The keys that make a process depend on the molecules that a vesicle or raft carries."""

    requires: Counts = {}
    unless: Counts = {}


class ProcessTable(Conditional):
    """The keys that all processes with a rate constant share."""

    rate: Quantity
    id: str | None = None


class ReactionTable(ProcessTable, Located):
    """A `[[reaction]]` table, which adds a reaction to the model."""

    equation: str
    backward_rate: Quantity | None = None
    place: str | None = None
    at: Point | None = None
    distance: Quantity | None = None
    motion: Motion | None = None


class GroupTable(Located):
    """The keys that place some vesicles or rafts at the start, and give their contents."""

    count: int | None = None
    at: Points = ()
    surface: Counts = {}
    lumen: Counts = {}
    fixed: StrictBool = False


class RaftTable(GroupTable):
    """A `[raft.NAME]` table, which defines a kind of raft."""

    diameter: Quantity
    diffusion: Quantity | None = None
    place: str | None = None
    group: Annotated[tuple[GroupTable, ...], BeforeValidator(_listed)] = ()


class VesicleTable(RaftTable):
    """A `[vesicle.NAME]` table, which defines a kind of vesicle."""

    surface_diffusion: BySpecies = 0.0


class LinkTable(Table):
    """A `[link.NAME]` table, which bounds the length of a species that links two vesicles."""

    length: Annotated[
        tuple[Quantity, ...], BeforeValidator(_listed), Field(min_length=2, max_length=2)
    ]


class PathTable(Conditional):
    """A `[path.NAME]` table, which defines a track along which vesicles are transported."""

    points: Points
    branches: Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_rows)] | None = None
    vesicle: Names = ()
    speed: Quantity
    step: Quantity = "1 nm"
    dwell: Literal["single", "double"] = "single"
    first_share: float | None = None
    join: Literal["anywhere", "start"] = "anywhere"


class ZoneTable(Located):
    """A `[zone.NAME]` table, which names a part of a membrane for endocytosis."""

    membrane: str | None = None
    at: Point | None = None


class ExocytosisTable(ProcessTable):
    """An `[[exocytosis]]` table, by which vesicles fuse with a membrane."""

    vesicle: str | None = None
    membrane: str | None = None
    distance: Quantity | None = None
    mode: Literal["collapse", "kiss-and-run"] = "collapse"
    release: BySpecies = 1.0
    into: str | None = None
    raft: str | None = None
    becomes: dict[str, str] = {}
    motion: Motion | None = None


class EndocytosisTable(ProcessTable):
    """An `[[endocytosis]]` table, by which vesicles bud from a zone or a raft."""

    vesicle: str | None = None
    zone: Names = ()
    raft: str | None = None
    takes: Names | None = None
    becomes: dict[str, str] = {}
    motion: Literal["stop"] | None = None


class DissolutionTable(ProcessTable):
    """A `[[dissolution]]` table, by which rafts dissolve."""

    raft: str | None = None


class GenerationTable(DissolutionTable, Located):
    """A `[[generation]]` table, by which rafts form."""


class InitialTable(Located):
    """An `[[initial]]` table, which sets or clamps a species in a part of the geometry."""

    species: str
    count: Quantity | None = None
    concentration: Quantity | None = None
    at: Point | None = None
    clamped: StrictBool = False


class RecordTable(Located):
    """A `[[record]]` table, which names a column for a quantity in a part of the geometry."""

    name: str
    quantity: str


class VoltageTable(Table):
    """The `[voltage]` table, which says how cells with a potential join the chemistry."""

    cells: Names = ()
    membrane: str | None = None
    area: Quantity | None = None
    mesh: GeometryTable | None = None
    temperature: str | None = None
    parameters: dict[str, str] = {}
    charges: dict[str, float] = {}
    order: Literal["voltage-first", "chemistry-first"] = "voltage-first"


class IonTable(Table):
    """An `[ion.NAME]` table, which makes an ion of the cells a species of the chemistry."""

    species: str
    outside: str | None = None
    valence: int | None = None
    reversal: Literal["own", "nernst"] | None = None
    source: Literal["current", "pool"] = "current"


class ChannelTable(Located):
    """A `[channel.ID]` table, which confines a channel, counts it, or lets rules open it."""

    channels: Quantity | None = None
    open: str | None = None


class RulesTable(Located):
    """The `[rules]` table, which joins a rule-based model to the rest of the experiment."""

    time: str | None = None
    compartment: str | None = None
    volume: str | None = None
    species: dict[str, str] = {}


class ClampTable(Located):
    """A `[[clamp]]` table, which adds a current clamp or a voltage clamp."""

    id: str | None = None
    current: Quantity | None = None
    voltage: Quantity | None = None
    resistance: Quantity | None = None
    start: Quantity | None = None
    duration: Quantity | None = None
    cell: str | None = None
    section: str | None = None
    at: Point | None = None


class ReleaseTable(Table):
    """A `[[release]]` table, by which a synapse is a source of a species."""

    synapse: str
    species: str
    variable: str | None = None
    rate: Quantity | None = None
    count: float | None = None
    duration: str | None = None
    at: Point | None = None


class RunTable(Table):
    """The `[run]` table, which gives defaults for the options of a simulation."""

    solver: str | None = None
    end: Quantity | None = None
    points: int | None = None
    select: Selections | None = None
    fields: Selections | None = None
    dt: Quantity | None = None
    rtol: float | None = None
    atol: float | None = None
    seed: int | None = None
    threads: int | None = None
    runs: int | None = None
    system_size: Quantity | None = None
    stochastic: Selections | None = None
    values: dict[str, Quantity] | None = None
    vesicle_dt: Quantity | None = None
    track: Literal["molecules", "bodies", "none"] | None = None


class Tables(Table):
    """All the tables of one experiment, checked against the schema."""

    format: int = FORMAT_VERSION
    model: Annotated[tuple[Annotated[Any, _path_or(Model)], ...], BeforeValidator(_listed)] = ()
    units: UnitsTable = Field(default_factory=UnitsTable)
    set: dict[str, Quantity] = {}
    geometry: GeometryTable | None = None
    compartment: dict[str, CompartmentTable] = {}
    membrane: dict[str, MembraneTable] = {}
    species: dict[str, str] = {}
    diffusion: dict[str, Coefficients] = {}
    boundary: Annotated[tuple[BoundaryTable, ...], BeforeValidator(_listed)] = ()
    reaction: Annotated[tuple[ReactionTable, ...], BeforeValidator(_listed)] = ()
    initial: Annotated[tuple[InitialTable, ...], BeforeValidator(_listed)] = ()
    record: Annotated[tuple[RecordTable, ...], BeforeValidator(_listed)] = ()
    rules: RulesTable = Field(default_factory=RulesTable)
    voltage: VoltageTable = Field(default_factory=VoltageTable)
    ion: dict[str, IonTable] = {}
    channel: dict[str, ChannelTable] = {}
    clamp: Annotated[tuple[ClampTable, ...], BeforeValidator(_listed)] = ()
    release: Annotated[tuple[ReleaseTable, ...], BeforeValidator(_listed)] = ()
    vesicle: dict[str, VesicleTable] = {}
    raft: dict[str, RaftTable] = {}
    link: dict[str, LinkTable] = {}
    path: dict[str, PathTable] = {}
    zone: dict[str, ZoneTable] = {}
    exocytosis: Annotated[tuple[ExocytosisTable, ...], BeforeValidator(_listed)] = ()
    endocytosis: Annotated[tuple[EndocytosisTable, ...], BeforeValidator(_listed)] = ()
    generation: Annotated[tuple[GenerationTable, ...], BeforeValidator(_listed)] = ()
    dissolution: Annotated[tuple[DissolutionTable, ...], BeforeValidator(_listed)] = ()
    run: RunTable = Field(default_factory=RunTable)

    @property
    def has_bodies(self) -> bool:
        return bool(self.vesicle or self.raft)

    @property
    def joined_species(self) -> list[str]:
        """The species that the cells supply, as ions or by release."""
        return [ion.species for ion in self.ion.values()] + [r.species for r in self.release]


_WANTED = {
    "string_type": "a string, in quotes",
    "bool_type": "true or false",
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "a whole number"),
    **dict.fromkeys(("float_type", "float_parsing"), "a number"),
    **dict.fromkeys(("model_type", "dict_type"), "a table of keys and values"),
}


def checked_tables(given: Mapping[str, Any], label: str) -> Tables:
    version = given.get("format", FORMAT_VERSION)
    if type(version) is not int or version != FORMAT_VERSION:
        way_out = "Upgrade mesocell" if type(version) is int and version > 1 else "Mend it"
        raise InputError(
            f"{label}: format is {version!r}, and this release reads format {FORMAT_VERSION}. "
            f"{way_out}."
        )
    try:
        return Tables(**{key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        # A mistyped key is also a missing one, and the first says more.
        fault = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        raise InputError(f"{label}: {_error_message(fault)}") from None


def _error_message(fault: Mapping[str, Any]) -> str:
    path, kind, context = list(fault["loc"]), fault["type"], fault.get("ctx", {})
    while isinstance(path[-1], int) and len(path) > 1:
        path.pop()
    *parents, key = path
    names = ".".join(part for part in parents if isinstance(part, str))
    numbers = [part for part in parents if isinstance(part, int)]
    place = (
        f"[[{names}]] {numbers[0] + 1}" if numbers else f"[{names}]" if names else "the top level"
    )
    if kind == "extra_forbidden":
        known = _table_at(parents).model_fields
        hint = suggestion(key, known)
        if parents and key in Tables.model_fields and not hint:
            hint = " It belongs at the top of the file, before any table."
        return f'{place} has the unknown key "{key}".{hint} It takes {listing(known, 40)}.'
    if kind == "missing":
        return f'{place} lacks the key "{key}". Add it.'
    wanted = _WANTED.get(kind) or context.get("expected") or context.get("error")
    if length := context.get("min_length") or context.get("max_length"):
        wanted = f"a list of {length}"
    return f'in {place}, "{key}" is {fault["input"]!r}. It must be {wanted or fault["msg"]}.'


def _table_at(path: list[str | int]) -> type[Table]:
    table: type[Table] = Tables
    skips = False  # the names that users give to compartments and membranes
    for part in path:
        if isinstance(part, str) and not skips:
            pending = [table.model_fields[part].annotation]
            skips = typing.get_origin(pending[0]) is dict
            for kind in pending:
                pending += typing.get_args(kind)
                if isinstance(kind, type) and issubclass(kind, Table):
                    table = kind
        else:
            skips = False
    return table
