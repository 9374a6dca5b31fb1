"""Reads a checkpoint. Its checksum is tested first, since HDF5 does not notice most damage."""

import json
from pathlib import Path

import h5py

from mesocell.errors import InputError
from mesocell.formats.checkpoint import CHECKPOINT_VERSION, StoredCheckpoint
from mesocell.importers.files import HDF5_SIGNATURE, peek
from mesocell.importers.hdf5 import WAY_OUT, read_hdf5, reading, verified_line
from mesocell.importers.hdf5_files import source_of
from mesocell.ir.results import ResultData


def is_checkpoint(path: Path) -> bool:
    return (line := verified_line(path)) is not None and line.kind == "checkpoint"


def read_checkpoint(path: Path) -> tuple[ResultData, StoredCheckpoint]:
    is_hdf5 = peek(path, len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    if (line := verified_line(path)) is None or line.kind != "checkpoint":
        raise InputError(
            f"{path}: the file is not a checkpoint, or is one that was cut short, damaged or "
            f"edited. {WAY_OUT}"
            if is_hdf5 and line is None
            else f"{path}: the file is not a checkpoint. Give one that --checkpoint wrote."
        )
    if (version := line.version) > CHECKPOINT_VERSION:
        raise InputError(
            f"{path}: the checkpoint has format version {version}. Upgrade mesocell to resume it."
        )
    result = read_hdf5(path, line)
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
