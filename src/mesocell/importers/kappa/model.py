"""Makes a model of the statements of Kappa files."""

import graphlib
from collections import defaultdict
from collections.abc import Mapping

from mesocell.errors import listing
from mesocell.importers.kappa.interventions import Assignments, Interventions
from mesocell.importers.kappa.parser import ANALYSES
from mesocell.importers.kappa.patterns import PatternReader
from mesocell.importers.kappa.rates import RuleTranslator
from mesocell.importers.kappa.rules import RuleReader
from mesocell.importers.kappa.signatures import read_signatures
from mesocell.importers.kappa.symbols import Symbols, apply, constant_value, sum_of
from mesocell.importers.kappa.syntax import Statements, Term
from mesocell.importers.kappa.tokens import KappaError
from mesocell.ir.maths.expression import ONE, ZERO, Expression, Number, Symbol, symbols
from mesocell.ir.maths.units import ITEM
from mesocell.ir.model import Compartment, Formula, Model, ModelUnits, Naming, Parameter, Species
from mesocell.ir.model.patterns import completed, components, name_of
from mesocell.ir.model.rules import Agent, Pattern, RuleSet
from mesocell.notices import notify


class KappaReader:
    """Builds a `Model` with a rule set from the parsed statements of Kappa files."""

    def __init__(self, found: Statements) -> None:
        self._found = found
        self._signatures = read_signatures(found)
        patterns = PatternReader(self._signatures)
        self._rule_reader = RuleReader(found, patterns)
        self._symbols = Symbols(found, patterns)
        self._name_updated_rates()
        self._definitions = {
            id: self._symbols.formula(term) for id, term in self._symbols.variables.items()
        }
        self._updated: dict[str, tuple[str, str] | None] = {}
        self._defaults: dict[str, str] = {}  # what is set in the place of an updated formula
        self._dynamic = self._find_dynamic()

    def _name_updated_rates(self) -> None:
        """Makes the rate of each rule that `$UPDATE` names a variable with that rule's label."""
        found, variables = self._found, self._symbols.variables
        effects = [e for mod in found.interventions for e in mod.effects]
        targets = {e.target.text for e in effects if e.action.kind == "$UPDATE" and e.target}
        for i, rule in enumerate(found.rules):
            first, name = rule.rates[0], rule.start
            if rule.label in targets and rule.label not in variables and first.rate:
                variables[rule.label], self._symbols.places[rule.label] = first.rate, name
                rates = first._replace(rate=Term("variable", name)), *rule.rates[1:]
                found.rules[i] = rule._replace(rates=rates)

    def _find_dynamic(self) -> set[str]:
        """Returns the symbols whose values depend on the mixture."""
        needs = {id: symbols(formula) for id, formula in self._definitions.items()}
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            names = [f"'{name}'" for name in reversed(error.args[1])]
            raise KappaError(
                self._symbols.places[error.args[1][-1]],
                f"the variables are circular: {' needs '.join(names)}. Break the circle.",
            ) from None
        dynamic: set[str] = set()
        for id in order:
            if id not in needs or dynamic.intersection(needs[id]):
                dynamic.add(id)
        return dynamic

    def model(self, id: str) -> Model:
        found, names = self._found, self._symbols
        translator = RuleTranslator(self._rule_reader, names, self._definitions)
        rules = [rule for text in found.rules for rule in translator.rules(text)]
        mods = Interventions(found.interventions, names, translator.rules, self._update)
        complexes, amounts = self._start()
        shown = [self._plotted(text, term) for text, term in found.plots]
        for id_ in translator.fixed.intersection(self._updated):
            raise KappaError(names.places[id_], "it gives a distance, so $UPDATE cannot change it.")
        compartment, ids = names.unused("cell"), [*complexes, *names.tokens.values()]
        for clash in names.places.keys() & ids:
            raise KappaError(names.places[clash], "a token or an agent has this name. Rename it.")
        starts = {id: amounts.get(id, ZERO) for id in ids}
        parameters, formulas = self._variables()
        rule_set = RuleSet(
            self._signatures,
            tuple(rules),
            complexes,
            tuple(names.tokens.values()),
            {id: pattern for pattern, id in names.counts.items()},
            mods.requests,
            mods.reports,
            frozenset(mods.reporting),
            names.firings,
            mods.halt,
        )
        self._note_omissions()
        return Model(
            id,
            (Compartment(compartment, 1.0),),
            tuple(
                Species(id, compartment, constant_value(x), means_amount=True)
                for id, x in starts.items()
            ),
            (*parameters, *names.hidden.values()),
            initial_assignments=tuple(
                Formula(x, id) for id, x in starts.items() if constant_value(x) is None
            ),
            assignment_rules=tuple(formulas),
            events=tuple(mods.events),
            units=ModelUnits(extent=ITEM, substance=ITEM),
            rule_set=rule_set,
            naming=Naming(
                tuple(dict.fromkeys(shown or ids)),
                tuple(names.variables),
                self._aliases(complexes, amounts),
                frozenset(self._definitions.keys() - self._dynamic),
                frozenset(translator.fixed),
                frozenset([*ids, *self._definitions, *names.hidden]),
            ),
        )

    def _update(self, id: str, value: Expression) -> Assignments:
        """Returns the assignments that set a variable.

        A variable with a formula follows it until it is given a value.
        """
        if id not in self._updated:
            hide, is_plain = self._symbols.hide, isinstance(self._definitions[id], Number)
            self._updated[id] = None if is_plain else (hide(f"{id} value"), hide(f"{id} is set"))
        parts = self._updated[id]
        return {parts[0]: value, parts[1]: ONE} if parts else {id: value}

    def _variables(self) -> tuple[list[Parameter], list[Formula]]:
        parameters, formulas = [], []
        for id, parts in self._updated.items():
            if parts:
                own = self._defaults[id] = self._symbols.unused(f"{id} at first")
                self._definitions[own] = self._definitions[id]
                self._definitions[id] = apply("piecewise", *map(Symbol, (*parts, own)))
                self._dynamic.update([id, own] if id in self._dynamic else [id])
        for id, formula in self._definitions.items():
            value = constant_value(formula)
            is_constant = value is not None and id not in self._updated
            parameters.append(Parameter(id, value, constant=is_constant))
            if value is None:
                formulas.append(Formula(formula, id))
        return parameters, formulas

    def _plotted(self, text: str, term: Term) -> str:
        formula = self._symbols.formula(term)
        if isinstance(formula, Symbol) and formula.id == text:
            return text
        if self._definitions.get(text) == formula:
            return text
        id = self._symbols.unused(text)
        self._definitions[id] = formula
        self._dynamic.add(id)
        return id

    def _start(self) -> tuple[dict[str, Pattern], dict[str, Expression]]:
        """Returns the complexes, which include each free agent, and the amounts from `%init`."""
        signatures = self._signatures
        complexes: dict[str, Pattern] = {}
        terms: dict[str, list[Expression]] = defaultdict(list)
        for term, agents in self._found.agents_at_start:
            amount = self._initial(term)
            if (value := constant_value(amount)) is not None and not 0 <= value < 2**53:
                raise KappaError(term.token, f"there cannot be {value:g} agents. Mend the number.")
            if value is None or value % 1:  # KaSim rounds up
                amount = apply("ceiling", amount)
            for complex, _ in components(self._rule_reader.mixture(agents)):
                complexes[id := name_of(complex, signatures)] = complex
                terms[id].append(amount)
        for term, token in self._found.tokens_at_start:
            terms[self._symbols.token(token)].append(self._initial(term))
        for type in signatures:
            complexes.setdefault(f"{type}()", (completed(Agent(type), signatures),))
        return complexes, {id: sum_of(each) for id, each in terms.items()}

    def _initial(self, term: Term) -> Expression:
        amount = self._symbols.formula(term)
        if any(id in self._dynamic or id not in self._definitions for id in symbols(amount)):
            raise KappaError(
                term.token, "an initial amount cannot read agents or tokens. Use a variable."
            )
        return amount

    def _aliases(
        self, complexes: Mapping[str, Pattern], amounts: Mapping[str, Expression]
    ) -> dict[str, tuple[str, ...]]:
        """Returns the ids that plain names stand for.

        An agent's name means it alone, as `%init` gives it.
        """
        forms = defaultdict(list)
        for id, (agent, *others) in complexes.items():
            if not others and id in amounts:
                forms[agent.type].append(id)
        agents = {type: tuple(forms[type] or [f"{type}()"]) for type in self._signatures}
        tokens = {name: (id,) for name, id in self._symbols.tokens.items()}
        return tokens | agents | {name: (id,) for name, id in self._defaults.items()}

    def _note_omissions(self) -> None:
        found = self._found
        actions = [e.action.kind for mod in found.interventions for e in mod.effects]
        if analyses := [action for action in ANALYSES if action in actions]:
            notify(
                f"{', '.join(analyses)}: this asks for an output of KaSim's that mesocell does "
                "not make. The run is the same without it."
            )
        if found.settings:
            notify(
                f"%def {listing(dict.fromkeys(s.text for s in found.settings))}: KaSim's settings "
                "are not used. Give options instead. Time starts at zero."
            )
        if guessed := self._rule_reader.guessed:
            notify(
                "an agent is made without a state, and no %agent gives a default. It gets the "
                f"first that the file names: {listing(guessed)}."
            )
