"""Where the commands write, and where they refuse to."""

import os
import shutil
import stat

import numpy as np
import pytest
from results import rod
from study_files import DECAY_MODEL, sedml
from support import CLOCK, decay

from mesocell import Experiment, InputError, MesocellError, Simulation, load, save, simulate
from mesocell.cli import app
from mesocell.exporters.files import Attempts, check_writable, replacing

#: "café", as an old system spells it.
LATIN_1 = os.fsdecode(b"caf\xe9")
EXPERIMENT = """format = 1
model = "clock.xml"
[geometry]
file = "box.vtu"
unit = "um"
[run]
end = 1
"""


def mesocell(*words):
    app([*map(str, words)], standalone_mode=False)


@pytest.fixture
def folder(tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)
    shutil.copy(CLOCK, tmp_path)
    box = {"shape": "box", "size": 1, "dx": 1, "unit": "um"}
    save(Experiment(geometry=box, species={"A": "cell"}), "box.vtu")
    write(EXPERIMENT, "placed.toml")
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "words",
    [
        "convert clock.xml clock.xml",
        "convert clock.xml link.sbml",
        "convert box.vtu new/../box.vtu",
        "convert placed.toml box.vtu",
        "convert placed.toml clock.xml",
        "run placed.toml -o a.csv -o box.vtu",
    ],
)
def test_no_output_replaces_an_input(folder, monkeypatch, words):
    (folder / "link.sbml").symlink_to("clock.xml")
    monkeypatch.setattr(Simulation, "run", lambda *_, **__: pytest.fail("it has run"))
    before = contents(folder)
    with pytest.raises(InputError, match="would replace an input"):
        mesocell(*words.split())
    assert contents(folder) == before


def test_xdmf_may_rewrite_its_result_but_not_a_checkpoint(folder):
    rod("tetrahedra").save("a.h5")
    (folder / "a.xdmf").unlink()
    mesocell("convert", "a.h5", "a.xdmf")
    assert "a.h5" in (folder / "a.xdmf").read_text()
    simulate("placed.toml", points=2, fields=["mRNA"], checkpoint="saved.h5")
    with pytest.raises(InputError, match=r"saved\.h5: this output would replace"):
        mesocell("convert", "saved.h5", "saved.xdmf")


def test_a_hopeless_destination_is_found_beforehand(tmp_path, write):
    os.mkfifo(tmp_path / "pipe.csv")
    (tmp_path / "loop.csv").symlink_to("loop.csv")
    (tmp_path / "link.csv").symlink_to(write("", "file") / "a.csv")
    for name, cause in (
        ("pipe.csv", "not an ordinary file"),
        ("loop.csv", "cannot write there"),
        ("link.csv", "is not a folder"),
        ("a" * 300 + ".csv", "too long"),
    ):
        with pytest.raises(InputError, match=cause):
            check_writable(tmp_path / name)


def test_a_replaced_file_keeps_its_permissions_and_a_read_only_one_is_kept(write, monkeypatch):
    (path := write("old", "private.csv")).chmod(0o600)
    simulate(decay(), 1).save(path)
    assert path.read_text().startswith("time") and stat.S_IMODE(path.stat().st_mode) == 0o600
    path.chmod(0o400)
    if os.getuid() == 0:  # who may write to anything
        monkeypatch.setattr(os, "access", lambda path, _: os.stat(path).st_mode & stat.S_IWUSR)
    with pytest.raises(InputError, match="read-only"):
        simulate(decay(), 1).save(path)


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(write, tmp_path):
    path = write("old", "a.csv")
    with pytest.raises(KeyboardInterrupt), Attempts().one(), replacing(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {path: b"old"}


def test_a_tilde_is_the_home_folder(folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder / "home"))
    simulate(decay(), 1).save("~/a.csv")
    assert (folder / "home/a.csv").exists() and not (folder / "~").exists()


def test_suffixes_in_any_case_and_names_with_spaces_and_accents(tmp_path):
    result, stem = rod("tetrahedra"), tmp_path / "mes données" / "résultat 1"
    for suffix in ("CSV", "Tsv", "H5", "HTML", "XDMF", "PVD", "VTU", "SVG"):
        result.save(path := stem.with_suffix(f".{suffix}"))
        assert path.stat().st_size
    np.testing.assert_array_equal(load(f"{stem}.H5").field("[A]")[:], result.field("[A]")[:])
    assert "résultat 1.h5:" in stem.with_suffix(".XDMF").read_text("utf-8")


def test_names_that_are_not_utf_8_work_or_are_refused(folder, write, caplog):
    try:
        write(DECAY_MODEL), write(sedml(), f"{LATIN_1}.sedml")
    except OSError:
        pytest.skip("this file system has no such names")
    mesocell("run", f"{LATIN_1}.sedml", "-o", LATIN_1)
    assert (folder / LATIN_1 / "caf_.sedml/report.csv").exists()
    write('format = 1\n[species]\nA = "cell"\n' + EXPERIMENT.split("\n", 2)[2], f"{LATIN_1}.toml")
    result = simulate(f"{LATIN_1}.toml", points=2)
    for suffix in ("svg", "h5"):
        result.save(f"{LATIN_1}.{suffix}")
    assert "is not written" in caplog.text and load(f"{LATIN_1}.h5").fields
    for suffix in ("xdmf", "pvd"):
        with pytest.raises(MesocellError, match="needs a name in UTF-8"):
            result.save(f"{LATIN_1}.{suffix}")


def test_an_ensemble_passes_over_fields_unless_an_output_needs_them(folder, write):
    write(EXPERIMENT + 'fields = ["[mRNA]"]\nruns = 2\n', "placed.toml")
    mesocell("run", "placed.toml", "-o", "runs.h5")
    result = load("runs.h5")
    assert not result.fields and "an ensemble records no fields" in " ".join(result.notices)
    with pytest.raises(InputError, match=r"runs\.vtu: it shows fields, and an ensemble"):
        mesocell("run", "placed.toml", "-o", "runs.vtu")


def test_a_picture_shows_the_fields_that_are_named(folder):
    mesocell("run", "placed.toml", "--fields", "[mRNA]", "-o", "with.svg")
    mesocell("run", "placed.toml", "-o", "without.svg")
    shown = ["y (µm)" in (folder / f"{name}.svg").read_text() for name in ("with", "without")]
    assert shown == [True, False]
    with pytest.raises(InputError, match="no output can hold --fields"):
        mesocell("run", "placed.toml", "--fields", "[mRNA]", "-o", "table.csv")
