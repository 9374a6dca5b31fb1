"""Reads the spatial package, which says how the parts of a model lie in a geometry."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from mesocell.errors import listing
from mesocell.importers.sbml.document import Document
from mesocell.importers.sbml.spatial.elements import Element
from mesocell.importers.sbml.spatial.geometry import read_geometry
from mesocell.ir.model import Model, Species
from mesocell.ir.model.spatial import AXES, ROLES, BoundaryValue, Diffusivity, Occupancy, Spatial
from mesocell.notices import Notices, notify

_EXTENSIONS = (
    "spatialSymbolReference",
    "diffusionCoefficient",
    "advectionCoefficient",
    "boundaryCondition",
)


def with_geometry(model: Model, document: Document) -> Model:
    with Notices(model.source.notices) as notices:
        model = _Reader(model, Element(document.spatial, document)).read()
    return replace(model, source=replace(model.source, notices=tuple(notices)))


class _Reader:
    """Reads the spatial package's extensions of compartments, species, parameters and reactions."""

    def __init__(self, model: Model, body: Element) -> None:
        self.model, self.body = model, body
        body.children("geometry")
        self.geometry = read_geometry(body.child("geometry"))
        self.kinds = [*self.geometry.volumes, *self.geometry.membranes]
        self.limits = [id for axis in self.geometry.axes for id in axis.limits]
        self.occupancies = {
            id: Occupancy(
                mapping.id, mapping.reference("domainType", self.kinds), mapping.number("unitSize")
            )
            for id, compartment in self.each("Compartments")
            for mapping in compartment.children("compartmentMapping")
        }
        self.references: dict[str, str] = {}
        self.diffusion: list[Diffusivity] = []
        self.boundaries: list[BoundaryValue] = []
        #: Species that an editor has removed, and of which it has left traces.
        self.absent: set[str] = set()

    def each(self, name: str) -> Iterator[tuple[str, Element]]:
        for xml in self.body.xml.iterfind(f"{{*}}listOf{name}/*[@id]"):
            yield xml.get("id"), Element(xml, self.body.document)

    def flagged(self, name: str, key: str, locations: Mapping[str, str]) -> frozenset[str]:
        """Returns the ids in a list whose flag `key` is true.

        The flag changes what formulas mean, so only what is outside the geometry may lack it.
        """
        for id, item in self.each(name):
            item.children()
            if not item.get(key) and (id not in locations or locations[id] in self.occupancies):
                raise item.error(f'lacks the attribute "spatial:{key}". Make it true or false.')
        return frozenset(id for id, item in self.each(name) if item.flag(key))

    def read(self) -> Model:
        model = self.model
        for id, parameter in self.each("Parameters"):
            for extension in parameter.children(*_EXTENSIONS):
                self.extend(id, extension)
        if self.absent:
            notify(
                f"{listing(sorted(self.absent))}: not in the model, so its diffusion, boundary "
                "conditions and assignment rule are not used."
            )
        fields = self.flagged("Species", "isSpatial", {s.id: s.compartment for s in model.species})
        local = self.flagged("Reactions", "isLocal", {})
        moving = {item.species for item in self.diffusion} - fields
        if pools := [s.id for s in model.species if s.id in moving and not s.constant]:
            notify(
                f"{listing(pools)}: not spatial, so it is well mixed whatever its diffusion "
                "coefficient."
            )
        return replace(
            model,
            assignment_rules=tuple(
                rule for rule in model.assignment_rules if rule.target not in self.absent
            ),
            spatial=Spatial(
                self.geometry,
                self.occupancies,
                fields,
                local,
                self.references,
                tuple(self.diffusion),
                tuple(self.boundaries),
            ),
        )

    def extend(self, id: str, element: Element) -> None:
        geometry = self.geometry
        if element.tag == "spatialSymbolReference":
            known = [axis.id for axis in geometry.axes] + self.limits + self.kinds
            known += [*geometry.fields, *geometry.domains]
            known += [occupancy.id for occupancy in self.occupancies.values()]
            self.references[id] = element.reference("spatialRef", known)
            return
        species = element.text("variable")
        if species not in self.model.symbols:
            self.absent.add(species)
        elif not isinstance(self.model.symbols[species], Species):
            raise element.error(
                f'is for "{species}", and only a species can move or have boundary conditions. '
                "Make it one."
            )
        elif element.tag == "advectionCoefficient":
            raise element.error(
                f'carries "{species}" in a flow, and advection is not supported. Remove it, or '
                "use a tool that has advection."
            )
        elif element.tag == "diffusionCoefficient":
            self.diffusion.append(Diffusivity(id, species, self.direction(element)))
        else:
            role = ROLES[element.choice("type", ROLES)]
            is_limit = bool(element.get("coordinateBoundary"))
            if is_limit == bool(element.get("boundaryDomainType")):
                raise element.error('needs either "coordinateBoundary" or "boundaryDomainType".')
            key = "coordinateBoundary" if is_limit else "boundaryDomainType"
            boundary = element.reference(key, self.limits if is_limit else self.kinds)
            self.boundaries.append(BoundaryValue(id, species, role, boundary, is_limit))

    def direction(self, element: Element) -> int | None:
        """Returns the axis of a diffusion coefficient, or None if it is isotropic.

        Older files give an isotropic coefficient once for each axis.
        """
        kind = element.choice("type", ("isotropic", "anisotropic", "tensor"))
        if kind == "isotropic" and not element.get("coordinateReference1"):
            return None
        axes = AXES[: len(self.geometry.axes)]
        axis = element.choice("coordinateReference1", axes)
        if kind == "tensor" and element.choice("coordinateReference2", axes) != axis:
            raise element.error(
                "is off the diagonal of a tensor, which is not supported. Turn the geometry so "
                "that diffusion follows its axes, and give anisotropic coefficients."
            )
        if kind == "isotropic":
            rivals = self.body.xml.iterfind("{*}listOfParameters/*/{*}diffusionCoefficient")
            named = [Element(xml, element.document).get("variable") for xml in rivals]
            if named.count(element.get("variable")) == 1:
                return None
        return axes.index(axis)
