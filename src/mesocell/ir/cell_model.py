"""A NeuroML model with one kind of cell, which also serves wherever a morphology does."""

from mesocell.ir.model import Model
from mesocell.ir.morphology import Morphology, Section


class CellModel(Model):
    @property
    def morphology(self) -> Morphology:
        assert self.protocol is not None
        return next(iter(self.protocol.morphologies.values()))

    @property
    def sections(self) -> tuple[Section, ...]:
        return self.morphology.sections

    @property
    def groups(self) -> tuple[str, ...]:
        return self.morphology.groups
