"""Expands rules into the reactions between all the complexes that they can reach."""

import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from mesocell.allocation import collector_paused
from mesocell.engine.subsystems.rules.grammar import Grammar, rates_of
from mesocell.errors import InputError
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol, symbols, walk
from mesocell.ir.maths.units import ITEM
from mesocell.ir.model import Event, Formula, Model, Participant, Reaction, Species
from mesocell.ir.model.patterns import components, making, name_of
from mesocell.ir.model.rewriting import formulas_of, measured
from mesocell.ir.model.rules import Pattern, Rule, RuleSet
from mesocell.native import _core
from mesocell.notices import notify

MOST_SPECIES = 5000
#: The reactions, and the agents in one complex, that are allowed for each allowed species.
_REACTIONS, _AGENTS = 40, 1 / 50
_USE_SSA = "Use --solver ssa without a geometry, which needs no list of species."


class _Step(NamedTuple):
    """Holds one reaction that a rule makes between particular complexes."""

    reactants: tuple[str, ...]
    products: tuple[str, ...]
    #: The number of embeddings into one ordered choice of the reactants' molecules.
    ways: int


class _Network(NamedTuple):
    """Holds the complexes that a rule set can reach, and the reactions of each rule on them."""

    complexes: dict[str, Pattern]
    steps: list[tuple[Rule, Expression, list[_Step]]]
    #: The reactions of each intervention's rule, keyed by the parameter that requests it.
    requests: dict[str, list[_Step]]
    counts: dict[str, Counter[str]]


@functools.lru_cache(maxsize=2)
def _network(rule_set: RuleSet, most: int) -> _Network | str:
    """Returns the network of a rule set, or else the reason why there is none."""
    grammar, anywhere = Grammar(rule_set.signatures), _core.Reach(0, None)
    rates = [(rule, x, reach) for rule in rule_set.rules for _, x, reach in rates_of(rule)]
    seeds = [making(id, complex) for id, complex in rule_set.complexes.items()]
    uses = [(grammar.rule(rule), reach) for rule, _, reach in rates]
    uses += [(grammar.rule(rule), anywhere) for rule in (*rule_set.requests.values(), *seeds)]
    patterns = {id: grammar.pattern(pattern) for id, pattern in rule_set.counts.items()}
    largest = max((len(complex) for complex in rule_set.complexes.values()), default=0)
    limits = most, _REACTIONS * most, max(int(_AGENTS * most), 100, largest)
    try:
        limit, forms, reactions, embeddings = _core.expand_rules(grammar.build(), uses, *limits)
    except _core.RuleFailure as failure:
        type, site = grammar.ports[int(failure.args[3])]
        return f'a rule can take the counter "{site}" of "{type}" past its largest value'
    if limit:
        what = ("species", "reactions", "agents in one complex")[limit - 1]
        return f"the network may be unbounded: it passes the limit of {limits[limit - 1]:,} {what}"
    complexes = [components(grammar.complex(form))[0][0] for form in forms]
    known = {complex: id for id, complex in rule_set.complexes.items()}
    ids = [known.get(complex) or name_of(complex, rule_set.signatures) for complex in complexes]
    steps: list[list[_Step]] = [[] for _ in uses]
    for (use, *sides), ways in reactions:
        reactants, products = (tuple(ids[i] for i in side) for side in sides)
        steps[use].append(_Step(reactants, products, ways))
    return _Network(
        dict(zip(ids, complexes, strict=True)),
        [(rule, rate, own) for (rule, rate, _), own in zip(rates, steps, strict=False)],
        dict(zip(rule_set.requests, steps[len(rates) :], strict=False)),
        {id: Counter(ids[i] for i in embeddings[number]) for id, number in patterns.items()},
    )


@collector_paused()
def expanded(model: Model, most_species: int = MOST_SPECIES) -> Model:
    """Returns the model with reactions in place of its rules. Its symbols keep their ids."""
    if (rule_set := model.rule_set) is None:
        return model
    try:
        network = _network(rule_set, most_species)
        if isinstance(network, str):
            raise InputError(network)
        return _Expander(model, rule_set, network).model()
    except InputError as error:
        raise InputError(
            f"{model.label}: the rules cannot be expanded into reactions: {error}. {_USE_SSA}"
        ) from None


