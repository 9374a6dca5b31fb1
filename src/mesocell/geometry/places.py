"""Divides a geometry into compartments and membranes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError, listing, suggestion
from mesocell.geometry.cells import CellGraph
from mesocell.geometry.drawing import reach
from mesocell.geometry.neurons.sections import Sections
from mesocell.geometry.tiling import Tiling
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.domain import Domain, Location, Space


class Selector(NamedTuple):
    """A condition on coordinates: its text for messages, and its test of an array of centres."""

    text: str
    test: Callable[[NDArray[np.float64]], NDArray[np.bool_]]


class Places:
    """Add the compartments, then the membranes. Errors do not say which table is at fault."""

    def __init__(self, tiling: Tiling) -> None:
        self.tiling = tiling
        self.spaces: dict[str, Space] = {}
        #: In cubic or square metres, also of the compartments that are well mixed.
        self.sizes: dict[str, float] = {}
        #: The membranes that are folded throughout their cells, and so lie on no face.
        self.folded: set[str] = set()
        self._members: dict[str, IndexArray] = {}  # cells or faces
        self._fractions: dict[str, float] = {}  # by compartment

    def _mask(self, *sets: IndexArray) -> NDArray[np.bool_]:
        """The spare last entry answers for the -1 of outer faces."""
        inside = np.zeros(len(self.tiling) + 1, bool)
        for cells in sets:
            inside[cells] = True
        return inside

    def _cells(
        self, among: NDArray[np.bool_], regions: Sequence[str], where: Selector | None
    ) -> IndexArray:
        tiling = self.tiling
        for name in regions:
            if name not in tiling.regions:
                raise _unknown(name, "region", list(tiling.regions), tiling.label)
        if regions:
            among = among & self._mask(*(tiling.regions[name] for name in regions))
        cells = np.flatnonzero(among[:-1]).astype(np.int32)
        if not len(cells):
            raise InputError(f"region {listing(regions)} has no element there. Choose another.")
        return cells if where is None else cells[_somewhere(where, tiling.cell_coordinates(cells))]

    def add_compartment(
        self,
        id: str,
        regions: Sequence[str],
        where: Selector | None,
        well_mixed: bool,
        fraction: float = 1.0,
    ) -> None:
        """It takes that fraction of each of its cells, and others may take the rest."""
        cells = self._cells(~self._mask(), regions, where)
        taken = np.full(len(cells), fraction)
        for rival, part in self._fractions.items():
            taken += part * self._mask(self._members[rival])[cells]
            if taken.max() > 1 + 1e-9:
                raise InputError(
                    f'it overlaps compartment "{rival}". Give each a region or a `where` of its '
                    "own, or each a `fraction`, so that they add up to at most 1."
                )
        self._members[id], self._fractions[id] = cells, fraction
        self.sizes[id] = fraction * float(self.tiling.volumes(cells).sum())
        if not well_mixed:
            self.spaces[id] = _scaled(self.tiling.compartment(cells), fraction)

    def members(self, id: str) -> IndexArray:
        """The cells of a compartment or the faces of a membrane, in the order of its elements."""
        return self._members[id]

    def overlap(self, first: str, second: str) -> NDArray[np.bool_]:
        """The cells that two compartments share."""
        none = np.empty(0, np.int32)
        return self._mask(self._members.get(first, none)) & self._mask(
            self._members.get(second, none)
        )

    def surface(self, compartment: str, other: str | None = None) -> NDArray[np.bool_]:
        """The faces of a compartment, or those that it shares with `other`.

        One that is not in the geometry lies wherever no compartment does.
        """
        inside = self._mask(self._members[compartment])[self.tiling.cells]
        found = inside[:, 0] != inside[:, 1]
        if other is not None:
            if other in self._fractions:
                beyond = self._mask(self._members[other])
            else:
                beyond = ~self._mask(*(self._members[id] for id in self._fractions))
            found &= (beyond[self.tiling.cells] & ~inside).any(axis=1)
        return np.asarray(found)

    def add_membrane(
        self,
        id: str,
        faces: NDArray[np.bool_] | None,
        regions: Sequence[str],
        where: Selector | None,
    ) -> None:
        """Of `faces`, it takes those in the named surfaces, or around the named regions."""
        tiling = self.tiling
        chosen = np.full(len(tiling.cells), not regions)
        for name in regions:
            chosen[self._faces_of(name)] = True
        found = np.flatnonzero(chosen if faces is None else chosen & faces).astype(np.int32)
        if not len(found):
            raise InputError("it has no faces. Check that its two sides touch.")
        if where is not None:
            found = found[_somewhere(where, tiling.face_coordinates(found))]
        self._add(id, found, tiling.membrane(found, self._sides(tiling.cells[found])))

    def add_folded_membrane(
        self,
        id: str,
        between: Sequence[str],
        density: float,
        regions: Sequence[str],
        where: Selector | None,
    ) -> None:
        """It has `density` square metres in each cubic metre of the cells that the two share."""
        cells = self._cells(self.overlap(*between), regions, where)
        sides = self._sides(np.stack([cells, cells], axis=1))
        space = _scaled(self.tiling.compartment(cells), density)
        self._add(id, cells, replace(space, dimensions=2, sides=sides))
        self.folded.add(id)

    def _add(self, id: str, members: IndexArray, space: Space) -> None:
        self._members[id], self.spaces[id], self.sizes[id] = (
            members,
            space,
            float(space.sizes.sum()),
        )

    def _sides(self, pairs: IndexArray) -> dict[str, IndexArray]:
        """For each meshed compartment that has one cell of every pair, that cell's element."""
        sides = {}
        for name in self._fractions:
            touches = self._mask(self._members[name])[pairs]
            if name in self.spaces and touches.any(axis=1).all():
                cells = np.where(touches[:, 0], pairs[:, 0], pairs[:, 1])
                sides[name] = np.searchsorted(self._members[name], cells).astype(np.int32)
        return sides

    def staircases(self) -> list[str]:
        """The membranes that follow the faces of voxels where they are meant to be smooth."""
        tiling = self.tiling
        on_faces = (id for id in self.spaces if id not in self._fractions and id not in self.folded)
        if not (isinstance(tiling, CellGraph) and isinstance(tiling.regions, Sections)):
            return []
        return [id for id in on_faces if tiling.is_staircase(self._members[id])]

    def couplings(self, membrane: str) -> FloatArray:
        """Between the cells on the two sides of each of its elements."""
        return self.tiling.couplings(self._members[membrane])

    def _faces_of(self, name: str) -> IndexArray:
        tiling = self.tiling
        if name in tiling.surfaces:
            found = tiling.faces_of(name)
            if (found < 0).any():
                raise InputError(
                    f'surface "{name}" has triangles that are no face of a tetrahedron. '
                    "Mesh the surface and the volume together."
                )
            return found
        if name not in tiling.regions:
            known = [*tiling.surfaces, *tiling.regions]
            raise _unknown(name, "surface or region", known, tiling.label)
        inside = self._mask(tiling.regions[name])[tiling.cells]
        return np.flatnonzero(inside[:, 0] != inside[:, 1]).astype(np.int32)

    def reached_by(self, name: str) -> dict[str, IndexArray]:
        """A region reaches the membranes that touch it, and a surface the cells beside it."""
        tiling, on = self.tiling, None
        if name in tiling.regions:
            inside = self._mask(tiling.regions[name])
        else:
            found, on = tiling.faces_of(name), np.zeros(len(tiling.cells), bool)
            on[found[found >= 0]] = True
            inside = self._mask(tiling.cells[on])
        reached: dict[str, Any] = {}
        for id in self.spaces:
            members = self._members[id]
            if id in self._fractions or id in self.folded:
                reached[id] = inside[members]
            else:
                reached[id] = (
                    inside[tiling.cells[members]].any(axis=1) if on is None else on[members]
                )
        return {id: np.flatnonzero(m).astype(np.int32) for id, m in reached.items() if m.any()}

    def domain(self) -> Domain:
        tiling = self.tiling
        anatomy = self._locate if isinstance(tiling.regions, Sections) else None
        return Domain(dict(self.spaces), tiling.points, tiling.unit, _Regions(self), anatomy)

    def _locate(self, space: str, elements: IndexArray) -> Location:
        cells = self._members[space][elements]
        if space not in self._fractions and space not in self.folded:
            cells = self.tiling.cells[cells, 0]
        assert isinstance(self.tiling.regions, Sections)
        return self.tiling.regions.locate(cells, self.tiling.cell_coordinates(cells))


