"""Runs every example in the README and the manual, and follows every link.

A page's blocks run in order, in a folder that has a copy of `examples` and a link to `src`.

    pycon, python   run in one namespace
    sh              each line runs; `make` and `pip install` are checked, as they build the project
    bash            runs as a batch script, with an `srun` that starts one task
    from=FILE       its lines are in that file, which is in the project or which the page has made
    save=FILE       becomes that file, which a later block must use
    text            a formula or a diagram
"""

import doctest
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from manual import DOCS, PAGES, anchors, blocks, links, prose, spans
from support import ROOT

from mesocell import load
from mesocell.cli import main
from mesocell.errors import log

EXAMPLES = ROOT / "examples"
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    (tmp_path / "src").symlink_to(ROOT / "src")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return tmp_path


def run_mesocell(words):
    """In this process, since a new one takes longer to start than most examples do to run."""
    level = log.level
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as exit:
        patch.setattr(sys, "argv", words)
        patch.setattr(log, "handlers", [])
        main()
    log.setLevel(level)
    assert not exit.value.code


def check_make(words):
    targets = re.findall(r"^([\w -]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert {word for word in words[1:] if "=" not in word} <= set(" ".join(targets).split())


def check_pip(words):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    for extras in re.findall(r"\[(.*?)\]", " ".join(words)):
        assert set(extras.split(",")) <= project["optional-dependencies"].keys()


def run_lines(code):
    for line in code.replace("\\\n", " ").splitlines():
        match words := shlex.split(line, comments=True):
            case ["cd", folder]:
                os.chdir(folder)
            case ["make", *_]:
                check_make(words)
            case ["pip", "install" | "wheel", *_]:
                check_pip(words)
            case ["mesocell", *rest] if not {"|", ">", "&&"} & set(rest):
                run_mesocell(words)
            case _:
                subprocess.run(line, shell=True, check=True)


def check_excerpt(code, name):
    path = Path(name) if Path(name).exists() else ROOT / name
    rest = (line.strip() for line in path.read_text("utf-8").splitlines())
    for line in filter(None, map(str.strip, code.splitlines())):
        assert line in rest, f"{name} lacks this line, or has it earlier"


def run_page(page):
    names, pending = {}, blocks(page)
    while pending:
        language, marks, code, line = pending.pop(0)
        if "from" in marks:
            check_excerpt(code, marks["from"])
        elif "save" in marks:
            assert any(marks["save"] in later.code for later in pending), "nothing uses the file"
            Path(marks["save"]).write_text(code, "utf-8")
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), line)
            failed, tried = doctest.DocTestRunner().run(example, clear_globs=False)
            assert tried and not failed
            names = example.globs
        elif language == "python":
            exec(compile("\n" * line + code, str(page), "exec"), names)
        elif language == "sh":
            run_lines(code)
        elif language == "bash":
            subprocess.run(["bash", "-ec", f'srun() {{ "$@"; }}\n{code}'], check=True)
        else:
            is_code = re.search(r"^\s*(#|>>>|<|\[|mesocell |python |make )", code, re.MULTILINE)
            assert language == "text" and not is_code, f"nothing checks the block at line {line}"


@every_page
def test_the_examples_of_a_page_run(page, scratch):
    run_page(page)


@pytest.mark.parametrize(
    "block",
    [
        "\nx = 1",
        "toml\nformat = 1",
        "text\nmesocell run examples/clock.xml",
        "toml save=unused.toml\nformat = 1",
        "toml from=examples/calcium.toml\nformat = 2",
        "pycon\n>>> 1\n2",
        "sh\nmake nothing",
        "sh\npip install '.[nothing]'",
        "sh\nmesocell run nothing.xml",
    ],
)
def test_a_wrong_or_unchecked_example_fails(block, scratch, write):
    with pytest.raises(AssertionError):
        run_page(write(f"```{block}\n```\n", "page.md"))


@every_page
def test_the_links_of_a_page_lead_somewhere(page):
    assert len(set(anchors(page))) == len(anchors(page)), "two headings have one anchor"
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


@every_page
def test_the_files_and_targets_that_a_page_names_exist(page):
    for span in spans(prose(page)):
        if re.fullmatch(r"(benchmarks|docs|examples|src|tests)/[\w./-]*", span):
            assert (ROOT / span).exists()
        elif span.startswith("make "):
            check_make(span.split())


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) <= {file for file, _ in links(PAGES[0])}
    assert set(DOCS.iterdir()) <= {file for page in PAGES for file, _ in links(page)}


def test_the_example_models_are_what_their_script_builds(scratch):
    runpy.run_path("examples/build_models.py", run_name="__main__")
    for path in EXAMPLES.glob("*.xml"):
        assert load(scratch / path.name) == load(path)
    for folder in (EXAMPLES, EXAMPLES / "tutorial"):
        assert load("neuron.swc").sections == load(folder / "neuron.swc").sections
