"""What a symbol means: now, at the start, a delay ago, or just after an event."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from mesocell.engine.codegen.graph import ONE, ZERO, Node
from mesocell.engine.lowering.formulas.expressions import FormulaError, Frame, Scope
from mesocell.engine.lowering.formulas.switches import Kind, Steps
from mesocell.engine.lowering.translation import Translator
from mesocell.errors import suggestion
from mesocell.ir.maths.expression import Expression
from mesocell.ir.model import Model, Participant, Quantity, Reaction, Species


class ModelScope(Scope):
    """Reads a model's symbols now, from their slots. Subclasses read them from elsewhere."""

    def __init__(self, translator: Translator, steps: Steps, time: Node | None = None) -> None:
        self.translator, self.steps = translator, steps
        self.maths, self.roles, self.layout = translator.maths, translator.roles, translator.layout
        self.model = translator.roles.model
        self.time = translator.layout.time if time is None else time
        self.lag = ZERO
        self._nodes: dict[str, Node] = {}
        self._earlier: dict[tuple[Node, Steps], tuple[ModelScope, ModelScope, Node]] = {}

    def formula(self, expression: Expression, place: str, may_draw: bool = False) -> Node:
        return self.translator.formula(expression, self, place, may_draw)

    def uniform(self, distribution: str) -> Node:
        return self.translator.uniform(distribution)

    def symbol(self, id: str) -> Node:
        node = self._nodes.get(id)
        if node is None:
            element = self.model.symbols.get(id)
            if element is None:
                hint = suggestion(id, self.model.symbols) or " Declare it, or mend the formula."
                raise FormulaError(f'uses "{id}", which the model does not define.{hint}')
            node = self._nodes[id] = self._resolve(element)
        return node

    def _define(self, name: str, resolve: Callable[[], Node]) -> Node:
        def remember() -> Node:
            self._nodes[name] = resolve()
            return self._nodes[name]

        return self._nodes[name] if name in self._nodes else self.translator.define(name, remember)

    def _defined_by(self, id: str, expression: Expression, place: str) -> Node:
        return self._define(id, lambda: self.formula(expression, f'{place} "{id}"'))

    def _resolve(self, element: Quantity | Reaction) -> Node:
        id = element.id
        if isinstance(element, Reaction):
            if element.rate is not None:
                return self._defined_by(id, element.rate.expression, "the rate law of reaction")
            way_out = (
                "For flux balance, use --solver fba" if self.model.flux_problem else "Give it one"
            )
            return self.layout.missing_value(
                f'reaction "{id}" has no rate law, so it cannot be simulated in time. {way_out}'
            )
        if id in self.roles.assigned:
            return self._defined_by(id, self.roles.assigned[id], "the assignment rule for")
        if isinstance(element, Species):
            return self.amount(element) if element.means_amount else self.concentration(element)
        return self._stored(element)[0]

    def _read(self, slot: Node, id: str) -> Node:
        return slot

    def _stored(self, element: Quantity) -> tuple[Node, bool]:
        """Returns the value of a symbol that has a slot, and whether it is a concentration."""
        layout = self.layout
        node = self._read(layout.stored[element.id], element.id)
        if not isinstance(element, Species):
            return node, False
        if element.id in layout.partition.counted:
            return self.maths.divide(
                node, self.maths.constant(layout.partition.counted[element.id])
            ), False
        if layout.extents and element.id in self.roles.changes:
            moved = self.change(element, lambda r: self._extent(r.id))
            node = self.maths.add(node, moved)
        return node, layout.holds_concentration(element)

    def _extent(self, id: str) -> Node | None:
        return self._read(self.layout.extents[id], id) if id in self.layout.extents else None

    def _measure(self, species: Species) -> tuple[Node, bool]:
        if species.id in self.roles.assigned:
            return self.symbol(species.id), not species.means_amount
        return self._stored(species)

    def size(self, species: Species) -> Node:
        """Returns the size of its compartment. A point, which has none, counts as one."""
        compartment = self.model.symbols[species.compartment]
        is_point = (
            getattr(compartment, "dimensions", 3) == 0
            and getattr(compartment, "value", None) is None
        )
        if (
            is_point
            and compartment.id not in self.roles.assigned
            and compartment.id not in self.roles.initialised
        ):
            return ONE
        return self.symbol(compartment.id)

    def amount(self, species: Species) -> Node:
        node, is_concentration = self._measure(species)
        return self.maths.multiply(node, self.size(species)) if is_concentration else node

    def concentration(self, species: Species) -> Node:
        node, is_concentration = self._measure(species)
        return node if is_concentration else self.maths.divide(node, self.size(species))

    def stoichiometry(self, reaction: Reaction, participant: Participant) -> Node:
        if participant.id:
            return self.symbol(participant.id)
        if participant.value is None:
            return self.layout.missing_value(
                f'in reaction "{reaction.id}", species "{participant.species}" has no '
                "stoichiometry. Give it one"
            )
        return self.maths.constant(participant.value)

    def conversion_factor(self, species: Species) -> Node:
        id = species.conversion_factor or self.model.conversion_factor
        if id and id not in self.model.symbols:
            raise self.roles.error(
                f'the conversion factor "{id}" is not defined. Add that parameter.'
            )
        return self.symbol(id) if id else ONE

    def change(self, species: Species, extent: Callable[[Reaction], Node | None]) -> Node:
        """Returns the change in a species' amount when each reaction advances by `extent`."""
        maths, terms = self.maths, []
        for reaction, sign, participant in self.roles.changes[species.id]:
            if (term := extent(reaction)) is not None:
                if participant.id or participant.value != 1:
                    term = maths.multiply(self.stoichiometry(reaction, participant), term)
                terms.append(term if sign > 0 else maths.negate(term))
        return maths.multiply(self.conversion_factor(species), maths.sum(terms)) if terms else ZERO

    def stored_rate(self, id: str) -> Node:
        """Returns how fast a stored value changes, fast reactions aside."""
        if id in self.roles.rate_ruled:
            expression = self.roles.rate_ruled[id]
            place = f'the rate rule for "{id}"'
            return self._define(f"the rate of {id}", lambda: self.formula(expression, place))
        if id not in self.roles.changes:
            return ZERO
        species = self.roles.species(id)
        return self._define(
            f"the rate of {id}",
            lambda: self.change(species, lambda r: None if r.fast else self.symbol(r.id)),
        )

    def rate_of(self, expression: Expression, frame: Frame | None) -> Node:
        moment = self.maths.discrete_input()
        later = self.translator.lower(expression, _Nudged(self, moment), frame)
        return self.maths.derivative(later, moment)

    def delayed(self, expression: Expression, delay: Node, frame: Frame | None) -> Node:
        m, translator = self.maths, self.translator
        time = m.subtract(self.time, delay)
        if (time, self.steps) not in self._earlier:
            epoch = translator.switches.lock(m.apply("epoch", time), self.steps, Kind.echo)
            start = Start(translator, self.model, self.steps, time)
            self._earlier[time, self.steps] = start, _Past(self, time, delay, epoch), epoch
        before_start, past, epoch = self._earlier[time, self.steps]
        return m.select(
            m.apply("less", epoch, ZERO),
            translator.lower(expression, before_start, frame),
            translator.lower(expression, past, frame),
        )


