"""Where a model or a geometry came from."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Source:
    """The file that a model came from."""

    name: str = ""
    format: str = ""
    sha256: str = ""
    notices: tuple[str, ...] = ()
    #: Parts of the file that do not affect a simulation and were not read, such as a diagram.
    omitted: tuple[str, ...] = ()
