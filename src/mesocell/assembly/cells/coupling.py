"""Rewrites the chemistry for the cells to drive: each flux is a reaction at a given rate."""

from dataclasses import replace

import numpy as np

from mesocell.assembly.builder import ModelEditor
from mesocell.assembly.cells.contact import find_contact
from mesocell.assembly.cells.neurons import Neurons
from mesocell.assembly.mapping import CompartmentMap
from mesocell.assembly.tables import in_table
from mesocell.errors import InputError, suggestion
from mesocell.ir.maths.expression import Symbol
from mesocell.ir.maths.quantities import convert, parse_unit
from mesocell.ir.model import Formula, Parameter, Participant, Reaction, Species
from mesocell.ir.model.electrical import Crossing, Sensor
from mesocell.ir.model.mechanisms import POTENTIAL
from mesocell.ir.model.placement import LocalSetting

_MEMBRANE = "plasma_membrane"


class CouplingBuilder:
    """Adds to the chemistry the fluxes, counters and parameters through which cells act on it.

    It first finds the plasma membrane, and its contact with the cells. In well-mixed chemistry,
    `membrane` is the cytosol.
    """

    def __init__(self, builder: ModelEditor, neurons: Neurons) -> None:
        self.builder, self.neurons, mapping = builder, neurons, builder.mapping
        #: This gives the space of each parameter that has a value in every element.
        self.locations: dict[str, str] = {}
        self.crossings: list[Crossing] = []
        self.sensors: list[Sensor] = []
        with in_table("[voltage]"):
            self._inside = self._cytosol()
            self.membrane = self._plasma_membrane(mapping) if mapping else self._inside
            self.contact = find_contact(neurons, mapping, self.membrane, self._inside)

    def _cytosol(self) -> str:
        tables, model = self.builder.tables, self.builder.model
        ids = [id for table in tables.ion.values() for id in model.named(table.species, True)[:1]]
        locations = [s.compartment for s in model.species if s.id in ids]
        if self.builder.mapping is None:
            return locations[0] if locations else model.compartments[0].id
        named = tables.membrane.get(tables.voltage.membrane or "")
        locations += [*(named.between or ()), named.of or ""] if named else []
        meshed = self.builder.mapping.meshed
        if not (locations := [id for id in locations if id in meshed]) and len(meshed) > 1:
            raise InputError(
                'it is not clear which is the cell\'s membrane. Name it as "membrane".'
            )
        return (locations or meshed)[0]

    def _plasma_membrane(self, mapping: CompartmentMap) -> str:
        """Returns the membrane that `[voltage]` names, or else the cytosol's outer surface."""
        places, named = mapping.places, self.builder.tables.voltage.membrane
        known = [id for id in places.spaces if mapping.is_membrane(id) and id not in places.folded]
        if named is None:
            faces = places.surface(self._inside, _MEMBRANE)
            members = np.flatnonzero(faces)
            named = next((id for id in known if np.array_equal(places.members(id), members)), None)
            if named is None:
                places.add_membrane(named := _MEMBRANE, faces, (), None)
        elif named not in known:
            raise InputError(
                f"there is no [membrane.{named}].{suggestion(named, known) or ' Add it.'}"
            )
        if self._inside not in places.spaces[named].sides:
            raise InputError(
                f'"{named}" does not lie on "{self._inside}". Name another "membrane".'
            )
        return self.builder.reaction_location([named])

    def species(self, name: str) -> Species:
        model = self.builder.model
        found = [s for s in model.species if s.id in model.named(name, True)]
        if len(found) != 1:
            hint = suggestion(name, (s.id for s in model.species)) or " Declare it in [species]."
            raise InputError(
                f'"{name}" is in several places. Name one, as "{found[0].id}".'
                if found
                else f'there is no species "{name}".{hint}'
            )
        return found[0]

    def changeable_species(self, name: str) -> Species:
        """Returns a species that a new reaction is to change, and lets it vary."""
        species, model = self.species(name), self.builder.model
        ruled = {rule.target for rule in model.assignment_rules + model.rate_rules}
        if species.boundary or species.id in ruled:
            raise InputError(
                f'the model holds "{name}" or gives it by a rule, so no flux can change it. To '
                'let an ion\'s own pool give it instead, add source = "pool" to its table.'
            )
        if species.conversion_factor or model.conversion_factor:
            raise InputError(f'"{name}" has a conversion factor. Remove it from the model.')
        self.builder.make_variable([species.id])
        return species

    def _give_local_values(self, id: str, place: str, value: float = 0.0) -> None:
        if (mapping := self.builder.mapping) and mapping.is_meshed(place):
            self.locations[id] = place
            values = np.full(len(mapping.places.spaces[place]), value)
            self.builder.settings.append(LocalSetting(id, place, None, value=values))

    def add_flux(self, id: str, of: Species, takes: list[str], gives: list[str], place: str) -> str:
        """Adds a reaction, and returns the parameter that is its rate.

        The rate is an amount per time, in the unit of the species `of`.
        """
        model = self.builder.model
        amount, time = model.unit_of(of.id), model.units.time
        assert amount and time
        sides = [tuple(map(Participant, side)) for side in (takes, gives)]
        rate = Parameter(f"{id}.rate", 0.0, amount / time)
        law = Formula(Symbol(rate.id))
        self.builder.add_reaction(Reaction(id, sides[0], sides[1], law, (rate,), compartment=place))
        self._give_local_values(rate.id, place)
        return rate.id

    def add_counter(self, id: str, like: Species, charge: float, ion: str | None) -> str:
        """Adds a species, each new molecule of which has carried `charge` into the cell."""
        model = self.builder.model
        counter = Species(id, self.membrane, 0.0, means_amount=True, unit=like.unit)
        self.builder.model = replace(model, species=(*model.species, counter))
        self.crossings.append(Crossing(id, charge, ion))
        return id

    def follow_potential(self, id: str, text: str) -> None:
        """Makes a parameter follow the membrane potential, in the unit that `text` names."""
        model, unit = self.builder.model, parse_unit(text)
        parameter = model.symbols.get(id)
        if not isinstance(parameter, Parameter) or parameter not in model.parameters:
            hint = suggestion(id, (p.id for p in model.parameters))
            raise InputError(f'the chemistry has no parameter "{id}".{hint} Name a global one.')
        if convert(1.0, unit, parse_unit("V")) is None:
            raise InputError(f'"{text}" is no unit of potential. Give one such as "mV".')
        formulas = [*model.assignment_rules, *model.rate_rules]
        if any(f.target == id for f in formulas + [a for e in model.events for a in e.assignments]):
            raise InputError(f'a rule or an event of the model sets "{id}". Remove it.')
        value = float(np.mean(self.neurons.cell(self.neurons.chosen[0][0]).potential)) / unit.in_si
        model = model.with_values({id: value})
        parameters = (replace(p, unit=unit) if p.id == id else p for p in model.parameters)
        self.builder.model = replace(model, parameters=tuple(parameters))
        self._give_local_values(id, self.membrane, value)
        self.sensors.append(Sensor(id, POTENTIAL))

    def add_charge(self, id: str, charge: float) -> None:
        """Makes each firing of a reaction carry `charge` elementary charges into the cell."""
        model = self.builder.model
        if not isinstance(reaction := model.symbols.get(id), Reaction):
            hint = suggestion(id, (r.id for r in model.reactions))
            raise InputError(f'there is no reaction "{id}" to carry charge.{hint}')
        members = reaction.reactants + reaction.products
        if reaction.reversible or reaction.fast or not members or model.conversion_factor:
            raise InputError(
                f'"{id}" cannot carry charge, as it is reversible or fast, or has no species or a '
                "conversion factor. Write each direction as a plain reaction."
            )
        counter = self.add_counter(f"{id}:fired", self.species(members[0].species), charge, None)
        counted = replace(reaction, products=(*reaction.products, Participant(counter)))
        reactions = tuple(counted if r is reaction else r for r in model.reactions)
        self.builder.model = replace(self.builder.model, reactions=reactions)
