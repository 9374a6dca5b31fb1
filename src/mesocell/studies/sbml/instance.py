"""The state of an SBML model between the simulations of a task.

A simulation that takes up where the last one ended simply continues it. Any other starts anew,
with the state as its initial values. Compiled simulations are kept for the next repeat.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import Any, Protocol, Self

from mesocell.engine.lowering.counting import Counting, assumed_system_size
from mesocell.engine.methods.solvers import Solver
from mesocell.errors import InputError, UnsupportedError
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Model, Reaction, Species
from mesocell.ir.study import Change, Procedure, Target
from mesocell.studies.algorithms import Algorithm
from mesocell.studies.languages import NoticeHandler
from mesocell.studies.sbml import state_transfer
from mesocell.studies.simulation import Quantity, StudySimulation

_MOST_KEPT = 8


class EditableModel(Protocol):
    """Gives a model instance what it needs of the study's model that it was started from."""

    on_notice: NoticeHandler

    @property
    def model(self) -> Model: ...

    def quantity(self, target: Target, solver: Solver | None) -> Quantity: ...

    def copy(self) -> Self: ...

    def change(self, change: Change, value: str) -> None: ...


class SbmlInstance:
    """An SBML model with the state that the simulations of a task pass on to one another."""

    def __init__(
        self, study_model: EditableModel, algorithm: Algorithm | None, keeps_state: bool
    ) -> None:
        self._original, self._algorithm = study_model, algorithm or Algorithm()
        self._solver = algorithm.solver if algorithm else None
        self._on_notice = study_model.on_notice
        self._kept: dict[Any, StudySimulation] = {}
        self._state = state_transfer.state_selections(study_model.model) if keeps_state else []
        self._is_timed = state_transfer.uses(study_model.model, "time")
        self.was_random = False
        if study_model.model.spatial:
            raise UnsupportedError("a model with a geometry is not run from SED-ML. Run its file.")
        self.reset()

    def reset(self) -> None:
        self._study_model = self._original
        self._clock = 0.0
        #: The values that the next start takes as initial, and those set since the last run.
        self._values: dict[str, float] = {}
        self._edits: dict[str, float] = {}
        #: The simulation whose state `_values` still lacks, and what it was set up for.
        self._live: tuple[StudySimulation, Any] | None = None
        self._triggers: tuple[bool, ...] | None = None

    @property
    def _model(self) -> Model:
        return self._study_model.model

    def _store(self, into: dict[str, float], values: dict[str, float]) -> None:
        """Adds values to a table, where each replaces an earlier one in any measure."""
        for key, value in values.items():
            id = key.strip("[]")
            into.pop(id, None)
            into.pop(f"[{id}]", None)
            into[key] = value

    def set(self, target: Target, value: float) -> None:
        quantity = self._study_model.quantity(target, self._solver)
        if quantity.fixed is not None:
            self._detach()
            self._study_model = self._study_model.copy()
            self._study_model.change(Change("", "changeAttribute", target), repr(value))
            return
        if quantity.is_rate or not quantity.id:
            raise InputError("the time and rates cannot be set. Name a species or a parameter.")
        key = quantity.selection
        if quantity.measure == "count":
            species = self._model.symbols[key := quantity.id]
            assert isinstance(species, Species)
            value /= Counting(self._model, self._system_size()).molecules(species)
        self._model.read_setting(key, value)
        self._store(self._edits, {key: value})

    def get(self, target: Target) -> float:
        quantity = self._study_model.quantity(target, self._solver)._replace(is_initial=False)
        if not quantity.id:
            return self._clock if quantity.fixed is None else quantity.fixed
        if not quantity.is_rate:
            if quantity.selection in self._edits:
                return self._edits[quantity.selection]
            if self._live and not self._edits:
                return self._live[0].present(quantity)
        values = self._carried()
        self._store(values, self._edits)
        model = self._model.with_values(values)
        element = model.symbols.get(quantity.id)
        formulas = (*model.initial_assignments, *model.assignment_rules)
        if (
            not (
                quantity.is_rate or model.algebraic_rules or isinstance(element, Species | Reaction)
            )
            and (element and element.value is not None)
            and all(formula.target != element.id for formula in formulas)
        ):
            return element.value
        model = state_transfer.trigger_probe(model)[0]
        return self._probe(model, [quantity], []).present(quantity)

    def _probe(self, model: Model, quantities: list[Quantity], more: list[str]) -> StudySimulation:
        solver = Solver.FBA if any(r.rate is None for r in model.reactions) else Solver.ODE
        size = self._system_size() if any(q.measure == "count" for q in quantities) else None
        probe = StudySimulation(
            model,
            Algorithm(solver, system_size=size),
            self._clock,
            quantities,
            more,
            self._on_notice,
        )
        if probe.is_random:
            raise UnsupportedError("a value that the model draws at random cannot be read here.")
        return probe

    def _system_size(self) -> float | str | None:
        """Returns the simulations' system size, so that a count between them means the same."""
        return self._with_one_reading_of_amounts(self._algorithm).system_size

    def _carried(self) -> dict[str, float]:
        values = dict(self._values)
        if self._live:
            self._store(values, {key: self._live[0][key] for key in self._state})
        return values

    def _detach(self) -> None:
        """Takes the state out of the last simulation."""
        if self._live:
            state_transfer.check_transferable(self._model, self._on_notice)
            self._values, self._live = self._carried(), None
            probe, triggers = state_transfer.trigger_probe(self._model.with_values(self._values))
            if triggers:
                simulation = self._probe(probe, [], triggers)
                self._triggers = tuple(bool(simulation[trigger]) for trigger in triggers)

    def simulate(
        self, procedure: Procedure, algorithm: Algorithm, targets: Sequence[Target], run: int
    ) -> list[FloatArray]:
        quantities = tuple(
            self._study_model.quantity(target, algorithm.solver) for target in targets
        )
        is_steady = procedure.kind in ("steadyState", "analysis")
        initial = procedure.initial if procedure.kind == "uniformTimeCourse" else self._clock
        start, end = procedure.start, procedure.end
        if procedure.kind == "oneStep":
            start = end = self._clock + procedure.end
        setup = algorithm, quantities, is_steady
        simulation = self._continued(setup, initial) or self._started(setup, initial, run)
        self._store(self._values, self._edits)
        self._edits = {}
        points, state = simulation.record(procedure, start, end)
        self.was_random = simulation.is_random
        self._live = None if is_steady else (simulation, setup)
        if not is_steady:
            self._clock = end
        elif algorithm.solver.has_time:
            self._store(self._values, {key: state[key] for key in self._state})
        return points

    def _continued(self, setup: Any, initial: float) -> StudySimulation | None:
        if not self._live or self._live[1] != setup or not self._live[0].time:
            return None
        if not math.isclose(initial, self._clock, rel_tol=1e-12):
            return None
        simulation = self._live[0]
        # Some values of a stochastic model cannot change in mid-run, and need a new start.
        with contextlib.suppress(InputError):
            if self._edits:
                self._kept = {k: kept for k, kept in self._kept.items() if kept is not simulation}
                for key, value in self._edits.items():
                    simulation.set({key: value})
            return simulation
        return None

    def _started(self, setup: Any, initial: float, run: int) -> StudySimulation:
        algorithm, quantities, is_steady = setup
        self._detach()
        self._store(self._values, self._edits)
        origin = initial if self._is_timed else 0.0  # otherwise, one compilation serves any start
        key = setup, origin, frozenset(self._values), self._triggers, self._study_model
        if key not in self._kept:
            if len(self._kept) == _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            model = self._model.with_values(self._values)
            if self._triggers:
                model = state_transfer.with_triggers(model, self._triggers)
            more = self._state if is_steady and algorithm.solver.has_time else []
            if algorithm.solver.is_stochastic or any(q.measure == "count" for q in quantities):
                algorithm = self._with_one_reading_of_amounts(algorithm)
            self._kept[key] = StudySimulation(
                model, algorithm, origin, quantities, more, self._on_notice
            )
        self._kept[key].restart(self._values, initial, run)
        return self._kept[key]

    def _with_one_reading_of_amounts(self, algorithm: Algorithm) -> Algorithm:
        """Fixes whether amounts without a unit are counts, which must not change with the state."""
        size, notice = assumed_system_size(self._model)
        if size is None or algorithm.system_size is not None:
            return algorithm
        self._on_notice(notice)
        return algorithm._replace(system_size=size)
