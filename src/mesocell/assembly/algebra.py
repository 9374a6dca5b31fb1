"""Solves algebraic rules for their unknowns, so that they can hold in each element."""

from dataclasses import replace

from mesocell.engine.lowering.matching import match_unknowns
from mesocell.engine.lowering.roles import Roles
from mesocell.ir.maths.expression import Apply, Expression, Number, Symbol, symbols
from mesocell.ir.model import Formula, Model

_ZERO, _ONE = Number(0.0), Number(1.0)
#: A pair (slope, rest) stands for slope * unknown + rest. The slope is None if there is no unknown.
_LinearForm = tuple[Expression | None, Expression]


class _NotLinearError(Exception):
    """Raised when a formula is not linear in the unknown."""


def with_algebraic_rules_solved(model: Model) -> Model:
    """Makes an assignment rule of each algebraic rule that is linear in its unknown.

    The others stay, as does one whose unknown has an initial assignment.
    """
    if not model.algebraic_rules:
        return model
    roles = Roles(model)
    known = roles.assigned | {r.id: r.rate.expression for r in model.reactions if r.rate}
    solved, left = [], []
    for id, rule in zip(match_unknowns(roles), model.algebraic_rules, strict=True):
        try:
            slope, rest = _LinearForms(id, known).form(rule.expression)
        except (_NotLinearError, RecursionError):
            slope = None
        if slope is None or id in roles.initialised:
            left.append(rule)
            continue
        known[id] = Apply("divide", (Apply("minus", (_ZERO, rest)), slope))
        solved.append(Formula(known[id], id))
    rules = (*model.assignment_rules, *solved)
    return replace(model, assignment_rules=rules, algebraic_rules=tuple(left))


class _LinearForms:
    """Writes formulas as linear functions of one unknown, reading through the `known` formulas."""

    def __init__(self, unknown: str, known: dict[str, Expression]) -> None:
        self._known = known
        self._forms: dict[str, _LinearForm] = {unknown: (_ONE, _ZERO)}

    def _symbol(self, id: str) -> _LinearForm:
        if id not in self._forms:
            form = self.form(self._known[id]) if id in self._known else (None, _ZERO)
            self._forms[id] = (None, Symbol(id)) if form[0] is None else form
        return self._forms[id]

    def form(self, expression: Expression) -> _LinearForm:
        if isinstance(expression, Symbol):
            return self._symbol(expression.id)
        if all(self._symbol(id)[0] is None for id in symbols(expression)):
            return None, expression
        if not isinstance(expression, Apply):
            raise _NotLinearError
        slopes, rests = zip(*map(self.form, expression.operands), strict=True)
        involved = [i for i, slope in enumerate(slopes) if slope is not None]
        operator = expression.operator
        is_product = operator == "times" and len(involved) == 1
        if operator in ("plus", "minus"):
            parts = tuple(_ZERO if slope is None else slope for slope in slopes)
        elif is_product or (operator == "divide" and involved == [0]):
            parts = tuple(r if s is None else s for s, r in zip(slopes, rests, strict=True))
        else:
            raise _NotLinearError
        return Apply(operator, parts), Apply(operator, rests)
