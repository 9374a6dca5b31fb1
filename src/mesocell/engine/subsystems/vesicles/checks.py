"""Finds what is wrong with vesicles and rafts before a run, and the value to use instead.

Most limits are those of Hepburn et al. (2024), "Sources of error".
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mesocell.errors import InputError, listing, suggestion
from mesocell.geometry.elements import regular_edges
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.maths.quantities import convert
from mesocell.ir.maths.units import Unit
from mesocell.ir.model import Model, Parameter
from mesocell.ir.model.vesicles import BodyKind, Vesicles
from mesocell.notices import WarningText

SMALLEST_ELEMENT = 20e-9
#: The 95th percentile of the chi-square distribution with three degrees of freedom.
_LONG_STEP = 7.8147
#: Dropping equal balls or discs at random fills no more than this.
_JAMMED = {3: 0.384, 2: 0.547}
#: The most meetings with other vesicles that one step may have, on average.
_MOST_MEETINGS = 0.2
_OUTLYING = 1e5
_MOST_HOPS = 1e6


def _rounded_down(value: float) -> str:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return f"{math.floor(value / unit) * unit:.2g}"


def _nm(metres: float) -> str:
    return f"{1e9 * metres:,.0f} nm" if metres > 1e-7 else f"{1e9 * metres:.3g} nm"


class VesicleChecks:
    """Lists the notices about a model's vesicles, and raises InputError for what cannot run."""

    def __init__(self, model: Model, vesicles: Vesicles, domain: Domain) -> None:
        self._model, self._vesicles, self._domain = model, vesicles, domain
        self._step = vesicles.step
        self._balls = [kind for kind in vesicles.kinds.values() if not kind.is_raft]

    def notices(self) -> list[str]:
        self._check_work()
        found = [notice for kind in self._vesicles.kinds.values() for notice in self._size(kind)]
        self._check_packing()
        for kind in self._balls:
            found += [
                *self._steps(kind),
                *self._refusals(kind),
                *self._surface_steps(kind),
                *self._links(kind),
            ]
        for place in dict.fromkeys(kind.place for kind in self._balls):
            found += self._fineness(place)
        return [*found, *self._outliers(), *self._unconsumed()]

    def _error(self, label: str, cause: str) -> InputError:
        return InputError(f"{self._model.label}: in {label}, {cause}")

    def _shorter(self, step: float) -> str:
        return f'Use vesicle_dt = "{_rounded_down(step)} {self._model.units.time}" or less.'

    def _size(self, kind: BodyKind) -> Iterator[str]:
        space = self._domain.spaces[kind.place]
        used = np.zeros(len(self._domain.points), bool)
        used[np.asarray(space.corners)] = True
        widths = np.ptp(self._domain.points[used], axis=0)
        width = float(np.linalg.norm(widths) if kind.is_raft else widths.min())
        if kind.diameter < width:
            return
        cause = (
            f"its diameter of {_nm(kind.diameter)} is more than the {_nm(width)} across "
            f'"{kind.place}". Check its unit and that of the geometry, or use under {_nm(width)}.'
        )
        if not kind.is_raft and any(group.kind == kind.name for group in self._vesicles.groups):
            raise self._error(f"[vesicle.{kind.name}]", cause)
        yield WarningText(f"{kind.name}: {cause}")

    def _check_packing(self) -> None:
        filled: dict[str, float] = defaultdict(float)
        for group in self._vesicles.groups:
            kind = self._vesicles.kinds[group.kind]
            space, d = self._domain.spaces[kind.place], kind.diameter
            each = math.pi * (d**2 / 4 if kind.is_raft else d**3 / 6) / space.sizes.sum()
            before, filled[kind.place] = (
                filled[kind.place],
                filled[kind.place] + group.number * each,
            )
            if filled[kind.place] > 1 and group.number > 1:
                most = max(int((_JAMMED[space.dimensions] - before) / each), 0)
                raise self._error(
                    group.label,
                    f"{group.number:,} {kind.shape}s do not fit: they would fill "
                    f'{filled[kind.place]:.0%} of "{kind.place}". Use fewer than {most + 1:,}, '
                    "or a smaller diameter.",
                )

    def _check_work(self) -> None:
        """Refuses a step that would take for ever, as one with a mistaken unit would."""
        for route in self._vesicles.routes:
            if (steps := self._step / sum(route.dwells)) > _MOST_HOPS:
                raise self._error(
                    f"[path.{route.path}]",
                    f"a motor takes {steps:.2g} steps in one vesicle_dt. Check the units of "
                    '"speed" and "step".',
                )
        for kind in self._vesicles.kinds.values():
            hops = 4 * kind.diffusion * self._step / self._domain.spaces[kind.place].sizes.mean()
            if kind.is_raft and hops > _MOST_HOPS:
                raise self._error(
                    f"[raft.{kind.name}]",
                    f'it crosses some {hops:.1g} faces in one vesicle_dt. Check "diffusion".',
                )

    def _steps(self, kind: BodyKind) -> Iterator[str]:
        if kind.diffusion == 0:
            return
        gap = kind.diameter + min(k.diameter for k in self._balls if k.place == kind.place)
        if (longest := gap**2 / (2 * kind.diffusion * _LONG_STEP)) < self._step:
            yield WarningText(
                f"{kind.name}: over 5% of its steps are longer than {_nm(gap)}, and can jump over "
                f"another vesicle. {self._shorter(longest)}"
            )
        radius = np.cbrt(3 / (4 * math.pi) * self._domain.spaces[kind.place].sizes.mean())
        meets = any(
            kind.name in (rule.kind, rule.other_kind) and (rule.partners or rule.action == "bind")
            for rule in self._vesicles.rules
        )
        if meets and (longest := radius**2 / (15 * kind.diffusion)) < self._step:
            yield WarningText(
                f"{kind.name}: it leaves an element in less than one step (r²/15D), so it uses up "
                "slow partners there and reacts too seldom, by a factor of up to "
                f"{self._step / longest:.2g}. {self._shorter(longest)}"
            )

    def _refusals(self, kind: BodyKind) -> Iterator[str]:
        """Warns if a kind is so crowded that many of its steps are refused.

        A step that ends in another vesicle is lost, where a true path would have slid past.
        """
        kinds, volume = self._vesicles.kinds, self._domain.spaces[kind.place].sizes.sum()
        cross_section = sum(
            group.number * math.pi / 4 * (kind.diameter + kinds[group.kind].diameter) ** 2
            for group in self._vesicles.groups
            if kinds[group.kind].place == kind.place and group.number > (group.kind == kind.name)
        )
        mean_step = 4 * math.sqrt(kind.diffusion * self._step / math.pi)
        if (meetings := cross_section * mean_step / volume) > _MOST_MEETINGS:
            yield WarningText(
                f"{kind.name}: it is so crowded that some {-math.expm1(-meetings):.0%} of its "
                "steps are lost, and it diffuses too slowly. "
                + self._shorter(self._step * (_MOST_MEETINGS / meetings) ** 2)
            )

    def _surface_steps(self, kind: BodyKind) -> Iterator[str]:
        crossing = [h for h in kind.holdings if 4 * h.diffusion * self._step > kind.diameter**2]
        if crossing:
            longest = kind.diameter**2 / (4 * max(holding.diffusion for holding in crossing))
            yield (
                f"{listing(h.id for h in crossing)}: it diffuses across its vesicle in one step, "
                f"so each step puts it anywhere. Check its unit. {self._shorter(longest)}"
            )

    def _links(self, kind: BodyKind) -> Iterator[str]:
        size = float(np.median(regular_edges(self._domain.spaces[kind.place].sizes)))
        for holding in kind.holdings:
            if holding.seat == "link" and holding.shortest > size / 2:
                yield WarningText(
                    f"{holding.id}: a link forms inside one element, and few of {_nm(size)} can "
                    f"hold its least length. Use a least length under {_nm(size / 2)}, or elements "
                    f"over {_nm(2 * holding.shortest)}."
                )

    def _fineness(self, place: str) -> Iterator[str]:
        sizes = regular_edges(self._domain.spaces[place].sizes)
        if (share := float(np.mean(sizes < SMALLEST_ELEMENT))) >= 0.1:
            yield WarningText(
                f'{share:.0%} of the elements of "{place}" are under {_nm(SMALLEST_ELEMENT)}, so '
                "reactions between two molecules run slow. Check the unit of the geometry, or use "
                "elements of 25 nm or more."
            )

    def _outliers(self) -> Iterator[str]:
        """Warns of a constant that is far from all others of its dimensions."""
        model = self._model
        ids = [rule.constant for rule in self._vesicles.rules]
        ids += [p.id for r in model.reactions for p in r.parameters if ".k" in p.id]
        alike: dict[Unit, dict[str, float]] = {}
        for id in dict.fromkeys(ids):
            if isinstance(p := model.symbols[id], Parameter) and p.unit and p.value:
                unit = next((u for u in alike if convert(1.0, p.unit, u)), p.unit)
                alike.setdefault(unit, {})[id] = convert(abs(p.value), p.unit, unit) or 0.0
        for unit, values in alike.items():
            ranked = sorted(values, key=values.__getitem__)
            for id, nearest in (ranked[:2], ranked[:-3:-1]) if len(ranked) > 2 else ():
                if not 1 / _OUTLYING < values[id] / values[nearest] < _OUTLYING:
                    usual = np.median([value for other, value in values.items() if other != id])
                    yield (
                        f"{id}: at {values[id]:.3g} {unit}, it is far from every other constant of "
                        f"its order. Check its unit: the others are near {usual:.3g}."
                    )

    def _unconsumed(self) -> Iterator[str]:
        model, rules = self._model, self._vesicles.rules
        made = {model.named(n)[0] for rule in rules if not rule.fates for n in rule.outputs}
        conditions = [c for r in rules for c in r.conditions + r.other_conditions]
        conditions += [c for route in self._vesicles.routes for c in route.conditions]
        names = [name for rule in rules for name in rule.inputs] + [c.species for c in conditions]
        used = {model.named(name)[0] for name in names}
        for r in model.reactions:
            made |= {p.species for p in r.products}
            used |= {p.species for p in r.reactants + r.modifiers}
            if r.reversible:
                used |= {p.species for p in r.products}
        held = {s.id for s in model.species if s.boundary or s.constant}
        if ids := sorted(made - used - held - model.tallies):
            yield (
                f"{listing(ids)}: made, but nothing consumes it.{suggestion(ids[0], used)} If it "
                f'should not pile up, add a reaction such as "{ids[0]} ->".'
            )
