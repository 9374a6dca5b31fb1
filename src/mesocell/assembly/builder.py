"""Holds the model that the passes edit, with the edits that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from mesocell.assembly.mapping import CompartmentMap
from mesocell.errors import InputError, listing
from mesocell.ir.experiment.schema import Tables
from mesocell.ir.maths.expression import Apply, Expression, Symbol
from mesocell.ir.maths.units import METRE
from mesocell.ir.model import Compartment, Model, Reaction, Species
from mesocell.ir.model.placement import LocalSetting
from mesocell.notices import notify


@dataclass
class ModelEditor:
    """Holds a model while it is assembled, and makes the edits that several passes need.

    A species that is in several places has an id for each, such as "Ca@er".
    """

    #: A pass replaces this with an edited copy.
    model: Model
    tables: Tables
    #: This says where each compartment lies. It is None for a model with no geometry.
    mapping: CompartmentMap | None = None
    #: These values of single elements are applied in order at the start of a run.
    settings: list[LocalSetting] = field(default_factory=list)
    #: These are the ids of the species that the experiment adds to its model.
    new_species: set[str] = field(default_factory=set)

    def species(self, name: str) -> Species:
        (id,) = self.model.named(name)
        species = self.model.symbols[id]
        assert isinstance(species, Species)
        return species

    def reaction_location(self, places: Sequence[str], stated: str | None = None) -> str:
        """Returns the compartment or membrane in which species of these places react.

        A membrane that is first needed here is added to the model. `stated` is the place that the
        reaction's table asks for.
        """
        mapping = self.mapping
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

    def add_reaction(self, reaction: Reaction) -> None:
        self.model = replace(self.model, reactions=(*self.model.reactions, reaction))

    def make_variable(self, ids: Sequence[str]) -> None:
        """Lets these species change, unless they are boundary species.

        A model may mark a species constant just because nothing in that model changes it.
        """
        model = self.model
        held = {s.id for s in model.species if s.id in ids and s.constant and not s.boundary}
        if held and model.source.format:
            notify(f"{listing(sorted(held))}: constant in the model, but not here.")
        if held:
            species = (replace(s, constant=False) if s.id in held else s for s in model.species)
            self.model = replace(model, species=tuple(species))

    def concentration(self, id: str) -> Expression:
        species = self.species(id)
        if species.means_amount:
            return Apply("divide", (Symbol(id), Symbol(species.compartment)))
        return Symbol(id)
