"""Reads the equations that name a vesicle or a raft."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mesocell.assembly.chemistry.equations import Equation
from mesocell.assembly.chemistry.mass_action import rate_constant
from mesocell.assembly.vesicles.bodies import MOTIONS, Bodies, carrier_of
from mesocell.errors import InputError, listing
from mesocell.ir.experiment.schema import ReactionTable
from mesocell.ir.maths.quantities import convert, stated_unit
from mesocell.ir.maths.units import ITEM, METRE, Unit
from mesocell.ir.model import Participant
from mesocell.ir.model.vesicles import BodyKind, Rule

_MOST_REACTANTS = 20
_MOST_PRODUCTS = 100_000


def read_reaction(
    bodies: Bodies, number: int, table: ReactionTable, equation: Equation
) -> Iterator[Rule]:
    if table.region or table.where is not None or table.at is not None:
        raise InputError(
            'a reaction on a vesicle or raft has no "region", "where" or "at". Give it a partner '
            "that is only there."
        )
    id = bodies.process_id(table, f"reaction_{number}")
    names = [p.species for p in equation[0] + equation[1]]
    kind = bodies.kinds[carrier_of(next(filter(bodies.is_carried, names)))]
    left, right = (_molecules(bodies, kind, side) for side in equation[:2])
    label, motion = f"[[reaction]] {number}", MOTIONS[table.motion]
    forward = Rule(label, "react", f"{id}.k", kind.name, name=table.id, motion=motion)
    yield _RuleBuilder(bodies, table, forward).rule(left, right, table.rate)
    if table.backward_rate is not None:
        label = f"the backward part of {label}"
        backward = Rule(label, "react", f"{id}.k_back", kind.name, motion=-motion)
        yield _RuleBuilder(bodies, table, backward, True).rule(right, left, table.backward_rate)


def _molecules(bodies: Bodies, kind: BodyKind, side: Sequence[Participant]) -> list[str]:
    """Returns a full name for each molecule. A new free species goes where the vesicle is."""
    names = []
    for p in side:
        if p.value is None or p.value % 1 or not 1 <= p.value <= _MOST_PRODUCTS:
            raise InputError(
                f'"{p.species}" has the coefficient {p.value:g}. Give a whole number from 1 to '
                f"{_MOST_PRODUCTS:,}."
            )
        name, _, place = p.species.partition("@")
        if bodies.is_carried(p.species):
            names += [bodies.declare_carried(p.species).id] * int(p.value)
            continue
        place = place or bodies.registry.usual_place(name) or ""
        if not place and kind.is_raft:
            raise InputError(
                f'it is not clear whether "{name}" is in the raft, on the membrane or beside it. '
                f'Write "{name}@{kind.name}" or "{name}@{kind.place}", or place it in [species].'
            )
        names += [bodies.declare_free(name, place or kind.place)] * int(p.value)
    return names


class _RuleBuilder:
    """Builds the rule for one direction of an equation."""

    def __init__(
        self, bodies: Bodies, table: ReactionTable, rule: Rule, is_backward: bool = False
    ) -> None:
        self._bodies, self._table, self._rule = bodies, table, rule
        self._is_backward = is_backward
        self._kind = bodies.kinds[rule.kind or ""]

    def _seated(self, names: Sequence[str], *seats: str) -> list[str]:
        """Picks the species that are in one of `seats`. A free species has the seat ""."""
        holdings = self._bodies.holdings
        return [
            name for name in names if (holdings[name].seat if name in holdings else "") in seats
        ]

    def rule(self, left: list[str], right: list[str], rate: float | str) -> Rule:
        if len(left) > _MOST_REACTANTS:
            raise InputError(f"it has over {_MOST_REACTANTS} reactants. Write it in steps.")
        ends = len(self._seated(left, "link")), len(self._seated(right, "link"))
        if ends[0] != ends[1]:
            return self._link_rule(left, right, ends, rate)
        kinds = [*dict.fromkeys(map(carrier_of, filter(self._bodies.is_carried, left + right)))]
        if len(kinds) > 1:
            raise InputError(
                f"it names {listing(kinds)}, and only a link can join two bodies. Use a "
                "[link.NAME], or pass a free molecule between them."
            )
        self._rule = replace(
            self._rule,
            conditions=self._bodies.conditions(self._table, self._kind.name),
            consumed=tuple(self._seated(left, "inside")),
            partners=tuple(self._seated(left, "")),
            released=tuple(self._seated(right, "")),
        )
        self._pair(left, right)
        self._find_membrane()
        return self._with_constant(rate)

    def _pair(self, left: list[str], right: list[str]) -> None:
        """Gives each product the position of a reactant of its name, or else of the next one."""
        reactants: list[tuple[str, str | None]] = []
        for seat in ("link", "surface"):
            old, new = self._seated(left, seat), self._seated(right, seat)
            kept = [new.pop(new.index(name)) if name in new else None for name in old]
            for name, same in zip(old, kept, strict=True):
                reactants.append((name, same or (new.pop(0) if new else None)))
        produced = (*new, *self._seated(right, "inside"))
        self._rule = replace(self._rule, reactants=tuple(reactants), produced=produced)

    def _find_membrane(self) -> None:
        bodies, table, kind, rule = self._bodies, self._table, self._kind, self._rule
        places = [name.partition("@")[2] for name in rule.partners + rule.released]
        if table.place not in (None, kind.place):
            bodies.place(table.place, True, "place", "" if kind.is_raft else kind.place)
        location = bodies.builder.reaction_location([kind.place, *places], table.place)
        if location == kind.place and table.distance is not None:
            raise InputError(
                '"distance" is from a molecule on a vesicle to a membrane. Name a species of the '
                'membrane, or give the membrane as "place".'
            )
        if location == kind.place:
            return
        self._rule = rule = replace(
            rule, membrane=bodies.place(location, True, "place", kind.place)
        )
        # What has docked must be able to let go from wherever that left it.
        if table.distance is not None and (
            location in places[: len(rule.partners)] or not self._is_backward
        ):
            distance = bodies.length(table.distance, "the distance")
            self._rule = replace(rule, touches=False, distance=distance)

    def _link_rule(
        self, left: list[str], right: list[str], ends: tuple[int, int], rate: float | str
    ) -> Rule:
        kinds = [carrier_of(name) for name in left]
        right = right if kinds[:1] == [carrier_of(name) for name in right[:1]] else right[::-1]
        if (
            sorted(ends) != [0, 2]
            or [len(self._seated(side, "link", "surface")) for side in (left, right)] != [2, 2]
            or len(left + right) != 4
            or kinds != [carrier_of(name) for name in right]
        ):
            raise InputError(
                "a link has two ends, which are made and broken together, one on each vesicle. "
                'Write it like "A@V + B@W -> L@V + L@W", with no other species.'
            )
        bodies, table = self._bodies, self._table
        if table.distance is not None or table.place is not None:
            raise InputError('a link has no "distance" or "place". Give its [link.NAME] a length.')
        if bodies.kinds[kinds[0]].place != bodies.kinds[kinds[1]].place:
            raise InputError(
                f"{listing(kinds)} are in different compartments, so they cannot link."
            )
        links = [bodies.holdings[name] for name in self._seated(left + right, "link")]
        if max(end.shortest for end in links) >= min(end.longest for end in links):
            raise InputError("no length suits both ends of the link. Let their bounds overlap.")
        self._rule = replace(
            self._rule,
            action="unbind" if ends[0] else "bind",
            kind=kinds[0],
            other_kind=kinds[1],
            conditions=bodies.conditions(table, kinds[0], (kinds[1],)),
            other_conditions=bodies.conditions(table, kinds[1], (kinds[0],)),
            reactants=tuple(zip(left, right, strict=True)),
        )
        return self._with_constant(rate)

    def _measures(self, is_flat: bool) -> list[tuple[int, float]] | None:
        """Describes the concentration of each reactant but the first, which may be the body.

        Each gets its dimensions, and the size in metres that its number or density is spread over.
        The result is None if the partners cannot meet in the way that `is_flat` says.
        """
        bodies, rule, kind = self._bodies, self._rule, self._kind
        d, volume = kind.diameter, bodies.domain.spaces[kind.place].sizes.sum()
        on_surface = (2, math.pi * d**2) if is_flat else (3, volume)
        if rule.action != "react":
            measures = [on_surface] if rule.action == "bind" else []
            return None if is_flat else measures
        inside = (2, math.pi * d**2 / 4) if kind.is_raft else (3, math.pi * d**3 / 6)
        measures = ([on_surface] * len(rule.reactants) + [inside] * len(rule.consumed))[1:]
        for name in rule.partners:
            place = name.partition("@")[2]
            if place != rule.membrane:
                is_surface = getattr(bodies.builder.model.symbols[place], "dimensions", 3) == 2
                measures.append((2 if is_surface else 3, 1.0))
            elif rule.touches and is_flat:
                return None
            else:
                measures.append(
                    (2, 1.0) if is_flat else (3, 1.0 if rule.touches else rule.distance)
                )
        return measures

    def _with_constant(self, rate: float | str) -> Rule:
        """Adds the rate constant to the model, and returns the finished rule.

        The constant's unit says whether partners on a surface meet in an area or a volume.
        """
        bodies = self._bodies
        own = bodies.builder.model.units
        sizes = {2: own.area, 3: own.volume}
        readings = {flat: m for flat in (False, True) if (m := self._measures(flat)) is not None}

        def unit(dimensions: list[int], size: dict[int, Unit | None], amount: Unit | None) -> Unit:
            found = bodies.time**-1
            for n in dimensions:
                found = found * (size.get(n) or METRE**n) / (amount or ITEM)
            return found

        orders = {flat: [n for n, _ in measures] for flat, measures in readings.items()}
        units = {flat: unit(order, sizes, own.substance) for flat, order in orders.items()}
        is_flat, value = rate_constant(rate, units)
        if stated_unit(rate) is None and not all(sizes[n] for n in orders[is_flat]):
            raise InputError('the model has no unit of size, so give the rate one: "1e6 1/(M*s)".')
        scale = convert(1.0, units[is_flat], unit(orders[is_flat], {}, ITEM))
        if scale is None:
            raise InputError(
                f"{own.substance} is no number of molecules. Give [units] a substance."
            )
        bodies.add_constant(self._rule.constant, value, units[is_flat])
        scale /= math.prod(size for _, size in readings[is_flat])
        return replace(self._rule, scale=scale, is_flat=is_flat)
