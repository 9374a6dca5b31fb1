"""Divides a morphology into cells, measures them and saves them."""

from pathlib import Path
from typing import Any

import numpy as np

from mesocell.api.files import save
from mesocell.assembly.geometry import neuron_tiling
from mesocell.engine.methods.options import one_of, whole
from mesocell.errors import InputError, log
from mesocell.exporters.fields import FieldRecorder
from mesocell.exporters.files import check_apart, check_writable
from mesocell.exporters.results.vtk import save_vtu
from mesocell.geometry.cells import CellGraph
from mesocell.geometry.elements import components
from mesocell.geometry.places import Places
from mesocell.geometry.tetrahedra import Faces
from mesocell.importers.reading import read_geometry
from mesocell.ir.experiment.schema import GeometryTable
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.results.fields import FieldSpec

_MICRON = 1e-6


def mesh_file(
    path: Path, kind: str, dx: str, output: Path | None, threads: int | None
) -> dict[str, Any]:
    one_of(kind, ("voxel", "tet", "cable"), "kind")
    suffixes = (".vtu", ".msh") if kind == "tet" else (".vtu",)
    if output is not None:
        if output.suffix.lower() not in suffixes:
            raise InputError(f"{output}: use the suffix {' or '.join(suffixes)} for this kind.")
        check_writable(output)
        check_apart([output], [path])
    if not isinstance(morphology := read_geometry(path), Morphology):
        raise InputError(f"{path}: the file holds no morphology. Give an SWC, ASC or NeuroML file.")
    table = GeometryTable.model_validate({"file": morphology, "kind": kind, "dx": dx})
    try:
        tiling = neuron_tiling(
            table, None if threads is None else whole(threads, "threads", 1, 4096)
        )
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    for notice in tiling.notices:
        log.warning("%s: %s", path, notice)
    places = Places(tiling)
    places.add_compartment("cell", (), None, False)
    space = places.spaces["cell"]
    if isinstance(tiling, CellGraph):
        area = float(tiling.patch_areas.sum())
    else:
        places.add_membrane("membrane", places.surface("cell"), (), None)
        area = places.sizes["membrane"]
    if output is not None and isinstance(tiling, Faces):
        save(tiling.mesh, output)
    elif output is not None and isinstance(tiling, CellGraph):
        _save_cells(places.domain(), tiling, output)
    return {
        "kind": kind,
        "cells": len(space),
        "pieces": components(len(space), space.links)[0],
        "area_um2": area / _MICRON**2,
        "volume_um3": places.sizes["cell"] / _MICRON**3,
    }


def _save_cells(domain: Domain, tiling: CellGraph, path: Path) -> None:
    assert domain.anatomy is not None
    location = domain.anatomy("cell", np.arange(len(tiling), dtype=np.int32))
    arrays = {
        "volume_um3": tiling.sizes / _MICRON**3,
        "area_um2": np.bincount(tiling.patches, tiling.patch_areas, len(tiling)) / _MICRON**2,
        "section": location.sections,
        "electrical_compartment": location.pieces,
        "distance_um": location.distances,
    }
    recorder = FieldRecorder(domain, [FieldSpec(name, "", "cell") for name in arrays], 1)
    for index, values in enumerate(arrays.values()):
        recorder.write(0, index, np.asarray(values, float))
    save_vtu(recorder.finish(), np.zeros(1), path)
