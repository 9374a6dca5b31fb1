"""Finds which kind of domain lies at each point of a lattice."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError
from mesocell.geometry.layers.triangles import covered, open_edges
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import Expression
from mesocell.ir.model.spatial import (
    Combined,
    Condition,
    Geometry,
    Layer,
    Moved,
    Pixels,
    Primitive,
    Samples,
    Solid,
    Triangles,
)

#: The coordinates x, y and z, as arrays that broadcast together.
Points = Sequence[FloatArray]
Evaluate = Callable[[Expression, Points], Any]
Labels = NDArray[np.uint8]

_CHUNK = 1 << 20
_BOX_SAMPLES = 160
_NOTHING = Combined("union", ())


def bounds(geometry: Geometry) -> FloatArray:
    """Returns the lowest corner of a geometry and the highest.

    An axis that the geometry lacks is one unit long, about zero.
    """
    ends = [(axis.low, axis.high) for axis in geometry.axes] + [(-0.5, 0.5)] * 2
    return np.array(ends[:3]).T


def centre_lines(box: FloatArray, shape: Sequence[int]) -> list[FloatArray]:
    ends = zip(*box, shape, strict=True)
    return [low + (np.arange(count) + 0.5) * (high - low) / count for low, high, count in ends]


def pixels_at(shape: Sequence[int], box: FloatArray, points: Points) -> tuple[NDArray[Any], ...]:
    """Returns the indices of the pixel at each point. On a face between two, it is the upper."""
    return tuple(
        np.clip((x - low) / (high - low) * count + 1e-9, 0, count - 1).astype(np.intp)
        for x, low, high, count in zip(points, *box, shape, strict=True)
    )


def sample(field: Samples, box: FloatArray, points: Points) -> FloatArray:
    if not field.is_linear:
        return np.asarray(field.values[pixels_at(field.values.shape, box, points)])
    from scipy.ndimage import map_coordinates

    places = [
        np.round((x - low) / (high - low) * count - 0.5, 9)
        for x, low, high, count in zip(points, *box, field.values.shape, strict=True)
    ]
    stacked = np.array(np.broadcast_arrays(*places))
    return np.asarray(map_coordinates(field.values, stacked, order=1, mode="nearest"))


def labelled(geometry: Geometry, shape: Sequence[int], evaluate: Evaluate) -> Labels:
    """Returns the number of the volume at the centre of each box of a grid.

    Where there is no volume, it is their count.
    """
    box = bounds(geometry)
    lines = centre_lines(box, shape)
    labels = np.full(shape, len(geometry.volumes), np.uint8)
    for layer in geometry.layers:
        label, solid = geometry.volumes.index(layer.kind), _about_the_origin(layer.solid)
        reach = extent(solid)
        window = [slice(*np.searchsorted(x, reach[:, k])) for k, x in enumerate(lines)]
        if (is_flat := len(geometry.axes) < 3) and isinstance(solid, Triangles):
            window[2] = slice(None)
        part, (xs, ys, zs) = (
            labels[tuple(window)],
            (x[w] for x, w in zip(lines, window, strict=True)),
        )
        if isinstance(solid, Triangles):
            _check_closed(layer, solid, is_flat)
            part[covered(solid, (xs, ys, zs), is_flat)] = label
            continue
        step = max(1, _CHUNK // max(1, len(ys) * len(zs)))
        for at in range(0, len(xs), step):
            points = np.ix_(xs[at : at + step], ys, zs)
            if isinstance(solid, Condition):
                truth = np.asarray(evaluate(solid.expression, points))
                if np.isnan(truth).any():
                    raise InputError(f'the shape "{layer.id}" is not defined everywhere. Mend it.')
                inside = truth != 0
            elif isinstance(solid, Pixels):
                image = Samples(geometry.fields[solid.field].values, solid.is_linear)
                values = sample(image, box, points)
                inside = (values == solid.least) | (values > solid.least) & (values < solid.beyond)
            else:
                inside = _holds(solid, points)
            np.copyto(part[at : at + step], label, where=inside)
    return labels


def misplaced(geometry: Geometry, labels: Labels) -> list[str]:
    """Returns the volumes that are neither at nor beside a point that is said to lie in them."""
    box, found = bounds(geometry), []
    for kind, points in geometry.interiors.items():
        for point in points:
            beside = tuple(
                slice(max(k - 1, 0), k + 2) for k in pixels_at(labels.shape, box, [*point])
            )
            if geometry.volumes.index(kind) not in labels[beside]:
                found.append(kind)
                break
    return found


def _check_closed(layer: Layer, solid: Triangles, is_flat: bool) -> None:
    if not is_flat and (count := open_edges(solid)):
        raise InputError(
            f'the surface "{layer.id}" has {count:,} open edges, so it encloses no volume. '
            "Close its holes."
        )


def extent(solid: Solid) -> FloatArray:
    """Returns a box that holds a solid, and perhaps more. It is inside out for an empty one."""
    match solid:
        case Primitive():
            return np.array([[-1.0] * 3, [1.0] * 3])
        case Triangles(points, corners):
            return _hull(points[corners.ravel()])
        case Moved(matrix, part):
            if not np.isfinite(inner := extent(part)).all():
                return inner
            vertices = np.array(list(itertools.product(*inner.T)))
            return _hull(vertices @ matrix[:3, :3].T + matrix[:3, 3])
        case Combined(operation, parts):
            boxes = [extent(part) for part in (parts if operation == "union" else parts[:1])]
            return _hull(np.reshape([box for box in boxes if np.isfinite(box).all()], (-1, 3)))
    return np.array([[-np.inf] * 3, [np.inf] * 3])


def _hull(points: FloatArray) -> FloatArray:
    return np.array([points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)])


def _about_the_origin(solid: Solid) -> Solid:
    """Returns the same solid, with every transformation about the origin and not a centre."""
    if isinstance(solid, Combined):
        return Combined(solid.operation, tuple(map(_about_the_origin, solid.parts)))
    if not isinstance(solid, Moved):
        return solid
    matrix, part = solid.matrix.copy(), _about_the_origin(solid.part)
    if np.linalg.det(matrix) == 0 or not np.isfinite(reach := extent(part)).all():
        return _NOTHING
    if solid.is_centred and not isinstance(part, Primitive):
        lines = centre_lines(reach, [_BOX_SAMPLES] * 3)
        found = np.nonzero(np.broadcast_to(_holds(part, np.ix_(*lines)), [_BOX_SAMPLES] * 3))
        if not len(found[0]):
            return _NOTHING
        centre = np.array([x[k.min()] + x[k.max()] for x, k in zip(lines, found, strict=True)]) / 2
        matrix[:3, 3] += centre - matrix[:3, :3] @ centre
    return Moved(matrix, part)


def _holds(solid: Solid, points: Points) -> Any:
    x, y, z = points
    match solid:
        case Moved(matrix, part):
            rows = np.linalg.inv(matrix)[:3]
            moved = [sum(a * p for a, p in zip(r, points, strict=False) if a) + r[3] for r in rows]
            return _holds(part, moved)
        case Combined(operation, parts):
            inside = _holds(parts[0], points) if parts else np.False_
            for part in parts[1:]:
                other = _holds(part, points)
                if operation == "union":
                    inside = inside | other
                else:
                    inside = inside & (other if operation == "intersection" else ~other)
            return inside
        case Primitive("sphere"):
            return x**2 + y**2 + z**2 <= 1
        case Primitive("cube"):
            return (abs(x) <= 1) & (abs(y) <= 1) & (abs(z) <= 1)
    radius = (1 - z) / 2 if solid == Primitive("cone") else 1
    return (x**2 + y**2 <= radius**2) & (abs(z) <= 1)
