"""Tracks whose every place is known, for the tests of files and of the viewer."""

import functools
from dataclasses import replace

import numpy as np
from support import box

from mesocell import Experiment, Result, simulate
from mesocell.ir.model.vesicles import Zone
from mesocell.ir.results.tracks import BODY, EVENT, LINK, MOLECULE, Kind, Path, Process, Tracks

SPECIES = ("A@small", "Glu@small.lumen", "L@small", "L@large", "R@patch")


@functools.cache
def _empty_box(points, has_fields):
    experiment = Experiment(
        geometry=box([4, 2, 2], 0.5, centre=[10, 0, 0]),
        compartment={"cell": {}},
        membrane={"wall": {"of": "cell"}},
        species={"B": "cell"},
        diffusion={"B": 0},
        initial=[{"species": "B", "concentration": 1, "where": "x > 10"}],
    )
    data = simulate(experiment, points - 1, points)._data
    return data if has_fields else replace(data, fields=replace(data.fields, by_name={}))


def staged(has_fields=False, **changes):
    """At 0, 1 and 2 s, in a box of 4 by 2 by 2 µm about (10, 0, 0).

    Vesicle 7 rides a path from x = 8.5 to 9.5 and fills. Vesicle 8 is immobile, is linked to the
    large 9 at t = 1, and fuses at 1.5. Raft 20 forms on the top at 0.5. The zone is on the floor.
    """
    bodies, contents, molecules = [], [], []
    for t in range(3):
        rows = [(t, 7, 0, (8.5 + t / 2, 0.5, 0), (0, 0, 0), False, 0, (1, 50 * t, 0, 0, 0))]
        rows += [(t, 8, 0, (10, -0.5, 0), (0, 0, 0), True, -1, (0, 25, t, 0, 0))] * (t < 2)
        rows += [(t, 9, 1, (11, -0.5, 0), (0, 0, 0), False, -1, (0, 0, 0, t == 1, 0))]
        rows += [(t, 20, 2, (11.4, 0.5, 1), (0, 0, 1), False, -1, (0, 0, 0, 0, 3))] * (t > 0)
        bodies += [row[:-1] for row in rows]
        contents += [row[-1] for row in rows]
        molecules.append((t, 100, 7, 0, (8.5 + t / 2, 0.62, 0.16)))
    data = _empty_box(3, has_fields)
    x, y, z = data.fields.spaces["wall"].centres.T
    tracks = Tracks(
        3,
        (
            Kind("small", "vesicle", "cell", 0.4),
            Kind("large", "vesicle", "cell", 0.8),
            Kind("patch", "raft", "wall", 0.6),
        ),
        SPECIES,
        (Process("release", "exocytosis"), Process("gather", "generation")),
        np.array(bodies, BODY),
        np.array(contents, np.uint32),
        np.array(molecules, MOLECULE),
        np.array([(1, (8, 9), (2, 3), ((10.2, -0.5, 0), (10.6, -0.5, 0)))], LINK),
        np.array([(0.5, 1, 20, (11.4, 0.5, 1)), (1.5, 0, 8, (10, -0.5, 0))], EVENT),
        {"actin": Path(np.array([[8.2, 0.5, 0], [10.5, 0.5, 0]]), np.array([[0, 1]], np.int32))},
        {"active": Zone("wall", np.flatnonzero((x < 9) & (y < 0) & (z < -0.99)).astype(np.int32))},
    )
    return Result(replace(data, tracks=replace(tracks, **changes)))


def crowded(points=21, vesicles=50, molecules=0, events=0):
    """Bodies, and as many molecules and events in all, at random places in the same box."""
    random, data = np.random.default_rng(1), _empty_box(points, False)

    def table(columns, count, place):
        rows = np.zeros(count, columns)
        rows[place] = random.uniform((8, -1, -1), (12, 1, 1), (count, 3))
        return rows

    bodies = table(BODY, points * vesicles, "centre")
    bodies["point"], bodies["id"] = np.divmod(np.arange(len(bodies)), vesicles)
    bodies["path"] = -1
    dots = table(MOLECULE, molecules, "position")
    dots["point"] = np.arange(molecules) * points // max(molecules, 1)
    happenings = table(EVENT, events, "position")
    happenings["time"], happenings["process"][:1] = np.linspace(0, points - 1, events), 1
    changes = {"bodies": bodies, "molecules": dots, "events": happenings}
    contents = np.zeros((len(bodies), len(SPECIES)), np.uint32)
    tracks = replace(
        staged().tracks, points=points, contents=contents, links=np.zeros(0, LINK), **changes
    )
    return Result(replace(data, tracks=tracks))
