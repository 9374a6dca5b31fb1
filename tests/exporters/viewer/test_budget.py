import numpy as np
import pytest
from pages import read
from results import pixels, table

NOISE = np.random.default_rng(1).random((21, 100, 100))


def film(content, array):
    frames = content["scene"]["layers"][1]["fields"][0]["frames"]
    values = np.array([array(number) * 2.0**exponent for number, exponent, _ in frames])
    return array(content["scene"]["time"]).astype(int), values.reshape(-1, 100, 100)


@pytest.mark.parametrize(
    ("budget", "times", "error", "notice"),
    [
        (2_000_000, 21, 2**-24, None),
        (800_000, 21, 2**-11, "only to about three digits."),
        (300_000, 8, 2**-11, "three digits and at 8 of the 21 recorded times"),
    ],
)
def test_fields_give_up_digits_and_then_times_to_fit_and_say_so(
    tmp_path, monkeypatch, caplog, budget, times, error, notice
):
    monkeypatch.setattr("mesocell.exporters.viewer.BUDGET", budget)
    content, array = read(pixels(1e-70 * NOISE), path := tmp_path / "out.html")
    kept, values = film(content, array)
    assert path.stat().st_size <= budget
    assert (len(kept), kept[0], kept[-1]) == (times, 0, 20)
    np.testing.assert_allclose(values, 1e-70 * NOISE[kept], rtol=error + 2**-24)
    if notice:
        assert notice in content["notices"][0] and notice in caplog.text
    else:
        assert not content["notices"] and not caplog.text


def test_a_page_that_cannot_fit_keeps_both_ends_and_a_narrow_range(tmp_path, monkeypatch):
    monkeypatch.setattr("mesocell.exporters.viewer.BUDGET", 1)
    content, array = read(pixels(-65 + NOISE / 10), tmp_path / "out.html")
    kept, values = film(content, array)
    assert kept.tolist() == [0, 20] and "over its budget" in content["notices"][0]
    np.testing.assert_allclose(values, -65 + NOISE[kept] / 10, rtol=0, atol=0.1 / 1000)


def test_thinned_curves_keep_their_spikes_and_gaps(tmp_path, monkeypatch):
    monkeypatch.setattr("mesocell.exporters.viewer.series.MOST_VALUES", 1000)
    values = NOISE.ravel()[:10_007].copy()
    values[[1234, 5678, 9001]] = 9, -9, np.nan
    content, array = read(table({"V": values}), tmp_path / "out.html")
    (curve,) = content["series"]["panels"][0]["curves"]
    rows = array(curve["time"]).astype(int)
    assert len(rows) <= 500 and {0, 1234, 5678, 9001, 10_006} <= set(rows)
    np.testing.assert_array_equal(array(curve["values"]), values[rows])
    assert "at most 500 of its 10,007 points" in content["notices"][0]
