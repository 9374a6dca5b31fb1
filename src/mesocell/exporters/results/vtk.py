"""Writes fields in VTK's XML formats: a grid at one time (.vtu), or a collection of those (.pvd).

Each file of a collection repeats its mesh. meshio would compress that again for every one.
"""

import base64
import contextlib
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import NDArray

from mesocell.exporters.files import open_text, replacing, replacing_together
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results import ResultData
from mesocell.ir.results.fields import Fields

#: VTK's numbers for triangles, tetrahedra and hexahedra, by their number of corners.
_CELL_TYPES = {3: 5, 4: 10, 8: 12}
_DTYPES = {"Float64": "<f8", "Int64": "<i8", "UInt8": "u1"}
_BLOCK = 1 << 20  # bytes that are compressed together
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
GRID_START = (
    f'{_DECLARATION}<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
    'header_type="UInt64" compressor="vtkZLibDataCompressor">\n<UnstructuredGrid>\n'
)
GRID_END = "</Piece>\n</UnstructuredGrid>\n</VTKFile>\n"
_MEMBER = re.compile(r"\d+-\w*_\d+\.vtu")


def save_vtu(fields: Fields, time: FloatArray, path: Path) -> None:
    """Saves all spaces in one grid, at the last time."""
    with replacing(path) as partial:
        _Grid(fields, list(fields.spaces)).write(time, len(time) - 1, partial)


def save_pvd(fields: Fields, time: FloatArray, path: Path) -> None:
    """Saves a collection.

    Its files, one for each space and time, appear together in `<stem>_vtu`.
    """
    folder = path.with_name(f"{path.stem}_vtu")
    members, entries = set(), []
    with replacing_together() as files:
        index = files.add(path)
        for part, space in enumerate(fields.spaces):
            grid, label = _Grid(fields, [space]), re.sub(r"\W", "_", space, flags=re.ASCII)
            for point, moment in enumerate(time):
                member = f"{part}-{label[:100]}_{point:0{len(str(len(time) - 1))}}.vtu"
                grid.write(time, point, files.add(folder / member))
                members.add(member)
                entries.append(
                    f'<DataSet timestep="{float(moment)!r}" part="{part}" '
                    f"name={quoteattr(space)} file={quoteattr(f'{folder.name}/{member}')}/>\n"
                )
        index.write_text(
            f'{_DECLARATION}<VTKFile type="Collection" version="0.1">\n<Collection>\n'
            f"{''.join(entries)}</Collection>\n</VTKFile>\n",
            "utf-8",
        )
        # What is left of a longer run would pass for the end of this one.
        with contextlib.suppress(OSError):
            others = (old for old in folder.iterdir() if old.name not in members)
            files.obsolete += [old for old in others if _MEMBER.fullmatch(old.name)]


class _Grid:
    """Writes the elements of some spaces, one space after another.

    A field is NaN outside its own.
    """

    def __init__(self, fields: Fields, spaces: Sequence[str]) -> None:
        corners = [fields.spaces[space].corners for space in spaces]
        self._owners = np.repeat(np.arange(len(spaces)), list(map(len, corners)))
        self._fields = [
            (field, spaces.index(field.space))
            for field in fields.by_name.values()
            if field.space in spaces
        ]
        used = np.unique(np.concatenate([block.ravel() for block in corners]))
        numbers = np.zeros(len(fields.points), np.int64)
        numbers[used] = np.arange(len(used))
        self._piece = list(piece_start(fields.points[used], [numbers[block] for block in corners]))
        self._masks = [
            data_array(f"in {space}", self._owners == number, "UInt8")
            for number, space in enumerate(spaces)
            if len(spaces) > 1
        ]

    def write(self, time: FloatArray, point: int, path: Path) -> None:
        with open_text(path) as stream:
            stream.writelines(self._text(time, point))

    def _text(self, time: FloatArray, point: int) -> Iterator[str]:
        yield f"{GRID_START}<FieldData>\n"
        yield data_array("TimeValue", time[point : point + 1], extra=' NumberOfTuples="1"')
        yield "</FieldData>\n"
        yield from self._piece
        shown = f" Scalars={quoteattr(self._fields[0][0].name)}" if self._fields else ""
        yield f"<CellData{shown}>\n"
        for field, owner in self._fields:
            values = np.full(len(self._owners), np.nan)
            values[self._owners == owner] = field[point]
            yield data_array(field.name, values)
        yield from self._masks
        yield f"</CellData>\n{GRID_END}"


def piece_start(points: FloatArray, blocks: Sequence[NDArray[Any]]) -> Iterator[str]:
    """Yields a grid's one piece, up to its data. A block has the corners of one kind of element."""
    counts, widths = zip(*(block.shape for block in blocks), strict=True)
    yield f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{sum(counts)}">\n<Points>\n'
    yield data_array("Points", points, extra=' NumberOfComponents="3"')
    yield "</Points>\n<Cells>\n"
    yield data_array("connectivity", np.concatenate([block.ravel() for block in blocks]), "Int64")
    yield data_array("offsets", np.cumsum(np.repeat(widths, counts)), "Int64")
    yield data_array("types", np.repeat([_CELL_TYPES[width] for width in widths], counts), "UInt8")
    yield "</Cells>\n"


def data_array(name: str, values: NDArray[Any], kind: str = "Float64", extra: str = "") -> str:
    """Returns an array as a compressed XML element.

    The header counts the blocks, then gives the size of a full one, of a partial last one, and of
    each when compressed. It is encoded apart from them.
    """
    raw = values.astype(_DTYPES[kind], copy=False).tobytes()
    blocks = [zlib.compress(raw[start : start + _BLOCK], 1) for start in range(0, len(raw), _BLOCK)]
    header = np.array([len(blocks), _BLOCK, len(raw) % _BLOCK, *map(len, blocks)], "<u8")
    content = (base64.b64encode(header.tobytes()) + base64.b64encode(b"".join(blocks))).decode()
    return (
        f'<DataArray type="{kind}" Name={quoteattr(name)}{extra} format="binary">'
        f"{content}</DataArray>\n"
    )


def save_series(data: ResultData, path: Path) -> None:
    assert data.fields is not None
    save_pvd(data.fields, data.time, path)


def save_frames(data: ResultData, path: Path) -> None:
    assert data.fields is not None
    save_vtu(data.fields, data.time, path)
