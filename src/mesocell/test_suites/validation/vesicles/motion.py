"""Free diffusion, transport on paths, and diffusion on a vesicle's surface (Figure 3).

One run has many vesicles or molecules that hardly meet, so `runs` counts those.
"""

import math
from functools import partial

import numpy as np

from mesocell.ir.arrays import FloatArray
from mesocell.test_suites.validation.comparison import Comparison, Validation
from mesocell.test_suites.validation.vesicles.runs import (
    Tables,
    body,
    box,
    compare_average,
    compare_histogram,
    stepping,
    tracked,
)


def compare_free(quantity: str, times: FloatArray, squares: FloatArray, d: float) -> Comparison:
    """A squared displacement is 2 D t times a chi-square variable of three degrees of freedom."""
    return compare_average(quantity, times, squares, 6 * d * times, math.sqrt(24) * d * times)


def squared_displacements(centres: FloatArray) -> FloatArray:
    """Returns each body's squared distance from its start, as bodies by times."""
    return np.asarray(((centres - centres[0]) ** 2).sum(axis=2).T)


def vesicle_diffusion(runs: int, seed: int) -> list[Comparison]:
    """Validates free diffusion.

    Vesicles start far from the walls, and fill under 1e-4 of the box.
    """
    from scipy import stats

    d, comparisons = 0.06, []
    vesicle = body(0.05, d, count=runs, where="max(abs(x), abs(y), abs(z)) < 40")
    for number, step in enumerate((1e-4, 1e-3)):
        times, spread = step * np.arange(21.0), 1e3 * math.sqrt(2 * d * step)
        tables = stepping(box(100, 10), step, vesicle={"V": vesicle})
        centres = tracked(tables, times, seed + number).centres("V")
        lengths = 1e3 * np.linalg.norm(np.diff(centres, axis=0), axis=2)
        edges, below = np.linspace(0, 5 * spread, 21), stats.maxwell(scale=spread).cdf
        name = f"steps of {1e3 * step:g} ms"
        comparisons += [
            compare_histogram(f"share of {name}", "length (nm)", lengths, edges, below),
            compare_free(f"MSD in {name} (µm²)", times, squared_displacements(centres), d),
        ]
    return comparisons


def _riding(
    count: int, gap: float, times: FloatArray, seed: int, **path: float | str
) -> FloatArray:
    """Returns how far each vesicle has gone by each time. They start `gap` apart on one path."""
    starts = gap * np.arange(count)
    reach = starts[-1] + 2 * float(path["speed"]) * times[-1] + gap
    shape: Tables = box([gap, gap, 2 * reach + 2 * gap], reach / 10)
    tables = stepping(
        shape,
        times[1],
        vesicle={"V": body(0.05, 0.06, at=[(0.01, 0, z) for z in starts])},
        path={"track": {"points": [(0, 0, -1), (0, 0, reach)], **path}},
    )
    along = tracked(tables, times, seed).centres("V")[..., 2]
    return np.asarray((along - along[0]).T)


def path_speed(runs: int, seed: int) -> list[Comparison]:
    """The number of a motor's steps is Poisson."""
    times, step, comparisons = np.linspace(0, 2, 21), 0.008, []
    for speed in (0.3, 0.5):
        gone = _riding(runs, 2, times, seed, speed=speed, step=step)
        mean, name = speed * times, f"distance at {speed} µm/s (µm)"
        comparisons.append(compare_average(name, times, gone, mean, np.sqrt(mean * step)))
    return comparisons


def _dwell_below(means: tuple[float, ...], tick: float, edges: FloatArray) -> FloatArray:
    """Returns the distribution of a sum of exponential waits, with ends rounded up to a `tick`.

    Rounding spreads each edge evenly over one tick.
    """
    weights = [math.prod(m / (m - other) for other in means if other != m) for m in means]
    lasting = sum(
        weight * np.exp(-edges / m) * np.sinh(tick / m / 2) / (tick / m / 2)
        for weight, m in zip(weights, means, strict=True)
    )
    return np.where(edges > 0, 1 - lasting, 0.0)


def path_dwell(runs: int, seed: int) -> list[Comparison]:
    """Waits that begin near the end are left out whatever their length, which leaves no bias."""
    step, speed, ticks = 0.036, 0.5, 10  # the ticks in a mean wait
    wait, comparisons = step / speed, []
    tick = wait / ticks
    times, edges = tick * np.arange(60.0 * ticks + 1), tick * (np.arange(0, 5 * ticks, 2) - 0.5)
    forms: dict[str, tuple[Tables, tuple[float, ...]]] = {
        "single": ({}, (wait,)),
        "double": ({"first_share": 0.3}, (0.3 * wait, 0.7 * wait)),
    }
    for form, (keys, means) in forms.items():
        gone = _riding(runs, 5, times, seed, speed=speed, step=step, dwell=form, **keys)
        steps = np.rint(np.diff(gone) / step).astype(int)
        moments = [np.repeat(times[1:], own) for own in steps]
        waits = np.concatenate([np.diff(own)[own[:-1] < 40 * wait] for own in moments])
        below = partial(_dwell_below, means, tick)
        judged = compare_histogram(f"share of {form} dwells", "wait (s)", waits, edges, below)
        comparisons.append(judged._replace(figure=waits.mean() / wait))
    return comparisons


def cosine_moments(ages: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Returns the mean and sd of the cosine of the angle gone on a sphere, at ages D t / r²."""
    mean = np.exp(-2 * ages)
    return mean, np.sqrt(((1 + 2 * np.exp(-6 * ages)) / 3 - mean**2).clip(0))


def _angle_below(age: float, degrees: FloatArray) -> FloatArray:
    orders = np.arange(200.0)
    density = np.polynomial.Legendre((orders + 0.5) * np.exp(-orders * (orders + 1) * age))
    return np.asarray(-density.integ(lbnd=1)(np.cos(np.radians(degrees))))


def vesicle_surface_diffusion(runs: int, seed: int) -> list[Comparison]:
    """Holds one step on a moving vesicle's surface to the Legendre series, and then many."""
    d, radius, comparisons = 1.0, 0.1, []
    vesicle = body(2 * radius, 0.06, count=1, surface={"A": runs}, surface_diffusion=f"{d} um^2/s")

    def cosines(step: float, times: FloatArray) -> FloatArray:
        tracks = tracked(
            stepping(box(2, 1), step, vesicle={"V": vesicle}), times, seed, "molecules"
        )
        rows = np.sort(tracks.molecules, order=["point", "id"]).reshape(len(times), runs)
        directions = (rows["position"] - tracks.centres("V")) / radius
        return np.asarray((directions * directions[0]).sum(axis=2).T)

    for step in (2e-4, 2e-3, 8e-3):
        angles = np.degrees(np.arccos(cosines(step, np.array([0, step]))[:, 1].clip(-1, 1)))
        age, name = d * step / radius**2, f"share of steps of {1e3 * step:g} ms"
        edges = np.linspace(0, min(math.degrees(6 * math.sqrt(age)), 180), 19)
        below = partial(_angle_below, age)
        comparisons.append(compare_histogram(name, "angle (°)", angles, edges, below))
    times = np.linspace(0, 0.005, 6)
    moments = cosine_moments(d * times / radius**2)
    return [*comparisons, compare_average("mean cosine", times, cosines(2e-4, times), *moments)]


VALIDATIONS = (
    Validation(vesicle_diffusion, 20_000),
    Validation(path_speed, 4_000),
    Validation(path_dwell, 4_000),
    Validation(vesicle_surface_diffusion, 100_000),
)
