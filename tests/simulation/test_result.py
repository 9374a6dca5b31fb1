import hashlib

import h5py
import numpy as np
import pytest
from support import CLOCK, ROOT, decay

import mesocell
from mesocell import InputError, MesocellError, load, simulate

ENSEMBLE = {"solver": "ssa", "runs": 5, "seed": 1}


def test_csv_has_the_selections_as_typed_and_every_digit(tmp_path):
    result = simulate(CLOCK, 10, select=["[ mRNA ]", "count(protein)", "translate"])
    result.save(tmp_path / "new folder" / "é.CSV")
    header, *rows = (tmp_path / "new folder" / "é.CSV").read_text().splitlines()
    assert header == "time,[ mRNA ],count(protein),translate"
    assert np.array_equal(np.loadtxt(rows, delimiter=",")[:, 2], result["count(protein)"])


@pytest.mark.parametrize("options", [{}, ENSEMBLE, {**ENSEMBLE, "keep_runs": False}])
def test_hdf5_reads_back_whole(tmp_path, options):
    result = simulate(CLOCK, 10, values={"k": 0.4}, **options)
    result.save(tmp_path / "out.h5")
    back = load(tmp_path / "out.h5")
    assert back.to_xarray().identical(result.to_xarray())
    assert back.to_pandas().equals(result.to_pandas())
    assert (back.settings, back.units, back.notices) == (
        result.settings,
        result.units,
        result.notices,
    )
    assert back.source["sha256"] == hashlib.sha256(CLOCK.read_bytes()).hexdigest()
    assert back.source["mesocell"] == mesocell.__version__
    assert (back.time_unit, back.units["[mRNA]"]) == ("h", "nmol/l")


def test_files_of_format_version_1_still_open():
    course = load(ROOT / "tests" / "samples" / "result-v1.h5")
    np.testing.assert_allclose(course["A"], 10 * np.exp(-0.5 * course.time), rtol=1e-6)
    assert (course.settings["solver"], course.units["A"], course.time_unit) == ("ode", "item", "s")
    ensemble = load(ROOT / "tests" / "samples" / "ensemble-v1.h5")
    assert ensemble["count(A)"].shape == (5, 3)
    np.testing.assert_allclose(ensemble.sd("A"), ensemble["A"].std(axis=0, ddof=1))


def test_a_newer_foreign_or_damaged_file_is_refused(tmp_path):
    path = tmp_path / "out.h5"
    simulate(decay(), 1).save(path)
    for attribute, value, cause in (
        ("format_version", 99, "Upgrade"),
        ("format", "x", "not a mesocell"),
    ):
        with h5py.File(path, "r+") as file:
            file.attrs[attribute] = value
        with pytest.raises(InputError, match=cause):
            load(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="damaged or truncated"):
        load(path)


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def fill_disk(data, stream, delimiter):
        stream.write("half")
        raise OSError(28, "")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr("mesocell.exporters.results.csv.write_table", fill_disk)
    with pytest.raises(MesocellError, match="No space left"):
        simulate(decay(), 1).save(tmp_path / "out.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_plot_has_a_panel_for_each_unit_and_a_band_for_an_ensemble():
    figure = simulate(CLOCK, 10).plot()
    assert [axes.get_ylabel() for axes in figure.axes] == ["concentration (nmol/l)", "value (1/h)"]
    assert figure.axes[-1].get_xlabel() == "time (h)"
    assert len(simulate(decay(), 1, **ENSEMBLE).plot().axes[0].collections) == 1
    assert len(mesocell.steady_state(decay()).plot().axes[0].patches) == 1


@pytest.mark.parametrize(
    ("suffix", "mark"), [("png", b"PNG"), ("svg", b"<svg"), ("pdf", b"%PDF"), ("tsv", b"time\t")]
)
def test_the_suffix_picks_the_format(tmp_path, suffix, mark):
    simulate(decay(), 1).save(tmp_path / f"out.{suffix}")
    assert mark in (tmp_path / f"out.{suffix}").read_bytes()[:400]


def test_an_unknown_column_suggests_the_nearest():
    with pytest.raises(KeyError, match=r'Did you mean "\[mRNA\]"'):
        simulate(CLOCK, 1)["[mrna]"]
