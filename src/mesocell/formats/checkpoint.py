"""What a checkpoint holds besides the result so far. `docs/result-files.md` gives the layout."""

import hashlib
import re
from collections.abc import Mapping
from typing import Any, BinaryIO, NamedTuple

from numpy.typing import NDArray

CHECKPOINT_VERSION = 1
#: The last line of the file, after the end of the HDF5: its version, and the digest of all before.
CHECKSUM_LINE = re.compile(rb"\nmesocell checkpoint (\d{1,9}) sha256 ([0-9a-f]{64})\n\Z")
LONGEST_CHECKSUM_LINE = 128


class StoredCheckpoint(NamedTuple):
    """Holds the progress and the state of a run, from which it can be resumed."""

    #: What was asked for, as JSON values that every release gives the same meaning.
    run: Mapping[str, Any]
    #: How far it has come: a time or, in an ensemble, a number of runs.
    reached: float
    is_finished: bool
    #: The digests that the state depends on. Where the "build" is another, it has no meaning.
    depends_on: Mapping[str, str]
    state: Mapping[str, NDArray[Any]]


def sha256(stream: BinaryIO, size: int) -> bytes:
    """Returns the SHA-256 of the first `size` bytes of a stream, in hexadecimal."""
    digest = hashlib.sha256()
    stream.seek(0)
    while size > 0 and (block := stream.read(min(size, 1 << 20))):
        digest.update(block)
        size -= len(block)
    return digest.hexdigest().encode()


def checksum_line(digest: bytes) -> bytes:
    return b"\nmesocell checkpoint %d sha256 %s\n" % (CHECKPOINT_VERSION, digest)
