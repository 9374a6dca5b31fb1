"""Reads a checkpoint. Its checksum is tested first, since HDF5 does not notice most damage."""

import json
import os
from pathlib import Path

import h5py

from mesocell.errors import InputError
from mesocell.formats.checkpoint import (
    CHECKPOINT_VERSION,
    CHECKSUM_LINE,
    LONGEST_CHECKSUM_LINE,
    StoredCheckpoint,
    sha256,
)
from mesocell.importers.files import HDF5_SIGNATURE, peek
from mesocell.importers.hdf5 import read_hdf5, reading
from mesocell.importers.hdf5_files import source_of, stream_of
from mesocell.ir.results import ResultData

_WAY_OUT = "Use an intact copy, or start the run again."


def verified_version(path: Path) -> int | None:
    """Returns None if the file has no checksum. One that does not match is an error."""
    with reading(path), stream_of(path) as stream:
        start = stream.seek(max(stream.seek(0, os.SEEK_END) - LONGEST_CHECKSUM_LINE, 0))
        if not (line := CHECKSUM_LINE.search(stream.read())):
            return None
        if sha256(stream, start + line.start()) != line[2]:
            raise InputError(f"{path}: the checkpoint is damaged: its checksum fails. {_WAY_OUT}")
        return int(line[1])


def read_checkpoint(path: Path) -> tuple[ResultData, StoredCheckpoint]:
    is_hdf5 = peek(path, len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    if (version := verified_version(path)) is None:
        raise InputError(
            f"{path}: the file is not a checkpoint, or is one that was cut short, damaged or "
            f"edited. {_WAY_OUT}"
            if is_hdf5
            else f"{path}: the file is not a checkpoint. Give one that --checkpoint wrote."
        )
    if version > CHECKPOINT_VERSION:
        raise InputError(
            f"{path}: the checkpoint has format version {version}. Upgrade mesocell to resume it."
        )
    result = read_hdf5(path)
    with reading(path), h5py.File(source_of(path), "r") as file:
        group, state = file["checkpoint"], file["checkpoint/state"]
        checkpoint = StoredCheckpoint(
            json.loads(group["run"][()]),
            float(group.attrs["reached"]),
            bool(group.attrs["finished"]),
            json.loads(state.attrs["depends_on"]),
            {name: array[()] for name, array in state.items()},
        )
    return result, checkpoint
