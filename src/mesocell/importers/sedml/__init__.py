"""Reads SED-ML Level 1, Versions 1 to 4, with lxml since importing libSEDML breaks libSBML."""

from pathlib import Path

from mesocell.importers.detection import format_at


def is_study(path: Path) -> bool:
    return format_at(path) in ("archive", "sedml")
