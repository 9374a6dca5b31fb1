"""Finds the compartment of each species that an experiment names, and adds the new ones."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from mesocell.assembly.builder import ModelEditor
from mesocell.assembly.chemistry.equations import Equation
from mesocell.assembly.tables import checked_id, in_table
from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.model import Participant, Species
from mesocell.ir.model.placement import LocalSetting
from mesocell.ir.model.rewriting import with_symbols_renamed
from mesocell.ir.model.vesicles import Vesicles
from mesocell.notices import notify


class SpeciesRegistry:
    """Collects the places in which each species occurs, and then adds the new ones to the model.

    Call `locate`, then `declare` for any further species, and last `add_to_model`.
    """

    def __init__(self, builder: ModelEditor) -> None:
        self._builder, self._tables, self._mapping = builder, builder.tables, builder.mapping
        self._places: dict[str, list[str]] = defaultdict(list)  # by the name of a species
        for species in builder.model.species:
            self._places[species.id].append(species.compartment)
        compartments = [c.id for c in builder.model.compartments]
        self._volumes = builder.mapping.meshed if builder.mapping else compartments
        self._declared: dict[str, str] = {}  # the places that the model and [species] give

    def locate(self, equations: Mapping[int, Equation]) -> dict[int, Equation]:
        """Declares the species of the tables, and returns the equations with "name@place"."""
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
        located = {}
        for number, equation in equations.items():
            with in_table(f"[[reaction]] {number}"):
                located[number] = self._locate(equation, tables.reaction[number - 1].place)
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
        for shared in () if self._builder.model.species else tables.joined_species:
            name, _, place = shared.partition("@")
            if place or name not in self._places:
                self.declare(name, place or self._lone_place(name))
        return located

    def usual_place(self, name: str) -> str | None:
        """Returns the place that the model or `[species]` gives a species, or its only one."""
        places = self._places.get(name, [])
        return self._declared.get(name) or (places[0] if len(places) == 1 else None)

    def names_in(self, place: str) -> list[str]:
        """Lists the species in a place, with those that only `[[initial]]` puts there."""
        started = [table.species.partition("@") for table in self._tables.initial]
        names = [name for name, places in self._places.items() if place in places]
        return [*dict.fromkeys(names + [name for name, _, own in started if own == place])]

    def declare(self, name: str, place: str) -> None:
        model = self._builder.model
        known = [c.id for c in model.compartments]
        if place not in known:
            raise InputError(f'there is no compartment "{place}".{suggestion(place, known)}')
        if name in model.naming.aliases and name not in self._places:
            raise InputError(f'"{name}" is an agent or a token of the rules. Use another name.')
        if name not in self._places and checked_id(name) in model.symbols:
            raise InputError(f'"{name}" is in the model, but not as a species. Use another name.')
        if place not in self._places[name]:
            self._places[name].append(place)

    def _declare_inert(self) -> None:
        """Declares the species that only `[[initial]]` names.

        Beside a model that has its own species, an unknown name is more likely a mistake.
        """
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
        """Writes each species as "name@place". A new one goes where the others are."""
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

    def add_to_model(self) -> None:
        """Adds the new species at zero. One in several places gets an id such as "Ca@er"."""
        self._declare_inert()
        model = self._builder.model
        original = {species.id: species for species in model.species}
        added = []
        for name, places in self._places.items():
            twin = original.get(name)
            for place in places[1:] if twin else places:
                id = name if len(places) == 1 else f"{name}@{place}"
                added.append(Species(id, place, 0.0, True, unit=twin.unit if twin else None))
        self._builder.new_species = {species.id for species in added}
        names = {id: f"{id}@{s.compartment}" for id, s in original.items() if self._places[id][1:]}
        model = with_symbols_renamed(model, names)
        self._builder.model = replace(model, species=(*model.species, *added))


def notify_of_absent_reactants(
    builder: ModelEditor, initial: list[LocalSetting], vesicles: Vesicles | None
) -> None:
    """Tells of each new reactant that starts at zero, and that nothing makes.

    A mistyped reactant would be a new species, and its reaction would never happen.
    """
    model, added = builder.model, builder.new_species
    supplied = {setting.id for setting in initial} | {s.id for s in model.species if s.value}
    for r in model.reactions:
        supplied |= {p.species for p in (r.products + r.reactants if r.reversible else r.products)}
    needed = {p.species for reaction in model.reactions for p in reaction.reactants}
    if vesicles:
        supplied |= {id for group in vesicles.groups for id, n in group.contents.items() if n}
        for rule in vesicles.rules:
            required = [c.species for c in rule.conditions + rule.other_conditions if c.is_required]
            supplied |= {model.named(name)[0] for name in {*rule.outputs} - {*rule.inputs}}
            inputs = [] if rule.fates else rule.inputs
            needed |= {model.named(name)[0] for name in required + inputs}
        added = added | vesicles.holdings.keys()
    if ids := sorted(added & needed - supplied):
        notify(f"{listing(ids)}: a new reactant that starts at zero, and that nothing makes.")
