"""Refuses a geometry that would not fit in memory, before any of it is made."""

import contextlib
import math
import os
from pathlib import Path

from mesocell.errors import InputError

MOST_ELEMENTS = 1 << 27  # that the core can number
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(count: float, bytes_each: float, what: str, dx: float) -> None:
    available = available_memory()
    if not count <= (most := min(MOST_ELEMENTS, available / bytes_each)):
        raise InputError(
            f"dx = {dx:.3g} would make about {count:.2g} {what}, which take "
            f"{count * bytes_each / 1e9:,.1f} GB. There is memory for about {most:.2g}, in "
            f"{available / 1e9:,.1f} GB. Give a larger dx, in the unit of the geometry."
        )


def available_memory() -> float:
    """In bytes: the machine's, or less if this process or its container is limited."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ImportError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)
