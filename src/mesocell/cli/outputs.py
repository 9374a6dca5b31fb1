"""Finds what the outputs of `mesocell run` need of the run, and writes them."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from mesocell.errors import InputError, listing, log
from mesocell.exporters.files import Attempts, check_apart
from mesocell.exporters.results import check_destination, files_of, is_folder, result_format
from mesocell.exporters.results.lems_files import destinations
from mesocell.formats import Content
from mesocell.ir.model.protocol import Protocol
from mesocell.simulation.result import Result


class Outputs:
    """Checks and writes the files of a run. What could not be written is refused beforehand.

    `protocol` is that of a LEMS simulation, whose own files go into any folder.
    """

    def __init__(self, paths: Sequence[Path], protocol: Protocol | None, writes: bool) -> None:
        """Only the one rank that `writes` looks at the disk."""
        self.paths, self._formats = paths, [row for row in map(result_format, paths) if row]
        self._folders = [path for path in paths if protocol and protocol.end and is_folder(path)]
        self._named = protocol.files if protocol else ()
        self._written: list[Path] = []
        for path in paths if writes else ():
            if path in self._folders:
                self._written += destinations(self._named, path)
            else:
                check_destination(path)
                self._written += files_of(path)

    @property
    def hold_runs(self) -> bool:
        return self._keep(Content.RUNS)

    def _keep(self, content: Content) -> bool:
        return any(content in row.keeps for row in self._formats)

    def check_run(self, input: Path, points: int | None, is_one_course: bool) -> None:
        if self._named and not self.paths:
            log.warning("%s: to write the files that it names, give a folder, as -o out.", input)
        if self._folders and not is_one_course:
            raise InputError(
                "the files of a LEMS simulation hold one time course. Give -o FILE.h5."
            )
        if self._folders and points is not None and any(f.ids is not None for f in self._named):
            raise InputError("a file of events needs a row at every step. Leave out --points.")

    def check_apart(self, inputs: Iterable[Path], checkpoints: Iterable[Path | None]) -> None:
        check_apart(self._written, filter(None, checkpoints), "the checkpoint")
        check_apart(self._written, inputs)

    def selections(self, asked: Sequence[str] | None) -> str | None:
        """Returns what to record, with the columns of the files that go into a folder."""
        named = [name for file in self._named for name in file.columns]
        if self._folders and named and (asked or self._folders == self.paths):
            asked = [*dict.fromkeys([*(asked or ()), *named])]
        return ",".join(asked) if asked else None

    def fields(self, asked: Sequence[str] | None, own: Sequence[str]) -> str | bool | None:
        """Returns the option of a `Simulation`. `own` are the fields that the experiment names."""
        if self._keep(Content.FIELDS):
            are_needed = any(Content.FIELDS in row.needs for row in self._formats)
            return ",".join(asked or own) or are_needed or None
        if asked and not any(Content.FIELDS in row.shows for row in self._formats):
            raise InputError(
                "no output can hold --fields. Add -o with an .h5, .html, .png or .xdmf file."
            )
        return ",".join(asked) if asked else False

    def track(self, asked: str | None) -> str | None:
        if self._keep(Content.TRACKS):
            return asked
        if asked not in (None, "none"):
            raise InputError("no output can hold --track. Add -o with an .h5, .html or .usd file.")
        return "none"

    def deliver(self, result: Result) -> None:
        attempts = Attempts()
        for path in self.paths:
            with attempts.one():
                result.save(path)
        with attempts.one():
            self._deliver_reports(result)
        attempts.raise_faults()
        if not self.paths:
            result.write_csv(sys.stdout)
            sys.stdout.flush()

    def _deliver_reports(self, result: Result) -> None:
        """Prints a model's lines, and writes the files that it names beside the first output."""
        from mesocell.exporters.results.snapshots import save_reports

        for line in result.printed:
            if not line.file:
                print(line.text, file=sys.stderr)
        names = [s.name for s in result.snapshots] + [p.file for p in result.printed if p.file]
        if names and self.paths:
            written = save_reports(result._data.reports, self.paths[0].parent)
            log.warning("the model's interventions wrote %s.", listing(map(str, written)))
        elif names:
            log.warning(
                "the model names %s. To have that written, give -o: it goes into the same folder.",
                listing(dict.fromkeys(names)),
            )