def expanded_for_space(model: Model) -> tuple[Model, dict[str, set[str]]]:
    """Returns the expanded model for a geometry, and the types of agent in each species."""
    rule_set, known = model.rule_set, len(model.source.notices)
    assert rule_set is not None
    model = expanded(model)
    species = {s.id for s in model.species} & model.naming.hidden
    if any(f.target in species for event in model.events for f in event.assignments):
        raise InputError(
            "an intervention changes agents or tokens, and does not say where in the geometry. "
            "Remove the [geometry], or use `Simulation.at` between runs in its place."
        )
    notify(*model.source.notices[known:])
    network = _network(rule_set, MOST_SPECIES)
    assert isinstance(network, _Network)
    return model, {id: {a.type for a in agents} for id, agents in network.complexes.items()}


def _times(*factors: Expression) -> Expression:
    kept = tuple(factor for factor in factors if factor != Number(1.0)) or (Number(1.0),)
    return Apply("times", kept) if kept[1:] else kept[0]


def _unrounded(amount: Expression) -> Expression:
    """Takes the rounding off an initial number, which need be whole only where it is counted."""
    if not isinstance(amount, Apply) or amount.operator not in ("ceiling", "plus"):
        return amount
    operands = tuple(map(_unrounded, amount.operands))
    return operands[0] if amount.operator == "ceiling" else Apply("plus", operands)


