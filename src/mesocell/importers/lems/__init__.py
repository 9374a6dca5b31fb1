"""NeuroML 2 and LEMS. Every component type, standard or not, is lowered from its definition."""

from pathlib import Path

__all__ = ["is_lems"]


def is_lems(path: Path) -> bool:
    """Whether the file is LEMS or NeuroML, by its root element or else its suffix."""
    from mesocell.importers.xml import root_name

    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in (".xml", ".nml", ".lems"):
        return False
    root = root_name(path)
    return root in ("Lems", "neuroml") or (suffix == ".lems" and not root)
