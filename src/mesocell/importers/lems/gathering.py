"""The XML of all that a model is made from, so that it can be written out as one file."""

from collections.abc import Mapping
from typing import Any

from mesocell.importers.lems.components import Catalogue, Component

_SLOTS_BY_TYPE = ("Child",)


def gathered(catalogue: Catalogue, target: Component, values: Mapping[str, float]) -> list[Any]:
    """Each component is an element named after its type, with its numbers in SI units.

    It has `slot`, `bases` and `dimension:NAME` attributes for the writer. `values` replace those of
    the file.
    """
    raise NotImplementedError
