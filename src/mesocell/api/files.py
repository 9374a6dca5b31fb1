"""Loading and saving, by what a file holds rather than what it is called."""

import os
from pathlib import Path
from typing import Any

from mesocell.api.result import Result
from mesocell.errors import InputError, log
from mesocell.exporters.files import replacing
from mesocell.importers.files import HDF5_SIGNATURE, peek, read_file
from mesocell.ir.model import Model

ModelOrPath = Model | str | os.PathLike[str]


def load(path: str | os.PathLike[str]) -> Any:
    """A `Model` from an SBML file, or a `Result` from the HDF5 file that one saved."""
    path = _as_path(path)
    if os.path.isfile(path) and peek(path, len(HDF5_SIGNATURE)) == HDF5_SIGNATURE:
        from mesocell.importers.hdf5 import read_hdf5

        return Result(read_hdf5(path))
    from mesocell.importers.sbml import read_sbml

    return read_sbml(read_file(path))


def as_model(model: ModelOrPath) -> Model:
    loaded = model if isinstance(model, Model) else load(model)
    if not isinstance(loaded, Model):
        raise InputError(f"{model}: the file holds a result, not a model. Give the model's file.")
    return loaded


def save(item: Model | Result, path: str | os.PathLike[str]) -> None:
    """Writes a model as SBML (`.xml` or `.sbml`), or a result as `Result.save` does."""
    path = _as_path(path)
    if isinstance(item, Result):
        item.save(path)
        return
    if not isinstance(item, Model):
        raise InputError(
            f"cannot save a {type(item).__name__}. Give a Model or a Result, then the path."
        )
    if path.suffix.lower() not in (".xml", ".sbml"):
        raise InputError(f'{path}: a model is saved as SBML. Use the suffix ".xml" or ".sbml".')
    from mesocell.exporters.sbml import to_sbml

    content = to_sbml(item)
    with replacing(path) as partial:
        partial.write_bytes(content)
    for part in item.source.omitted:
        log.warning("%s: %s, which does not affect a simulation, is not carried over.", path, part)


def _as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a model or the path of a file, not a {type(path).__name__}.")
    return Path(os.path.expanduser(path))
