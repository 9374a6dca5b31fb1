"""Refuses a step at which rk4 would amplify the differences between neighbours."""

import math

import numpy as np

from mesocell.engine.subsystems.arrays import link_coefficients
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.domain import Space
from mesocell.ir.model import Model

_REACH = 2.785  # of the method's stable region, along the negative real axis
_MARGIN = 0.99  # so that the step which is advised survives its rounding


def check_stability(model: Model, dt: float) -> None:
    rate, id = _fastest(model, _REACH / dt)
    if rate > _REACH / dt:
        raise InputError(
            f"{model.label}: dt is {dt:g}, and rk4 is unstable at that step for the diffusion "
            f'of "{id}" on this mesh. Use dt below {_MARGIN * _REACH / rate:.3g}, or --solver ode.'
        )


def longest_stable_step(model: Model) -> float:
    """Returns the longest step at which rk4 is stable for diffusion alone."""
    rate, _ = _fastest(model, 0.0)
    return _MARGIN * _REACH / rate if rate else math.inf


def _fastest(model: Model, limit: float) -> tuple[float, str]:
    placement = model.placement
    assert placement is not None
    # Of the species with one coefficient in a space, only the fastest matters.
    ranked = sorted(placement.diffusion.items(), key=lambda item: float(np.max(item[1])))
    fastest = {
        (placement.locations[id], id if isinstance(d, np.ndarray) else ""): id for id, d in ranked
    }
    rates = [
        (_fastest_decay(placement.domain.spaces[space], placement.diffusion[id], limit), id)
        for (space, _), id in fastest.items()
    ]
    return max(rates, default=(0.0, ""))


def _fastest_decay(space: Space, coefficients: float | FloatArray, limit: float) -> float:
    """Returns the largest eigenvalue of diffusion, or a bound on it if that is within `limit`."""
    from scipy import sparse
    from scipy.sparse.linalg import eigsh

    (a, b), size = space.links.T, len(space)
    weights = space.couplings * link_coefficients(space, coefficients)
    leaving = (np.bincount(a, weights, size) + np.bincount(b, weights, size)) / space.sizes
    if 2 * leaving.max() <= limit or size < 3:
        return float(min(2 * leaving.max(), leaving.sum()))
    roots = np.sqrt(space.sizes)
    across = sparse.csr_array((weights / roots[a] / roots[b], (a, b)), (size, size))
    matrix = sparse.diags_array(leaving) - across - across.T
    start = np.random.default_rng(0).standard_normal(size)
    return float(eigsh(matrix, 1, which="LA", v0=start, tol=1e-4)[0][0])
