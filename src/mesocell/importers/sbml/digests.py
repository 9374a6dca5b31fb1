"""Computes digests of what a model's parts mean, which last when a tool rewrites its file.

They are stored in files, so that of a given part must never change.
"""

import hashlib
from dataclasses import fields, is_dataclass
from typing import Any

from mesocell.ir.description import Description
from mesocell.ir.maths.expression import Apply
from mesocell.ir.maths.units import Unit
from mesocell.ir.model import Model

_LISTS = {
    "functions": "function",
    "compartments": "compartment",
    "species": "species",
    "parameters": "parameter",
    "reactions": "reaction",
    "initial_assignments": "initial assignment",
    "assignment_rules": "assignment rule",
    "rate_rules": "rate rule",
    "algebraic_rules": "algebraic rule",
    "events": "event",
}


def digests_of(model: Model) -> dict[str, str]:
    """Returns the digest of each part of a model, by names such as "species A"."""
    units = model.units
    parts: dict[str, Any] = {
        "units": (units.time, units.extent, units.substance, units.volume, units.area),
        "conversion factor": model.conversion_factor,
        "geometry": model.spatial and True,
    }
    for key, kind in _LISTS.items():
        for number, part in enumerate(getattr(model, key), 1):
            parts[f"{kind} {getattr(part, 'target', '') or part.id or number}"] = part
    return {
        name: hashlib.sha256(_canonical(part).encode()).hexdigest()[:12]
        for name, part in parts.items()
        if part is not None
    }


def _canonical(value: Any) -> str:
    """Returns a text for a value that a round trip through libSBML leaves as it is.

    libSBML keeps 15 digits, and joins a sum or a product with those within it.
    """
    if isinstance(value, Description):
        return ""
    if isinstance(value, Unit):
        return _canonical(value.factors)
    if isinstance(value, Apply) and value.operator in ("plus", "times"):
        joint = "+" if value.operator == "plus" else "*"
        return joint.join(
            _canonical(x) if getattr(x, "operator", "") == value.operator else f"[{_canonical(x)}]"
            for x in value.operands
        )
    if is_dataclass(value):
        # Without the defaults, so that a new field changes no digest.
        stated = {f.name: x for f in fields(value) if (x := getattr(value, f.name)) != f.default}
        return ";".join(f"{k}={text}" for k, x in sorted(stated.items()) if (text := _canonical(x)))
    if isinstance(value, tuple):
        return f"({','.join(map(_canonical, value))})"
    return f"{value + 0.0:.15g}" if isinstance(value, int | float) else str(value)
