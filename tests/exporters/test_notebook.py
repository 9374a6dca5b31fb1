from dataclasses import replace

import numpy as np
import pytest
from lxml import html
from results import HOSTILE, pixels, table
from support import CLOCK, ROOT, counted, decay

from mesocell import Experiment, Mesh, Morphology, load
from mesocell.ir.description import Description
from mesocell.ir.source import Source

NAME = " ".join(HOSTILE)
SOURCE = Source(NAME, NAME, notices=(NAME,))
ROD = Morphology.from_samples([[0, 0, 0, 1], [10, 0, 0, 1]])


def rows(item):
    return [
        [cell.text or "" for cell in row] for row in html.fromstring(item._repr_html_()).iter("tr")
    ]


def test_each_kind_of_thing_has_a_summary():
    for row in (["A", "10", "item", ""], ["k", "0.5", "1/s", ""], ["loss", "A ->"]):
        assert row in rows(decay())
    assert ["time unit", "h"] in rows(load(CLOCK))
    assert ["volume (µm³)", f"{10 * np.pi:.6g}"] in rows(ROD)
    calcium = rows(load(ROOT / "examples" / "calcium.toml"))
    assert ["membrane", "er_wall = {between = (cytosol, er)}"] in calcium
    assert ["species = pump, count = 400"] in calcium
    result = rows(pixels([[[1, 2]], [[3, 4]]]))
    for row in (
        ["time", "0 to 1 s, 2 points"],
        ["[A]", "1", "3", "mM"],
        ["[A]", "mM", "cell", "2"],
    ):
        assert row in result
    assert rows(table({"v": [4]}, [np.inf]))[-1] == ["v", "4", "mM"]


def test_a_long_listing_is_cut_short():
    model = counted(**{f"S{k}": 1 for k in range(1000)}).build()
    assert "and 975 more" in model._repr_html_() and len(rows(model)) < 40


@pytest.mark.parametrize(
    "item",
    [
        replace(decay(), description=Description(NAME), source=SOURCE),
        Experiment(SOURCE, species={NAME: NAME}, reaction=[{"equation": NAME, "rate": NAME}]),
        Mesh(np.eye(4, 3), np.arange(4)[None], {NAME: np.zeros(1)}, source=SOURCE),
        replace(ROD, _groups={NAME: np.arange(1)}, source=SOURCE),
        table({NAME: [1, 2]}, unit=NAME, title=NAME, notices=(NAME,)),
    ],
    ids=lambda item: type(item).__name__,
)
def test_names_stay_text(item):
    card = html.fromstring(item._repr_html_())
    own = {"div", "b", "i", "p", "table", "tr", "th", "td", "details", "summary"}
    assert {element.tag for element in card.iter()} <= own
    assert card.text_content().count(NAME) >= 3
