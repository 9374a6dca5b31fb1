"""Finds and reads the numbered cases of the SBML Test Suite, semantic or stochastic."""

from collections.abc import Sequence
from pathlib import Path

from mesocell.errors import InputError
from mesocell.test_suites.report import chosen, data_folder
from mesocell.test_suites.tables import read_table


class SbmlCase:
    """Reads the settings and expected results of one case, and lists its model files."""

    def __init__(self, folder: Path) -> None:
        self.id = id = folder.name
        #: The model files, from the oldest Level and Version to the newest.
        self.files = sorted(folder.glob(f"{id}-sbml-l?v?.xml"))
        try:
            lines = (folder / f"{id}-settings.txt").read_text("utf-8-sig").splitlines()
            self.settings = {
                k.strip(): v.strip() for k, _, v in (line.partition(":") for line in lines)
            }
            self.headings, self.expected = read_table(folder / f"{id}-results.csv")
            self.variables = self.list("variables")
            self.duration = float(self.settings["duration"] or 0)
            self.steps = int(self.settings["steps"] or 0)
            if float(self.settings["start"] or 0) != 0 or not self.files:
                raise ValueError("it needs a model file, and must start at time zero")
        except (OSError, ValueError, KeyError) as error:
            raise InputError(
                f"{folder}: cannot read the case: {error}. Fetch the suite again."
            ) from None

    def list(self, key: str) -> Sequence[str]:
        return [item.strip() for item in self.settings.get(key, "").split(",") if item.strip()]

    def selection(self, variable: str) -> str:
        return f"[{variable}]" if variable in self.list("concentration") else variable


def find_cases(folder: Path | None, kind: str, only: Sequence[str] | None) -> list[Path]:
    folder = data_folder(folder, f"sbml-test-suite/{kind}")
    ids = (path.parent.name for path in folder.glob("*/*-settings.txt"))
    return [folder / id for id in chosen(ids, only, folder)]
