"""Records the vesicles and rafts of a run at its output times."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mesocell.ir.model.vesicles import ACTION_NAMES, Rule, Vesicles
from mesocell.ir.results import tracks
from mesocell.native import _core

LEVELS = ("molecules", "bodies", "none")
#: The bytes that each level may take, if nobody asked for it.
_FREE = {"molecules": 64 << 20, "bodies": 1 << 30}


def _process(rule: Rule) -> tracks.Process | None:
    motion = {1: "stop", -1: "go"}.get(rule.motion)
    action = motion if rule.is_reaction else ACTION_NAMES[rule.action]
    return tracks.Process(rule.process, action) if action else None


def _table(columns: np.dtype[Any], count: int, **values: Any) -> NDArray[Any]:
    table = np.empty(count, columns)
    for name, value in values.items():
        table[name] = value
    return table


def affordable_level(vesicles: Vesicles, tracked: _core.VesicleProcess, points: int) -> str:
    """Returns the most detail that takes little memory, if the bodies stay as they are."""
    bodies, molecules = tracked.census()
    size = points * bodies * (tracks.BODY.itemsize + 4 * len(vesicles.holdings))
    sizes = {"molecules": size + points * molecules * tracks.MOLECULE.itemsize, "bodies": size}
    return next((level for level, size in sizes.items() if size <= _FREE[level]), "none")


class Tracker:
    """Collects the bodies, their molecules, links and events, in a length `unit` of the user's."""

    def __init__(
        self, vesicles: Vesicles, unit: float, tracked: _core.VesicleProcess, level: str
    ) -> None:
        self._vesicles, self._unit, self.level = vesicles, unit, level
        self._tracked, self._with_molecules = tracked, level == "molecules"
        self._widths = np.array([len(kind.holdings) for kind in self._vesicles.kinds.values()])
        self._firsts = np.cumsum(self._widths) - self._widths
        processes = [_process(rule) for rule in self._vesicles.rules]
        self._processes = tuple(dict.fromkeys(filter(None, processes)))
        self._of_rule = np.array([self._processes.index(p) if p else -1 for p in processes], int)
        self._rows: list[tuple[NDArray[Any], ...]] = []

    def __enter__(self) -> Self:
        self._tracked.keeps_events = True
        return self

    def __exit__(self, *error: object) -> None:
        self._tracked.keeps_events = False

    def _species(self, rows: NDArray[np.float64]) -> NDArray[Any]:
        """Returns the species of rows that each hold a position, a body, its kind and a holding."""
        return np.asarray(self._firsts[rows[..., 4].astype(int)] + rows[..., 5])

    def record(self, point: int) -> None:
        bodies, flat, molecules, links, events = self._tracked.snapshot(self._with_molecules)
        bodies, molecules = bodies.reshape(-1, 10), molecules.reshape(-1, 7)
        links, events = links.reshape(-1, 2, 6), events.reshape(-1, 6)
        kinds = bodies[:, 4].astype(int)
        columns, first = np.arange(self._widths.sum()), self._firsts[kinds, None]
        contents = np.zeros((len(bodies), len(columns)), np.uint32)
        contents[(columns >= first) & (columns < first + self._widths[kinds, None])] = flat
        order = np.argsort(bodies[:, 3])
        self._rows.append(
            (
                _table(
                    tracks.BODY,
                    len(bodies),
                    point=point,
                    centre=bodies[:, :3] / self._unit,
                    id=bodies[:, 3],
                    kind=kinds,
                    fixed=bodies[:, 5],
                    path=bodies[:, 6],
                    normal=bodies[:, 7:],
                )[order],
                contents[order],
                _table(
                    tracks.MOLECULE,
                    len(molecules),
                    point=point,
                    position=molecules[:, :3] / self._unit,
                    body=molecules[:, 3],
                    species=self._species(molecules),
                    id=molecules[:, 6],
                ),
                _table(
                    tracks.LINK,
                    len(links),
                    point=point,
                    ends=links[..., :3] / self._unit,
                    bodies=links[..., 3],
                    species=self._species(links),
                ),
                _table(
                    tracks.EVENT,
                    len(events),
                    position=events[:, :3] / self._unit,
                    body=events[:, 3],
                    process=self._of_rule[events[:, 4].astype(int)],
                    time=events[:, 5],
                ),
            )
        )

    def resume(self, so_far: tracks.Tracks) -> None:
        """Takes the tracks of a checkpoint, before anything is recorded."""
        tables = so_far.bodies, so_far.contents, so_far.molecules, so_far.links, so_far.events
        self._rows = [tables, *[tuple(table[:0] for table in tables)] * (so_far.points - 1)]

    def finish(self, points: int) -> tracks.Tracks:
        """Returns the tracks of the first `points` output times."""
        vesicles, unit = self._vesicles, self._unit
        bodies, contents, molecules, links, events = map(
            np.concatenate, zip(*self._rows[:points], strict=True)
        )
        return tracks.Tracks(
            points,
            tuple(
                tracks.Kind(kind.name, kind.shape, kind.place, kind.diameter / unit)
                for kind in vesicles.kinds.values()
            ),
            tuple(vesicles.holdings),
            self._processes,
            bodies,
            contents,
            molecules,
            links,
            events,
            {name: tracks.Path(p.points / unit, p.branches) for name, p in vesicles.paths.items()},
            vesicles.zones,
        )
