"""Reads the five kinds of geometry definition, as layers of solids."""

import math
from collections.abc import Callable, Collection

import numpy as np

from mesocell.geometry.layers.triangles import covered
from mesocell.importers.sbml.spatial.elements import Element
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
    Solid,
    Triangles,
)
from mesocell.notices import notify

DEFINITIONS = tuple(
    f"{kind}Geometry" for kind in ("sampledField", "analytic", "cs", "parametric", "mixed")
)
_MOVES = ("csgTranslation", "csgRotation", "csgScale", "csgHomogeneousTransformation")
_NODES = ("csgPrimitive", "csgSetOperator", *_MOVES)
_PRIMITIVES = {"sphere": "sphere", "cube": "cube", "cylinder": "cylinder", "cone": "cone"}
_FLAT_PRIMITIVES = {"circle": "cylinder", "square": "cube"}
_LAST_ROW = (0, 0, 0, 1)


class ShapeReader:
    """Translates a geometry definition into layers, of which each covers those before it.

    `outline` is the geometry without its layers.
    """

    def __init__(self, outline: Geometry, read_math: Callable[[Element], Expression]) -> None:
        self._outline, self._read_math = outline, read_math
        self._dimensions = len(outline.axes)

    def layers(self, definition: Element) -> list[Layer]:
        match definition.tag:
            case "analyticGeometry":
                volumes = _in_order(definition.items("AnalyticVolumes", "analyticVolume"))
                for volume in volumes:
                    volume.choice("functionType", ("layered",))
                return [self._layer(v, Condition(self._read_math(v))) for v in volumes]
            case "csGeometry":
                objects = _in_order(definition.items("CSGObjects", "csgObject"))
                return [self._layer(o, self._only_node(o)) for o in objects]
            case "sampledFieldGeometry":
                return self._sampled(definition)
            case "parametricGeometry":
                return self._parametric(definition)
        parts = {d.id: d for d in definition.items("GeometryDefinitions", *DEFINITIONS)}
        mappings = _in_order(definition.items("OrdinalMappings", "ordinalMapping"))
        order = [mapping.reference("geometryDefinition", parts) for mapping in mappings]
        if sorted(order) != sorted(parts):
            raise definition.error(
                "does not say which of its parts covers which. Give each one <ordinalMapping>."
            )
        return [layer for id in order for layer in self.layers(parts[id])]

    def _layer(self, element: Element, solid: Solid) -> Layer:
        return Layer(element.id, element.reference("domainType", self._outline.volumes), solid)

    def _sampled(self, definition: Element) -> list[Layer]:
        field = definition.reference("sampledField", self._outline.fields)
        samples, volumes = (
            self._outline.fields[field],
            definition.items("SampledVolumes", "sampledVolume"),
        )
        taken: list[tuple[float, float]] = []
        for volume in volumes:
            if volume.get("minValue") is None and volume.get("maxValue") is None:
                least = beyond = volume.number("sampledValue")
            else:
                least, beyond = volume.number("minValue"), volume.number("maxValue")
            if least > beyond:
                raise volume.error("has its minValue above its maxValue. Swap them.")
            if any(a == least or a < least < b or least < a < beyond for a, b in taken):
                raise volume.error("claims values that another volume has. Give each its own.")
            taken.append((least, beyond))
        for value in sorted({b for _, b in taken} - {a for a, _ in taken}):
            if (samples.values == value).any():
                notify(
                    f'the pixels of "{field}" with the value {value:g} are in no volume, as a '
                    "maxValue is excluded from its range."
                )
        is_linear = samples.is_linear and all(least < beyond for least, beyond in taken)
        if samples.is_linear and not is_linear:
            notify(f'"{field}" gives volumes by single values, so its pixels are not interpolated.')
        return [
            self._layer(volume, Pixels(field, *values, is_linear))
            for volume, values in zip(volumes, taken, strict=True)
        ]

    def _parametric(self, definition: Element) -> list[Layer]:
        """Reads parametric objects. They have no ordinals, so the smaller covers the larger."""
        holder, size = definition.child("spatialPoints"), self._dimensions
        numbers = holder.array("arrayDataLength")
        if size == 1 or len(numbers) % size:
            raise holder.error(f"does not hold points in {max(size, 2)} dimensions. Mend its data.")
        points = np.pad(numbers.reshape(-1, size), ((0, 0), (0, 3 - size)))
        layers = []
        for item in definition.items("ParametricObjects", "parametricObject"):
            sides = 3 + (item.choice("polygonType", ("triangle", "quadrilateral")) != "triangle")
            indices = item.array("pointIndexLength")
            if not len(indices) or len(indices) % sides or (indices % 1).any():
                raise item.error(f"does not hold sets of {sides} indices. Mend its data.")
            if not 0 <= indices.min() <= indices.max() < len(points):
                raise item.error(f"has an index outside 0 to {len(points) - 1}. Mend its data.")
            polygons = indices.astype(np.int32).reshape(-1, sides)
            fans = [polygons[:, [0, k - 1, k]] for k in range(2, sides)]
            solid = Triangles(points, np.concatenate(fans))
            extent = np.ptp(points[polygons.ravel(), :size], axis=0).prod()
            layers.append((extent, Layer(item.id, self._filling(item, solid), solid)))
        return [layer for _, layer in sorted(layers, key=lambda pair: -pair[0])]

    def _filling(self, item: Element, solid: Triangles) -> str:
        """Returns the volume that fills an object.

        A membrane encloses the one of its sides whose interior point lies inside it.
        """
        outline = self._outline
        kinds: Collection[str] = [*outline.volumes, *outline.membranes]
        kind = item.reference("domainType", kinds if self._dimensions == 3 else outline.volumes)
        if kind in outline.volumes:
            return kind
        inside = {
            side
            for pair in outline.membranes[kind]
            for side in pair
            for point in outline.interiors.get(side or "", ())
            if side and covered(solid, tuple(point[:, None]), False).any()
        }
        if len(inside) != 1:
            raise item.error(
                "is a membrane, and it is not clear what it encloses. Give the domain inside it "
                "an <interiorPoint>, and make the two adjacent."
            )
        return inside.pop()

    def _only_node(self, parent: Element, *others: str) -> Solid:
        nodes = [node for node in parent.children(*_NODES, *others) if node.tag in _NODES]
        if len(nodes) != 1:
            raise parent.error(f"has {len(nodes)} shapes in it. Give it one.")
        return self._node(nodes[0])

    def _node(self, node: Element) -> Solid:
        matrix = np.eye(4)
        match node.tag:
            case "csgPrimitive":
                kinds = _PRIMITIVES if self._dimensions == 3 else _FLAT_PRIMITIVES
                return Primitive(kinds[node.choice("primitiveType", kinds)])
            case "csgSetOperator":
                return self._combined(node)
            case "csgTranslation":
                matrix[:3, 3] = self._vector(node, "translate", 0)
            case "csgScale":
                matrix[:3, :3] = np.diag(self._vector(node, "scale", 1))
            case "csgRotation":
                matrix = self._rotation(node)
            case _:
                matrix = self._affine(node.child("forwardTransformation"))
        part = self._only_node(node, "forwardTransformation", "reverseTransformation")
        if node.tag == "csgScale" and not isinstance(part, Primitive):
            notify(
                "a shape is scaled about the centre of its bounding box, as the specification "
                "says, and not about the origin."
            )
        return Moved(matrix, part, node.tag == "csgScale")

    def _vector(self, node: Element, stem: str, rest: float) -> FloatArray:
        given = [node.number(stem + name) for name in "XYZ"[: self._dimensions]]
        return np.array([*given, rest, rest][:3], float)

    def _combined(self, node: Element) -> Combined:
        operation = node.choice("operationType", ("union", "intersection", "difference"))
        parts = node.items("CSGNodes", *_NODES)
        if operation == "difference":
            by_id = {part.id: part for part in parts}
            kept, cut = (node.reference(f"complement{name}", by_id) for name in "BA")
            if len(parts) != 2 or kept == cut:
                raise node.error("is a difference. Give it two shapes, and name each once.")
            notify(f'a difference is complementB without complementA: "{kept}" without "{cut}".')
            parts = [by_id[kept], by_id[cut]]
        return Combined(operation, tuple(map(self._node, parts)))

    def _rotation(self, node: Element) -> FloatArray:
        angle, vector = node.number("rotateAngleInRadians"), self._vector(node, "rotate", 0)
        matrix = np.eye(4)
        if angle == 0:
            return matrix
        axis, centre = (vector, 0 * vector) if self._dimensions == 3 else (np.eye(3)[2], vector)
        if not axis.any() or self._dimensions == 1:
            raise node.error("turns about no axis. Give rotateX, rotateY and rotateZ a direction.")
        notify(
            "a rotation is anticlockwise as seen from the origin along its axis, as the "
            "specification words it. That is against the right-hand rule."
        )
        cross = np.cross(axis / np.linalg.norm(axis), np.eye(3))
        matrix[:3, :3] += math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
        matrix[:3, 3] = centre - matrix[:3, :3] @ centre
        return matrix

    def _affine(self, element: Element) -> FloatArray:
        """Reads an affine matrix.

        The specification does not say whether rows or columns come first.
        """
        numbers = element.numbers(element.text("components"))
        rows = numbers.reshape(4, 4) if len(numbers) == 16 else np.zeros((4, 4))
        readings = [m for m in (rows, rows.T) if (m[3] == _LAST_ROW).all()]
        if not readings:
            raise element.error("is no affine matrix. Give 16 numbers, with a row of 0 0 0 1.")
        if (readings[0] != readings[-1]).any():
            notify("a matrix with no translation is read row by row.")
        return readings[0]


def _in_order(elements: list[Element]) -> list[Element]:
    """Sorts elements by their ordinals. A lone one needs no ordinal."""
    return sorted(elements, key=lambda e: e.number("ordinal", None if elements[1:] else 0))
