"""Writes an experiment as TOML."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from mesocell.ir.experiment.schema import FORMAT_VERSION, Table, Tables


def to_toml(tables: Tables) -> bytes:
    """Returns an experiment as TOML. Its model and geometry must be the names of files."""
    return tomli_w.dumps({"format": FORMAT_VERSION} | _plain(tables)).encode()


def given(table: Table) -> dict[str, Any]:
    """Returns the keys that a table was given, as a file spells them.

    Empty tables at the top are left out.
    """
    keys, is_top = type(table).model_fields, isinstance(table, Tables)
    return {
        keys[key].alias or key: each
        for key, each in table
        if key in table.model_fields_set and each is not None
        if not is_top or (given(each) if isinstance(each, Table) else each)
    }


def _plain(value: Any) -> Any:
    if isinstance(value, Table):
        value = given(value)
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value
