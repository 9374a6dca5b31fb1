"""Reads and changes some elements of a simulation in space."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mesocell.assembly.regions import selector
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.errors import InputError, listing, suggestion
from mesocell.geometry.places import elements_within
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.ir.geometry.domain import Domain, Location
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.maths.units import ITEM
from mesocell.ir.model import Reaction, Species
from mesocell.ir.model.placement import LocalSetting, Measure, switch_of
from mesocell.ir.model.selection import parse_selection


class Part:
    """A part is some elements of one compartment or membrane, as `Simulation.at` picks them.

    Index it by a selection, to read or set each element's value.

    Changes last as those of `Simulation.set` do.
    """

    def __init__(
        self,
        course: TimeCourse,
        lock: contextlib.AbstractContextManager[Any],
        region: str | None,
        where: str | None,
        elements: ArrayLike | None,
        place: str | None,
    ) -> None:
        assert course.model.placement is not None
        self._course, self._lock, domain = course, lock, course.model.placement.domain
        try:
            space, self._elements = _choose(domain, region, where, elements, place)
        except InputError as error:
            raise self._error(str(error)) from None
        #: The id of the compartment or membrane.
        self.place = space
        whole = domain.spaces[space]
        #: The number of each element within that compartment or membrane.
        self.elements = np.arange(len(whole)) if self._elements is None else self._elements.copy()
        #: The centres, as elements by three, in the unit of the geometry's coordinates.
        self.centres = whole.centres[self.elements] / domain.unit
        #: The volumes or areas of the elements, in the cube or the square of that unit.
        self.sizes = whole.sizes[self.elements] / domain.unit**whole.dimensions

    def __repr__(self) -> str:
        return f'<Part: {len(self):,} elements of "{self.place}">'

    def __len__(self) -> int:
        return len(self.elements)

    @property
    def sections(self) -> NDArray[np.str_]:
        """Gives the name of each element's section, in a morphology."""
        location = self._location()
        return np.array(location.names)[location.sections]

    @property
    def electrical_compartments(self) -> IndexArray:
        """Gives the number of the piece of cable that each element belongs to, in a morphology."""
        return self._location().pieces

    @property
    def distances(self) -> FloatArray:
        """Gives the path length from the soma, or the root, to each element of a morphology."""
        return self._location().distances

    def _location(self) -> Location:
        assert self._course.model.placement is not None
        if (anatomy := self._course.model.placement.domain.anatomy) is None:
            raise self._error("the geometry is no morphology, so it has no sections.")
        return anatomy(self.place, self.elements.astype(np.int32))

    def _error(self, message: str) -> InputError:
        return InputError(f"{self._course.model.label}: {message}")

    def __getitem__(self, selection: str) -> FloatArray:
        with self._lock:
            values = self._course.read_field(selection, self.place)
        return values if self._elements is None else values[self._elements]

    def __setitem__(self, key: str, value: ArrayLike | str) -> None:
        """Sets a parameter or a species in these elements.

        An array has a value for each element. One amount or count is shared out among them.
        """
        model = self._course.model
        id, measure = self._find(key)
        if isinstance(model.symbols[id], Reaction):
            raise self._error(
                f'"{key}" is a reaction. Set a parameter of its law, or use `switch`.'
            )
        if isinstance(value, str):
            unit = ITEM if measure == "count" else model.unit_of(id, measure == "concentration")
            value = magnitude(value, unit, f'the value of "{key}"')
        numbers = self._checked(key, value)
        if isinstance(model.symbols[id], Species) and np.min(numbers) < 0:
            raise self._error(f'"{key}" cannot be negative.')
        self._change(id, measure=measure, value=numbers)

    def clamp(self, species: str) -> None:
        """Holds a species at its present values. Reactions and neighbours still draw on it."""
        self._change(self._find(species)[0], clamped=True)

    def release(self, species: str) -> None:
        """Lets a species that `clamp` has held change again."""
        self._change(self._find(species)[0], clamped=False)

    def switch(self, reaction: str, on: ArrayLike) -> None:
        """Turns a reaction on or off here. `on` is one truth value, or one for each element."""
        model = self._course.model
        if switch_of(reaction) not in model.symbols:
            hint = suggestion(reaction, (r.id for r in model.reactions))
            raise self._error(f'there is no reaction "{reaction}".{hint}')
        assert model.placement is not None
        if (location := model.placement.locations.get(reaction)) is None:
            raise self._error(f'"{reaction}" is well mixed. Set "{switch_of(reaction)}" to 0 or 1.')
        if location != self.place:
            raise self._error(f'"{reaction}" happens in "{location}". Choose elements there.')
        truths = np.not_equal(self._checked(reaction, on), 0)
        self._change(switch_of(reaction), value=self._checked(reaction, truths))

    def _find(self, key: str) -> tuple[str, Measure]:
        model = self._course.model
        assert model.placement is not None
        selection, locations = parse_selection(key, model), model.placement.locations
        here = [id for id in selection.others if locations.get(id) == self.place]
        return (*here, selection.id)[0], selection.measure

    def _checked(self, key: str, value: ArrayLike) -> float | FloatArray:
        try:
            numbers = np.array(value, float)
        except (TypeError, ValueError):
            numbers = np.array(np.nan)
        if numbers.shape not in ((), (len(self),)) or not np.isfinite(numbers).all():
            raise self._error(
                f'"{key}" needs one finite number, or one for each of the {len(self):,} elements.'
            )
        return numbers if numbers.ndim else float(numbers)

    def _change(self, id: str, **change: Any) -> None:
        with self._lock:
            self._course.set_locally(LocalSetting(id, self.place, self._elements, **change))


def _choose(
    domain: Domain,
    region: str | None,
    where: str | None,
    elements: ArrayLike | None,
    place: str | None,
) -> tuple[str, IndexArray | None]:
    if place is not None and place not in domain.spaces:
        hint = suggestion(place, domain.spaces)
        raise InputError(f'there is no compartment or membrane "{place}".{hint}')
    place = place or (region if region in domain.spaces else None)
    volumes = [id for id, space in domain.spaces.items() if space.dimensions == 3]
    found = elements_within(
        domain, [place] if place else volumes, [region] if region else [], selector(where)
    )
    if len(found) > 1:
        raise InputError(f"those elements lie in {listing(found)}. Choose one with place=.")
    ((space, chosen),) = found.items()
    if elements is None:
        return space, chosen
    numbers = np.arange(len(domain.spaces[space]), dtype=np.int32) if chosen is None else chosen
    try:
        chosen = numbers[np.atleast_1d(np.asarray(elements))]
    except (IndexError, ValueError):
        chosen = numbers[:0]
    if chosen.ndim != 1 or not 0 < len(chosen) == len(np.unique(chosen)):
        raise InputError(
            f"`elements` must be different whole numbers below {len(numbers):,}, or a mask of that "
            "length, and must choose at least one."
        )
    return space, chosen
