"""Makes many runs of one time course: on threads, on ranks or on an executor.

The core sums fixed blocks of runs in a fixed order. Whole blocks are all that is shared out or
saved, so the numbers are the same wherever and whenever the runs are made.
"""

import contextlib
from collections.abc import Generator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from mesocell.engine.methods.options import usable_threads
from mesocell.engine.runtime.checkpoints import (
    Checkpoint,
    Checkpointing,
    Recording,
    read_losses,
    store_losses,
)
from mesocell.engine.runtime.executors import MOST_SUBMITTED, on_executor, on_ranks
from mesocell.engine.runtime.instance import Progress
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.engine.subsystems.interface import Findings
from mesocell.ir.arrays import FloatArray
from mesocell.native import _core
from mesocell.notices import Notices

#: The number of rounds in an ensemble. Ranks wait for each other after each, and only then is
#: anything saved.
_ROUNDS = 16
#: The numbers that the ranks, or a worker, send at once, unless one block has more.
_MOST_SENT = 1 << 23


class _Request(NamedTuple):
    """Holds what every worker must know of an ensemble."""

    times: FloatArray
    seed: int
    runs: int
    keeps_runs: bool
    threads: int


class _Share(NamedTuple):
    """Holds the blocks of runs that one worker has made."""

    #: The moments of each block, by its first run.
    blocks: dict[int, tuple[int, FloatArray, FloatArray]]
    every_run: FloatArray | None
    starved: set[int]
    losses: dict[int, float]


def _make_share(
    context: tuple[TimeCourse, _Request], runs: range, progress: Progress | None = None
) -> _Share:
    course, (times, seed, all_runs, keeps_runs, threads) = context
    shape = len(times), course.instance.process.columns
    moments = _core.EnsembleMoments(all_runs, shape[0] * shape[1], merges=False)
    every_run = np.empty((len(runs), *shape)) if keeps_runs else None
    course.instance.record_runs(times, seed, runs, moments, every_run, threads, progress)
    return _Share(moments.waiting(), every_run, moments.starved, moments.losses)


class Ensemble:
    """Makes many runs of one time course, each from time zero on a process of its own."""

    def __init__(self, course: TimeCourse, times: FloatArray, runs: int, keeps_runs: bool) -> None:
        self._course = course
        with Notices() as self._at_start:
            course.warn_at_start()
        threads = usable_threads(course.method.options)
        self._request = _Request(times, course.seed or 0, runs, keeps_runs, threads)
        self._shape = len(times), course.instance.process.columns
        self._width = len(course.compiled.columns.names)
        self._cells = len(times) * course.instance.process.columns
        self._moments = _core.EnsembleMoments(runs, self._cells, merges=True)
        self._every_run = np.empty((runs, *self._shape)) if keeps_runs else None

    def run(
        self,
        executor: Executor | None,
        progress: Progress | None,
        checkpointing: Checkpointing | None,
    ) -> Recording:
        course, (times, seed, runs, _, threads) = self._course, self._request
        first = self._resume(checkpointing.since) if checkpointing and checkpointing.since else 0

        def report(done: float) -> None:
            if checkpointing:
                checkpointing.offer(self._checkpoint())
            if progress:
                progress(min(done / runs, 1))

        if checkpointing:
            report(first)
        try:
            if executor or course.ranks.size > 1:
                self._share_out(first, executor, report)
            elif first < runs:
                rest = None if self._every_run is None else self._every_run[first:]
                course.instance.record_runs(
                    times, seed, range(first, runs), self._moments, rest, threads,
                    lambda done: report(first + done),
                )  # fmt: skip
        finally:
            last = self._checkpoint()
            if checkpointing:
                checkpointing.offer(last)
        return last.so_far

    def _share_out(self, done: int, executor: Executor | None, report: Progress) -> None:
        course, request, size = self._course, self._request, self._moments.block_size
        ranks = course.ranks
        if executor:
            request = request._replace(threads=course.method.options.threads or 1)
        wanted = request.runs // size // (MOST_SUBMITTED if executor else _ROUNDS * ranks.size)
        numbers = self._cells * (2 + size if request.keeps_runs else 2) * ranks.size
        length = size * max(min(wanted, _MOST_SENT // max(numbers, 1)), request.threads)
        jobs = (
            range(first, min(first + length, request.runs))
            for first in range(done, request.runs, length)
        )

        def own_share(runs: range) -> _Share:
            return _make_share((course, request), runs, lambda own: report(done + own * ranks.size))

        shares: Generator[_Share, None, None] = (
            on_executor(executor, _make_share, (course, request), jobs, lambda: report(done))
            if executor
            else on_ranks(ranks, own_share, jobs)
        )
        with contextlib.closing(shares):
            for blocks, every_run, starved, losses in shares:
                if self._every_run is not None and every_run is not None:
                    self._every_run[done : done + len(every_run)] = every_run
                self._moments.starved |= starved
                self._moments.add_losses(losses)
                for first, moments in blocks.items():
                    self._moments.add(first, moments)
                    done += moments[0]
                report(done)

    def _checkpoint(self) -> Checkpoint:
        compiled, (count, mean, squares) = self._course.compiled, self._moments.total
        mean, squares = mean.reshape(self._shape), squares.reshape(self._shape)
        unknown, width = np.broadcast_to(np.nan, self._shape), self._width
        with np.errstate(invalid="ignore"):
            sd = np.sqrt(squares / (count - 1)) if count > 1 else unknown
        values = None if self._every_run is None else self._every_run[:count, :, :width]
        constraints = mean[: None if count else 0, width:]
        starved, losses = self._moments.starved, self._moments.losses
        findings = Findings(
            self._request.times, constraints, starved, is_ensemble=True, losses=losses
        )
        with Notices(self._at_start) as notices:
            for subsystem in compiled.subsystems:
                subsystem.warn_of_run(findings)
        if not compiled.is_random:
            notices.add("nothing in this simulation is random, so all its runs are the same.")
        typical = mean if count else unknown
        so_far = Recording(values, tuple(notices), typical[:, :width], sd[:, :width])
        noted = {"starved": np.array(sorted(starved), np.int64), "losses": store_losses(losses)}
        return Checkpoint(count, so_far, {"mean": mean, "squares": squares, **noted})

    def _resume(self, since: Checkpoint) -> int:
        count, state = int(since.reached), since.state
        self._moments.total = count, state["mean"], state["squares"]
        self._moments.starved = set(state["starved"].tolist())
        self._moments.add_losses(read_losses(state["losses"]))
        if self._every_run is not None:
            self._every_run[:count, :, : self._width] = since.so_far.values
        return count
