"""Puts compartments and membranes on the mesh, and finds where compartments meet."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from mesocell.assembly.geometry import build_tiling, per_length
from mesocell.assembly.regions import selector
from mesocell.assembly.tables import in_table
from mesocell.errors import InputError, listing, suggestion
from mesocell.geometry.cells import NO_GRAPH, CellGraph
from mesocell.geometry.neurons.sections import Sections
from mesocell.geometry.places import Places
from mesocell.geometry.tiling import Tiling
from mesocell.ir.experiment.schema import CompartmentTable, MembraneTable, Tables
from mesocell.ir.model import Model
from mesocell.notices import notify

#: A model that has no compartment gets one with this id.
LONE_COMPARTMENT = "cell"
_SPATIAL = ("vesicle", "raft", "membrane", "diffusion", "boundary")


def check_has_geometry(tables: Tables) -> None:
    """Refuses the tables that need a `[geometry]`, if there is none."""
    spatial = [name for name in _SPATIAL if getattr(tables, name)]
    if any(c.region or c.where or c.fraction for c in tables.compartment.values()):
        spatial.append("compartment")
    if spatial and tables.geometry is None:
        kind = " of tetrahedra" if tables.has_bodies else ""
        raise InputError(f"[{spatial[0]}] needs a [geometry]{kind}. Add one, or remove the table.")


class CompartmentMap:
    """Maps compartments and membranes to the elements of a geometry, and finds where they meet.

    `mentioned` are the places that the experiment's chemistry names. A `tiling` takes the place of
    `[geometry]`.
    """

    def __init__(
        self, model: Model, tables: Tables, mentioned: Collection[str], tiling: Tiling | None = None
    ) -> None:
        self._interfaces: dict[frozenset[str], str | None] = {}
        #: This gives the compartment throughout which each well-mixed one lies, if any.
        self._hosts = {id: t.within for id, t in tables.compartment.items() if t.within}
        inhabited = {s.compartment for s in model.species}
        known = {c.id: c.dimensions for c in model.compartments}
        #: The model had these compartments before the experiment added any.
        self.model_compartments = list(known)
        wanted = [id for id in known if id in inhabited and known[id] != 0]
        wanted = [*dict.fromkeys([*wanted, *tables.compartment, *mentioned])]
        wanted = [id for id in wanted if id not in tables.membrane]
        undecided = [id for id in wanted if id not in tables.compartment]
        volumes = [id for id in undecided if known.get(id, 3) == 3]
        is_lone = len(volumes) == 1 and all(t.well_mixed for t in tables.compartment.values())
        if tiling is None:
            assert tables.geometry is not None
            tiling = build_tiling(tables.geometry, volumes[0] if is_lone else LONE_COMPARTMENT)
        if isinstance(tiling, CellGraph) and not (tables.membrane or tiling.surfaces):
            # Nothing can diffuse in a membrane, and its links take a tenth of a run's memory.
            tiling = replace(tiling, membrane_links=NO_GRAPH, first_linked_face=None)
        self.places = places = Places(tiling)
        notify(*tiling.notices)

        compartments, membranes = dict(tables.compartment), dict(tables.membrane)
        if not volumes and all(t.well_mixed for t in compartments.values()):
            volumes, is_lone = [LONE_COMPARTMENT], LONE_COMPARTMENT not in compartments
            undecided += volumes if is_lone else []
            # Only the regions that the chemistry names are compartments of their own.
            if is_lone and not any(t.region or t.where for t in compartments.values()):
                compartments[undecided.pop()] = CompartmentTable(where="true")
        for id in undecided:
            if id in tiling.surfaces and id not in tiling.regions:
                membranes[id] = MembraneTable()
            elif id in tiling.regions or (is_lone and id in volumes):
                compartments[id] = CompartmentTable()
            else:
                raise self._unplaced(id, known.get(id, 3), [*known, *tables.vesicle, *tables.raft])
        for id, table in compartments.items():
            with in_table(f"[compartment.{id}]"):
                self._add_compartment(id, table, id in membranes, known.get(id, 3))
        self._compartments = list(compartments)
        #: These volumes are divided into elements. No membrane is among them.
        self.meshed = [id for id in compartments if id in places.spaces]
        if not self.meshed:
            raise InputError("every compartment is well mixed. Mesh one, or remove [geometry].")
        for id, host in self._hosts.items():
            with in_table(f"[compartment.{id}]"):
                self._check_named(host, self.meshed)
        for id, surface in membranes.items():
            with in_table(f"[membrane.{id}]"):
                self._add_membrane(id, surface)

    def _unplaced(self, id: str, dimensions: float | None, known: Iterable[str]) -> InputError:
        tiling = self.places.tiling
        names = [*tiling.regions, *tiling.surfaces]
        table = f"[membrane.{id}] with `of` or `between`" if dimensions == 2 else ""
        table = table or f"[compartment.{id}] with a `region` or a `where`"
        return InputError(
            f'compartment "{id}" has no place in the geometry.'
            f"{suggestion(id, set(known) - {id}) if id not in known else ''} Add {table}, or "
            f"[compartment.{id}] with well_mixed = true."
            + (f" The regions are {listing(names, 10)}." if names else "")
        )

    def _add_compartment(
        self, id: str, table: CompartmentTable, is_membrane: bool, dimensions: float | None
    ) -> None:
        regions = self.places.tiling.regions
        named = table.region or ((id,) if id in regions and table.where is None else ())
        is_located = bool(named or table.where)
        if is_membrane:
            raise InputError(f"there is also [membrane.{id}]. Remove one of them.")
        if table.within and not table.well_mixed:
            raise InputError('"within" is for a well-mixed compartment. Add well_mixed = true.')
        if table.fraction is not None and not 0 < table.fraction <= 1:
            raise InputError(
                f"the fraction is {table.fraction}. It must be above 0, and at most 1."
            )
        if table.well_mixed and not is_located and table.fraction is None:
            return
        if table.size is not None:
            raise InputError('the geometry gives its size. Remove "size".')
        if dimensions != 3:
            raise InputError(f"the model says that it is no volume. Use [membrane.{id}].")
        if not named and table.where in (None, "true") and self._is_divided():
            notify(
                f'compartment "{id}" fills the whole geometry, with its regions '
                f"{listing(regions)}. To narrow it, give [compartment.{id}] a region."
            )
        self.places.add_compartment(
            id, named, selector(table.where), table.well_mixed, table.fraction or 1.0
        )

    def _is_divided(self) -> bool:
        """Says whether the geometry has several regions that may be meant as compartments.

        The regions of a mesh often are, and the sections of a neuron are not.
        """
        regions = self.places.tiling.regions
        return len(regions) > 1 and not isinstance(regions, Sections)

    @staticmethod
    def _check_named(id: str, known: Collection[str]) -> None:
        if id not in known:
            raise InputError(
                f'"{id}" is not a compartment that can serve here.{suggestion(id, known)} '
                f"Choose from {listing(known, 10)}."
            )

    def _add_membrane(self, id: str, table: MembraneTable) -> None:
        places = self.places
        sides = table.between or ((table.of,) if table.of else ())
        regions = table.region or ((id,) if id in places.tiling.surfaces and not sides else ())
        if table.between and table.of:
            raise InputError('give "between" or "of", and not both.')
        if not sides and not regions:
            if len(self.meshed) > 1:
                raise InputError('say where it lies, with "between", "of" or "region".')
            sides = tuple(self.meshed)
        for side in sides:
            self._check_named(side, self._compartments)
        if sides and (len(set(sides)) < len(sides) or not set(sides) & set(self.meshed)):
            raise InputError("it needs two different sides, and one of them must be meshed.")
        ordered = sorted(sides, key=lambda side: side not in self.meshed)
        is_shared = bool(table.between and places.overlap(*sides).any())
        if is_shared != (table.area_per_volume is not None):
            raise InputError(
                "a membrane between two compartments that share elements needs an "
                '"area_per_volume", such as "1 um^2/um^3", and no other has one.'
            )
        if table.area_per_volume is not None:
            density = per_length(table.area_per_volume, places.tiling.unit, "the area per volume")
            places.add_folded_membrane(id, sides, density, regions, selector(table.where))
        else:
            faces = places.surface(*ordered) if sides else None
            places.add_membrane(id, faces, regions, selector(table.where))
        if table.between and not regions and table.where is None:
            self._interfaces.setdefault(frozenset(sides), id)

    def is_meshed(self, id: str) -> bool:
        return id in self.places.spaces

    def is_membrane(self, id: str) -> bool:
        return self.is_meshed(id) and id not in self.meshed

    def sees(self, space: str, places: Iterable[str]) -> bool:
        """Says whether each of `places` is `space` itself, or touches all its elements."""
        return {space, *self.places.spaces[space].sides}.issuperset(places)

    def common_space(self, places: Iterable[str]) -> str | None:
        """Returns the space whose elements touch all of these places, if any does.

        A well-mixed compartment is touched by any membrane. Between two compartments, the membrane
        is made if the experiment names none.
        """
        places = [*dict.fromkeys(places)]
        meshed = [id for id in places if self.is_meshed(id)]
        if membranes := [id for id in meshed if self.is_membrane(id)]:
            return membranes[0] if self.sees(membranes[0], meshed) else None
        if len(meshed) != 1:
            return self._interface(*meshed) if len(meshed) == 2 else None
        beside = [
            id
            for id in places
            if id in self._compartments and id != meshed[0] and self._hosts.get(id) != meshed[0]
        ]
        return self._interface(meshed[0], beside[0]) if beside else meshed[0]

    def _interface(self, meshed: str, other: str) -> str | None:
        """Returns the membrane between two compartments if they touch, and adds it if needed."""
        pair = frozenset((meshed, other))
        if pair not in self._interfaces and self.places.overlap(meshed, other).any():
            # No law that uses this membrane reads its area.
            folded = self._interfaces[pair] = "|".join(sorted(pair))
            density = 1 / self.places.tiling.unit
            self.places.add_folded_membrane(folded, (meshed, other), density, (), None)
        if pair not in self._interfaces:
            faces = self.places.surface(meshed, other)
            id = self._interfaces[pair] = "|".join(sorted(pair)) if faces.any() else None
            if id:
                self.places.add_membrane(id, faces, (), None)
        return self._interfaces[pair]
