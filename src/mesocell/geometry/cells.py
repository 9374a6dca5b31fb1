"""Defines a tiling that is given as a graph: voxels, the pieces of cables, or both."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.geometry.elements import edge_ends, edge_keys
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.domain import Boxes, Space

_MOST_PLANES = 6  # of a membrane that is taken to be flat on purpose, as those of a box are


class Graph(NamedTuple):
    """The links between neighbours, each pair once, with their couplings.

    A coupling is the size of what two neighbours share, over the distance between them.
    """

    links: IndexArray
    couplings: FloatArray

    def among(self, chosen: IndexArray, size: int) -> "Graph":
        """Returns the subgraph in which node k is `chosen[k]`. `chosen` must ascend."""
        if len(chosen) == size:
            return self
        numbers = np.full(size, -1, np.int32)
        numbers[chosen] = np.arange(len(chosen), dtype=np.int32)
        links = numbers[self.links]
        kept = (links >= 0).all(axis=1)
        return Graph(links[kept], self.couplings[kept])


NO_GRAPH = Graph(np.empty((0, 2), np.int32), np.empty(0))


def summed(pairs: NDArray[Any], weights: FloatArray) -> Graph:
    """Returns a graph with each unordered pair of different nodes once, and its weights summed."""
    kept = pairs[:, 0] != pairs[:, 1]
    keys, which = np.unique(edge_keys(*pairs[kept].T), return_inverse=True)
    links = np.stack(edge_ends(keys), axis=1).astype(np.int32)
    return Graph(links, np.bincount(which, weights[kept], len(keys)).astype(float))


@dataclass(frozen=True, eq=False, repr=False)
class CellGraph:
    """A `Tiling` whose cells and links are listed outright, in metres.

    Its faces are the links, and then the patches of the outer boundary.
    """

    label: str
    unit: float
    sizes: FloatArray
    #: A cut voxel has the centre of its whole cube, where the two-point flux is exact for a linear
    #: field.
    centres: FloatArray
    boxes: Boxes
    graph: Graph
    #: The cell and the area of each patch.
    patches: IndexArray
    patch_areas: FloatArray
    #: The areas of the links. Without them, each is its coupling times the distance between the
    #: centres.
    areas: FloatArray | None = None
    #: The links between the faces from `first_linked_face` on, numbered from there, for diffusion
    #: in a membrane.
    membrane_links: Graph = NO_GRAPH
    first_linked_face: int | None = None
    regions: Mapping[str, IndexArray] = field(default_factory=dict)
    #: Named sets of faces.
    surfaces: Mapping[str, IndexArray] = field(default_factory=dict)
    notices: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def points(self) -> FloatArray:
        return np.empty((0, 3))

    @cached_property
    def cells(self) -> IndexArray:
        outer = np.stack([self.patches, np.full_like(self.patches, -1)], axis=1)
        return np.concatenate([self.graph.links, outer])

    def faces_of(self, surface: str) -> IndexArray:
        return self.surfaces[surface]

    def volumes(self, cells: IndexArray) -> FloatArray:
        return self.sizes if len(cells) == len(self) else self.sizes[cells]

    def cell_coordinates(self, cells: IndexArray) -> FloatArray:
        return self.centres[cells] / self.unit

    def face_coordinates(self, faces: IndexArray) -> FloatArray:
        return self._face_centres(faces) / self.unit

    def _face_centres(self, faces: IndexArray) -> FloatArray:
        first, second = self.cells[faces].T
        second = np.where(second < 0, first, second)
        return np.asarray((self.centres[first] + self.centres[second]) / 2)

    def couplings(self, faces: IndexArray) -> FloatArray:
        return self.graph.couplings[faces]

    def is_staircase(self, faces: IndexArray) -> bool:
        """Returns whether faces lie between voxels, and turn so often that they mean a slope."""
        inner = faces[faces < len(self.graph.links)]
        links = self.graph.links[inner]
        links = links[~np.isin(links, self.boxes.beams).any(axis=1)]
        axes = abs(np.diff(self.centres[links], axis=1)[:, 0]).argmax(axis=1)
        heights = self.centres[links, axes[:, None]].sum(axis=1) / np.take(self.boxes.spacing, axes)
        return len(np.unique([axes, heights.round()], axis=1).T) > _MOST_PLANES

    def compartment(self, cells: IndexArray) -> Space:
        centres = self.centres if len(cells) == len(self) else self.centres[cells]
        links, couplings = self.graph.among(cells, len(self))
        return Space(3, self.volumes(cells), centres, links, couplings, self.boxes.of(cells))

    def membrane(self, faces: IndexArray, sides: Mapping[str, IndexArray]) -> Space:
        count = len(self.graph.links)
        inner, outer = faces[faces < count], faces[faces >= count] - count
        if self.areas is None:
            spans = np.diff(self.centres[self.graph.links[inner]], axis=1)[:, 0]
            areas = self.couplings(inner) * np.linalg.norm(spans, axis=1)
        else:
            areas = self.areas[inner]
        first = self.first_linked_face
        is_linked = first is not None and bool(faces[0] >= first)
        graph = NO_GRAPH
        if first is not None and is_linked:
            graph = self.membrane_links.among(faces - np.int32(first), len(self.cells) - first)
        return Space(
            2,
            np.concatenate([areas, self.patch_areas[outer]]),
            self._face_centres(faces),
            *graph,
            self.boxes.of(self.cells[faces, 0]),
            sides,
            is_linked,
        )