class Start(ModelScope):
    """Reads symbols at time zero and before, when initial values and initial assignments hold.

    `model` supplies those, and may differ in them from the model that was lowered.
    """

    def __init__(
        self, translator: Translator, model: Model, steps: Steps = Steps.PLAIN, time: Node = ZERO
    ) -> None:
        super().__init__(translator, steps, time)
        self.model = model
        self._assignments = {a.target: a.expression for a in model.initial_assignments}

    def _stored(self, element: Quantity) -> tuple[Node, bool]:
        id, layout = element.id, self.layout
        if id not in layout.unknowns:
            return self.stated(element)
        node = layout.stored[id]
        if self.steps is not Steps.PLAIN:
            copies = self.translator.initial_copies
            node = copies[id] = copies.get(id) or self.maths.discrete_input()
        return node, isinstance(element, Species) and layout.holds_concentration(element)

    def stated(self, element: Quantity) -> tuple[Node, bool]:
        id = element.id
        if id in self._assignments:
            expression, place = self._assignments[id], f'the initial assignment to "{id}"'
            node = self._define(
                f"the initial {id}", lambda: self.formula(expression, place, self.time == ZERO)
            )
            return node, isinstance(element, Species) and not element.means_amount
        node = self.layout.given_value(element)
        return node, isinstance(element, Species) and element.value_is_concentration

    def stored_rate(self, id: str) -> Node:
        """Before time zero, nothing moves."""
        if self.steps is not Steps.PLAIN:
            return ZERO
        return self.maths.select(
            self.maths.apply("less", self.time, ZERO), ZERO, super().stored_rate(id)
        )

    def delayed(self, expression: Expression, delay: Node, frame: Frame | None) -> Node:
        earlier = Start(
            self.translator, self.model, self.steps, self.maths.subtract(self.time, delay)
        )
        return self.translator.lower(expression, earlier, frame)


