import numpy as np
import pytest
from hypothesis import given, settings
from morphologies import (
    PI,
    assert_valid,
    cone,
    cylinder,
    ellipse,
    measures,
    morphologies,
    notice,
    sphere,
    tree,
)
from pytest import approx
from scipy.spatial.transform import Rotation

from mesocell import InputError, Morphology

build = Morphology.from_samples
BODY = [0, 1, 1]  # of a cylinder's measures, those that count in a soma


def outlined(outline, *dendrite):
    points = [*np.column_stack([outline, np.full(len(outline), 0.1)]), *dendrite]
    return build(points, types=[1] * len(outline) + [3] * len(dendrite))


@settings(max_examples=150)
@given(morphologies)
def test_any_forest_of_samples_keeps_the_invariants(morphology):
    assert_valid(morphology)
    s = morphology._segments
    assert sorted(np.concatenate(list(morphology._groups.values()))) == list(range(len(s)))
    assert list(morphology._groups.get("soma", [])) == list(np.flatnonzero(s.is_soma))


def test_the_measures_do_not_depend_on_the_order_of_the_rows_or_on_the_root():
    random = np.random.default_rng(1)
    points = random.uniform(1, 20, (40, 4))
    parents = np.array([-1, *(random.integers(k) for k in range(1, 40))])
    edges = [
        cone(np.linalg.norm(a[:3] - b[:3]), a[3], b[3])
        for a, b in zip(points[1:], points[parents[1:]], strict=True)
    ]
    order = random.permutation(40)
    rows = np.append(np.argsort(order), -1)
    assert measures(build(points[order], rows[parents[order]])) == approx(sum(edges))
    assert measures(build(points[::-1])) == approx(measures(build(points)))


def test_a_soma_of_one_point_is_a_sphere_and_the_step_to_a_neurite_has_no_size():
    cell = build([[0, 0, 0, 5], [8, 0, 0, 1], [18, 0, 0, 1]], types=[1, 3, 3])
    assert measures(cell) == approx(sphere(5) + cylinder(10, 1))
    assert cell.sections == (("soma", None, 0, 0), ("dend[0]", "soma", 10, 0))
    assert not cell.source.notices


@pytest.mark.parametrize("parent", [0, 1])
def test_a_soma_of_three_points_is_a_sphere_wherever_a_neurite_joins_it(parent):
    points = [[0, 0, 0, 5], [3, 3.99, 0, 5], [-3, -4, 0, 5], [0, 0, 6, 1], [0, 0, 9, 1]]
    cell = build(points, [-1, 0, 0, parent, 3], [1, 1, 1, 2, 2])
    assert measures(cell) == approx(sphere(5) + cylinder(3, 1))
    assert tree(cell) == {"soma": None, "axon[0]": "soma"}


@pytest.mark.parametrize("parents", [[-1, 0, 1, 1, 3], [1, -1, 1, 1, 3], [1, 3, 1, 4, -1]])
def test_a_stack_of_frusta_is_one_section_wherever_the_root_is(parents):
    points = [[0, 0, 0, 1], [4, 0, 0, 4], [8, 0, 0, 2], [4, 5, 0, 1], [4, 7, 0, 1]]
    cell = build(points, parents, [1, 1, 1, 3, 3])
    assert measures(cell) == approx((cone(4, 1, 4) + cone(4, 4, 2)) * BODY + cylinder(2, 1))
    assert tree(cell) == {"soma": None, "dend[0]": "soma"}


def test_a_branched_soma_has_a_section_for_each_branch():
    points = [[0, 0, 0, 2], [5, 0, 0, 2], [5, 3, 0, 2], [5, 0, 4, 2]]
    cell = build(points, [-1, 0, 1, 1], 1)
    assert measures(cell) == approx(cylinder(12, 2) * BODY)
    assert tree(cell) == {"soma[0]": None, "soma[1]": "soma[0]", "soma[2]": "soma[0]"}


def test_a_second_soma_along_a_neurite_is_kept_with_a_notice():
    cell = build([[0, 0, 0, 3], [3, 0, 0, 1], [9, 0, 0, 1], [11, 0, 0, 2]], types=[1, 3, 3, 1])
    assert measures(cell) == approx(sphere(3) + cylinder(6, 1) + sphere(2))
    assert tree(cell) == {"soma[0]": None, "dend[0]": "soma[0]", "soma[1]": "dend[0]"}
    assert "1 further soma (row 3)" in notice(cell)


def test_an_elliptical_outline_in_any_plane_becomes_a_spheroid_about_its_long_axis():
    turn = Rotation.from_rotvec([0.4, -1.1, 0.7])
    cell = outlined(turn.apply(ellipse(10, 6)) + 30)
    area = 2 * PI * 36 * (1 + 10 / (6 * 0.8) * np.arcsin(0.8))
    assert measures(cell) == approx([0, area, 4 / 3 * PI * 10 * 36], rel=0.004)
    assert abs(cell._segments.soma_axis @ turn.apply([1, 0, 0])) == approx(1)
    assert "read as an outline" in notice(cell)
    assert_valid(cell)


