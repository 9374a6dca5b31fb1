"""The shapes of SBML Spatial, against their volumes and areas, and the faults of its files."""

import gzip
import itertools
import zlib
from math import pi, sqrt

import numpy as np
import pytest
from pytest import approx
from spatial_files import (
    File,
    analytic,
    ball,
    csg,
    definition,
    field,
    moved,
    parametric,
    primitive,
    rod,
    sampled,
    tag,
)
from support import DECAY, package, sbml

from mesocell import InputError, Simulation, load, simulate
from mesocell.api.info import summarise

SKIN = {"volumes": ("outside", "cell"), "membranes": {"skin": ("cell", "outside")}}
CORNERS = list(itertools.product((0, 1), repeat=3))
SQUARES = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]


def measured(write, shapes, dimensions=3):
    """The volume, area and centre of the cell, in a box from -2 to 2."""
    simulation = Simulation(
        File([(-2, 2)] * dimensions, shapes, **SKIN).species("A").at(write, 0.25)
    )
    cell = simulation.at("cell")
    return simulation["cell"], simulation["skin"], np.average(cell.centres, 0, cell.sizes)


@pytest.fixture(autouse=True)
def coarse_counting(monkeypatch):
    monkeypatch.setattr("mesocell.geometry.layers._USUAL_LABELS", 1 << 21)


def shifted(node, *vector, **more):
    return moved("csgTranslation", "translate", vector, node, **more)


def combined(operation, *nodes, **more):
    return tag("csgSetOperator", tag("listOfCSGNodes", *nodes), operationType=operation, **more)


@pytest.mark.parametrize(
    ("kind", "dimensions", "volume", "area"),
    [
        ("sphere", 3, 4 * pi / 3, 4 * pi),
        ("cube", 3, 8, 24),
        ("cylinder", 3, 2 * pi, 6 * pi),
        ("cone", 3, 2 * pi / 3, pi * (1 + sqrt(5))),
        ("circle", 2, pi, 2 * pi),
        ("square", 2, 4, 8),
    ],
)
def test_primitives_have_their_true_sizes(write, kind, dimensions, volume, area):
    found = measured(write, csg(primitive(kind)), dimensions)
    assert found[0] == approx(volume, rel=0.005)
    assert found[1] == approx(area, rel=0.025)  # a staircase has up to 50% more


def test_no_element_is_a_sliver(write):
    spaces = Simulation(ball().species("A").at(write, 0.2)).model.placement.domain.spaces
    assert spaces["cell"].sizes.min() > 0.49 * 0.2e-6**3
    assert spaces["skin"].sizes.min() > 0.2 * 0.2e-6**2


def test_a_difference_is_b_without_a_and_a_scaling_keeps_the_centre(write):
    parts = shifted(primitive("cube"), 0, 0, -1, id="a"), primitive("sphere", id="b")
    dome = combined("difference", *parts, complementA="a", complementB="b")
    volume, _, centre = measured(write, csg(moved("csgScale", "scale", (1, 1, 2), dome)))
    assert volume == approx(4 * pi / 3, rel=0.005)
    assert centre == approx([0, 0, 0.5 + 2 * (3 / 8 - 0.5)], abs=0.03)


@pytest.mark.parametrize(("operation", "area"), [("union", 7), ("intersection", 1)])
def test_shapes_combine(write, operation, area):
    squares = (shifted(primitive("square"), x, x) for x in (-0.5, 0.5))
    assert measured(write, csg(combined(operation, *squares)), 2)[0] == approx(area)


def test_a_rotation_in_a_plane_is_clockwise_about_its_point(write):
    disc = shifted(primitive("circle"), 1, 0)
    turned = moved("csgRotation", "rotate", (0.5, 0), disc, rotateAngleInRadians=pi / 2)
    assert measured(write, csg(turned), 2)[2] == approx([0.5, -0.5, 0], abs=1e-3)


@pytest.mark.parametrize("order", "CF")
def test_a_matrix_may_be_given_by_rows_or_by_columns(write, order):
    matrix = np.array([[1, 0.5, 0, 0.25], [0, 1, 0, -0.5], [0, 0, 0.5, 0], [0, 0, 0, 1]])
    forward = tag("forwardTransformation", components=" ".join(map(str, matrix.ravel(order))))
    found = measured(write, csg(tag("csgHomogeneousTransformation", primitive("sphere"), forward)))
    assert found[0] == approx(2 * pi / 3, rel=0.005)
    assert found[2] == approx([0.25, -0.5, 0], abs=1e-3)


