"""SBML Spatial as text, in micrometres, seconds and molecules."""

import libsbml
from support import package, sbml

from mesocell import Experiment, load

UNITS = "".join(
    f'<unitDefinition id="{id}"><listOfUnits>'
    + "".join(
        f'<unit kind="{kind}" exponent="{power}" scale="{scale}" multiplier="1"/>'
        for kind, power, scale in factors
    )
    + "</listOfUnits></unitDefinition>"
    for id, factors in {
        "um": [("metre", 1, -6)],
        "um2": [("metre", 2, -6)],
        "um3": [("metre", 3, -6)],
        "cm2_per_s": [("metre", 2, -2), ("second", -1, 0)],
    }.items()
)


def tag(name, /, *children, **attributes):
    text = "".join(f' spatial:{key}="{value}"' for key, value in attributes.items())
    return f"<spatial:{name}{text}>{''.join(children)}</spatial:{name}>\n"


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def definition(name, *children, active="true", **attributes):
    return tag(name, *children, id=name, isActive=active, **attributes)


def analytic(active="true", **volumes):
    """Later ones cover earlier ones. They are written in the other order."""
    parts = [
        tag(
            "analyticVolume",
            mathml(f),
            id=f"{id}1",
            domainType=id,
            ordinal=k,
            functionType="layered",
        )
        for k, (id, f) in enumerate(volumes.items())
    ]
    return definition("analyticGeometry", tag("listOfAnalyticVolumes", *parts[::-1]), active=active)


def csg(node, kind="cell", active="true"):
    solid = tag("csgObject", node, id="solid", domainType=kind, ordinal=1)
    return definition("csGeometry", tag("listOfCSGObjects", solid), active=active)


def primitive(kind, **more):
    return tag("csgPrimitive", primitiveType=kind, **more)


def moved(name, stem, vector, node, **more):
    return tag(name, node, **{stem + x: v for x, v in zip("XYZ", vector, strict=False)}, **more)


def parametric(points, polygons, kind="cell"):
    sides = "triangle" if len(polygons[0]) == 3 else "quadrilateral"
    points, polygons = ("; ".join(" ".join(map(str, row)) for row in x) for x in (points, polygons))
    shape = tag("parametricObject", polygons, id="mesh", polygonType=sides, domainType=kind)
    return definition(
        "parametricGeometry", tag("spatialPoints", points), tag("listOfParametricObjects", shape)
    )


def sampled(**volumes):
    parts = [
        tag("sampledVolume", id=f"{k}1", domainType=k, sampledValue=v) for k, v in volumes.items()
    ]
    return definition(
        "sampledFieldGeometry", tag("listOfSampledVolumes", *parts), sampledField="image"
    )


def field(id, text, *counts, interpolation="nearestNeighbor", compression="uncompressed"):
    sizes = {f"numSamples{k}": count for k, count in enumerate(counts, 1)}
    return tag(
        "sampledField",
        text,
        id=id,
        interpolationType=interpolation,
        compression=compression,
        **sizes,
    )


