"""A missing optional package is named with a command that installs it."""

import importlib.util
import shlex
import sys
import tomllib

import pytest
from support import ROOT, decay

from mesocell import InputError, Simulation, simulate
from mesocell.cli import app
from mesocell.extras import EXTRAS, import_extra, install_command


def command_of(error):
    return shlex.split(str(error).partition("Install the extra with: ")[2])


def test_the_extras_are_those_that_the_package_declares():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = {name: tuple(needs) for name, needs in project["optional-dependencies"].items()}
    assert {k: needs for k, needs in declared.items() if k not in ("test", "lint")} == EXTRAS


@pytest.mark.parametrize("package", ["pandas", "xarray"])
def test_a_table_names_its_extra_and_the_packages_in_it(monkeypatch, package):
    result = simulate(decay(), 1)
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=rf'to_{package}\(\) needs the extra "tables"') as caught:
        getattr(result, f"to_{package}")()
    words = command_of(caught.value)
    assert sys.executable in words and words[-2:] == ["pandas>=2", "xarray>=2024.1"]


def test_a_scene_is_refused_before_the_run(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pxr.Usd", None)
    monkeypatch.setattr(Simulation, "run", lambda *_, **__: pytest.fail("it has run"))
    with pytest.raises(InputError, match=r'a\.USD: a USD scene needs the extra "usd"') as caught:
        app(["run", str(ROOT / "examples/bouton.toml"), "-o", str(tmp_path / "a.USD")])
    assert command_of(caught.value)[-1] == "usd-core>=24.8"


def test_a_package_that_will_not_load_gives_its_cause(monkeypatch, write, tmp_path):
    write("raise RuntimeError('cannot load MPI library\\nand more')", "unloadable.py")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r'"mpi" \(cannot load MPI library\)\. Or not\. Install'):
        import_extra("unloadable", "mpi", "this", "Or not.")


@pytest.mark.parametrize(
    ("settings", "start"),
    [
        ("home = /usr/bin\n", ["/my env/python", "-m", "pip", "install"]),
        ("home = /usr/bin\nuv = 0.5.1\n", ["uv", "pip", "install", "--python", "/my env/python"]),
    ],
)
def test_the_command_suits_the_environment(monkeypatch, write, tmp_path, settings, start):
    write(settings, "pyvenv.cfg")
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(sys, "executable", "/my env/python")
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    assert shlex.split(install_command("a>=1")) == [*start, "a>=1"]
