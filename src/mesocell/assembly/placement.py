"""Decides in which elements each reaction and rule of a model acts."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mesocell.assembly.builder import ModelEditor
from mesocell.assembly.diffusion import Coefficients
from mesocell.assembly.mapping import CompartmentMap
from mesocell.engine.lowering.roles import Roles
from mesocell.errors import InputError, listing
from mesocell.ir.maths.expression import Apply, Expression, Symbol, symbols
from mesocell.ir.model import Model, Parameter, Reaction, Species
from mesocell.ir.model.placement import Placement, switch_of
from mesocell.ir.model.vesicles import Vesicles
from mesocell.notices import notify, warn


class StatedLocations(NamedTuple):
    """Holds the locations that a model or its cells state, and so need not be inferred."""

    #: This gives the space of some reactions, and of the parameters that vary in space.
    locations: Mapping[str, str] = {}
    #: These species are well mixed, whatever their compartment.
    mixed: frozenset[str] = frozenset()


def with_placement(
    builder: ModelEditor,
    diffusion: Coefficients,
    stated: StatedLocations,
    vesicles: Vesicles | None,
) -> Model:
    """Returns the model with its `Placement`. The builder must have a geometry.

    Each rate law gains a factor, with which a run can switch the reaction off in some elements.
    """
    model, mapping, settings = builder.model, builder.mapping, builder.settings
    assert mapping is not None
    ruled = {rule.target for rule in model.assignment_rules + model.rate_rules}
    free = [s.id for s in model.species if not (s.boundary or s.constant or s.id in ruled)]
    moving = {id: d for id, d in diffusion.items() if np.any(d)}
    transported = {*moving, *(vesicles.changed if vesicles else ())}.intersection(free)
    locator = _Locator(model, mapping, transported | {s.id for s in settings}, stated)
    rate_ruled = {rule.target for rule in model.rate_rules}
    held = [id for id in moving if id not in free and id not in rate_ruled - locator.uniform]
    moving = {id: d for id, d in moving.items() if id not in held}
    uneven = {setting.id for setting in settings} | (ruled - rate_ruled)
    if ignored := [id for id in held if id in uneven]:
        notify(
            f"{listing(ignored)}: a boundary species, or given by an assignment rule, so it does "
            "not diffuse. Remove it from [diffusion]."
        )
    if still := [
        id for id in free if locator.locations.get(id) in mapping.meshed and id not in diffusion
    ]:
        notify(
            f"{listing(still)}: not in [diffusion], so it stays where it is. "
            "A coefficient of 0 says that this is meant."
        )
    if rough := mapping.places.staircases():
        warn(
            f"{listing(rough)}: it follows the faces of voxels, and such a staircase has up to 1.7 "
            "times the area of a smooth surface. Use shells or fractions instead."
        )

    def switchable(r: Reaction) -> Reaction:
        if r.rate is None:
            return r
        switch = Parameter(switch_of(r.id), 1.0)
        law = replace(r.rate, expression=Apply("times", (Symbol(switch.id), r.rate.expression)))
        return replace(r, rate=law, parameters=(*r.parameters, switch))

    domain, locations = mapping.places.domain(), locator.locations
    placement = Placement(domain, locations, locator.uniform, moving, tuple(settings), vesicles)
    return replace(model, reactions=tuple(map(switchable, model.reactions)), placement=placement)


class _Locator:
    """Infers the space in which each reaction and rule acts, and which species stay uniform.

    A formula acts where all that it reads can be found. Where there is no such place, it reads the
    means of what it cannot reach. `uneven` are the species that start unevenly, or move.
    """

    def __init__(
        self,
        model: Model,
        mapping: CompartmentMap,
        uneven: Collection[str],
        stated: StatedLocations,
    ) -> None:
        self._model, self._mapping = model, mapping
        self._roles = roles = Roles(model)
        self._known: dict[str, frozenset[str]] = {}
        placed = [s for s in model.species if mapping.is_meshed(s.compartment)]
        placed = [s for s in placed if s.id not in stated.mixed]
        self.locations = {s.id: s.compartment for s in placed} | dict(stated.locations)
        constrained = self._sources(rule.expression for rule in model.algebraic_rules)
        #: These stored values may differ between elements.
        self._local = {s.id for s in placed if s.id in roles.changes or s.id in uneven}
        self._local |= {p.id for p in model.parameters if p.id in stated.locations}
        self._local -= roles.assigned.keys()
        if clash := sorted(self._local & constrained):
            raise InputError(
                f'an algebraic rule reads "{clash[0]}", which varies in space, and is not linear '
                "in its unknown. Write it as an assignment rule, or remove the [geometry]."
            )
        self._reads = {id: self._sources([rule]) for id, rule in roles.rate_ruled.items()}
        ruled = self._ruled_by_fields()
        self._local |= {id for id in ruled if id in self.locations}
        for reaction in model.reactions:
            self._place_reaction(reaction)
        for group in self._groups(ruled - self.locations.keys()):
            self._place_parameters(group)
        self.uniform = frozenset(
            s.id
            for s in placed
            if s.id not in self._local and (s.id in roles.rate_ruled or s.id in constrained)
        )
        for id in roles.assigned.keys() - self.locations.keys():
            places = self._places(self._sources([Symbol(id)]), self.locations.keys() - self.uniform)
            if places and (location := mapping.common_space(places)):
                self.locations[id] = location
        self._notify_of_means()
        self._notify_of_lost_patterns()

    def _sources(self, expressions: Iterable[Expression]) -> frozenset[str]:
        """Returns the stored values that formulas read, through any rules and rate laws."""
        pending = [id for expression in expressions for id in symbols(expression)]
        seen = set(pending)
        for id in pending:
            element = self._model.symbols.get(id)
            law = element.rate if isinstance(element, Reaction) else None
            if (formula := law.expression if law else self._roles.assigned.get(id)) is not None:
                if id not in self._known:
                    self._known[id] = frozenset(symbols(formula))
                pending += self._known[id] - seen
                seen |= self._known[id]
        return frozenset(
            id
            for id in seen - self._roles.assigned.keys()
            if not isinstance(self._model.symbols.get(id), Reaction)
        )

    def _places(self, ids: Iterable[str], among: Collection[str]) -> list[str]:
        return sorted({self.locations[id] for id in ids if id in among and id in self.locations})

    def _ruled_by_fields(self) -> set[str]:
        """Returns the targets of rate rules that read local values, even through one another."""
        open_ = {
            id
            for id in self._reads
            if id in self.locations or not isinstance(self._model.symbols[id], Species)
        } - {c.id for c in self._model.compartments}
        found: set[str] = set()
        while more := {id for id in open_ - found if self._reads[id] & (self._local | found)}:
            found |= more
        return found

    def _place_reaction(self, reaction: Reaction) -> None:
        mapping, model = self._mapping, self._model
        species = [model.symbols[p.species] for _, p in reaction.signed_participants()]
        named = [s.compartment for s in species if isinstance(s, Species)]
        changed = self._places((s.id for s in species), self._roles.changes)
        read = self._places(self._sources([Symbol(reaction.id)]), self._local)
        membrane = [c] if (c := reaction.compartment) and mapping.is_membrane(c) else []
        attempts = [membrane + named + read, membrane + named, named + read, named, changed]
        location = self.locations.get(reaction.id)
        if location and not mapping.sees(location, changed):
            raise InputError(
                f'reaction "{reaction.id}" happens in "{location}", which does not touch '
                f"{listing(changed)} everywhere. Put it in their compartment, or on their membrane."
            )
        location = location or next(filter(None, map(mapping.common_space, attempts)), None)
        if location is None and changed:
            raise InputError(
                f'reaction "{reaction.id}" changes species in {listing(changed)}, which do not '
                "all touch. Place them side by side, or make one of them well_mixed."
            )
        if location is not None and reaction.fast:
            raise InputError(
                f'reaction "{reaction.id}" is marked fast, which is not supported in space. '
                "Give it large rate constants instead, or remove the [geometry]."
            )
        if location is not None:
            self.locations[reaction.id] = location

    def _groups(self, ids: set[str]) -> list[set[str]]:
        """Groups the parameters whose rules read one another, and so must be in one place."""
        groups: list[set[str]] = []
        for id in sorted(ids):
            linked = {id} | (self._reads[id] & ids)
            touching = [group for group in groups if group & linked]
            groups = [group for group in groups if not group & linked] + [linked.union(*touching)]
        return groups

    def _place_parameters(self, group: set[str]) -> None:
        """Puts parameters where their readers act, if that is one place and has what they read."""
        read = self._places((s for id in group for s in self._reads[id]), self._local)
        readers = {
            self.locations.get(id) if id in self._local or id not in self._reads else None
            for id, sources in self._formulas()
            if id not in group and sources & group
        }
        if len(readers) > 1:
            return
        location = readers.pop() if readers else self._mapping.common_space(read)
        if location and self._mapping.sees(location, read):
            self.locations |= dict.fromkeys(group, location)
            self._local |= group

    def _formulas(self) -> Iterable[tuple[str, frozenset[str]]]:
        yield from self._reads.items()
        yield from ((r.id, self._sources([Symbol(r.id)])) for r in self._model.reactions)

    def _notify_of_means(self) -> None:
        readers = []
        for id, sources in self._formulas():
            location = None if id in self.uniform else self.locations.get(id)
            places = self._places(sources, self._local)
            if places and not (location and self._mapping.sees(location, places)):
                readers.append(id)
        if readers:
            notify(
                f"{listing(readers)}: no one place has all that it reads and acts on, so it reads "
                "the means of the compartments that it cannot reach."
            )

    def _notify_of_lost_patterns(self) -> None:
        """Tells of events that level a field, since `A / 2` looks as if it held in each element."""
        levelled = [
            formula.target
            for event in self._model.events
            for formula in event.assignments
            if formula.target in self._local and self._sources([formula.expression]) & self._local
        ]
        if levelled:
            notify(
                f"{listing(dict.fromkeys(levelled))}: an event sets it from means, and to one "
                "value throughout, so its pattern in space is lost. To keep that, use a brief "
                "reaction."
            )
