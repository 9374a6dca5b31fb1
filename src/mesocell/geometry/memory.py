"""Refuses a geometry that would not fit in memory, before any of it is made."""

import contextlib
import math
import os
from pathlib import Path

from mesocell.errors import InputError

MOST_ELEMENTS = 1 << 27  # that the core can number
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def most_elements(bytes_each: float) -> float:
    return min(MOST_ELEMENTS, available_memory() / bytes_each)


def check_memory(count: float, bytes_each: float, what: str, dx: float) -> None:
    if count <= (most := most_elements(bytes_each)):
        return
    need = f"about {count:.2g} {what}, which take {count / 1e9 * bytes_each:.3g} GB"
    room = f"There is memory for about {most:.2g}, in {available_memory() / 1e9:,.1f} GB"
    raise InputError(
        f"dx = {dx:.3g} would make {need if math.isfinite(count) else f'countless {what}'}. "
        f"{room if most < MOST_ELEMENTS else f'The limit is {MOST_ELEMENTS:,}'}. "
        "Give a larger dx, in the unit of the geometry."
    )


def available_memory() -> float:
    """Returns the machine's memory in bytes, or less if this process or its container has less."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ImportError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)
