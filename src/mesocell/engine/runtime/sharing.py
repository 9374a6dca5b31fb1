"""Gives each rank its part of a simulation in space."""

import numpy as np

from mesocell.engine.runtime.ranks import Ranks
from mesocell.geometry.partitioning import partition
from mesocell.ir.model import Model
from mesocell.native import _core

#: Smaller chunks make smoother borders, but each run of them costs a little in every step.
_ELEMENTS_IN_A_CHUNK = 2000
_CHUNKS_OF_A_RANK = 16, 256
_OBSTACLES = {
    "pools": "a reaction changes a well-mixed species, which the elements must share in turn",
    "rules": "a rate rule or a deterministic reaction acts in the elements",
}


def obstacle(model: Model, solver: str, process: _core.Kinetics) -> str:
    """Why one run cannot be shared among ranks, or nothing."""
    word = _core.obstacle_to_partition(process.spatial) if model.placement else "method"
    return word and _OBSTACLES.get(word, f"only split divides a run, and this is {solver}")


def own_part(model: Model, spatial: _core.Spatial, ranks: Ranks) -> _core.SpacePlan:
    assert model.placement is not None
    elements = sum(map(len, model.placement.domain.spaces.values()))
    each = int(np.clip(elements / ranks.size / _ELEMENTS_IN_A_CHUNK, *_CHUNKS_OF_A_RANK))
    cuts, loads, pairs, volumes = _core.chunks(spatial, each * ranks.size)
    # Ranks on other processors must not come to other answers.
    owners = partition(loads, pairs.reshape(-1, 2), volumes, ranks.size) if ranks.is_first else cuts
    return _core.divide(spatial, *ranks.of_first((cuts, owners)), ranks.rank, ranks.border)
