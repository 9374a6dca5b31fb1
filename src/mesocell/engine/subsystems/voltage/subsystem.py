"""Electrical cells, joined to the chemistry, behind the interface of a subsystem."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence

from mesocell.engine.codegen.graph import ZERO
from mesocell.engine.subsystems.interface import Observation, Planning, Subsystem
from mesocell.engine.subsystems.voltage.drawing import with_membranes
from mesocell.engine.subsystems.voltage.planning import MembranePlanner
from mesocell.engine.subsystems.voltage.ports import ChemistryPorts
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.model import Model
from mesocell.ir.model.electrical import SPIKES
from mesocell.ir.model.mechanisms import POTENTIAL
from mesocell.ir.model.probes import probe_of, probe_unit
from mesocell.ir.model.selection import Selection, split_measure
from mesocell.ir.results.fields import FieldSpec
from mesocell.native import _core


class VoltageSubsystem(Subsystem):
    """The membranes of cells, which take steps in turn with the chemistry and drive it."""

    has_fields = needs_whole_domain = True

    @staticmethod
    def is_in(model: Model) -> bool:
        return model.electrical is not None

    @property
    def is_random(self) -> bool:
        return self._is_random

    def observe(self, selection: Selection) -> Observation | None:
        return Observation(ZERO, ZERO) if selection.probe else None

    def plan(self, planning: Planning) -> None:
        system = self.system
        electrical = system.model.electrical
        assert electrical is not None
        self._ports = ChemistryPorts(system, electrical.joint, planning.arrays)
        probes = {k: column.probe for k, column in enumerate(planning.columns) if column.probe}
        with self._naming():
            cells = MembranePlanner(electrical, self._ports, probes, self.method.counted_channels)
        for id, node in self._ports.nodes.items():
            if cause := planning.missing.cause(node):
                raise system.roles.error(f'{cause}. The cells read "{id}".')
        planning.kernels = cells.kernels
        self._cells, self._is_random = cells, cells.is_random
        self._readings: dict[Selection, list[_core.Reading]] = {}
        self._fields: dict[FieldSpec, tuple[list[_core.Reading], int]] = {}
        #: The space of each population's fields.
        self._spaces = {id: f"{id} membrane" for id in cells.numbering.populations}

    @contextlib.contextmanager
    def _naming(self, what: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            label = f"{self.system.model.label}: "
            raise InputError(label + what + str(error).removeprefix(label)) from None

    def attach(self, kinetics: _core.Kinetics) -> _core.Coupler:
        time, partner = self.system.model.units.time, self._ports.partner(kinetics)
        step, seconds = self.method.options.dt or 0, time.in_si if time else 1.0
        with self._naming():
            self._coupler = self._cells.couple(partner, step, seconds)
        return self._coupler

    def present_value(self, selection: Selection, well_mixed: float) -> float:
        assert selection.probe is not None
        if (key := selection._replace(probe=None)) not in self._readings:
            with self._naming(f'cannot read "{selection.text}": '):
                self._readings[key] = self._cells.readings({0: selection.probe})
        return float(self._cells.read(self._coupler, self._readings[key], 1)[0])

    def default_fields(self) -> list[FieldSpec]:
        """Lists the potential of each population that has a shape to show it on."""
        circuits = self._cells.numbering.circuits
        ids = [id for id, circuit in circuits.items() if (circuit.summed(1.0) > 0).sum() > 1]
        is_plain = len(circuits) == 1 and not self.system.model.named(POTENTIAL)
        texts = [POTENTIAL if is_plain else f"{id}/{POTENTIAL}" for id in ids]
        return [spec for text in texts for spec in self.fields_of(text) or ()]

    def fields_of(self, text: str) -> list[FieldSpec] | None:
        """A field of cells, such as "v" or "cells/sodium/m", names no member or place."""
        model, ids = self.system.model, list(self._spaces)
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
        return [spec]

    def field_reader(self, spec: FieldSpec, is_wanted: bool) -> Callable[[], FloatArray] | None:
        if spec.space not in self._spaces.values():
            return None
        if spec not in self._fields:
            self.fields_of(spec.name)
        return functools.partial(self._cells.read, self._coupler, *self._fields[spec])

    def with_spaces(self, domain: Domain | None, specs: Sequence[FieldSpec]) -> Domain | None:
        names = {id: x for id, x in self._spaces.items() if any(s.space == x for s in specs)}
        return with_membranes(domain, self._cells.numbering, names) if names else domain

    def name_of(self, kind: str, index: int, value: float) -> object:
        return self._cells.groups[index].use.id if kind == "mechanism" else None
