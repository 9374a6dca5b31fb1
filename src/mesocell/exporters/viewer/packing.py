"""Packs arrays as compact text in a page. `page/store.js` reads them."""

import base64
import zlib
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Kind = Literal["u1", "u4", "f4", "f8"]
_WRAPPING = 100  # bytes, at most, of the element round an array


def pack(values: ArrayLike, kind: Kind, as_steps: bool = False) -> str:
    """Returns the first bytes of all items, then the second and so on, deflated, in base 64.

    `as_steps` first takes each row's bits from those of the next, for items of four bytes. The
    points and corners of a lattice then repeat themselves.
    """
    array: NDArray[Any] = np.ascontiguousarray(values, f"<{kind}")
    width = array[0].size if as_steps else 0
    if as_steps:
        array = np.diff(array.view("<u4"), axis=0, prepend=np.zeros_like(array[:1], "<u4"))
    planes = array.reshape(-1).view(np.uint8).reshape(-1, array.itemsize).T
    return f"{kind} {width} {base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()}"


def cost(packed: str) -> int:
    return len(packed) + _WRAPPING


class Store:
    """The arrays of a page, which its description refers to by number."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self.size = 0  # in bytes

    def add(self, packed: str) -> int:
        if packed not in self._numbers:
            self._numbers[packed] = len(self._numbers)
            self.size += cost(packed)
        return self._numbers[packed]

    def elements(self) -> Iterator[str]:
        for packed, number in self._numbers.items():
            yield f'<script type="text/plain" id="array-{number}">{packed}</script>\n'
