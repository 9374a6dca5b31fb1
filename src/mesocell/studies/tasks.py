"""Carries out a task, with all its repeats and subtasks."""

import collections
import graphlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from mesocell.errors import InputError, listing, within
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import symbols
from mesocell.ir.study import (
    Calculation,
    Change,
    Document,
    Range,
    RepeatedTask,
    Target,
    Task,
    Variable,
    find,
)
from mesocell.studies.algorithms import Algorithm
from mesocell.studies.languages import ModelInstance
from mesocell.studies.sources import Sources

_DEEPEST = 12
#: What a plain task recorded. A repeated one has, for each repeat, the outcome of each subtask.
Outcome = dict[Target, FloatArray] | list[list["Outcome"]]


class _Setting(NamedTuple):
    """Holds a value that a repeated task has set in one model."""

    model: str
    target: Target
    value: float


def plain_tasks(document: Document, id: str, enclosing: tuple[str, ...] = ()) -> list[Task]:
    """Lists the tasks within this one that simulate, and do not merely repeat others."""
    task = find(document.tasks, id, "task")
    if isinstance(task, Task):
        return [task]
    with within(task.place):
        if id in enclosing or len(enclosing) > _DEEPEST:
            raise InputError("it is its own subtask, or is nested too deeply. Mend its subtasks.")
        inner = dict.fromkeys(subtask.task for subtask in task.subtasks)
        found = (plain_tasks(document, other, (*enclosing, id)) for other in inner)
        return list(dict.fromkeys(plain for group in found for plain in group))


