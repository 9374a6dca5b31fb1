"""Tells models and builds apart by what they hold, wherever they came from."""

import dataclasses
import functools
import hashlib
from collections.abc import Mapping, Set
from pathlib import Path

import numpy as np

from mesocell.ir.source import Source
from mesocell.native import _core
from mesocell.version import __version__


def digest(*items: object) -> str:
    """Returns a hash of what the items hold, which is the same in every process of one release.

    It leaves out functions, the files that things came from, and fields that are not compared.
    """
    # By identity, as formulas share their parts. Keeping each object keeps its identity its own.
    known: dict[int, tuple[object, bytes]] = {}
    # Not by recursion, as formulas can be deep.
    stack: list[tuple[object, list[object] | None]] = [(items, None)]
    while stack:
        item, parts = stack.pop()
        if id(item) in known:
            continue
        if parts is None and (parts := _parts(item)):
            stack += [(item, parts), *((part, None) for part in parts)]
            continue
        if parts is None:
            found = _of_leaf(item)
        else:
            digests = [known[id(part)][1] for part in parts]
            found = b"".join(sorted(digests) if isinstance(item, Set | Mapping) else digests)
        known[id(item)] = item, hashlib.sha256(type(item).__name__.encode() + found).digest()
    return known[id(items)][1].hex()


@functools.cache
def build_digest() -> str:
    """Returns a digest of the release and of the compiled core.

    The core decides what the bytes of a state mean, and the release how a model is laid out.
    """
    return hashlib.sha256(__version__.encode() + Path(_core.__file__).read_bytes()).hexdigest()


def _parts(item: object) -> list[object] | None:
    if isinstance(item, Source):
        return []
    if isinstance(item, tuple | list | Set):
        return list(item)
    if isinstance(item, Mapping):
        return list(item.items())
    if dataclasses.is_dataclass(item):
        return [getattr(item, f.name) for f in dataclasses.fields(item) if f.compare]
    return None


def _of_leaf(item: object) -> bytes:
    if isinstance(item, np.ndarray):
        content = hashlib.sha256(np.ascontiguousarray(item).reshape(-1).view(np.uint8).data)
        return f"{item.dtype}{item.shape}".encode() + content.digest()
    return b"" if callable(item) else repr(item).encode()
