"""Discretises the sections outside voxels as chains of well-mixed pieces or radial shells."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from mesocell.geometry.cells import Graph
from mesocell.geometry.drawing import HEXAHEDRON
from mesocell.geometry.neurons.junctions import Junction
from mesocell.geometry.neurons.pieces import Pieces
from mesocell.geometry.neurons.ports import ContactFinder, across
from mesocell.geometry.neurons.voxels import FiniteVolumes
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.morphology import Segments, unit_vectors


class Cables:
    """The finite volumes of the `chosen` sections: pieces of cable, each in radial shells.

    Shells are numbered one whole shell after another, from outside.
    """

    def __init__(
        self, segments: Segments, pieces: Pieces, chosen: NDArray[np.bool_], radii: FloatArray
    ) -> None:
        every = np.repeat(np.arange(len(pieces.counts), dtype=np.int32), pieces.counts)
        self._numbers = numbers = np.flatnonzero(chosen[segments.firsts[every]]).astype(np.int32)
        self._sections = sections = every[numbers]
        self._halves = first, second = pieces.halves(sections, numbers)
        places = [
            pieces.find(sections, pieces.positions(sections, numbers, p)) for p in (0, 0.5, 1)
        ]
        self._starts, self._middles, self._ends = (pieces.points(*place) for place in places)
        self._segments = own = places[1][0]
        self._is_sphere = segments.is_sphere[own]
        self._volumes = np.where(
            self._is_sphere, segments.volumes[own], first.volume + second.volume
        )
        self._areas = np.where(self._is_sphere, segments.areas[own], first.area + second.area)
        self._lengths = (np.bincount(segments.sections, segments.lengths) / pieces.counts)[sections]
        #: The radii of the shells' outer and inner walls, as fractions of the cable's.
        self._radii = radii[:, None]
        self._powers = 2 + self._is_sphere

    def __len__(self) -> int:
        """Returns the number of pieces, each of which has a cell for every shell."""
        return len(self._numbers)

    def joined(
        self, voxels: FiniteVolumes, finder: ContactFinder, junctions: Iterable[Junction], dx: float
    ) -> tuple[FiniteVolumes, FloatArray]:
        """Returns the voxels followed by these cells, and the areas of the walls between shells.

        The links through those walls come last.
        """
        count, shells, patches = len(voxels.sizes), len(self._radii) - 1, len(voxels.patches)
        axial = [voxels.graph, *self._links(junctions, finder, count, dx, False)]
        membrane_links = [voxels.membrane_links, *self._links(junctions, finder, patches, dx, True)]
        walls = self._areas * self._radii[1:-1] ** (self._powers - 1)
        gaps = (self._radii[:-2] - self._radii[2:]) / 2  # between the middles of the shells
        radial = np.where(
            self._is_sphere,
            walls / gaps / self._middles[:, 3],
            2 * np.pi * self._lengths / gaps * self._radii[1:-1],
        )
        outer = count + np.arange(walls.size)
        inward = Graph(
            np.stack([outer, outer + len(self)], axis=1).astype(np.int32), radial.ravel()
        )
        sizes = -np.diff(self._radii**self._powers, axis=0) * self._volumes
        cells = FiniteVolumes(
            np.append(voxels.sizes, sizes),
            np.concatenate([voxels.centres, *[self._middles[:, :3]] * shells]),
            np.concatenate([voxels.segments, *[self._segments] * shells]),
            _together([*axial, inward]),
            np.append(voxels.patches, count + np.arange(len(self), dtype=np.int32)),
            np.append(voxels.areas, self._areas),
            _together(membrane_links),
        )
        return cells, walls.ravel()

    def _links(
        self,
        junctions: Iterable[Junction],
        finder: ContactFinder,
        offset: int,
        dx: float,
        on_membrane: bool,
    ) -> Iterator[Graph]:
        """Yields the links along cables and through junctions, numbering pieces from `offset`."""
        halves = [h.surface_resistance if on_membrane else h.resistance for h in self._halves]
        shares = np.ones(1) if on_membrane else -np.diff(self._radii[:, 0] ** 2)
        steps = len(self) * np.arange(len(shares))[:, None]

        def by_shell(a: IndexArray, b: IndexArray, couplings: FloatArray, both: bool) -> Graph:
            """Links each shell of the pieces `b` to the same shell of `a`, or to `a` itself."""
            ends = np.broadcast_arrays(a + steps * both, offset + b + steps)
            links = np.stack(ends, axis=-1).reshape(-1, 2).astype(np.int32)
            return Graph(links, np.outer(shares, couplings).ravel())

        chain = np.flatnonzero(np.diff(self._sections) == 0).astype(np.int32)
        yield by_shell(
            offset + chain, chain + 1, 1 / (halves[1][chain] + halves[0][chain + 1]), True
        )
        for junction in junctions:
            own = np.searchsorted(self._numbers, [piece for piece, _ in junction.arms]).tolist()
            arms = {k: halves[half][k] for k, (_, half) in zip(own, junction.arms, strict=True)}
            host = (
                None
                if junction.host is None
                else int(np.searchsorted(self._numbers, junction.host))
            )
            for k in [k for k in arms if self._is_sphere[k]]:
                # A sphere has no resistance but that of a step of its radius through its stem.
                arms[k] = 1 / (np.pi * self._middles[k, 3] ** (not on_membrane))
            if junction.ports:
                found = [finder.of(port, on_membrane) for port in junction.ports]
                cells, sizes, depths = (np.concatenate(parts) for parts in zip(*found, strict=True))
                cells, slots = np.unique(cells, return_inverse=True)
                for k, resistance in (arms if host is None else {host: 0.0}).items():
                    distances = np.maximum(resistance * sizes.sum() + depths, dx / 8)
                    couplings = np.bincount(slots, sizes / distances).astype(float)
                    pieces = np.full(len(cells), k, np.int32)
                    if host is None:
                        yield by_shell(cells, pieces, couplings, False)
                    else:
                        yield Graph(np.stack([cells, offset + pieces], axis=1), couplings)
            elif host is not None:
                ((k, resistance),) = arms.items()
                yield by_shell(np.array([offset + host]), np.array([k]), 1 / resistance, False)
            else:
                total = sum(1 / resistance for resistance in arms.values())
                a, b = np.array([*itertools.combinations(arms, 2)], np.int32).T
                couplings = 1 / np.array(
                    [arms[i] * arms[j] * total for i, j in zip(a, b, strict=True)]
                )
                yield by_shell(offset + a, b, couplings, True)

    def outlines(self) -> FloatArray:
        """Returns corners to draw: a square beam along each piece, or a cube for a sphere."""
        spans = (self._ends - self._starts)[:, :3]
        directions = unit_vectors(spans)
        directions[~directions.any(axis=1)] = [0, 0, 1]
        first, second = across(directions)
        x, y, z = HEXAHEDRON.T[:, None, :, None]
        ends = np.where(z < 0, self._starts[:, None], self._ends[:, None])
        out = x * first[:, None] + y * second[:, None]
        out = (out + z * (directions * self._is_sphere[:, None])[:, None]) * ends[..., 3:]
        return np.concatenate([ends[..., :3] + 0.85 * part * out for part in self._radii[:-1, 0]])


def _together(graphs: list[Graph]) -> Graph:
    links, couplings = (np.concatenate(parts) for parts in zip(*graphs, strict=True))
    return Graph(links.astype(np.int32, copy=False), couplings)
