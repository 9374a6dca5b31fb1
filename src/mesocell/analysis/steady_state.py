"""Steady states: integrate towards one, and finish with Newton's method.

Integrating first finds the state that the model really reaches, among several. Newton's method
needs one equation for each conserved total in place of the rates that those totals make redundant.
"""

import contextlib
import itertools
from typing import Any

import numpy as np

from mesocell.engine.codegen.graph import Node
from mesocell.engine.lowering.stoichiometry import independent
from mesocell.engine.runtime.recording import record_run
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.errors import InputError, SimulationError
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Reaction
from mesocell.native import _core
from mesocell.notices import notify

_CLOSE = 1e-6  # how near the trajectory must be to a root, relative to each variable
_MOST_STEPS = 200_000


def find_steady_state(course: TimeCourse) -> FloatArray:
    """Returns one row of the selections. The time course itself is left where it was."""
    method = course.method
    if method.in_space or method.has_cells:
        where = "in a geometry" if method.in_space else "with electrical cells"
        raise InputError(f"steady states are not found {where}. Make a long run.")
    if not method.solver.is_adaptive:
        raise InputError("a steady state is found with the solver ode. Use --solver ode.")
    _check_autonomous(course)
    time = course.time
    try:
        with course.instance.undone(always=True):
            record_run(course, np.array([time]))
            if course.system.layout.states:
                course.instance.kinetics.variables = _search(course)
            row = record_run(course, np.array([course.time])).values
            assert row is not None
            return row
    finally:
        course.time = time


def _check_autonomous(course: TimeCourse) -> None:
    system = course.system
    nodes = [*system.rates.values(), *system.residuals.values()]
    nodes += [s.actual for s in system.translator.switches.items]
    if system.events:
        cause = f"{system.events[0].name} can change the state at any time"
    elif any(system.maths.varies(node) & _core.WITH_TIME for node in nodes):
        cause = "the rates depend on time or on a delay"
    else:
        return
    raise system.roles.error(
        f"a steady state is not defined, since {cause}. Run to a late time instead."
    )


class _OutOfSteps(Exception):
    """Ends a search that has used up its integration steps."""


def _search(course: TimeCourse) -> FloatArray:
    process, newton = course.instance.kinetics, _Newton(course)
    span = 1 / (newton.decay_rates(process.variables).max() or 1.0)
    last_step = process.counts["steps"] + _MOST_STEPS

    def watch(fraction: float) -> None:
        if process.counts["steps"] > last_step:
            raise _OutOfSteps

    state, last_root, still_spans = process.variables, None, 0
    with contextlib.suppress(_OutOfSteps, SimulationError):
        for _ in range(40):
            root = newton.solve(state)
            if root is not None and newton.distance(root, state) < _CLOSE:
                return root
            # Newton's method may fail where steady states form a family. Then a state counts once
            # it has stood still for a 64-fold time, long after its slowest variable has relaxed.
            if root is None and still_spans >= 3:
                rates = newton.decay_rates(state)
                if span * rates[rates > 1e-18 * rates.max()].min(initial=np.inf) > 100:
                    return state
            last_root = last_root if root is None else root
            watch(0)
            record_run(course, np.array([course.time + span]), watch)
            still_spans = (
                still_spans + 1 if newton.distance(process.variables, state) < _CLOSE / 10 else 0
            )
            state, span = process.variables, 4 * span
    if last_root is not None and process.counts["steps"] > last_step:
        notify(
            "the model does not settle, and may oscillate. The result is a steady state near its "
            "path, which may be unstable."
        )
        return last_root
    speeds = abs(process.linearise(state)[0]) / newton.scale(state)
    raise SimulationError(
        f"{course.model.label}: no steady state was found: "
        f'"{course.system.layout.states[int(np.argmax(speeds))]}" still changes at '
        f"t = {course.time:.3g}. Look at a time course to see what it does.",
        course.time,
    )


