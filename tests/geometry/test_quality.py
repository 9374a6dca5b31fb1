import json
import math

import numpy as np
import pytest
from geometry.samples import pair

from mesocell.geometry.quality import describe, flux_error
from mesocell.geometry.shapes import mesh_shapes
from mesocell.geometry.tetrahedra import Faces
from mesocell.ir.geometry.mesh import Mesh, Shape


def whole(mesh, unit=1):
    return Faces(mesh, unit).compartment(np.arange(len(mesh.tetrahedra)))


def test_a_regular_tetrahedron_has_the_best_ratio_and_its_edge_as_its_size():
    points = np.array([[1.0, 1, 1], [1, -1, -1], [-1, -1, 1], [-1, 1, -1]])
    found = describe(Mesh(points, np.array([[0, 1, 2, 3]], np.int32)), None)
    assert found["radius_edge_ratio"]["max"] == pytest.approx(math.sqrt(6) / 4)
    assert found["element_size"]["min"] == pytest.approx(math.sqrt(8))
    assert (found["volume"], found["area"]) == pytest.approx((8 / 3, 8 * math.sqrt(3)))
    assert "volume_um3" not in found


def test_a_description_is_plain_data_in_both_units():
    found = json.loads(json.dumps(describe(pair(), 1e-5)))
    assert (found["tetrahedra"], found["points"], found["pieces"]) == (2, 5, 1)
    assert found["bounds"] == {"min": [0, 0, -3], "max": [1, 1, 1.5]}
    assert found["regions"]["top"] == pytest.approx(
        {"tetrahedra": 1, "volume": 0.25, "volume_um3": 250}
    )
    assert found["surfaces"]["waist"] == pytest.approx(
        {"triangles": 1, "area": 0.5, "area_um2": 50}
    )
    # The corner of a brick has the brick's circumsphere.
    assert found["radius_edge_ratio"]["max"] == pytest.approx(math.hypot(1, 1, 3) / 2)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_lattice_of_cubes_has_no_flux_error(unit):
    mesh = mesh_shapes([Shape("box", "box", (2, 3, 4))], 0.5)
    assert flux_error(whole(mesh, unit)) == pytest.approx(0, abs=1e-8)


def test_the_flux_error_of_one_skewed_link_is_the_secant_of_its_angle_less_one():
    mesh = pair()
    mesh.points[4, 0] = 4.5
    assert flux_error(whole(mesh)) == pytest.approx(math.sqrt(2) - 1)


def test_there_is_no_flux_error_without_links_or_for_a_membrane():
    faces = Faces(pair(), 1)
    assert math.isnan(flux_error(faces.compartment(np.array([0]))))
    assert math.isnan(flux_error(faces.membrane(np.arange(7), {})))
