"""Meshes boxes, cylinders and spheres, alone or nested."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mesocell.errors import InputError
from mesocell.geometry.elements import centre, measured, signed_volume
from mesocell.geometry.memory import check_memory
from mesocell.geometry.shapes import lattice
from mesocell.geometry.shapes.cutting import NONE, Draft, fit
from mesocell.geometry.shapes.relaxing import relax
from mesocell.geometry.shapes.solids import ROUNDING, Solid
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.mesh import Mesh, Shape
from mesocell.ir.source import Source
from mesocell.notices import WarningText

__all__ = ["mesh_shapes"]

BYTES_EACH = 1000  # for the mesh and a simulation on it


def mesh_shapes(shapes: Sequence[Shape], dx: float | None) -> Mesh:
    """Returns a tetrahedral mesh of nested shapes.

    The first shape is the outline. Each later one takes its volume from the earlier ones. `dx` is
    the spacing of the lattice, in the shapes' units. Shapes of one name are one region.
    """
    if not shapes:
        raise InputError("the geometry has no shape. Give a box, a cylinder or a sphere.")
    solids = [Solid.of(shape) for shape in shapes]
    for solid in solids[1:]:
        if not solids[0].holds(solid):
            raise InputError(
                f'shape "{solid.name}" reaches outside "{solids[0].name}". Move it or shrink it.'
            )
    dx = _spacing(solids, dx)
    check_memory(lattice.estimate(solids[0], dx), BYTES_EACH, "tetrahedra", dx)
    axes = lattice.planes(solids, dx)
    # Each flat face adds a plane, so many small boxes make more cubes than the spacing implies.
    filled = solids[0].volume / float(8 * solids[0].half.prod())
    cubes = filled * math.prod(len(axis) - 1 for axis in axes)
    check_memory(6 * cubes, BYTES_EACH, "tetrahedra", dx)
    draft = _fitted_lattice(solids, axes, dx)
    notices = []
    if any(solid.radius for solid in solids):
        for solid, volume in zip(solids, relax(draft, solids, dx), strict=True):
            if abs(error := volume / solid.volume - 1) > 1e-3:
                text = (
                    f'The volume of shape "{solid.name}" is off by {error:.1%}. Give a smaller dx.'
                )
                notices.append(WarningText(text) if abs(error) > 0.01 else text)
    notices += _distortions(draft, solids, axes, dx)

    owners = (len(solids) - 1 - draft.within[:, ::-1].argmax(axis=1))[draft.kinds]
    regions = {}
    for name in dict.fromkeys(solid.name for solid in solids):
        named = np.array([solid.name == name for solid in solids])
        regions[name] = np.flatnonzero(named[owners]).astype(np.int32)
        if not len(regions[name]):
            raise InputError(
                f'shape "{name}" has no volume left at dx = {dx:.3g}: later shapes cover it. '
                "List shapes from the outside in, or give a smaller dx."
            )
    used = np.zeros(len(draft.points), bool)
    used[draft.tetrahedra] = True
    tetrahedra = (np.cumsum(used, dtype=np.int32) - 1)[draft.tetrahedra]
    source = Source(f"the {shapes[0].kind}", "shapes", notices=tuple(notices))
    return Mesh(draft.points[used], tetrahedra, regions, source=source)


def _spacing(solids: list[Solid], given: float | None) -> float:
    outline = solids[0]
    if given is not None and not 0 < given < math.inf:
        raise InputError(f"dx is {given}. It must be a positive length.")
    dx = lattice.default_spacing(solids) if given is None else given
    for solid in solids:
        limit = 2 * solid.radius / lattice.COARSEST or (4 * outline.half.max())
        if dx > limit * (1 + ROUNDING):
            fine = 2 * solid.radius / lattice.RESOLVED or 2 * solid.half.min()
            raise InputError(
                f'dx = {dx:.3g} is too coarse to resolve shape "{solid.name}". Give a dx of about '
                f"{fine:.3g}, which makes {lattice.estimate(outline, fine):.2g} tetrahedra, "
                "or a mesh file."
            )
    return dx


def _distortions(
    draft: Draft, solids: list[Solid], axes: list[FloatArray], dx: float
) -> Iterator[str]:
    for solid in solids:
        if 0 < (fine := 2 * solid.radius / lattice.RESOLVED) < dx * (1 - ROUNDING):
            yield WarningText(
                f'Shape "{solid.name}" is only {2 * solid.radius / dx:.3g} spacings across, so its '
                f"area may be several per cent too large. A dx of {fine:.3g} or less avoids that."
            )
    steps = np.concatenate([np.diff(axis) for axis in axes])
    if steps.max() > 1.1 * steps.min():
        yield (
            f"To meet the flat faces, the lattice's spacing varies from {steps.min():.3g} to "
            f"{steps.max():.3g}, which makes diffusion less accurate. "
            "A dx that divides every distance between parallel faces avoids that."
        )
    smallest = measured(signed_volume, draft.points, draft.tetrahedra).min() / (dx**3 / 6)
    if smallest < 0.02:
        yield (
            f"The smallest tetrahedron has {smallest:.1g} of the usual volume, which shortens the "
            "solvers' steps. That happens where surfaces touch or come much closer than dx."
        )


def _fitted_lattice(solids: list[Solid], axes: list[FloatArray], dx: float) -> Draft:
    points, tetrahedra = lattice.lattice(axes, solids[0])
    locked = np.zeros(points.shape, bool)
    for solid in solids:
        offsets = abs(points - solid.centre) - solid.half
        slack = 2 * ROUNDING * solids[0].half
        # The rim of a cylinder's end may be made of points from a little further out.
        near = (offsets <= slack + 2 * dx * solid.round).all(axis=1, keepdims=True)
        locked |= near & ~solid.round & (abs(offsets) <= slack)
    # Along an axis on which nothing curves, the layers stay level.
    locked |= ~np.any([solid.round for solid in solids], axis=0)
    on, kinds = np.full(len(points), NONE, np.int32), np.zeros(len(tetrahedra), np.int32)
    draft = Draft(points, tetrahedra, locked, on, kinds, np.ones((1, 0), bool))
    for index, solid in enumerate(solids):
        outside = fit(draft, solids, index, dx) if solid.radius else None
        inside = np.ones(len(draft.tetrahedra), bool)
        if outside is not None:
            inside[draft.touching(outside)] = False
        if index == 0:
            draft.tetrahedra, draft.kinds = draft.tetrahedra[inside], draft.kinds[inside]
            inside = inside[inside]
        else:
            inside[inside] = solid.between_flats(
                measured(centre, draft.points, draft.tetrahedra[inside])
            )
        split = draft.kinds * 2 + inside
        present = np.flatnonzero(np.bincount(split))
        draft.kinds = np.searchsorted(present, split).astype(np.int32)
        draft.within = np.column_stack([draft.within[present // 2], present % 2 == 1])
    return draft
