"""Saves a run as it goes, and resumes it."""

import contextlib
import functools
import json
import math
import os
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mesocell.engine.runtime.checkpoints import Checkpoint, Checkpointing, Recording, fingerprints
from mesocell.engine.runtime.instance import Progress
from mesocell.engine.runtime.ranks import Ranks
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.errors import InputError, MesocellError, Terminated, log
from mesocell.exporters.files import check_writable, replacing
from mesocell.exporters.results.checkpoint import write_checkpoint
from mesocell.formats.checkpoint import StoredCheckpoint
from mesocell.importers.checkpoint import read_checkpoint
from mesocell.importers.files import as_path
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.maths.units import SECOND
from mesocell.ir.results import ResultData
from mesocell.termination import holding_sigterm

DEFAULT_INTERVAL = 600.0  # seconds
_ANOTHER = "Resume with the model, options and outputs that it was started with."


class CheckpointWriter:
    """Writes and resumes the checkpoint of one call of `Simulation.run`, on the first rank."""

    def __init__(
        self,
        checkpoint: str | os.PathLike[str] | None,
        every: float | str | None,
        resume: str | os.PathLike[str] | None,
        ranks: Ranks,
    ) -> None:
        if (target := resume if checkpoint is None else checkpoint) is None:
            raise InputError("an interval is for checkpoints. Name their file with --checkpoint.")
        self._path, self._ranks = as_path(target), ranks
        self._interval = _seconds(every)
        self._origin = None if resume is None else as_path(resume)
        self._is_own = self._origin is not None and self._origin.resolve() == self._path.resolve()
        if self._is_own and checkpoint is not None and not ranks.any(os.path.lexists(self._path)):
            self._origin = None  # so that one command both starts a run and resumes it
        #: The result that the checkpoint holds.
        self.so_far: ResultData | None = None
        self._earlier: StoredCheckpoint | None = None
        if self._origin:
            self.so_far, self._earlier = read_checkpoint(self._origin)
        if ranks.is_first:
            check_writable(self._path)
            if not self._is_own:
                _check_replaceable(self._path)
        self._latest: Checkpoint | None = None
        self._saved: Checkpoint | None = None
        self._has_failed = False
        self._due = 0.0  # at once, which finds a full disk early, and puts a drawn seed on record

    def adopt_seed(self, course: TimeCourse) -> None:
        """Replaces a seed that was drawn by the checkpoint's."""
        is_drawn = course.method.options.seed is None and course.seed is not None
        if self._earlier and is_drawn and course.time == 0:
            course.reset(self._earlier.run.get("seed"))

    def check(self, course: TimeCourse, run: Mapping[str, Any], source: Mapping[str, str]) -> None:
        """Compares `run` with the checkpoint's. Then `so_far` is None unless it can be used."""
        run = {**course.settings(), **run, "select": course.compiled.columns.names}
        self._run, self._depends_on = json.loads(json.dumps(run)), fingerprints(course)
        if self._earlier and self.so_far:
            self._compare(self._earlier, self.so_far.source, source)
        can_use = self._earlier is not None and self._earlier.depends_on == self._depends_on
        # No rank may read the file once the first has written, or take up a state alone.
        if self._ranks.any(not can_use) and self._earlier:
            self._set_aside(self._earlier)
            self._earlier = None
        if not (self._earlier and self._earlier.state):
            self.so_far = self._earlier = None

    def _compare(
        self, earlier: StoredCheckpoint, its_files: Mapping[str, str], files: Mapping[str, str]
    ) -> None:
        if earlier.depends_on.get("build") == self._depends_on["build"]:
            is_same = earlier.depends_on["model"] == self._depends_on["model"]
        else:
            is_same = _digests(its_files) == _digests(files)
        differences = [
            f"{key} {_shown(earlier.run.get(key))}, and this one has {_shown(self._run.get(key))}"
            for key in {**earlier.run, **self._run}
            if json.dumps(earlier.run.get(key)) != json.dumps(self._run.get(key))
        ]
        if not is_same and (not differences or _digests(its_files) != _digests(files)):
            name = its_files.get("experiment") or its_files.get("file") or its_files.get("model")
            raise InputError(
                f"{self._origin}: the checkpoint is of another model{f' ({name})' if name else ''}"
                f", or the model has changed since. {_ANOTHER}"
            )
        if differences:
            raise InputError(
                f"{self._origin}: the checkpoint is of another run, which has {differences[0]}. "
                f"{_ANOTHER}"
            )

    def _set_aside(self, earlier: StoredCheckpoint) -> None:
        assert self.so_far is not None and self._origin is not None
        if not self._ranks.is_first:
            return
        kept = self._origin
        if self._is_own:
            kept = kept.with_name(f"{kept.stem}.old{kept.suffix}")
            with replacing(kept) as partial:
                shutil.copyfile(self._origin, partial)
        is_same_build = earlier.depends_on.get("build") == self._depends_on["build"]
        log.warning(
            "%s: its state is for %s, so the run is repeated from its start, with its seed. "
            "What it had recorded stays in %s.",
            self._origin,
            "a simulation that was set up in other steps"
            if is_same_build
            else f"another build of mesocell ({self.so_far.version})",
            kept,
        )

    @contextlib.contextmanager
    def saving(
        self,
        as_data: Callable[[Checkpoint], ResultData],
        progress: Progress | None,
    ) -> Iterator[tuple[Progress, Checkpointing]]:
        """Gives what the run must report to. However that ends, its last checkpoint is saved."""

        def report(fraction: float) -> None:
            if sigterm.is_pending:
                raise Terminated(
                    f"stopped by SIGTERM. To go on, repeat the run with --resume {self._path}."
                )
            if time.monotonic() >= self._due:
                self._save(as_data)
            if progress:
                progress(fraction)

        since = None
        if self._earlier and (data := self.so_far):
            so_far = Recording(data.values, (), data.mean, data.sd, data.reports)
            since = Checkpoint(self._earlier.reached, so_far, self._earlier.state)
        self._latest, self.so_far = since, None  # which lets go of the old file
        if self._earlier and self._is_own:
            self._saved, self._due = self._latest, time.monotonic() + self._interval
        with holding_sigterm() as sigterm:  # one that comes too late to stop the run is passed on
            try:
                yield report, Checkpointing(since, functools.partial(setattr, self, "_latest"))
            except BaseException as error:
                try:
                    if isinstance(error, Terminated):
                        self._save(as_data)
                    else:
                        self._save_if_possible(as_data)
                finally:
                    sigterm.is_pending = False  # the error ends the run, on every rank
                raise
            self._save_if_possible(as_data)

    def _save_if_possible(self, as_data: Callable[[Checkpoint], ResultData]) -> None:
        """Saves, and only logs a failure, which must not hide a result or the run's own error."""
        try:
            if not self._has_failed:
                self._save(as_data)
        except MesocellError as error:
            log.warning("%s", error)

    def _save(self, as_data: Callable[[Checkpoint], ResultData]) -> None:
        latest, saved = self._latest, self._saved
        if not (self._ranks.is_first and latest) or (saved and _extent(saved) == _extent(latest)):
            return
        data, runs = as_data(latest), self._run.get("runs")
        is_finished = latest.reached == runs if runs else len(data.time) == self._run["points"]
        if not is_finished:
            extent = (
                f"{latest.reached:.0f} of {runs} runs"
                if runs
                else f"t = {latest.reached:g} of {self._run['end']:g}"
            )
            notice = f"the run is not finished: this is its checkpoint at {extent}."
            data = replace(data, notices=(*data.notices, notice))
        checkpoint = StoredCheckpoint(
            self._run, latest.reached, is_finished, self._depends_on, latest.state
        )
        try:
            write_checkpoint(data, checkpoint, self._path)
        except MesocellError as error:
            self._has_failed = True
            way_out = f"Make room, and go on with --resume {self._path}." if saved else ""
            raise type(error)(f"{error} {way_out}".strip()) from None
        # Without its state, which may be large.
        self._saved, self._due = latest._replace(state={}), time.monotonic() + self._interval


