"""A study: models, what to do with them, and what to report. The parts are those of SED-ML."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

from mesocell.errors import InputError, MesocellError, suggestion
from mesocell.ir.maths.expression import Expression
from mesocell.ir.study.outputs import Output

#: The namespace of the annotation that holds the options for which KiSAO has no term.
OWN_NAMESPACE, OWN_VERSION = "urn:mesocell:options", 1
#: How the manifest of an archive names an experiment file.
EXPERIMENT_FORMAT = "http://purl.org/NET/mediatypes/application/x.mesocell-experiment+toml"
#: Operators that only a study's formulas have. Each reduces all values of its operand to one.
AGGREGATES = ("all-min", "all-max", "all-sum", "all-product")
_T = TypeVar("_T")


class Target(NamedTuple):
    """A reference to something in a model, whose language says what the path means."""

    path: str = ""
    #: KiSAO terms, by number, that say which measure of it is meant.
    terms: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Variable:
    """A value that a calculation reads. A path "#id" names a range or a column of data."""

    id: str
    target: Target
    task: str = ""
    model: str = ""
    #: The KiSAO term of a function that is applied along `dimensions`, or without any along all.
    reduction: int | None = None
    dimensions: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Calculation:
    """A formula with the variables and the parameters that it reads."""

    math: Expression
    variables: tuple[Variable, ...] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Change:
    """One edit of a model: a new value for its target, or new XML there."""

    place: str
    kind: str  # the name of its element
    target: Target
    value: str | Calculation = ""
    #: The pieces of XML that it puts in.
    pieces: tuple[str, ...] = ()
    model: str = ""  # of a setValue


@dataclass(frozen=True, slots=True)
class ModelSource:
    """A model of a study: where it comes from, and the changes to make to it."""

    place: str
    language: str  # such as "sbml"
    source: str  # a file, or the id of another model
    changes: tuple[Change, ...] = ()


@dataclass(frozen=True, slots=True)
class Procedure:
    """What SED-ML calls a simulation. One step goes from the present time to `end` later."""

    place: str
    kind: Literal["uniformTimeCourse", "oneStep", "steadyState", "analysis"]
    algorithm: int
    parameters: Mapping[int, str] = field(default_factory=dict)
    initial: float = 0.0
    start: float = 0.0
    end: float = 0.0
    steps: int = 0
    #: Options of a `Simulation`, from mesocell's own annotation.
    options: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Task:
    """One procedure, applied to one model."""

    place: str
    model: str
    procedure: str


@dataclass(frozen=True, slots=True)
class Range:
    """The values that a repeated task steps through.

    They are listed, or are those of the data that a string names, or are calculated.
    """

    place: str
    values: tuple[float, ...] | str | Calculation
    #: The range that a calculation follows.
    follows: str = ""


@dataclass(frozen=True, slots=True)
class SubTask:
    """A task within a repeated task, with the changes to make before it."""

    id: str
    task: str
    changes: tuple[Change, ...] = ()


@dataclass(frozen=True, slots=True)
class RepeatedTask:
    """A task that runs its subtasks once for each value of its master range."""

    place: str
    master: str
    ranges: Mapping[str, Range]
    changes: tuple[Change, ...]
    subtasks: tuple[SubTask, ...]  # in the order in which they run
    resets: bool
    concatenates: bool


@dataclass(frozen=True, slots=True)
class Generator:
    """A data generator of SED-ML: a named calculation on the results of tasks."""

    place: str
    name: str
    calculation: Calculation


@dataclass(frozen=True, slots=True)
class DataSource:
    """A column of a table, or with no `column` its row numbers."""

    place: str
    source: str
    delimiter: str
    column: str | None
    rows: tuple[int, int | None]  # as the bounds of a slice
    #: The id of the dimension along which the rows run.
    dimension: str


@dataclass(frozen=True, slots=True)
class Document:
    """One SED-ML file, with its parts by id.

    A part that could not be read is kept as its error, so that the others can still run.
    """

    location: str  # in its archive
    label: str
    models: Mapping[str, ModelSource | MesocellError]
    procedures: Mapping[str, Procedure | MesocellError]
    tasks: Mapping[str, Task | RepeatedTask | MesocellError]
    generators: Mapping[str, Generator | MesocellError]
    outputs: Mapping[str, Output | MesocellError]
    data: Mapping[str, DataSource | MesocellError]
    #: Algorithm parameters that hold for the whole document.
    parameters: Mapping[int, str] = field(default_factory=dict)


def find(parts: Mapping[str, _T | MesocellError], id: str, kind: str) -> _T:
    if id not in parts:
        raise InputError(f'there is no {kind} "{id}".{suggestion(id, parts) or " Add it."}')
    if isinstance(part := parts[id], MesocellError):
        raise type(part)(str(part))
    return part
