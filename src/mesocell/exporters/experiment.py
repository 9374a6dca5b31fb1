"""An experiment as TOML."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from mesocell.ir.schema import FORMAT_VERSION, Table, Tables


def to_toml(tables: Tables) -> bytes:
    """Its model and geometry must be given by the names of their files."""
    return tomli_w.dumps({"format": FORMAT_VERSION} | _plain(tables)).encode()


def _plain(value: Any) -> Any:
    if isinstance(value, Table):
        given = {key: each for key, each in value if key in value.model_fields_set}
        is_top = isinstance(value, Tables)
        parts = {key: _plain(each) for key, each in given.items() if each is not None}
        return {key: part for key, part in parts.items() if part or not is_top}
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value