def _extent(checkpoint: Checkpoint) -> tuple[float, int]:
    values = checkpoint.so_far.values
    return checkpoint.reached, 0 if values is None else len(values)


def _seconds(interval: float | str | None) -> float:
    if interval is None:
        return DEFAULT_INTERVAL
    seconds = magnitude(interval, SECOND, "the interval of checkpoints")
    if not 0 <= seconds < math.inf:
        raise InputError(
            f"the interval of checkpoints is {interval}. Give seconds, or a time such as '30 min'."
        )
    return seconds


def _check_replaceable(path: Path) -> None:
    if not path.exists() or (path.is_file() and path.stat().st_size == 0):
        return
    earlier = None
    with contextlib.suppress(InputError):
        earlier = read_checkpoint(path)[1] if path.is_file() else None
    if earlier is None:
        raise InputError(
            f"{path}: the file exists, and is not an intact checkpoint. Remove it, or name another."
        )
    if not earlier.is_finished:
        raise InputError(
            f"{path}: the file holds a run that is not finished. To go on with it, add "
            f"--resume {path}. To start again, remove it."
        )


def _digests(source: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in source.items() if key.endswith("sha256")}


def _shown(value: object) -> str:
    text = "none" if value in (None, []) else json.dumps(value)
    return text if len(text) <= 120 else f"{text[:120]}..."
