import pytest
from study_files import DECAY_MODEL, sedml

import mesocell


@pytest.fixture
def study(write, tmp_path):
    """Loads a document of these parts, beside a `Model` or the text of one."""

    def study(*generators, on=DECAY_MODEL, **parts):
        if isinstance(on, str):
            write(on)
        else:
            mesocell.save(on, tmp_path / "model.xml")
        return mesocell.load(write(sedml(generators, **parts), "study.sedml"))

    return study


@pytest.fixture
def run(study):
    return lambda *generators, **parts: study(*generators, **parts).run(seed=1)["report"]
