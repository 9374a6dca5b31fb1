"""Joins several neurons into one geometry. They may overlap, and nothing passes between them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mesocell.geometry.cells import CellGraph, Graph
from mesocell.geometry.memory import check_memory
from mesocell.geometry.neurons.sections import Sections
from mesocell.geometry.neurons.voxels import BYTES_EACH
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.domain import Boxes
from mesocell.ir.geometry.morphology import Morphology, Segments


def _numbered_on(parts: Sequence[IndexArray], sizes: Sequence[int]) -> IndexArray:
    firsts = np.cumsum([0, *sizes])
    return np.concatenate([p + k for p, k in zip(parts, firsts, strict=False)]).astype(np.int32)


def _graph(graphs: Sequence[Graph], sizes: Sequence[int]) -> Graph:
    links = _numbered_on([graph.links for graph in graphs], sizes)
    return Graph(links, np.concatenate([graph.couplings for graph in graphs]))


def join_neurons(
    names: Sequence[str], graphs: Sequence[CellGraph], shifts: FloatArray
) -> CellGraph:
    """Joins the graphs of several neurons.

    Cells and patches keep their order. A part is "soma" in all, and "NAME/soma" in one. `shifts`
    are in the morphologies' unit. Voxels move by whole steps, to stay on one lattice.
    """
    first, sizes = graphs[0], [len(graph) for graph in graphs]
    dx = first.boxes.spacing[0] / first.unit
    check_memory(sum(sizes), BYTES_EACH, f"elements in the {len(graphs):,} cells", dx)
    if any(len(graph.boxes.beams) < len(graph) for graph in graphs):
        step = np.array(first.boxes.spacing) / first.unit
        shifts = np.round(shifts / step) * step
    moves = list(zip(graphs, shifts * first.unit, strict=True))
    own = [graph.regions for graph in graphs if isinstance(graph.regions, Sections)]
    segments = _numbered_on([r.segments for r in own], [len(r.morphology._segments) for r in own])
    shells = {name: _numbered_on([r.others[name] for r in own], sizes) for name in own[0].others}
    areas = [graph.areas for graph in graphs if graph.areas is not None]
    joined = _graph([graph.graph for graph in graphs], sizes)
    return CellGraph(
        "the cells",
        first.unit,
        np.concatenate([graph.sizes for graph in graphs]),
        np.concatenate([graph.centres + move for graph, move in moves]),
        Boxes(
            first.boxes.spacing,
            _numbered_on([graph.boxes.beams for graph in graphs], sizes),
            np.concatenate([graph.boxes.outlines + move for graph, move in moves]),
        ),
        joined,
        _numbered_on([graph.patches for graph in graphs], sizes),
        np.concatenate([graph.patch_areas for graph in graphs]),
        np.concatenate(areas) if areas else None,
        _graph(
            [graph.membrane_links for graph in graphs], [len(graph.patches) for graph in graphs]
        ),
        len(joined.links),
        Sections(
            _forest(names, [r.morphology for r in own], shifts), segments, shells, own[0].cable_dx
        ),
        notices=tuple(dict.fromkeys(notice for graph in graphs for notice in graph.notices)),
    )


def _forest(names: Sequence[str], trees: Sequence[Morphology], shifts: FloatArray) -> Morphology:
    parts: list[Segments] = []
    groups: dict[str, list[IndexArray]] = {}
    first = section = 0
    for name, tree, shift in zip(names, trees, shifts, strict=True):
        s, move = tree._segments, np.append(shift, 0)
        parts.append(
            replace(
                s,
                proximal=s.proximal + move,
                distal=s.distal + move,
                parents=np.where(s.parents < 0, -1, s.parents + first),
                sections=s.sections + np.int32(section),
            )
        )
        every = np.arange(len(s), dtype=np.int32)
        named = dict(zip(tree._names, np.split(every, s.firsts[1:]), strict=True)) | {
            **tree._groups
        }
        named |= {f"{name}/{group}": own for group, own in tree._groups.items()} | {name: every}
        for group, own in named.items():
            groups.setdefault(group, []).append(own + np.int32(first))
        first, section = first + len(s), section + len(s.firsts)
    fields = ("proximal", "distal", "parents", "attachments", "sections", "is_soma")
    return Morphology(
        Segments(**{key: np.concatenate([getattr(part, key) for part in parts]) for key in fields}),
        tuple(
            f"{name}/{own}" for name, tree in zip(names, trees, strict=True) for own in tree._names
        ),
        {group: np.concatenate(own) for group, own in groups.items()},
    )
