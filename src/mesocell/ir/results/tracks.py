"""What a run records of its vesicles and rafts. Lengths are in the geometry's unit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.model.vesicles import Zone

#: `point` is the number of an output time, and rows are in its order. An `id` lasts a lifetime.
BODY = np.dtype(
    [
        ("point", "<i4"),
        ("id", "<i8"),
        ("kind", "<i4"),
        ("centre", "<f8", 3),
        ("normal", "<f4", 3),  # of a raft's disc; zero for a vesicle
        ("fixed", "?"),
        ("path", "<i4"),  # -1 when it is on none
    ]
)
MOLECULE = np.dtype(
    [("point", "<i4"), ("id", "<i8"), ("body", "<i8"), ("species", "<i4"), ("position", "<f8", 3)]
)
LINK = np.dtype(
    [("point", "<i4"), ("bodies", "<i8", 2), ("species", "<i4", 2), ("ends", "<f8", (2, 3))]
)
EVENT = np.dtype([("time", "<f8"), ("process", "<i4"), ("body", "<i8"), ("position", "<f8", 3)])


class Kind(NamedTuple):
    """One kind of vesicle or raft, as a result describes it."""

    name: str
    shape: str  # "vesicle" or "raft"
    place: str  # its compartment or membrane
    diameter: float


class Process(NamedTuple):
    """A named process whose events a run records."""

    name: str
    #: "exocytosis", "kiss-and-run", "endocytosis", "generation", "dissolution", "stop" or "go".
    action: str


class Path(NamedTuple):
    """A directed graph of points along which vesicles travel."""

    points: NDArray[np.float64]
    #: Pairs of points, in the direction of travel.
    branches: NDArray[np.int32]


@dataclass(frozen=True, eq=False, repr=False)
class Tracks:
    """The vesicles and rafts of a run, as NumPy tables. `docs/api.md` gives their columns."""

    points: int
    kinds: tuple[Kind, ...]
    #: The species that they can carry, such as "A@synaptic" and "Glu@synaptic.lumen".
    species: tuple[str, ...]
    processes: tuple[Process, ...]
    bodies: NDArray[Any]
    #: The number of each of `species`, for each row of `bodies`.
    contents: NDArray[np.uint32]
    #: The molecules on the surfaces of vesicles. There are none if only the bodies were tracked.
    molecules: NDArray[Any]
    links: NDArray[Any]
    events: NDArray[Any]
    paths: Mapping[str, Path]
    zones: Mapping[str, Zone]

    def __repr__(self) -> str:
        return f"<Tracks: {self.points} points of {listing(kind.name for kind in self.kinds)}>"

    def centres(self, kind: str) -> NDArray[np.float64]:
        """The centres of one kind of body, as output times by bodies by three.

        Bodies are in the order of their ids, and have NaN while they are absent.
        """
        return self._by_body(kind, self.bodies["centre"])

    def counts(self, species: str) -> NDArray[np.float64]:
        """The molecules that each body carries, as output times by bodies, like `centres`."""
        column = _number(species, self.species, "species")
        kind = species.partition("@")[2].partition(".")[0]
        return self._by_body(kind, self.contents[:, column])

    def _by_body(self, kind: str, values: NDArray[Any]) -> NDArray[np.float64]:
        chosen = self.bodies["kind"] == _number(kind, [k.name for k in self.kinds], "kind")
        ids, columns = np.unique(self.bodies["id"][chosen], return_inverse=True)
        table = np.full((self.points, len(ids), *values.shape[1:]), np.nan)
        table[self.bodies["point"][chosen], columns] = values[chosen]
        return table


def _number(name: str, known: list[str] | tuple[str, ...], what: str) -> int:
    if name not in known:
        hint = suggestion(str(name), known) or f" They have {listing(known)}."
        raise InputError(f'the tracks have no {what} "{name}".{hint}')
    return known.index(name)
