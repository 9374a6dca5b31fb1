"""The checksums of results and checkpoints. `docs/result-files.md` gives their layout.

HDF5 overlooks most damage, and some makes it crash or hang. So a line after the end of the HDF5
data has a digest of the file's bytes, which is checked before HDF5 reads any of them. The digest
skips the values of large fields. Those are checked a block at a time, as they are read.
"""

import hashlib
import os
import re
import zlib
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.ir.arrays import FloatArray

#: The number of values, within one row of a field, that have one checksum.
BLOCK = 8192
#: The digest skips no span of fewer bytes, which bounds the length of its line.
SMALLEST_SKIPPED = 1 << 18

_LINE = re.compile(
    rb"\nmesocell (result|checkpoint) (\d{1,9})((?: skip \d{1,18}\+\d{1,18})*)"
    rb" sha256 ([0-9a-f]{64})\n\Z"
)
_LONGEST_PLAIN_LINE, _LONGEST_SKIP = 128, 43


class ChecksumLine(NamedTuple):
    """The last line of a result or a checkpoint."""

    kind: str  # "result" or "checkpoint"
    version: int
    #: The offset of its leading newline. The digest is of the bytes before that.
    start: int
    #: The offset and the length of each span that the digest leaves out, in ascending order.
    skipped: Sequence[tuple[int, int]]
    digest: str

    def matches(self, stream: BinaryIO) -> bool:
        return _sha256(stream, self.start, self.skipped) == self.digest


def append_checksum_line(
    stream: BinaryIO, kind: str, version: int, fields: Sequence[tuple[int, int]] = ()
) -> None:
    """Ends a file with its line. `fields` are the spans that have checksums of their own."""
    skipped = sorted(span for span in fields if span[1] >= SMALLEST_SKIPPED)
    digest = _sha256(stream, stream.seek(0, os.SEEK_END), skipped)
    skips = "".join(f" skip {offset}+{length}" for offset, length in skipped)
    stream.seek(0, os.SEEK_END)
    stream.write(f"\nmesocell {kind} {version}{skips} sha256 {digest}\n".encode())


def find_checksum_line(stream: BinaryIO) -> ChecksumLine | None:
    size = stream.seek(0, os.SEEK_END)
    longest = _LONGEST_PLAIN_LINE + _LONGEST_SKIP * (size // SMALLEST_SKIPPED)
    start = stream.seek(max(size - longest, 0))
    if not (line := _LINE.search(stream.read())):
        return None
    skipped = [
        (int(offset), int(length)) for offset, length in re.findall(rb"(\d+)\+(\d+)", line[3])
    ]
    kind, digest = line[1].decode(), line[4].decode()
    return ChecksumLine(kind, int(line[2]), start + line.start(), skipped, digest)


def _sha256(stream: BinaryIO, size: int, skipped: Sequence[tuple[int, int]]) -> str:
    digest, position = hashlib.sha256(), 0
    for offset, length in (*skipped, (size, 0)):
        left = min(offset, size) - stream.seek(min(position, size))
        while left > 0 and (block := stream.read(min(left, 1 << 20))):
            digest.update(block)
            left -= len(block)
        position = offset + length
    return digest.hexdigest()


def blocks_in(elements: int) -> int:
    return -(-elements // BLOCK)


def block_checksums(row: FloatArray) -> list[int]:
    """Returns the CRC-32 of each block of a row, as little-endian doubles."""
    stored: NDArray[np.float64] = np.ascontiguousarray(row, "<f8")
    return [zlib.crc32(stored[at : at + BLOCK].data) for at in range(0, len(stored), BLOCK)]
