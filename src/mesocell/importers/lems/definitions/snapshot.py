"""The files of a model as they were when it was read, so that a copy of it needs none of them."""

from collections.abc import Callable
from typing import Any, TypeVar

from mesocell.errors import InputError
from mesocell.importers.archive import Files
from mesocell.importers.files import InputFile

_T = TypeVar("_T")


class Snapshot:
    def __init__(self, files: Files) -> None:
        self._files = files
        self._answers: dict[tuple[str, ...], Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"_answers": self._answers}

    def locate(self, source: str, beside: str) -> str:
        return self._kept((source, beside), lambda: self._files.locate(source, beside))

    def read(self, location: str) -> InputFile:
        return self._kept((location,), lambda: self._files.read(location))

    def _kept(self, question: tuple[str, ...], ask: Callable[[], _T]) -> _T:
        if question not in self._answers:
            try:
                self._answers[question] = ask()
            except InputError as error:
                self._answers[question] = InputError(str(error))
        answer: _T = self._answers[question]
        if isinstance(answer, InputError):
            raise InputError(str(answer))
        return answer
