"""Summarises what a mesh measures, and how well it suits the model that is placed in it."""

import math
from typing import Any

import numpy as np

from mesocell.engine.methods.method import plain_method
from mesocell.engine.methods.solvers import stochastic_solver
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.engine.subsystems.space.sizing import Window
from mesocell.engine.subsystems.space.subsystem import SpaceSubsystem
from mesocell.geometry.places import Places
from mesocell.geometry.quality import describe, flux_error
from mesocell.geometry.tetrahedra import Faces
from mesocell.geometry.tiling import Tiling
from mesocell.ir.geometry.domain import Space
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.model import Model
from mesocell.notices import WarningText, notify

_MICRON = 1e-6
_POOR_FLUX = 0.1
#: The part of a volume that may lie outside the window: every mesh has a few slivers.
_OUTLIERS = 0.1


def mesh_summary(mesh: Mesh) -> dict[str, Any]:
    places = Places(Faces(mesh, mesh.unit or 1.0))
    places.add_compartment("mesh", (), None, False)
    return {
        "kind": "mesh",
        "format": mesh.source.format,
        "unit": f"{mesh.unit:g} m" if mesh.unit else "not stated",
        **describe(mesh, mesh.unit),
        "notices": [*mesh.source.notices, *_poor_flux("the mesh", places.spaces["mesh"])],
    }


def morphology_summary(morphology: Morphology) -> dict[str, Any]:
    """Measures a morphology and each of its groups.

    Sums over the segments, which count twice where they overlap. The length omits the soma.
    """
    segments = morphology._segments
    radii = np.concatenate([segments.proximal[:, 3], segments.distal[:, 3]])
    return {
        "kind": "morphology",
        "format": morphology.source.format,
        "pieces": int((segments.parents < 0).sum()),
        "segments": len(segments),
        **segments.measures(slice(None)),
        "least_radius_um": float(radii.min()),
        "groups": {name: segments.measures(chosen) for name, chosen in morphology._groups.items()},
        "notices": list(morphology.source.notices),
    }


def placed_summary(model: Model, tiling: Tiling, fires: bool) -> dict[str, Any]:
    """Summarises a model's places. `fires` says whether it can be run stochastically."""
    assert model.placement is not None
    domain, time = model.placement.domain, model.units.time
    windows = {}
    if fires:
        compiled = TimeCourse(model, plain_method(model, stochastic_solver(model))).compiled
        windows = compiled.subsystem(SpaceSubsystem).size_windows()
    mesh = {}
    if isinstance(tiling, Faces):
        mesh["mesh"] = describe(tiling.mesh, domain.unit)
        for id, space in domain.spaces.items():
            notify(*_poor_flux(f'"{id}"', space))
    return {
        **mesh,
        "places": {id: _measures(space) for id, space in domain.spaces.items()},
        "diffusion": {
            id: {"value": float(np.max(d)) / _MICRON**2, "unit": f"um^2/{time}"}
            | ({"note": "at most"} if isinstance(d, np.ndarray) else {})
            for id, d in model.placement.diffusion.items()
        },
        "size_window": {
            id: _window(windows.get(id))
            for id, space in domain.spaces.items()
            if fires and space.dimensions == 3
        },
    }


def _measures(space: Space) -> dict[str, Any]:
    name = "volume_um3" if space.dimensions == 3 else "area_um2"
    return {"elements": len(space), name: float(space.sizes.sum()) / _MICRON**space.dimensions}


def _poor_flux(name: str, space: Space) -> list[str]:
    error = flux_error(space)
    if not abs(error) > _POOR_FLUX:
        return []
    return [
        WarningText(
            f"the elements of {name} are so skewed, or so few, that diffusion may be about "
            f"{abs(error):.0%} too {'fast' if error > 0 else 'slow'}. Use a more regular mesh."
        )
    ]


def _window(window: Window | None) -> dict[str, Any]:
    if window is None:
        verdict = "any size suits: no diffusing molecules meet by mass action"
        return {"suits": True, "lower_um": 0.0, "upper_um": None, "verdict": verdict}
    lower, upper, typical = (
        x / _MICRON for x in (window.lower[0], window.upper[0], window.typical)
    )
    faults = [
        f'{share:.0%} of the volume is in elements too {word} for "{reaction}"'
        for share, word, reaction in (
            (window.too_small, "small", window.lower[1]),
            (window.too_large, "large", window.upper[1]),
        )
        if share > _OUTLIERS
    ]
    span = f"{lower:.2g} to {upper:.2g} um" if upper < math.inf else f"over {lower:.2g} um"
    return {
        "suits": not faults,
        "lower_um": lower,
        "upper_um": upper if upper < math.inf else None,
        "typical_um": typical,
        "too_small": window.too_small,
        "too_large": window.too_large,
        "verdict": f"the model needs edges of {span}, and the mesh has about {typical:.2g} um: "
        + (", and ".join(faults) or "it suits"),
    }
