"""Many runs of one time course: on threads, on ranks or on an executor.

The core sums fixed blocks of runs in a fixed order. Whole blocks are all that is shared out or
saved, so the numbers are the same wherever and whenever the runs are made.
"""

import contextlib
from collections.abc import Generator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from mesocell.engine.methods.options import usable_threads
from mesocell.engine.runtime.executors import MOST_SUBMITTED, on_executor, on_ranks
from mesocell.engine.runtime.recording import Milestone, Progress, Recording, Relay
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.engine.subsystems.chemistry import warnings as cautions
from mesocell.ir.arrays import FloatArray
from mesocell.native import _core

#: Ranks wait for each other after each round, and only then is anything saved.
_ROUNDS = 16
#: The numbers that the ranks, or a worker, send at once, unless one block has more.
_MOST_SENT = 1 << 23


class _Request(NamedTuple):
    times: FloatArray
    seed: int
    runs: int
    keeps_runs: bool
    threads: int


class _Share(NamedTuple):
    #: The moments of each block, by its first run.
    blocks: dict[int, tuple[int, FloatArray, FloatArray]]
    every_run: FloatArray | None
    starved: set[int]


def _make_share(
    tool: tuple[TimeCourse, _Request], runs: range, progress: Progress | None = None
) -> _Share:
    course, (times, seed, all_runs, keeps_runs, threads) = tool
    shape = len(times), course.process.columns
    sums = _core.EnsembleMoments(all_runs, shape[0] * shape[1], merges=False)
    every_run = np.empty((len(runs), *shape)) if keeps_runs else None
    course.record_runs(times, seed, runs, sums, every_run, threads, progress)
    return _Share(sums.waiting(), every_run, sums.starved)


class Ensemble:
    """Each run starts from time zero, on a process of its own."""

    def __init__(self, course: TimeCourse, times: FloatArray, runs: int, keeps_runs: bool) -> None:
        self._course, self._at_start = course, course.initial_cautions()
        threads = usable_threads(course.options)
        self._request = _Request(times, course.seed or 0, runs, keeps_runs, threads)
        self._shape = len(times), course.process.columns
        self._width = len(course.compiled.columns.names)
        self._cells = len(times) * course.process.columns
        self._sums = _core.EnsembleMoments(runs, self._cells, merges=True)
        self._every_run = np.empty((runs, *self._shape)) if keeps_runs else None

    def run(
        self, progress: Progress | None, executor: Executor | None, relay: Relay | None
    ) -> Recording:
        course, (times, seed, runs, _, threads) = self._course, self._request
        first = self._take_up(relay.since) if relay and relay.since else 0

        def report(done: float) -> None:
            if relay:
                relay.hand_over(self._milestone())
            if progress:
                progress(min(done / runs, 1))

        if relay:
            report(first)
        try:
            if executor or course.ranks.size > 1:
                self._share_out(first, executor, report)
            elif first < runs:
                rest = None if self._every_run is None else self._every_run[first:]
                course.record_runs(
                    times, seed, range(first, runs), self._sums, rest, threads,
                    lambda done: report(first + done),
                )  # fmt: skip
        finally:
            last = self._milestone()
            if relay:
                relay.hand_over(last)
        return last.so_far

    def _share_out(self, done: int, executor: Executor | None, report: Progress) -> None:
        course, request, size = self._course, self._request, self._sums.block_size
        ranks = course.ranks
        if executor:
            request = request._replace(threads=course.options.threads or 1)
        wanted = request.runs // size // (MOST_SUBMITTED if executor else _ROUNDS * ranks.size)
        numbers = self._cells * (2 + size * request.keeps_runs) * ranks.size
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
            for blocks, every_run, starved in shares:
                if self._every_run is not None and every_run is not None:
                    self._every_run[done : done + len(every_run)] = every_run
                self._sums.starved |= starved
                for first, moments in blocks.items():
                    self._sums.add(first, moments)
                    done += moments[0]
                report(done)

    def _milestone(self) -> Milestone:
        compiled, (count, mean, squares) = self._course.compiled, self._sums.total
        mean, squares = mean.reshape(self._shape), squares.reshape(self._shape)
        unknown, width = np.broadcast_to(np.nan, self._shape), self._width
        with np.errstate(invalid="ignore"):
            sd = np.sqrt(squares / (count - 1)) if count > 1 else unknown
        values = None if self._every_run is None else self._every_run[:count, :, :width]
        notices = cautions.violations(compiled, self._request.times, mean) if count else []
        notices += cautions.starvation(compiled.system, self._sums.starved)
        if not compiled.is_random:
            notices.append("nothing in this simulation is random, so all its runs are the same.")
        notices = self._at_start + notices + cautions.unreported(self._course.model)
        so_far = Recording(values, notices, (mean if count else unknown)[:, :width], sd[:, :width])
        starved = np.array(sorted(self._sums.starved), np.int64)
        return Milestone(count, so_far, {"mean": mean, "squares": squares, "starved": starved})

    def _take_up(self, since: Milestone) -> int:
        count, state = int(since.reached), since.state
        self._sums.total = count, state["mean"], state["squares"]
        self._sums.starved = set(state["starved"].tolist())
        if self._every_run is not None:
            self._every_run[:count, :, : self._width] = since.so_far.values
        return count
