"""One result for each combination of some values."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple

from mesocell.api.files import Simulable
from mesocell.engine.runtime.executors import check_executor, on_executor, on_ranks
from mesocell.engine.runtime.ranks import InTurn, Ranks
from mesocell.errors import InputError, SimulationError
from mesocell.simulation.result import Result
from mesocell.simulation.simulation import Simulation

Setting = dict[str, float | str]


class _Scanner(NamedTuple):
    simulation: Simulation
    end: float | str | None
    points: int | None

    @property
    def settles(self) -> bool:
        return self.simulation._defaults.fill("end", self.end) is None

    def move_to(self, setting: Setting) -> None:
        self.simulation.reset()
        self.simulation.set(setting)

    def prepare(self, first: Setting) -> None:
        """`hybrid` keeps the partition of the first combination, whoever makes the others."""
        simulation = self.simulation
        self.move_to(first)
        if simulation._course and not self.settles:
            simulation._course.prepare(simulation._defaults.end(simulation.model, 0, self.end, []))

    def result(self, setting: Setting) -> Result:
        with _naming(setting):
            self.move_to(setting)
            if self.settles:
                return self.simulation.steady_state()
            return self.simulation.run(self.end, self.points)

    def __reduce__(self) -> tuple[Any, ...]:
        parts = {key: part for key, part in vars(self.simulation).items() if key != "_lock"}
        return _copy, (parts, self.end, self.points)


def _copy(parts: dict[str, Any], end: float | str | None, points: int | None) -> _Scanner:
    simulation = Simulation.__new__(Simulation)
    vars(simulation).update(parts, _lock=InTurn(Ranks()), _is_quiet=True)
    return _Scanner(simulation, end, points)


@contextlib.contextmanager
def _naming(setting: Setting) -> Iterator[None]:
    try:
        yield
    except SimulationError as error:
        where = ", ".join(f"{key} = {value}" for key, value in setting.items())
        raise SimulationError(f"{error} (In the scan, at {where}.)", error.time) from None


def scan(
    model: Simulable,
    values: Mapping[str, Iterable[float | str]],
    end: float | str | None = None,
    points: int | None = None,
    *,
    executor: Executor | None = None,
    comm: Any = None,
    **options: Any,
) -> list[Result]:
    """A result for each combination of `values`, the last key varying fastest, compiled once.

    Each is a time course to `end` or, if an experiment gives none either, a steady state. The
    keys are those of `Simulation.set`, and `options` those of `Simulation`. The workers of an
    `executor` of `concurrent.futures`, or the ranks of `comm`, share the combinations.
    """
    if {"checkpoint", "checkpoint_every", "resume"} & options.keys():
        raise InputError("a scan has no checkpoints. Loop over `simulate`, with a file for each.")
    ranks = Ranks.of(comm)
    if executor is not None:
        check_executor(executor, ranks)
    settings = [dict(zip(values, row, strict=True)) for row in itertools.product(*values.values())]
    is_shared = executor is not None or ranks.size > 1
    if is_shared and options.get("threads") is None:
        options["threads"] = 1
    with ranks.together():
        simulation = Simulation(model, **options)
        scanner = _Scanner(simulation, end, points)
        if not (is_shared and settings):
            return [scanner.result(setting) for setting in settings]
        with _naming(settings[0]):
            scanner.prepare(settings[0])
        outcomes = (
            on_executor(executor, _Scanner.result, scanner, settings)
            if executor is not None
            else on_ranks(ranks, scanner.result, settings)
        )
        with contextlib.closing(outcomes):
            results = list(outcomes)
    for result in results:
        simulation._tell(result.notices)
    return results
