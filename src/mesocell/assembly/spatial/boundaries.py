"""Turns boundary conditions into reactions on the faces where they hold."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mesocell.assembly.diffusion import Coefficients
from mesocell.assembly.mapping import CompartmentMap
from mesocell.assembly.spatial.initial_values import InitialValues
from mesocell.assembly.spatial.units import factor_to, length_of, model_length
from mesocell.errors import InputError
from mesocell.geometry.layers import Voxels
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol
from mesocell.ir.maths.quantities import convert
from mesocell.ir.maths.units import METRE
from mesocell.ir.model import Compartment, Formula, Model, Parameter, Participant, Reaction, Species
from mesocell.ir.model.placement import LocalSetting
from mesocell.ir.model.spatial import BoundaryValue
from mesocell.notices import notify

_COMPLETE = (["value"], ["influx"], ["slope", "sum", "weight"])


class BoundaryConditions:
    """Adds a membrane and reactions to `model` for each Dirichlet, Neumann or Robin condition.

    A value holds on the face itself, and reaches the voxel by diffusion from there.
    """

    def __init__(
        self, model: Model, initial: InitialValues, mapping: CompartmentMap, voxels: Voxels
    ) -> None:
        assert model.spatial is not None
        self.model, self._spatial, self._initial = model, model.spatial, initial
        self._mapping, self._voxels = mapping, voxels
        #: These are the faces of each membrane that is added for a condition.
        self.faces: dict[str, IndexArray] = {}
        #: These give the parameters of the new reactions their value on each face.
        self.settings: list[LocalSetting] = []
        self._taken: dict[str, IndexArray] = defaultdict(lambda: np.empty(0, np.int32))

    def add(self, coefficients: Coefficients) -> None:
        groups: dict[tuple[str, str, bool], list[BoundaryValue]] = defaultdict(list)
        for value in self._spatial.boundaries:
            groups[value.species, value.boundary, value.is_limit].append(value)
        for (id, boundary, is_limit), values in groups.items():
            species = self._initial.roles.species(id)
            try:
                if sorted(value.role for value in values) not in _COMPLETE:
                    raise InputError(
                        "give one Dirichlet value, one Neumann flux, or Robin's three coefficients."
                    )
                parameters = {value.role: value.parameter for value in values}
                faces = self._faces(species, boundary, is_limit)
                if len(faces) and not self._is_closed(parameters) and self._is_free(species, faces):
                    self._add_condition(
                        species, boundary, faces, parameters, coefficients.get(id, 0.0)
                    )
            except InputError as error:
                raise InputError(f'for "{id}" at the boundary "{boundary}", {error}') from None

    def _faces(self, species: Species, boundary: str, is_limit: bool) -> IndexArray:
        """Returns the faces on which a condition holds.

        A volume names the faces that it shares with the species' own. The species' own volume names
        all that it shares with others.
        """
        voxels, geometry = self._voxels, self._spatial.geometry
        if (occupancy := self._spatial.occupancies.get(species.compartment)) is None:
            raise InputError("its compartment is not in the geometry. Remove the condition.")
        surfaces, sides = voxels.tiling.surfaces, voxels.sides
        if occupancy.kind in geometry.membranes:
            cells = voxels.tiling.cells
            faces = surfaces[boundary if is_limit else occupancy.kind]
            return np.asarray(faces[np.isin(cells[faces, 0], cells[surfaces[occupancy.kind]])])
        chosen = (sides == geometry.volumes.index(occupancy.kind)).any(axis=1)
        if is_limit or boundary in geometry.membranes:
            return np.asarray(surfaces[boundary][chosen[surfaces[boundary] - voxels.first]])
        chosen &= (sides == geometry.volumes.index(boundary)).any(axis=1) & (sides[:, 1] >= 0)
        return (np.flatnonzero(chosen) + voxels.first).astype(np.int32)

    def _is_closed(self, parameters: Mapping[str, str]) -> bool:
        """Says whether the condition is a flux of zero, everywhere and at all times."""
        id, initial = parameters.get("influx"), self._initial
        if id is None or initial.varies(id) or not initial.is_steady(id):
            return False
        return not initial.at(id, np.zeros((1, 3))).any()

    def _is_free(self, species: Species, faces: IndexArray) -> bool:
        """Checks that a condition can act on these faces, and reserves them for it.

        It is false, with a notice, where the model gives the species' value everywhere.
        """
        roles, id = self._initial.roles, species.id
        if species.constant or id in roles.assigned:
            notify(f'"{id}" is constant or assigned, so no boundary condition acts.')
            return False
        if id not in self._spatial.species or id in roles.rate_ruled:
            raise InputError(
                "it is not spatial, or has a rate rule. Remove that, or the condition."
            )
        if self._mapping.is_membrane(species.compartment):
            raise InputError(
                "the edge of a membrane can only be closed. Make it a Neumann flux of 0."
            )
        if np.isin(faces, self._taken[id]).any():
            raise InputError("another condition holds on the same faces. Remove one of them.")
        self._taken[id] = np.concatenate([self._taken[id], faces])
        for reaction, _, _ in roles.changes.get(id, ()):
            occupancy = self._spatial.occupancies.get(reaction.compartment or "")
            kind = occupancy.kind if occupancy else ""
            if np.isin(faces, self._voxels.tiling.surfaces.get(kind, [])).any():
                raise InputError(
                    f'reaction "{reaction.id}" changes it there too. Remove one of them.'
                )
        return True

    def _add_membrane(self, id: str, faces: IndexArray) -> None:
        if id not in self.faces:
            mask = np.zeros(len(self._voxels.tiling.cells), bool)
            mask[faces], self.faces[id] = True, faces
            self._mapping.places.add_membrane(id, mask, (), None)
            area = Compartment(id, self._mapping.places.sizes[id], 2, METRE**2)
            self.model = replace(self.model, compartments=(*self.model.compartments, area))

    def _add_condition(
        self,
        species: Species,
        boundary: str,
        faces: IndexArray,
        parameters: Mapping[str, str],
        coefficient: float | FloatArray,
    ) -> None:
        model, volume, metres = self.model, species.compartment, self._voxels.tiling.unit
        membrane, unit = f"{volume}:{boundary}", model.unit_of(species.id, True)
        inward, outward = f"{species.id}:{boundary}:in", f"{species.id}:{boundary}:out"
        self._add_membrane(membrane, faces)
        # The laws are in square metres, times metres per time, times a concentration.
        scale = (
            convert(self._spatial.occupancies[volume].share, METRE**3, model.unit_of(volume)) or 0
        )
        if id := parameters.get("influx"):
            length, time = model_length(model, metres), model.units.time
            flux = unit and time and unit * length_of(length) / time
            scale *= factor_to(model, id, flux) * length
            self._add_reaction(inward, species, membrane, (Number(scale), Symbol(id)))
            return
        depths, across = self._face_transport(volume, membrane, faces, coefficient)
        speeds = scale * across / (metres * depths)
        here: Expression = Symbol(species.id)
        if species.means_amount:
            here = Apply("divide", (here, Symbol(volume)))
        if id := parameters.get("value"):
            given = speeds * factor_to(model, id, unit)
            self._add_reaction(
                inward, species, membrane, (Symbol(f"{inward}.k"), Symbol(id)), k=given
            )
            self._add_reaction(outward, species, membrane, (Symbol(f"{outward}.k"), here), k=speeds)
            return
        a, b, g = (Symbol(parameters[role]) for role in ("weight", "slope", "sum"))
        for name, level in {inward: (g,), outward: (a, here)}.items():
            gap = Apply("minus", (a, Apply("divide", (b, Symbol(f"{name}.depth")))))
            speed = Apply("divide", (Symbol(f"{name}.k"), gap))
            self._add_reaction(name, species, membrane, (speed, *level), k=speeds, depth=depths)

    def _face_transport(
        self, volume: str, membrane: str, faces: IndexArray, coefficient: float | FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Returns the distance from each face to its voxel's centre, and the diffusion along it.

        The distance is in the unit of the coordinates.
        """
        voxels, rows = self._voxels, faces - self._voxels.first
        label = self._spatial.geometry.volumes.index(self._spatial.occupancies[volume].kind)
        depths = voxels.depths[rows, (voxels.sides[rows, 0] != label).astype(int)]
        across = np.asarray(coefficient)
        if across.ndim:
            across = across[self._mapping.places.spaces[membrane].sides[volume]]
        if across.ndim == 2:
            across = (across * voxels.normals[rows] ** 2).sum(axis=1)
        return depths, across

    def _add_reaction(
        self,
        id: str,
        species: Species,
        membrane: str,
        factors: tuple[Expression, ...],
        **fields: FloatArray,
    ) -> None:
        """Adds a reaction that makes the species if `id` ends in ":in", and otherwise removes it.

        `fields` are its own parameters, with a value on each face.
        """
        own = tuple(Parameter(f"{id}.{key}", float(each.mean())) for key, each in fields.items())
        self.settings += [
            LocalSetting(f"{id}.{k}", membrane, None, value=v) for k, v in fields.items()
        ]
        law = Apply("times", (Symbol(membrane), *factors))
        if conversion := species.conversion_factor or self.model.conversion_factor:
            law = Apply("divide", (law, Symbol(conversion)))
        one = (Participant(species.id),)
        reactants, products = ((), one) if id.endswith(":in") else (one, ())
        reaction = Reaction(id, reactants, products, Formula(law), own, compartment=membrane)
        self.model = replace(self.model, reactions=(*self.model.reactions, reaction))
