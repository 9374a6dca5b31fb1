"""The outcome of a suite, and how its cases are found and run."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

from mesocell.errors import InputError, suggestion

Status = Literal["passed", "failed", "skipped"]
Progress = Callable[[float], None]
_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class Case:
    """Holds the outcome of one case of a suite, with the reason if it did not pass."""

    id: str
    status: Status
    reason: str = ""
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Report:
    """Holds the outcomes of all the cases that a suite has run."""

    cases: tuple[Case, ...]

    def count(self, status: Status) -> int:
        return sum(case.status == status for case in self.cases)

    def as_json(self) -> dict[str, Any]:
        return {
            "passed": self.count("passed"),
            "failed": self.count("failed"),
            "skipped": self.count("skipped"),
            "cases": [
                {"id": c.id, "status": c.status, "reason": c.reason, **c.details}
                for c in self.cases
            ],
        }


def run_cases(items: Sequence[_T], run: Callable[[_T], Case], progress: Progress | None) -> Report:
    cases = []
    for item in items:
        cases.append(run(item))
        if progress:
            progress(len(cases) / len(items))
    return Report(tuple(cases))


def data_folder(folder: Path | None, default: str) -> Path:
    """Returns the folder that is given, or else the place `default` inside `MESOCELL_DATA`."""
    if folder is None:
        if not (root := os.environ.get("MESOCELL_DATA")):
            raise InputError("the suite needs its cases. Give their folder, or set MESOCELL_DATA.")
        folder = Path(root, default)
    if not os.path.isdir(folder):
        raise InputError(f"{folder}: there is no such folder. Give the one that holds the cases.")
    return folder


def chosen(ids: Iterable[str], only: Sequence[str] | None, folder: Path | str) -> list[str]:
    """Lists the cases to run. A case can be named by its number alone."""
    found = sorted(ids)
    if not found:
        raise InputError(
            f"{folder}: the folder holds no cases of this suite. Give the one that does."
        )
    if only is None:
        return found
    by_name = {id.lstrip("BIOMD0"): id for id in reversed(found)} | {id: id for id in found}
    for id in only:
        if id not in by_name:
            raise InputError(f'{folder}: there is no case "{id}".{suggestion(id, found)}')
    return [by_name[id] for id in only]
