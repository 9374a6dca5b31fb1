"""Compares a finished mesh with the morphology that it stands for."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError, listing
from mesocell.geometry.elements import components, measured, pair_faces, signed_volume
from mesocell.geometry.neurons.meshing import union
from mesocell.geometry.neurons.meshing.refinement import Lattice
from mesocell.geometry.neurons.meshing.separation import are_remote
from mesocell.geometry.neurons.meshing.sizing import trees
from mesocell.geometry.neurons.meshing.union import Cones
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.morphology import Morphology
from mesocell.notices import WarningText

VOLUME_ERROR = 0.02  # beyond which there is a warning
_SAMPLES = 100_000  # at least, for the true volume


def true_volume(lattice: Lattice, cones: Cones) -> float:
    """Estimates the volume of the union of solids, to about 0.3%.

    It samples random points in each tetrahedron of the lattice before that is cut.
    """
    random, (points, tetrahedra, spacings, near) = np.random.default_rng(0), lattice
    volumes, found = spacings**3 / 6, 0.0
    counts = np.ceil(_SAMPLES * volumes / volumes.sum()).astype(int)
    samples = np.repeat(np.arange(len(counts)), counts)
    for rows in np.array_split(samples, len(samples) // _SAMPLES + 1):
        weights = random.dirichlet(np.ones(4), len(rows))
        places = np.einsum("ij,ijk->ik", weights, points[tetrahedra[rows]])
        found += float((volumes[rows] / counts[rows]) @ (union.gaps(cones, near[rows], places) < 0))
    return found


def _links(lattice: Lattice) -> IndexArray:
    cells = pair_faces(lattice.tetrahedra, len(lattice.points)).cells
    return np.asarray(cells[cells[:, 1] >= 0])


def _finer(spacings: FloatArray) -> str:
    """Returns the advice to refine, from the actual spacing, which may be far below dx."""
    return f"Give a dx of {spacings.max() / 2:.2g} or less"


def connected(lattice: Lattice, segments: IndexArray, morphology: Morphology) -> NDArray[np.bool_]:
    """Returns which tetrahedra to keep, and raises if the mesh has come apart.

    The small fragments that an unresolved point or rim may shed are left out.
    """
    s = morphology._segments
    count, labels = components(len(segments), _links(lattice))
    tree_of = trees(s)
    found, sizes = np.unique(
        tree_of[segments].astype(np.int64) * count + labels, return_counts=True
    )
    order = np.lexsort((-sizes, found // count))
    firsts = np.unique(found[order] // count, return_index=True)[1]
    kept = np.isin(labels, found[order][firsts] % count)
    # A fragment that may go lies in a section that is there without it, and is far smaller.
    sections, volumes = s.sections[segments], lattice.spacings**3
    lost, left = (np.bincount(sections, volumes * part) for part in (~kept, kept))
    if (broken := lost > VOLUME_ERROR * left).any():
        at = np.flatnonzero(~kept & broken[sections])[0]
        x, y, z = lattice.points[lattice.tetrahedra[at, 0]]
        raise InputError(
            f"{morphology.label}: its tetrahedra come apart at ({x:.5g}, {y:.5g}, {z:.5g}), in "
            f'"{morphology._names[sections[at]]}". '
            f"{_finer(lattice.spacings[at : at + 1])}, or use voxels or cables."
        )
    return kept


def warnings(
    lattice: Lattice, segments: IndexArray, morphology: Morphology, volume: float
) -> Iterator[str]:
    """Warns of a wrong volume and of remote sections that touch, and tells of empty ones."""
    s, names = morphology._segments, morphology._names
    error = measured(signed_volume, lattice.points, lattice.tetrahedra).sum() / volume - 1
    if abs(error) > VOLUME_ERROR:
        yield WarningText(
            f"The volume of the tetrahedra is off by {error:+.0%}. {_finer(lattice.spacings)}."
        )
    touching = segments[_links(lattice)]
    pairs = np.unique(np.sort(s.sections[touching[are_remote(s, *touching.T)]]), axis=0)
    if len(pairs):
        first, second = (names[section] for section in pairs[0])
        among = f", among {len(pairs):,} pairs" if len(pairs) > 1 else ""
        yield WarningText(
            f"Sections touch far from where they branch ({first} and {second}{among}), "
            "and molecules cross there. Cables keep them apart."
        )
    if len(empty := np.flatnonzero(np.bincount(s.sections[segments], minlength=len(names)) == 0)):
        yield (
            "These sections have no tetrahedra, as they are very short or lie inside others: "
            f"{listing([names[section] for section in empty], 5)}."
        )
