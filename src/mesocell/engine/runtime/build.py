"""Tells one build of mesocell from another."""

import functools
import hashlib
from pathlib import Path

from mesocell.native import _core
from mesocell.version import __version__


@functools.cache
def build_digest() -> str:
    """The core decides what the bytes of a state mean, and the release how a model is laid out."""
    return hashlib.sha256(__version__.encode() + Path(_core.__file__).read_bytes()).hexdigest()
