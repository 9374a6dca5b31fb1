"""Rewrites the chemistry for the cells to drive: each flux is a reaction at a given rate."""

import re
from dataclasses import replace

import numpy as np

from mesocell.assembly.cells.neurons import Neurons
from mesocell.assembly.cells.reversal import changes_for_shared_ion
from mesocell.assembly.chemistry import Chemistry
from mesocell.assembly.geometry import coordinate
from mesocell.assembly.mapping import CompartmentMap
from mesocell.assembly.rules import ion_counters
from mesocell.assembly.tables import in_table
from mesocell.engine.methods.options import positive
from mesocell.errors import InputError, listing, suggestion
from mesocell.geometry.places import element_at
from mesocell.ir.arrays import IndexArray
from mesocell.ir.experiment.schema import IonTable, ReleaseTable, Tables
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol
from mesocell.ir.maths.parsing import parse_formula
from mesocell.ir.maths.quantities import convert, magnitude, parse_unit, stated_unit
from mesocell.ir.maths.units import AVOGADRO, MOLE, SECOND, Unit
from mesocell.ir.model import Formula, Parameter, Participant, Reaction, Species
from mesocell.ir.model.electrical import Crossing, Joint, Places, Points, Release, Sensor, SharedIon
from mesocell.ir.model.mechanisms import POTENTIAL, Mechanism, Response, State, inside
from mesocell.ir.model.placement import LocalSetting
from mesocell.ir.model.probes import variables_of
from mesocell.ir.model.rewriting import substituted
from mesocell.notices import notify

_VALENCES = {"na": 1, "k": 1, "h": 1, "cl": -1, "ca": 2, "ca2": 2, "mg": 2}
_MEMBRANE = "plasma_membrane"


def _in_proportion(mechanism: Mechanism, table: ReleaseTable) -> Expression:
    assert table.variable is not None
    if table.variable not in (names := variables_of(mechanism)):
        hint = suggestion(table.variable, names)
        raise InputError(
            f'it has no variable "{table.variable}".{hint} It has {listing(names, 10)}.'
        )
    if not isinstance(table.rate, str):
        raise InputError('the rate needs a unit, as in "1000 molecule/(nS*ms)".')
    own = re.sub("Ω", "ohm", mechanism.units.get(table.variable, ""))
    per = parse_unit(own) if own not in ("", "1") else Unit(())
    rate = magnitude(table.rate, MOLE / SECOND / per, "the rate for one unit of the variable")
    return Apply("times", (Number(rate), Symbol(table.variable)))


def _with_pulses(
    mechanism: Mechanism, id: str, table: ReleaseTable
) -> tuple[Mechanism, Expression]:
    """Each spike prolongs a steady flux. Gives its mean over a step, so that none is lost."""
    assert table.count is not None and table.duration is not None
    duration = positive(magnitude(table.duration, SECOND, "the duration"), "the duration")
    if not any(map(str.isalpha, table.duration)):
        raise InputError('the duration needs a unit, as in "0.1 ms".')
    rate = positive(table.count, "the count") / AVOGADRO / duration
    until, last = f"{id}:until", f"{id}:last"

    def formula(text: str) -> Expression:
        names: dict[Expression, Expression] = {
            Symbol("until"): Symbol(until),
            Symbol("last"): Symbol(last),
        }
        return substituted(parse_formula(text), names)

    # A flux is read in the middle of a step, which began at `last`.
    share = "piecewise(min(max(until - last, 0) / (2 * (time - last)), 1), time > last, 0)"
    prolong = Response(((until, formula(f"max(until, time) + {duration!r}")),))
    more = replace(
        mechanism,
        states=(*mechanism.states, State(until), State(last)),
        conditions=(*mechanism.conditions, Response(((last, formula("time")),))),
        on_spike=(*mechanism.on_spike, prolong),
    )
    return more, formula(f"{rate!r} * {share}")


