"""A SED-ML file or a COMBINE archive, ready to run."""

import contextlib
import functools
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mesocell.engine.methods.options import whole
from mesocell.errors import InputError, MesocellError, listing, log, within
from mesocell.exporters.files import as_text
from mesocell.exporters.reports import products_of
from mesocell.importers.archive import Archive, Content, Files, Folder
from mesocell.importers.files import is_remote
from mesocell.importers.lems import is_simulation
from mesocell.importers.sedml import is_archive
from mesocell.importers.sedml.document import read_document
from mesocell.importers.sedml.packed import read_packed_experiment
from mesocell.ir.experiment import Experiment
from mesocell.ir.model import Model
from mesocell.ir.study import EXPERIMENT_FORMAT, Document
from mesocell.studies.execution import Defaults, Execution, part_of
from mesocell.studies.result import StudyResult
from mesocell.studies.sources import parent_of


class Study:
    """Simulations of models, with their reports and plots. `mesocell.load` gives one."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._notices: list[str] = []
        self._documents: list[Document] = []
        self._experiments: dict[str, Experiment | Model] = {}
        self._unread: list[MesocellError] = []
        self._files: Files
        if is_archive(path):
            self._files = archive = Archive(path)
            self._open(archive)
        else:
            self._files = Folder(path.parent)
            self._documents = [read_document(self._files.read(path.name), as_text(path.name))]

    def __repr__(self) -> str:
        return f"<Study: {listing(self._locations)}>"

    @property
    def _locations(self) -> list[str]:
        return [*(document.location for document in self._documents), *self._experiments]

    def _open(self, archive: Archive) -> None:
        contents = archive.contents()
        runnable = [c for c in contents if _is_sedml(c) or c.format == EXPERIMENT_FORMAT]
        runnable = runnable or [c for c in contents if _is_lems_simulation(c, archive)]
        listed = [content for content in runnable if content.format] or runnable
        chosen = [content for content in listed if content.is_master] or listed
        if not chosen:
            names = listing(c.location for c in contents if c.location != ".") or "nothing"
            raise InputError(
                f"{self._path}: the archive has no SED-ML file or LEMS simulation to say what to "
                f"run. It holds {names}. Unpack it, and run a model."
            )
        if others := [content.location for content in runnable if content not in chosen]:
            archive.notices.append(f"{listing(others)}: not the manifest's choice, so not run.")
        self._notices = archive.notices
        for content in chosen:
            location, format, _ = content
            if format == EXPERIMENT_FORMAT:
                self._experiments[location] = read_packed_experiment(archive, location)
                continue
            try:
                if _is_sedml(content):
                    self._documents.append(read_document(archive.read(location), location))
                else:
                    from mesocell.importers.lems.model import Reader

                    self._experiments[location] = Reader(archive, location).model()
            except InputError as error:
                self._unread.append(error)
        if not self._locations:
            raise self._unread[0]
        for document in self._documents:
            _check_paths(document, archive)

    def _sole_experiment(self) -> Experiment | Model:
        if self._documents or len(self._experiments) != 1:
            raise InputError(
                f"{self._path}: the file holds a study, not a model. Run it whole, with "
                "`mesocell run` or `mesocell.load(path).run()`."
            )
        return next(iter(self._experiments.values()))

    def run(
        self,
        *,
        seed: int | None = None,
        system_size: float | str | None = None,
        keep_going: bool = False,
        progress: Callable[[float], None] | None = None,
    ) -> StudyResult:
        """`seed` and `system_size` are for the simulations that name none of their own.

        What cannot be run is an error. With `keep_going` it is listed in the result's `failures`
        instead, and the result has all the rest.
        """
        from mesocell.simulation.shortcuts import simulate

        drawn = secrets.randbits(48) if seed is None else whole(seed, "seed", 0, 2**64 - 1)
        notices: dict[str, None] = {}

        def tell(label: object, notice: str) -> None:
            if (text := f"{label}: {notice}") not in notices:
                notices[text] = None
                log.warning("%s", text)

        for notice in self._notices:
            tell(self._path, notice)
        products, failures, results = [], list(self._unread), {}
        for number, document in enumerate(self._documents):
            own = functools.partial(tell, document.label)
            execution = Execution(document, self._files, Defaults(drawn, system_size), own)
            products += execution.run(
                part_of(progress or (lambda _: None), number, len(self._locations))
            )
            failures += execution.failures
            if execution.used_seed and seed is None:
                tell(self._path, f"no seed is given. To repeat this run, use the seed {drawn}.")
        for location, experiment in self._experiments.items():
            try:
                options = _defaults_for(experiment, seed, system_size)
                results[location] = simulate(experiment, progress=progress, **options)
                products += products_of(results[location]._data, location)
            except MesocellError as error:
                failures.append(error)
        result = StudyResult(products, results, failures, tuple(notices))
        if not keep_going:
            result._raise_failures(is_partial=False)
        return result

    def _summary(self) -> dict[str, Any]:
        from mesocell.studies.summary import summarise_study

        notices = [*map(str, self._unread), *self._notices]
        return summarise_study(self._documents, self._experiments, self._files, notices)


def _defaults_for(
    experiment: Experiment | Model, seed: int | None, system_size: float | str | None
) -> dict[str, Any]:
    """Those that it does not name itself, since an option of `simulate` would replace its own."""
    own = experiment.protocol if isinstance(experiment, Model) else experiment._tables.run
    defaults = {"seed": seed, "system_size": system_size}
    return {key: value for key, value in defaults.items() if getattr(own, key, None) is None}


def _is_sedml(content: Content) -> bool:
    format = content.format.lower().replace("-", "")
    return "sedml" in format or content.location.lower().endswith(".sedml")


def _is_lems_simulation(content: Content, archive: Archive) -> bool:
    if content.location.lower().endswith((".xml", ".lems")):
        with contextlib.suppress(InputError):
            return is_simulation(archive.read(content.location))
    return False


def _check_paths(document: Document, archive: Archive) -> None:
    """An archive that reaches outside itself is refused whole, before anything runs."""
    for id, part in (*document.models.items(), *document.data.items()):
        if isinstance(part, MesocellError) or is_remote(part.source):
            continue
        if part is not document.models.get(id) or parent_of(document, id) is None:
            with within(f"{document.label}: {part.place}"):
                archive.locate(part.source, document.location)
