"""An experiment's summary for a notebook."""

from typing import Any

from mesocell.exporters.notebook.cards import Listing, card
from mesocell.ir.experiment import Experiment

#: These tables get a row for each name, because on one line they would be cut short.
_LISTED_BY_NAME = ("vesicle", "raft", "link", "path", "zone")


def experiment_card(experiment: Experiment) -> str:
    """Shows the tables as they were given, and reads no file."""
    facts, listings = {}, []
    for key, table in _given(experiment._tables).items():
        if key in _LISTED_BY_NAME:
            rows = [[name, _words(row)] for name, row in table.items()]
            listings.append(Listing(key, len(table), (), rows))
        elif key == "model" or not isinstance(table, tuple):
            facts[key] = _words(table)
        else:
            listings.append(Listing(key, len(table), (), [[_words(row)] for row in table]))
    return card("Experiment", experiment._source.name, facts, listings)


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
