"""A NeuroML or LEMS model in the form that a run or a file needs, and its own settings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mesocell.engine.lowering.observation import split_selections
from mesocell.engine.methods.solvers import needs_cells
from mesocell.errors import InputError, listing, log
from mesocell.exporters.files import replacing
from mesocell.ir.model import Model
from mesocell.ir.model.rewriting import with_sbml_ids, with_symbols_renamed


def lower_for_solver(
    model: Model,
    solver: str | None = None,
    select: Sequence[str] | str | None = None,
    values: Mapping[str, float | str] = {},
    has_dt: bool = False,
    has_tolerance: bool = False,
) -> Model:
    """Gives a NeuroML or LEMS model the form that a solver and its options need.

    Any other model is returned as it is.
    """
    if model.protocol is None:
        return model
    as_cells = needs_cells(model, solver, has_dt, has_tolerance)
    return lower_as(model, as_cells, values, split_selections(select, model) if select else ())


def lower_as(
    model: Model, as_cells: bool, values: Mapping[str, float | str] = {}, paths: Sequence[str] = ()
) -> Model:
    """Gives a model as cells or as plain equations, lowering its files again if need be.

    It keeps the values that were set in it, and is ready to take `values` and to record `paths`.
    """
    from mesocell.importers.lems.model import lower

    protocol = model.protocol
    assert protocol is not None
    changes, other = changed_values(model), model
    wanted = [n for n in (*paths, *values, *changes) if not as_cells or ("." in n and "/" not in n)]
    if as_cells != (model.electrical is not None) or not all(n in model.symbols for n in wanted):
        other = lower(protocol.snapshot, as_cells, wanted)
    for id in (id for id in changes if id not in other.symbols):
        form = "with fixed steps" if as_cells else "as plain equations"
        raise InputError(f'{model.label}: "{id}" cannot be set {form}. Change it in the file.')
    free = replace(other, settled=frozenset())
    given = {
        id: free.read_setting(id, value)[2]
        for id, value in {**changes, **values}.items()
        if id in other.settled
    }
    if given:
        other = lower(protocol.snapshot, as_cells, wanted, given)
    if other is model:
        return model
    return other.with_values({id: value for id, value in changes.items() if id not in given})


def with_values(model: Model, values: Mapping[str, float | str]) -> Model:
    """Sets values as `Model.with_values` does, even of parameters that are built into a cell."""
    model = lower_for_solver(model, values=values)
    return model.with_values({id: x for id, x in values.items() if id not in model.settled})


def changed_values(model: Model) -> dict[str, float]:
    """The values of the parameters that differ from those of the model's file."""
    assert model.protocol is not None
    own = model.protocol.values
    return {p.id: p.value for p in model.parameters if p.value not in (None, own.get(p.id))}


def own_settings(model: Model, is_alone: bool) -> Mapping[str, Any]:
    """The settings that a model's file asks for, as the keys of an experiment's `[run]`.

    Unless the model `is_alone`, without an experiment, they leave open what to record.
    """
    if (protocol := model.protocol) is None:
        return {}
    settings = {
        "end": protocol.end,
        "select": protocol.shown if is_alone and protocol.shown else None,
        "seed": protocol.seed,
    }
    return {key: value for key, value in settings.items() if value is not None}


def as_plain_equations(model: Model) -> tuple[Model, dict[str, str]]:
    """Gives a model as equations with ids that SBML allows, and the new id of each symbol."""
    if model.electrical:
        model = lower_as(model, as_cells=False)
    # An index in square brackets would be dropped from the id.
    names = {id: id.replace("[", "(").replace("]", ")") for id in model.symbols if "[" in id}
    plain = with_sbml_ids(with_symbols_renamed(replace(model, protocol=None), names))
    return plain, dict(zip(model.symbols, plain.symbols, strict=True))


def save_neuroml(model: Model, path: Path) -> None:
    from mesocell.exporters.neuroml import to_neuroml
    from mesocell.importers.lems.model import neuroml_elements

    assert model.protocol is not None
    elements, unused = neuroml_elements(model.protocol.snapshot, changed_values(model))
    content = to_neuroml(elements, path.name.partition(".")[0])
    with replacing(path) as partial:
        partial.write_bytes(content)
    if unused:
        log.warning(
            "%s: not part of the model, and so not carried over: %s.", path, listing(unused)
        )
