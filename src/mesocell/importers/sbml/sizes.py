"""Refuses formulas that would crash libSBML, or take for ever to write out."""

import graphlib
import re
from collections.abc import Mapping
from typing import Any

from lxml import etree

from mesocell.errors import InputError
from mesocell.importers.files import InputFile
from mesocell.importers.xml import tag_of
from mesocell.ir import limits
from mesocell.ir.maths.expression import Call, Expression, walk
from mesocell.ir.model import Model
from mesocell.ir.model.rewriting import formulas_of


def check_formulas(file: InputFile, root: Any) -> None:
    """Refuses formulas that are too long or too deep, before libSBML sees them.

    libSBML makes one chain of the sums that lie within each other.
    """
    most = limits.MOST_OPERANDS
    size = etree.XPath("count(.//*)")
    for math in root.iter("{*}math") if len(file.content) > most * len("<a/>") else ():
        if size(math) > most and _longest_chain(math) > most:
            raise _too_long(file, math)
    for rule in root.iter("{*}geneProductAssociation"):
        _check_genes(file, rule, rule.tag.removesuffix("geneProductAssociation"), 0)
    for text in root.xpath("//@formula") if root.get("level", "").strip() == "1" else ():
        if len(text) > most and len(re.findall(r"[-+*/^(,]", text)) >= most:
            raise _too_long(file, text.getparent())


def _check_genes(file: InputFile, element: Any, namespace: str, depth: int) -> None:
    if depth >= limits.DEEPEST_FORMULA:
        raise InputError(
            f"{file.path}, line {element.sourceline}: the rule of genes is nested over "
            f"{limits.DEEPEST_FORMULA} deep, which is the limit. Join like operators."
        )
    for child in element.iterchildren("{*}*") if len(element) else ():
        if child.tag.removeprefix(namespace) in ("geneProductRef", "and", "or"):
            _check_genes(file, child, namespace, depth + 1)
        elif tag_of(child) not in ("notes", "annotation"):
            raise InputError(
                f"{file.path}, line {child.sourceline}: <{tag_of(child)}> has no place in a rule "
                "of genes, which takes fbc's <and>, <or> and <geneProductRef>. Move or remove it."
            )


def _longest_chain(math: Any) -> int:
    lengths = {math: 0}
    for element in math.iterdescendants():
        lengths[element] = lengths[element.getparent()] + max(len(element) - 2, 0)
    return max(lengths.values()) + 1


def _too_long(file: InputFile, element: Any) -> InputError:
    return InputError(
        f"{file.path}, line {element.sourceline}: the formula has over {limits.MOST_OPERANDS:,} "
        "terms in a row, which is the limit. Split it with assignment rules."
    )


def check_calls(model: Model) -> None:
    """Refuses calls that are recursive, or too large once they are written out.

    A function that calls another twice, which calls another twice, is soon of any size.
    """
    bodies = {function.id: function.body for function in model.functions if function.body}
    callees = {id: [name for name in _calls(body) if name in bodies] for id, body in bodies.items()}
    if not any(callees.values()):
        return
    sizes: dict[str, int] = {}
    try:
        for id in graphlib.TopologicalSorter(callees).static_order():
            own = sum(1 for _ in walk(bodies[id])) + _called_terms(bodies[id], sizes)
            sizes[id] = min(own, limits.MOST_CALLED_TERMS + 1)
    except graphlib.CycleError as error:
        raise InputError(
            f'{model.label}: "{error.args[1][0]}" calls itself. A function cannot be recursive.'
        ) from None
    total = sum(_called_terms(formula.expression, sizes) for formula in formulas_of(model))
    if total > limits.MOST_CALLED_TERMS:
        raise InputError(
            f"{model.label}: written out, the calls of its functions come to over "
            f"{limits.MOST_CALLED_TERMS:,} terms, which is the limit. Use assignment rules for "
            "what is called again and again."
        )


def _calls(expression: Expression) -> list[str]:
    return [item.function.id for item in walk(expression) if isinstance(item, Call)]


def _called_terms(expression: Expression, sizes: Mapping[str, int]) -> int:
    return sum(sizes.get(id, 0) for id in _calls(expression))