class Changed(ModelScope):
    """Reads symbols now, with some slots about to take new values."""

    def __init__(self, translator: Translator, values: Mapping[Node, Node]) -> None:
        super().__init__(translator, Steps.PLAIN)
        self._values = values

    def _read(self, slot: Node, id: str) -> Node:
        return self._values.get(slot, slot)


class _Past(ModelScope):
    """Reads symbols a delay ago, from the history that the core keeps."""

    def __init__(self, later: ModelScope, time: Node, delay: Node, epoch: Node) -> None:
        super().__init__(later.translator, later.steps, time)
        self._epoch = epoch
        self.lag = self.maths.add(later.lag, delay)
        self.translator.lags.append(self.lag)

    def _read(self, slot: Node, id: str) -> Node:
        if id in self.layout.stored and self.layout.is_constant(id):
            return slot
        channels = self.translator.channels
        if slot not in channels:
            channels[slot] = self.maths.discrete_input(len(channels))
        return self.maths.apply("recall", channels[slot], self.time, self._epoch)


class _Nudged(ModelScope):
    """Reads symbols a `moment` later. The moment is zero: only the derivative by it is used."""

    def __init__(self, now: ModelScope, moment: Node) -> None:
        super().__init__(now.translator, now.steps, now.maths.add(now.time, moment))
        self._now, self._moment = now, moment

    def _stored(self, element: Quantity) -> tuple[Node, bool]:
        id = element.id
        if id in self.layout.unknowns or any(r.fast for r, _, _ in self.roles.changes.get(id, ())):
            raise FormulaError(
                f'needs the rate of "{id}", which an algebraic rule or a fast reaction determines. '
                "rateOf is not defined for such a variable."
            )
        if self.model.placement and id in self.layout.fields:
            raise FormulaError(
                f'needs the rate of "{id}", and rateOf is not supported for what varies in space. '
                "Write out the rates of its reactions."
            )
        node, is_concentration = self._now._stored(element)
        rate = self._now.stored_rate(id)
        if isinstance(element, Species) and is_concentration != self.layout.holds_concentration(
            element
        ):
            # An initial value may be stated in the other measure than the rate is.
            node = (
                self._now.amount(element) if is_concentration else self._now.concentration(element)
            )
            is_concentration = not is_concentration
        return self.maths.add(node, self.maths.multiply(self._moment, rate)), is_concentration

    def delayed(self, expression: Expression, delay: Node, frame: Frame | None) -> Node:
        raise FormulaError("takes rateOf a delayed value. Delay the rate instead.")
