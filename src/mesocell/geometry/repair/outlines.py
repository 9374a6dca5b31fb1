"""A soma from its outlines, as a stack of discs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mesocell.geometry.repair.raw_segments import POINTED, SAME_POINT, Points

_SLICES = 32


class DiscStack(NamedTuple):
    """A soma as parallel discs along an axis."""

    #: Each disc is x, y, z and radius, in ascending order along the axis. One alone is a sphere.
    discs: Points
    axis: Points

    def nearest(self, point: Points) -> tuple[int, float]:
        """The slice, and the fraction along it, where the line of centres is nearest."""
        if len(self.discs) == 1:
            return 0, 1.0
        starts, spans = self.discs[:-1, :3], np.diff(self.discs[:, :3], axis=0)
        parts = (((point - starts) * spans).sum(axis=1) / (spans**2).sum(axis=1)).clip(0, 1)
        k = int(np.linalg.norm(starts + parts[:, None] * spans - point, axis=1).argmin())
        return k, float(parts[k])


def straightened(discs: Points, axis: Points, centre: Points) -> Points:
    """Moves the centres of discs onto the axis through `centre`, which keeps every measure."""
    along = (discs[:, :3] - centre) @ axis
    return np.column_stack([centre + np.outer(along, axis), discs[:, 3]])


def vector_area(outline: Points) -> Points:
    centred = outline - outline.mean(axis=0)
    return np.asarray(np.cross(centred, np.roll(centred, -1, axis=0)).sum(axis=0) / 2)


def encloses_area(outline: Points) -> bool:
    return bool(np.linalg.norm(vector_area(outline)) > 1e-6 * np.ptp(outline, axis=0).max() ** 2)


def goes_round(chain: Points) -> bool:
    """Tells whether samples, with their radii, trace an outline rather than an axis."""
    path = chain[:, :3]
    length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    opening = np.linalg.norm(path[-1] - path[0])
    area = np.linalg.norm(vector_area(path))
    return bool(
        opening < 0.45 * length
        and area > 0.01 * (length + opening) ** 2
        and np.sqrt(area / np.pi) > np.median(chain[:, 3]) / 2
    )


def stack_of(outlines: Sequence[Points]) -> DiscStack | None:
    """The discs of a soma from its outlines, each of which must enclose an area.

    It gives None if two of several outlines lie at the same depth.
    """
    if len(outlines) == 1:
        return _sliced(outlines[0])
    areas = np.array([vector_area(outline) for outline in outlines])
    normal = areas[np.linalg.norm(areas, axis=1).argmax()]
    axis = _signed(normal / np.linalg.norm(normal))
    centres = np.array([_moments(outline)[0] for outline in outlines])
    discs = np.column_stack([centres, np.sqrt(abs(areas @ axis) / np.pi)])
    discs = discs[np.argsort(centres @ axis)]
    return (
        DiscStack(discs, axis) if (np.diff(discs[:, :3] @ axis) > 10 * SAME_POINT).all() else None
    )


def _signed(axis: Points) -> Points:
    return np.asarray(axis * np.sign(axis[abs(axis).argmax()]))


def _moments(outline: Points) -> tuple[Points, Points]:
    """The centroid and covariance of the enclosed area, which ignore how densely it was traced."""
    origin = outline.mean(axis=0)
    a = outline - origin
    b = np.roll(a, -1, axis=0)
    weights = np.cross(a, b) @ vector_area(outline)
    weights /= weights.sum()
    centre = weights @ (a + b) / 3
    second = sum((corner.T * weights) @ corner for corner in (a, b, a + b)) / 12
    return origin + centre, second - np.outer(centre, centre)


def _sliced(outline: Points) -> DiscStack:
    """Slices one outline into discs, each from its first crossing to its last."""
    centre, covariance = _moments(outline)
    axis = _signed(np.linalg.eigh(covariance)[1][:, -1])
    across = np.cross(vector_area(outline), axis)
    across /= np.linalg.norm(across)
    u, v = (outline - centre) @ axis, (outline - centre) @ across
    # Closer towards the ends, where the radius changes fastest, and just inside them.
    parts = ((1 - np.cos(np.linspace(0, np.pi, _SLICES + 1))) / 2).clip(1e-6, 1 - 1e-6)
    levels = (u.min() + np.ptp(u) * parts)[:, None]
    next_u, next_v = np.roll(u, -1), np.roll(v, -1)
    crosses = (u <= levels) != (next_u <= levels)
    crossings = v + (levels - u) * (next_v - v) / np.where(crosses, next_u - u, 1)
    low = np.where(crosses, crossings, np.inf).min(axis=1)
    high = np.where(crosses, crossings, -np.inf).max(axis=1)
    radii = np.maximum(high - low, POINTED * (high - low).max()) / 2
    centres = centre + levels * axis + np.outer((low + high) / 2, across)
    return DiscStack(np.column_stack([centres, radii]), axis)
