"""Describes the layers that show vesicles and rafts. `page/tracks.js` draws them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mesocell.exporters.track_style import (
    RAFT_THICKNESS,
    Colour,
    link_name,
    link_pairs,
    rows_by_point,
    style_of,
)
from mesocell.exporters.viewer.frames import Snapshot
from mesocell.exporters.viewer.packing import Store, cost, pack
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results import carrier
from mesocell.ir.results.tracks import Tracks
from mesocell.notices import notify

#: Surface molecules are left out if there is no room for them at this many times.
_FEWEST_TIMES = 10
_EVENT_SHARE = 0.25  # of the budget


class TrackLayers:
    """Packs and describes the layers of a scene that show tracks.

    `budget` is the bytes that all arrays of the scene may take.
    """

    def __init__(self, tracks: Tracks, origin: FloatArray, store: Store, budget: int) -> None:
        self._tracks, self._origin, self._store = tracks, origin, store
        self._style = style_of(tracks)
        self._rows = {
            name: rows_by_point(getattr(tracks, name)["point"], tracks.points)
            for name in ("bodies", "molecules", "links")
        }
        self._events = self._fitted_events(int(_EVENT_SHARE * (budget - store.size)))
        self._paths = self._path_arrays()
        self._zones = [store.add(pack(zone.elements, "u4")) for zone in tracks.zones.values()]
        self._has_molecules = bool(len(tracks.molecules))
        fullest = max(self._rows["molecules"], key=lambda rows: rows.stop - rows.start)
        size = sum(map(cost, self._molecules(tracks.molecules[fullest]).values()))
        if self._has_molecules and size * min(tracks.points, _FEWEST_TIMES) > budget - store.size:
            self._has_molecules = False
            notify(
                "to keep the page small, it does not draw the molecules on vesicles, but has their "
                "numbers. An .h5 or .usd file holds them."
            )

    def snapshot(self, point: int) -> Snapshot:
        tracks, rows = self._tracks, self._rows["bodies"][point]
        bodies = tracks.bodies[rows]
        arrays = {
            "bodies": {
                "entries": pack(bodies["kind"], "u4"),
                "ids": pack(bodies["id"], "f8"),
                "centres": pack(bodies["centre"] - self._origin, "f4"),
                "normals": pack(bodies["normal"], "f4"),
                "states": pack(2 * (bodies["path"] + 1) + bodies["fixed"], "u4"),
                "contents": pack(tracks.contents[rows].T, "u4"),
            }
        }
        if self._has_molecules:
            arrays["molecules"] = self._molecules(tracks.molecules[self._rows["molecules"][point]])
        if len(tracks.links):
            links = tracks.links[self._rows["links"][point]]
            pairs = map(tuple, link_pairs(links).tolist())
            arrays["links"] = {
                "entries": pack(_entries(self._style.links, pairs), "u4"),
                "bodies": pack(links["bodies"], "f8"),
                "ends": pack(links["ends"] - self._origin, "f4"),
            }
        return arrays

    def _molecules(self, molecules: NDArray[Any]) -> dict[str, str]:
        """Packs the molecules of one time.

        Positions are rounded to a tenth of the dot that is drawn, which halves their size.
        """
        step = 2.0 ** math.floor(math.log2(self._style.molecule_radius / 10))
        return {
            "entries": pack(np.searchsorted([*self._style.molecules], molecules["species"]), "u4"),
            "bodies": pack(molecules["body"], "f8"),
            "centres": pack(np.rint((molecules["position"] - self._origin) / step) * step, "f4"),
        }

    def _fitted_events(self, budget: int) -> tuple[list[int], dict[str, int]]:
        """Returns the processes that fit and their events. The most frequent are dropped first."""
        events = self._tracks.events
        while True:
            kept, entries = np.unique(events["process"], return_inverse=True)
            arrays = {
                "entries": pack(entries, "u4"),
                "times": pack(events["time"], "f8"),
                "bodies": pack(events["body"], "f8"),
                "centres": pack(events["position"] - self._origin, "f4"),
            }
            if not len(events) or sum(map(cost, arrays.values())) <= budget:
                return kept.tolist(), self._stored(arrays)
            most = np.bincount(events["process"]).argmax()
            notify(
                f"to keep the page small, it lacks the {(events['process'] == most).sum():,} "
                f'events of "{self._tracks.processes[most].name}". An .h5 or .usd file holds them.'
            )
            events = events[events["process"] != most]

    def _path_arrays(self) -> dict[str, int]:
        ends = [path.points[path.branches] - self._origin for path in self._tracks.paths.values()]
        entries = np.repeat(np.arange(len(ends)), [len(each) for each in ends])
        joined = np.concatenate([np.empty((0, 2, 3)), *ends])
        return self._stored({"entries": pack(entries, "u4"), "ends": pack(joined, "f4")})

    def _stored(self, arrays: Mapping[str, str]) -> dict[str, int]:
        return {key: self._store.add(packed) for key, packed in arrays.items()}

    def describe(
        self, snapshots: Sequence[Snapshot], spaces: Sequence[str], ramp: list[int]
    ) -> list[dict[str, Any]]:
        """Returns the description of each layer that has anything to show."""
        tracks, style, (processes, events) = self._tracks, self._style, self._events

        def layer(kind: str, key: Iterable[dict[str, Any]], **more: Any) -> dict[str, Any]:
            frames = [self._stored(each[kind]) for each in snapshots if kind in each]
            return {"kind": kind, "key": list(key), "frames": frames, **more}

        def entry(name: str, colour: Colour, **more: Any) -> dict[str, Any]:
            return {"name": name, "colour": colour, **more}

        zones = [
            entry(name, style.zones[name], space=spaces.index(zone.membrane), elements=elements)
            for (name, zone), elements in zip(tracks.zones.items(), self._zones, strict=True)
        ]
        kinds = [
            entry(kind.name, style.kinds[k], isRaft=kind.shape == "raft", radius=kind.diameter / 2)
            for k, kind in enumerate(tracks.kinds)
        ]
        drawn = style.molecules if self._has_molecules else {}
        molecules = [entry(tracks.species[k], colour) for k, colour in drawn.items()]
        links = [entry(link_name(tracks, pair), colour) for pair, colour in style.links.items()]
        paths = [entry(name, colour) for name, colour in style.paths.items()]
        event_kinds = [
            entry(tracks.processes[k].name, style.events[k], action=tracks.processes[k].action)
            for k in processes
        ]
        contents = {"species": self._species(), "paths": list(tracks.paths), "ramp": ramp}
        layers = [
            layer("zones", zones),
            layer("paths", paths, arrays=self._paths, radius=style.line_radius),
            layer("bodies", kinds, thickness=RAFT_THICKNESS, **contents),
            layer("molecules", molecules, radius=style.molecule_radius),
            layer("links", links, radius=style.line_radius),
            layer("events", event_kinds, arrays=events, radius=style.event_radius),
        ]
        return [each for each in layers if each["key"]]

    def _species(self) -> list[dict[str, Any]]:
        tracks, described = self._tracks, []
        for name, column in zip(tracks.species, tracks.contents.T, strict=True):
            kind = carrier(tracks, name)
            counts = column[tracks.bodies["kind"] == kind]
            most = int(counts.max(initial=0))
            limits = 0, most, int(counts[counts > 0].min(initial=most)) or None
            described.append({"name": name, "kind": kind, "limits": limits})
        return described


def _entries(key: Iterable[Any], items: Iterable[Any]) -> list[int]:
    numbers = {item: number for number, item in enumerate(key)}
    return [numbers[item] for item in items]
