"""Turns a model that is placed in voxels into one that has its own geometry, as an image."""

from dataclasses import replace

import numpy as np

from mesocell.assembly.spatial.compartments import unit_of_domain
from mesocell.assembly.spatial.identifiers import Names, with_local_laws, with_plain_ids
from mesocell.assembly.spatial.label_image import label_image
from mesocell.assembly.spatial.units import length_of
from mesocell.engine.methods.method import plain_method
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.errors import InputError, listing
from mesocell.geometry.layers import voxelise
from mesocell.geometry.layers.solids import bounds, pixels_at
from mesocell.geometry.places import Places
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import Symbol
from mesocell.ir.maths.quantities import convert
from mesocell.ir.maths.units import METRE, Unit
from mesocell.ir.model import Formula, Model, Parameter, Species
from mesocell.ir.model.spatial import Diffusivity, Occupancy, Samples, Spatial
from mesocell.notices import notify

_BYTES_PER_PIXEL = 50  # of each image, while it is written


def as_image(model: Model, places: Places) -> Model:
    """Returns the model in the form of SBML Spatial.

    Each compartment and membrane keeps its size, and each species its amount.
    """
    return _ImageBuilder(model, places).model()


class _ImageBuilder:
    """Resamples the compartments, fields and diffusion of a placed model onto one lattice."""

    def __init__(self, model: Model, places: Places) -> None:
        assert model.placement is not None
        self._placed, self._placement, self._places = model, model.placement, places
        if clamped := [s.id for s in model.placement.initial if s.clamped]:
            raise InputError(
                f'"{clamped[0]}" is clamped in part of its compartment, which SBML cannot say. '
                "Hold it with a fast pair of reactions there."
            )
        self._names, self._metres = Names(model), places.tiling.unit
        self._uneven = {s.id: s.space for s in model.placement.initial}
        images = (
            1 + len(self._uneven) + sum(np.ndim(d) ** 2 for d in model.placement.diffusion.values())
        )
        self._geometry, self._kinds = label_image(places, self._names, _BYTES_PER_PIXEL * images)
        wanted = {*self._kinds.values()} & {*self._geometry.volumes}
        self._voxels = voxelise(self._geometry, self._metres, None, wanted, (), lambda *_: None)
        self._fields = dict(self._geometry.fields)
        self._references: dict[str, str] = {}
        self._parameters: list[Parameter] = []
        self._assignments: list[Formula] = []

    def _elements(self, space: str) -> tuple[FloatArray, FloatArray]:
        """Returns the coordinates of a space's elements in the image, and their SI sizes."""
        voxels, tiling, kind = self._voxels, self._voxels.tiling, self._kinds[space]
        if kind in tiling.regions:
            return tiling.cell_coordinates(tiling.regions[kind]), tiling.sizes[tiling.regions[kind]]
        if not len(faces := tiling.surfaces[kind]):
            raise InputError(f'the membrane "{space}" is too small for the image. Give a finer dx.')
        return voxels.positions[faces - voxels.first], tiling.membrane(faces, {}).sizes

    def _image(self, id: str, space: str, values: FloatArray, keeps_mean: bool) -> None:
        """Makes the parameter `id` stand for `values`. Each goes to the nearest new element."""
        from scipy.spatial import KDTree

        old, (points, sizes) = self._places.spaces[space], self._elements(space)
        centres = old.centres / self._metres
        shape = next(iter(self._fields.values())).values.shape
        keys = np.ravel_multi_index(pixels_at(shape, bounds(self._geometry), list(points.T)), shape)
        pixels, which = np.unique(keys, return_inverse=True)
        found = np.empty(len(pixels))
        found[which] = values[KDTree(centres).query(points)[1]]
        targets = which[KDTree(points).query(centres)[1]]
        weights = np.bincount(targets, old.sizes, len(pixels))
        totals = np.bincount(targets, old.sizes * values, len(pixels))
        np.divide(totals, weights, out=found, where=weights > 0)
        if keeps_mean and values.min() >= 0 < values.max():
            found *= np.average(values, weights=old.sizes) / np.average(found[which], weights=sizes)
        image = np.zeros(shape)
        image.flat[pixels] = found
        self._references[id] = self._names.new(f"{id}_image")
        self._fields[self._references[id]] = Samples(image)

    def _assign(self, target: str, space: str, values: FloatArray, keeps_mean: bool) -> None:
        self._parameters.append(source := Parameter(self._names.new(f"{target}_field")))
        self._image(source.id, space, values, keeps_mean)
        self._assignments.append(Formula(Symbol(source.id), target))

    def _diffusion(self, species: Species, unit: Unit) -> list[Diffusivity]:
        space, id = species.compartment, self._names[species.id]
        given = np.asarray(self._placement.diffusion.get(species.id, 0.0)) / self._metres**2
        found = []
        for axis, values in enumerate(given.T) if given.ndim == 2 else [(None, given)]:
            name = self._names.new(f"{id}_diffusion" + ("" if axis is None else f"_{'xyz'[axis]}"))
            self._parameters.append(Parameter(name, float(f"{values.max():.15g}"), unit))
            if values.min() < values.max():
                self._assign(name, space, values, False)
            found.append(Diffusivity(name, id, axis))
        return found

    def _occupancies(self, model: Model) -> dict[str, Occupancy]:
        found, growth = {}, []
        for id, space in self._places.spaces.items():
            name, kind = self._names[id], self._kinds[id]
            share = float(space.sizes.sum() / self._elements(id)[1].sum())
            if id in self._places.folded:
                unit = model.unit_of(name)
                whole = unit_of_domain(model, self._geometry, kind, self._metres)
                share = convert(share, METRE**-1, unit and unit / whole) or 0
            found[name] = Occupancy(
                self._names.new(f"{name}_mapping"), kind, float(f"{share:.14g}")
            )
            if abs(share - 1) > 1e-9:
                growth.append(f'"{name}" {share:.6g}')
        kept = f" Sizes are kept by unitSize, which a tool may ignore: {', '.join(growth)}."
        notify(
            "the image has whole voxels only, so thin parts are thicker, parts that pass within a "
            "voxel of each other are joined, and fields are moved to the nearest voxel."
            + (kept if growth else "")
        )
        return found

    def model(self) -> Model:
        placed, names, locations = self._placed, self._names, self._placement.locations
        length = length_of(self._metres)
        assert placed.units.time is not None
        model = with_plain_ids(with_local_laws(placed, length), names, self._uneven)
        course = TimeCourse(placed, plain_method(placed))
        species = [s for s in placed.species if s.id in locations]
        for id, space in self._uneven.items():
            if isinstance(placed.symbols[id], Species):
                self._assign(names[id], space, course.read_field(f"[{id}]", space), True)
            else:
                self._image(names[id], space, course.read_field(id, space), True)
        diffusion = [d for s in species for d in self._diffusion(s, length**2 / placed.units.time)]
        for axis, name in zip(self._geometry.axes, "xyz", strict=True):
            self._parameters.append(Parameter(id := names.new(name), 0.0, length, False))
            self._references[id] = axis.id
        if pools := [s.compartment for s in placed.species if s.id not in locations]:
            notify(
                f"{listing(dict.fromkeys(pools))}: has well-mixed species, which other tools may "
                "leave out."
            )
        targets = {formula.target for formula in self._assignments}
        kept = [formula for formula in model.initial_assignments if formula.target not in targets]
        return replace(
            model,
            id=model.id and names[model.id],
            parameters=(*model.parameters, *self._parameters),
            initial_assignments=(*kept, *self._assignments),
            spatial=Spatial(
                replace(self._geometry, fields=self._fields),
                self._occupancies(model),
                frozenset(names[s.id] for s in species),
                frozenset(names[r.id] for r in placed.reactions if r.id in locations),
                self._references,
                tuple(diffusion),
            ),
        )
