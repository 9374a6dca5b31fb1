"""The cells of a model, joined to its chemistry."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence

from mesocell.engine.lowering.missing import MissingValues
from mesocell.engine.lowering.system import System
from mesocell.engine.methods.electrical import Methods
from mesocell.engine.subsystems.arrays import Arrays
from mesocell.engine.subsystems.voltage.drawing import with_membranes
from mesocell.engine.subsystems.voltage.planning import Cells
from mesocell.engine.subsystems.voltage.ports import ChemistryPorts
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.model.electrical import SPIKES
from mesocell.ir.model.mechanisms import POTENTIAL
from mesocell.ir.model.probes import probe_of, probe_unit
from mesocell.ir.model.selection import Selection, split_measure
from mesocell.ir.results.fields import FieldSpec
from mesocell.native import _core


class CoupledCells:
    def __init__(
        self,
        system: System,
        arrays: Arrays | None,
        columns: Sequence[Selection],
        methods: Methods,
        gaps: MissingValues,
    ) -> None:
        self._model = model = system.model
        assert model.electrical is not None
        self._step, self._ports = methods.step, ChemistryPorts(system, arrays)
        probes = {k: selection.probe for k, selection in enumerate(columns) if selection.probe}
        with self._naming():
            self._cells = cells = Cells(model.electrical, self._ports, probes, methods.counted)
        for id, node in self._ports.nodes.items():
            if cause := gaps.cause(node):
                raise system.roles.error(f'{cause}. The cells read "{id}".')
        self.kernels, self.is_random = cells.kernels, cells.is_random
        self.names = [group.use.id for group in cells.groups]
        self._readings: dict[Selection, list[_core.Reading]] = {}
        self._fields: dict[FieldSpec, tuple[list[_core.Reading], int]] = {}
        #: By population, the space of its fields.
        self._spaces = {id: f"{id} membrane" for id in cells.anatomy.populations}

    @contextlib.contextmanager
    def _naming(self, what: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            label = f"{self._model.label}: "
            raise InputError(label + what + str(error).removeprefix(label)) from None

    def coupled(self, chemistry: _core.Kinetics) -> _core.Coupler:
        """The one that later calls read."""
        time, partner = self._model.units.time, self._ports.partner(chemistry)
        with self._naming():
            self._coupler = self._cells.couple(partner, self._step, time.in_si if time else 1.0)
        return self._coupler

    def value(self, selection: Selection) -> float:
        assert selection.probe is not None
        if (key := selection._replace(probe=None)) not in self._readings:
            with self._naming(f'cannot read "{selection.text}": '):
                self._readings[key] = self._cells.readings({0: selection.probe})
        return float(self._cells.read(self._coupler, self._readings[key], 1)[0])

    def default_fields(self) -> list[str]:
        """The potential of each population that has a shape to show it on."""
        circuits = self._cells.anatomy.circuits
        ids = [id for id, circuit in circuits.items() if (circuit.summed(1.0) > 0).sum() > 1]
        is_plain = len(circuits) == 1 and not self._model.named(POTENTIAL)
        return [POTENTIAL if is_plain else f"{id}/{POTENTIAL}" for id in ids]

    def spec(self, text: str) -> FieldSpec | None:
        """Of "v" or "cells/sodium/m", which name no member or place. None if it is not of cells."""
        model, ids = self._model, list(self._spaces)
        if not ids or model.named(split_measure(text)[0]) or split_measure(text)[1] != "value":
            return None
        id, _, rest = text.partition("/")
        id, rest = (id, rest) if id in ids or len(ids) > 1 else (ids[0], text)
        if id not in ids or "(" in rest or "[" in rest or rest == SPIKES:
            raise InputError(
                f'{model.label}: "{text}" is no field. Name a variable of a whole population, '
                f'such as "{ids[0]}/v".'
            )
        probe = probe_of(f"{id}[0]/{rest}", model)
        spec = FieldSpec(text, probe_unit(probe, model), self._spaces[id])
        with self._naming(f'cannot record the field "{text}": '):
            self._fields[spec] = self._cells.field(probe)
        return spec

    def reader(self, spec: FieldSpec) -> Callable[[], FloatArray] | None:
        if spec.space not in self._spaces.values():
            return None
        if spec not in self._fields:
            self.spec(spec.name)
        return functools.partial(self._cells.read, self._coupler, *self._fields[spec])

    def domain(self, specs: Sequence[FieldSpec]) -> Domain | None:
        """That of the chemistry, and the membranes that have any of these fields."""
        own = self._model.placement.domain if self._model.placement else None
        names = {id: x for id, x in self._spaces.items() if any(s.space == x for s in specs)}
        return with_membranes(own, self._cells.anatomy, names) if names else own
