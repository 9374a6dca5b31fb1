"""Writes a checkpoint, so that neither a kill nor a power cut leaves half of one."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from mesocell.exporters.files import replacing
from mesocell.exporters.results.hdf5 import write_hdf5
from mesocell.formats.checkpoint import CHECKPOINT_VERSION, StoredCheckpoint, checksum_line, sha256
from mesocell.ir.results import ResultData


def write_checkpoint(so_far: ResultData, checkpoint: StoredCheckpoint, path: Path) -> None:
    def add_to(file: Any) -> None:
        group = file.create_group("checkpoint")
        group.attrs["format_version"] = CHECKPOINT_VERSION
        group.attrs["reached"] = checkpoint.reached
        group.attrs["finished"] = int(checkpoint.is_finished)
        group["run"] = json.dumps(dict(checkpoint.run))
        state = group.create_group("state")
        state.attrs["depends_on"] = json.dumps(dict(checkpoint.depends_on))
        state.update(checkpoint.state)

    # Always the same name, so that what a kill leaves does not pile up.
    with replacing(path, stem=path.name) as partial:
        write_hdf5(so_far, partial, add_to)
        with partial.open("r+b") as stream:
            stream.write(checksum_line(sha256(stream, os.fstat(stream.fileno()).st_size)))
            stream.flush()
            os.fsync(stream.fileno())
    with contextlib.suppress(OSError):  # not every file system can do this for a folder
        folder = os.open(path.resolve().parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
