"""The ranks of an MPI job, which all run the same calls, and fail together or not at all."""

import contextlib
import itertools
import math
import os
import pickle
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError, MesocellError

#: The most items in one reduction. No MPI library takes a count of over two billion.
_MOST_AT_ONCE = 1 << 28
_TURNS_BEFORE_SLEEP = 20_000
_T = TypeVar("_T")


class _Alarm(BaseException):
    """Ends this rank's work when another rank has failed."""


class Ranks:
    """Communicates between the ranks of an MPI job.

    Without a communicator there is one rank, and MPI is not needed. All that communicates must be
    within `collective`.
    """

    def __init__(self, comm: Any = None) -> None:
        self.rank, self.size = 0, 1
        self._depth = 0
        if comm is None:
            return
        if not all(hasattr(comm, name) for name in ("Get_size", "Dup", "Iallreduce")):
            raise InputError(f"comm is {comm!r}. Give one of mpi4py, such as MPI.COMM_WORLD.")
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        if self.size > 1:
            from mpi4py import MPI

            self._mpi: Any = MPI
            self._data, self._control = comm.Dup(), comm.Dup()
            self._signal = np.zeros(1, np.uint8)
            #: How many reductions this rank has begun, and the last one.
            self._reductions = 0
            self._last: tuple[int, str, str] | None = None
            self._pending: Any = MPI.REQUEST_NULL
            self._halo: Halo | None = None

    @classmethod
    def of(cls, comm: Any) -> "Ranks":
        return comm if isinstance(comm, cls) else cls(comm)

    def detach(self) -> None:
        """Makes this rank work alone from here on."""
        self.rank, self.size = 0, 1

    @property
    def is_first(self) -> bool:
        return self.rank == 0

    @contextlib.contextmanager
    def collective(self) -> Iterator[None]:
        """Opens a block that all ranks leave with the same error, if any of them raises one."""
        if self.size == 1 or self._depth:
            yield
            return
        self._alarm = self._control.Irecv(self._signal, self._mpi.ANY_SOURCE)
        self._depth, error = 1, None
        try:
            yield
        except _Alarm:
            pass
        except BaseException as raised:
            error = raised
        self._depth = 0
        if agreed := self._agree(error):
            raise agreed

    def _agree(self, error: BaseException | None) -> BaseException | None:
        """Completes all that any rank has begun, so that the ranks can go on, or end cleanly."""
        mpi, control, halo = self._mpi, self._control, self._halo
        others = [rank for rank in range(self.size) if rank != self.rank]
        alarms = [control.Isend(np.ones(1, np.uint8), rank) for rank in others if error]
        self._await(control.Ibarrier())
        own = _portable(error), self._reductions, self._last, halo.rounds if halo else 0
        errors, reductions, lasts, rounds = zip(*control.allgather(own), strict=True)
        failed = [rank for rank, each in enumerate(errors) if each]
        expected = len(failed) - bool(error)
        if not expected:
            self._alarm.Cancel()
        self._alarm.Wait()
        for _ in range(expected - 1):
            control.Recv(self._signal, mpi.ANY_SOURCE)
        mpi.Request.Waitall(alarms)
        if not failed:
            # No rank may raise its next alarm while another still listens for this one.
            control.Barrier()
            return None
        if halo:
            halo.catch_up(max(rounds))
        if self._reductions < max(reductions):
            length, kind, operation = lasts[reductions.index(max(reductions))]
            self._pending.Wait()
            self._begin(np.zeros(length, kind), operation)
        self._pending.Wait()
        control.Barrier()

        def when(rank: int) -> float:
            return getattr(errors[rank], "time", None) or -math.inf

        first = min(failed, key=when)
        agreed: BaseException = error if error and first == self.rank else errors[first]
        return agreed

    def check(self) -> None:
        """Ends long work that does not communicate, if another rank has failed."""
        if self.size > 1 and self._depth and self._alarm.Test():
            raise _Alarm

    def wait(self, request: Any) -> None:
        self._await(request, self.check)

    @staticmethod
    def _await(request: Any, check: Callable[[], None] = lambda: None) -> None:
        """Polls a request. MPI's own waiting would keep the core from a rank that shares it."""
        for turn in itertools.count():
            if request.Test():
                return
            if turn > _TURNS_BEFORE_SLEEP:
                time.sleep(1e-4)
            os.sched_yield()
            if turn % 64 == 63:
                check()

    def _begin(self, values: NDArray[Any], operation: str) -> None:
        self._reductions += 1
        self._last, self._reduced = (len(values), values.dtype.str, operation), values
        mpi = self._mpi
        self._pending = self._data.Iallreduce(mpi.IN_PLACE, values, getattr(mpi, operation))

    def _reduce(self, values: NDArray[Any], operation: str) -> None:
        if self.size == 1:
            return
        assert self._depth
        for start in range(0, len(values), _MOST_AT_ONCE):
            # On a copy, as an alarm leaves the reduction running after the caller's array is gone.
            part = values[start : start + _MOST_AT_ONCE]
            self._begin(part.copy(), operation)
            self.wait(self._pending)
            part[:], self._reduced = self._reduced, part[:0].copy()

    def add(self, values: NDArray[np.float64]) -> None:
        """Replaces each value by its sum over the ranks. For whole numbers, that is exact."""
        self._reduce(values, "SUM")

    def join(self, values: NDArray[Any]) -> None:
        """Merges an array over the ranks. Each has filled its own items among contiguous zeros."""
        self._reduce(
            values.reshape(-1).view(np.uint32 if values.nbytes % 4 == 0 else np.uint8), "BOR"
        )

    def any(self, flag: bool) -> bool:
        flags = np.array([flag], float)
        self.add(flags)
        return bool(flags[0])

    def union(self, numbers: Collection[int]) -> Collection[int]:
        return numbers if self.size == 1 else sorted(set().union(*self.gather(numbers)))

    def gather(self, own: object) -> list[Any]:
        """Returns what each rank gives, in the order of the ranks."""
        content, sizes = pickle.dumps(own, pickle.HIGHEST_PROTOCOL), np.zeros(self.size)
        sizes[self.rank] = len(content)
        self.add(sizes)
        ends = np.cumsum(sizes).astype(np.int64)
        joined = np.zeros(ends[-1] + -ends[-1] % 4, np.uint8)
        parts = np.split(joined, ends)[:-1]
        parts[self.rank][:] = np.frombuffer(content, np.uint8)
        self.join(joined)
        return [pickle.loads(part.data) for part in parts]

    def of_first(self, own: _T) -> _T:
        return own if self.size == 1 else self.gather(own if self.is_first else None)[0]

    def halo(self, neighbours: Sequence[tuple[int, int, int]]) -> "Halo":
        """Opens the exchange with neighbouring ranks, in place of any earlier one."""
        self._halo = Halo(self, self._data, neighbours)
        return self._halo


