"""Runs the tasks of one SED-ML document, and computes its outputs. A fault stops only its part."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mesocell.errors import InputError, MesocellError, within
from mesocell.formats import kisao
from mesocell.importers.archive import Files
from mesocell.ir.arrays import FloatArray
from mesocell.ir.study import Document, Target, Task, Variable, find
from mesocell.ir.study.outputs import DataSet, Dimension, Figure, Plot, Product, Report, Series
from mesocell.notices import labelled
from mesocell.studies.algorithms import Algorithm, choose_algorithm, read_seed
from mesocell.studies.languages import NoticeHandler, opener
from mesocell.studies.sources import Sources
from mesocell.studies.stacking import stack_outcome
from mesocell.studies.tasks import Outcome, TaskRunner, plain_tasks


class StudyDefaults(NamedTuple):
    """Holds the seed and the system size for the simulations of a study that name none."""

    seed: int
    system_size: float | str | None


def part_of(progress: Callable[[float], None], number: int, parts: int) -> Callable[[float], None]:
    return lambda fraction: progress((number + fraction) / parts)


class _NoResultError(MesocellError):
    """Stops an output whose input has failed. The cause has been reported already."""


class Execution:
    """Runs the tasks of one document and computes its outputs, collecting the `failures`."""

    def __init__(
        self, document: Document, files: Files, defaults: StudyDefaults, on_notice: NoticeHandler
    ) -> None:
        self.document, self._defaults, self._on_notice = document, defaults, on_notice
        self.sources = Sources(document, files, on_notice, self._uniform_numbers)
        self._generator: np.random.Generator | None = None
        self._outcomes: dict[str, Outcome] = {}
        self._series: dict[str, Series | None] = {}
        self.failures: list[MesocellError] = []
        #: True if the numbers depend on the default seed.
        self.used_seed = False

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            with within(self.document.label):
                yield
        except _NoResultError:
            pass
        except MesocellError as error:
            if str(error) not in map(str, self.failures):
                self.failures.append(error)

    def _seed_for(self, name: str) -> int:
        text = f"{self._defaults.seed} {self.document.location} {name}"
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])

    def _uniform_numbers(self, size: int) -> FloatArray:
        if self._generator is None:
            seed = read_seed(self.document.parameters.get(kisao.SEED, "-1"))
            self.used_seed |= seed is None
            self._generator = np.random.default_rng(self._seed_for("") if seed is None else seed)
        return self._generator.random(size)

    def algorithms(self, id: str) -> dict[str, Algorithm]:
        """Returns the algorithm of each simulation in a task. Raises if that or a model lacks."""
        found = {}
        for task in plain_tasks(self.document, id):
            with within(task.place):
                source = find(self.document.models, task.model, "model")
                with within(source.place):
                    opener(source.language)
                found[task.procedure] = algorithm = self._algorithm(task)
                self.sources.model(task.model).check(Target(terms=(kisao.TIME,)), algorithm.solver)
        return found

    def _algorithm(self, task: Task) -> Algorithm:
        procedure = find(self.document.procedures, task.procedure, "simulation")
        has_euler = self.sources.model(task.model).has_euler
        with within(procedure.place):
            algorithm = choose_algorithm(
                procedure,
                self.document.parameters,
                lambda notice: self._on_notice(labelled(f'simulation "{task.procedure}"', notice)),
                has_euler,
            )
        if algorithm.system_size is None:
            return algorithm._replace(system_size=self._defaults.system_size)
        return algorithm

    def run(self, progress: Callable[[float], None]) -> list[Product]:
        """Returns the document's outputs. A task that no data generator reads is only checked."""
        document = self.document
        variables: dict[str, list[Variable]] = {id: [] for id in document.tasks}
        for generator in document.generators.values():
            if not isinstance(generator, MesocellError):
                for variable in generator.calculation.variables:
                    variables.get(variable.task, []).append(variable)
        for number, (id, readers) in enumerate(variables.items()):
            with self._reporting():
                algorithms = self.algorithms(id)
                if readers:
                    self._run_task(
                        id, algorithms, readers, part_of(progress, number, len(variables))
                    )
            progress((number + 1) / len(variables))
        products = []
        for id in document.outputs:
            with self._reporting():
                products.append(self._product(id))
        if not document.outputs:
            with self._reporting():
                raise InputError("it has no report or plot, so there is nothing to write. Add one.")
        return products

    def _models_of(self, variable: Variable) -> list[str]:
        """Lists the models that a variable is recorded from. Raises if it cannot be recorded."""
        tasks = plain_tasks(self.document, variable.task)
        run = [*dict.fromkeys(task.model for task in tasks)]
        if len(run) > 1 and variable.model and variable.model not in run:
            raise InputError(f'its task does not run "{variable.model}". Mend the modelReference.')
        models = [variable.model] if variable.model in run else run
        for task in (task for task in tasks if task.model in models):
            self.sources.model(task.model).check(variable.target, self._algorithm(task).solver)
        return models

    def _run_task(
        self,
        id: str,
        algorithms: dict[str, Algorithm],
        variables: list[Variable],
        progress: Callable[[float], None],
    ) -> None:
        wanted: dict[str, dict[Target, None]] = {
            task.model: {} for task in plain_tasks(self.document, id)
        }
        for variable in variables:
            with contextlib.suppress(MesocellError):  # it is reported with its data generator
                for model in self._models_of(variable):
                    wanted[model][variable.target] = None
        unseeded = {key for key, algorithm in algorithms.items() if algorithm.seed is None}
        algorithms |= {key: algorithms[key]._replace(seed=self._seed_for(id)) for key in unseeded}
        targets = {model: list(found) for model, found in wanted.items()}
        runner = TaskRunner(id, self.sources, algorithms, targets, progress)
        self._outcomes[id] = runner.run(id)
        self.used_seed |= bool(runner.random & unseeded)

    def _read(self, variable: Variable) -> Series:
        if not variable.task:
            raise InputError("it does not say which task it is from. Add a taskReference.")
        if variable.task not in self._outcomes:
            if variable.task in self.document.tasks:
                raise _NoResultError
            find(self.document.tasks, variable.task, "task")
        models, outcome = self._models_of(variable), self._outcomes[variable.task]
        series = stack_outcome(self.document, variable.task, outcome, variable, models)
        assert series is not None
        return series

    def _generate(self, id: str) -> Series | None:
        if id not in self._series:
            self._series[id] = None
            with self._reporting():
                generator = find(self.document.generators, id, "data generator")
                with within(generator.place):
                    values, dimensions = self.sources.calculate(
                        generator.calculation, self._read, {}
                    )
                point = (Dimension("point", ()),)
                self._series[id] = Series(np.atleast_1d(values), dimensions or point)
        return self._series[id]

    def _product(self, id: str) -> Product:
        document = self.document
        output = find(document.outputs, id, "output")
        if isinstance(output, Figure):
            parts = {}
            for panel in output.panels:
                if not isinstance(find(document.outputs, panel.plot, "plot"), Plot):
                    raise InputError(f'in figure "{id}", "{panel.plot}" is no plot. Name one.')
                with contextlib.suppress(_NoResultError):
                    parts[panel.plot] = self._product(panel.plot)
            if not parts:
                raise _NoResultError
            return Product(document.location, id, output, parts=parts)
        data_sets = output.data_sets if isinstance(output, Report) else self._plotted(output)
        if not data_sets:
            self._on_notice(f'output "{id}" is empty, and is not written.')
        series = {d.id: found for d in data_sets if (found := self._generate(d.generator))}
        if not series:
            raise _NoResultError
        return Product(document.location, id, output, data_sets, series)

    def _plotted(self, plot: Plot) -> tuple[DataSet, ...]:
        ids = dict.fromkeys(id for mark in plot.marks for id in mark.data.values())
        names = {id: getattr(self.document.generators.get(id), "name", "") for id in ids}
        return tuple(DataSet(id, id, name, id) for id, name in names.items())
