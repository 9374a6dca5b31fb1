"""Divides the geometry of an experiment into elements, and reads lengths in its unit."""

import math
from collections.abc import Sequence

from mesocell.assembly.tables import in_table
from mesocell.engine.methods.options import cores, positive, whole
from mesocell.errors import InputError, listing
from mesocell.geometry.shapes import mesh_shapes
from mesocell.geometry.tetrahedra import Faces
from mesocell.geometry.tiling import Tiling
from mesocell.ir.experiment.schema import GeometryTable, ShapeTable
from mesocell.ir.geometry.mesh import Mesh, Shape
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.maths.units import METRE, Factor, Unit

_SIZES = {"box": ("size",), "cylinder": ("radius", "length"), "sphere": ("radius",)}
_FURTHER_KEYS = {"voxel": ("resolve", "cable_dx", "shells"), "cable": ("shells",), "tet": ()}


def build_tiling(table: GeometryTable, name: str) -> Tiling:
    """Returns the elements of a mesh, a morphology or a shape.

    `name` is the region of an outer shape that has no name of its own.
    """
    with in_table("[geometry]"):
        if (table.file is None) == (table.shape is None):
            raise InputError('give either a mesh or a morphology as "file", or a "shape".')
        if isinstance(table.file, Morphology):
            return neuron_tiling(table, None)
        if extra := sorted(table.model_fields_set & {"kind", "resolve", "cable_dx", "shells"}):
            raise InputError(f"{listing(extra)}: only a morphology takes that. Remove it.")
        if table.file is not None:
            if extra := sorted(table.model_fields_set - {"file", "unit"}):
                raise InputError(f"{listing(extra)}: only a shape takes that. A mesh is as it is.")
            return Faces(table.file, _metres(table.unit, table.file))
        unit = _metres(table.unit, None)
        shapes = [_shape(table, name, unit, (0.0, 0.0, 0.0))]
    for number, inner in enumerate(table.inside, 1):
        with in_table(f"[[geometry.inside]] {number}"):
            if inner.name is None or inner.shape is None:
                raise InputError('give a "shape", and a "name" for its region.')
            shapes.append(_shape(inner, inner.name, unit, shapes[0].centre))
    with in_table("[geometry]"):
        dx = None if table.dx is None else coordinate(table.dx, unit, "dx")
        return Faces(mesh_shapes(shapes, dx), unit)


def neuron_tiling(table: GeometryTable, threads: int | None) -> Tiling:
    """Divides the morphology in `table.file` into voxels, cables or tetrahedra."""
    from mesocell.geometry.neurons.meshing import mesh_morphology
    from mesocell.geometry.neurons.tiling import tile

    morphology, unit = table.file, _metres(table.unit or "um", None)
    kind = table.kind or ("cable" if table.dx is None and table.resolve is None else "voxel")
    given = {key for key in table.model_fields_set if getattr(table, key) is not None}
    if extra := sorted(given - {"file", "unit", "kind", "dx", *_FURTHER_KEYS[kind]}):
        raise InputError(f'{listing(extra)}: a morphology of the kind "{kind}" takes no such key.')
    if table.dx is None and kind != "cable":
        raise InputError('the size of its cells is missing. Add one, such as dx = "0.25 um".')
    dx, cable_dx = (
        positive(coordinate("1 um" if value is None else value, unit, key), key)
        for key, value in (("dx", table.dx), ("cable_dx", table.cable_dx))
    )
    if kind == "tet":
        return Faces(mesh_morphology(morphology, dx), unit)
    shells = 1 if table.shells is None else table.shells
    whole(len(shells) + 1 if isinstance(shells, tuple) else shells, "shells", 1, 1000)
    if kind == "cable":
        return tile(morphology, unit, (), dx, dx, shells)
    return tile(morphology, unit, table.resolve, dx, cable_dx, shells, threads or cores())


def _metres(text: str | None, mesh: Mesh | None) -> float:
    """Returns the metres in one unit of the coordinates, which are by default the mesh's own."""
    if text is None:
        if mesh is None or mesh.unit is None:
            owner = mesh.label if mesh else "the shape"
            raise InputError(
                f'the length unit is missing, and {owner} has none. Add one, such as unit = "um".'
            )
        return mesh.unit
    has_number = text.strip()[:1] in tuple("0123456789.")
    metres = magnitude(text if has_number else f"1 {text}", METRE, "the unit")
    if not 0 < metres < math.inf or not any(map(str.isalpha, text)):
        raise InputError(f'the unit is "{text}". Give a length such as "um" or "0.5 um".')
    return metres


def coordinate(value: float | str, metres: float, what: str) -> float:
    """Returns a length in the unit of the coordinates, which is `metres` long."""
    number = magnitude(value, Unit((Factor("metre", multiplier=metres),)), what)
    if not math.isfinite(number):
        raise InputError(f"{what} is {value}. It must be finite.")
    return number


def per_length(value: float | str, metres: float, what: str) -> float:
    """Returns a quantity in reciprocal metres. A bare number is per unit of the coordinates."""
    unit = Unit((Factor("metre", -1, multiplier=metres),))
    return positive(magnitude(value, unit, what), what) / metres


def _shape(table: ShapeTable, name: str, unit: float, centre: Sequence[float]) -> Shape:
    assert table.shape is not None
    needed = _SIZES[table.shape]
    given = {key for key in ("size", "radius", "length") if getattr(table, key) is not None}
    if given != set(needed) or (table.axis and table.shape != "cylinder"):
        raise InputError(f"a {table.shape} takes {listing(needed)}, and no other size or axis.")
    axis = "xyz".index(table.axis or "z")
    if table.size is not None:
        if len(table.size) not in (1, 3):
            raise InputError("the size of a box is one length, or a list of three.")
        sizes = [coordinate(x, unit, "the size") for x in (table.size * 3)[:3]]
    else:
        sizes = [2 * coordinate(table.radius or 0, unit, "the radius")] * 3
        if table.length is not None:
            sizes[axis] = coordinate(table.length, unit, "the length")
    x, y, z = (coordinate(value, unit, "the centre") for value in table.centre or centre)
    return Shape(table.name or name, table.shape, (sizes[0], sizes[1], sizes[2]), (x, y, z), axis)
