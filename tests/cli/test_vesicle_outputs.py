"""Each command and output, on a real run with every table of vesicles and rafts."""

import json
from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from pxr import Usd, UsdGeom
from support import CLOCK, PER_MICROMOLAR, ROOT, box

from mesocell import Experiment, InputError, load, simulate
from mesocell.api.info import summarise
from mesocell.cli import app
from mesocell.cli.info import show
from mesocell.engine.subsystems.vesicles import tracking
from mesocell.exporters.labels import by_axis_label

SAMPLES = ROOT / "tests" / "samples"
CYCLE = SAMPLES / "vesicles-v1.toml"
BRIEFLY = ("--end", "2 ms", "--points", 2)
BARE = Experiment(
    geometry=box(0.4, 0.2), vesicle={"v": {"diameter": 0.05, "diffusion": 0.1, "count": 3}}
)


def mesocell(*words):
    """In this process, which is far quicker."""
    app(list(map(str, words)), standalone_mode=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    suffixes = ("csv", "h5", "html", "usdc", "omex", "pvd")
    mesocell("run", CYCLE, *(word for s in suffixes for word in ("-o", folder / f"out.{s}")))
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return load(folder / "out.h5")


def assert_tracks_agree_with_columns(result):
    tracks = result.tracks
    for kind in tracks.kinds:
        present = np.isfinite(tracks.centres(kind.name)[..., 0])
        assert_array_equal(present.sum(axis=1), result[f"count({kind.name})"])
    for name in tracks.species:
        assert_array_equal(np.nansum(tracks.counts(name), axis=1), result[f"count({name})"])
    for number, process in enumerate(tracks.processes):
        times = tracks.events["time"][tracks.events["process"] == number]
        assert len(times) == result[f"count({process.name})"][-1] > 0
    points = np.bincount(tracks.links["point"], minlength=tracks.points)
    assert_array_equal(2 * points, result["count(Bridge@small)"])
    assert len(tracks.links) and len(tracks.molecules) and (tracks.bodies["path"] == 0).any()
    assert (list(tracks.paths), list(tracks.zones)) == (["actin"], ["floor"])


def test_hdf5_holds_the_tracks_of_the_run_and_csv_its_columns(folder, result):
    assert_tracks_agree_with_columns(result)
    direct = simulate(CYCLE)
    for part in fields(direct.tracks):
        assert_equal(getattr(result.tracks, part.name), getattr(direct.tracks, part.name))
    header, *rows = (folder / "out.csv").read_text().splitlines()
    for name, column in zip(header.split(","), np.loadtxt(rows, delimiter=",").T, strict=True):
        assert_array_equal(column, direct[name])


def test_the_first_format_with_tracks_still_reads():
    result = load(SAMPLES / "tracks-v3.h5")
    assert_tracks_agree_with_columns(result)
    assert result.tracks.kinds[0] == ("small", "vesicle", "cell", pytest.approx(0.05))
    assert any(np.allclose(x, [1, 0.1, 0.1]) for x in result.tracks.centres("small")[0])


def test_a_field_is_per_whole_element_whatever_vesicles_cover(result):
    field = result.field("[B]")
    assert_allclose(field[:] @ field.sizes * 1e6 * PER_MICROMOLAR, result["count(B)"])


def test_the_scene_has_the_bodies_of_the_run(folder, result):
    stage = Usd.Stage.Open(str(folder / "out.usdc"))
    facts = stage.GetRootLayer().customLayerData["mesocell"]
    for kind in result.tracks.kinds:
        crowd = UsdGeom.PointInstancer.Get(stage, f"/World/{kind.shape.title()}s/{kind.name}")
        for frame, centres in enumerate(result.tracks.centres(kind.name)):
            placed = np.reshape(crowd.GetPositionsAttr().Get(frame), (-1, 3))
            metres = placed / facts["magnification"] + np.array(facts["origin"])
            assert_allclose(1e6 * metres, centres[np.isfinite(centres[:, 0])], atol=1e-6)


def test_view_and_convert_give_what_the_run_wrote(folder, tmp_path):
    mesocell("view", folder / "out.h5", "--no-browser", "-o", tmp_path / "out.html")
    for name in ("out.csv", "out.pvd"):
        mesocell("convert", folder / "out.h5", tmp_path / name)
    for name in ("out.html", "out.csv", "out.pvd"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()


def test_the_archive_and_the_sbml_repeat_the_run(folder, tmp_path):
    mesocell("convert", CYCLE, tmp_path / "cycle.xml")
    for source in (folder / "out.omex", tmp_path / "cycle.xml"):
        mesocell("run", source, "-o", tmp_path / "again.csv")
        assert (tmp_path / "again.csv").read_text() == (folder / "out.csv").read_text()


def test_an_ensemble_starts_with_the_single_run_and_its_archive_repeats_it(tmp_path):
    options = {"end": "5 ms", "points": 2, "values": {"kiss.k": 300}, "track": "bodies"}
    ensemble = simulate(CYCLE, runs=3, **options)
    assert_array_equal(ensemble._data.values[0], simulate(CYCLE, **options)._data.values)
    assert "an ensemble records no tracks" in ensemble.notices[0]
    ensemble.save(tmp_path / "runs.omex")
    assert_array_equal(simulate(tmp_path / "runs.omex")._data.values, ensemble._data.values)


def test_vesicles_rafts_and_events_have_axes_of_their_own(result):
    names = ["count(small)", "count(patch)", "count(release)", "count(A@small)"]
    assert [result.units[name] for name in names] == ["vesicles", "rafts", "events", "molecules"]
    named = BARE.replace(record={"name": "all", "quantity": "count(v)"})
    assert by_axis_label(simulate(named, "1 ms", 2)._data.columns, [0, 1]) == {"vesicles": [0, 1]}


def test_track_comes_from_the_file_unless_it_is_given(write, tmp_path):
    path, out = write(f'{CYCLE.read_text()}track = "bodies"\n', "a.toml"), tmp_path / "out.h5"
    found = {}
    for words in ((), ("--track", "molecules"), ("--track", "none")):
        mesocell("run", path, *BRIEFLY, *words, "-o", out, "-o", archive := tmp_path / "out.omex")
        result, tracks = load(out), load(out)._data.tracks
        found[result.settings.get("track")] = tracks and len(tracks.molecules) > 0
        assert_array_equal(simulate(archive)._data.values, result._data.values)
    assert found == {"bodies": False, "molecules": True, None: None}


def test_a_scene_gets_its_tracks_however_large_they_are(tmp_path, monkeypatch):
    monkeypatch.setattr(tracking, "_FREE", {"molecules": 0, "bodies": 0})
    assert 'set track = "bodies"' in simulate(BARE, "1 ms", 2).notices[-1]
    mesocell("run", CYCLE, *BRIEFLY, "-o", tmp_path / "out.usda")
    assert 'PointInstancer "small"' in (tmp_path / "out.usda").read_text()


@pytest.mark.parametrize(
    ("words", "name", "cause"),
    [
        ((CLOCK,), "out.usd", "out.usd: .*clock.xml has no vesicles"),
        ((CYCLE, "--runs", 2), "out.usd", "out.usd: .*an ensemble records none"),
        ((CYCLE, "--track", "none"), "out.usd", "out.usd: .*Use --track bodies"),
        ((CYCLE, "--track", "body"), "out.h5", 'tracking "body".*"bodies"'),
        ((CYCLE, "--track", "bodies"), "out.png", "no output can hold --track"),
        ((CYCLE, "--fields", "count(small)"), "out.h5", "a total over vesicles, so it has no"),
    ],
)
def test_an_output_that_cannot_be_filled_is_refused_before_the_run(tmp_path, words, name, cause):
    with pytest.raises(InputError, match=cause):
        mesocell("run", *words, "-o", tmp_path / "out.csv", "-o", tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_info_lists_kinds_processes_and_solvers(capsys):
    show(summary := summarise(load(CYCLE)), as_json=True)
    info = json.loads(capsys.readouterr().out)
    assert [name for name, solver in info["solvers"].items() if solver["suitable"]] == ["split"]
    assert "does not move vesicles" in info["solvers"]["ssa"]["reason"]
    large = {"place": "cell", "diameter_nm": 80, "count": 3, "carries": ["Motor@large"]}
    assert info["vesicles"]["large"] == large and list(info["rafts"]) == ["patch"]
    assert {id: (p["action"], p["equation"], p["rate"]) for id, p in info["processes"].items()} == {
        "priming": ("reaction", "A@small + B@cell -> C@small", pytest.approx(2e7)),
        "priming_back": ("reaction", "C@small -> A@small + B@cell", 5),
        "reaction_2": ("binding", "2 Tether@small -> 2 Bridge@small", pytest.approx(1e8)),
        "reaction_2_back": ("unbinding", "2 Bridge@small -> 2 Tether@small", 20),
        "docking": ("reaction", "C@small -> Docked@small", 200),
        "release": ("exocytosis", "small -> wall", 200),
        "kiss": ("kiss-and-run", "small -> small", 30),
        "retrieval": ("endocytosis", "wall -> small", 150),
        "gather": ("generation", "wall -> patch", 10),
        "scatter": ("dissolution", "patch -> wall", 60),
    }
    assert info["links"] == {"Bridge@small": {"shortest_nm": 5, "longest_nm": 60}}
    assert info["paths"] == {"actin": {"points": 4, "branches": 3, "vesicles": ["large"]}}
    assert list(info["compartments"]) == ["cell", "wall"] and "small" not in info["species"]
    assert info["counts"]["species"] == len(info["species"]) and "count(kiss)" in info["totals"]
    show(summary, as_json=False)
    assert "exocytosis  small -> wall  200  1/s" in capsys.readouterr().out


def test_info_gives_the_checks_before_a_run():
    hasty = summarise(BARE.replace(run={"vesicle_dt": "1 s"}))
    assert any("can jump over" in notice for notice in hasty["notices"])
    full = summarise(BARE.replace(vesicle={"v": {"diameter": 0.1, "count": 1000}}))
    assert "1,000 vesicles do not fit" in full["solvers"]["split"]["reason"]


def test_info_counts_the_bodies_and_events_of_a_result(result):
    info = json.loads(json.dumps(summarise(result)))
    last = result["count(patch)"][-1]
    assert info["tracks"]["patch"] == {"shape": "raft", "place": "wall", "first": 3, "last": last}
    assert info["events"]["kiss"] == {"action": "kiss-and-run", "count": result["count(kiss)"][-1]}


def test_replace_keeps_the_other_tables_and_the_card_lists_each_kind():
    experiment = load(CYCLE).replace(raft={"patch": {"diameter": 0.06, "count": 1, "fixed": True}})
    result = simulate(experiment, "1 ms", 2)
    assert (result["count(patch)"][0], result["count(small)"][0]) == (1, 25)
    card = experiment._repr_html_()
    assert "vesicle (2)" in card and "diameter = 0.08" in card and "…" not in card


def test_a_total_is_not_recorded_by_region():
    record = {"name": "left", "quantity": "count(v)", "where": "x < 0"}
    with pytest.raises(InputError, match=r"\[\[record\]\] 1.*positions are in the tracks"):
        simulate(BARE.replace(record=record))
