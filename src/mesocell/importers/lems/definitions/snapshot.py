"""Takes a snapshot of a model's files as they are read, and reads them from it again."""

from typing import Any

from lxml import etree

from mesocell.errors import InputError
from mesocell.importers.archive import Files
from mesocell.importers.files import InputFile
from mesocell.ir.source import FileSnapshot


class RecordingFiles:
    """Reads each file of a folder or an archive once, and keeps it for a snapshot."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self._read: dict[str, InputFile] = {}
        self._includes: dict[tuple[str, str], str] = {}

    def locate(self, source: str, beside: str) -> str:
        if (source, beside) not in self._includes:
            self._includes[source, beside] = self._files.locate(source, beside)
        return self._includes[source, beside]

    def read(self, location: str) -> InputFile:
        if location not in self._read:
            self._read[location] = self._files.read(location)
        return self._read[location]

    def snapshot(self, main: str, root: Any = None) -> FileSnapshot:
        """All that has been read. An edited XML tree, `root`, replaces the content of `main`."""
        files = dict(self._read)
        if root is not None:
            files[main] = files[main]._replace(content=etree.tostring(root, encoding="utf-8"))
        plain = {location: (f.path, f.content, f.sha256) for location, f in files.items()}
        return FileSnapshot(main, plain, dict(self._includes))


class RecordedFiles:
    """Reads from a snapshot. What could not be found when that was taken is still not found."""

    def __init__(self, snapshot: FileSnapshot) -> None:
        # A cache that is keyed weakly by the snapshot holds this, so it keeps only the parts.
        self._files, self._includes = snapshot.files, snapshot.includes

    def locate(self, source: str, beside: str) -> str:
        if (source, beside) not in self._includes:
            raise InputError(f"{source}: there was no such file when the model was read.")
        return self._includes[source, beside]

    def read(self, location: str) -> InputFile:
        if location not in self._files:
            raise InputError(f"{location}: there was no such file when the model was read.")
        return InputFile(*self._files[location])