class CollectiveLock:
    """Locks a simulation for one thread, and keeps the ranks in a `collective` block meanwhile."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks, self._lock = ranks, threading.RLock()
        self._is_held = False
        self._section: contextlib.AbstractContextManager[None] | None = None

    @property
    def is_collective(self) -> bool:
        return self._ranks.size > 1

    def __enter__(self) -> None:
        self._lock.acquire()
        try:
            if self._is_held:  # by this thread, so the state is in the middle of a step
                raise InputError(
                    "a simulation cannot be used from its own `progress` function. "
                    "Run it in several parts, and read or change it in between."
                )
            self._section = self._ranks.collective() if self._ranks.size > 1 else None
            if self._section:
                self._section.__enter__()
            self._is_held = True
        except BaseException:
            self._lock.release()
            raise

    def __exit__(self, *error: Any) -> None:
        try:
            self._is_held = False
            if self._section:
                self._section.__exit__(*error)
        finally:
            self._lock.release()


class Halo:
    """Exchanges the counts that diffuse across a partition with the same ranks at every step.

    Each neighbour is a rank, with the numbers of counts that go to it and that come from it.
    """

    def __init__(self, ranks: Ranks, comm: Any, neighbours: Sequence[tuple[int, int, int]]) -> None:
        self._ranks = ranks
        self.outgoing, self.incoming = (
            np.zeros(sum(neighbour[k] for neighbour in neighbours), np.uint32) for k in (1, 2)
        )
        self._requests = []
        sent = received = 0
        for rank, going, coming in neighbours:
            self._requests.append(comm.Recv_init(self.incoming[received : received + coming], rank))
            self._requests.append(comm.Send_init(self.outgoing[sent : sent + going], rank))
            sent, received = sent + going, received + coming
        self.rounds = 0

    def send(self) -> None:
        self.rounds += 1
        for request in self._requests:
            request.Start()

    def receive(self) -> None:
        for request in self._requests:
            self._ranks.wait(request)

    def add(self, numbers: memoryview) -> None:
        self._ranks.add(np.frombuffer(numbers, np.float64))

    def join(self, bits: memoryview) -> None:
        self._ranks.join(np.frombuffer(bits, np.uint8))

    def catch_up(self, rounds: int) -> None:
        while True:
            for request in self._requests:
                request.Wait()
            if self.rounds == rounds:
                return
            self.send()


def _portable(error: BaseException | None) -> BaseException | None:
    """Returns an error in a form that another rank is sure to be able to unpickle."""
    if error is None or isinstance(
        error, MesocellError | OSError | MemoryError | KeyboardInterrupt
    ):
        return error
    return RuntimeError(f"another rank raised {error!r}")
