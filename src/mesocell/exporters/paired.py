"""Saves a result as HDF5 and, if it has fields, as the XDMF beside it that ParaView opens."""

import contextlib
from pathlib import Path

from mesocell.errors import InputError, log
from mesocell.exporters.files import NO_TEXT, check_text_name, replacing
from mesocell.formats.names import is_text
from mesocell.ir.results import ResultData

_NO_COLON = "XDMF cannot refer to a file with a colon in its name. For ParaView, choose another."


def check_name(path: Path) -> None:
    check_text_name(path)
    if ":" in path.name:
        raise InputError(f"{path}: {_NO_COLON}")


def save_hdf5(data: ResultData, path: Path) -> None:
    _save_pair(data, path, path.with_suffix(".xdmf"))


def save_xdmf(data: ResultData, path: Path) -> None:
    _save_pair(data, path.with_suffix(".h5"), path)


def _save_pair(data: ResultData, path: Path, xdmf: Path) -> None:
    """Neither file of a pair is put in place before both are written."""
    from mesocell.exporters.hdf5 import write_hdf5
    from mesocell.exporters.xdmf import write_xdmf

    with contextlib.ExitStack() as files:
        if data.fields and (":" in path.name or not is_text(path.name)):
            log.warning("%s is not written: %s", xdmf, _NO_COLON if ":" in path.name else NO_TEXT)
        elif data.fields:
            partial = files.enter_context(replacing(xdmf))
            write_xdmf(data.fields, data.time, path.name, partial)
        write_hdf5(data, files.enter_context(replacing(path)))
