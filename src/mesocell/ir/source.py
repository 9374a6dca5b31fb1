"""Where a model or a geometry came from."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class Source:
    """The file that a model or a geometry came from, and the notices that reading it gave."""

    name: str = ""
    format: str = ""
    sha256: str = ""
    notices: tuple[str, ...] = ()
    #: Parts of the file that do not affect a simulation and were not read, such as a diagram.
    omitted: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class FileSnapshot:
    """A model's files as they were read, so that it can be read again when they are gone.

    A location names a file within its folder or archive. Snapshots compare by identity, so an
    importer can cache what it has parsed of one.
    """

    #: The location of the file that includes the others.
    main: str
    #: The path, the content and the SHA-256 of each file, by its location.
    files: Mapping[str, tuple[Path, bytes, str]]
    #: Where each include leads, by the name that it gives and the location that it starts from.
    includes: Mapping[tuple[str, str], str]