class Joiner:
    def __init__(
        self,
        neurons: Neurons,
        chemistry: Chemistry,
        tables: Tables,
        mapping: CompartmentMap | None,
    ) -> None:
        self._neurons, self._chemistry, self._tables = neurons, chemistry, tables
        self._mapping = mapping
        #: Of the parameters that have a value in each element.
        self.locations: dict[str, str] = {}
        self._crossings: list[Crossing] = []
        self._sensors: list[Sensor] = []
        with in_table("[voltage]"):
            self._inside = self._cytosol()
            self._membrane = self._plasma_membrane(mapping) if mapping else self._inside
            self._contact = neurons.contact(mapping, self._membrane, self._inside)

    def _cytosol(self) -> str:
        tables, model = self._tables, self._chemistry.model
        ids = [id for table in tables.ion.values() for id in model.named(table.species, True)[:1]]
        locations = [s.compartment for s in model.species if s.id in ids]
        if self._mapping is None:
            return locations[0] if locations else model.compartments[0].id
        named = tables.membrane.get(tables.voltage.membrane or "")
        locations += [*(named.between or ()), named.of or ""] if named else []
        meshed = self._mapping.meshed
        if not (locations := [id for id in locations if id in meshed]) and len(meshed) > 1:
            raise InputError(
                'it is not clear which is the cell\'s membrane. Name it as "membrane".'
            )
        return (locations or meshed)[0]

    def _plasma_membrane(self, mapping: CompartmentMap) -> str:
        places, named = mapping.places, self._tables.voltage.membrane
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
        return self._chemistry.reaction_location([named])

    def joint(self) -> Joint:
        tables, ions, releases = self._tables, [], []
        for ion, table in tables.ion.items():
            with in_table(f"[ion.{ion}]"):
                ions += self._share(ion, table)
        for number, release in enumerate(tables.release, 1):
            with in_table(f"[[release]] {number}"):
                releases.append(self._release(f"release_{number}", release))
        with in_table("[voltage]"):
            for id, charge in tables.voltage.charges.items():
                self._charge(id, charge)
            for id, unit in tables.voltage.parameters.items():
                self._follow_potential(id, unit)
        is_first = tables.voltage.order == "chemistry-first"
        if "order" not in tables.voltage.model_fields_set:
            is_first = any(ion.is_deferred for ion in ions)  # so that each step balances
        crossings, sensors = tuple(self._crossings), tuple(self._sensors)
        return Joint(self._contact, tuple(ions), tuple(releases), crossings, sensors, is_first)

    def _species(self, name: str) -> Species:
        model = self._chemistry.model
        found = [s for s in model.species if s.id in model.named(name, True)]
        if len(found) != 1:
            hint = suggestion(name, (s.id for s in model.species)) or " Declare it in [species]."
            raise InputError(
                f'"{name}" is in several places. Name one, as "{found[0].id}".'
                if found
                else f'there is no species "{name}".{hint}'
            )
        return found[0]

    def _moved(self, name: str) -> Species:
        """A species that a new reaction is to change."""
        species, model = self._species(name), self._chemistry.model
        ruled = {rule.target for rule in model.assignment_rules + model.rate_rules}
        if species.boundary or species.id in ruled:
            raise InputError(
                f'the model holds "{name}" or gives it by a rule, so no flux can change it. To '
                'let an ion\'s own pool give it instead, add source = "pool" to its table.'
            )
        if species.conversion_factor or model.conversion_factor:
            raise InputError(f'"{name}" has a conversion factor. Remove it from the model.')
        self._chemistry.make_variable([species.id])
        return species

    def _add(self, **more: tuple[object, ...]) -> None:
        model = self._chemistry.model
        joined = {key: getattr(model, key) + each for key, each in more.items()}
        self._chemistry.model = replace(model, **joined)

    def _driven(self, id: str, place: str, value: float = 0.0) -> None:
        if self._mapping and self._mapping.is_meshed(place):
            self.locations[id] = place
            values = np.full(len(self._mapping.places.spaces[place]), value)
            self._chemistry.settings.append(LocalSetting(id, place, None, value=values))

    def _source(self, id: str, of: Species, takes: list[str], gives: list[str], place: str) -> str:
        """Adds a reaction, and gives the parameter that is its rate."""
        model = self._chemistry.model
        amount, time = model.unit_of(of.id), model.units.time
        assert amount and time
        sides = [tuple(map(Participant, side)) for side in (takes, gives)]
        rate = Parameter(f"{id}.rate", 0.0, amount / time)
        law = Formula(Symbol(rate.id))
        self._chemistry.append(Reaction(id, sides[0], sides[1], law, (rate,), compartment=place))
        self._driven(rate.id, place)
        return rate.id

    def _tally(self, id: str, like: Species, charge: float, ion: str | None) -> str:
        self._add(species=(Species(id, self._membrane, 0.0, means_amount=True, unit=like.unit),))
        self._crossings.append(Crossing(id, charge, ion))
        return id

    def _share(self, ion: str, table: IonTable) -> list[SharedIon]:
        cells = [self._neurons.cell(id) for id in dict(self._neurons.chosen)]
        stated = [x for cell in cells if (x := getattr(cell.ions.get(ion), "inside", None))]
        if table.source == "pool":
            if table.outside or table.reversal or table.valence:
                raise InputError(
                    'with source = "pool", the cell stays as it is. Give only "species".'
                )
            self._follow_pool(ion, self._species(table.species), stated)
            return []
        mechanisms = [d.mechanism for cell in cells for d in cell.densities]
        if any(inside(ion) in mechanism.concentrations for mechanism in mechanisms):
            notify(
                f'"{table.species}" takes the place of the cell\'s pool of {ion}, and of its decay.'
            )
        if not (valence := _VALENCES.get(ion) if table.valence is None else table.valence):
            raise InputError(f'the charge of "{ion}" is not known. Give its "valence".')
        species, model = self._moved(table.species), self._chemistry.model
        if (
            species.id in self._chemistry.added
            and stated
            and (unit := model.unit_of(species.id, True))
        ):
            self._chemistry.model = model.with_values({f"[{species.id}]": stated[0] / unit.in_si})
        is_number = stated_unit(table.outside or "") is not None
        beyond = [self._species(table.outside)] if table.outside and not is_number else []
        for id in dict(self._neurons.chosen):
            level = table.outside if is_number else None
            self._neurons.change(
                id,
                **changes_for_shared_ion(
                    self._neurons.cell(id), ion, valence, table.reversal, level
                ),
            )
        if any(str(model.unit_of(s.id)) != str(model.unit_of(species.id)) for s in beyond):
            raise InputError("its two species are in different units. Give them the same.")
        if self._mapping:
            places = [
                s.compartment for s in (species, *beyond) if self._mapping.is_meshed(s.compartment)
            ]
            if not self._mapping.sees(self._membrane, places):
                raise InputError(
                    f'"{self._membrane}" does not touch {listing(places)} everywhere. Name one '
                    'that does, as "membrane" in [voltage].'
                )
        own, out = [species.id], [s.id for s in beyond]
        self._chemistry.make_variable(out)
        entered = self._tally(f"{ion}:entered", species, valence, ion)
        left = self._tally(f"{ion}:left", species, -valence, ion)
        influx = self._source(f"{ion}:influx", species, out, [*own, entered], self._membrane)
        efflux = self._source(f"{ion}:efflux", species, own, [*out, left], self._membrane)
        by_rules = [(id, n) for id, n in ion_counters(ion).items() if id in model.symbols]
        self._crossings += [Crossing(id, sign * valence, ion) for id, sign in by_rules]
        if by_rules and out:
            raise InputError('rules do not say where an ion goes that they delete. Drop "outside".')
        outside, contact = out[0] if out else None, self._contact
        # A pool that fills many compartments could not say where its charge had crossed.
        is_local = contact is not None and len(contact.sites) == contact.elements.max() + 1
        return [
            SharedIon(
                ion, valence, species.id, outside, influx, efflux, bool(by_rules) and is_local
            )
        ]

    def _follow_pool(self, ion: str, species: Species, stated: list[float]) -> None:
        model, id = self._chemistry.model, f"{species.id}:pool"
        unit = model.unit_of(species.id, True)
        if self._mapping or unit is None:
            raise InputError(
                'source = "pool" is for well-mixed chemistry, with units. Remove the [geometry].'
            )
        rule: Expression = Symbol(id)
        if species.means_amount:
            rule = Apply("times", (rule, Symbol(species.compartment)))

        def others(formulas: tuple[Formula, ...]) -> tuple[Formula, ...]:
            return tuple(formula for formula in formulas if formula.target != species.id)

        notify(
            f'"{species.id}" follows the cell\'s pool of {ion}, and no longer its own reactions, '
            "rules or events. What binds it takes none from the pool."
        )
        held = replace(species, boundary=True, constant=False)
        self._chemistry.model = replace(
            model,
            species=tuple(held if s is species else s for s in model.species),
            parameters=(*model.parameters, Parameter(id, (stated or [0])[0] / unit.in_si, unit)),
            initial_assignments=others(model.initial_assignments),
            assignment_rules=(*others(model.assignment_rules), Formula(rule, species.id)),
            rate_rules=others(model.rate_rules),
            events=tuple(replace(e, assignments=others(e.assignments)) for e in model.events),
        )
        self._sensors.append(Sensor(id, inside(ion)))

    def _follow_potential(self, id: str, text: str) -> None:
        model, unit = self._chemistry.model, parse_unit(text)
        parameter = model.symbols.get(id)
        if not isinstance(parameter, Parameter) or parameter not in model.parameters:
            hint = suggestion(id, (p.id for p in model.parameters))
            raise InputError(f'the chemistry has no parameter "{id}".{hint} Name a global one.')
        if convert(1.0, unit, parse_unit("V")) is None:
            raise InputError(f'"{text}" is no unit of potential. Give one such as "mV".')
        formulas = [*model.assignment_rules, *model.rate_rules]
        if any(f.target == id for f in formulas + [a for e in model.events for a in e.assignments]):
            raise InputError(f'a rule or an event of the model sets "{id}". Remove it.')
        value = (
            float(np.mean(self._neurons.cell(self._neurons.chosen[0][0]).potential)) / unit.in_si
        )
        model = model.with_values({id: value})
        parameters = (replace(p, unit=unit) if p.id == id else p for p in model.parameters)
        self._chemistry.model = replace(model, parameters=tuple(parameters))
        self._driven(id, self._membrane, value)
        self._sensors.append(Sensor(id, POTENTIAL))

    def _charge(self, id: str, charge: float) -> None:
        model = self._chemistry.model
        if not isinstance(reaction := model.symbols.get(id), Reaction):
            hint = suggestion(id, (r.id for r in model.reactions))
            raise InputError(f'there is no reaction "{id}" to carry charge.{hint}')
        members = reaction.reactants + reaction.products
        if reaction.reversible or reaction.fast or not members or model.conversion_factor:
            raise InputError(
                f'"{id}" cannot carry charge, as it is reversible or fast, or has no species or a '
                "conversion factor. Write each direction as a plain reaction."
            )
        tally = self._tally(f"{id}:fired", self._species(members[0].species), charge, None)
        counted = replace(reaction, products=(*reaction.products, Participant(tally)))
        reactions = tuple(counted if r is reaction else r for r in model.reactions)
        self._chemistry.model = replace(self._chemistry.model, reactions=reactions)

    def _release(self, id: str, table: ReleaseTable) -> Release:
        neurons, known = self._neurons, {p.id: p for p in self._neurons.electrical.points}
        if (points := known.get(table.synapse)) is None:
            hint = suggestion(table.synapse, known)
            raise InputError(
                f'there is no synapse "{table.synapse}".{hint} There are {listing(known)}.'
            )
        given = table.model_fields_set & {"variable", "rate", "count", "duration"}
        if given == {"count", "duration"}:
            mechanism, flux = _with_pulses(points.mechanism, id, table)
        elif given == {"variable", "rate"}:
            mechanism, flux = points.mechanism, _in_proportion(points.mechanism, table)
        else:
            raise InputError('give a "variable" and a "rate", or a "count" and a "duration".')
        species, places = self._moved(table.species), points.places
        if not isinstance(places, Places) or places.group not in dict(neurons.chosen):
            raise InputError(f'"{points.id}" is on no cell that has chemistry. Choose another.')
        acts = np.array([(places.group, k) in neurons.chosen for k in places.members.tolist()])
        if neurons.hosts:
            acts &= self._pools_at(places) >= 0
            if not acts.any():
                raise InputError(f'no "{points.id}" is in the "region" of the rules. Widen that.')
        if table.count and not any(
            c.targets.group == points.id for c in neurons.electrical.connections
        ):
            raise InputError(f'no connection brings spikes to "{points.id}". Add a projection.')
        formula = Apply("times", (Symbol(f"{id}:on"), flux))
        values = {**points.values, id: formula, f"{id}:on": acts * 1.0}
        more = replace(points, mechanism=mechanism, values=values)
        every: tuple[Points, ...] = tuple(more if p is points else p for p in known.values())
        neurons.electrical = replace(neurons.electrical, points=every)
        location = species.compartment
        parameter = self._source(f"{id}:source", species, [], [species.id], location)
        elements = self._outlets(places, acts, location, table)
        return Release(
            points.id, id, species.id, parameter, self.locations.get(parameter), elements
        )

    def _pools_at(self, places: Places) -> IndexArray:
        """The number of the pool at each, or else -1."""
        anatomy, hosts = self._neurons.anatomy, self._neurons.hosts
        numbers = np.full(anatomy.size, -1, np.int32)
        numbers[[host.site for host in hosts]] = np.arange(len(hosts))
        return np.asarray(numbers[anatomy.owners[anatomy.locate(places)]])

    def _outlets(
        self, places: Places, acts: np.ndarray, location: str, table: ReleaseTable
    ) -> IndexArray:
        """By default, each synapse releases under the membrane of its compartment."""
        mapping, contact, anatomy = self._mapping, self._contact, self._neurons.anatomy
        if mapping is None or not mapping.is_meshed(location):
            if table.at is not None:
                raise InputError(f'"{location}" is well mixed, so it has no "at". Remove that.')
            return np.asarray(self._pools_at(places).clip(0))
        domain = mapping.places.domain()
        if table.at is not None:
            point = [coordinate(x, domain.unit, '"at"') * domain.unit for x in table.at]
            return np.full(len(places), element_at(domain, [location], point)[1], np.int32)
        assert contact is not None
        membrane, found = domain.spaces[self._membrane], np.zeros(len(places), np.int32)
        owners = anatomy.owners[anatomy.locate(places)]
        for k in np.flatnonzero(acts):
            beside = contact.elements[contact.sites == owners[k]]
            if not len(beside) or location not in (self._membrane, *membrane.sides):
                raise InputError(f'a synapse does not touch "{location}". Give the point as "at".')
            centres = membrane.centres[beside]
            found[k] = beside[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
        return found if location == self._membrane else membrane.sides[location][found]
