"""An experiment: a model, the geometry in which it is placed, and what to record."""

from __future__ import annotations

from typing import Any

from mesocell.exporters.notebook.cards import Listing, card
from mesocell.ir.source import Source

#: On one line, these would be cut short.
_LISTED_BY_NAME = ("vesicle", "raft", "link", "path", "zone")


class Experiment:
    """The keywords are the tables of an experiment file, as dictionaries and lists of them.

    `model` may also be a `Model`, and the geometry's `file` a `Mesh`. Files are read when a
    simulation is made. `mesocell.load` gives the experiment in a `.toml` file.
    """

    def __init__(self, _source: Source | None = None, /, **tables: Any) -> None:
        from mesocell.ir.experiment.schema import checked_tables

        self._source = _source or Source()
        self._label = self._source.name or "the experiment"
        self._tables = checked_tables(tables, self._label)

    def __repr__(self) -> str:
        return f"<Experiment: {', '.join(sorted(self._tables.model_fields_set))}>"

    def _repr_html_(self) -> str:
        """As it was given: no file is read."""
        facts, listings = {}, []
        for key, table in _given(self._tables).items():
            if key in _LISTED_BY_NAME:
                rows = [[name, _words(row)] for name, row in table.items()]
                listings.append(Listing(key, len(table), (), rows))
            elif key == "model" or not isinstance(table, tuple):
                facts[key] = _words(table)
            else:
                listings.append(Listing(key, len(table), (), [[_words(row)] for row in table]))
        return card("Experiment", self._source.name, facts, listings)

    def replace(self, **tables: Any) -> Experiment:
        """A copy in which these tables take the place of its own. None removes one."""
        # It is no longer what the file holds, so it does not carry the file's digest.
        return Experiment(Source(self._source.name), **dict(self._tables) | tables)


def _given(table: Any) -> dict[str, Any]:
    return {key: value for key, value in table if key in table.model_fields_set}


def _words(value: Any, is_inner: bool = False) -> str:
    if hasattr(value, "model_fields_set"):
        value = _given(value)
    if isinstance(value, dict):
        if list(value) == ["default"]:
            return _words(value["default"], is_inner)
        text = ", ".join(f"{key} = {_words(item, True)}" for key, item in value.items())
        return f"{{{text}}}" if is_inner else text
    if isinstance(value, tuple):
        text = ", ".join(_words(item, True) for item in value)
        return f"({text})" if is_inner and len(value) != 1 else text
    return f"{value:.12g}" if isinstance(value, float) else str(value)
