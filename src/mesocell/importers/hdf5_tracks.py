"""Reads the tracks in a result's HDF5 file. Whatever does not fit together is a `ValueError`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mesocell.ir.model.vesicles import Zone
from mesocell.ir.results import carrier
from mesocell.ir.results.fields import Fields
from mesocell.ir.results.tracks import BODY, EVENT, LINK, MOLECULE, Kind, Path, Process, Tracks


def read_tracks(group: Any, points: int, mesh: Fields) -> Tracks:
    def named(name: str) -> list[tuple[str, Any]]:
        parts = [group[f"{name}/{number}"] for number in range(len(group[name]))]
        return [(part.attrs["name"], part) for part in parts]

    def table(name: str, columns: np.dtype[Any]) -> NDArray[Any]:
        if group[name].dtype != columns or group[name].ndim != 1:
            raise ValueError(f"its {name} have other columns than they should")
        rows: NDArray[Any] = group[name][()]
        return rows

    tracks = Tracks(
        points,
        tuple(
            Kind(name, part.attrs["shape"], part.attrs["place"], float(part.attrs["diameter"]))
            for name, part in named("kinds")
        ),
        tuple(group["species"].asstr()[()]),
        tuple(Process(name, part.attrs["action"]) for name, part in named("processes")),
        table("bodies", BODY),
        group["contents"][()],
        table("molecules", MOLECULE),
        table("links", LINK),
        table("events", EVENT),
        {name: Path(part["points"][()], part["branches"][()]) for name, part in named("paths")},
        {name: Zone(part.attrs["membrane"], part["elements"][()]) for name, part in named("zones")},
    )
    _check(tracks, mesh)
    return tracks


def _check(tracks: Tracks, mesh: Fields) -> None:
    def within(what: str, numbers: NDArray[Any], count: int, least: int = 0) -> None:
        if numbers.dtype.kind != "i" or ((numbers < least) | (numbers >= count)).any():
            raise ValueError(f"its {what} refer to something that it lacks")

    if not tracks.kinds or not all(0 < kind.diameter < np.inf for kind in tracks.kinds):
        raise ValueError("its vesicles and rafts have no size")
    for species in tracks.species:
        carrier(tracks, species)
    if tracks.contents.shape != (len(tracks.bodies), len(tracks.species)):
        raise ValueError("its contents do not fit its bodies")
    for name in ("bodies", "molecules", "links"):
        within(name, points := getattr(tracks, name)["point"], tracks.points)
        if (np.diff(points) < 0).any():
            raise ValueError(f"its {name} are out of order")
    within("bodies", tracks.bodies["kind"], len(tracks.kinds))
    within("bodies", tracks.bodies["path"], len(tracks.paths), -1)
    within("molecules", tracks.molecules["species"], len(tracks.species))
    within("links", tracks.links["species"], len(tracks.species))
    within("events", tracks.events["process"], len(tracks.processes))
    for path in tracks.paths.values():
        if (path.points.shape[1:], path.branches.shape[1:]) != ((3,), (2,)):
            raise ValueError("a path has the wrong shape")
        within("paths", path.branches, len(path.points))
    for zone in tracks.zones.values():
        within("zones", zone.elements, len(mesh.spaces[zone.membrane].sizes))
