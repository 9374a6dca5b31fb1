"""Reads the <geometry> of a model: its axes, kinds of domain, images and active definition."""

import copy
import itertools
import math
from collections import defaultdict
from dataclasses import replace

import libsbml
import numpy as np
from lxml import etree

from mesocell.importers.sbml.mathml import MathReader
from mesocell.importers.sbml.spatial.elements import Element
from mesocell.importers.sbml.spatial.shapes import DEFINITIONS, ShapeReader
from mesocell.importers.sbml.units import UnitReader
from mesocell.importers.xml import deeper_than
from mesocell.ir import limits
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import Expression, Symbol
from mesocell.ir.model.rewriting import substituted
from mesocell.ir.model.spatial import AXES, COORDINATES, Axis, Geometry, Samples

_LISTS = ("CoordinateComponents", "DomainTypes", "Domains", "AdjacentDomains")
_Pairs = tuple[tuple[str, str | None], ...]


def read_geometry(element: Element) -> Geometry:
    element.children(*(f"listOf{n}" for n in (*_LISTS, "GeometryDefinitions", "SampledFields")))
    element.choice("coordinateSystem", ("cartesian",))
    axes = _axes(element)
    kinds = {
        e.text("id"): e.number("spatialDimensions")
        for e in element.items("DomainTypes", "domainType")
    }
    # Some tools keep volumes of three dimensions in a flat geometry.
    most = max([len(axes), *kinds.values()])
    if most not in (1, 2, 3):
        raise element.error(f"has a domain type of {most:g} dimensions. Give it at most 3.")
    volumes = tuple(id for id, dimensions in kinds.items() if dimensions == most)
    domains: dict[str, str] = {}
    interiors: dict[str, list[FloatArray]] = defaultdict(list)
    for domain in element.items("Domains", "domain"):
        kind = domains[domain.text("id")] = domain.reference("domainType", kinds)
        for point in domain.items("InteriorPoints", "interiorPoint"):
            interiors[kind].append(np.array([point.number(f"coord{k}", 0) for k in "123"]))
    outline = Geometry(
        axes,
        int(most),
        (),
        volumes,
        {
            id: _sides(element, id, domains, volumes)
            for id, dimensions in kinds.items()
            if dimensions == most - 1
        },
        {
            e.text("id"): _samples(e, len(axes))
            for e in element.items("SampledFields", "sampledField")
        },
        domains,
        etree.tostring(element.xml, encoding="unicode", with_tail=False),
        {kind: interiors[kind] for kind in volumes},
    )
    if deep := deeper_than(element.xml, limits.DEEPEST_FORMULA):
        raise Element(deep[0], element.document).error(
            f"is nested over {limits.DEEPEST_FORMULA} deep, which is the limit. Simplify the shape."
        )
    shapes = ShapeReader(outline, lambda volume: _math(volume, axes))
    return replace(outline, layers=tuple(shapes.layers(_active(element))))


def _axes(geometry: Element) -> tuple[Axis, ...]:
    elements = geometry.items("CoordinateComponents", "coordinateComponent")
    elements.sort(key=lambda element: element.choice("type", AXES))
    if not elements or tuple(e.choice("type", AXES) for e in elements) != AXES[: len(elements)]:
        raise geometry.error(
            "needs one <coordinateComponent> for x, for x and y, or for all three."
        )
    units, axes = UnitReader(geometry.document), []
    for element in elements:
        ends = element.child("boundaryMin"), element.child("boundaryMax")
        low, high = (end.number("value") for end in ends)
        if not 0 < high - low < math.inf:
            raise element.error(
                f"runs from {low:g} to {high:g}. Put its maximum above its minimum."
            )
        ids = ends[0].text("id"), ends[1].text("id")
        axes.append(Axis(element.text("id"), low, high, ids, units.find(element.get("unit") or "")))
    return tuple(axes)


def _sides(
    geometry: Element, membrane: str, domains: dict[str, str], volumes: tuple[str, ...]
) -> _Pairs:
    beside: dict[str, set[str]] = defaultdict(set)
    for adjacency in geometry.items("AdjacentDomains", "adjacentDomains"):
        ends = adjacency.text("domain1"), adjacency.text("domain2")
        for own, other in (ends, ends[::-1]):
            if domains.get(own) == membrane:
                adjacency.reference("domain2" if other == ends[1] else "domain1", domains)
                beside[own] |= {other} if domains[other] in volumes else set()
    pairs: list[tuple[str, str | None]] = []
    for own, neighbours in beside.items():
        kinds = sorted({domains[id] for id in neighbours})
        if len(kinds) == 1 and len(neighbours) > 1:
            raise geometry.error(
                f'has the membrane "{own}" between two domains of the type "{kinds[0]}", which '
                "cannot be told apart. Give each side a type of its own."
            )
        pairs += [(kinds[0], None)] if len(kinds) == 1 else itertools.combinations(kinds, 2)
    return tuple(dict.fromkeys(pairs))


def _samples(element: Element, dimensions: int) -> Samples:
    counts = [element.number(f"numSamples{k}", None if k == 1 else 1) for k in (3, 2, 1)]
    if any(count < 1 or count % 1 for count in counts):
        raise element.error("has a number of samples that is not whole and above zero. Mend it.")
    shape = tuple(map(int, counts))
    if max(shape[: 3 - dimensions], default=1) > 1:
        raise element.error("has samples along an axis that the geometry lacks. Add that axis.")
    is_linear = element.choice("interpolationType", ("nearestNeighbor", "linear")) == "linear"
    return Samples(element.array("samplesLength", math.prod(shape)).reshape(shape).T, is_linear)


def _active(geometry: Element) -> Element:
    """Returns the active definition to use, which is an image if there is one.

    All the active ones describe the same space, and an image needs no choice of dx.
    """
    definitions = geometry.items("GeometryDefinitions", *DEFINITIONS)
    if not (active := [d for d in definitions if d.flag("isActive")]):
        raise geometry.error('has no definition with isActive="true". Mark the one to simulate.')
    return min(active, key=lambda definition: DEFINITIONS.index(definition.tag))


def _math(volume: Element, axes: tuple[Axis, ...]) -> Expression:
    node = None
    if (found := volume.xml.find("{*}math")) is not None:
        found = copy.deepcopy(found)
        etree.strip_attributes(found, "{*}units")
        text = etree.tostring(found, encoding="unicode", with_tail=False)
        node = libsbml.readMathMLFromString(text)
    if node is None:
        raise volume.error(
            "has no <math> that can be read. Give it a condition on the coordinates."
        )
    reader = MathReader(str(volume.document.file.path), lambda _: None)
    names = zip(axes, COORDINATES, strict=False)
    return substituted(
        reader.read(node, f'the analytic volume "{volume.id}"', {}),
        {Symbol(axis.id): Symbol(name) for axis, name in names},
    )
