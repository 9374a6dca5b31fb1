"""Reads the kinds of vesicles and rafts, and collects what they can carry."""

import math
from collections.abc import Mapping
from dataclasses import replace

from mesocell.assembly.builder import ModelEditor
from mesocell.assembly.chemistry.mass_action import rate_constant
from mesocell.assembly.chemistry.species import SpeciesRegistry
from mesocell.assembly.geometry import coordinate
from mesocell.assembly.mapping import CompartmentMap
from mesocell.assembly.tables import checked_id, fresh_id, in_table
from mesocell.engine.methods.options import positive
from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.experiment.schema import Conditional, ProcessTable, RaftTable
from mesocell.ir.geometry.domain import Boxes
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.maths.units import Factor, Unit
from mesocell.ir.model import Parameter
from mesocell.ir.model.vesicles import LUMEN, BodyKind, Condition, Holding, Point
from mesocell.notices import notify

MOTIONS = {None: 0, "stop": 1, "go": -1}


def carrier_of(name: str) -> str:
    """Returns the kind of body that "A@kind" or "A@kind.lumen" would be on."""
    return name.partition("@")[2].removesuffix(LUMEN)


def bare(name: str) -> str:
    return name.partition("@")[0]


class Bodies:
    """Holds the kinds of vesicles and rafts, and the species that they carry.

    It also reads what the tables of all processes share: lengths, conditions and rate constants.
    Lengths come back in metres, and times in the model's unit.
    """

    def __init__(
        self, builder: ModelEditor, registry: SpeciesRegistry, mapping: CompartmentMap
    ) -> None:
        self.builder, self.registry, self.mapping = builder, registry, mapping
        self.tables = tables = builder.tables
        self.domain = mapping.places.domain()
        time = builder.model.units.time
        assert time is not None
        self.time = time
        self._metre = Unit((Factor("metre", multiplier=self.domain.unit),))
        self.kind_tables: Mapping[str, RaftTable] = {**tables.vesicle, **tables.raft}
        self.kinds: dict[str, BodyKind] = {}
        for name, table in self.kind_tables.items():
            with in_table(self.label(name)):
                self.kinds[name] = self._kind(name, table)
        self._links = {}
        for name, link in tables.link.items():
            with in_table(f"[link.{name}]"):
                shortest, longest = (self.length(x, "the length", True) for x in link.length)
                if shortest >= longest:
                    raise InputError('"length" is the least and the most, as ["10 nm", "30 nm"].')
                self._links[name] = shortest, longest
        #: This holds every carried species that is declared so far, by its full name.
        self.holdings: dict[str, Holding] = {}
        self._process_ids: set[str] = set()

    def label(self, name: str) -> str:
        return f"[{'raft' if name in self.tables.raft else 'vesicle'}.{name}]"

    def length(self, value: float | str, what: str, may_be_zero: bool = False) -> float:
        number = coordinate(value, self.domain.unit, what)
        if may_be_zero and number == 0:
            return 0.0
        if (metres := self.domain.unit * positive(number, what)) < 1e-30 and not may_be_zero:
            raise InputError(
                f"{what} is {number:g}, far below the size of an atom. Check the units."
            )
        return metres

    def point(self, values: tuple[float | str, ...], what: str) -> Point:
        x, y, z = (coordinate(value, self.domain.unit, what) * self.domain.unit for value in values)
        return x, y, z

    def speed(self, value: float | str) -> float:
        number = magnitude(value, self._metre / self.time, "the speed")
        return positive(number, "the speed") * self.domain.unit

    def _diffusion(self, value: float | str, what: str) -> float:
        number = magnitude(value, self._metre**2 / self.time, what)
        if not 0 <= number < math.inf:
            raise InputError(f"{what} is {value}. It must be finite, and not negative.")
        return number * self.domain.unit**2

    def _kind(self, name: str, table: RaftTable) -> BodyKind:
        is_raft = name in self.tables.raft
        if checked_id(name) in self.builder.model.symbols or (
            is_raft and name in self.tables.vesicle
        ):
            raise InputError(f'the name "{name}" is taken. Choose another.')
        place = self.place(table.place, is_raft, "place")
        if (own := self.tables.compartment.get(place)) and own.fraction not in (None, 1):
            raise InputError(f'"{place}" fills only a fraction of its elements. Mesh its shape.')
        if table.diffusion is None and not table.fixed:
            notify(
                f'{name}: has no "diffusion", so it does not diffuse. A coefficient of 0 says '
                "that this is meant."
            )
        diffusion = self._diffusion(table.diffusion or 0.0, "the diffusion coefficient")
        return BodyKind(
            name, is_raft, place, self.length(table.diameter, "the diameter"), diffusion
        )

    def place(self, given: str | None, is_membrane: bool, key: str, beside: str = "") -> str:
        """Returns a meshed compartment or membrane. It needs no name if there is only one."""
        spaces, noun = self.mapping.places.spaces, "membrane" if is_membrane else "compartment"
        known = [
            id
            for id, space in spaces.items()
            if self.mapping.is_membrane(id) == is_membrane and (not beside or beside in space.sides)
            if id == given or "|" not in id
        ]
        noun += f' beside "{beside}"' if beside else ""
        if not known:
            raise InputError(f"there is no {noun}. Add a [membrane.ID].")
        if given is None and len(known) > 1:
            raise InputError(
                f'it is not clear which {noun} is meant. Give "{key}": {listing(known)}.'
            )
        if given is not None and given not in known:
            hint = suggestion(given, known) or f" Choose from {listing(known)}."
            raise InputError(f'"{given}" is no meshed {noun}.{hint}')
        place = given or known[0]
        if isinstance(spaces[place].corners, Boxes) or place in self.mapping.places.folded:
            raise InputError(
                f'vesicles and rafts need tetrahedra and their faces, and "{place}" has none. '
                'Use a mesh, or give [geometry] kind = "tet".'
            )
        return place

    def kind(self, given: str | None, shape: str) -> BodyKind:
        """Returns a kind of vesicle or raft, which need not be named if there is only one."""
        known = [name for name, kind in self.kinds.items() if kind.shape == shape]
        if given is None and len(known) == 1:
            return self.kinds[known[0]]
        if given is None and known:
            raise InputError(f'say which kind is meant, with "{shape}": {listing(known)}.')
        if given is None or given not in known:
            hint = suggestion(given or "", known) or f" Add [{shape}.{given or 'NAME'}]."
            raise InputError(
                f"there is no {shape}{f' {given!r}' if given else ''}.{hint}".replace("'", '"')
            )
        return self.kinds[given]

    def is_carried(self, name: str) -> bool:
        return carrier_of(name) in self.kinds

    def declare_carried(self, name: str) -> Holding:
        """Declares a species on or in a body, by its full name."""
        if name not in self.holdings:
            kind, is_inside = self.kinds[carrier_of(name)], name.endswith(LUMEN)
            bounds = self._links.get(checked_id(bare(name)))
            if is_inside and kind.is_raft:
                raise InputError(f'a raft has no lumen, so "{name}" cannot be. Remove "{LUMEN}".')
            if bounds and (is_inside or kind.is_raft):
                raise InputError(f'"{name}" is a link, which only the surface of a vesicle has.')
            self.holdings[name] = (
                Holding(name, "link", 0.0, *bounds)
                if bounds
                else Holding(name, "inside" if is_inside or kind.is_raft else "surface")
            )
        return self.holdings[name]

    def declare_free(self, name: str, place: str) -> str:
        """Declares a species of a compartment or membrane, and returns its full name."""
        if name in self._links:
            raise InputError(f'"{name}" is a link, which cannot be free. Write "{name}@VESICLE".')
        self.registry.declare(name, place)
        return f"{name}@{place}"

    def conditions(
        self, table: Conditional, place: str, others: tuple[str, ...] = ()
    ) -> tuple[Condition, ...]:
        """Reads "requires" and "unless", on the molecules of a kind of body or of a membrane.

        The conditions on `others` are left out.
        """
        found = []
        for key, counts in (("requires", table.requires), ("unless", table.unless)):
            for name, least in counts.items():
                full = name if "@" in name else f"{name}@{place}"
                if carrier_of(full) != place and carrier_of(full) in others:
                    continue
                if carrier_of(full) != place:
                    raise InputError(
                        f'"{key}" can name only what "{place}" holds, and not "{name}". '
                        "To depend on that, write it on both sides of a reaction."
                    )
                if least < 1:
                    raise InputError(f'in "{key}", "{name}" has the count 0. Give 1 or more.')
                full = (
                    self.declare_carried(full).id
                    if place in self.kinds
                    else self.declare_free(bare(full), place)
                )
                found.append(Condition(full, least, key == "requires"))
        return tuple(found)

    def process_id(self, table: ProcessTable, default: str) -> str:
        taken = {*self.builder.model.symbols, *self.kinds, *self._process_ids}
        self._process_ids.add(id := fresh_id(table.id, default, taken))
        return id

    def add_constant(self, id: str, value: float, unit: Unit) -> str:
        model = self.builder.model
        parameters = (*model.parameters, Parameter(id, value, unit))
        self.builder.model = replace(model, parameters=parameters)
        return id

    def add_first_order_constant(self, id: str, rate: float | str) -> str:
        """Adds the rate constant of the process `id`, and returns the id of that parameter."""
        unit = self.time**-1
        return self.add_constant(f"{id}.k", rate_constant(rate, {0: unit})[1], unit)

    def kinds_with_holdings(self) -> dict[str, BodyKind]:
        """Returns the kinds with all that they carry. Call it once every process is read."""
        for name in self._links.keys() - map(bare, self.holdings):
            raise InputError(
                f'no reaction makes [link.{name}]. Add one like "A@V + B@V -> {name}@V + {name}@V".'
            )
        kinds = {}
        for name, kind in self.kinds.items():
            own = [h for id, h in self.holdings.items() if carrier_of(id) == name]
            if not kind.is_raft:
                with in_table(self.label(name)):
                    own = self._with_diffusion(own, self.tables.vesicle[name].surface_diffusion)
            kinds[name] = kind._replace(holdings=tuple(own))
        return kinds

    def _with_diffusion(
        self, holdings: list[Holding], given: float | str | Mapping[str, float | str]
    ) -> list[Holding]:
        names = [bare(holding.id) for holding in holdings if holding.seat != "inside"]
        table = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
        for name in table.keys() - names:
            raise InputError(
                f'"surface_diffusion" names "{name}", which is never on this surface.'
                + (suggestion(name, names) or " Remove it.")
            )
        values = {
            name: self._diffusion(d, f'the diffusion of "{name}"') for name, d in table.items()
        }
        return [
            h if h.seat == "inside" else h._replace(diffusion=values.get(bare(h.id), 0.0))
            for h in holdings
        ]
