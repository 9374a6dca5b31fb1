"""Does independent jobs elsewhere: on an executor's workers, or on ranks.

Outcomes come in the order of the jobs. So does an error, which is then that of a serial loop.
"""

import collections
import concurrent.futures
import itertools
import pickle
import secrets
import threading
from collections.abc import Callable, Generator, Iterable
from typing import Any, Generic, TypeVar

from mesocell.engine.runtime.ranks import Ranks
from mesocell.errors import InputError, MesocellError, SimulationError
from mesocell.version import __version__

Context = TypeVar("Context")
Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

#: The most jobs that an executor is given at once.
MOST_SUBMITTED = 1024
_unpacked = threading.local()


def check_executor(executor: object, ranks: Ranks) -> None:
    if not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor is {executor!r}. Give one of concurrent.futures, such as a "
            "ProcessPoolExecutor, or Dask's client.get_executor()."
        )
    if ranks.size > 1:
        raise InputError("both `executor` and `comm` would share the work. Give one of them.")


class _PickledContext(Generic[Context]):
    """Carries what all jobs need. It is pickled once, and each worker unpickles it once."""

    def __init__(self, context: Context) -> None:
        self._name, self._version = secrets.token_hex(16), __version__
        self._content = pickle.dumps(context, pickle.HIGHEST_PROTOCOL)

    def use(self, work: Callable[[Context, Job], Outcome], job: Job) -> Outcome:
        if self._version != __version__:
            raise InputError(
                f"a worker has mesocell {__version__}, and not {self._version}, so its numbers "
                "could differ. Install one version everywhere."
            )
        if getattr(_unpacked, "name", None) != self._name:
            _unpacked.context, _unpacked.name = pickle.loads(self._content), self._name
        return work(_unpacked.context, job)


def on_executor(
    executor: concurrent.futures.Executor,
    work: Callable[[Context, Job], Outcome],
    context: Context,
    jobs: Iterable[Job],
    waiting: Callable[[], None] = lambda: None,
) -> Generator[Outcome, None, None]:
    """Yields the outcome of each job, done by the workers of an executor.

    Each worker has its own copy of `context`. Closing the generator cancels what has not begun.
    """
    pickled, jobs = _PickledContext(context), iter(jobs)
    futures: collections.deque[concurrent.futures.Future[Outcome]] = collections.deque()
    try:
        while True:
            for job in itertools.islice(jobs, MOST_SUBMITTED - len(futures)):
                try:
                    futures.append(executor.submit(pickled.use, work, job))
                except RuntimeError as error:
                    raise _broken(error) from error
            if not futures:
                return
            while not concurrent.futures.wait([futures[0]], timeout=0.05).done:
                waiting()
            try:
                outcome = futures.popleft().result()
            except (concurrent.futures.BrokenExecutor, concurrent.futures.CancelledError) as error:
                raise _broken(error) from error
            yield outcome
    finally:
        for future in futures:
            future.cancel()


def _broken(error: Exception) -> MesocellError:
    return MesocellError(
        f"the executor has stopped working ({str(error) or 'a job was cancelled'}). It may have "
        "been shut down, or a worker may have run out of memory. Make a new one."
    )


def on_ranks(
    ranks: Ranks, work: Callable[[Job], Outcome], jobs: Iterable[Job]
) -> Generator[Outcome, None, None]:
    """Yields every job's outcome on every rank. In each round, each rank does one job."""
    jobs = iter(jobs)
    while round := list(itertools.islice(jobs, ranks.size)):
        own: Any
        try:
            own = work(round[ranks.rank]) if ranks.rank < len(round) else None
        except (InputError, SimulationError) as error:
            own = error
        for outcome in ranks.gather(own)[: len(round)]:
            if isinstance(outcome, MesocellError):
                raise outcome
            yield outcome