class _Expander:
    """Rewrites a model with the species and reactions of its rules' network."""

    def __init__(self, model: Model, rule_set: RuleSet, network: _Network) -> None:
        self._model, self._set, self._network = model, rule_set, network
        self._given = {s.id: s for s in model.species if s.id in rule_set.complexes}
        self._events = [self._event(e) for e in model.events if e.id not in rule_set.reporting]
        self._sources: dict[str, list[Expression]] = defaultdict(list)
        for f in (*model.assignment_rules, *(f for e in self._events for f in e.assignments)):
            self._sources[f.target].append(f.expression)
        self._taken, self._numbers = set(model.symbols), itertools.count(1)
        self._varying: list[Formula] = []

    def model(self) -> Model:
        model, rule_set, network = self._model, self._set, self._network
        reactions = [r for steps in network.steps for r in self._reactions(*steps)]
        locations = {rule_set.complexes[id][0].type: s.compartment for id, s in self._given.items()}
        new = [
            Species(id, locations[complex[0].type], 0.0, means_amount=True, unit=ITEM)
            for id, complex in network.complexes.items()
            if id not in self._given
        ]
        notices = model.source.notices
        if any(report.file or report.line for report in rule_set.reports.values()):
            notices += ("snapshots and $PRINT are recorded only by ssa, without a geometry.",)
        if rule_set.halt:
            notices += ("once $STOP has acted, nothing reacts, and later rows keep that state.",)
        counts = (Formula(self._total(weights), id) for id, weights in network.counts.items())
        result = replace(
            model,
            species=(*model.species, *new),
            naming=replace(model.naming, hidden=model.naming.hidden | {s.id for s in new}),
            reactions=(*model.reactions, *reactions),
            initial_assignments=tuple(
                replace(f, expression=_unrounded(f.expression))
                if f.target in rule_set.complexes and f.target in model.naming.hidden
                else f
                for f in model.initial_assignments
            ),
            assignment_rules=(*model.assignment_rules, *counts, *self._varying),
            events=tuple(self._events),
            rule_set=None,
            source=replace(model.source, notices=notices),
        )
        if any(rule_set.firings in symbols(f.expression) for f in formulas_of(result)):
            raise InputError(
                "[E], and an intervention that repeats without an alarm, need single events"
            )
        return result

    def _molecules(self, id: str) -> float:
        """Returns the molecules in one unit of a species. A shared one has the other model's."""
        unit = self._model.unit_of(id) if id in self._given else None
        return (unit.molecules() if unit else None) or 1.0

    def _count(self, id: str) -> Expression:
        if id not in self._given:
            return Symbol(id)
        return _times(Number(self._molecules(id)), measured(self._given[id], self._model, False))

    def _total(self, weights: Mapping[str, int]) -> Expression:
        terms = tuple(_times(Number(float(n)), self._count(id)) for id, n in weights.items())
        return Apply("plus", terms) if terms[1:] else terms[0] if terms else Number(0.0)

    def _is_infinite(self, rate: Expression) -> bool:
        """Tells whether a rate is infinite, or an intervention can make it so."""
        pending, seen = [rate], set[str]()
        for part in (part for formula in pending for part in walk(formula)):
            if isinstance(part, Symbol) and part.id not in seen:
                seen.add(part.id)
                pending += self._sources.get(part.id, ())
                part = Number(getattr(self._model.symbols.get(part.id), "value", None) or 0)
            if isinstance(part, Number) and part.value == math.inf:
                return True
        return False

    def _unused(self, stem: str) -> str:
        id = stem
        while id in self._taken:
            id += "_"
        self._taken.add(id)
        return id

    def _reactions(self, rule: Rule, rate: Expression, steps: list[_Step]) -> Iterable[Reaction]:
        if steps and self._is_infinite(rate):
            raise InputError(f"{rule.name} has an infinite rate")
        running = [Apply("minus", (Number(1.0), Symbol(self._set.halt)))] if self._set.halt else []
        for reactants, products, ways in steps:
            if reactants == products and not rule.tokens:
                continue
            id = self._unused(f"{rule.label or 'reaction'}_{next(self._numbers)}")
            left, right = (
                [Participant(s, n / self._molecules(s)) for s, n in Counter(side).items()]
                for side in (reactants, products)
            )
            for token, change in rule.tokens:
                if isinstance(change, Number):
                    (left if change.value < 0 else right).append(
                        Participant(token, abs(change.value))
                    )
                else:
                    self._varying.append(Formula(change, self._unused(f"{id}_change")))
                    right.append(Participant(token, None, self._varying[-1].target, False))
            law = _times(*running, Number(float(ways)), rate, *map(self._count, reactants))
            yield Reaction(id, tuple(left), tuple(right), Formula(law))

    def _event(self, event: Event) -> Event:
        assignments = []
        for formula in event.assignments:
            is_request = formula.target in self._set.requests
            assignments += self._applied(formula) if is_request else [formula]
        return replace(event, assignments=tuple(assignments))

    def _applied(self, request: Formula) -> list[Formula]:
        """Turns an intervention's rule into event assignments.

        That works only where nothing is left to chance: one outcome, or every match is used up.
        """
        rule, steps = self._set.requests[request.target], self._network.requests[request.target]
        sources = [id for step in steps for id in step.reactants]
        uses_all = request.expression == Number(math.inf) or (
            isinstance(request.expression, Symbol)
            and [self._set.counts.get(request.expression.id)]
            == [p for p, _ in components(rule.before)]
        )
        if (
            len(components(rule.before)) > 1
            or (steps[1:] and not (uses_all and len(set(sources)) == len(steps)))
            or any(id in step.products for step in steps for id in sources)
            or (len(steps) > 1 and any(not isinstance(x, Number) for _, x in rule.tokens))
        ):
            raise InputError(f"{rule.name} picks among complexes at random")
        if any(self._count(id) != Symbol(id) for s in steps for id in s.reactants + s.products):
            raise InputError(f"{rule.name} changes a species that another model shares")
        changes: dict[str, list[Expression]] = defaultdict(list)
        for reactants, products, _ in steps:
            times: Expression = Apply("max", (Apply("ceiling", (request.expression,)), Number(0.0)))
            for id in reactants:
                times = Symbol(id) if uses_all else Apply("min", (times, Symbol(id)))
                changes[id].append(Apply("minus", (times,)))
            for id, change in (*((id, Number(1.0)) for id in products), *rule.tokens):
                changes[id].append(_times(change, times))
        return [Formula(Apply("plus", (Symbol(id), *terms)), id) for id, terms in changes.items()]
