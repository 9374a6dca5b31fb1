"""Matches the sites at which the potential is solved to the chemistry's elements of membrane."""

import numpy as np

from mesocell.assembly.cells.neurons import Neurons
from mesocell.assembly.mapping import CompartmentMap
from mesocell.errors import InputError
from mesocell.geometry.cells import CellGraph
from mesocell.geometry.neurons import contacts
from mesocell.geometry.neurons.compartments import pieces_of
from mesocell.geometry.places import Places
from mesocell.geometry.tetrahedra import Faces
from mesocell.ir.arrays import IndexArray
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.maths.units import METRE
from mesocell.ir.model.electrical import Conductor, Contact, Patch
from mesocell.notices import notify


def find_contact(
    neurons: Neurons, mapping: CompartmentMap | None, membrane: str, inside: str
) -> Contact | None:
    """Returns the pairs of a site and an element of `membrane` that share some area.

    There are none for well-mixed chemistry beside several cells. A foreign geometry also becomes
    the conductor of its cell here.
    """
    if neurons.hosts:
        own = np.array([host.site for host in neurons.hosts], np.int32)
        numbers = np.arange(len(own), dtype=np.int32)
        return Contact(None, own, numbers, neurons.numbering.areas[own], np.ones(len(own)))
    if mapping is None:
        if len(neurons.chosen) != 1:
            return None
        (id, k), circuit = neurons.chosen[0], neurons.numbering.circuits[neurons.chosen[0][0]]
        own, areas = circuit.covered(Patch())
        zeros = np.zeros_like(own)
        return Contact(None, neurons.numbering.sites(id, k, own), zeros, areas, np.ones(len(own)))
    places = mapping.places
    if neurons.has_foreign_geometry:
        return _contact_of_mesh(neurons, places, membrane, inside)
    outer = np.flatnonzero(places.tiling.cells[:, 1] < 0).astype(np.int32)
    matches = {id: _match(neurons, id, outer) for id in neurons.tilings}
    parts, first = [], 0
    for id, k in neurons.chosen:
        own, patches, areas = matches[id]
        parts.append((neurons.numbering.sites(id, k, own), outer[first + patches], areas))
        first += int((neurons.tilings[id].cells[:, 1] < 0).sum())
    own, faces, areas = (np.concatenate(each) for each in zip(*parts, strict=True))
    shares = areas / np.bincount(own, areas)[own]
    members = places.members(membrane)
    if not (kept := np.isin(faces, members)).any():
        raise InputError(f'"{membrane}" is no part of the outer membrane. Choose another.')
    elements = members.searchsorted(faces[kept]).astype(np.int32)
    return Contact(membrane, own[kept], elements, areas[kept], shares[kept])


def _match(neurons: Neurons, id: str, outer: IndexArray) -> contacts.Pairs:
    """Pairs the sites of one population's cell with the outer faces of its own tiling."""
    cell, tiling, circuit = neurons.cell(id), neurons.tilings[id], neurons.numbering.circuits[id]
    assert cell.morphology is not None
    if isinstance(tiling, Faces):
        chemical = neurons.face_patches(id, tiling, outer)
    else:
        assert isinstance(tiling, CellGraph)
        chemical = contacts.graph_patches(tiling)
    centres, areas = circuit.centres / cell.unit, circuit.summed(1.0) / cell.unit**2
    if cell.conductor:
        s = cell.morphology._segments
        return contacts.matched(contacts.facet_patches(s, centres, areas, areas**0.5), chemical)
    counts = pieces_of(cell).counts
    sections = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    rings = contacts.ring_patches(centres[: len(sections)], areas[: len(sections)], sections)
    return contacts.matched(rings, chemical)


def _contact_of_mesh(neurons: Neurons, places: Places, membrane: str, inside: str) -> Contact:
    """Makes the tetrahedra of `inside` the cell's conductor, so that each triangle is a site."""
    faces, space, (id, k) = places.tiling, places.spaces[membrane], neurons.chosen[0]
    assert isinstance(faces, Faces) and isinstance(space.corners, np.ndarray)
    areas = space.sizes
    if (area := neurons.tables.voltage.area) is not None:
        total = magnitude(area, METRE**2, "the area")
        total *= 1 if isinstance(area, str) else faces.unit**2
        if not 0 < total < np.inf:
            raise InputError(f"the area is {area}. It must be above zero.")
        areas = areas * (total / areas.sum())
    tetrahedra = faces.mesh.tetrahedra[places.members(inside)]
    neurons.change(id, conductor=Conductor(faces.points, tetrahedra, space.corners, areas))
    if (shape := neurons.cell(id).morphology) and len(shape._segments) > 1:
        notify(
            f'the mesh takes the place of the morphology of "{id}". Each triangle has the '
            "channels of the nearest segment, and each input goes to the nearest triangle."
        )
    neurons.surface, own = (places, membrane), np.arange(len(space), dtype=np.int32)
    return Contact(membrane, neurons.numbering.sites(id, k, own), own, areas, np.ones(len(own)))
