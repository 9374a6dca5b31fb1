"""Divides a mesh into compartments and membranes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError, listing, suggestion
from mesocell.geometry.elements import measured, signed_volume
from mesocell.geometry.regions import select
from mesocell.geometry.tetrahedra import Faces
from mesocell.ir.domain import Domain, Space
from mesocell.ir.mesh import IndexArray, Mesh

_NOBODY = -1


class Places:
    """Add the compartments, then the membranes. Errors do not say which table is at fault."""

    def __init__(self, mesh: Mesh, unit: float) -> None:
        self.mesh, self.unit = mesh, unit
        self.spaces: dict[str, Space] = {}
        #: In cubic or square metres, also of the compartments that are well mixed.
        self.sizes: dict[str, float] = {}
        self._faces = Faces(mesh, unit)
        self._members: dict[str, IndexArray] = {}  # tetrahedra or faces
        self._compartments: list[str] = []
        # The spare last entries answer for the -1 of outer faces.
        self._owners = np.full(len(mesh.tetrahedra) + 1, _NOBODY, np.int32)
        self._elements = self._owners.copy()

    def add_compartment(
        self, id: str, regions: Sequence[str], where: str | None, well_mixed: bool
    ) -> None:
        mesh = self.mesh
        inside = np.full(len(mesh.tetrahedra), not regions)
        for name in regions:
            if name not in mesh.regions:
                raise _unknown(name, "region", list(mesh.regions), mesh.label)
            inside[mesh.regions[name]] = True
        cells = np.flatnonzero(inside).astype(np.int32)
        if where is not None:
            cells = cells[_somewhere(where, self._faces.tetrahedron_centres[cells])]
        if (rival := self._owners[cells].max()) != _NOBODY:
            raise InputError(
                f'it overlaps compartment "{self._compartments[rival]}". '
                "Give each a region or a `where` of its own."
            )
        self._owners[cells], self._elements[cells] = len(self._compartments), np.arange(len(cells))
        self._compartments.append(id)
        self._members[id] = cells
        volumes = measured(signed_volume, mesh.points, mesh.tetrahedra[cells])
        self.sizes[id] = float(volumes.sum()) * self.unit**3
        if not well_mixed:
            self.spaces[id] = self._faces.compartment(cells)

    def surface(self, compartment: str, other: str | None = None) -> NDArray[np.bool_]:
        """The faces of a compartment, or those that it shares with `other`.

        One that is not in the mesh lies wherever no compartment does.
        """
        owners = self._owners[self._faces.cells]
        first, second = (
            self._compartments.index(id) if id in self._compartments else _NOBODY
            for id in (compartment, other)
        )
        found = (owners == first).sum(axis=1) == 1
        if other is not None:
            found &= (owners == second).sum(axis=1) == 1
        return np.asarray(found)

    def add_membrane(
        self, id: str, faces: NDArray[np.bool_] | None, regions: Sequence[str], where: str | None
    ) -> None:
        """Of `faces`, it takes those in the named surfaces, or around the named regions."""
        chosen = np.full(len(self._faces.cells), not regions)
        for name in regions:
            chosen[self._faces_of(name)] = True
        found = np.flatnonzero(chosen if faces is None else chosen & faces).astype(np.int32)
        if not len(found):
            raise InputError("it has no triangles. Check that its two sides touch.")
        if where is not None:
            found = found[_somewhere(where, self._faces.centres(found))]
        cells, sides = self._faces.cells[found], {}
        for number, name in enumerate(self._compartments):
            touches = self._owners[cells] == number
            if name in self.spaces and touches.any(axis=1).all():
                sides[name] = self._elements[np.where(touches[:, 0], cells[:, 0], cells[:, 1])]
        self._members[id] = found
        self.spaces[id] = self._faces.membrane(found, sides)
        self.sizes[id] = float(self.spaces[id].sizes.sum())

    def couplings(self, membrane: str) -> NDArray[np.float64]:
        """Between the cells on the two sides of each of its elements."""
        return self._faces.couplings(self._members[membrane])

    def _faces_of(self, name: str) -> IndexArray:
        mesh = self.mesh
        if name in mesh.surfaces:
            found = self._faces.find(mesh.surfaces[name])
            if (found < 0).any():
                raise InputError(
                    f'surface "{name}" has triangles that are no face of a tetrahedron. '
                    "Mesh the surface and the volume together."
                )
            return found
        if name not in mesh.regions:
            raise _unknown(name, "surface or region", [*mesh.surfaces, *mesh.regions], mesh.label)
        return np.flatnonzero(self._inside(name)[self._faces.cells].sum(axis=1) == 1).astype(
            np.int32
        )

    def _inside(self, region: str) -> NDArray[np.bool_]:
        inside = np.zeros(len(self._owners), bool)
        inside[self.mesh.regions[region]] = True
        return inside

    def domain(self) -> Domain:
        """A region reaches the membranes that touch it, and a surface the cells beside it."""
        cells = self._faces.cells
        regions: dict[str, dict[str, IndexArray]] = {}
        for name in dict.fromkeys([*self.mesh.regions, *self.mesh.surfaces]):
            if name in self.mesh.regions:
                inside = self._inside(name)
                on = np.asarray(inside[cells].any(axis=1))
            else:
                found = self._faces.find(self.mesh.surfaces[name])
                inside, on = np.zeros(len(self._owners), bool), np.zeros(len(cells), bool)
                on[found[found >= 0]] = True
                inside[cells[on]] = True
            reached = {
                id: np.flatnonzero((inside if space.dimensions == 3 else on)[self._members[id]])
                for id, space in self.spaces.items()
            }
            regions[name] = {id: e.astype(np.int32) for id, e in reached.items() if len(e)}
        return Domain(dict(self.spaces), self.mesh.points * self.unit, self.unit, regions)


def _unknown(name: str, kind: str, known: Sequence[str], owner: str) -> InputError:
    choice = f" It has {listing(known, 10)}." if known else " It names none: use `where`."
    return InputError(f'{owner} has no {kind} "{name}".{suggestion(name, known)}{choice}')


def _somewhere(where: str, centres: NDArray[np.float64]) -> NDArray[np.bool_]:
    inside = select(where, centres)
    if not inside.any():
        raise _nowhere(where, centres)
    return inside


def _nowhere(where: str, centres: NDArray[np.float64]) -> InputError:
    ranges = zip("xyz", centres.min(axis=0), centres.max(axis=0), strict=True)
    bounds = ", ".join(f"{axis} from {low:.4g} to {high:.4g}" for axis, low, high in ranges)
    return InputError(f'where = "{where}" selects nothing. The centres have {bounds}.')


def elements_within(
    domain: Domain, spaces: Sequence[str], regions: Sequence[str], where: str | None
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
            elif id in domain.regions[name]:
                mask[domain.regions[name][id]] = True
    if not any(mask.any() for mask in masks.values()):
        raise InputError(f"region {listing(regions)} lies outside {listing(spaces)}.")
    if where is not None:
        centres = {id: domain.spaces[id].centres[mask] / domain.unit for id, mask in masks.items()}
        for id, mask in masks.items():
            mask[np.flatnonzero(mask)] = select(where, centres[id]) if mask.any() else False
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
    reach = np.linalg.norm(domain.points[space.corners[element]] - space.centres[element], axis=1)
    if distances[id][element] > 2 * reach.max():
        nearest = ", ".join(f"{x:.4g}" for x in space.centres[element] / domain.unit)
        raise InputError(
            f"the point lies outside {listing(spaces)}. The nearest element is at [{nearest}]."
        )
    return id, element
