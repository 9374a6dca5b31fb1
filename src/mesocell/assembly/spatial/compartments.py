"""Maps a model's compartments to its own geometry, and gives them its sizes."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mesocell.assembly.mapping import CompartmentMap
from mesocell.assembly.spatial.units import length_of
from mesocell.engine.lowering.roles import Roles
from mesocell.errors import InputError, listing
from mesocell.geometry.layers import Voxels
from mesocell.ir.experiment.schema import CompartmentTable, Tables
from mesocell.ir.maths.expression import Number, symbols
from mesocell.ir.maths.quantities import convert
from mesocell.ir.maths.units import METRE, Unit
from mesocell.ir.model import Compartment, Model
from mesocell.ir.model.rewriting import formulas_of
from mesocell.ir.model.spatial import Condition, Geometry, Layer, Pixels, Spatial
from mesocell.notices import notify


def with_background(spatial: Spatial) -> Geometry:
    """Lets the one volume that has no shape fill what lies around the solids, if there is one."""
    geometry = spatial.geometry
    mapped = {occupancy.kind for occupancy in spatial.occupancies.values()}
    shapeless = (mapped & {*geometry.volumes}) - {layer.kind for layer in geometry.layers}
    if len(shapeless) != 1 or any(isinstance(x.solid, Pixels) for x in geometry.layers):
        return geometry
    kind = shapeless.pop()
    notify(f'the domain type "{kind}" has no shape, so it fills what the others leave.')
    return replace(geometry, layers=(Layer(kind, kind, Condition(Number(1))), *geometry.layers))


def without_empty(model: Model, voxels: Voxels) -> Model:
    """Removes each compartment that has no element. It is an error if anything uses one."""
    assert model.spatial is not None
    parts = {**voxels.tiling.regions, **voxels.tiling.surfaces}
    occupancies = model.spatial.occupancies
    empty = [id for id, occupancy in occupancies.items() if not len(parts[occupancy.kind])]
    if not empty:
        return model
    used = {s.compartment for s in model.species} | {r.compartment for r in model.reactions}
    used |= {id for f in formulas_of(model) for id in (f.target, *symbols(f.expression))}
    needed = [id for id in empty if id in used or len(empty) == len(occupancies)]
    cause = (
        "no voxel has any of it. A volume may have no shape, lie outside the limits of the "
        "coordinates or be much thinner than dx. A membrane may lack adjacent domains."
    )
    if needed:
        raise InputError(f"compartment {listing(needed)}: {cause} Mend the geometry.")
    notify(f"{listing(empty)}: not used, and left out, since {cause}")
    return replace(
        model,
        compartments=tuple(c for c in model.compartments if c.id not in empty),
        spatial=replace(
            model.spatial, occupancies={k: v for k, v in occupancies.items() if k not in empty}
        ),
    )


def map_compartments(
    model: Model, tables: Tables, mentioned: Collection[str], voxels: Voxels
) -> CompartmentMap:
    """Puts each compartment on its domain type. One that has none is well mixed."""
    assert model.spatial is not None
    occupancies = model.spatial.occupancies
    flat = [c for c in model.compartments if c.id in occupancies and c.dimensions == 2]
    membranes = {c.id for c in flat}
    volumes = {id: o for id, o in occupancies.items() if id not in membranes}
    for id, occupancy in occupancies.items():
        total = sum(o.share for o in volumes.values() if o.kind == occupancy.kind)
        if occupancy.share <= 0 or total > 1 + 1e-9:
            raise InputError(
                f'compartment "{id}" has the unitSize {occupancy.share:g}. Each must be above 0, '
                "and those of the volumes in one domain type must add up to at most 1."
            )
    given = {id: CompartmentTable(region=(o.kind,), fraction=o.share) for id, o in volumes.items()}
    pools = [s.compartment for s in model.species if s.compartment not in occupancies]
    if pools := [
        id for id in dict.fromkeys(pools) if id not in {*tables.compartment, *tables.membrane}
    ]:
        notify(f"{listing(pools)}: not mapped to the geometry, so it is one well-mixed pool.")
    given |= dict.fromkeys(pools, CompartmentTable(well_mixed=True))
    mapping = CompartmentMap(
        replace(model, species=tuple(s for s in model.species if s.compartment not in membranes)),
        tables.model_copy(update={"compartment": given | tables.compartment}),
        [place for place in mentioned if place not in membranes],
        voxels.tiling,
    )
    spaces = mapping.places.spaces
    for id in tables.membrane.keys() - mapping.places.folded:
        spaces[id] = replace(spaces[id], is_linked=False)
    _check_apart({occupancies[id].kind for id in membranes}, voxels)
    for compartment in flat:
        _add_membrane(model, compartment, mapping, voxels)
    return mapping


def _check_apart(kinds: set[str], voxels: Voxels) -> None:
    taken = np.full(len(voxels.tiling.cells), -1)
    for number, kind in enumerate(names := sorted(kinds & {*voxels.tiling.surfaces})):
        faces = voxels.tiling.surfaces[kind]
        if (rival := taken[faces].max()) >= 0:
            raise InputError(
                f'the membranes "{names[rival]}" and "{kind}" lie between the same two domain '
                "types, so they cannot be told apart. Give each side a type of its own."
            )
        taken[faces] = number


def _add_membrane(
    model: Model, compartment: Compartment, mapping: CompartmentMap, voxels: Voxels
) -> None:
    assert model.spatial is not None and compartment.unit is not None
    id, places, occupancies = compartment.id, mapping.places, model.spatial.occupancies
    _, kind, share = occupancies[id]
    if kind in voxels.tiling.surfaces:
        places.add_membrane(id, None, [kind], None)
        space = places.spaces[id]
        places.sizes[id] *= share
        places.spaces[id] = replace(
            space, sizes=share * space.sizes, couplings=share * space.couplings
        )
        return
    hosts = [v for v in mapping.meshed if v in occupancies and occupancies[v].kind == kind]
    if not hosts:
        raise InputError(f'the membrane "{id}" is folded in "{kind}". Map a volume there too.')
    density = convert(
        share,
        compartment.unit / unit_of_domain(model, model.spatial.geometry, kind, voxels.tiling.unit),
        METRE**-1,
    )
    places.add_folded_membrane(id, (hosts[0], hosts[0]), density or 0, (), None)


def unit_of_domain(model: Model, geometry: Geometry, kind: str, metres: float) -> Unit:
    """Returns the unit of the size of a domain type, in three dimensions.

    That is the model's own for as many dimensions, or else a power of that of the coordinates.
    """
    units = model.units
    power, lift = 3 if kind in geometry.volumes else 2, 3 - geometry.dimensions
    own = {3: units.volume, 2: units.area, 1: units.length}.get(power - lift)
    length = length_of(metres)
    return own * length**lift if own and convert(1, own, METRE ** (power - lift)) else length**power


def with_measured_sizes(
    model: Model, stated: Model, mapping: CompartmentMap, voxels: Voxels
) -> Model:
    """Sets the sizes of compartments, and the parameters that refer to the geometry.

    `stated` has the units that the file gave. Any initial assignment to a size gives way.
    """
    assert model.spatial is not None
    spatial, roles, tiling = model.spatial, Roles(model), voxels.tiling
    geometry = spatial.geometry
    values = {
        c.id: convert(mapping.places.sizes[c.id], METRE ** (c.dimensions or 3), c.unit)
        for c in model.compartments
        if c.id in spatial.occupancies
    }
    numbers = {o.id: o.share for o in spatial.occupancies.values()}
    for axis in geometry.axes:
        numbers |= dict(zip(axis.limits, (axis.low, axis.high), strict=True))
    for id, part in spatial.references.items():
        kind = geometry.domains.get(part, part)
        if part in numbers:
            values[id] = numbers[part]
        elif part in geometry.fields or any(axis.id == part for axis in geometry.axes):
            continue
        elif kind not in {*tiling.regions, *tiling.surfaces} or (
            part != kind and list(geometry.domains.values()).count(kind) > 1
        ):
            raise InputError(
                f'"{id}" stands for "{part}", whose size is not measured. Refer to a domain type '
                "that has a compartment."
            )
        else:
            size = float(tiling.sizes[tiling.regions.get(kind, [])].sum())
            if kind not in tiling.regions and len(tiling.surfaces[kind]):
                size = float(tiling.membrane(tiling.surfaces[kind], {}).sizes.sum())
            power = 3 if kind in tiling.regions else 2
            values[id] = convert(
                size, METRE**power, unit_of_domain(stated, geometry, kind, tiling.unit)
            )
    changed = {*roles.assigned, *roles.rate_ruled, *roles.event_targets}
    overridden = (changed | roles.initialised.keys()) & spatial.references.keys()
    if ids := sorted(overridden | changed & values.keys()):
        raise InputError(
            f'the geometry gives the value of "{ids[0]}", and cannot change. Remove the rule, '
            "event or assignment that sets it."
        )
    return replace(
        model,
        compartments=tuple(replace(c, value=values.get(c.id, c.value)) for c in model.compartments),
        parameters=tuple(replace(p, value=values.get(p.id, p.value)) for p in model.parameters),
        initial_assignments=tuple(f for f in model.initial_assignments if f.target not in values),
    )
