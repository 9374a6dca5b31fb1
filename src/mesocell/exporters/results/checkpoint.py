"""Writes a checkpoint, so that neither a kill nor a power cut leaves half of one."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from mesocell.exporters.files import replacing
from mesocell.exporters.results.hdf5 import write_contents
from mesocell.formats.checkpoint import CHECKPOINT_VERSION, StoredCheckpoint
from mesocell.formats.checksums import append_checksum_line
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
        write_contents(so_far, partial, add_to)
        with partial.open("r+b") as stream:
            # It skips no field, so that a run is never resumed from a file with any damage.
            append_checksum_line(stream, "checkpoint", CHECKPOINT_VERSION)
            stream.flush()
            os.fsync(stream.fileno())
    with contextlib.suppress(OSError):  # not every file system can do this for a folder
        folder = os.open(path.resolve().parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
