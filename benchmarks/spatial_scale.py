"""Set-up time and memory for ten reacting species in boxes of up to a million tetrahedra."""

import argparse
import json
import math
import resource
import statistics
import subprocess
import sys
import time
import tomllib

from harness import describe_machine, folder_from, seconds, verdict
from spatial import counts_of, imbalance

import mesocell

SOLVERS = ("ssa", "split", "ode")
#: The sides, in cubes of 1 µm with six tetrahedra each.
BOXES = ((27, 28, 28), (34, 34, 36), (55, 55, 56))
END = 1e-3  # in which a molecule makes about one jump


def set_up_and_run(solver: str, box: list[int]) -> tuple[float, float]:
    """The seconds that each takes."""
    folder = folder_from("MESOCELL_WORKLOADS", "binding-chain.toml and binding-chain.xml")
    diffusion = tomllib.loads((folder / "binding-chain.toml").read_text())["diffusion"]
    model = mesocell.load(folder / "binding-chain.xml")
    started = time.perf_counter()
    experiment = mesocell.Experiment(
        model=folder / "binding-chain.xml",
        geometry={"shape": "box", "size": box, "unit": "um", "dx": 1.0},
        diffusion=diffusion,
        initial=[{"species": "A", "count": 100_000, "where": "z < 0"}],
    )
    simulation = mesocell.Simulation(experiment, solver=solver, seed=1, threads=1, fields=[])
    setup = time.perf_counter() - started
    start = counts_of(simulation, model)
    run = seconds(lambda: simulation.run(end=END, points=3))
    end = counts_of(simulation, model)
    if not imbalance(model, start, end) < 1e-3:
        sys.exit(f"matter was not conserved: {start} became {end}")
    if not abs(end["C"] - start["C"]) >= 1:
        sys.exit("nothing reacted")
    return setup, run


def report(solver: str, box: list[int]) -> None:
    """Runs in a process of its own, so that the peak memory is this work's alone."""
    set_up_and_run(solver, [4, 4, 4])  # imports
    times = set_up_and_run(solver, box)
    print(json.dumps([*times, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9]))


def measure(solver: str, repeats: int) -> list[bool]:
    runs: dict[tuple[int, ...], list[list[float]]] = {box: [] for box in BOXES}
    for box in BOXES * repeats:
        command = [sys.executable, __file__, "--one", json.dumps([solver, box])]
        if (done := subprocess.run(command, stdout=subprocess.PIPE)).returncode:
            print(f"{solver}: the box {box} failed, with status {done.returncode}  MISSED")
            return [False]
        runs[box].append(json.loads(done.stdout))
    print(solver)
    each = []
    for box in BOXES:
        setups, times, peaks = zip(*runs[box], strict=True)
        tetrahedra, setup = 6 * math.prod(box), statistics.median(setups)
        each.append(setup / tetrahedra)
        print(
            f"  {tetrahedra:,} tetrahedra: {setup:.2f} s to set up, "
            f"{statistics.median(times):.2f} s to run, {max(peaks):.2f} GB"
        )
    return [
        verdict("  GB for the largest", max(peaks), 2, at_most=True),
        verdict(
            "  set-up per element, largest over smallest", each[-1] / each[0], 1.5, at_most=True
        ),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="runs of each size and solver")
    parser.add_argument("--only", choices=SOLVERS, action="append", help="just this solver")
    parser.add_argument("--one", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    if options.one:
        report(*options.one)
        return 0
    sys.stdout.reconfigure(line_buffering=True)
    print(describe_machine())
    met = [ok for solver in options.only or SOLVERS for ok in measure(solver, options.repeats)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
