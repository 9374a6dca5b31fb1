"""SED-ML Level 1, Versions 1 to 4, read with lxml since importing libSEDML breaks libSBML."""

import os
import re
from pathlib import Path

from mesocell.importers.files import InputFile, peek

__all__ = ["is_archive", "is_study"]

_ROOT = re.compile(r"(?>\s+|<!--.*?-->|<[?!][^>]*>)*+<(\w+:)?sedML[\s>/]", re.S)


def is_archive(path: Path) -> bool:
    return path.suffix.lower() in (".omex", ".sedx", ".zip")


def is_study(path: Path) -> bool:
    """Judged by the suffix or, for XML, by the root element."""
    if is_archive(path) or path.suffix.lower() == ".sedml":
        return True
    if path.suffix.lower() != ".xml" or not os.path.isfile(path):
        return False
    from mesocell.importers.xml import decode

    return bool(_ROOT.match(decode(InputFile(path, peek(path, 1 << 14), ""))))
