"""The example scripts, at a coarse resolution."""

import re
import runpy

import pytest
from support import ROOT


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(name, *words):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr("sys.argv", [name, *map(str, words)])
        runpy.run_path(str(ROOT / "examples" / "neurons" / name), run_name="__main__")
        assert len(list(tmp_path.glob("*.png"))) == 1
        return [float(x) for x in re.findall(r"\d+\.\d+", capsys.readouterr().out)]

    return run


def test_close_spines_add_up_in_the_dendrite(run):
    close, opposite = run("spines.py", 0.1)
    assert 1.2 * opposite < close < 2 * opposite


def test_a_wave_reaches_the_soma_at_one_time_however_much_is_resolved(run):
    less, more = run("soma_wave.py", ROOT / "examples" / "neuron.swc", 0.5)
    assert less == pytest.approx(more, abs=0.05)


def test_calcium_is_released_in_the_soma(run):
    """The store holds enough for 1.7 uM."""
    (peak,) = run("calcium_wave.py", ROOT / "examples" / "neuron.swc", "apic[0]", 1)
    assert 1 < peak < 1.8


def test_the_burst_example_runs_each_part_stochastic_alone(tmp_path, monkeypatch, capsys):
    """It ends long before a burst is due."""
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "voltage" / "burst_variability.py"))["main"](2, 1, 5)
    parts = re.findall(r"(\w+): 0 of 2 burst", capsys.readouterr().out)
    assert parts == ["CaP", "CaT", "BK", "SK", "calcium"]
    assert (tmp_path / "burst-variability.png").exists()
