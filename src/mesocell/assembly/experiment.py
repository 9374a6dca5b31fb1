"""Runs the passes over an experiment, and puts its name on their errors and notices."""

from dataclasses import replace
from typing import NamedTuple

from mesocell.assembly.passes import State, run_passes
from mesocell.errors import InputError
from mesocell.geometry.places import Places
from mesocell.ir.experiment.schema import Tables
from mesocell.ir.model import Model
from mesocell.ir.model.selection import Selection
from mesocell.notices import Notices


class Assembly(NamedTuple):
    """Holds an assembled model, the columns of `[[record]]`, and the places of any geometry."""

    model: Model
    records: list[Selection]
    places: Places | None


def assemble(
    model: Model,
    tables: Tables,
    label: str,
    system_size: float | str | None,
    rules: Model | None = None,
) -> Assembly:
    """Applies the tables of an experiment to its model, and joins any Kappa `rules` to that.

    The files that `tables` names must have been read. Errors begin with `label`, which also
    becomes the name of the model's source. That source holds the notices.
    """
    state = State(model, tables, rules=rules, system_size=system_size)
    try:
        with Notices([*model.source.notices, *(rules.source.notices if rules else ())]) as notices:
            records = run_passes(state)
    except InputError as error:
        cause = str(error).replace(f", {model.label}: ", ", ", 1).removeprefix("model: ")
        raise InputError(f"{label}: {cause.removeprefix(f'{label}: ')}") from None
    source = replace(state.model.source, name=label, notices=tuple(notices))
    places = state.mapping.places if state.mapping else None
    return Assembly(replace(state.model, source=source), records, places)