def test_a_neurite_joins_an_outline_at_the_nearest_place_on_its_axis():
    cell = outlined(
        [[-10, -3, 0], [10, -3, 0], [10, 3, 0], [-10, 3, 0]], [4, 5, 0, 1], [4, 9, 0, 1]
    )
    s = cell._segments
    parent, part = s.parents[-1], s.attachments[-1]
    assert (1 - part) * s.proximal[parent] + part * s.distal[parent] == approx([4, 0, 0, 3])
    assert measures(cell) == approx(cylinder(20, 3) * BODY + cylinder(4, 1), rel=1e-5)
    assert tree(cell) == {"soma": None, "dend[0]": "soma"}


def test_outlines_at_several_depths_become_discs_of_the_same_area():
    cell = outlined(np.vstack([ellipse(8, 2, z) for z in (0, 3, 6)]))
    assert measures(cell) == approx(cylinder(6, 4) * BODY, rel=2e-4)


def test_a_bent_stack_is_not_taken_for_an_outline():
    cell = build([[0, 0, 0, 1], [4, 0, 0, 1], [4, 4, 0, 1], [4, 8, 0, 1]], types=1)
    assert measures(cell) == approx(cylinder(12, 1) * BODY)


def test_a_neurite_of_one_point_starts_at_the_surface_of_the_soma():
    cell = build([[0, 0, 0, 5], [0, 25, 0, 1], [1, 0, 0, 1]], [-1, 0, 0], [1, 3, 2])
    assert measures(cell) == approx(sphere(5) + cylinder(20, 1))
    assert "(row 1), drawn from the soma's surface" in notice(cell)
    assert "within the soma (row 2), left out" in notice(cell)


def test_sections_break_at_forks_and_changes_of_type_and_count_in_file_order():
    points = [[0, 0, 0, 1], [1, 0, 0, 1], [2, 0, 0, 1], [2, 1, 0, 1], [3, 0, 0, 1], [2, 3, 0, 1]]
    cell = build(points, [-1, 0, 1, 2, 2, 3], [3, 3, 3, 3, 3, 7])
    assert cell.sections == (
        ("dend[0]", None, 2, 0),
        ("dend[1]", "dend[0]", 1, 2),
        ("dend[2]", "dend[0]", 1, 2),
        ("type7[0]", "dend[1]", 2, 3),
    )
    assert cell.groups == ("dend", "type7")


def test_a_root_with_two_arms_is_one_piece():
    cell = build([[0, 0, 0, 1], [2, 0, 0, 1], [-3, 0, 0, 1]], [-1, 0, 0])
    assert cell.sections == (("dend[0]", None, 2, 0), ("dend[1]", "dend[0]", 3, 0))
    assert not cell.source.notices


def test_zero_radii_repeated_points_and_detached_pieces_share_one_notice():
    points = [[0, 0, 0, 2], [4, 0, 0, 0], [6, 0, 0, 2], [6, 0, 0, 1], [9, 0, 0, 1], [0, 9, 0, 3]]
    cell = build(points, [-1, 0, 1, 2, 3, -1])
    assert measures(cell) == approx(cylinder(6, 2) + cylinder(3, 1) + sphere(3))
    for part in ("1 repeated point (row 3)", "zero radius (row 1)", "1 detached piece (row 5)"):
        assert part in notice(cell)


def test_a_neurite_never_takes_its_radius_from_the_soma():
    points = [[0, 0, 0, 9], [9, 0, 0, 0], [10, 0, 0, 0], [12, 0, 0, 0.5]]
    assert measures(build(points, types=[1, 3, 3, 3])) == approx(sphere(9) + cylinder(3, 0.5))
    with pytest.raises(InputError, match="row 2: the radius is zero"):
        build(points[:3], types=[1, 3, 3])


def test_a_stack_that_comes_to_a_point_stays_a_cone():
    cell = build([[0, 0, 0, 0], [4, 0, 0, 3], [8, 0, 0, 0]], types=1)
    assert measures(cell) == approx(2 * cone(4, 0, 3) * BODY, rel=2e-3)


def test_a_long_chain_needs_no_recursion_even_with_the_soma_at_its_far_end():
    points = np.column_stack([np.arange(50_000), np.zeros((50_000, 2)), np.ones(50_000)])
    cell = build(points, types=[3] * 49_999 + [1])
    assert cell.sections[1] == ("dend[0]", "soma", 49_998, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, 0, 0]],), "shape"),
        (([[0, 0, 0, 1], [0]],), "not an array of numbers"),
        (([[0, 0, 0, 1], [np.nan, 0, 0, 1]],), "row 1: .* not a finite number"),
        (([[0, 0, 0, -1]],), "row 0: the radius is negative"),
        ((np.ones((2, 4)), [-1, 2]), "row 1: the parent is not a row"),
        ((np.ones((2, 4)), [-1, 0.5]), "row 1: the parent is not a whole number"),
        ((np.ones((3, 4)), [-1, 2, 1]), "row 1: .* cycle"),
        ((np.ones((2, 4)), None, [1, 2, 3]), "types have the shape"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        build(*arguments)
