import math
import re

import numpy as np
import pytest
from geometry.samples import POINTS, TETRAHEDRA, pair, sets, volumes

from mesocell.errors import InputError
from mesocell.geometry.checks import checked


def test_lists_become_arrays_and_sets_lose_their_repeats():
    sets_given = {"regions": {"all": [1, 0, 1]}, "surfaces": {"waist": [[0, 1, 2], [2, 1, 0]]}}
    mesh = checked(pair(points=POINTS, tetrahedra=TETRAHEDRA, **sets_given))
    assert (mesh.points.dtype, mesh.tetrahedra.dtype) == (np.float64, np.int32)
    assert sets(mesh) == ({"all": [0, 1]}, {"waist": [[0, 1, 2]]})


def test_only_the_inverted_tetrahedron_is_reordered_and_only_in_a_copy():
    given = pair(tetrahedra=np.array([[0, 1, 2, 3], [0, 1, 2, 4]], np.int32))
    mesh = checked(given)
    assert volumes(mesh) == pytest.approx([0.25, 0.5])
    assert volumes(given) == pytest.approx([0.25, -0.5])
    assert "(1 of 2)" in mesh.source.notices[0]
    assert checked(mesh).source.notices == mesh.source.notices


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_flatness_does_not_depend_on_the_unit(scale):
    assert checked(pair(points=np.multiply(POINTS, scale))).source.notices == ()
    with pytest.raises(InputError, match="is flat, as are 1 more"):
        checked(pair(points=np.multiply(POINTS, [scale, scale, scale * 1e-12])))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tetrahedra": []}, "there are no tetrahedra"),
        ({"tetrahedra": [[0, 1, 2]]}, "the tetrahedra must be rows of 4 numbers"),
        ({"tetrahedra": [[0, 1, 2, 3], [0]]}, "the tetrahedra must be rows of 4 numbers"),
        ({"tetrahedra": [[0, 1, 2, 3], [0, 1, 2, -1]]}, "tetrahedron 1 refers to point -1"),
        ({"tetrahedra": [[0, 1, 2, 3], [0, 1, 2, 3.5]]}, "tetrahedron 1 refers to point 3.5"),
        ({"tetrahedra": [[0, 1, 2, 3], [0, 1, 2, 2]]}, "is flat"),
        ({"tetrahedra": [[0, 1, 2, 3], [1, 0, 3, 2]]}, "is a duplicate of tetrahedron 0"),
        (
            {"points": [*POINTS, [1, 1, 1]], "tetrahedra": [*TETRAHEDRA, [0, 1, 2, 5]]},
            "shared by more than two tetrahedra",
        ),
        ({"points": [*POINTS, [0, math.inf, 0]]}, "point 5 (counting from 0) is at (0, inf, 0)"),
        ({"regions": {"top": [2]}}, 'entry 0 of region "top" refers to tetrahedron 2'),
        ({"regions": {"top": [True, False]}}, 'region "top" must be a list of indices'),
        ({"surfaces": {"s": [[0, 1, 5]]}}, 'triangle 0 of surface "s" refers to point 5'),
        ({"unit": "um"}, "the unit is 'um'"),
        ({"unit": 0}, "the unit is 0"),
    ],
)
def test_a_fault_is_named(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        checked(pair(**changes))


def test_parts_that_touch_without_sharing_points_are_noticed():
    mesh = checked(pair(points=POINTS + POINTS[:3], tetrahedra=[[0, 1, 2, 3], [5, 7, 6, 4]]))
    coincident, pieces = mesh.source.notices
    assert "6 points coincide" in coincident
    assert "in 2 pieces" in pieces


def test_a_fold_is_noticed():
    mesh = checked(pair(points=[*POINTS[:4], [0.1, 0.1, 1]]))
    assert "folds over itself" in mesh.source.notices[0]