class TaskRunner:
    """Runs one task, with all its repeats and subtasks.

    `wanted` has the targets to record by model, and `algorithms` the algorithms by simulation.
    """

    def __init__(
        self,
        id: str,
        sources: Sources,
        algorithms: Mapping[str, Algorithm],
        wanted: Mapping[str, Sequence[Target]],
        progress: Callable[[float], None],
    ) -> None:
        self._sources, self._document = sources, sources.document
        self._algorithms, self._wanted, self._progress = algorithms, wanted, progress
        self._instances: dict[str, ModelInstance] = {}
        self._runs: collections.Counter[int | None] = collections.Counter()
        self._is_repeated = not isinstance(self._document.tasks[id], Task)
        self._first_algorithms = {
            task.model: algorithms[task.procedure]
            for task in reversed(plain_tasks(self._document, id))
        }
        #: The simulations that have used random numbers.
        self.random: set[str] = set()

    def _model(self, id: str) -> ModelInstance:
        if id not in self._instances:
            algorithm = self._first_algorithms.get(id)
            self._instances[id] = self._sources.model(id).start(algorithm, self._is_repeated)
        return self._instances[id]

    def run(
        self, id: str, ranges: Mapping[str, float] = {}, in_force: Sequence[_Setting] = ()
    ) -> Outcome:
        """Runs a task. `ranges` and `in_force` are the values and changes of enclosing repeats."""
        task = find(self._document.tasks, id, "task")
        with within(task.place):
            if isinstance(task, Task):
                return self._simulate(task)
            return self._repeat(id, task, ranges, in_force)

    def _simulate(self, task: Task) -> Outcome:
        procedure = find(self._document.procedures, task.procedure, "simulation")
        model, algorithm = self._model(task.model), self._algorithms[task.procedure]
        targets = self._wanted.get(task.model, ())
        # A seed is used once: each further start takes its next stream, so that repeats differ.
        points = model.simulate(procedure, algorithm, targets, self._runs[algorithm.seed])
        if model.was_random:
            self._runs[algorithm.seed] += 1
            self.random.add(task.procedure)
        return dict(zip(targets, points, strict=True))

    def _repeat(
        self, id: str, task: RepeatedTask, outer: Mapping[str, float], in_force: Sequence[_Setting]
    ) -> Outcome:
        models = {plain.model for plain in plain_tasks(self._document, id)}
        changes = [*task.changes, *(c for subtask in task.subtasks for c in subtask.changes)]
        default = min(models) if len(models) == 1 else ""
        models |= {change.model for change in changes if change.model}
        if task.resets:
            self._reset(models, in_force)
        steps = list(self._steps(task, outer, default))
        repeats: list[list[Outcome]] = []
        for number, ranges in enumerate(steps):
            with within(f"at {task.master} = {ranges[task.master]:g}"):
                if task.resets and number:
                    self._reset(models, in_force)
                made = [*in_force, *self._make(task.changes, ranges, default)]
                repeats.append([])
                for subtask in task.subtasks:
                    own = self._make(subtask.changes, ranges, default)
                    repeats[-1].append(self.run(subtask.task, ranges, made + own))
            if not outer:
                self._progress((number + 1) / len(steps))
        return repeats

    def _reset(self, models: set[str], in_force: Sequence[_Setting]) -> None:
        """Resets models, keeping the changes of enclosing repeats, so that scans can nest."""
        for id in models:
            self._model(id).reset()
        for setting in in_force:
            if setting.model in models:
                self._model(setting.model).set(setting.target, setting.value)

    def _reader(self, default: str) -> Callable[[Variable], float]:
        def read(variable: Variable) -> float:
            if not (id := variable.model or default):
                raise InputError("it does not say which model it is in. Add a modelReference.")
            return self._model(id).get(variable.target)

        return read

    def _make(
        self, changes: Sequence[Change], ranges: Mapping[str, float], default: str
    ) -> list[_Setting]:
        made = []
        for change in changes:
            with within(change.place):
                if not (id := change.model or default):
                    raise InputError("it does not say which model to change. Add a modelReference.")
                assert isinstance(change.value, Calculation)
                value = self._sources.number(change.value, self._reader(id), ranges)
                self._model(id).set(change.target, value)
            if id not in self._wanted:
                self._sources.on_notice(
                    f'{change.place} changes "{id}", which the task does not run.'
                )
            made.append(_Setting(id, change.target, value))
        return made

    def _steps(
        self, task: RepeatedTask, outer: Mapping[str, float], default: str
    ) -> Iterator[dict[str, float]]:
        """Yields the value of every range at each repeat. Formulas read the model as it is now."""
        lists = {id: self._listed(r) for id, r in task.ranges.items()}
        counted, seen = task.master, set()
        while (leader := find(task.ranges, counted, "range")).follows and counted not in seen:
            seen.add(counted)
            counted = leader.follows
        if not (length := len(lists[counted] or ())):
            raise InputError(f'the range "{task.master}" has no values of its own. Give it some.')
        for id, values in lists.items():
            if values is not None and len(values) < length:
                raise InputError(f'the range "{id}" is shorter than "{counted}". Lengthen it.')
        formulas = _in_order_of_need({id: r for id, r in task.ranges.items() if lists[id] is None})
        for index in range(length):
            now = {**outer, **{id: values[index] for id, values in lists.items() if values}}
            for id, place, calculation in formulas:
                with within(place):
                    now[id] = self._sources.number(calculation, self._reader(default), now)
            yield now

    def _listed(self, range: Range) -> Sequence[float] | None:
        if isinstance(range.values, str):
            with within(range.place):
                return list(self._sources.column(range.values).values.tolist())
        return None if isinstance(range.values, Calculation) else range.values


def _in_order_of_need(ranges: Mapping[str, Range]) -> list[tuple[str, str, Calculation]]:
    formulas = {id: r.values for id, r in ranges.items() if isinstance(r.values, Calculation)}
    needs = {}
    for id, formula in formulas.items():
        own = {*formula.parameters, *(variable.id for variable in formula.variables)}
        named = {variable.target.path.removeprefix("#") for variable in formula.variables}
        needs[id] = sorted((named | set(symbols(formula.math)) - own) & formulas.keys())
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        raise InputError(f"the ranges {listing(error.args[1][1:])} need one another.") from None
    return [(id, ranges[id].place, formulas[id]) for id in order]
