"""Summarises vesicles and rafts for `info`, in an experiment and in a result."""

import contextlib
from collections import Counter
from typing import Any

from mesocell.engine.subsystems.vesicles.checks import VesicleChecks
from mesocell.errors import InputError
from mesocell.ir.model import Model, Parameter
from mesocell.ir.model.vesicles import ACTION_NAMES, TOTALS, BodyKind, Rule, Vesicles
from mesocell.ir.results import body_counts, event_counts
from mesocell.ir.results.tracks import Tracks

_NANOMETRE = 1e-9


def with_vesicles(summary: dict[str, Any], model: Model) -> dict[str, Any]:
    """Adds a model's vesicles and rafts to its summary.

    The species that stand for totals are listed apart: the user did not write them, and they have
    no value.
    """
    placement = model.placement
    assert placement is not None
    if (vesicles := placement.vesicles) is None:
        return summary
    notices = summary["notices"]
    with contextlib.suppress(InputError):  # the list of solvers has it
        notices = [
            *dict.fromkeys(notices + VesicleChecks(model, vesicles, placement.domain).notices())
        ]
    kinds = vesicles.kinds.values()
    parts = {
        "compartments": {id: c for id, c in summary["compartments"].items() if id != TOTALS},
        "species": {id: s for id, s in summary["species"].items() if not model.is_total(id)},
        "vesicles": {kind.name: _kind(kind, vesicles) for kind in kinds if not kind.is_raft},
        "rafts": {kind.name: _kind(kind, vesicles) for kind in kinds if kind.is_raft},
        "processes": {rule.process: _process(rule, model, vesicles) for rule in vesicles.rules},
    }
    return {
        **{key: value for key, value in summary.items() if key != "notices"},
        "counts": summary["counts"] | {key: len(part) for key, part in parts.items()},
        # Where free molecules set no bound, reactions on vesicles still may: the notices say.
        "size_window": {id: w for id, w in summary["size_window"].items() if "typical_um" in w},
        **parts,
        "links": {
            h.id: {"shortest_nm": _nm(h.shortest), "longest_nm": _nm(h.longest)}
            for h in vesicles.holdings.values()
            if h.seat == "link"
        },
        "paths": {
            name: {
                "points": len(path.points),
                "branches": len(path.branches),
                "vesicles": [route.kind for route in vesicles.routes if route.path == name],
            }
            for name, path in vesicles.paths.items()
        },
        "zones": {
            name: {"membrane": zone.membrane, "elements": len(zone.elements)}
            for name, zone in vesicles.zones.items()
        },
        "totals": [f"count({s.id})" for s in model.species if model.is_total(s.id)],
        "notices": notices,
    }


def _nm(metres: float) -> float:
    """Converts to nanometres, without the last digits, which the change of unit has spoilt."""
    return float(f"{metres / _NANOMETRE:.12g}")


def _kind(kind: BodyKind, vesicles: Vesicles) -> dict[str, Any]:
    return {
        "place": kind.place,
        "diameter_nm": _nm(kind.diameter),
        "count": sum(group.number for group in vesicles.groups if group.kind == kind.name),
        "carries": [holding.id for holding in kind.holdings],
    }


def _process(rule: Rule, model: Model, vesicles: Vesicles) -> dict[str, Any]:
    constant = model.symbols[rule.constant]
    assert isinstance(constant, Parameter)
    if rule.is_reaction:
        change = f"{_side(rule.inputs)} -> {_side(rule.outputs)}".strip()
    else:
        membrane = rule.membrane or vesicles.kinds[rule.kind or ""].place
        target = rule.kind if rule.action == "kiss" else rule.other_kind or membrane
        change = f"{rule.kind or membrane} -> {target}"
    return {
        "action": ACTION_NAMES[rule.action],
        "equation": change,
        "rate": constant.value,
        "unit": str(constant.unit or ""),
    }


def _side(names: list[str]) -> str:
    return " + ".join(f"{n} {name}" if n > 1 else name for name, n in Counter(names).items())


def tracks_summary(tracks: Tracks) -> dict[str, Any]:
    kinds = zip(tracks.kinds, *body_counts(tracks), strict=True)
    events = zip(tracks.processes, event_counts(tracks), strict=True)
    return {
        "tracks": {
            kind.name: {"shape": kind.shape, "place": kind.place, "first": first, "last": last}
            for kind, first, last in kinds
        },
        "events": {p.name: {"action": p.action, "count": count} for p, count in events},
    }
