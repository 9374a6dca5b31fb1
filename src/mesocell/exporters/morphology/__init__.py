"""Writes a morphology as SWC or NeuroML 2."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mesocell.errors import InputError, log
from mesocell.exporters.files import replacing
from mesocell.exporters.morphology.neuroml import to_neuroml
from mesocell.exporters.morphology.swc import to_swc
from mesocell.geometry.repair.outlines import straightened
from mesocell.ir.geometry.morphology import Morphology, Segments
from mesocell.notices import Notices, notify

__all__ = ["save_morphology"]

_WRITERS = {".swc": to_swc, ".nml": to_neuroml}


def save_morphology(morphology: Morphology, path: Path) -> None:
    """One notice tells of all that the format cannot hold."""
    if (writer := _WRITERS.get(path.suffix.lower())) is None:
        raise InputError(f"{path}: a morphology is saved with the suffix .swc or .nml. Use one.")
    with Notices() as losses:
        upright = replace(morphology, _segments=_without_shear(morphology._segments))
        content = writer(upright, path.stem)
    with replacing(path) as partial:
        partial.write_bytes(content)
    for notice in morphology.source.notices:  # the repairs are now part of a file
        log.warning("%s", notice)
    if summary := "; ".join(losses):
        log.warning("%s: %s.", path, summary)


def _without_shear(s: Segments) -> Segments:
    """Both formats have only frusta whose ends are normal to their own axes."""
    if s.soma_axis is None:
        return s
    soma, proximal, distal = s.is_soma, s.proximal.copy(), s.distal.copy()
    centre = np.average((proximal + distal)[soma, :3] / 2, axis=0, weights=s.volumes[soma])
    for ends in (proximal, distal):
        ends[soma] = straightened(ends[soma], s.soma_axis, centre)
    if (shift := np.linalg.norm(distal - s.distal, axis=1).max()) > 1e-6:
        notify(
            f"the soma's outline becomes a straight stack of frusta, with the same area and "
            f"volume, which moves them by up to {shift:.2g} um"
        )
    return replace(s, proximal=proximal, distal=distal, soma_axis=None)
