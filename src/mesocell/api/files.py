"""Loads and saves files, finding the reader or the writer in the table of formats."""

import os
from pathlib import Path
from typing import Any

from mesocell.errors import InputError
from mesocell.formats import Kind, format_to_write, suffixes_for
from mesocell.importers.files import as_path
from mesocell.importers.reading import read
from mesocell.ir.experiment import Experiment
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.model import Model
from mesocell.ir.model.cell_model import CellModel
from mesocell.ir.results import ResultData
from mesocell.lazy import resolve
from mesocell.simulation.result import Result

_KINDS = {
    Model: Kind.MODEL,
    Experiment: Kind.EXPERIMENT,
    Mesh: Kind.MESH,
    Morphology: Kind.MORPHOLOGY,
}


def load(path: str | os.PathLike[str]) -> Any:
    """Reads a file, by what it holds rather than what it is called.

    It gives a `Model` (SBML, Kappa, NeuroML or LEMS), an `Experiment` (TOML), a `Mesh`, a
    `Morphology`, a `Result` (HDF5, or a checkpoint) or a `Study` (SED-ML or a COMBINE archive).
    """
    loaded = read(as_path(path))
    if isinstance(loaded, tuple(_KINDS)):
        return loaded
    if isinstance(loaded, ResultData):
        return Result(loaded)
    from mesocell.studies.study import Study

    return Study(loaded)


def save(
    item: Model | Experiment | Mesh | Morphology | Result, path: str | os.PathLike[str]
) -> None:
    """Writes a file, in the format that the suffix picks.

    A model takes `.xml` or `.sbml`, a mesh `.vtu` or `.msh`, and a morphology `.swc` or `.nml`.
    Rules are expanded into reactions.
    A model from NeuroML or LEMS also takes `.nml` and, for its one morphology, `.swc`.
    An experiment is saved as its mesh or, if it has voxels, as a model in SBML Spatial. One with
    vesicles or rafts goes whole into an annotation of SBML.
    """
    path = as_path(path)
    if isinstance(item, Result):
        item.save(path)
        return
    if isinstance(item, CellModel) and path.suffix.lower() == ".swc":
        item = item.morphology
    kind = next((kind for own, kind in _KINDS.items() if isinstance(item, own)), None)
    if kind is None:
        raise InputError(
            f"cannot save a {type(item).__name__}. Give a Model, a Mesh, a Morphology or a Result, "
            "then the path."
        )
    row = format_to_write(kind, path)
    is_lems = getattr(item, "protocol", None) is not None
    if row is None or (kind is Kind.MODEL and row.name == "neuroml" and not is_lems):
        raise _wrong_suffix(kind, path, is_lems)
    resolve(row.writers[kind])(item, path)


def _wrong_suffix(kind: Kind, path: Path, is_lems: bool) -> InputError:
    if kind is Kind.MODEL:
        other = ', or ".nml" for NeuroML' if is_lems else ""
        return InputError(
            f'{path}: a model is saved as SBML. Use the suffix ".xml" or ".sbml"{other}.'
        )
    what = f"a {kind.name.lower()} is saved"
    if kind is Kind.EXPERIMENT:
        what, kind = "an experiment's mesh can be saved", Kind.MESH
    return InputError(f"{path}: {what} with the suffix {' or '.join(suffixes_for(kind))}. Use one.")
