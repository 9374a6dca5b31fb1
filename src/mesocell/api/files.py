"""Loading and saving, by what a file holds rather than what it is called."""

import contextlib
import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from mesocell.errors import InputError, NoModelError, log
from mesocell.exporters.files import replacing
from mesocell.importers.files import InputFile, read_file
from mesocell.importers.formats import MESHES, MORPHOLOGIES, format_at, format_of, unknown
from mesocell.importers.kappa import read_kappa
from mesocell.importers.lems import holds_network, holds_only_shapes, is_lems
from mesocell.importers.mesh import read_mesh
from mesocell.importers.morphology import read_morphology
from mesocell.ir.experiment import Experiment
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.model import Model
from mesocell.ir.model.cell_model import CellModel
from mesocell.ir.model.rewriting import with_sbml_ids
from mesocell.simulation.result import Result

Simulable = Model | Experiment | str | os.PathLike[str]
_SBML = (".xml", ".sbml")


class _Told(str):
    """A notice that was logged on loading. Results still list it, but it is not logged again."""


def _is_news(record: logging.LogRecord) -> bool:
    return not any(isinstance(argument, _Told) for argument in record.args or ())


log.addFilter(_is_news)


def load(path: str | os.PathLike[str]) -> Any:
    """A `Model` (SBML, Kappa, NeuroML or LEMS), an `Experiment` (TOML), a `Mesh`, a `Morphology`,
    a `Result` (HDF5, or a checkpoint) or a `Study` (SED-ML or a COMBINE archive).
    """
    if format_at(path := as_path(path)) == "result":
        from mesocell.importers.checkpoint import sealed_version
        from mesocell.importers.hdf5 import read_hdf5

        sealed_version(path)  # which refuses a damaged checkpoint
        return Result(read_hdf5(path))
    file = read_file(path)
    match format := format_of(file):
        case "sbml":
            from mesocell.importers.sbml import read_model_or_experiment

            return read_model_or_experiment(file)
        case "lems" | "neuroml" if not holds_only_shapes(file):
            return _model_or_shape(file, format)
        case "sedml" | "archive":
            from mesocell.studies.study import Study

            return Study(path)
        case "experiment":
            from mesocell.importers.experiment import read_experiment

            return read_experiment(file)
        case "kappa":
            return read_kappa([file])
        case "result":
            raise InputError(f"{path}: a result cannot be read from a pipe. Name its file.")
    if format in MESHES:
        return read_mesh(file, format)
    if format in MORPHOLOGIES:
        return _morphology(file, format)
    raise unknown(path)


def _model_or_shape(file: InputFile, format: str) -> Model | Morphology:
    """A lone cell gives its morphology even if its channels cannot be read."""
    from mesocell.importers.lems.model import read_lems

    try:
        return read_lems(file.path)
    except InputError as error:
        is_empty = isinstance(error, NoModelError)
        with contextlib.suppress(InputError):
            if format in MORPHOLOGIES and (is_empty or not holds_network(file)):
                morphology = _morphology(file, format)
                if not is_empty:
                    log.warning("%s So only the cell's morphology was read.", error)
                return morphology
        raise


def load_geometry(path: Path) -> Any:
    """As `load`, but of a NeuroML cell it reads only the morphology."""
    if (format := format_at(path := as_path(path))) == "neuroml":
        return _morphology(read_file(path), format)
    return load(path)


def _morphology(file: InputFile, format: str) -> Morphology:
    morphology = read_morphology(file, format)
    source = morphology.source
    for notice in source.notices:
        log.warning("%s", notice)
    return replace(morphology, source=replace(source, notices=tuple(map(_Told, source.notices))))


def as_simulable(source: Simulable) -> Model | Experiment:
    if isinstance(source, Model | Experiment):
        return source
    if is_lems(path := as_path(source)):  # which says what a cell lacks, where `load` would not
        from mesocell.importers.lems.model import read_lems

        return read_lems(path)
    loaded = load(source)
    if hasattr(loaded, "_sole_experiment"):
        loaded = loaded._sole_experiment()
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


def save(
    item: Model | Experiment | Mesh | Morphology | Result, path: str | os.PathLike[str]
) -> None:
    """The suffix picks the format.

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
    notices: list[str] = []
    if isinstance(item, CellModel) and path.suffix.lower() == ".swc":
        item = item.morphology
    if isinstance(item, Model) and item.protocol and path.suffix.lower() in (".nml", *_SBML):
        from mesocell.assembly.neuroml import as_plain_equations, save_neuroml

        if path.suffix.lower() == ".nml":
            save_neuroml(item, path)
            return
        notices += ["its simulation has no place in SBML."] * bool(item.protocol.end)
        item = as_plain_equations(item)[0]
    if isinstance(item, Experiment) and path.suffix.lower() in _SBML:
        from mesocell.api.annotated import save_annotated
        from mesocell.assembly.jobs import spatial_model_of

        if item._tables.has_bodies:
            save_annotated(item, path)
            return
        item, notices = spatial_model_of(item)
    if isinstance(item, Mesh | Experiment):
        _save_mesh(item, path)
        return
    if isinstance(item, Morphology):
        from mesocell.exporters.morphology import save_morphology

        save_morphology(item, path)
        return
    if not isinstance(item, Model):
        raise InputError(
            f"cannot save a {type(item).__name__}. Give a Model, a Mesh, a Morphology or a Result, "
            "then the path."
        )
    if item.electrical:
        raise InputError(f"{path}: SBML has no electrical cells. Save the NeuroML model itself.")
    if item.placement or any("@" in species.id for species in item.species):
        raise InputError(f"{path}: a model that an experiment has placed cannot be saved as SBML.")
    if path.suffix.lower() not in _SBML:
        other = ', or ".nml" for NeuroML' if item.protocol else ""
        raise InputError(
            f'{path}: a model is saved as SBML. Use the suffix ".xml" or ".sbml"{other}.'
        )
    from mesocell.exporters.sbml import to_sbml

    if item.naming.shown:
        from mesocell.engine.subsystems.rules.expansion import expanded

        known = len(item.source.notices)
        item = with_sbml_ids(expanded(item))
        notices += item.source.notices[known:]
    content = to_sbml(item)
    with replacing(path) as partial:
        partial.write_bytes(content)
    for notice in notices:
        log.warning("%s: %s", path, notice)
    for part in item.source.omitted:
        log.warning("%s: %s, which does not affect a simulation, is not carried over.", path, part)


def _save_mesh(item: Mesh | Experiment, path: Path) -> None:
    from mesocell.assembly.jobs import mesh_of
    from mesocell.exporters.mesh import SUFFIXES, write_mesh
    from mesocell.geometry.tetrahedra import checked

    if path.suffix.lower() not in SUFFIXES:
        what = "a mesh is saved" if isinstance(item, Mesh) else "an experiment's mesh can be saved"
        raise InputError(f"{path}: {what} with the suffix {' or '.join(SUFFIXES)}. Use one.")
    mesh = checked(item) if isinstance(item, Mesh) else mesh_of(item)
    with replacing(path) as partial:
        write_mesh(mesh, partial, path.suffix.lower())
    for notice in mesh.source.notices if isinstance(item, Experiment) else ():
        log.warning("%s: %s", path, notice)


def as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a model or the path of a file, not a {type(path).__name__}.")
    return Path(os.path.expanduser(path))
