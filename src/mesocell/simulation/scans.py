"""Makes one result for each combination of some values."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple

from mesocell.engine.runtime.executors import check_executor, on_executor, on_ranks
from mesocell.engine.runtime.ranks import Ranks
from mesocell.errors import InputError, SimulationError
from mesocell.importers.reading import Simulable
from mesocell.simulation.result import Result
from mesocell.simulation.simulation import Simulation
from mesocell.simulation.simulator import RunRequest, Simulator

Setting = dict[str, float | str]


class _Scanner(NamedTuple):
    """Makes the result of one combination of values. Each worker of an executor has a copy."""

    simulator: Simulator
    request: RunRequest

    @property
    def settles(self) -> bool:
        return self.simulator.defaults.fill("end", self.request.end) is None

    def result(self, setting: Setting) -> Result:
        with _naming(setting):
            self.simulator.reset()
            self.simulator.set(setting)
            return (
                self.simulator.steady_state() if self.settles else self.simulator.run(self.request)
            )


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
    """Gives a result for each combination of `values`, the last key varying fastest.

    Each is a time course to `end` or, if an experiment gives none either, a steady state. The
    model is compiled once, and again only where `hybrid` chooses another partition.
    The keys are those of `Simulation.set`, and `options` those of `Simulation`. The workers of an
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
    with ranks.collective():
        simulation = Simulation(model, **options)
        scanner = _Scanner(simulation._simulator, RunRequest(end, points))
        if not (is_shared and settings):
            return [simulation._told_of(scanner.result(setting)) for setting in settings]
        outcomes = (
            on_executor(executor, _Scanner.result, scanner, settings)
            if executor is not None
            else on_ranks(ranks, scanner.result, settings)
        )
        with contextlib.closing(outcomes):
            results = list(outcomes)
    return [simulation._told_of(result) for result in results]
