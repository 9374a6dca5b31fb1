"""Places an SBML Spatial model in the geometry that its file gave it."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mesocell.assembly.diffusion import Coefficients
from mesocell.assembly.geometry import coordinate
from mesocell.assembly.mapping import CompartmentMap
from mesocell.assembly.placement import StatedLocations
from mesocell.assembly.spatial import compartments, semantics, units
from mesocell.assembly.spatial.boundaries import BoundaryConditions
from mesocell.assembly.spatial.fields import ParameterFields, initial_fields
from mesocell.assembly.spatial.initial_values import InitialValues
from mesocell.assembly.tables import in_table
from mesocell.engine.methods.options import positive
from mesocell.errors import InputError, listing
from mesocell.geometry.layers import voxelise
from mesocell.ir.arrays import FloatArray
from mesocell.ir.experiment.schema import Tables
from mesocell.ir.model import Model, Parameter
from mesocell.ir.model.placement import LocalSetting
from mesocell.ir.model.spatial import Spatial


class OwnGeometry:
    """Turns the geometry, diffusion and fields of an SBML Spatial model into an experiment's.

    The passes call `map_compartments`, `diffusion` and `with_fields`, in that order.
    """

    def __init__(self, model: Model, tables: Tables) -> None:
        assert model.spatial is not None
        _check_tables(model.spatial, tables)
        self._tables = tables
        #: The initial values of these symbols have been worked into the geometry or a field.
        self._settled: set[str] = set()
        self._metres = units.coordinate_unit(model, model.spatial)
        early = {k: v for k, v in tables.set.items() if isinstance(model.symbols.get(k), Parameter)}
        self._stated = model = model.with_values(early)
        assert model.spatial is not None
        #: This is the model with its compartments in three dimensions.
        self.model = units.in_three_dimensions(model, model.spatial, self._metres)

    def map_compartments(
        self, model: Model, mentioned: Collection[str]
    ) -> tuple[Model, CompartmentMap]:
        """Divides the geometry into voxels, and gives the compartments their places and sizes."""
        assert model.spatial is not None
        spatial, tables, dx = model.spatial, self._tables, None
        if tables.geometry and tables.geometry.dx is not None:
            with in_table("[geometry]"):
                dx = positive(coordinate(tables.geometry.dx, self._metres, "dx"), "dx")
        geometry = compartments.with_background(spatial)
        initial = InitialValues(model, self._settled)
        kinds = {id: occupancy.kind for id, occupancy in spatial.occupancies.items()}
        moving = {initial.roles.species(d.species).compartment for d in spatial.diffusion}
        linked = {kind for id, kind in kinds.items() if id in moving or tables.diffusion}
        if not (wanted := {*kinds.values()} & {*geometry.volumes}):
            raise InputError("no compartment is mapped to a volume of the geometry. Map one.")
        self._voxels = voxels = voxelise(
            geometry, self._metres, dx, wanted, sorted(linked - wanted), initial.evaluate
        )
        if circular := sorted(self._settled & {*kinds, *spatial.references} - initial.bound.keys()):
            raise InputError(
                f'a shape reads "{circular[0]}", which the geometry gives. Use a number.'
            )
        model = compartments.without_empty(model, voxels)
        self._mapping = compartments.map_compartments(model, tables, mentioned, voxels)
        model = compartments.with_measured_sizes(model, self._stated, self._mapping, voxels)
        return semantics.with_total_rates(model), self._mapping

    def _spatial_of(self, model: Model) -> Spatial:
        """Returns the spatial part of the model, with the ids that its species have now.

        An id changes when an experiment puts the species in more places.
        """
        assert model.spatial is not None
        spatial, ids = model.spatial, {}
        for s in self._stated.species:
            ids[s.id] = s.id if s.id in model.symbols else f"{s.id}@{s.compartment}"
        mixed = {ids[id] for id in ids.keys() - spatial.species}
        mixed -= {id for name in self._tables.diffusion for id in model.named(name)}
        meshed = [s.id for s in model.species if self._mapping.is_meshed(s.compartment)]
        return replace(
            spatial,
            species=frozenset(meshed) - mixed,
            diffusion=tuple(d._replace(species=ids[d.species]) for d in spatial.diffusion),
            boundaries=tuple(b._replace(species=ids[b.species]) for b in spatial.boundaries),
        )

    def _positions(self, space: str) -> FloatArray:
        """Returns the points of a space's elements, in the unit of the coordinates."""
        voxels, spatial = self._voxels, self._stated.spatial
        assert spatial is not None
        kind = spatial.occupancies[space].kind if space in spatial.occupancies else ""
        if kind in voxels.tiling.surfaces:
            return voxels.positions[voxels.tiling.surfaces[kind] - voxels.first]
        return self._mapping.places.spaces[space].centres / self._metres

    def diffusion(self, model: Model, overridden: Collection[str]) -> Coefficients:
        """Returns the model's own coefficients, in square metres per unit of its time.

        The species that are `overridden` are left out.
        """
        spatial, initial = self._spatial_of(model), InitialValues(model, self._settled)
        assert model.units.time is not None
        length, axes = units.model_length(model, self._metres), len(spatial.geometry.axes)
        unit = units.length_of(length) ** 2 / model.units.time
        own = [s for s in model.species if s.id in spatial.species and s.id not in overridden]
        coefficients: Coefficients = {s.id: 0.0 for s in own if s.id in self._stated.symbols}
        for species in own:
            given = [d for d in spatial.diffusion if d.species == species.id]
            if not given or species.constant or species.id in initial.roles.assigned:
                continue
            points = self._positions(species.compartment)
            along = [k for d in given for k in (range(axes) if d.axis is None else [d.axis])]
            if len(set(along)) < len(along):
                raise InputError(f'"{species.id}" has two diffusion coefficients. Remove one.')
            columns = np.zeros((len(points), 3))
            for id, _, axis in given:
                if not initial.is_steady(id):
                    raise InputError(
                        f'the diffusion coefficient "{id}" changes during a run, which is not '
                        "supported. Make it constant, or a formula of the coordinates."
                    )
                if (values := initial.at(id, points)).min() < 0:
                    raise InputError(f'the diffusion coefficient "{id}" is negative. Mend it.')
                values *= units.factor_to(model, id, unit) * length**2
                columns[:, slice(None) if axis is None else [axis]] = values[:, None]
            columns[:, axes:] = columns[:, :1]
            each = columns[:, 0] if (columns == columns[:, :1]).all() else columns
            if each.ndim > 1 and self._mapping.is_membrane(species.compartment):
                raise InputError(f'"{species.id}" is on a membrane. Make its diffusion isotropic.')
            coefficients[species.id] = each if each.min() < each.max() else float(each.flat[0])
        if read := [s.id for s in model.species if s.id in self._settled]:
            raise InputError(
                f'a shape or a diffusion coefficient reads the species "{read[0]}". '
                "Use a parameter."
            )
        return coefficients

    def with_fields(
        self, model: Model, coefficients: Coefficients
    ) -> tuple[Model, list[LocalSetting], StatedLocations]:
        """Adds the boundary conditions, and evaluates what varies in space at the start.

        It returns the model without its spatial part, the values in single elements, and the
        locations that the model states.
        """
        spatial, mapping = self._spatial_of(model), self._mapping
        model = replace(model, spatial=spatial)
        ruled = {f.target for f in model.assignment_rules + model.rate_rules}
        moved = {id for id, d in coefficients.items() if np.any(d)}
        moved |= {b.species for b in spatial.boundaries if b.species in spatial.species}
        held = {s.id for s in self._stated.species if s.boundary and not s.constant} - ruled
        held -= {id for t in self._tables.initial if t.clamped for id in model.named(t.species)}
        model = semantics.with_species_freed(model, held & moved)
        initial = InitialValues(model, self._settled)
        semantics.check_events(model, initial, spatial.species)
        boundaries = BoundaryConditions(model, initial, mapping, self._voxels)
        boundaries.add(coefficients)

        def positions(space: str) -> FloatArray:
            if (faces := boundaries.faces.get(space)) is None:
                return self._positions(space)
            return self._voxels.positions[faces - self._voxels.first]

        model, species_fields = initial_fields(
            boundaries.model, initial, mapping, spatial.species, positions
        )
        locations = {
            r.id: r.compartment
            for r in model.reactions
            if r.compartment and (r.id in spatial.reactions or r.compartment in boundaries.faces)
        }
        places = {s.id: s.compartment for s in model.species if s.id in spatial.species} | locations
        used_elsewhere = [d.parameter for d in spatial.diffusion]
        used_elsewhere += [b.parameter for b in spatial.boundaries]
        model, settings, copies = ParameterFields(model, initial, mapping, places).placed(
            positions, used_elsewhere
        )
        mixed = frozenset(s.id for s in model.species) - spatial.species
        model = replace(model, spatial=None, settled=model.settled | self._settled)
        settings = boundaries.settings + settings + species_fields
        return model, settings, StatedLocations(locations | copies, mixed)


def _check_tables(spatial: Spatial, tables: Tables) -> None:
    keys = sorted(tables.geometry.model_fields_set - {"dx"}) if tables.geometry else []
    if keys:
        raise InputError(
            f'the model has a geometry, so [geometry] takes only "dx". Remove {listing(keys)}.'
        )
    if placed := sorted({*tables.compartment, *tables.membrane} & spatial.occupancies.keys()):
        raise InputError(f'the model places "{placed[0]}" in its own geometry. Remove its table.')
    if tables.units.volume or tables.units.area:
        raise InputError("in [units], the model's geometry gives volume and area. Remove them.")
