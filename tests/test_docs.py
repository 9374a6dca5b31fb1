"""Runs every example in the README and the manual."""

import doctest
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from mesocell import load

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: What `.ci/run` runs itself, and what needs the public data or the benchmarks' peers.
RUN_ELSEWHERE = ("make ", "pip install", "export ")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run_and_its_links_lead_somewhere(page, scratch):
    text, names = page.read_text("utf-8"), {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
            names = example.globs
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if not line.startswith(RUN_ELSEWHERE):
                    subprocess.run(line, shell=True, check=True, stdout=subprocess.DEVNULL)
        else:
            assert language == "text"
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_the_example_models_are_what_their_script_builds(scratch):
    runpy.run_path("examples/build_models.py", run_name="__main__")
    for path in (ROOT / "examples").glob("*.xml"):
        assert load(scratch / path.name) == load(path)
    assert load("neuron.swc").sections == load(ROOT / "examples" / "neuron.swc").sections
