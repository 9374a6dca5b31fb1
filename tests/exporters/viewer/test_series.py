import re

import numpy as np
from results import HOSTILE, table
from support import decay, flux_model

from mesocell import simulate, steady_state
from mesocell.notices import WarningText

CHART = ".chart"
BLUE, ORANGE = (31, 119, 180), (255, 127, 14)
LEFT, RIGHT = 76, 18  # the margins of a chart


def column_at(picture, part):
    return round(LEFT + part * (picture.shape[1] - LEFT - RIGHT))


def rows_of(picture, part, colour):
    """Those that have the colour, at a part of the way along the time axis."""
    return np.flatnonzero(abs(picture[:, column_at(picture, part)] - colour).max(axis=1) < 12)


def test_curves_have_values_on_hover_a_log_scale_toggles_and_zoom(view):
    time = np.linspace(0, 10, 101)
    viewer = view(table({"[A]": 8 * 0.5**time, "[B]": np.full(101, 3)}, time))
    assert viewer.text("h2") == "concentration (mM)"
    picture = viewer.picture(CHART)
    a, b, c = (rows_of(picture, part, BLUE).mean() for part in (0.1, 0.2, 0.3))
    assert abs((b - a) - 2 * (c - b)) < 4  # 4, 2 and 1
    assert abs(rows_of(picture, 0.5, ORANGE).mean() - (a + b) / 2) < 2
    lines = viewer.hover(CHART, column_at(picture, 0.2), 50).splitlines()
    assert lines == ["t = 2 s", "[B] 3 mM", "[A] 2 mM"]

    viewer.control("Log scale").check()
    viewer.control("[B]").uncheck()
    viewer.page.mouse.move(0, 0)
    picture = viewer.picture(CHART)
    a, b, c = (rows_of(picture, part, BLUE).mean() for part in (0.1, 0.5, 0.9))
    assert b - a > 50 and abs((b - a) - (c - b)) < 3
    assert not len(rows_of(picture, 0.5, ORANGE))

    viewer.drag(CHART, (column_at(picture, 0.4), 50), (column_at(picture, 0.6), 50))
    assert viewer.hover(CHART, LEFT, 50).splitlines() == ["t = 4 s", "[A] 0.5 mM"]
    viewer.page.get_by_role("button", name="Reset zoom").click()
    assert viewer.hover(CHART, LEFT, 50).splitlines() == ["t = 0 s", "[A] 8 mM"]


def test_an_ensemble_has_a_band_of_one_sd(view):
    viewer = view(table({"X": [0, 2, 4]}, sd=0.5))
    assert "mean ± sd of 9 runs" in viewer.text("header")
    picture = viewer.picture(CHART)
    one = (rows_of(picture, 0.2, BLUE).mean() - rows_of(picture, 0.7, BLUE).mean()) / 2
    line, band = rows_of(picture, 0.4, BLUE), rows_of(picture, 0.4, 204 + 0.2 * np.array(BLUE))
    np.testing.assert_allclose(band[[0, -1]] - line.mean(), [-one / 2, one / 2], atol=2)
    assert "X 2 ± 0.5 mM" in viewer.hover(CHART, column_at(picture, 0.5), 50)


def test_hundreds_of_columns_odd_values_and_any_names_stay_text(view):
    columns = {HOSTILE[0]: [1, 1, np.nan, np.inf, 1, 1], HOSTILE[1]: [1e308, -1e308] * 3}
    columns |= {f"S{k}": np.arange(6) * k for k in range(400)}
    viewer = view(table(columns, unit=HOSTILE[2], title=HOSTILE[0], notices=HOSTILE))
    assert viewer.text("h1") == viewer.page.title() == HOSTILE[0]
    assert viewer.text("h2") == f"value ({HOSTILE[2]})"
    assert viewer.page.locator(".notices li").all_inner_texts() == list(HOSTILE)
    assert viewer.page.locator("img").count() == 0
    assert viewer.hover(CHART, 200, 50).endswith("and 394 more")
    viewer.control("Filter").fill("</SCRIPT")
    viewer.page.get_by_role("button", name="All").click()
    assert viewer.text(".legend") == f"{HOSTILE[0]} (not always finite)"
    picture = viewer.picture(CHART)
    assert [len(rows_of(picture, part, BLUE)) > 0 for part in (0.1, 0.5, 0.9)] == [1, 0, 1]
    assert f"{HOSTILE[0]} NaN" in viewer.hover(CHART, column_at(picture, 0.4), 50)


def test_a_single_row_is_a_table_with_bars(view, write):
    def rows(result):
        return [re.split(r"\t", row)[:2] for row in view(result).text(".bars").splitlines() if row]

    assert [r for r in rows(simulate(write(flux_model()))) if r[0] in ("uptake", "growth")] == [
        ["uptake", "10"],
        ["growth", "5"],
    ]
    assert abs(float(rows(steady_state(decay()))[0][1])) < 1e-6
    odd = table({"a": [2], HOSTILE[0]: [np.nan], "b": [-4]})
    assert rows(odd) == [[HOSTILE[0], "NaN"], ["b", "-4"], ["a", "2"]]
    negative, positive = (
        bar.bounding_box() for bar in view(odd).page.locator(".bars div").all()[1:]
    )
    assert abs(negative["width"] - 2 * positive["width"]) < 1
    assert abs(negative["x"] + negative["width"] - positive["x"]) < 1


def test_the_page_forbids_itself_to_load_anything(view):
    viewer = view(table({"X": [0, 1]}))
    attempt = "fetch('data:,allowed').then((reply) => reply.text(), () => 'refused')"
    assert viewer.page.evaluate(attempt) == "refused"
    viewer.settle()
    assert viewer.faults and all("Content Security Policy" in fault for fault in viewer.faults)
    viewer.faults.clear()


def test_warnings_stand_apart_from_notices(view):
    viewer = view(table({"X": [1, 2]}, notices=("assumed", WarningText("off by 5%"))))
    assert viewer.page.locator(".warnings li").all_inner_texts() == ["off by 5%"]
    assert viewer.page.locator(".notices li").all_inner_texts() == ["assumed"]
