"""Matches two ways of dividing one neuron's membrane: the electrical and the chemical."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mesocell.geometry.cells import CellGraph
from mesocell.geometry.elements import in_runs
from mesocell.geometry.neurons.nearest import nearest_places
from mesocell.geometry.neurons.pieces import Pieces
from mesocell.geometry.neurons.sections import Sections
from mesocell.geometry.repair.trees import Mask
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.morphology import Segments


class MembranePatches(NamedTuple):
    """Patches of membrane, in the morphology's unit. Each spans a part of one section."""

    centres: FloatArray
    areas: FloatArray
    sections: IndexArray
    starts: FloatArray
    ends: FloatArray
    #: Whether it is a ring of a cable. The rings of a section are equally long, and in order.
    is_ring: Mask


def ring_patches(centres: FloatArray, areas: FloatArray, sections: IndexArray) -> MembranePatches:
    counts = np.bincount(sections)[sections]
    ranks = np.arange(len(sections)) - sections.searchsorted(sections)
    return MembranePatches(
        centres, areas, sections, ranks / counts, (ranks + 1) / counts, counts > 0
    )


def facet_patches(
    s: Segments, centres: FloatArray, areas: FloatArray, widths: FloatArray
) -> MembranePatches:
    segments, parts = nearest_places(s, centres)
    sections, along = s.sections[segments], Pieces(s, np.inf).along(segments, parts)
    reach = widths / 2 / np.maximum(np.bincount(s.sections, s.lengths)[sections], 1e-300)
    starts, ends = (along - reach).clip(0, 1), (along + reach).clip(0, 1)
    return MembranePatches(centres, areas, sections, starts, ends, np.zeros(len(areas), bool))


def graph_patches(graph: CellGraph) -> MembranePatches:
    """Returns the patches of a graph's membrane, of which those of voxels come first."""
    assert isinstance(graph.regions, Sections)
    s, unit = graph.regions.morphology._segments, graph.unit
    centres, areas = graph.centres[graph.patches] / unit, graph.patch_areas / unit**2
    on_cable = np.isin(graph.patches, graph.boxes.beams)
    sections = s.sections[graph.regions.segments[graph.patches[on_cable]]]
    rings = ring_patches(centres[on_cable], areas[on_cable], sections)
    if on_cable.all():
        return rings
    widths = np.full((~on_cable).sum(), graph.boxes.spacing[0] / unit)
    facets = facet_patches(s, centres[~on_cable], areas[~on_cable], widths)
    pairs: Iterable[Any] = zip(facets, rings, strict=True)
    return MembranePatches._make(np.concatenate(pair) for pair in pairs)


Pairs = tuple[IndexArray, IndexArray, FloatArray]


def matched(first: MembranePatches, second: MembranePatches) -> Pairs:
    """Returns the patches of each that meet, and the area that they share.

    Every patch is in a pair.
    """
    from scipy.spatial import KDTree

    none = np.empty(0, np.int32)
    a, b, areas = none, none, np.empty(0)
    if first.is_ring.all():
        b, a, areas = _overlaps(second, first)
    elif second.is_ring.all():
        a, b, areas = _overlaps(first, second)
    lone_a, lone_b = (
        np.setdiff1d(np.arange(len(s.areas)), x) for s, x in ((first, a), (second, b))
    )
    near_b = KDTree(second.centres).query(first.centres[lone_a])[1]
    near_a = KDTree(first.centres).query(second.centres[lone_b])[1]
    more_a, more_b = np.append(lone_a, near_a), np.append(near_b, lone_b)
    areas = np.append(areas, np.minimum(first.areas[more_a], second.areas[more_b]))
    kept = areas > 0
    return (
        np.append(a, more_a)[kept].astype(np.int32),
        np.append(b, more_b)[kept].astype(np.int32),
        areas[kept],
    )


def _overlaps(patches: MembranePatches, rings: MembranePatches) -> Pairs:
    firsts = rings.sections.searchsorted(patches.sections)
    counts = rings.sections.searchsorted(patches.sections, "right") - firsts
    starts, ends = patches.starts * counts, patches.ends * counts
    lowest = np.minimum(np.floor(starts + 1e-9), counts - 1).astype(np.int64)
    spans = np.maximum(np.ceil(ends - 1e-9).astype(np.int64) - lowest, 1)
    own, steps = in_runs(spans)
    ranks = lowest[own] + steps
    shared = np.minimum(ends[own], ranks + 1) - np.maximum(starts[own], ranks)
    areas = patches.areas[own] * shared / (ends - starts)[own]
    return own, (firsts[own] + ranks).astype(np.int32), areas
