"""A NeuroML model with one kind of cell, which also serves wherever a morphology does."""

from typing import Any

from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.model import Model


class CellModel(Model):
    """A model with one kind of cell, which also has the attributes of that cell's morphology."""

    @property
    def morphology(self) -> Morphology:
        assert self.protocol is not None
        return next(iter(self.protocol.morphologies.values()))

    def __getattr__(self, name: str) -> Any:
        """What a morphology has and a model has not, such as `sections`."""
        if name.startswith("__") or name == "morphology" or self.protocol is None:
            raise AttributeError(name)
        return getattr(self.morphology, name)
