"""Results whose values are known, for the tests of plots and of the viewer."""

import math

import numpy as np
from support import box

from mesocell import Experiment, Morphology, Result, simulate
from mesocell.exporters.fields import FieldRecorder
from mesocell.ir.geometry.domain import Boxes, Domain, Space
from mesocell.ir.results import Columns, ResultData
from mesocell.ir.results.fields import FieldSpec

HOSTILE = ("</script><script>alert(1)</script>", "<img src=x onerror=alert(1)>", r"$\x^$ & <!--")

_ROD = {"file": Morphology.from_samples([[-2, 0, 0, 1], [2, 0, 0, 1]]), "unit": "um"}
_CORE = {"where": "abs(y) < 0.5 and abs(z) < 0.5"}
RODS = {
    "tetrahedra": (box([4, 2, 2], 0.5), _CORE),
    "voxels": (_ROD | {"dx": 0.25}, _CORE),
    "shells": (_ROD | {"kind": "cable", "dx": 0.5, "shells": 2}, {"region": "shell[1]"}),
}


def rod(kind, **options):
    """From x = -2 to 2 µm, with a radius of 1. Nothing moves, and each second half of A becomes B.

    A starts at 1 M within 0.5 µm of the axis and at 0.6 M further out, but at zero beyond x = 1.
    """
    geometry, core = RODS[kind]
    experiment = Experiment(
        geometry=geometry,
        diffusion={"A": 0, "B": 0},
        reaction=[{"equation": "A -> B", "rate": math.log(2)}],
        initial=[
            {"species": "A", "concentration": 0.6},
            {"species": "A", "concentration": 1, **core},
            {"species": "A", "concentration": 0, "where": "x > 1"},
        ],
    )
    return simulate(experiment, 2, 3, **options)


def table(columns, time=None, unit="mM", title="", fields=None, sd=None, notices=()):
    """With `sd`, the columns are the means of an ensemble."""
    values = np.array(list(columns.values()), float).T
    time = np.arange(float(len(values))) if time is None else np.array(time, float)
    described = Columns(tuple(columns), (unit,) * len(columns), len(columns))
    data = {"values": values, "settings": {"solver": "ode"}}
    if sd is not None:
        spread = {"mean": values, "sd": np.full_like(values, sd)}
        data = {"values": None, "settings": {"solver": "ssa", "runs": 9}, **spread}
    source = {"model": title}
    return Result(
        ResultData(time, "s", described, source=source, notices=notices, fields=fields, **data)
    )


def pixels(values, name="[A]", unit="mM", space="cell", xs=None, sizes=None, depth=1e-6):
    """One layer of voxels of 1 µm, from times by x by y. `xs` places the columns."""
    values = np.array(values, float)
    xs = np.arange(values.shape[1]) if xs is None else xs
    centres = 1e-6 * np.array([(x, y, 0) for x in xs for y in range(values.shape[2])])
    sizes = 1e-18 * (np.ones(len(centres)) if sizes is None else np.array(sizes))
    boxes = Boxes((1e-6, 1e-6, depth))
    layer = Space(3, sizes, centres, np.empty((0, 2), np.int32), np.empty(0), boxes)
    domain = Domain({space: layer}, np.empty((0, 3)), 1e-6)
    recorder = FieldRecorder(domain, [FieldSpec(name, unit, space)], len(values))
    for point, frame in enumerate(values):
        recorder.write(point, 0, frame.ravel())
    return table({name: values[:, 0, 0]}, unit=unit, fields=recorder.finish())
