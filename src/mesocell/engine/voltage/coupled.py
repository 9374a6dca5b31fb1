"""The cells of a model, joined to its chemistry."""

import contextlib
from collections.abc import Iterator, Sequence

from mesocell.engine.missing import Gaps
from mesocell.engine.space.arrays import Arrays
from mesocell.engine.system import System
from mesocell.engine.voltage.methods import Methods
from mesocell.engine.voltage.planning import Cells
from mesocell.engine.voltage.ports import ChemistryPorts
from mesocell.errors import InputError
from mesocell.ir.electrical import Probe
from mesocell.ir.selection import Selection
from mesocell.native import _core


class CoupledCells:
    def __init__(
        self,
        system: System,
        arrays: Arrays | None,
        columns: Sequence[Selection],
        methods: Methods,
        gaps: Gaps,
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
        self._readings: dict[Probe, list[_core.Reading]] = {}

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
        probe = selection.probe
        assert probe is not None
        if probe not in self._readings:
            with self._naming(f'cannot read "{selection.text}": '):
                self._readings[probe] = self._cells.readings({0: probe})
        return float(self._cells.read(self._coupler, self._readings[probe], 1)[0])
