"""The summaries of a mesh and of a morphology for a notebook."""

from mesocell.exporters.notebook.cards import Listing, card
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.geometry.morphology import Morphology


def mesh_card(mesh: Mesh) -> str:
    facts = {
        "format": mesh.source.format,
        "tetrahedra": f"{len(mesh.tetrahedra):,}",
        "points": f"{len(mesh.points):,}",
        "unit": f"{mesh.unit:g} m" if mesh.unit else "not stated",
    }
    listings = [
        Listing(title, len(sets), ("name", kind), [(k, f"{len(v):,}") for k, v in sets.items()])
        for title, kind, sets in (
            ("Regions", "tetrahedra", mesh.regions),
            ("Surfaces", "triangles", mesh.surfaces),
        )
    ]
    return card("Mesh", mesh.source.name, facts, listings, mesh.source.notices)


def morphology_card(morphology: Morphology) -> str:
    headings = ("sections", "length (µm)", "area (µm²)", "volume (µm³)")
    measures = morphology._segments.measures
    facts = {"format": morphology.source.format} | dict(
        zip(headings, measures(slice(None)).values(), strict=True)
    )
    rows = ((name, *measures(chosen).values()) for name, chosen in morphology._groups.items())
    groups = Listing("Groups", len(morphology._groups), ("name", *headings), rows)
    return card("Morphology", morphology.source.name, facts, [groups], morphology.source.notices)
