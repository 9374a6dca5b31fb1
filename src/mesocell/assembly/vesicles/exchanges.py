"""Reads exocytosis, endocytosis, and the making and dissolving of rafts."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mesocell.assembly.initial import extent_of
from mesocell.assembly.tables import in_table
from mesocell.assembly.vesicles.bodies import MOTIONS, Bodies, bare, carrier_of
from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.arrays import IndexArray
from mesocell.ir.experiment.schema import (
    DissolutionTable,
    EndocytosisTable,
    ExocytosisTable,
    GenerationTable,
    Located,
    ProcessTable,
)
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.model.vesicles import LUMEN, Action, BodyKind, Fate, Rule, Zone

#: Released molecules go here if the model has no compartment there. They are only counted.
OUTSIDE = "outside"
#: Such a function lists the fates of the species that are known so far.
Fates = Callable[[], list[Fate]]


class Exchanges:
    """Reads the processes that move molecules between bodies, membranes and compartments.

    What one of them moves, another may move on. So the fates are found again until none is new.
    """

    def __init__(self, bodies: Bodies) -> None:
        self._bodies, self._tables = bodies, bodies.tables
        self.zones: dict[str, Zone] = {}
        for name, table in self._tables.zone.items():
            with in_table(f"[zone.{name}]"):
                membrane = bodies.place(table.membrane, True, "membrane")
                self.zones[name] = Zone(membrane, self._faces(table, membrane))
        #: These species count the molecules that have left the model.
        self.outside: dict[str, None] = {}
        #: These names are checked once all species are known. Each is given as its table, its
        #: key, itself, and a function that lists the names that could be meant.
        self._named: list[tuple[str, str, str, Callable[[], list[str]]]] = []

    def _faces(self, table: Located, membrane: str) -> IndexArray:
        domain = self._bodies.mapping.places.domain()
        faces = extent_of(table, [membrane], domain)[membrane]
        return np.arange(len(domain.spaces[membrane]), dtype=np.int32) if faces is None else faces

    def rules(self) -> list[Rule]:
        readers: dict[str, Callable[[Rule, Any], Iterator[tuple[Rule, Fates]]]] = {
            "exocytosis": self._exocytosis,
            "endocytosis": self._endocytosis,
            "generation": self._generation,
            "dissolution": self._dissolution,
        }
        drafts: list[tuple[Rule, Fates]] = []
        for key, read in readers.items():
            for number, table in enumerate(getattr(self._tables, key), 1):
                with in_table(label := f"[[{key}]] {number}"):
                    drafts += read(self._begin(label, table, f"{key}_{number}"), table)
        known: list[list[Fate]] = []
        while (found := [self._find(*draft) for draft in drafts]) != known:
            known = found
        for label, key, name, choices in self._named:
            if name not in (names := choices()):
                hint = suggestion(name, names) or " Remove it."
                raise InputError(f'in {label}, "{key}" names "{name}", which is never there.{hint}')
        return [replace(r, fates=tuple(own)) for (r, _), own in zip(drafts, known, strict=True)]

    @staticmethod
    def _find(rule: Rule, fates: Fates) -> list[Fate]:
        with in_table(rule.label):
            return fates()

    def _begin(self, label: str, table: ProcessTable, default: str) -> Rule:
        constant = self._bodies.add_first_order_constant(
            self._bodies.process_id(table, default), table.rate
        )
        motion = MOTIONS[getattr(table, "motion", None)]
        return Rule(label, "react", constant, None, name=table.id, motion=motion)

    def _on(self, rule: Rule, action: Action, kind: BodyKind, table: ProcessTable) -> Rule:
        conditions = self._bodies.conditions(table, kind.name)
        return replace(rule, action=action, kind=kind.name, conditions=conditions)

    def _held(self, place: str) -> list[str]:
        """Lists the bare names on a kind of body, in its lumen or in a membrane, without links."""
        bodies = self._bodies
        if place.removesuffix(LUMEN) not in bodies.kinds:
            return bodies.registry.names_in(place)
        return [
            bare(id)
            for id, holding in bodies.holdings.items()
            if id.partition("@")[2] == place and holding.seat != "link"
        ]

    def _check_later(self, rule: Rule, key: str, names: Any, place: str) -> None:
        self._named += [(rule.label, key, name, lambda: self._held(place)) for name in names]

    def _move(self, name: str, source: str, target: str, becomes: Mapping[str, str]) -> Fate:
        new, _, stated = becomes.get(name, name).partition("@")
        if stated not in ("", target):
            raise InputError(f'"{name}" goes to "{target}", so in "becomes" write just "{new}".')
        return Fate(self._declare(name, source), self._declare(new, target))

    def _declare(self, name: str, place: str) -> str:
        bodies, full = self._bodies, f"{name}@{place}"
        if not bodies.is_carried(full):
            return bodies.declare_free(name, place)
        if bodies.declare_carried(full).seat == "link":
            raise InputError(f'"{name}" is a link, which only a reaction can make.')
        return full

    def _exocytosis(self, rule: Rule, table: ExocytosisTable) -> Iterator[tuple[Rule, Fates]]:
        bodies, is_kiss = self._bodies, table.mode == "kiss-and-run"
        kind = bodies.kind(table.vesicle, "vesicle")
        raft = bodies.kind(table.raft, "raft") if table.raft else None
        wrong = table.model_fields_set & ({"raft"} if is_kiss else {"release", "motion"})
        if wrong:
            other = "collapse" if is_kiss else "kiss-and-run"
            raise InputError(f'"{min(wrong)}" goes with mode = "{other}". Give that, or remove it.')
        given = table.membrane or (raft.place if raft else None)
        membrane = bodies.place(given, True, "membrane", kind.place)
        if raft and raft.place != membrane:
            raise InputError(f'raft "{raft.name}" is in "{raft.place}", and not in "{membrane}".')
        into = self._far_side(table.into, membrane, kind.place)
        rule = self._on(rule, "kiss" if is_kiss else "collapse", kind, table)
        rule = replace(rule, membrane=membrane, other_kind=table.raft)
        if table.distance is not None:
            rule = replace(
                rule, touches=False, distance=bodies.length(table.distance, "the distance")
            )
        lumen, shares = kind.name + LUMEN, table.release
        self._check_later(rule, "becomes", table.becomes, kind.name)
        self._check_later(rule, "release", shares if isinstance(shares, dict) else (), lumen)

        def fates() -> list[Fate]:
            found = []
            for name in self._held(kind.name):
                target = raft.name if raft else membrane
                if is_kiss and not table.becomes.get(name, "").endswith(f"@{membrane}"):
                    target = kind.name
                if not is_kiss or name in table.becomes:
                    found.append(self._move(name, kind.name, target, table.becomes))
            for name in self._held(lumen):
                share = shares.get(name, 0.0) if isinstance(shares, dict) else shares
                if not 0 <= (chance := magnitude(share, None, '"release"')) <= 1:
                    raise InputError(f'"release" is {share}. It must be a share from 0 to 1.')
                target = bodies.declare_free(name, into) if into else f"{name}@{OUTSIDE}"
                self.outside |= {} if into else {target: None}
                found.append(Fate(f"{name}@{lumen}", target, chance))
            return found

        yield rule, fates

    def _far_side(self, given: str | None, membrane: str, own: str) -> str | None:
        """Returns the compartment into which a vesicle empties, or None if the model has none."""
        bodies = self._bodies
        sides = [*bodies.mapping.places.spaces[membrane].sides]
        known = [c.id for c in bodies.builder.model.compartments]
        if given is not None:
            fitting = [id for id in known if id in sides or not bodies.mapping.is_meshed(id)]
            if given not in fitting:
                raise InputError(
                    f'"into" is "{given}", which is no compartment that "{membrane}" touches '
                    f"everywhere. Choose from {listing(fitting)}."
                )
            return given
        table = self._tables.membrane.get(membrane)
        others = [id for id in (*sides, *((table and table.between) or ())) if id != own]
        if not others and OUTSIDE in known:
            return self._far_side(OUTSIDE, membrane, own)
        return others[0] if others else None

    def _endocytosis(self, rule: Rule, table: EndocytosisTable) -> Iterator[tuple[Rule, Fates]]:
        bodies = self._bodies
        kind = bodies.kind(table.vesicle, "vesicle")
        if bool(table.zone) == (table.raft is not None):
            raise InputError('give either a "zone" or a "raft" that the vesicle is made from.')
        rule = replace(rule, action="bud", other_kind=kind.name)
        rules = []
        if table.raft is not None:
            if table.takes is not None:
                raise InputError('a vesicle takes all that its raft holds. Remove "takes".')
            raft = bodies.kind(table.raft, "raft")
            rules.append(replace(self._on(rule, "bud", raft, table), membrane=raft.place))
        for name in table.zone:
            if (zone := self.zones.get(name)) is None:
                hint = suggestion(name, self.zones) or f" Add [zone.{name}]."
                raise InputError(f'there is no zone "{name}".{hint}')
            conditions = bodies.conditions(table, zone.membrane)
            rules.append(
                replace(rule, conditions=conditions, membrane=zone.membrane, faces=zone.elements)
            )
        for each in rules:
            source = each.kind or each.membrane or ""
            bodies.place(each.membrane, True, "membrane", kind.place)
            self._check_later(each, "becomes", table.becomes, source)
            self._check_later(each, "takes", table.takes or (), source)
            yield each, self._moving_all(source, kind.name, table.becomes, table.takes)

    def _moving_all(
        self, source: str, target: str, becomes: Mapping[str, str], only: tuple[str, ...] | None
    ) -> Fates:
        return lambda: [
            self._move(name, source, target, becomes)
            for name in self._held(source)
            if only is None or name in only
        ]

    def _generation(self, rule: Rule, table: GenerationTable) -> Iterator[tuple[Rule, Fates]]:
        raft = self._bodies.kind(table.raft, "raft")
        if not table.requires:
            raise InputError(
                'a raft forms from the molecules on one face. Give them as "requires".'
            )
        conditions = self._bodies.conditions(table, raft.place)
        fates = [
            self._move(bare(c.species), carrier_of(c.species), raft.name, {})._replace(most=c.least)
            for c in conditions
            if c.is_required
        ]
        rule = replace(rule, action="generate", other_kind=raft.name, conditions=conditions)
        faces = self._faces(table, raft.place)
        yield replace(rule, membrane=raft.place, faces=faces), lambda: fates

    def _dissolution(self, rule: Rule, table: DissolutionTable) -> Iterator[tuple[Rule, Fates]]:
        raft = self._bodies.kind(table.raft, "raft")
        fates = self._moving_all(raft.name, raft.place, {}, None)
        yield self._on(rule, "dissolve", raft, table), fates
