"""Compiles the vesicles and rafts of a model."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from mesocell.engine.codegen.graph import CONTINUOUS, ZERO, Node
from mesocell.engine.lowering.missing import MissingValues
from mesocell.engine.lowering.system import System
from mesocell.engine.subsystems.arrays import DomainArrays
from mesocell.errors import InputError
from mesocell.ir.arrays import IndexArray
from mesocell.ir.maths.quantities import convert
from mesocell.ir.maths.units import METRE
from mesocell.ir.model import Species
from mesocell.ir.model.vesicles import BodyKind, Condition, Fate, Group, Route, Rule, Vesicles
from mesocell.native import _core

_ANY_NUMBER = 2**32 - 1
#: A direction that no edge or face of a regular mesh has.
_ASKEW = np.array([0.5403, 0.2917, 0.7893])


class VesiclePlanner:
    """Compiles the kinds, groups, rules and paths of vesicles and rafts into the core's `plan`."""

    def __init__(
        self, system: System, vesicles: Vesicles, arrays: DomainArrays, missing: MissingValues
    ) -> None:
        model = self._model = system.model
        assert model.placement is not None
        self._system, self._arrays, self._missing = system, arrays, missing
        self._placement, self._vesicles = model.placement, vesicles
        kinds, rules = self._vesicles.kinds.values(), self._vesicles.rules
        self._kinds = {kind.name: number for number, kind in enumerate(kinds)}
        self._holdings = {h.id: n for kind in kinds for n, h in enumerate(kind.holdings)}
        volumes = {kind.place for kind in kinds if not kind.is_raft}
        self._walls = {id: self._collision_mesh(id) for id in volumes}
        membranes = {kind.place for kind in kinds if kind.is_raft} | {r.membrane for r in rules}
        #: The rate coefficient of each rule, with all factors that are the same throughout.
        self.coefficients: list[Node] = []
        self.plan = _core.VesiclePlan(
            step=self._vesicles.step,
            walls=[self._walls.get(id) for id in arrays.numbers],
            membranes=[self._surface(id) if id in membranes else None for id in arrays.numbers],
            kinds=[self._kind(kind) for kind in kinds],
            groups=[self._group(group) for group in self._vesicles.groups],
            rules=[self._rule(rule) for rule in rules],
            routes=[self._route(route) for route in self._vesicles.routes],
        )

    def _corners(self, id: str) -> IndexArray:
        corners = self._placement.domain.spaces[id].corners
        assert isinstance(corners, np.ndarray)
        return self._arrays.to_core(id, corners)

    def _collision_mesh(self, id: str) -> _core.CollisionMesh:
        return _core.CollisionMesh(self._placement.domain.points, self._corners(id))

    def _surface(self, id: str) -> _core.Surface:
        return _core.Surface(self._placement.domain.points[self._corners(id)])

    def _error(self, label: str, cause: str) -> InputError:
        return self._system.roles.error(f"in {label}, {cause}")

    def _species(self, name: str) -> Species:
        return self._system.roles.species(self._model.named(name)[0])

    def _slot(self, name: str) -> int:
        return self._system.maths.slot(self._system.layout.stored[self._species(name).id])

    def _is_counted(self, name: str) -> bool:
        return self._species(name).id in self._system.layout.partition.counted

    def _is_field(self, name: str) -> bool:
        return self._is_counted(name) and self._placement.varies(self._species(name).id)

    def _positions(self, space: str | None, elements: IndexArray | None) -> list[int]:
        found = self._arrays.positions(space, elements) if space else None
        return [] if found is None else np.sort(found).tolist()

    def _kind(self, kind: BodyKind) -> _core.BodyKind:
        holdings = [
            _core.Holding(
                getattr(_core.Seat, h.seat), self._slot(h.id), h.diffusion, h.shortest, h.longest
            )
            for h in kind.holdings
        ]
        space, total = self._arrays.numbers[kind.place], self._slot(kind.name)
        return _core.BodyKind(
            kind.is_raft, space, kind.diameter / 2, kind.diffusion, total, holdings
        )

    def _group(self, group: Group) -> _core.Group:
        kind = self._vesicles.kinds[group.kind]
        return _core.Group(
            kind=self._kinds[group.kind],
            count=group.number,
            elements=self._positions(kind.place, group.elements),
            points=group.points,
            contents=[group.contents.get(holding.id, 0) for holding in kind.holdings],
            is_fixed=group.is_fixed,
        )

    def _subject(self, name: str, label: str) -> int:
        """Returns a holding's number, or else the slot of a species with molecules on faces."""
        if name in self._holdings:
            return self._holdings[name]
        if not self._is_field(name):
            raise self._error(
                label,
                f'"{name}" is clamped throughout or has a rule, so no face has molecules of it to '
                'count or take. Clamp it with a "where", or leave it out with "takes".',
            )
        return self._slot(name)

    def _conditions(self, conditions: Iterable[Condition], label: str) -> list[_core.Condition]:
        return [
            _core.Condition(self._subject(c.species, label), c.least, c.is_required)
            for c in conditions
        ]

    def _target(self, name: str, label: str) -> int:
        """Returns the slot of a free species. What a clamped one is given goes nowhere."""
        species, maths = self._species(name), self._system.maths
        if self._is_counted(name):
            return self._slot(name)
        if not (species.boundary or species.constant):
            raise self._error(
                label,
                f'a rule changes "{name}" too. Make it a boundary species, or remove the rule.',
            )
        return maths.slot(maths.discrete_input())

    def _fate(self, fate: Fate, label: str) -> _core.Fate:
        ends_free = fate.target not in self._holdings
        target = self._target(fate.target, label) if ends_free else self._holdings[fate.target]
        most = _ANY_NUMBER if fate.most is None else fate.most
        return _core.Fate(self._subject(fate.source, label), target, ends_free, fate.chance, most)

    def _size(self, rule: Rule, name: str) -> Node:
        """Returns the volume or area that a partner is spread over, in SI units."""
        system, place = self._system, self._species(name).compartment
        spaces = self._placement.domain.spaces
        if place == rule.membrane and rule.touches:
            if not self._is_field(name):
                raise self._error(
                    rule.label,
                    f'"{name}" is clamped throughout or has a rule, so the reaction needs a '
                    '"distance" within which it acts.',
                )
            place = self._vesicles.kinds[rule.kind or ""].place
        if place in spaces:
            return system.maths.constant(float(spaces[place].sizes.sum()))
        unit = self._model.unit_of(place)
        metres = unit and (convert(1.0, unit, METRE**3) or convert(1.0, unit, METRE**2))
        if not metres:
            raise self._error(rule.label, f'"{place}" has no unit of size. Give one in [units].')
        return system.maths.scaled(metres, system.now.symbol(place))

    def _coefficient(self, rule: Rule) -> Node:
        system, m = self._system, self._system.maths
        node = m.scaled(rule.scale, system.now.symbol(rule.constant))
        for position, name in enumerate(rule.partners):
            node, species = m.divide(node, self._size(rule, name)), self._species(name)
            if not self._is_counted(name):
                count = m.scaled(system.counting.molecules(species), system.now.amount(species))
                node = m.multiply(node, count)
            elif not self._is_field(name):
                taken = m.constant(rule.partners[:position].count(name))
                left = m.subtract(system.layout.stored[species.id], taken)
                node = m.multiply(node, m.apply("max", left, ZERO))
        uneven = {*system.layout.fields, *(setting.id for setting in self._placement.initial)}
        inputs = set(m.graph.inputs([node]))
        for id in sorted(id for id in uneven if system.layout.stored.get(id) in inputs):
            raise self._error(
                rule.label,
                f'a partner depends on "{id}", which varies in space but is no count of molecules '
                "there. Use a species that only reactions, diffusion and clamps change.",
            )
        if cause := self._missing.cause(node):
            raise self._error(rule.label, f"{cause}.")
        return node

    def _amounts(self, names: Sequence[str]) -> list[tuple[int, int]]:
        return [(self._holdings[name], count) for name, count in Counter(names).items()]

    def _rule(self, rule: Rule) -> _core.Rule:
        maths, label = self._system.maths, rule.label
        self.coefficients.append(coefficient := self._coefficient(rule))
        changes = Counter(rule.released)
        changes.subtract(rule.partners)
        return _core.Rule(
            action=getattr(_core.Action, rule.action),
            kind=self._kinds.get(rule.kind or "", _core.NONE),
            other_kind=self._kinds.get(rule.other_kind or "", _core.NONE),
            coefficient=maths.graph.compile([coefficient]),
            moves=bool(maths.varies(coefficient) & CONTINUOUS),
            conditions=self._conditions(rule.conditions, label),
            other_conditions=self._conditions(rule.other_conditions, label),
            motion=rule.motion,
            tally=self._slot(rule.name) if rule.name else None,
            reactants=[
                _core.Reactant(self._holdings[old], self._holdings[new] if new else _core.NONE)
                for old, new in rule.reactants
            ],
            consumed=self._amounts(rule.consumed),
            produced=self._amounts(rule.produced),
            partners=sorted(map(self._slot, filter(self._is_field, rule.partners))),
            changes=[(self._target(name, label), n) for name, n in changes.items() if n],
            is_flat=rule.is_flat,
            membrane=self._arrays.numbers[rule.membrane] if rule.membrane else _core.NONE,
            touches=rule.touches,
            distance=rule.distance,
            faces=self._positions(rule.membrane, rule.faces),
            fates=[self._fate(fate, label) for fate in rule.fates],
        )

    def _route(self, route: Route) -> _core.Route:
        path, label = self._vesicles.paths[route.path], f"[path.{route.path}]"
        place = self._vesicles.kinds[route.kind].place
        for first, second in path.branches:
            # A branch may end on a wall, and may run along the edges of elements.
            start, end = path.points[first], path.points[second]
            inward, aside = 1e-4 * (end - start), 1e-7 * np.linalg.norm(end - start) * _ASKEW
            if not self._walls[place].contains(start + inward + aside, end - inward + aside):
                unit = self._placement.domain.unit
                a, b = (", ".join(f"{x:.6g}" for x in point / unit) for point in (start, end))
                raise self._error(
                    label,
                    f'the branch from [{a}] to [{b}] leaves "{place}", where "{route.kind}" is. '
                    "Move its points, or add some that lead round the obstacle.",
                )
        ends = zip(path.branches.tolist(), path.weights.tolist(), strict=True)
        return _core.Route(
            number=list(self._vesicles.paths).index(route.path),
            kind=self._kinds[route.kind],
            points=path.points.tolist(),
            branches=[_core.Branch(first, second, weight) for (first, second), weight in ends],
            entries=route.entries,
            step=route.step,
            dwells=route.dwells,
            conditions=self._conditions(route.conditions, label),
        )
