"""Adds the compartments of an experiment to its model, and chooses their sizes."""

from collections.abc import Collection
from dataclasses import replace

from mesocell.assembly.mapping import LONE_COMPARTMENT, CompartmentMap
from mesocell.assembly.sizes import with_sizes
from mesocell.assembly.tables import in_table
from mesocell.engine.methods.options import positive
from mesocell.errors import InputError, suggestion
from mesocell.ir.experiment.schema import Tables
from mesocell.ir.maths.quantities import convert, magnitude
from mesocell.ir.maths.units import METRE
from mesocell.ir.model import Compartment, Model
from mesocell.notices import notify


def with_compartments(
    model: Model, tables: Tables, mapping: CompartmentMap | None, volume: float | None
) -> Model:
    """Adds the compartments and membranes that the model lacks, and gives all their sizes.

    A size comes from the geometry or from `[compartment.ID]`. The other compartments keep theirs,
    or are scaled to a cell of `volume` cubic metres.
    """
    sizes: dict[str, tuple[float, int]] = {}
    if mapping:
        for id, size in mapping.places.sizes.items():
            sizes[id] = size, 2 if mapping.is_membrane(id) else 3
    known = {c.id: c for c in model.compartments}
    for id, table in tables.compartment.items():
        with in_table(f"[compartment.{id}]"):
            if table.size is not None:
                power = 2 if id in known and known[id].dimensions == 2 else 3
                own = model.unit_of(id) if id in known else model.units.volume
                is_bare = not isinstance(table.size, str)
                size = magnitude(table.size, own if is_bare else METRE**power, "the size")
                metres = convert(size, own, METRE**power) if is_bare and own else size
                if metres is None or (is_bare and own is None):
                    raise InputError('the size needs a unit, as in "1 um^3".')
                sizes[id] = positive(metres, "the size"), power
            elif id not in known and id not in sizes:
                hint = suggestion(id, known)
                raise InputError(
                    f'the model has no such compartment.{hint} A new one needs a "size".'
                )
    added = []
    for id, (_, power) in sizes.items():
        if id not in known:
            if id in model.symbols:
                raise InputError(f'"{id}" is in the model, but not as a compartment. Rename it.')
            unit = model.units.volume if power == 3 else model.units.area
            added.append(Compartment(id, None, power, None if unit else METRE**power))
    if not known and not added:
        added.append(Compartment(LONE_COMPARTMENT))
    model = replace(model, compartments=(*model.compartments, *added))
    if volume:
        sizes |= _sizes_in_cell(model, tables, volume, sizes)
    return with_sizes(model, sizes) if sizes else model


def _sizes_in_cell(
    model: Model, tables: Tables, volume: float, given: Collection[str]
) -> dict[str, tuple[float, int]]:
    """Returns the sizes that fit a well-mixed model into a cell, in the form of `with_sizes`.

    They change by one factor, which keeps the dynamics. The compartments that are `given` a size
    are left out.
    """
    names = tables.joined_species
    locations = [
        s.compartment for name in names for s in model.species if s.id in model.named(name)
    ]
    locations += [place for n in names if (place := n.partition("@")[2] or tables.species.get(n))]
    rest = [c for c in model.compartments if c.id not in given and c.dimensions != 0]
    if not rest or (locations and locations[0] in given):
        return {}
    if len(rest) == 1:
        return {rest[0].id: (volume, 3)}
    sizes = {
        c.id: (c.value * unit.in_si, int(c.dimensions))
        for c in rest
        if c.value and (unit := model.unit_of(c.id)) and c.dimensions in (2, 3)
    }
    volumes = {id: size for id, (size, power) in sizes.items() if power == 3}
    host = locations[0] if locations else max(volumes, key=volumes.__getitem__, default="")
    if host not in volumes or len(sizes) < len(rest):
        raise InputError(
            "the sizes of the compartments are not all stated, with units, so the model cannot "
            'be fitted into the cell. Give each [compartment.ID] a "size".'
        )
    notify(f'"{host}" takes the volume of the cell, and the others change in proportion.')
    return {id: (size * volume / volumes[host], power) for id, (size, power) in sizes.items()}
