"""Opens a SED-ML file or a COMBINE archive, and finds what there is to run in it."""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path

from mesocell.errors import InputError, MesocellError, listing, within
from mesocell.formats.names import as_text
from mesocell.importers.archive import Archive, Content, Files, Folder
from mesocell.importers.files import InputFile, is_remote
from mesocell.importers.lems import is_simulation
from mesocell.importers.sedml.document import read_document
from mesocell.importers.sedml.packed import read_packed_experiment
from mesocell.ir.experiment import Experiment
from mesocell.ir.model import Model
from mesocell.ir.study import EXPERIMENT_FORMAT, Document, find


@dataclass
class StudyFile:
    """Holds the documents and experiments of a study, with the files that they may read."""

    path: Path
    files: Files
    notices: list[str] = field(default_factory=list)
    documents: list[Document] = field(default_factory=list)
    #: The experiments and LEMS simulations of an archive, by their location.
    experiments: dict[str, Experiment | Model] = field(default_factory=dict)
    #: The errors of the parts that could not be read.
    unread: list[MesocellError] = field(default_factory=list)

    @property
    def locations(self) -> list[str]:
        return [*(document.location for document in self.documents), *self.experiments]

    def sole_experiment(self) -> Experiment | Model:
        if self.documents or len(self.experiments) != 1:
            raise InputError(
                f"{self.path}: the file holds a study, not a model. Run it whole, with "
                "`mesocell run` or `mesocell.load(path).run()`."
            )
        return next(iter(self.experiments.values()))


def read_sedml(file: InputFile) -> StudyFile:
    path, files = file.path, Folder(file.path.parent)
    return StudyFile(
        path, files, documents=[read_document(files.read(path.name), as_text(path.name))]
    )


def read_archive(file: InputFile) -> StudyFile:
    archive = Archive(file.path)
    study = StudyFile(file.path, archive, archive.notices)
    contents = archive.contents()
    runnable = [c for c in contents if _is_sedml(c) or c.format == EXPERIMENT_FORMAT]
    runnable = runnable or [c for c in contents if _is_lems_simulation(c, archive)]
    listed = [content for content in runnable if content.format] or runnable
    chosen = [content for content in listed if content.is_master] or listed
    if not chosen:
        names = listing(c.location for c in contents if c.location != ".") or "nothing"
        raise InputError(
            f"{study.path}: the archive has no SED-ML file or LEMS simulation to say what to "
            f"run. It holds {names}. Unpack it, and run a model."
        )
    if others := [content.location for content in runnable if content not in chosen]:
        archive.notices.append(f"{listing(others)}: not the manifest's choice, so not run.")
    for content in chosen:
        location, format, _ = content
        if format == EXPERIMENT_FORMAT:
            study.experiments[location] = read_packed_experiment(archive, location)
            continue
        try:
            if _is_sedml(content):
                study.documents.append(read_document(archive.read(location), location))
            else:
                from mesocell.importers.lems.model import Reader

                study.experiments[location] = Reader(archive, location).model()
        except InputError as error:
            study.unread.append(error)
    if not study.locations:
        raise study.unread[0]
    for document in study.documents:
        _check_paths(document, archive)
    return study


def parent_of(document: Document, id: str) -> str | None:
    """Returns the model that another is derived from, if it is not read from a file."""
    source = find(document.models, id, "model").source
    is_model = source.startswith("#") or (source in document.models and source != id)
    return source.removeprefix("#") if is_model else None


def _is_sedml(content: Content) -> bool:
    format = content.format.lower().replace("-", "")
    return "sedml" in format or content.location.lower().endswith(".sedml")


def _is_lems_simulation(content: Content, archive: Archive) -> bool:
    if content.location.lower().endswith((".xml", ".lems")):
        with contextlib.suppress(InputError):
            return is_simulation(archive.read(content.location))
    return False


def _check_paths(document: Document, archive: Archive) -> None:
    """Refuses a whole archive that reaches outside itself, before anything runs."""
    for id, part in (*document.models.items(), *document.data.items()):
        if isinstance(part, MesocellError) or is_remote(part.source):
            continue
        if part is not document.models.get(id) or parent_of(document, id) is None:
            with within(f"{document.label}: {part.place}"):
                archive.locate(part.source, document.location)
