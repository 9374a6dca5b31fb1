"""The four diffusion validations of Hepburn et al. (2012), and one on a surface.

The set-ups are the paper's, and the numbers our own. Each solution is a standard one of the heat
equation.
"""

import numpy as np

from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.units import AVOGADRO
from mesocell.test_suites.validation.comparison import Comparison, Validation
from mesocell.test_suites.validation.profiles import (
    CUBES,
    CURVED,
    CURVED_SURFACE,
    Profile,
    compare_profile,
)
from mesocell.test_suites.validation.spatial_runs import set_up, simulation

D = 20.0  # µm²/s
#: A tube of cross-section 1 µm², from z = -5 to 5.
TUBE = {"shape": "box", "size": [1, 1, 10], "dx": 0.5}
_MODES = np.arange(1.0, 61)


def point_source(runs: int, seed: int) -> list[Comparison]:
    """Validates the spread from a point source.

    It is judged once the cloud is some cubes wide, and where the wall adds under 1e-3 of a peak.
    Before that, the mesh errs by about 6% of the peak times dx² / (D t).
    """
    count, source = 10_000, (0.75, 0.5, 0.25)  # the centre of an element

    def density(points: FloatArray, time: float, factor: float) -> FloatArray:
        spread = 4 * factor * D * time
        squares = ((points - source) ** 2).sum(axis=1)
        return np.asarray(count * np.exp(-squares / spread) / (np.pi * spread) ** 1.5)

    tables = set_up(
        {"shape": "sphere", "radius": 10, "dx": 1},
        {"A": D},
        initial=[{"species": "A", "count": count, "at": source}],
    )
    radius = "sqrt((x - {})^2 + (y - {})^2 + (z - {})^2)".format(*source)
    edges = np.arange(7.0) * 0.99  # no centre lies on one
    profile = Profile(tables, 0.3, radius, "distance (µm)", edges, density, CURVED, intervals=4)
    return compare_profile(profile, runs, seed)


def finite_tube(runs: int, seed: int) -> list[Comparison]:
    """The molecules start in the last layer of cubes, and reach the far end."""
    count, layer, waves = 4_000, 0.5, _MODES * np.pi / 10

    def density(points: FloatArray, time: float, factor: float) -> FloatArray:
        weights = np.sinc(waves * layer / np.pi) * np.exp(-factor * D * time * waves**2)
        series = np.cos(np.outer(points[:, 2] + 5, waves)) @ weights
        return np.asarray(count / 10 * (1 + 2 * series))

    initial = [{"species": "A", "count": count, "where": f"z + 5 < {layer}"}]
    tables = set_up(TUBE, {"A": D}, initial=initial)
    profile = Profile(tables, 0.6, "z + 5", "distance (µm)", np.arange(11.0), density, CUBES)
    return compare_profile(profile, runs, seed)


def clamped_end(runs: int, seed: int) -> list[Comparison]:
    """The last layer of cubes is clamped, and the far end returns under 1e-3 of its density.

    The clamp acts at the centres of the elements that touch free ones, a quarter of a cube inside.
    """
    from scipy.special import erfc

    held = 2_400  # per µm³, which is 50 in each element

    def density(points: FloatArray, time: float, factor: float) -> FloatArray:
        return np.asarray(held * erfc((points[:, 2] + 4.625) / np.sqrt(4 * factor * D * time)))

    initial = [{"species": "A", "count": held / 2, "where": "z < -4.5", "clamped": True}]
    tables = set_up(TUBE, {"A": D}, initial=initial)
    profile = Profile(tables, 0.3, "z + 4.5", "distance (µm)", np.arange(8.0), density, CUBES)
    return compare_profile(profile, runs, seed)


def constant_influx(runs: int, seed: int) -> list[Comparison]:
    """Validates a constant influx through both ends of a cylinder."""
    flux, half = 4_000, 5.0  # per µm² and second; µm
    waves = _MODES * np.pi / half

    def density(points: FloatArray, time: float, factor: float) -> FloatArray:
        z, d = points[:, 2], factor * D
        weights = 2 * (-1) ** _MODES / waves**2 * np.exp(-d * time * waves**2)
        shape = z**2 / 2 - half**2 / 6 - np.cos(np.outer(z, waves)) @ weights
        return np.asarray(flux / half * (time + shape / d))

    tables = set_up(
        {"shape": "cylinder", "radius": 1, "length": 2 * half},
        {"A": D},
        membrane={"ends": {"of": "cell", "where": f"abs(z) > {half - 1e-6}"}},
        reaction=[
            {"equation": "-> A@cell", "place": "ends", "rate": f"{flux / AVOGADRO} mol/(um^2*s)"}
        ],
    )
    profile = Profile(tables, 0.15, "z", "z (µm)", np.arange(-5.0, 6), density, CURVED)
    return compare_profile(profile, runs, seed)


def surface_diffusion(runs: int, seed: int) -> list[Comparison]:
    """Validates diffusion from a pole of a sphere, whose modes are the Legendre polynomials."""
    count, radius, degrees = 10_000, 5.0, np.arange(30.0)
    tables = set_up(
        {"shape": "sphere", "radius": radius, "dx": 0.5},
        {"A": D},
        "skin",
        membrane={"skin": {"of": "cell"}},
        initial=[{"species": "A", "count": count, "at": (0, 0, radius)}],
    )
    skin = simulation(tables, "ode").at("skin")
    (source,) = skin.centres[skin["count(A)"] > 0]

    def density(points: FloatArray, time: float, factor: float) -> FloatArray:
        cosines = points @ source / np.linalg.norm(points, axis=1) / np.linalg.norm(source)
        decay = np.exp(-degrees * (degrees + 1) * factor * D * time / radius**2)
        series = np.polynomial.legendre.legval(cosines, (2 * degrees + 1) * decay)
        return np.asarray(count * series / (4 * np.pi * radius**2))

    edges = np.linspace(0, 180, 11)
    angle = "180 / pi * acos(z / sqrt(x^2 + y^2 + z^2))"
    profile = Profile(tables, 0.45, angle, "polar angle (°)", edges, density, CURVED_SURFACE)
    return compare_profile(profile, runs, seed)


VALIDATIONS = (
    Validation(point_source, 80),
    Validation(finite_tube, 100),
    Validation(clamped_end, 100),
    Validation(constant_influx, 100),
    Validation(surface_diffusion, 40),
)
