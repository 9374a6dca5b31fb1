"""NeuroML 2 and LEMS. Every component type, standard or not, is lowered from its definition."""

import re
from pathlib import Path

from mesocell.importers.files import HDF5_SIGNATURE, InputFile, read_file

__all__ = ["holds_only_shapes", "is_lems", "is_simulation"]


def is_lems(path: Path) -> bool:
    """Whether the file is LEMS or NeuroML, by its root element or else its suffix."""
    from mesocell.importers.xml import root_name

    if path.name.lower().endswith((".nml.h5", ".nml.hdf5")):
        return True
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in (".xml", ".nml", ".lems"):
        return False
    root = root_name(path)
    return root in ("Lems", "neuroml") or (suffix == ".lems" and not root)


def is_simulation(file: InputFile) -> bool:
    from mesocell.importers.xml import decode

    return bool(re.search(r"<(\w+:)?Lems\b.*<(\w+:)?Target\b", decode(file), re.S))


def holds_network(path: Path) -> bool:
    """Or a simulation."""
    return _mentions(path, r"<(\w+:)?(network|Lems)\b")


def _mentions(path: Path, pattern: str) -> bool:
    from mesocell.importers.xml import decode

    file = read_file(path)
    return file.content.startswith(HDF5_SIGNATURE) or bool(re.search(pattern, decode(file)))


def holds_only_shapes(path: Path) -> bool:
    """Whether it has a morphology and no sign of a model, so that its includes do not matter."""
    is_model = holds_network(path) or _mentions(path, "biophysicalProperties")
    return not is_model and _mentions(path, r"<(\w+:)?(morphology|cells?)\b")
