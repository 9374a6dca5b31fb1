"""Adds an experiment's species, mass-action reactions and open boundaries to its model."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mesocell.assembly.initial import extent_of
from mesocell.assembly.mapping import CompartmentMap
from mesocell.assembly.tables import in_table
from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.experiment.schema import ReactionTable, Tables
from mesocell.ir.maths.expression import CONSTANTS, Apply, Expression, Number, Symbol
from mesocell.ir.maths.parsing import IDENTIFIER
from mesocell.ir.maths.quantities import convert, magnitude, stated_unit
from mesocell.ir.maths.units import METRE, Unit
from mesocell.ir.model import (
    Compartment,
    Formula,
    Model,
    Parameter,
    Participant,
    Reaction,
    Species,
)
from mesocell.ir.model.equations import parse_equation
from mesocell.ir.model.placement import LocalSetting
from mesocell.ir.model.rewriting import with_symbols_renamed
from mesocell.notices import notify

Equation = tuple[tuple[Participant, ...], tuple[Participant, ...], bool]
_K = TypeVar("_K")


def read_equations(tables: Tables, model: Model) -> dict[int, Equation]:
    """By the number of their table, from one."""

    def meant(p: Participant) -> Participant:
        name, at, place = p.species.partition("@")
        return replace(
            p, species=tables.rules.species.get(name, model.unaliased(name)) + at + place
        )

    equations = {}
    for number, table in enumerate(tables.reaction, 1):
        with in_table(f"[[reaction]] {number}"):
            reactants, products, reverses = parse_equation(table.equation)
            equations[number] = tuple(map(meant, reactants)), tuple(map(meant, products)), reverses
            if reverses != (table.backward_rate is not None):
                raise InputError(
                    'an equation with "<->" needs a "backward_rate", and no other has one.'
                )
    return equations


def mentioned_places(tables: Tables, equations: Iterable[Equation]) -> list[str]:
    names = [p.species for reactants, products, _ in equations for p in reactants + products]
    places = [name.partition("@")[2] for name in names + [i.species for i in tables.initial]]
    places += [*tables.species.values(), *(r.place or "" for r in tables.reaction)]
    places += [side for boundary in tables.boundary for side in boundary.between]
    for membrane in tables.membrane.values():
        places += [*(membrane.between or ()), membrane.of or ""]
    return [place for place in dict.fromkeys(places) if place]


def checked_id(id: str) -> str:
    if not IDENTIFIER.fullmatch(id) or id in CONSTANTS:
        raise InputError(f'"{id}" cannot be a name. Use letters, digits and underscores.')
    return id


def fresh_id(given: str | None, default: str, taken: Container[str]) -> str:
    id = checked_id(given) if given else default
    while id in taken:
        if given:
            raise InputError(f'the id "{id}" is taken. Choose another.')
        id += "_"
    return id


def rate_constant(rate: float | str, units: Mapping[_K, Unit | None]) -> tuple[_K, float]:
    """The first of the readings whose unit the rate fits, and its value in that unit."""
    given = stated_unit(rate)
    fitting = [key for key, unit in units.items() if given is None or convert(1, given, unit)]
    if not fitting:
        options = " or ".join(dict.fromkeys(str(unit) for unit in units.values() if unit))
        raise InputError(
            f'the rate "{rate}" does not have the dimensions of this reaction\'s constant. '
            + (f"Give it in a unit like {options}." if options else "Give a bare number.")
        )
    value = magnitude(rate, units[fitting[0]], "the rate")
    if not 0 <= value < math.inf:
        raise InputError(f"the rate is {rate}. It must be finite, and not negative.")
    return fitting[0], value


class Chemistry:
    """A species that lives in several places has an id for each, such as "Ca@er"."""

    def __init__(self, model: Model, tables: Tables, mapping: CompartmentMap | None) -> None:
        self.model, self._tables, self._mapping = model, tables, mapping
        self._places: dict[str, list[str]] = defaultdict(list)  # by the name of a species
        for species in model.species:
            self._places[species.id].append(species.compartment)
        #: The ids of the species that the model did not have.
        self.added: set[str] = set()
        #: Those that confine reactions to parts of their places.
        self.settings: list[LocalSetting] = []
        self._volumes = mapping.meshed if mapping else [c.id for c in model.compartments]
        self._declared: dict[str, str] = {}  # the places that the model and [species] give
        self._located: dict[int, Equation] = {}

    def locate(self, equations: Mapping[int, Equation]) -> None:
        """Finds where the species are. More may be declared before `add`."""
        tables = self._tables
        for name, place in tables.species.items():
            with in_table("[species]"):
                if self._places.get(name, [place]) != [place]:
                    raise InputError(
                        f'the model has "{name}" in "{self._places[name][0]}". For the same '
                        f'species in another place, write "{name}@{place}" in a reaction.'
                    )
                self.declare(name, place)
        self._declared = {name: places[0] for name, places in self._places.items()}
        for number, equation in equations.items():
            with in_table(f"[[reaction]] {number}"):
                self._located[number] = self._locate(equation, tables.reaction[number - 1].place)
        for number, boundary in enumerate(tables.boundary, 1):
            with in_table(f"[[boundary]] {number}"):
                for name in boundary.species:
                    if name not in tables.diffusion and not any(
                        f"{name}@{side}" in tables.diffusion for side in boundary.between
                    ):
                        hint = suggestion(name, tables.diffusion)
                        raise InputError(f'"{name}" does not diffuse.{hint} Add it to [diffusion].')
                    for side in boundary.between:
                        self.declare(name, side)
        for shared in () if self.model.species else tables.joined_species:
            name, _, place = shared.partition("@")
            if place or name not in self._places:
                self.declare(name, place or self._lone_place(name))

    def add(self) -> Model:
        self._declare_inert()
        self._add_species()
        for number, equation in self._located.items():
            with in_table(f"[[reaction]] {number}"):
                table = self._tables.reaction[number - 1]
                self._add_reaction(table, equation, f"reaction_{number}")
        return self.model

    def usual_place(self, name: str) -> str | None:
        places = self._places.get(name, [])
        return self._declared.get(name) or (places[0] if len(places) == 1 else None)

    def names_in(self, place: str) -> list[str]:
        """With those that only [[initial]] puts there."""
        started = [table.species.partition("@") for table in self._tables.initial]
        names = [name for name, places in self._places.items() if place in places]
        return [*dict.fromkeys(names + [name for name, _, own in started if own == place])]

    def declare(self, name: str, place: str) -> None:
        known = [c.id for c in self.model.compartments]
        if place not in known:
            raise InputError(f'there is no compartment "{place}".{suggestion(place, known)}')
        if name in self.model.naming.aliases and name not in self._places:
            raise InputError(f'"{name}" is an agent or a token of the rules. Use another name.')
        if name not in self._places and checked_id(name) in self.model.symbols:
            raise InputError(f'"{name}" is in the model, but not as a species. Use another name.')
        if place not in self._places[name]:
            self._places[name].append(place)

    def _declare_inert(self) -> None:
        """A model has its species, so beside one an unknown name is more likely a mistake."""
        for number, table in enumerate(self._tables.initial, 1):
            name, _, place = table.species.partition("@")
            is_new = all(m.electrical and not m.species for m in self._tables.model) and (
                name in self._tables.diffusion or not (self._tables.diffusion or self._places)
            )
            with in_table(f"[[initial]] {number}"):
                if place and (name in self._places or is_new):
                    self.declare(name, place)
                elif name not in self._places and is_new:
                    self.declare(name, self._lone_place(name))

    def _lone_place(self, name: str) -> str:
        if len(self._volumes) != 1:
            raise InputError(
                f'it is not clear where "{name}" is. Write "{name}@{self._volumes[0]}", or give '
                f"its place in [species]. There are {listing(self._volumes)}."
            )
        return self._volumes[0]

    def _locate(self, equation: Equation, place: str | None) -> Equation:
        """Gives each species as "name@place". A new one goes where the others are."""
        reactants, products, reversible = equation
        if not reactants + products:
            raise InputError("the equation has no species. Add one.")
        on_membrane = bool(place and self._mapping and self._mapping.is_membrane(place))

        def known(p: Participant) -> str | None:
            name, _, stated = p.species.partition("@")
            usual = self.usual_place(name)
            return stated or (usual or place if on_membrane else place or usual)

        others = {found for p in reactants + products if (found := known(p))}
        membranes = {id for id in others if self._mapping and self._mapping.is_membrane(id)}

        def locate(p: Participant) -> Participant:
            name = p.species.partition("@")[0]
            found = known(p) or (min(others) if len(others) == 1 and not membranes else None)
            if found is None and membranes:
                raise InputError(
                    f'it is not clear whether "{name}" is on the membrane or beside it. Write '
                    f'"{name}@{min(membranes)}", or give its place in [species].'
                )
            self.declare(name, found := found or self._lone_place(name))
            return replace(p, species=f"{name}@{found}")

        return tuple(map(locate, reactants)), tuple(map(locate, products)), reversible

    def _add_species(self) -> None:
        model = self.model
        original = {species.id: species for species in model.species}
        added = []
        for name, places in self._places.items():
            twin = original.get(name)
            for place in places[twin is not None :]:
                id = name if len(places) == 1 else f"{name}@{place}"
                added.append(Species(id, place, 0.0, True, unit=twin.unit if twin else None))
        self.added = {species.id for species in added}
        names = {id: f"{id}@{s.compartment}" for id, s in original.items() if self._places[id][1:]}
        model = with_symbols_renamed(model, names)
        self.model = replace(model, species=(*model.species, *added))

    def species(self, name: str) -> Species:
        (id,) = self.model.named(name)
        species = self.model.symbols[id]
        assert isinstance(species, Species)
        return species

    def reaction_location(self, places: Sequence[str], stated: str | None = None) -> str:
        """Where a reaction between these places happens. A membrane joins the model."""
        mapping = self._mapping
        if mapping is None or not any(map(mapping.is_meshed, places)):
            flat = [c.id for c in self.model.compartments if c.dimensions == 2 and c.id in places]
            return (flat or places)[0]
        location = mapping.common_space([*places, *([stated] if stated else [])])
        if location is None:
            raise InputError(
                f"{listing(dict.fromkeys(places))} do not all touch, so nothing can react "
                "across them."
            )
        if location not in self.model.symbols and location in mapping.places.folded:
            raise InputError(
                f"{listing(dict.fromkeys(places))} share elements. Add a [membrane.ID] between "
                'them, with an "area_per_volume".'
            )
        if location not in self.model.symbols:
            area = Compartment(location, mapping.places.sizes[location], 2, METRE**2)
            self.model = replace(self.model, compartments=(*self.model.compartments, area))
        return location

    def _add_reaction(self, table: ReactionTable, equation: Equation, default: str) -> None:
        reactants, products = (
            tuple(replace(p, species=self.species(p.species).id) for p in side)
            for side in equation[:2]
        )
        if keys := table.model_fields_set & {"requires", "unless", "distance", "motion"}:
            raise InputError(
                f'"{min(keys)}" is for a reaction on a vesicle or raft, as of "A@NAME". Remove it.'
            )
        # A process of vesicles is no symbol, but its constant is.
        id = fresh_id(table.id, default, {name.removesuffix(".k") for name in self.model.symbols})
        species = [self.species(p.species) for p in reactants + products]
        units = {str(self.model.unit_of(s.id)) for s in species}
        if len(units) > 1 or any(
            s.conversion_factor or self.model.conversion_factor for s in species
        ):
            raise InputError(
                "its species are in different units, or have conversion factors. "
                "Write this reaction in the model."
            )
        self.make_variable([s.id for s in species])
        location = self.reaction_location([s.compartment for s in species], table.place)
        law, constant = self._mass_action(f"{id}.k", table.rate, reactants, products, location)
        constants = [constant]
        is_total = not reactants and len(law.operands) == 1
        if table.backward_rate is not None:
            back, constant = self._mass_action(
                f"{id}.k_back", table.backward_rate, products, reactants, location
            )
            law, constants = Apply("minus", (law, back)), [*constants, constant]
        if table.region or table.where is not None or table.at is not None:
            if is_total and table.backward_rate is not None:
                raise InputError("a source with a total rate has no reverse. Write two reactions.")
            weight = self._confine(f"{id}:here", table, location, is_total)
            law, constants = Apply("times", (Symbol(weight.id), law)), [*constants, weight]
        self.append(
            Reaction(
                id,
                reactants,
                products,
                Formula(law),
                tuple(constants),
                reversible=equation[2],
                compartment=location,
            )
        )

    def _confine(self, id: str, table: ReactionTable, location: str, is_total: bool) -> Parameter:
        """A factor that is zero outside the table's elements. A total rate is shared among them."""
        domain = self._mapping.places.domain() if self._mapping else None
        chosen = extent_of(table, [location], domain)[location]
        assert domain is not None
        sizes = domain.spaces[location].sizes
        weights = np.zeros(len(sizes))
        weights[slice(None) if chosen is None else chosen] = 1
        if is_total:
            weights /= np.average(weights, weights=sizes)
        self.settings.append(LocalSetting(id, location, None, value=weights))
        return Parameter(id, 1.0)

    def append(self, reaction: Reaction) -> None:
        self.model = replace(self.model, reactions=(*self.model.reactions, reaction))

    def make_variable(self, ids: Sequence[str]) -> None:
        """A species is also marked constant just because nothing in its model changes it."""
        held = {s.id for s in self.model.species if s.id in ids and s.constant and not s.boundary}
        if held and self.model.source.format:
            notify(f"{listing(sorted(held))}: constant in the model, but not here.")
        if held:
            species = (
                replace(s, constant=False) if s.id in held else s for s in self.model.species
            )
            self.model = replace(self.model, species=tuple(species))

    def concentration(self, id: str) -> Expression:
        species = self.species(id)
        if species.means_amount:
            return Apply("divide", (Symbol(id), Symbol(species.compartment)))
        return Symbol(id)

    def _mass_action(
        self,
        id: str,
        rate: float | str,
        reactants: Sequence[Participant],
        products: Sequence[Participant],
        location: str,
    ) -> tuple[Apply, Parameter]:
        """The constant's unit says which size the rate grows with.

        Across a membrane, "1/s" is per molecule in the volume and "um/s" is a permeability.
        """
        model = self.model
        places = [self.species(p.species).compartment for p in reactants or products]
        sizes: list[str | None] = [location, *places] if location in places else [*places, location]
        sizes += [] if reactants else [None]
        units = {size: self._unit_of_constant(reactants, products, size) for size in sizes}
        size, value = rate_constant(rate, units)
        factors: list[Expression] = [Symbol(id), *([Symbol(size)] if size else [])]
        for p in reactants:
            term = self.concentration(p.species)
            factors.append(term if p.value == 1 else Apply("power", (term, Number(p.value or 0))))
        assert id not in model.symbols
        return Apply("times", tuple(factors)), Parameter(id, value, units[size])

    def _unit_of_constant(
        self, reactants: Sequence[Participant], products: Sequence[Participant], size: str | None
    ) -> Unit | None:
        model = self.model
        powers: dict[str, float] = defaultdict(float)  # of the sizes of compartments
        for p in reactants:
            powers[self.species(p.species).compartment] += p.value or 0
        order = sum(powers.values())
        if size:
            powers[size] -= 1
        factors = [(model.unit_of((*reactants, *products)[0].species), 1 - order)]
        factors += [(model.unit_of(place), power) for place, power in powers.items()]
        unit = Unit(())
        for factor, power in (*factors, (model.units.time, -1)):
            if power and factor is None:
                return None
            unit = unit * factor**power if power and factor else unit
        return unit
