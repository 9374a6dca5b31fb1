"""SED-ML Level 1, Versions 1 to 4, read with lxml since importing libSEDML breaks libSBML."""

from pathlib import Path

__all__ = ["is_archive", "is_study"]


def is_archive(path: Path) -> bool:
    return path.suffix.lower() in (".omex", ".sedx", ".neux", ".zip")


def is_study(path: Path) -> bool:
    """Judged by the suffix or, for XML, by the root element."""
    if is_archive(path) or path.suffix.lower() == ".sedml":
        return True
    if path.suffix.lower() != ".xml":
        return False
    from mesocell.importers.xml import root_name

    return root_name(path) == "sedML"
