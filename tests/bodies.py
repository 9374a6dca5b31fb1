"""Small experiments with vesicles and rafts."""

import numpy as np
from support import box

from mesocell import Experiment, Simulation

#: A cube of 0.4 µm about the origin.
VOLUME, AREA = 0.4**3, 6 * 0.4**2


def cell(vesicle=None, dx=0.1, **tables):
    """With the membrane `wall`, and the vesicles `v` of 50 nm unless others are given."""
    if vesicle is not None:
        tables["vesicle"] = {"v": {"diameter": 0.05, "diffusion": 0.1} | vesicle}
    tables["vesicle"] = tables.get("vesicle", {}) | tables.pop("others", {})
    usual = {"geometry": box(0.4, dx), "membrane": {"wall": {"of": "cell"}}}
    return Experiment(**usual | tables)


def reaction(equation, rate, **more):
    return {"equation": equation, "rate": rate, **more}


def run(experiment, end, points=2, runs=None, seed=1, **options):
    return Simulation(experiment, seed=seed, **{"threads": 1} | options).run(end, points, runs=runs)


def assert_binomial(seen, trials, chance):
    """Within five standard deviations: a false alarm in under 1e-5 of the seeds."""
    assert abs(seen - trials * chance) < 5 * np.sqrt(trials * chance * (1 - chance))


def assert_poisson(seen, mean):
    assert abs(seen - mean) < 5 * np.sqrt(mean)