def test_polygons_enclose_a_volume_or_cover_an_area(write):
    tips = [*1.5 * np.eye(3), *-1.5 * np.eye(3)]
    octahedron = parametric(tips, list(itertools.product((0, 3), (1, 4), (2, 5))))
    assert measured(write, octahedron)[:2] == approx((4.5, 9 * sqrt(3)), rel=0.03)
    assert measured(write, parametric(CORNERS, SQUARES))[0] == approx(1)
    triangle = parametric([(0, 0), (1.5, 0), (0, 2 / 3)], [(0, 1, 2)])
    assert measured(write, triangle, 2)[0] == approx(0.5, rel=0.005)


def test_a_surface_of_a_membrane_encloses_the_side_whose_point_is_inside(write):
    text = File([(-2, 2)] * 3, parametric(CORNERS, SQUARES, "skin"), **SKIN).species("A").text()
    with pytest.raises(InputError, match="not clear what it encloses"):
        load(write(text))
    point = tag("listOfInteriorPoints", tag("interiorPoint", coord1=0.5, coord2=0.5, coord3=0.5))
    head = 'id="cell0" spatial:domainType="cell">'
    assert Simulation(write(text.replace(head, head + point)))["cell"] == approx(1)


@pytest.mark.parametrize(("ordinal", "area"), [(0, pi / 2), (2, pi)])
def test_the_higher_part_of_a_mixed_geometry_covers_the_lower(write, ordinal, area):
    parts = csg(primitive("circle"), active="false"), analytic("false", outside="x > 0")
    order = {"csGeometry": ordinal, "analyticGeometry": 1}
    mappings = [tag("ordinalMapping", geometryDefinition=k, ordinal=v) for k, v in order.items()]
    lists = tag("listOfGeometryDefinitions", *parts), tag("listOfOrdinalMappings", *mappings)
    assert measured(write, definition("mixedGeometry", *lists), 2)[0] == approx(area, rel=0.005)


@pytest.mark.parametrize(
    "content",
    [
        None,
        zlib.compress(b"0 7 7 0 0 7"),
        gzip.compress(b"0,7,7;0,0,7"),
        zlib.compress(b"\0\7\7\0\0\7"),
    ],
    ids=["plain", "text", "gzip", "bytes"],
)
def test_an_image_keeps_its_pixels_with_x_running_fastest(write, content):
    text = " ".join(map(str, content)) if content else "0 7 7; 0 0 7"
    image = field("image", text, 3, 2, compression="deflated" if content else "uncompressed")
    file = File([(0, 3), (0, 4)], sampled(outside=0, cell=7), fields=[image], **SKIN).species("A")
    simulation = Simulation(write(file.text()))
    centres = simulation.at("cell").centres[:, :2]
    assert centres == approx(np.array([[1.5, 1], [2.5, 1], [2.5, 3]]))
    assert [simulation["cell"], simulation["skin"]] == approx([6, 5])
    coarse = Simulation(file.at(write, 0.8))
    assert [coarse["cell"], coarse["skin"]] == approx([6, 5])


def banded(text, *counts, interpolation, **ranges):
    """Volumes by ranges of an image's values, in the unit square."""
    parts = [
        tag("sampledVolume", id=f"{id}1", domainType=id, minValue=low, maxValue=high)
        for id, (low, high) in ranges.items()
    ]
    shapes = definition(
        "sampledFieldGeometry", tag("listOfSampledVolumes", *parts), sampledField="image"
    )
    image = field("image", text, *counts, interpolation=interpolation)
    return File([(0, 1), (0, 1)], shapes, fields=[image], **SKIN).species("A")


def test_a_linear_field_is_a_level_set_with_a_smooth_surface(write):
    x = (np.arange(20) + 0.5) / 20 - 0.5
    distances = " ".join(map(str, np.hypot(x, x[:, None]).ravel()))
    file = banded(distances, 20, 20, interpolation="linear", cell=(0, 0.4), outside=(0.4, 1))
    simulation = Simulation(write(file.text()))
    assert [simulation["cell"], simulation["skin"]] == approx([0.16 * pi, 0.8 * pi], rel=0.01)


def test_pixels_at_the_end_of_the_last_range_get_a_notice(write):
    file = banded("0 1 2", 3, 1, interpolation="nearestNeighbor", outside=(0, 1), cell=(1, 2))
    (notice,) = load(write(file.text())).source.notices
    assert notice.startswith('the pixels of "image" with the value 2 are in no volume')