class _Regions(Mapping[str, Mapping[str, IndexArray]]):
    """Found when they are asked for, as a neuron has thousands."""

    def __init__(self, places: Places) -> None:
        self._places = places
        self._names = dict.fromkeys([*places.tiling.regions, *places.tiling.surfaces])

    def __getitem__(self, name: str) -> Mapping[str, IndexArray]:
        if name not in self._names:
            raise KeyError(name)
        return self._places.reached_by(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def _scaled(space: Space, factor: float) -> Space:
    if factor == 1:
        return space
    return replace(space, sizes=factor * space.sizes, couplings=factor * space.couplings)


def _unknown(name: str, kind: str, known: Sequence[str], owner: str) -> InputError:
    choice = f" It has {listing(known, 10)}." if known else " It names none: use `where`."
    return InputError(f'{owner} has no {kind} "{name}".{suggestion(name, known)}{choice}')


def _somewhere(where: Selector, centres: NDArray[np.float64]) -> NDArray[np.bool_]:
    inside = where.test(centres)
    if not inside.any():
        raise _nowhere(where, centres)
    return inside


def _nowhere(where: Selector, centres: NDArray[np.float64]) -> InputError:
    ranges = zip("xyz", centres.min(axis=0), centres.max(axis=0), strict=True)
    bounds = ", ".join(f"{axis} from {low:.4g} to {high:.4g}" for axis, low, high in ranges)
    return InputError(f'where = "{where.text}" selects nothing. The centres have {bounds}.')


def elements_within(
    domain: Domain, spaces: Sequence[str], regions: Sequence[str], where: Selector | None
) -> dict[str, IndexArray | None]:
    """Of those `spaces` that have any. None is all. A compartment or membrane is a region too."""
    for name in regions:
        if name not in domain.regions and name not in domain.spaces:
            known = list(dict.fromkeys([*domain.regions, *domain.spaces]))
            raise _unknown(name, "region", known, "the geometry")
    masks = {}
    for id in spaces:
        mask = masks[id] = np.full(len(domain.spaces[id]), not regions or id in regions)
        for name in regions:
            if name in domain.spaces and id in domain.spaces[name].sides:
                mask[domain.spaces[name].sides[id]] = True
            elif name in domain.spaces:
                mask |= name in domain.spaces[id].sides
            elif (reached := domain.regions[name].get(id)) is not None:
                mask[reached] = True
    if not any(mask.any() for mask in masks.values()):
        raise InputError(f"region {listing(regions)} lies outside {listing(spaces)}.")
    if where is not None:
        centres = {id: domain.spaces[id].centres[mask] / domain.unit for id, mask in masks.items()}
        for id, mask in masks.items():
            mask[np.flatnonzero(mask)] = where.test(centres[id]) if mask.any() else False
        if not any(mask.any() for mask in masks.values()):
            raise _nowhere(where, np.concatenate(list(centres.values())))
    return {
        id: None if mask.all() else np.flatnonzero(mask).astype(np.int32)
        for id, mask in masks.items()
        if mask.any()
    }


def element_at(domain: Domain, spaces: Sequence[str], point: Sequence[float]) -> tuple[str, int]:
    """The element whose centre is nearest to a point, which is in metres."""
    distances = {id: np.linalg.norm(domain.spaces[id].centres - point, axis=1) for id in spaces}
    id = min(spaces, key=lambda id: distances[id].min())
    element, space = int(distances[id].argmin()), domain.spaces[id]
    if distances[id][element] > 2 * reach(domain, id, element):
        nearest = ", ".join(f"{x:.4g}" for x in space.centres[element] / domain.unit)
        raise InputError(
            f"the point lies outside {listing(spaces)}. The nearest element is at [{nearest}]."
        )
    return id, element
