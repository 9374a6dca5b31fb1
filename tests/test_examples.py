"""The scripts among the examples, at a coarse resolution."""

import os
import re
import runpy
import subprocess

import numpy as np
import pytest
from PIL import Image
from support import ROOT

from mesocell import load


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


def test_blender_renders_the_vesicles_of_a_scene(tmp_path):
    if not (python := os.environ.get("BPY_PYTHON")):
        pytest.skip("needs Blender with USD: set BPY_PYTHON to a Python that has bpy")
    load(ROOT / "tests" / "samples" / "tracks-v3.h5").save(scene := tmp_path / "scene.usdc")
    script, picture = ROOT / "examples" / "render_scene.py", tmp_path / "frame.png"
    subprocess.run([python, script, "--", scene, "2", picture, "96"], check=True)
    red, _, blue = np.array(Image.open(picture).convert("RGB"), int).T
    assert 0.01 < np.mean(blue > red + 50) < 0.2  # the small vesicles
    assert red[0, 0] > 150  # the sky
