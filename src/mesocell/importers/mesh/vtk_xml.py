"""Reads VTK's XML format, whose arrays are text, base64 or appended, and perhaps compressed."""

import base64
import lzma
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError
from mesocell.importers.files import InputFile, too_large
from mesocell.importers.mesh.text import numbers
from mesocell.importers.mesh.vtk_grid import Grid, damaged, require_unstructured
from mesocell.importers.xml import parse_xml
from mesocell.ir import limits
from mesocell.ir.arrays import is_whole

_APPENDED = re.compile(rb"(<AppendedData[^>]*>)\s*_")
_TYPES = {f"{k}{8 * n}": f"{k[0].lower()}{n}" for k in ("Int", "UInt") for n in (1, 2, 4, 8)}
_TYPES |= {"Float32": "f4", "Float64": "f8"}
_UNPACKERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lambda: lzma.LZMADecompressor(memlimit=limits.LARGEST_FILE),
}


def read_xml(path: Path, content: bytes) -> Grid:
    appended = b""
    if opening := _APPENDED.search(content):  # what follows need not be XML
        appended = content[opening.end() :].rsplit(b"</AppendedData", 1)[0]
        content = content[: opening.end(1)] + b"</AppendedData></VTKFile>"
    root = parse_xml(InputFile(path, content, ""), "VTK")
    require_unstructured(path, root.get("type") or f"<{root.tag}>")
    if len(pieces := root.findall("UnstructuredGrid/Piece")) > 1:
        raise InputError(
            f"{path}: the grid is in {len(pieces)} pieces. Merge them, as with ParaView's "
            '"Clean to Grid", and save it again.'
        )
    arrays = _Arrays(path, root, appended)

    def needed(place: str, what: str) -> NDArray[Any]:
        if (element := root.find(f"UnstructuredGrid/Piece/{place}")) is None:
            damaged(path, f"the {what} are missing, and so there are no tetrahedra")
        return arrays.read(element)

    coordinates = needed("Points/DataArray", "points")
    connectivity, ends, types = (
        needed(f"Cells/DataArray[@Name='{name}']", "cells")
        for name in ("connectivity", "offsets", "types")
    )
    for what, found in (("Points", len(coordinates) / 3), ("Cells", len(types))):
        if (size := pieces[0].get(f"NumberOf{what}", "no").strip()) != f"{found:.15g}":
            damaged(path, f"{size} {what.lower()} are announced, but {found:.15g} follow")
    labels = {
        element.get("Name", ""): arrays.read(element)
        for element in pieces[0].iterfind("CellData/DataArray")
        if "Int" in element.get("type", "") and element.get("NumberOfComponents", "1") in ("", "1")
    }
    return Grid(coordinates, connectivity, ends, types, labels)


class _Arrays:
    """Decodes the <DataArray> elements of one file, within a limit on their unpacked size."""

    def __init__(self, path: Path, root: Any, appended: bytes) -> None:
        self._path, self._root, self._appended = path, root, appended
        self._bytes_left = limits.LARGEST_FILE
        self._order = ">" if root.get("byte_order") == "BigEndian" else "<"
        self._size = np.dtype(self._order + ("u8" if root.get("header_type") == "UInt64" else "u4"))

    def read(self, element: Any) -> NDArray[Any]:
        what = f"the array on line {element.sourceline}"
        if (type := _TYPES.get(element.get("type"))) is None:
            damaged(self._path, f"{what} has the unknown type {element.get('type')!r}")
        text = "".join(element.xpath("text()")).encode()
        if (format := element.get("format", "ascii")) == "ascii":
            values = numbers(text, self._path, element.sourceline)
            return values.astype(np.int64) if type[0] != "f" and is_whole(values).all() else values
        try:
            stored = self._stored(element) if format == "appended" else _decoded(text)
            return np.frombuffer(self._unpacked(stored), self._order + type)
        except (ValueError, OverflowError, zlib.error, lzma.LZMAError):
            damaged(self._path, f"{what} cannot be decoded")

    def _stored(self, element: Any) -> bytes:
        start = int(element.get("offset", ""))
        offsets = map(int, self._root.xpath("//*[@format='appended']/@offset"))
        stored = self._appended[start : min((at for at in offsets if at > start), default=None)]
        return stored if self._root.xpath("AppendedData[@encoding='raw']") else _decoded(stored)

    def _unpacked(self, stored: bytes) -> bytes:
        """Strips the header from binary data, and decompresses the rest.

        It raises ValueError unless the data has the size that its header gives.
        """
        width, compressor = self._size.itemsize, self._root.get("compressor")
        size = int(np.frombuffer(stored, self._size, 1)[0])
        if not compressor:
            content = stored[width : width + size]
        elif compressor not in _UNPACKERS:
            raise InputError(
                f"{self._path}: the arrays are packed by {compressor}, which is not read. "
                "Save the file with ZLib or LZMA compression, or with none."
            )
        else:
            count, full, last, *lengths = np.frombuffer(stored, self._size, 3 + size).tolist()
            at, blocks = width * (3 + count), []
            size = left = count and (count - 1) * full + (last or full)
            self._bytes_left -= size
            if self._bytes_left < 0:
                raise too_large(self._path, "the arrays announce")
            for length in lengths:
                blocks.append(
                    _UNPACKERS[compressor]().decompress(stored[at : at + length], left + 1)
                )
                at, left = at + length, left - len(blocks[-1])
                if left < 0:
                    raise ValueError
            content = b"".join(blocks)
        if len(content) != size:
            raise ValueError
        return content


def _decoded(text: bytes) -> bytes:
    """Decodes base64, in which a header and its data may each have padding of their own."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", text)))
