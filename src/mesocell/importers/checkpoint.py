"""Reads a checkpoint. Its seal is checked first, since HDF5 does not notice most damage."""

import json
import os
from pathlib import Path

import h5py

from mesocell.errors import InputError
from mesocell.importers.files import HDF5_SIGNATURE, peek
from mesocell.importers.hdf5 import read_hdf5, reading
from mesocell.importers.hdf5_files import source_of, stream_of
from mesocell.ir.results import ResultData
from mesocell.ir.results.checkpoint import (
    CHECKPOINT_VERSION,
    LONGEST_SEAL,
    SEAL,
    Checkpoint,
    sha256,
)

_WAY_OUT = "Use an intact copy, or start the run again."


def sealed_version(path: Path) -> int | None:
    """None if the file has no seal. One that does not match is an error."""
    with reading(path), stream_of(path) as stream:
        start = stream.seek(max(stream.seek(0, os.SEEK_END) - LONGEST_SEAL, 0))
        if not (seal := SEAL.search(stream.read())):
            return None
        if sha256(stream, start + seal.start()) != seal[2]:
            raise InputError(f"{path}: the checkpoint is damaged: its checksum fails. {_WAY_OUT}")
        return int(seal[1])


def read_checkpoint(path: Path) -> tuple[ResultData, Checkpoint]:
    is_hdf5 = peek(path, len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    if (version := sealed_version(path)) is None:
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
        checkpoint = Checkpoint(
            json.loads(group["run"][()]),
            float(group.attrs["reached"]),
            bool(group.attrs["finished"]),
            json.loads(state.attrs["depends_on"]),
            {name: array[()] for name, array in state.items()},
        )
    return result, checkpoint
