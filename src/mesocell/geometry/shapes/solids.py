"""Represents a shape as a ball along some axes and an interval along the others."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mesocell.errors import InputError
from mesocell.geometry.elements import length
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.mesh import Shape

ROUNDING = 1e-9  # lengths that differ by less than this, relatively, are equal


@dataclass(frozen=True, eq=False)
class Solid:
    """A box, a cylinder or a sphere whose size and centre have been checked."""

    name: str
    centre: FloatArray
    half: FloatArray  # of the size along each axis
    #: The axes along which it is round: none of a box, two of a cylinder, all of a sphere.
    round: NDArray[np.bool_]

    @staticmethod
    def of(shape: Shape) -> Solid:
        size, centre = np.array(shape.size, float), np.array(shape.centre, float)
        if size.shape != (3,) or not ((size > 1e-50) & (size < 1e50)).all():
            raise InputError(f'shape "{shape.name}": every size must be a positive number.')
        if centre.shape != (3,) or not (abs(centre) < 1e7 * size.min()).all():
            raise InputError(
                f'shape "{shape.name}": the centre must be three numbers, '
                "within ten million times the shape's size of the origin."
            )
        curved = np.full(3, shape.kind != "box")
        if shape.kind == "cylinder":
            curved[shape.axis] = False
        if curved.any() and np.ptp(size[curved]) > ROUNDING * size[curved][0]:
            raise InputError(f'shape "{shape.name}": a {shape.kind} has only one diameter.')
        return Solid(shape.name, centre, size / 2, curved)

    @property
    def radius(self) -> float:
        """The radius of the curved surface, which is zero for a box."""
        return float(self.half[self.round].max(initial=0))

    @property
    def volume(self) -> float:
        return (
            float(self.half.prod()) * {0: 8, 2: 2 * math.pi, 3: 4 * math.pi / 3}[self.round.sum()]
        )

    def height(self, points: FloatArray) -> FloatArray:
        """Returns how far each point is outside the curved surface, were it to have no ends."""
        return length((points - self.centre) * self.round) - self.radius

    def between_flats(self, points: FloatArray) -> NDArray[np.bool_]:
        within = abs(points - self.centre) <= self.half + ROUNDING * self.half.max()
        return np.asarray((within | self.round).all(axis=1))

    def holds(self, other: Solid) -> bool:
        offset, slack = abs(other.centre - self.centre), ROUNDING * self.half.max()
        reach = offset + other.half
        if (reach > self.half + slack).any():
            return False
        both = self.round & other.round
        furthest = math.hypot(*offset[both]) + other.radius * both.any()
        return bool(math.hypot(furthest, *reach[self.round & ~both]) <= self.radius + slack)
