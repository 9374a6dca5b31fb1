"""Lowers the formulas of a model, and keeps what they need of the core: draws and a past."""

from collections.abc import Callable

from mesocell.engine.codegen.graph import Maths, Node
from mesocell.engine.lowering.formulas.expressions import FormulaError, Lowering, Scope
from mesocell.engine.lowering.layout import Layout
from mesocell.engine.lowering.roles import Roles
from mesocell.ir.maths.expression import Expression

# A chain of rules may be far longer than Python's stack is deep.
_DEEPEST_CHAIN = 40


class _Deferred(Exception):
    """Unwinds a long chain of definitions, so that its far end can be lowered first."""

    def __init__(self, name: str, resolve: Callable[[], Node]) -> None:
        self.name, self.resolve = name, resolve


class Translator(Lowering):
    """The lowering of one model. It names the place of a fault, and finds circular rules."""

    def __init__(self, maths: Maths, roles: Roles, layout: Layout) -> None:
        super().__init__(maths, layout.time, roles.model.functions)
        self.roles, self.layout = roles, layout
        landmarks, symbols = self.operators.landmarks, roles.model.symbols
        landmarks.stated = {
            node: getattr(symbols[id], "value", 0) or 0 for id, node in layout.stored.items()
        }
        landmarks.signed = {node for node, value in landmarks.stated.items() if value < 0}
        landmarks.signed |= {
            *layout.extents.values(),
            *(layout.stored[id] for id in layout.unknowns),
        }
        #: The stored values that `delay` reads, each with an input that holds its channel number.
        self.channels: dict[Node, Node] = {}
        #: How far back each lookup goes.
        self.lags: list[Node] = []
        #: Copies of the algebraic unknowns at the start, for delays that reach before it.
        self.initial_copies: dict[str, Node] = {}
        #: Inputs that the core fills with uniform random numbers.
        self.draws: set[Node] = set()
        self._may_draw = False
        self._chain: list[str] = []

    def formula(self, expression: Expression, scope: Scope, place: str, may_draw: bool) -> Node:
        outer = self.switches.place, self._may_draw
        self.switches.place, self._may_draw = place, may_draw
        try:
            return self.lower(expression, scope, None)
        except FormulaError as error:
            raise self.roles.error(f"{place} {error}") from None
        except RecursionError:
            raise self.roles.error(f"{place} is nested too deeply. Split it with rules.") from None
        finally:
            self.switches.place, self._may_draw = outer

    def uniform(self, distribution: str) -> Node:
        if not self._may_draw:
            raise FormulaError(
                f'draws from "{distribution}" at every moment, which has no meaning. Draw in an '
                "event, or in an initial assignment that no delay reads."
            )
        self.draws.add(uniform := self.maths.discrete_input(0.5))
        return uniform

    def define(self, name: str, resolve: Callable[[], Node]) -> Node:
        """Runs `resolve`, which must remember its own result, watching for circular definitions."""
        if self._chain:
            if name in self._chain:
                raise self._circular([*self._chain[self._chain.index(name) :], name])
            if len(self._chain) >= _DEEPEST_CHAIN:
                raise _Deferred(name, resolve)
            return self._within(name, resolve)
        waiting = {name: resolve}
        while True:
            name, resolve = next(reversed(waiting.items()))
            try:
                node = self._within(name, resolve)
            except _Deferred as deeper:
                if deeper.name in waiting:
                    raise self._circular([deeper.name, "…", deeper.name]) from None
                waiting[deeper.name] = deeper.resolve
                continue
            waiting.popitem()
            if not waiting:
                return node

    def _within(self, name: str, resolve: Callable[[], Node]) -> Node:
        self._chain.append(name)
        try:
            return resolve()
        finally:
            self._chain.pop()

    def _circular(self, names: list[str]) -> Exception:
        return self.roles.error(
            f"the rules are cyclic: {' needs '.join(names)}. "
            "Break the cycle, or write one of them as an algebraic rule."
        )
