"""Writes expressions as SBML's MathML."""

import decimal
import math
from collections.abc import Mapping
from typing import Any

from lxml import etree

from mesocell.exporters.sbml.writer import Writer, format_value
from mesocell.ir.maths.expression import CONSTANTS, DISTRIBUTIONS, Call, Expression, Number, Symbol

_MATHML = "http://www.w3.org/1998/Math/MathML"
_SYMBOLS = {name: name for name in ("time", "avogadro", "delay", "rateOf")}
_SYMBOLS |= {name: f"distrib/{name}" for name in DISTRIBUTIONS}
_QUALIFIERS = {"root": "degree", "log": "logbase"}
_ONLY_IN_VERSION_2 = ("min", "max", "rem", "quotient", "implies", "rateOf")


def _add(parent: Any, tag: str, text: str | None = None, **attributes: str) -> Any:
    element = etree.SubElement(parent, f"{{{_MATHML}}}{tag}", attributes)
    element.text = text
    return element


class MathWriter:
    """Writes expressions as MathML into an SBML document.

    `local_names` maps the id of each local parameter in scope to its name in the file.
    """

    def __init__(self, writer: Writer, local_names: Mapping[str, str] = {}) -> None:
        self._writer, self._local_names = writer, local_names

    def write(
        self, parent: Any, expression: Expression, arguments: tuple[str, ...] | None = None
    ) -> None:
        """Adds a <math> to `parent`. With `arguments`, the expression is a function's body."""
        holder = etree.SubElement(parent, f"{{{_MATHML}}}math", nsmap={None: _MATHML})
        if arguments is not None:
            holder = _add(holder, "lambda")
            for name in arguments:
                _add(_add(holder, "bvar"), "ci", name)
        self._write(holder, expression)

    def _write(self, parent: Any, expression: Expression) -> None:
        if isinstance(expression, Number):
            self._number(parent, expression)
        elif isinstance(expression, Symbol):
            _add(parent, "ci", self._local_names.get(expression.id, expression.id))
        elif isinstance(expression, Call):
            self._operands(_add(parent, "apply"), (expression.function, *expression.operands))
        elif expression.operator == "piecewise" and not expression.operands:
            _add(parent, "notanumber")  # its value; libSBML cannot read an empty one
        elif expression.operator == "piecewise":
            pieces, operands = _add(parent, "piecewise"), expression.operands
            for i in range(0, len(operands), 2):
                self._operands(
                    _add(pieces, "piece" if i + 1 < len(operands) else "otherwise"),
                    operands[i : i + 2],
                )
        else:
            self._apply(parent, expression.operator, expression.operands)

    def _operands(self, parent: Any, operands: tuple[Expression, ...]) -> None:
        for operand in operands:
            self._write(parent, operand)

    def _apply(self, parent: Any, operator: str, operands: tuple[Expression, ...]) -> None:
        writer = self._writer
        if writer.version == 1 and operator in _ONLY_IN_VERSION_2:
            raise writer.error(
                f'"{operator}" needs Level 3 Version 2, and fast reactions need Version 1. '
                "Rewrite the formula with piecewise, or make the reactions slow."
            )
        if operator in DISTRIBUTIONS:
            writer.packages["distrib"] = True
        if operator not in CONSTANTS:
            parent = _add(parent, "apply")
        if operator in _SYMBOLS:
            url = f"http://www.sbml.org/sbml/symbols/{_SYMBOLS[operator]}"
            _add(parent, "csymbol", operator, encoding="text", definitionURL=url)
        else:
            _add(parent, "eq" if operator == "coincide" else operator)
        if operator in _QUALIFIERS:
            self._write(_add(parent, _QUALIFIERS[operator]), operands[0])
            operands = operands[1:]
        self._operands(parent, operands)

    def _number(self, parent: Any, number: Number) -> None:
        if math.isnan(number.value):
            _add(parent, "notanumber")
        elif math.isinf(number.value):
            if number.value < 0:
                _add(parent := _add(parent, "apply"), "minus")
            _add(parent, "infinity")
        else:
            digits, _, exponent = format_value(number.value).partition("e")
            if exponent and len(digits) > 15:  # a mantissa this long would be rounded twice
                digits, exponent = f"{decimal.Decimal(repr(number.value)):f}", ""
            namespaces = {"sbml": self._writer.namespace} if number.unit else None
            element = etree.SubElement(parent, f"{{{_MATHML}}}cn", nsmap=namespaces)
            element.text = digits
            if exponent:
                element.set("type", "e-notation")
                _add(element, "sep").tail = str(int(exponent))
            if number.unit:
                element.set(self._writer.tag("units"), self._writer.unit(number.unit))
