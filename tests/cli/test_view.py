import os
import subprocess
import sys

import pytest
from support import CLOCK, ROOT, decay

from mesocell import simulate


def mesocell(*words, status=0, **variables):
    plain = {k: v for k, v in os.environ.items() if k != "BROWSER" and not k.endswith("DISPLAY")}
    command = [sys.executable, "-m", "mesocell", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, env=plain | variables)
    assert done.returncode == status, done.stderr
    return done


@pytest.fixture
def saved(tmp_path):
    simulate(decay(), 1).save(tmp_path / "my result.h5")
    return tmp_path / "my result.h5"


def test_view_writes_the_page_beside_the_result_and_opens_it(saved, write):
    browser = write('#!/bin/sh\necho "opened $1"\n', "browser")
    browser.chmod(0o755)
    page, other = saved.with_suffix(".html"), saved.with_name("other.html")
    assert mesocell("view", saved, BROWSER=browser).stdout == f"{page}\nopened {page.as_uri()}\n"
    done = mesocell("view", saved, "-o", other, "--no-browser", BROWSER=browser)
    assert (done.stdout, done.stderr) == (f"{other}\n", "")
    assert other.read_bytes() == page.read_bytes()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_view_says_so_when_there_is_no_browser(saved):
    assert "found no browser" in mesocell("view", saved).stderr


def test_view_refuses_a_model_another_format_and_its_own_input(saved):
    assert "holds no result" in mesocell("view", CLOCK, status=2).stderr
    assert '".html"' in mesocell("view", saved, "-o", saved.with_suffix(".csv"), status=2).stderr
    misnamed = saved.rename(saved.with_suffix(".html"))
    assert "would replace the result" in mesocell("view", misnamed, status=2).stderr
    assert list(saved.parent.iterdir()) == [misnamed]


def test_a_spatial_run_to_a_page_records_its_fields(tmp_path):
    experiment, page = ROOT / "examples" / "calcium-wave.toml", tmp_path / "wave.html"
    mesocell("run", experiment, "--end", "4 ms", "--points", 3, "-o", page)
    assert '"scene":{' in page.read_text()


def test_a_page_says_why_it_has_no_3d_view(tmp_path, caplog):
    simulate(ROOT / "examples" / "calcium-wave.toml", 4, 3, fields=[]).save(tmp_path / "wave.html")
    assert "no 3D view" in caplog.text