class File:
    """Each domain type has one domain, and a compartment of the same name."""

    def __init__(self, limits, shapes, volumes=("cell",), membranes=None, fields=()):
        self.lists = {name: [] for name in ("Compartments", "Species", "Parameters")}
        self.lists |= {name: [] for name in ("InitialAssignments", "Rules", "Reactions", "Events")}
        membranes, size = membranes or {}, len(limits)
        kinds = dict.fromkeys(volumes, size) | dict.fromkeys(membranes, size - 1)
        axes = []
        for name, (low, high) in zip("xyz", limits, strict=False):
            ends = tag("boundaryMin", id=f"{name}min", value=low)
            ends += tag("boundaryMax", id=f"{name}max", value=high)
            kind = f"cartesian{name.upper()}"
            axes.append(tag("coordinateComponent", ends, id=f"{name}_axis", type=kind))
            self.parameter(name, None, tag("spatialSymbolReference", spatialRef=f"{name}_axis"))
        for id, dimensions in kinds.items():
            self.compartment(id, id, dimensions)
        lists = {
            "CoordinateComponents": axes,
            "DomainTypes": [tag("domainType", id=k, spatialDimensions=d) for k, d in kinds.items()],
            "Domains": [tag("domain", id=f"{id}0", domainType=id) for id in kinds],
            "AdjacentDomains": [
                tag("adjacentDomains", id=f"{id}_{side}", domain1=f"{id}0", domain2=f"{side}0")
                for id, sides in membranes.items()
                for side in sides
            ],
            "GeometryDefinitions": [shapes],
            "SampledFields": fields,
        }
        parts = [tag(f"listOf{name}", *items) for name, items in lists.items() if items]
        self.geometry = tag("geometry", *parts, coordinateSystem="cartesian")

    def add(self, name, text):
        self.lists[name].append(text)
        return self

    def compartment(self, id, kind, dimensions, share=1):
        self.lists["Compartments"] = [
            c for c in self.lists["Compartments"] if f' id="{id}"' not in c
        ]
        mapping = tag("compartmentMapping", id=f"{id}_map", domainType=kind, unitSize=share)
        head = f'<compartment id="{id}" spatialDimensions="{dimensions}" size="7" constant="true">'
        return self.add("Compartments", f"{head}{mapping}</compartment>")

    def parameter(self, id, value, extension="", rule=False, unit=None):
        number = f' value="{value}"' if isinstance(value, int | float) else ""
        number += f' units="{unit}"' if unit else ""
        if isinstance(value, str):
            self.assign(id, value, rule)
        head = f'<parameter id="{id}"{number} constant="false">'
        return self.add("Parameters", f"{head}{extension}</parameter>")

    def assign(self, id, formula, rule=False):
        name, key = ("assignmentRule", "variable") if rule else ("initialAssignment", "symbol")
        text = f'<{name} {key}="{id}">{mathml(formula)}</{name}>'
        return self.add("Rules" if rule else "InitialAssignments", text)

    def species(self, id, start=0, diffusion=None, place="cell", spatial="true", boundary="false"):
        if isinstance(start, str):
            self.assign(id, start)
        if diffusion is not None:
            self.diffuses(id, diffusion)
        return self.add(
            "Species",
            f'<species id="{id}" compartment="{place}" hasOnlySubstanceUnits="false" '
            f'initialConcentration="{0 if isinstance(start, str) else start}" constant="false" '
            f'boundaryCondition="{boundary}" spatial:isSpatial="{spatial}"/>',
        )

    def diffuses(self, id, value, axis="", **more):
        kind = {"type": "anisotropic", "coordinateReference1": f"cartesian{axis}"}
        extension = tag(
            "diffusionCoefficient", variable=id, **kind if axis else {"type": "isotropic"}
        )
        return self.parameter(f"D{id}{axis}", value, extension, **more)

    def boundary(self, id, where, kind, value, **more):
        key = "coordinateBoundary" if where[1:] in ("min", "max") else "boundaryDomainType"
        extension = tag("boundaryCondition", variable=id, type=kind, **{key: where})
        return self.parameter(f"{id}_{where}_{kind}", value, extension, **more)

    def robin(self, id, where, weight, slope, total):
        self.boundary(id, where, "Robin_valueCoefficient", weight)
        self.boundary(id, where, "Robin_inwardNormalGradientCoefficient", slope)
        return self.boundary(id, where, "Robin_sum", total)

    def reaction(self, equation, law, place="cell", local="true"):
        sides = ""
        for name, side in zip(("Reactants", "Products"), equation.split("->"), strict=True):
            if id := side.strip():
                sides += f'<listOf{name}><speciesReference species="{id}" stoichiometry="1" '
                sides += f'constant="true"/></listOf{name}>'
        return self.add(
            "Reactions",
            f'<reaction id="r{len(self.lists["Reactions"])}" reversible="false" '
            f'compartment="{place}" spatial:isLocal="{local}">{sides}'
            f"<kineticLaw>{mathml(law)}</kineticLaw></reaction>",
        )

    def event(self, trigger, id, formula):
        return self.add(
            "Events",
            '<event useValuesFromTriggerTime="true"><trigger initialValue="false" '
            f'persistent="true">{mathml(trigger)}</trigger><listOfEventAssignments>'
            f'<eventAssignment variable="{id}">{mathml(formula)}</eventAssignment>'
            "</listOfEventAssignments></event>",
        )

    def text(self):
        lists = {"UnitDefinitions": [UNITS]} | self.lists
        body = "\n".join(f"<listOf{k}>{''.join(v)}</listOf{k}>" for k, v in lists.items() if v)
        units = 'lengthUnits="um" areaUnits="um2" volumeUnits="um3" timeUnits="second" '
        units += 'substanceUnits="item" extentUnits="item"'
        document = sbml(body + self.geometry, attributes=package("spatial", required=True))
        return document.replace('<model id="m"', f'<model id="m" {units}')

    def at(self, write, dx=None, **tables):
        """The experiment with that resolution."""
        model = load(write(self.text()))
        return Experiment(model=model, geometry=dx and {"dx": dx}, **tables)


def rod(length=1):
    return File([(0, length)], analytic(cell="true"))


def ball(dimensions=3, radius=1):
    """Off the lattice's centre, with a membrane "skin" and an outside."""
    squares = " + ".join(f"({x} - 0.013)^2" for x in "xyz"[:dimensions])
    shapes = analytic(outside="true", cell=f"{squares} < {radius**2}")
    limits = [(-1.2, 1.2)] * dimensions
    return File(limits, shapes, ("outside", "cell"), {"skin": ("cell", "outside")})
