"""What the benchmarks share: timing, the workloads' folder, and the report."""

import logging
import os
import platform
import shutil
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path

logging.getLogger("mesocell").setLevel(logging.ERROR)


def folder_from(variable: str, holding: str) -> Path:
    if variable not in os.environ:
        sys.exit(f"Set {variable} to the folder that holds {holding}.")
    return Path(os.environ[variable])


def stage(folder: Path, *names: str) -> Path:
    """Copies a workload's files into `folder`, where their "../data" leads to MESOCELL_DATA."""
    source = folder_from("MESOCELL_WORKLOADS", " and ".join(names))
    (folder / "data").symlink_to(folder_from("MESOCELL_DATA", "meshes/").resolve())
    (folder / "workload").mkdir()
    for name in names:
        shutil.copy(source / name, folder / "workload")
    return folder / "workload" / names[0]


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(contenders: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Takes turns, so that a slow spell of the machine falls on all contenders alike."""
    rounds = [{name: seconds(work) for name, work in contenders.items()} for _ in range(repeats)]
    return {name: statistics.median(r[name] for r in rounds) for name in contenders}


def geometric_mean(values: Iterable[float]) -> float:
    return statistics.geometric_mean(values)


def describe_machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


def verdict(name: str, value: float, target: float, at_most: bool = False) -> bool:
    met = value <= target if at_most else value >= target
    bound = "at most" if at_most else "at least"
    print(f"{name}: {value:.2f} (target: {bound} {target:g}){'' if met else '  MISSED'}")
    return met
