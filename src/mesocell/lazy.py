"""Finds a function or class by name, and imports its module only then.

Tables of formats name their readers and writers so, which keeps start-up quick. A public class of
plain data also reaches its display so, and thus imports nothing from the layers above it.
"""

import importlib
from typing import Any


def resolve(name: str) -> Any:
    """Imports and returns what `name` names, as in "exporters.results.csv:save_csv"."""
    module, _, attribute = name.partition(":")
    return getattr(importlib.import_module(f"mesocell.{module}"), attribute)
