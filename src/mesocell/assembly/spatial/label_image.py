"""Describes the compartments and membranes of a voxel experiment by one image of labels."""

from dataclasses import replace

import numpy as np

from mesocell.assembly.spatial.identifiers import Names
from mesocell.errors import InputError
from mesocell.geometry.cells import CellGraph
from mesocell.geometry.layers.rasterising import rasterise
from mesocell.geometry.places import Places
from mesocell.ir.model.spatial import Axis, Geometry, Layer, Pixels, Samples

_Pair = tuple[str, str | None]


def label_image(places: Places, names: Names, bytes_each: float) -> tuple[Geometry, dict[str, str]]:
    """Returns the geometry of the image, and the domain type in which each space lies.

    `bytes_each` is the memory that one pixel will need.
    """
    tiling = places.tiling
    if not isinstance(tiling, CellGraph) or len(tiling.boxes.beams):
        raise InputError(
            "only voxels make an image, and this geometry has tetrahedra or cables. Give a "
            'morphology a dx, and no "resolve" or "kind".'
        )
    kinds: dict[str, str] = {}
    masks: dict[str, np.ndarray] = {}
    for id in (id for id, space in places.spaces.items() if space.dimensions == 3):
        mask = places.overlap(id, id)
        same = [kind for kind, other in masks.items() if (mask & other).any()]
        if same and (masks[same[0]] != mask).any():
            raise InputError(f'"{id}" shares only some voxels with another. Give both one region.')
        kinds[id] = same[0] if same else names.new(f"{id}_type")
        masks[kinds[id]] = mask
    if len(masks) > 254:
        raise InputError("it has over 254 compartments. Join some of them.")
    lattice = rasterise(
        tiling, [np.flatnonzero(m).astype(np.int32) for m in masks.values()], bytes_each
    )

    outside, membranes = names.new("outside_type"), dict[_Pair, str]()
    for id in (id for id in places.spaces if id not in kinds):
        pair = _sides(id, places, kinds, outside)
        if pair[0] != pair[1] and pair not in membranes:
            membranes[pair] = names.new(f"{id}_type")
        kinds[id] = membranes.get(pair, pair[0])
    labels = {kind: k for k, kind in enumerate(masks, 1)}
    labels |= {outside: 0} if any(outside in pair for pair in membranes) else {}
    image = names.new("labels")
    axes = [
        Axis(names.new(f"{x}_axis"), low, high, (names.new(f"{x}_min"), names.new(f"{x}_max")))
        for x, low, high in zip("xyz", *lattice.box.tolist(), strict=True)
    ]
    geometry = Geometry(
        tuple(axes),
        3,
        tuple(
            Layer(names.new(f"{kind}_pixels"), kind, Pixels(image, k, k))
            for kind, k in labels.items()
        ),
        tuple(labels),
        {kind: (pair,) for pair, kind in membranes.items()},
        {image: Samples(lattice.labels)},
    )
    domains = {names.new(f"{kind}_domain"): kind for kind in (*labels, *membranes.values())}
    return replace(geometry, domains=domains), kinds


def _sides(id: str, places: Places, kinds: dict[str, str], outside: str) -> _Pair:
    """Returns the domain types on the two sides of a membrane, which are alike if it is folded."""
    space = places.spaces[id]
    beside = {kinds[side]: side for side in space.sides}
    options: list[tuple[_Pair, int]] = []
    if len(beside) == 2:
        first, second = sorted(beside)
        options = [((first, second), int(places.surface(*beside.values()).sum()))]
    for kind, side in beside.items() if len(beside) == 1 else ():
        options = [((kind, kind), len(places.spaces[side]))]
        if id not in places.folded:
            options = [((kind, outside), int(places.surface(side, "").sum()))]
            options += [((kind, None), int(places.surface(side).sum()))]
    for pair, count in options:
        if count == len(space):
            return pair
    raise InputError(
        f'the membrane "{id}" covers only part of a surface, and one in SBML covers all of it. '
        "Give the `region` or `where` to its reactions and initial values instead."
    )
