"""An experiment: a model, the geometry in which it is placed, and what to record."""

from __future__ import annotations

from typing import Any

from mesocell.ir.source import Source
from mesocell.lazy import resolve


class Experiment:
    """A model with its geometry, stimuli and run settings, as an experiment file gives them.

    The keywords are the tables of such a file, as dictionaries and lists of them.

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
        return str(resolve("exporters.notebook.experiments:experiment_card")(self))

    def replace(self, **tables: Any) -> Experiment:
        """A copy in which these tables take the place of its own. None removes one."""
        # It is no longer what the file holds, so it does not carry the file's digest.
        return Experiment(Source(self._source.name), **dict(self._tables) | tables)
