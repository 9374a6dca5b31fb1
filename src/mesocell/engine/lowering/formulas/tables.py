"""Rewrites a choice among many pieces, such as a table of measured input, so that it costs little.

As written, a `piecewise` computes every piece at every step, and each change of piece runs through
all of its tests. But its tests are locks, and its pieces mostly differ only in their numbers. So
the numbers are chosen instead, by a balanced tree, and the pieces' common form is computed once.
The tree is hoisted, and a change of piece runs along one of its branches. No value changes by a
bit.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from mesocell.engine.codegen.graph import CODES, ONE, ZERO, Maths, Node
from mesocell.engine.lowering.formulas.switches import Steps
from mesocell.engine.lowering.scopes import ModelScope
from mesocell.native import _core

#: A choice among fewer pieces is left as it is written.
FEWEST_PIECES = 16
#: The most operations and operands of a piece that are compared with those of other pieces.
_LONGEST_FORM = 200
_SELECT, _COMMUTING = CODES["select"], (CODES["add"], CODES["multiply"])

#: A form is a formula in prefix order, without its numbers. Each of its terms is an operation with
#: its number of operands, a node that pieces share, or None in the place of a number.
_Form = tuple[tuple[int, int] | Node | None, ...]


class _Piece(NamedTuple):
    """One piece of a table, which applies if its test is the first that holds."""

    test: Node
    value: Node


def with_tables_locked(now: ModelScope) -> ModelScope:
    """Returns the scope in which to read the laws of stochastic reactions, in place of `now`.

    Thinning follows a few steps in time without locks. But it would test all of a long table's
    pieces at every firing, so those are locked.
    """
    stochastic = now.layout.partition.reactions
    ids = [r.id for r in now.model.reactions if r.id in stochastic and r.rate]
    for id in ids:
        now.symbol(id)
    if not ids or len(now.translator.switches.unlocked) < FEWEST_PIECES:
        return now
    scope = ModelScope(now.translator, Steps.TIMED)
    for id in ids:
        scope.symbol(id)
    scope.steps = now.steps
    return scope


def with_tables(maths: Maths, roots: Sequence[Node]) -> dict[Node, Node]:
    """Maps each of `roots` to a node of the same value, with its long choices rewritten."""
    return _TableRewriter(maths, roots).rewritten()


class _TableRewriter:
    """Finds the tables below some nodes, and rewrites them.

    A branch is a `select` whose test changes only at discontinuities. A table is a tree of
    branches, of which nothing else uses any but the top.
    """

    def __init__(self, maths: Maths, roots: Sequence[Node]) -> None:
        self._maths, self._roots = maths, roots
        self._listing = {node: (code, x) for node, code, x in maths.graph.listing(roots)}
        self._uses = Counter(x for _, operands in self._listing.values() for x in operands)
        self._uses.update(set(roots))
        #: The number of pieces below each branch, and the branches that lie within a table.
        self._sizes: dict[Node, int] = {}
        self._inner: set[Node] = set()
        for node, (code, operands) in self._listing.items():
            if code == _SELECT and self._is_discrete(operands[0]):
                self._inner.update(
                    x for x in operands[1:] if x in self._sizes and self._uses[x] == 1
                )
                self._sizes[node] = self._size(operands[1]) + self._size(operands[2])
        self._new: dict[Node, Node] = {}

    def _is_discrete(self, node: Node) -> bool:
        return not self._maths.varies(node) & ~_core.AT_EVENTS

    def _size(self, node: Node) -> int:
        return self._sizes[node] if node in self._inner else 1

    def _is_table(self, node: Node) -> bool:
        return node not in self._inner and self._sizes.get(node, 0) >= FEWEST_PIECES

    def _renewed(self, node: Node) -> Node:
        return self._new.get(node, node)

    def rewritten(self) -> dict[Node, Node]:
        for node, (code, operands) in self._listing.items():
            if self._is_table(node):
                self._new[node] = self._table(self._pieces(node))
            elif not self._new.keys().isdisjoint(operands):
                self._new[node] = self._maths.graph.apply(code, *map(self._renewed, operands))
        return {root: self._renewed(root) for root in self._roots}

    def _pieces(self, node: Node, guard: Node = ONE) -> list[_Piece]:
        """Lists the pieces below a branch, which is reached if `guard` holds.

        The smaller side of each branch comes first, so that few tests are ever combined.
        """
        m, pieces = self._maths, []
        while True:
            test, smaller, node = self._listing[node][1]
            test = self._renewed(test)
            if self._size(smaller) > self._size(node):
                test, smaller, node = m.select(test, ZERO, ONE), node, smaller
            test = m.select(guard, test, ZERO)
            pieces += (
                self._pieces(smaller, test) if smaller in self._inner else [_Piece(test, smaller)]
            )
            if node not in self._inner:
                return [*pieces, _Piece(guard, node)]

    def _table(self, pieces: list[_Piece]) -> Node:
        m = self._maths
        kinds: dict[_Form, int] = {}
        rows: dict[_Form, list[list[Node]]] = defaultdict(list)
        choices = []
        for test, value in pieces:
            form, numbers = self._form(value, len(pieces))
            rows[form].append([test, *numbers])
            choices.append([test, m.constant(kinds.setdefault(form, len(kinds)))])
        # The first piece that applies is also the first among those of its own form.
        *others, result = (self._filled(form, self._first(rows[form])[1:]) for form in kinds)
        chosen = self._first(choices)[1] if others else ZERO
        for kind, value in enumerate(others):
            result = m.select(m.apply("equal", chosen, m.constant(kind)), value, result)
        return result

    def _first(self, rows: list[list[Node]]) -> list[Node]:
        """Returns the first row whose test holds, or else the last. A row begins with its test."""
        if len(rows) == 1:
            return rows[0]
        half = len(rows) // 2
        early, late = self._first(rows[:half]), self._first(rows[half:])
        # The test is made 0 or 1, so that a change of piece stops where the outcome stays.
        pairs = zip([ONE, *early[1:]], late, strict=True)
        return [self._maths.graph.apply(_SELECT, early[0], a, b) for a, b in pairs]

    def _form(self, value: Node, pieces: int) -> tuple[_Form, list[Node]]:
        """Splits one of so many pieces into its form and its numbers."""
        form: list[tuple[int, int] | Node | None] = []
        numbers, pending = [], [value]
        while pending:
            code, operands = self._listing[node := pending.pop()]
            if self._is_discrete(node):
                form.append(None)
                numbers.append(self._renewed(node))
            elif not operands or self._is_table(node) or self._uses[node] > max(pieces // 4, 8):
                form.append(self._renewed(node))
            elif len(form) > _LONGEST_FORM:
                return (self._renewed(value),), []
            else:
                form.append((code, len(operands)))
                if code in _COMMUTING:  # the graph orders these by age, which differs among pieces
                    operands = sorted(operands, key=self._rank)
                pending += reversed(operands)
        return tuple(form), numbers

    def _rank(self, node: Node) -> int:
        return -1 if self._is_discrete(node) else self._listing[node][0]

    def _filled(self, form: _Form, numbers: list[Node]) -> Node:
        stack: list[Node] = []
        for term in reversed(form):
            if isinstance(term, tuple):
                code, count = term
                stack.append(self._maths.graph.apply(code, *[stack.pop() for _ in range(count)]))
            else:
                stack.append(numbers.pop() if term is None else term)
        return stack[0]
