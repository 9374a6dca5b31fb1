"""What a NeuroML or LEMS model needs before it is run: the right form, and its own settings."""

from collections.abc import Mapping, Sequence
from typing import Any

from mesocell.engine.observation import split_selections
from mesocell.errors import InputError
from mesocell.ir.model import Model


def fitted(
    model: Model,
    solver: str | None = None,
    select: Sequence[str] | str | None = None,
    has_dt: bool = False,
    has_tolerance: bool = False,
) -> Model:
    """As cells for fixed steps or stochastic channels, as equations for `rk4` or a tolerance."""
    if model.protocol is None:
        return model
    as_cells = model.electrical is not None
    if solver == "rk4" or (has_tolerance and not has_dt and not model.protocol.has_cables):
        as_cells = False
    elif has_dt or solver in ("ssa", "hybrid"):
        as_cells = True
    return in_form(model, as_cells, split_selections(select, model) if select else ())


def in_form(model: Model, as_cells: bool, selections: Sequence[str] = ()) -> Model:
    """With the values that were set in it. Each selection may be a path, in any spelling."""
    protocol = model.protocol
    assert protocol is not None
    paths = [] if as_cells else [s for s in selections if s not in model.symbols]
    if as_cells == (model.electrical is not None) and not paths:
        return model
    other = protocol.lower(as_cells, paths)
    changes = changed_values(model)
    for id in (id for id in changes if id not in other.symbols):
        form = "with fixed steps" if as_cells else "as plain equations"
        raise InputError(f'{model.label}: "{id}" cannot be set {form}. Change it in the file.')
    return other.with_values(changes)


def changed_values(model: Model) -> dict[str, float]:
    """Those that are not the file's own."""
    assert model.protocol is not None
    own = model.protocol.values
    return {p.id: p.value for p in model.parameters if p.value not in (None, own.get(p.id))}


def own_settings(model: Model, solver: str | None, is_alone: bool) -> Mapping[str, Any]:
    """As the keys of an experiment's `[run]`. In an experiment, it leaves open what to record."""
    if (protocol := model.protocol) is None:
        return {}
    settings = {
        "end": protocol.end,
        "select": protocol.shown if is_alone and protocol.shown else None,
        "seed": protocol.seed,
        "dt": protocol.step if solver == "rk4" else None,
    }
    return {key: value for key, value in settings.items() if value is not None}
