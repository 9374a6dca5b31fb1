"""Chooses how tracks look, in the viewer and in a USD scene alike."""

import colorsys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mesocell.ir.results.tracks import Tracks

Colour = tuple[int, int, int]

_PALETTE = (
    *((31, 119, 180), (255, 127, 14), (44, 160, 44), (214, 39, 40), (148, 103, 189)),
    *((140, 86, 75), (227, 119, 194), (188, 189, 34), (23, 190, 207), (240, 200, 30)),
)
#: A raft's thickness over its diameter. Without one it would vanish when seen from the side.
RAFT_THICKNESS = 0.08


class TrackStyle(NamedTuple):
    """The colours and radii with which tracks are drawn.

    Each colour is found by the number or the name of what has it. Radii are in the geometry's unit.
    """

    kinds: dict[int, Colour]
    molecules: dict[int, Colour]
    #: A link's colour goes by the species at the two ends, the lower number first.
    links: dict[tuple[int, int], Colour]
    paths: dict[str, Colour]
    zones: dict[str, Colour]
    events: dict[int, Colour]
    molecule_radius: float
    #: The radius of links and of paths.
    line_radius: float
    event_radius: float


def style_of(tracks: Tracks) -> TrackStyle:
    """Gives a colour to all that occurs in the tracks.

    Molecules come last, since they are small and could use up the colours that differ most.
    """
    groups: list[Any] = [
        range(len(tracks.kinds)),
        np.unique(tracks.events["process"]).tolist(),
        map(tuple, np.unique(link_pairs(tracks.links), axis=0).tolist()),
        tracks.paths,
        tracks.zones,
        np.unique(tracks.molecules["species"]).tolist(),
    ]
    numbers = iter(range(1 << 30))
    kinds, events, links, paths, zones, molecules = (
        {key: _colour(next(numbers)) for key in group} for group in groups
    )
    vesicles = [kind for kind in tracks.kinds if kind.shape == "vesicle"]
    size = min(kind.diameter for kind in vesicles or tracks.kinds)
    return TrackStyle(
        kinds, molecules, links, paths, zones, events, size / 20, size / 20, 0.8 * size
    )


def _colour(number: int) -> Colour:
    if number < len(_PALETTE):
        return _PALETTE[number]
    red, green, blue = colorsys.hls_to_rgb(number * 0.382 % 1, 0.32 + 0.14 * (number % 3), 0.7)
    return round(255 * red), round(255 * green), round(255 * blue)


def link_pairs(links: NDArray[Any]) -> NDArray[Any]:
    return np.sort(links["species"], axis=1)


def link_name(tracks: Tracks, pair: tuple[int, int]) -> str:
    return " to ".join(tracks.species[end] for end in pair)


def rows_by_point(points: NDArray[Any], count: int) -> list[slice]:
    """Returns the rows of a table at each of `count` output times, from its column `point`."""
    starts = np.searchsorted(points, np.arange(count + 1)).tolist()
    return list(map(slice, starts, starts[1:]))
