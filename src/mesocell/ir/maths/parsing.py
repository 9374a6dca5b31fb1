"""Formulas as people type them. They are parsed, never run as Python."""

import ast
import re
from collections.abc import Container

from mesocell.errors import InputError, suggestion
from mesocell.ir import limits
from mesocell.ir.maths.expression import (
    ARITY,
    CONSTANTS,
    NUMERAL,
    Apply,
    Call,
    Expression,
    Number,
    Symbol,
    depth_of,
)
from mesocell.ir.maths.quantities import plain_text

IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_TOKEN = re.compile(rf"({NUMERAL})|({IDENTIFIER.pattern})|(\*\*|&&|\|\||[<>=!]=|\S)", re.ASCII)
_SIGNS = {*"+-*/^(),<>!", "**", "<=", ">=", "==", "!=", "&&", "||"}
TOO_DEEP = f"it is nested over {limits.DEEPEST_FORMULA} deep, which is the limit. Split it up"
_IN_PYTHON = {"^": "**", "&&": "and", "||": "or", "!": "not"}
_OPERATORS: dict[type, str] = {
    ast.Add: "plus",
    ast.Sub: "minus",
    ast.Mult: "times",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.USub: "minus",
    ast.UAdd: "plus",
    ast.Not: "not",
    ast.And: "and",
    ast.Or: "or",
    ast.Eq: "eq",
    ast.NotEq: "neq",
    ast.Lt: "lt",
    ast.LtE: "leq",
    ast.Gt: "gt",
    ast.GtE: "geq",
}
_ALIASES = {"ceil": "ceiling", "pow": "power"}
_ALIASES |= {f"a{f}{h}": f"arc{f}{h}" for f in ("sin", "cos", "tan") for h in ("", "h")}
_WITH_FIRST_OPERAND = {"sqrt": ("root", 2.0), "log10": ("log", 10.0)}


def parse_formula(text: str, functions: Container[str] = ()) -> Expression:
    """Infix maths such as "Vmax * S^2 / (K^2 + S^2)". `functions` are the model's own."""

    def respell(token: re.Match[str]) -> str:
        if token[1]:
            return f" {token[1]}e0 " if token[1].isdigit() else f" {token[1]} "
        # The underscore lets a model use ids that Python reserves, such as "lambda".
        if token[2] and token[2] not in ("and", "or", "not"):
            return f" _{token[2]} "
        if token[3] and token[3] not in _SIGNS:
            raise SyntaxError(f'"{token[3]}" has no meaning here')
        return f" {_IN_PYTHON.get(token[0], token[0])} "

    try:
        tree = ast.parse(" ".join(_TOKEN.sub(respell, plain_text(text)).split()), mode="eval")
        if depth_of(expression := _convert(tree.body, functions)) > limits.DEEPEST_FORMULA:
            raise RecursionError
        return expression
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else TOO_DEEP
        shown = text if len(text) < 200 else f"{text[:200]}..."
        raise InputError(f'cannot read the formula "{shown}": {cause.rstrip(".")}.') from None


def _convert(node: ast.expr, functions: Container[str]) -> Expression:
    def apply(operator: ast.AST, *operands: ast.expr) -> Expression:
        if type(operator) not in _OPERATORS:
            raise SyntaxError("it has an unknown operator")
        return Apply(_OPERATORS[type(operator)], tuple(_convert(x, functions) for x in operands))

    match node:
        case ast.Constant(value=float(value)):
            return Number(value)
        case ast.Name(id=name):
            return Apply(name[1:]) if name[1:] in CONSTANTS else Symbol(name[1:])
        case ast.UnaryOp():
            return apply(node.op, node.operand)
        case ast.BinOp():
            return apply(node.op, node.left, node.right)
        case ast.BoolOp():
            return apply(node.op, *node.values)
        case ast.Compare():
            sides = [node.left, *node.comparators]
            tests = tuple(map(apply, node.ops, sides, sides[1:]))
            return tests[0] if len(tests) == 1 else Apply("and", tests)
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            return _call(name[1:], tuple(_convert(x, functions) for x in node.args), functions)
    raise SyntaxError("it is not arithmetic")


def _call(name: str, operands: tuple[Expression, ...], functions: Container[str]) -> Expression:
    if name in functions:
        return Call(Symbol(name), operands)
    if name == "log" and len(operands) == 1:
        raise SyntaxError("log(x) is ambiguous. Write ln(x), log10(x) or log(base, x)")
    operator = _ALIASES.get(name, name)
    if name in _WITH_FIRST_OPERAND:
        operator, first = _WITH_FIRST_OPERAND[name]
        operands = (Number(first), *operands)
    if operator not in ARITY:
        raise SyntaxError(f'there is no function "{name}".{suggestion(name, ARITY)}')
    if len(operands) not in ARITY[operator]:
        raise SyntaxError(f'"{name}" has the wrong number of arguments')
    return Apply(operator, operands)
