"""Writes a model's own geometry as the spatial package. One that came from a file is copied."""

import zlib
from typing import Any

import numpy as np
from lxml import etree

from mesocell.exporters.sbml.writer import Writer, format_value
from mesocell.ir.model.spatial import AXES, ROLES, Geometry, Pixels, Samples

#: Larger images are deflated, which not every tool reads.
_MOST_PLAIN = 1 << 21
_CHUNK = 1 << 20


def write_spatial(writer: Writer) -> None:
    if (spatial := writer.model.spatial) is None:
        return
    writer.packages["spatial"] = True
    tags = map(writer.tag, ("compartment", "species", "parameter", "reaction"))
    by_id = {element.get("id"): element for element in writer.body.iter(*tags)}
    for id, (name, kind, share) in spatial.occupancies.items():
        writer.add(
            by_id[id], "spatial:compartmentMapping", id=name, domainType=kind, unitSize=share
        )
    for species in writer.model.species:
        writer.set(by_id[species.id], "spatial", isSpatial=species.id in spatial.species)
    for reaction in writer.model.reactions:
        writer.set(by_id[reaction.id], "spatial", isLocal=reaction.id in spatial.reactions)
    for id, part in spatial.references.items():
        writer.add(by_id[id], "spatial:spatialSymbolReference", spatialRef=part)
    for id, variable, axis in spatial.diffusion:
        writer.add(
            by_id[id],
            "spatial:diffusionCoefficient",
            variable=variable,
            type="isotropic" if axis is None else "anisotropic",
            coordinateReference1=None if axis is None else AXES[axis],
        )
    names = {role: name for name, role in ROLES.items()}
    for value in spatial.boundaries:
        element = writer.add(by_id[value.parameter], "spatial:boundaryCondition")
        place = {"coordinateBoundary" if value.is_limit else "boundaryDomainType": value.boundary}
        writer.set(element, "spatial", variable=value.species, type=names[value.role], **place)
    if spatial.geometry.text:
        writer.body.append(etree.fromstring(spatial.geometry.text, etree.XMLParser(huge_tree=True)))
    else:
        _write_image(writer, spatial.geometry)


def _write_image(writer: Writer, geometry: Geometry) -> None:
    """Writes a geometry as a sampled field.

    Each kind has one domain, and each layer is one value of the same field.
    """
    body = writer.add(writer.body, "spatial:geometry", coordinateSystem="cartesian")

    def entry(parent: Any, kinds: str, tag: str, **attributes: Any) -> Any:
        holder = writer.list_of(parent, f"spatial:listOf{kinds}")
        return writer.add(holder, f"spatial:{tag}", **attributes)

    for axis, name in zip(geometry.axes, AXES, strict=False):
        element = entry(body, "CoordinateComponents", "coordinateComponent", id=axis.id, type=name)
        writer.add(element, "spatial:boundaryMin", id=axis.limits[0], value=axis.low)
        writer.add(element, "spatial:boundaryMax", id=axis.limits[1], value=axis.high)
    for kind in (*geometry.volumes, *geometry.membranes):
        dimensions = geometry.dimensions - (kind in geometry.membranes)
        entry(body, "DomainTypes", "domainType", id=kind, spatialDimensions=dimensions)
    domains = {kind: id for id, kind in geometry.domains.items()}
    for kind, id in domains.items():
        entry(body, "Domains", "domain", id=id, domainType=kind)
    for kind, (pair,) in geometry.membranes.items():
        for side in filter(None, pair):
            ends = {"domain1": domains[kind], "domain2": domains[side]}
            id = writer.new_id(f"{kind}_by_{side}")
            entry(body, "AdjacentDomains", "adjacentDomains", id=id, **ends)
    image = entry(body, "GeometryDefinitions", "sampledFieldGeometry", isActive=True)
    writer.set(image, "spatial", id=writer.new_id("geometry"))
    for id, kind, pixels in geometry.layers:
        assert isinstance(pixels, Pixels)
        writer.set(image, "spatial", sampledField=pixels.field)
        entry(
            image,
            "SampledVolumes",
            "sampledVolume",
            id=id,
            domainType=kind,
            sampledValue=pixels.least,
        )
    for id, field in geometry.fields.items():
        _write_samples(writer, entry(body, "SampledFields", "sampledField", id=id), field)


def _write_samples(writer: Writer, element: Any, field: Samples) -> None:
    values, parts = field.values.T.ravel(), []
    for at in range(0, len(values), _CHUNK):
        distinct, which = np.unique(values[at : at + _CHUNK], return_inverse=True)
        parts.append(" ".join(np.array([format_value(x) for x in distinct], object)[which]))
    text, length = " ".join(parts), len(values)
    if is_deflated := length > _MOST_PLAIN:
        content = zlib.compress(text.encode())
        text, length = " ".join(map(str, content)), len(content)
    element.text = text
    writer.set(
        element,
        "spatial",
        dataType="uint32" if values.dtype.kind == "u" else "double",
        **{f"numSamples{k}": count for k, count in enumerate(field.values.shape, 1)},
        interpolationType="linear" if field.is_linear else "nearestNeighbor",
        compression="deflated" if is_deflated else "uncompressed",
        samplesLength=length,
    )