class _Newton:
    """Finds a root of a model's rates by Newton's method, keeping its conserved totals."""

    def __init__(self, course: TimeCourse) -> None:
        self._process = course.instance.kinetics
        self._size = len(course.system.layout.states)
        self._peak = abs(self._process.variables)
        self._free, self._totals = _conservation(course)

    def scale(self, state: FloatArray) -> FloatArray:
        """Returns the size against which each variable's change is measured.

        A variable that has all but vanished is measured against what it once was.
        """
        self._peak = np.maximum(self._peak, abs(self._process.variables))
        floor = 1e-9 * self._peak + 1e-15 * self._peak.max() + 1e-290
        return np.asarray(abs(state) + floor)

    def distance(self, a: FloatArray, b: FloatArray) -> float:
        return float(np.max(abs(a - b) / self.scale(b)))

    def _linearise(self, state: FloatArray) -> tuple[FloatArray, Any]:
        from scipy.sparse import csr_array

        rates, entries, pattern = self._process.linearise(state)
        entries[~np.isfinite(entries)] = 0
        rows = len(pattern.starts) - 1
        return rates, csr_array((entries, pattern.columns, pattern.starts), (rows, rows))

    def decay_rates(self, state: FloatArray) -> FloatArray:
        return np.asarray(abs(self._linearise(state)[1].diagonal()[: self._size]))

    def solve(self, start: FloatArray) -> FloatArray | None:
        saved = self._process.save()
        try:
            return self._iterate(start)
        finally:
            self._process.restore(saved)

    def _iterate(self, start: FloatArray) -> FloatArray | None:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        n, state = self._size, start
        scale = self.scale(start)
        for _ in range(20):
            rates, jacobian = self._linearise(state)
            if not np.isfinite(rates).all():
                return None
            if not rates.any():
                return state
            residual = np.zeros(jacobian.shape[0])
            residual[:n] = rates
            # The shift, far below any rate that counts, keeps the matrix regular where the steady
            # states form a family, and then gives the member that the state is heading for.
            shift = np.zeros_like(residual)
            shift[:n] = 1e-13 * abs(jacobian.diagonal()[:n]) + 1e-30 * abs(jacobian).max() + 1e-200
            try:
                matrix = diags_array(self._free) @ (diags_array(shift) - jacobian) + self._totals
                step = splu(matrix.tocsc()).solve(self._free * residual)[:n]
            except RuntimeError:
                return None
            state = state + step
            if (abs(step) <= 1e-8 * np.maximum(scale, abs(state))).all():
                return np.where(abs(state) < 1e-12 * scale, 0.0, state)
        return None


def _conservation(course: TimeCourse) -> tuple[FloatArray, Any]:
    """Returns a mask of the equations that are kept, and the totals that replace the others."""
    from scipy.sparse import dok_array

    system = course.system
    maths, size = system.maths, len(system.rates) + len(system.residuals)
    extents = {r.id: maths.discrete_input() for r in system.model.reactions}

    def extent(reaction: Reaction) -> Node:
        return extents[reaction.id]

    changes = [system.now.change(system.roles.species(id), extent) for id in system.roles.changes]
    pattern, entries = maths.graph.differentiate(changes, list(extents.values()))
    free, totals = np.ones(size), dok_array((size, size))
    if system.layout.extents or any(maths.varies(entry) & _core.WITH_STATE for entry in entries):
        return free, totals.tocsr()
    values = course.instance.kinetics.evaluate(maths.graph, maths.graph.compile(entries)).tolist()
    starts, columns = pattern.starts, pattern.columns
    rows = [
        {str(columns[e]): values[e] for e in range(a, b)} for a, b in itertools.pairwise(starts)
    ]
    for i, parts in enumerate(independent(rows)[1]):
        if i not in parts:
            free[i], totals[i, i] = 0.0, 1.0
            for j, weight in parts.items():
                totals[i, j] = -weight
    return free, totals.tocsr()