@pytest.mark.parametrize(("x", "is_told"), [(0.5, False), (1.1, True)])
def test_an_interior_point_outside_its_shape_gets_a_notice(write, caplog, x, is_told):
    point = tag("listOfInteriorPoints", tag("interiorPoint", coord1=x, coord2=0))
    head = 'id="cell0" spatial:domainType="cell">'
    Simulation(write(ball(2).species("A").text().replace(head, head + point)))
    assert ('"cell": has an <interiorPoint>' in caplog.text) == is_told


@pytest.mark.parametrize("flag", ["isSpatial", "isLocal"])
def test_what_a_missing_flag_would_mean_is_not_guessed(write, flag):
    text = rod().species("A", 1, 1).reaction("A ->", "A").text()
    with pytest.raises(InputError, match=f'lacks the attribute "spatial:{flag}"'):
        load(write(text.replace(f'spatial:{flag}="true"', "")))


def test_a_pool_with_a_diffusion_coefficient_gets_a_notice(write):
    (notice,) = load(write(rod().species("A", 1, 1, spatial="false").text())).source.notices
    assert notice.startswith('"A": not spatial')


def extended(name, **attributes):
    file = File([(0, 1), (0, 1)], analytic(cell="true")).species("A")
    return file.parameter("p", 1, tag(name, **{"variable": "A"} | attributes))


def pictured(text, **more):
    return File([(0, 1)], sampled(cell=1), fields=[field("image", text, 3, **more)])


@pytest.mark.parametrize(
    ("file", "complaint"),
    [
        (extended("advectionCoefficient", coordinate="cartesianX"), "advection is not supported"),
        (
            extended(
                "diffusionCoefficient",
                type="tensor",
                coordinateReference1="cartesianX",
                coordinateReference2="cartesianY",
            ),
            "off the diagonal",
        ),
        (extended("diffusionCoefficient", type="isotropic", variable="x"), "only a species"),
        (extended("diffusionCoefficent", type="isotropic"), 'Did you mean "diffusionCoefficient"'),
        (extended("boundaryCondition", type="Neumann", coordinateBoundary="zmin"), "unknown coord"),
        (pictured("1 1"), "has 2 values, and needs 3"),
        (pictured("1 one 1"), "not a finite number"),
        (pictured("120 156 1", compression="deflated"), "damaged"),
        (File([(0, 1)], sampled(cell=1), fields=[field("image", "1 1", 1, 2)]), "an axis that"),
        (banded("0", 1, interpolation="linear", cell=(2, 1)), "minValue above"),
        (rod(-1), "runs from 0 to -1"),
        (File([(0, 1)], analytic("false", cell="true")), "isActive"),
        (File([(0, 1)], analytic(cel="true")), 'Did you mean "cell"'),
        (File([(0, 1)] * 3, parametric(CORNERS, [(0, 1, 8)])), "index outside 0 to 7"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_named_with_its_line(write, file, complaint):
    with pytest.raises(InputError, match=rf"model\.xml, line \d+: <.*{complaint}"):
        load(write(file.text()))


def test_polygons_that_are_announced_and_missing_are_an_error(write):
    text = File([(0, 1)] * 2, parametric([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)])).text()
    text = text.replace("spatial:polygonType", 'spatial:pointIndexLength="6" spatial:polygonType')
    with pytest.raises(InputError, match="has 3 values, and needs 6"):
        load(write(text))


def test_a_surface_with_a_hole_is_refused(write):
    with pytest.raises(InputError, match='"mesh" has 4 open edges'):
        measured(write, parametric(CORNERS, SQUARES[1:]))


def test_a_file_that_only_declares_the_package_is_well_mixed(write):
    model = load(write(sbml(DECAY, attributes=package("spatial", required=True))))
    assert model.spatial is None
    assert simulate(model, 2, 2)["[A]"][-1] == approx(3 / np.e, rel=1e-6)


def test_the_summary_gives_the_places_and_the_spatial_solvers(write):
    summary = summarise(load(write(rod(4).species("A", 10, 1).text())))
    assert summary["places"]["cell"] == {"elements": 400, "volume_um3": approx(4)}
    assert [summary["solvers"][id]["suitable"] for id in ("ode", "ssa", "split")] == [True] * 3


def test_every_public_file_runs_or_names_its_fault(data):
    paths = sorted((data / "sbml-spatial").glob("*/*.xml"))
    assert paths
    for path in paths:
        if path.parent.name in ("csg", "mixed-geometry", "parametric"):  # none is valid
            with pytest.raises(InputError, match=r"about no axis|ordinalMapping|open edges"):
                Simulation(path)
        else:
            result = simulate(path, 0.01, 2, rtol=1e-3, fields=False)
            assert all(np.isfinite(result[name]).all() for name in result.names)
