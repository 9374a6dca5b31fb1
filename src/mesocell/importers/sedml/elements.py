"""Reads the attributes and children of SED-ML elements, whatever their namespace."""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from mesocell.errors import InputError, MesocellError, UnsupportedError, listing, within
from mesocell.formats.kisao import term_number
from mesocell.importers.xml import tag_of
from mesocell.ir import limits

_T = TypeVar("_T")
tag = tag_of


def place(element: Any) -> str:
    id = f' "{element.get("id")}"' if element.get("id") else ""
    return f"{tag(element)}{id} (line {element.sourceline})"


def children(element: Any) -> list[Any]:
    return [
        child
        for child in element
        if isinstance(child.tag, str) and tag(child) not in ("notes", "annotation")
    ]


def listed(element: Any, name: str) -> list[Any]:
    """Returns the members of the element's <listOf...> with that name."""
    return [child for group in element.findall(f"{{*}}listOf{name}") for child in children(group)]


def text(element: Any, *keys: str) -> str:
    """Returns the first of these attributes that the element has."""
    for key in keys:
        if value := element.get(key, "").strip():
            return str(value)
    raise InputError(f'the attribute "{keys[0]}" is missing. Add it.')


def as_number(written: str, what: str) -> float:
    try:
        if "_" not in written:
            return float(written)
    except ValueError:
        pass
    raise InputError(f'{what} is "{written.strip()}", which is not a number. Write one, as 1.5e-3.')


def number(element: Any, *keys: str) -> float:
    value = as_number(text(element, *keys), f'"{keys[0]}"')
    if not math.isfinite(value):
        raise InputError(f'"{keys[0]}" is {value}. Give a finite number.')
    return value


def count(element: Any, *keys: str, least: int = 0, most: int = limits.MOST_STEPS) -> int:
    value = number(element, *keys)
    if not (value.is_integer() and least <= value <= most):
        raise InputError(f'"{keys[0]}" is {value:g}. Give a whole number from {least} to {most:,}.')
    return int(value)


def optional(element: Any, key: str) -> float | None:
    return number(element, key) if element.get(key, "").strip() else None


def choice(element: Any, key: str, known: Iterable[str], default: str) -> str:
    written = element.get(key, "").strip() or default
    by_folded = {word.lower(): word for word in known}
    if written.lower() not in by_folded:
        raise InputError(f'"{key}" is "{written}". Choose from {listing(by_folded.values(), 15)}.')
    return by_folded[written.lower()]


def flag(element: Any, key: str) -> bool:
    return choice(element, key, ("true", "false", "1", "0"), "false") in ("true", "1")


def term(element: Any, key: str) -> int:
    if (found := term_number(written := text(element, key))) is None:
        raise UnsupportedError(f'"{written}" is not known. Give a term such as KISAO:0000019.')
    return found


def unsupported(element: Any) -> UnsupportedError:
    return UnsupportedError(f"<{tag(element)}> is not supported. Use a tool that has it.")


def each(elements: Iterable[Any], read: Callable[[Any], _T]) -> tuple[_T, ...]:
    found = []
    for element in elements:
        with within(place(element)):
            found.append(read(element))
    return tuple(found)


def in_order(elements: list[Any]) -> list[Any]:
    """Sorts elements by `order`. Those without one come last, as the file has them."""
    orders = each(elements, lambda element: optional(element, "order"))
    ranks = [math.inf if order is None else order for order in orders]
    return [elements[i] for i in sorted(range(len(elements)), key=ranks.__getitem__)]


def by_id(elements: Iterable[Any], read: Callable[[Any], _T]) -> dict[str, _T | MesocellError]:
    """Reads each element under its id. One that cannot be read is kept as its error."""
    found: dict[str, _T | MesocellError] = {}
    for element in elements:
        id = element.get("id", "").strip() or f"{tag(element)}_{len(found) + 1}"
        try:
            with within(place(element)):
                if id in found:
                    raise InputError("another has the same id. Rename one.")
                found[id] = read(element)
        except MesocellError as error:
            found[id] = error
    return found
