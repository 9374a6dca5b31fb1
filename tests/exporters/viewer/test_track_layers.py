import numpy as np
import pytest
from pages import GREY, STAGE, assert_shows, place, read, ruler
from results import HOSTILE
from tracks import crowded, staged

BLUE, ORANGE, GREEN, RED = (31, 119, 180), (255, 127, 14), (44, 160, 44), (214, 39, 40)
PURPLE, BROWN, PINK = (148, 103, 189), (140, 86, 75), (227, 119, 194)
OLIVE, CYAN = (188, 189, 34), (23, 190, 207)
IMMOBILE, LARGE, RAFT, LINK = (0, -0.5), (1, -0.5), (1.4, 0.5), (0.42, -0.5)


def assert_empty(viewer, *places):
    """Only the pale skin of the box is there."""
    picture, pixel = viewer.picture(STAGE), ruler(viewer)
    for right, up in places:
        column, row = pixel(right, up)
        assert np.ptp(picture[row, column]) < 25 and picture[row, column].min() > 195, (right, up)


def from_above(view, result):
    viewer = view(result)
    viewer.control("Look along z").click()
    return viewer


def test_each_layer_shows_what_is_there_at_each_time_and_can_be_turned_off(view):
    viewer = from_above(view, staged())
    fusion, zone = (0.28, -0.5), (-1.5, -0.5)
    assert_shows(viewer, {(-0.5, 0.5): BLUE, LARGE: ORANGE, RAFT: GREEN, fusion: RED, zone: OLIVE})
    assert_empty(viewer, IMMOBILE, LINK, (1.4, 0.85), (1, -0.93), (-0.9, -0.5))
    viewer.control("Time").fill("0")
    assert_shows(viewer, {(-1.5, 0.5): BLUE, IMMOBILE: BLUE})
    assert_empty(viewer, RAFT, fusion)
    assert viewer.text(".census") == "2 small, 1 large, 0 patch"
    viewer.control("Time").fill("1")
    viewer.control("patch").uncheck()
    viewer.control("large").uncheck()
    assert_shows(viewer, {(1.4, 0.78): PURPLE})
    assert_empty(viewer, RAFT, LARGE)
    picture, pixel = viewer.picture(STAGE), ruler(viewer)
    for at, colour in {LINK: BROWN, (0.2, 0.5): PINK, (-1, 0.62): CYAN}.items():
        seen = picture[pixel(*at)[::-1]]  # so thin that the pixel is shaded
        np.testing.assert_allclose(seen / seen.max(), np.divide(colour, max(colour)), atol=0.02)
    viewer.control("Time").fill("2")
    assert_empty(viewer, (1.4, 0.78))
    viewer.control("Keep earlier ones").check()
    assert_shows(viewer, {(1.4, 0.78): PURPLE, fusion: RED})


def test_vesicles_take_the_colour_of_a_content_and_are_cut_with_a_field(view):
    viewer = from_above(view, staged(has_fields=True))
    viewer.control("Colour by").select_option("Glu@small.lumen")
    assert_shows(viewer, {(-0.5, 0.5): 1, LARGE: GREY})
    viewer.control("Time").fill("1")
    assert_shows(viewer, {(-1, 0.5): 0.5, IMMOBILE: 0.25})
    viewer.control("Species").select_option("[B]")
    assert_shows(viewer, {(-1, 0.38): 0.5, (1, -0.87): GREY, (-1, 0): 0, RAFT: 1})
    viewer.control("Cut position").fill("350")  # z = -0.3, below the small ones
    assert_shows(viewer, {(-1, 0.38): 0, (1, -0.74): GREY, (1, -0.8): 1})
    viewer.control("The cut plane takes them too").uncheck()
    assert_shows(viewer, {(-1, 0.5): 0.5, RAFT: GREY})
    viewer.control("Species").select_option("None")
    assert_empty(viewer, (1, 0.1))


def test_the_pointer_names_each_thing(view):
    actin = staged().tracks.paths["actin"]
    viewer = from_above(view, staged(paths={HOSTILE[1]: actin}))
    viewer.control("Time").fill("1")
    for at, lines in {
        (-1, 0.4): [
            f"small 7, on {HOSTILE[1]}",
            "at (9, 0.5, 0) µm",
            "A@small 1",
            "Glu@small.lumen 50",
        ],
        IMMOBILE: ["small 8, immobile", "at (10, -0.5, 0) µm", "Glu@small.lumen 25", "L@small 1"],
        RAFT: ["patch 20", "at (11.4, 0.5, 1) µm", "R@patch 3"],
        (-1, 0.62): ["A@small on vesicle 7"],
        LINK: ["L@small to L@large", "0.4 µm, between vesicles 8 and 9"],
        (0.2, 0.5): [f"path {HOSTILE[1]}", "from (8.2, 0.5, 0) µm to (10.5, 0.5, 0) µm"],
        (-1.5, -0.5): ["zone active of wall"],
        (1.4, 0.78): ["gather: generation of 20", "t = 0.5 s, at (11.4, 0.5, 1) µm"],
    }.items():
        assert viewer.hover(STAGE, *place(viewer, *at)).splitlines() == lines


@pytest.mark.parametrize(
    ("sizes", "layers", "notice"),
    [
        ({"molecules": 2100, "events": 100}, {"molecules", "events"}, None),
        ({"vesicles": 2000}, set(), "the tracks only at 6 of the 21 recorded times"),
        ({"molecules": 150_000}, set(), "does not draw the molecules"),
        ({"events": 5000}, {"events"}, 'lacks the 4,999 events of "release"'),
    ],
)
def test_tracks_give_up_events_molecules_and_times_to_fit_and_say_so(
    tmp_path, monkeypatch, caplog, sizes, layers, notice
):
    monkeypatch.setattr("mesocell.exporters.viewer.BUDGET", 300_000)
    result = crowded(**sizes)
    content, array = read(result, path := tmp_path / "out.html")
    assert path.stat().st_size <= 300_000
    found = {layer["kind"]: layer for layer in content["scene"]["layers"]}
    assert set(found) == {"outlines", "zones", "paths", "bodies", *layers}
    assert [notice in told for told in content["notices"]] == [True] * bool(notice)
    assert (notice or "") in caplog.text
    kept = array(content["scene"]["time"]).astype(int)
    centres = [array(frame["centres"]).reshape(-1, 3) for frame in found["bodies"]["frames"]]
    assert (kept[0], kept[-1]) == (0, 20)
    np.testing.assert_allclose(
        centres, result.tracks.centres("small")[kept] - [10, 0, 0], atol=1e-6
    )
