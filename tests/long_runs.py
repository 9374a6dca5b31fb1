"""A small run for each kind of solver, and an interval that makes it pause as a long one would."""

from typing import NamedTuple

import numpy as np
from bodies import cell, reaction
from kappa import kappa
from support import CLOCK, GENE, ROOT, box, counted, equations

from mesocell import Experiment, simulate
from mesocell.test_suites.burst import calcium_burst

EXAMPLES = ROOT / "examples"


class Case(NamedTuple):
    source: object  # a function that gives it
    options: dict
    pause_interval: float

    def run(self, **more):
        return simulate(self.source(), **{"seed": 5, "points": 4, **self.options, **more})


def delayed():
    builder = equations({"x": "-delay(x, 1.3) + z + piecewise(1, sin(time) > 0.5, 0)"}, x=1, n=0)
    builder.parameter("z", 0).algebraic_rule("z", "z + z^3 - 0.3 * x")
    return builder.event("x < 0.2", {"n": "n + normal(1, 0.1)"}, delay=0.7).build()


def starving():
    builder = counted(A=0, B=0).reaction("A ->", "900 + 100 * sin(time)")
    return builder.reaction("-> A", "400").reaction("A -> B", k=3).build()


def binding(**tables):
    return Experiment(
        geometry=box(1.0, 0.25),
        diffusion={"A": 1.0, "B": 0.3, "C": 0.1},
        reaction=[reaction("A + B <-> C", 1e7, backward_rate=2)],
        initial=[{"species": "A", "count": 900, "where": "x < 0"}, {"species": "B", "count": 700}],
        **tables,
    )


def fed():
    return Experiment(
        geometry=box(1.0, 0.5),
        diffusion={"R": 1.0, "P": 1.0},
        reaction=[reaction("R -> P", 2), reaction("P ->", 3)],
        initial=[{"species": "R", "count": 300, "where": "x < 0"}],
    )


def clock_in_space():
    return Experiment(
        model=CLOCK,
        geometry=box(10.0, 2.5),
        diffusion={"protein": "0.001 um^2/s"},
        initial=[{"species": "protein", "concentration": "3 nM", "where": "x < 0"}],
    )


def rules():
    return kappa("""%agent: A(x, y) %init: 300 A()
        A(x[./1]), A(y[./1]) @ 0.1 {1}  A(x[_/.]) @ 30  %obs: 'bonds' |A(x[_])|
        %mod: alarm 0.9 do $SNAPSHOT "at ".[T].".ka"; $PRINT 'bonds' > "log.txt"; repeat [true]
        %mod: [T] > 3.9 do $STOP;""")


def vesicles():
    return cell(
        {"count": 12, "surface": {"A": 6, "S": 4}, "lumen": {"G": 20}, "surface_diffusion": 0.05},
        raft={"r": {"diameter": 0.1, "diffusion": 0.5, "count": 2}},
        link={"Sl": {"length": [0.0, 0.06]}},
        zone={"top": {"where": "z > 0.19"}},
        species={"B": "cell"},
        diffusion={"B": 1, "A": 0.2},
        initial=[{"species": "B", "count": 200}],
        reaction=[
            reaction("A@v + B <-> C@v", 1e7, backward_rate=100),
            reaction("S@v + S@v <-> Sl@v + Sl@v", 1e9, backward_rate=100),
        ],
        exocytosis=[{"vesicle": "v", "rate": 50}],
        endocytosis=[{"vesicle": "v", "zone": "top", "rate": 100}],
    )


def burst():
    return calcium_burst(1)


BURST = {"end": 0.5, "select": ["v", "[PVCa]"]}
CASES = {
    "ode": Case(lambda: CLOCK, {"end": 120}, 3e4),
    "ode, delays and events": Case(delayed, {"end": 20}, 3e4),
    "rk4": Case(lambda: CLOCK, {"end": 120, "solver": "rk4", "dt": 0.1}, 5e4),
    "ssa": Case(starving, {"end": 20, "solver": "ssa"}, 5e4),
    "hybrid": Case(lambda: GENE, {"end": 20, "solver": "hybrid"}, 5e3),
    "rules": Case(rules, {"end": 4}, 4e5),
    "ode in space": Case(clock_in_space, {"end": 24}, 1e6),
    "implicit steps in space": Case(clock_in_space, {"end": 24, "dt": 0.5}, 5e4),
    "Strang splitting": Case(binding, {"end": 0.2, "dt": 0.004}, 3e4),
    "rk4 in space": Case(binding, {"end": 0.1, "solver": "rk4", "dt": 5e-4}, 2e5),
    "ssa in space": Case(binding, {"end": 0.2, "solver": "ssa"}, 2e5),
    "split": Case(binding, {"end": 0.3, "solver": "split"}, 3e4),
    "hybrid in space": Case(fed, {"end": 0.3, "solver": "hybrid", "stochastic": "R"}, 3e4),
    "vesicles": Case(vesicles, {"end": 0.1}, 4e5),
    "voltage": Case(lambda: EXAMPLES / "voltage" / "kinase-in-a-cell.toml", {"end": "6 ms"}, 1e5),
    "voltage and ode": Case(burst, {**BURST, "solver": "ode"}, 1e4),
    "voltage and split": Case(burst, {**BURST, "solver": "split"}, 1e4),
    "voltage and hybrid": Case(
        burst, {**BURST, "solver": "hybrid", "stochastic": "chemistry"}, 1e4
    ),
}


def assert_same(one, other):
    """Bit for bit, in all that a result holds."""
    a, b = one._data, other._data
    for key in ("columns", "settings", "notices", "reports"):
        assert getattr(a, key) == getattr(b, key), key
    for key in ("time", "values", "mean", "sd"):
        np.testing.assert_array_equal(getattr(a, key), getattr(b, key), key, strict=True)
    assert list(a.fields.by_name if a.fields else ()) == list(b.fields.by_name if b.fields else ())
    for name in a.fields.by_name if a.fields else ():
        np.testing.assert_array_equal(a.fields.by_name[name][:], b.fields.by_name[name][:])
    assert (a.tracks is None) == (b.tracks is None)
    for key in ("bodies", "contents", "molecules", "links", "events") if a.tracks else ():
        np.testing.assert_array_equal(getattr(a.tracks, key), getattr(b.tracks, key), strict=True)
