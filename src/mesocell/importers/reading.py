"""Reads any file into plain data, by what it holds rather than what it is called."""

import os
from pathlib import Path
from typing import Any, NoReturn

from mesocell.errors import InputError
from mesocell.formats import FORMATS, Kind
from mesocell.importers.detection import format_at, format_of, unknown
from mesocell.importers.files import InputFile, as_path, read_file
from mesocell.importers.lems import is_lems
from mesocell.importers.mesh import read_mesh
from mesocell.importers.morphology import load_morphology
from mesocell.ir.experiment import Experiment
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.model import Model
from mesocell.lazy import resolve

Simulable = Model | Experiment | str | os.PathLike[str]


def read(path: Path) -> Any:
    """Returns a `Model`, an `Experiment`, a `Mesh`, a `Morphology`, `ResultData` or `StudyFile`."""
    if format_at(path) == "result":  # its fields are read only when they are indexed
        from mesocell.importers.hdf5 import read_hdf5, verified_line

        return read_hdf5(path, verified_line(path))
    file = read_file(path)
    if (row := FORMATS.get(format_of(file))) is None:
        raise unknown(path)
    if row.kinds == (Kind.MESH,):
        return read_mesh(file, row.name)
    if row.kinds == (Kind.MORPHOLOGY,):
        return load_morphology(file, row.name)
    return resolve(row.reader)(file)


def refuse_piped_result(file: InputFile) -> NoReturn:
    raise InputError(f"{file.path}: a result cannot be read from a pipe. Name its file.")


def read_geometry(path: Path) -> Any:
    """Reads a file as `read` does, but only the morphology of a NeuroML cell."""
    if (format := format_at(path := as_path(path))) == "neuroml":
        return load_morphology(read_file(path), format)
    return read(path)


def as_simulable(source: Simulable) -> Model | Experiment:
    if isinstance(source, Model | Experiment):
        return source
    if is_lems(path := as_path(source)):  # which says what a cell lacks, where `read` would not
        from mesocell.importers.lems.model import read_lems

        return read_lems(path)
    loaded = read(path)
    if hasattr(loaded, "sole_experiment"):
        loaded = loaded.sole_experiment()
    if isinstance(loaded, Mesh | Morphology):
        kind = type(loaded).__name__.lower()
        raise InputError(
            f"{source}: the file holds a {kind}, not a model. Name it under [geometry] in an "
            "experiment file, and give that."
        )
    if not isinstance(loaded, Model | Experiment):
        raise InputError(f"{source}: the file holds a result, not a model. Give the model's file.")
    return loaded


def as_model(source: Simulable) -> Model:
    if not isinstance(loaded := as_simulable(source), Model):
        raise InputError(f"{source}: the file holds an experiment. Give the model's file.")
    return loaded
