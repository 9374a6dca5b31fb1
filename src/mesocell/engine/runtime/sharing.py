"""Gives each rank its part of a simulation in space."""

import gc
from collections.abc import Callable

import numpy as np

from mesocell.engine.runtime.ranks import Ranks
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.engine.subsystems.space.subsystem import SpaceSubsystem
from mesocell.geometry.partitioning import partition
from mesocell.ir.geometry.domain import Domain
from mesocell.native import _core
from mesocell.notices import notify

#: The usual size of a chunk. Smaller ones make smoother borders, but each run of them costs a
#: little in every step.
_ELEMENTS_IN_A_CHUNK = 2000
_CHUNKS_OF_A_RANK = 16, 256
#: The elements of a domain whose memory is worth the time that it takes to build it again.
_LARGE = 200_000
_OBSTACLES = {
    "pools": "a reaction changes a well-mixed species, which the elements must share in turn",
    "rules": "a rate rule or a deterministic reaction acts in the elements",
}


def obstacle_to_sharing(course: TimeCourse) -> str:
    """Says why the ranks cannot share one run. It is empty if they can."""
    if course.instance.is_partitioned:
        return ""
    if not course.method.can_partition_domain:
        return f"only split divides a run, and this is {course.method.solver}"
    word = _core.obstacle_to_partition(course.instance.kinetics.spatial)
    return word and _OBSTACLES[word]


def share_among_ranks(course: TimeCourse, runs: int) -> None:
    """Divides the domain among the ranks for one run, or gives each all of it for an ensemble."""
    ranks, instance = course.ranks, course.instance
    if ranks.size == 1:
        return
    if runs > 1:
        if instance.is_partitioned:
            course.compile()
            course.reset(course.seed)
    elif cause := obstacle_to_sharing(course):
        notify(f"the run uses one of the {ranks.size} ranks: {cause}.")
    elif course.time == 0 and not instance.is_partitioned:
        elements = course.compiled.subsystem(SpaceSubsystem).arrays.elements
        course.compiled.planning.space = _own_part(instance.kinetics.spatial, elements, ranks)
        instance.is_partitioned = True
        instance.renew()
        course.reset(course.seed)


def free_whole_domain(course: TimeCourse, rebuild: Callable[[], Domain]) -> None:
    """Lets a rank that needs only its part of a large domain forget the rest, until it is read."""
    compiled = course.compiled
    if not course.instance.is_partitioned or any(s.needs_whole_domain for s in compiled.subsystems):
        return
    if (space := compiled.subsystem(SpaceSubsystem)).arrays.elements > _LARGE:
        space.arrays.set_aside(rebuild)
        gc.collect()
        _core.return_free_memory()


def _own_part(spatial: _core.Spatial, elements: int, ranks: Ranks) -> _core.SpacePlan:
    each = int(np.clip(elements / ranks.size / _ELEMENTS_IN_A_CHUNK, *_CHUNKS_OF_A_RANK))
    cuts, loads, pairs, volumes = _core.chunks(spatial, each * ranks.size)
    # Ranks on other processors must not come to other answers.
    owners = partition(loads, pairs.reshape(-1, 2), volumes, ranks.size) if ranks.is_first else cuts
    return _core.divide(spatial, *ranks.of_first((cuts, owners)), ranks.rank, ranks.halo)
