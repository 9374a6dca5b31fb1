"""Components that differ only in their numbers, and so can be run as copies of one mechanism."""

from __future__ import annotations

import collections
from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from mesocell.importers.lems.definitions.components import Component
from mesocell.ir.arrays import FloatArray

#: Up to this many populations, or components of one signature, stay apart under their own names.
MOST_UNBATCHED = 20
#: The address of a parameter is the number of the child at each level, and its name.
Address = tuple[tuple[int, ...], str]


def batch_keys(components: Iterable[Component], free: set[str]) -> dict[Component, Hashable]:
    """A key for each component, which is the same for those that can share a mechanism.

    One that has a `free` parameter shares with no other.
    """
    signatures = {component: _signature(component) for component in dict.fromkeys(components)}
    counts = collections.Counter(signatures.values())
    return {
        component: signature
        if counts[signature] > MOST_UNBATCHED
        and not any(n.startswith(f"{component.key}.") for n in free)
        else component
        for component, signature in signatures.items()
    }


def _signature(component: Component) -> Hashable:
    """All of a component but its numbers, or the component itself if it cannot be batched.

    A user's type could build its structure from a number, so one with any is left alone.
    """
    type = component.type
    is_plain = type.xml.is_standard or not (type.structure or type.slots.keys() - {"synapses"})
    if not is_plain or type.is_standard("cell", "baseIonChannel", "baseGate"):
        return component
    texts = tuple(component.text(name) for name in (*type.texts, "ion"))
    children = tuple((slot, child.id, _signature(child)) for slot, child in component.children)
    return type, texts, frozenset(component.values), children


def varying_parameters(components: Sequence[Component]) -> dict[Address, FloatArray]:
    """The parameters in which some components differ, each with a value for each component."""
    rows = {component: dict(_values(component, ())) for component in dict.fromkeys(components)}
    first = rows[components[0]]
    return {
        address: np.array([rows[component][address] for component in components])
        for address, value in first.items()
        if any(row[address] != value for row in rows.values())
    }


def _values(component: Component, way: tuple[int, ...]) -> Iterator[tuple[Address, float]]:
    yield from (((way, name), value) for name, value in component.values.items())
    for number, (_, child) in enumerate(component.children):
        yield from _values(child, (*way, number))
