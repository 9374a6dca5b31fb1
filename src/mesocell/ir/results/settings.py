"""The settings of a result, whose long parts are written out only when they are read."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple


class LogSoFar(NamedTuple):
    """Stands for what `describe` makes of the first `length` entries of a log that only grows.

    The results of one simulation share its log. A copy for each would cost the square of its
    length.
    """

    log: list[Any]
    length: int
    describe: Callable[[list[Any]], Any] = list


class RunSettings(Mapping[str, Any]):
    """Maps each setting of a run to its value, which can be written as JSON."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = dict(values)

    def __getitem__(self, key: str) -> Any:
        value = self._values[key]
        return value.describe(value.log[: value.length]) if isinstance(value, LogSoFar) else value

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __or__(self, more: dict[str, Any]) -> RunSettings:
        return RunSettings(self._values | more)
