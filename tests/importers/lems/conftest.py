import pytest
from lems_files import EXACT, lems

from mesocell import simulate


@pytest.fixture
def run(write):
    """Gives the time, and then each quantity."""

    def run(*parts, record, options=EXACT, **more):
        result = simulate(write(lems(*parts, record=record, **more)), **options)
        return result.time, *(result[name] for name in record)

    return run
