import re

import numpy as np
import pytest
from pages import BACKDROP, GREY, STAGE, assert_shows, place
from results import HOSTILE, RODS, pixels, rod
from support import box

from mesocell import Experiment, simulate


@pytest.mark.parametrize("kind", RODS)
def test_the_slider_the_species_and_the_cut_show_the_right_colours(view, kind):
    core, rim, end = (-0.6, 0.1), (-0.6, 0.7), (1.6, 0.1)
    viewer = view(rod(kind))
    viewer.control("Look along z").click()
    viewer.control("Cut plane").select_option("Across z")
    assert viewer.text(".moment") == "t = 2 s"
    assert_shows(viewer, {core: 0.25, rim: 0.15, end: 0, (-1.95, 0.1): 0.25, (-2.05, 0): BACKDROP})
    viewer.control("Time").fill("0")
    assert_shows(viewer, {core: 1, rim: 0.6, end: 0})
    viewer.control("Cut position").fill("900")
    assert_shows(viewer, {core: 0.6})
    viewer.control("Cut plane").select_option("None")
    viewer.control("Time").press("ArrowRight")
    assert viewer.text(".moment") == "t = 1 s"
    assert_shows(viewer, {core: 0.3, end: 0})
    viewer.control("Species").select_option("[B]")
    assert viewer.text(".quantity") == "[B] (mol/l)"
    assert_shows(viewer, {core: 0.3 / 0.75, end: 0})


def test_the_view_turns_pans_zooms_and_plays(view):
    viewer = view(rod("tetrahedra"))
    viewer.control("Look along z").click()
    viewer.drag(STAGE, (50, 100), (50 + 150 * np.pi, 100))  # half a turn: the cut still faces us
    assert_shows(viewer, {(1.6, 0.1): 0.25, (-1.6, 0.1): 0})
    viewer.control("Look along z").click()
    viewer.page.keyboard.down("Shift")
    viewer.drag(STAGE, place(viewer, 0, 0), place(viewer, -1, 0))
    viewer.page.keyboard.up("Shift")
    before = place(viewer, 1, 0)
    viewer.move(STAGE, *place(viewer, 0, 0))
    viewer.page.mouse.wheel(0, 300)
    viewer.move(STAGE, 0, 0)
    assert place(viewer, 1, 0)[0] < before[0] - 20
    assert_shows(viewer, {(-2.8, 0.1): 0.25, (0.5, 0.1): 0, (1.2, 0.1): BACKDROP})
    viewer.control("Time").fill("0")
    viewer.page.get_by_role("button", name="Play").click()
    viewer.page.get_by_text("t = 2 s").wait_for()
    assert_shows(viewer, {(-2.8, 0.1): 0.25})


def test_a_membrane_is_coloured_and_hovering_names_its_triangle(view):
    experiment = Experiment(
        geometry=box([4, 2, 2], 0.5),
        compartment={"cell": {}},
        membrane={"wall": {"of": "cell"}},
        species={"R": "wall"},
        diffusion={"R": 0},
        initial=[{"species": "R", "concentration": 3, "where": "y > 0 and z > 0"}],
    )
    result = simulate(experiment, 1, 2)
    viewer = view(result)
    viewer.control("Look along z").click()
    assert_shows(viewer, {(1.1, 0.7): 0})  # the far wall, through the cut
    viewer.control("Cut plane").select_option("None")
    assert_shows(viewer, {(1.1, 0.7): 1, (1.1, -0.7): 0})
    value, where = viewer.hover(STAGE, *place(viewer, 1.1, 0.7)).splitlines()
    element, *centre = map(float, re.findall(r"-?[\d.]+", where))
    assert value == "[R] 3 mol/m^2"
    np.testing.assert_allclose(centre, result.field("[R]").centres[int(element)], atol=1e-3)
    np.testing.assert_allclose(centre, (1.1, 0.7, 1), atol=0.3)


def test_a_flat_field_has_ranges_a_log_scale_and_grey_for_what_has_no_colour(view):
    last = 1e-200 * np.array([[1, 10], [100, 0], [np.nan, np.inf], [1e-60, 50]])
    viewer = view(pixels([2 * last, last], HOSTILE[0], HOSTILE[1], HOSTILE[2]))
    one, ten, hundred, zero, nan, inf, tiny, _ = ((x - 1.5, y - 0.5) for x, y in np.ndindex(4, 2))
    assert viewer.text(".quantity") == f"{HOSTILE[0]} ({HOSTILE[1]})"
    assert_shows(viewer, {ten: 0.05, hundred: 0.5, zero: 0, nan: GREY, inf: GREY})
    viewer.control("Range").select_option("At this time")
    assert_shows(viewer, {ten: 0.1, hundred: 1})
    viewer.control("Log scale").check()
    assert_shows(viewer, {one: 4 / 6, ten: 5 / 6, hundred: 1, zero: GREY, tiny: 0})
    for label, end in (("Lowest", "1e-200"), ("Highest", "1e-196")):
        viewer.control(label).fill(end)
        viewer.control(label).press("Enter")
    assert_shows(viewer, {one: 0, ten: 0.25, hundred: 0.5})
    viewer.control("Lowest").fill("-1")
    viewer.control("Lowest").press("Enter")
    assert "The fixed range is not used" in viewer.text(".scene aside")
    assert " 1e-199 " in viewer.hover(STAGE, *place(viewer, *ten))
    assert " between 0 and " in viewer.hover(STAGE, *place(viewer, *tiny))


def test_of_elements_that_share_a_voxel_the_largest_shows_and_a_notice_says_so(view):
    viewer = view(pixels([[[0], [1], [0.5], [0.2]]] * 2, xs=[0, 1, 1, 2], sizes=[1, 0.2, 0.7, 1]))
    assert "1 of the 4 elements" in viewer.text(".notices")
    assert_shows(viewer, {(0, 0): 0.5})
    viewer.control("Cut plane").select_option("None")
    assert_shows(viewer, {(0, 0): 0.5})


def test_an_axis_that_a_geometry_lacks_does_not_dwarf_it(view):
    viewer = view(pixels([[[0], [1], [0.5]]] * 2, depth=1))
    viewer.control("Look along y").click()
    viewer.control("Cut plane").select_option("Across y")
    assert_shows(viewer, {(-1, 0): 0, (0, 0): 1, (1, 0): 0.5, (0, 0.5): BACKDROP})
