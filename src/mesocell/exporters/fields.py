"""Records fields during a run, in memory that does not grow with the run's length."""

import contextlib
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Sequence

import numpy as np

from mesocell.errors import MesocellError, listing
from mesocell.geometry.drawing import drawn
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.results.fields import Elements, Field, Fields, FieldSpec

#: A recording of up to this many bytes needs no file.
IN_MEMORY = 16 << 20
_ITEM = np.dtype(np.float64).itemsize


class FieldRecorder:
    """Records each field at each of `points` output times, in any order."""

    def __init__(self, domain: Domain, specs: Sequence[FieldSpec], points: int) -> None:
        self._domain, self._specs = domain, tuple(specs)
        if len({spec.name for spec in specs}) < len(specs):
            raise ValueError("two fields have one name")
        self._widths = [len(domain.spaces[spec.space]) for spec in specs]
        size = _ITEM * points * sum(self._widths)
        self._spool = _Spool(size) if size > IN_MEMORY else None
        self._tables: list[FloatArray | _SpooledTable] = [
            _SpooledTable(self._spool, points * sum(self._widths[:index]), width)
            if self._spool
            else np.empty((points, width))
            for index, width in enumerate(self._widths)
        ]
        self._written = np.zeros((points, len(specs)), bool)

    def write(self, point: int, index: int, values: FloatArray) -> None:
        """Copies `values`, one for each element of the space of `specs[index]`."""
        points = len(self._written)
        if np.shape(values) != (self._widths[index],) or not 0 <= point < points:
            raise ValueError(
                f"{np.shape(values)} values at point {point} do not fit "
                f'"{self._specs[index].name}", of the shape {(points, self._widths[index])}'
            )
        self._tables[index][point] = values
        self._written[point, index] = True

    def finish(self, points: int | None = None) -> Fields:
        """Returns the fields at all output times, or at the first `points`.

        The temporary file, if there is one, lasts as long as any of the fields.
        """
        written = self._written[:points]
        if gaps := [s.name for i, s in enumerate(self._specs) if not written[:, i].all()]:
            raise ValueError(f"some points of {listing(gaps)} were not written")
        unit, points = self._domain.unit, len(written)
        vertices, corners = drawn(self._domain)
        spaces = {
            name: Elements(
                corners[name], space.centres / unit, space.sizes / unit**space.dimensions
            )
            for name, space in self._domain.spaces.items()
        }
        by_name = {
            spec.name: Field(spec, spaces[spec.space], points, table)
            for spec, table in zip(self._specs, self._tables, strict=True)
        }
        return Fields(vertices / unit, unit, spaces, by_name)

    def discard(self) -> None:
        """Frees the disk after a failed run, whose traceback would keep the recorder alive."""
        if self._spool:
            self._spool.close()


class _Spool:
    """Keeps numbers in a temporary file without a name, so that not even a kill leaves it."""

    def __init__(self, size: int) -> None:
        self._size, self._folder = size, "the temporary folder"
        with self._reporting():
            self._folder = tempfile.gettempdir()
            if (free := shutil.disk_usage(self._folder).free) < size:
                raise self._fault(f"only {_amount(free)} is free")
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)

    def _fault(self, cause: object) -> MesocellError:
        return MesocellError(
            f"cannot keep {_amount(self._size)} of fields in {self._folder}: {cause}. Record fewer "
            "fields or points, or set TMPDIR to a folder with more room."
        )

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._fault(os.strerror(error.errno) if error.errno else error) from None

    def write(self, start: int, values: FloatArray) -> None:
        rest, offset = np.ascontiguousarray(values, np.float64).data.cast("B"), _ITEM * start
        with self._reporting():
            while rest:
                done = os.pwrite(self._file.fileno(), rest, offset)
                rest, offset = rest[done:], offset + done

    def read(self, start: int, count: int) -> FloatArray:
        """Reads at an explicit offset, since threads and forked processes share the file's own."""
        with self._reporting():
            content = os.pread(self._file.fileno(), _ITEM * count, _ITEM * start)
        return np.frombuffer(content, np.float64, count)


class _SpooledTable:
    """The values of one field in a spool, with a row for each output time."""

    def __init__(self, spool: _Spool, start: int, width: int) -> None:
        self._spool, self._start, self._width = spool, start, width

    def __setitem__(self, point: int, values: FloatArray) -> None:
        self._spool.write(self._start + int(point) * self._width, values)

    def __getitem__(self, key: tuple[int, slice]) -> FloatArray:
        point, span = key
        first, stop, _ = span.indices(self._width)
        return self._spool.read(self._start + point * self._width + first, stop - first)


def _amount(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"
