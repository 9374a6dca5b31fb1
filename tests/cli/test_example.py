import itertools
import os
import shlex
import tomllib

import pytest
from support import ROOT

from mesocell import Simulation
from mesocell.cli import app
from mesocell.cli.example import example
from mesocell.errors import InputError

EXAMPLES = ROOT / "examples"
CATALOGUE = tomllib.loads((EXAMPLES / "catalogue.toml").read_text())


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_catalogue_offers_every_file_and_no_other():
    found = [list(EXAMPLES.glob(p)) for entry in CATALOGUE.values() for p in entry["files"]]
    assert all(found)
    files = {p for p in EXAMPLES.rglob("*") if p.is_file() and p.suffix != ".pyc"}
    assert files - {p for paths in found for p in paths} == {EXAMPLES / "catalogue.toml"}


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_copy_runs_its_command(name, tmp_path, capsys, monkeypatch):
    """A long run is only set up, and scripts have tests of their own."""
    example(name, tmp_path / "mes modèles")
    (cd, folder), command = map(shlex.split, capsys.readouterr().out.splitlines())
    assert (cd, folder) == ("cd", str(tmp_path / "mes modèles"))
    start = tmp_path / folder / command[1 if command[0] == "python" else 2]
    assert start.is_file()
    if command[0] == "python":
        return
    if "a long run" in CATALOGUE[name]["about"]:
        assert Simulation(start).time == 0
        return
    monkeypatch.chdir(folder)
    app(command[1:], standalone_mode=False)
    outputs = [word for flag, word in itertools.pairwise(command) if flag == "-o"]
    assert outputs and all(map(os.path.exists, outputs))


def test_the_list_and_the_error_name_every_example(capsys):
    example()
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(CATALOGUE)
    with pytest.raises(InputError, match=", ".join(CATALOGUE)):
        example("../clock")


def test_a_changed_copy_is_left_alone(tmp_path):
    example("study"), example("study")
    model, study = tmp_path / "study" / "clock.xml", tmp_path / "study" / "clock.sedml"
    model.write_text("mine"), study.unlink()
    with pytest.raises(InputError, match=r"clock\.xml: this file differs"):
        example("study")
    assert model.read_text() == "mine" and not study.exists()
