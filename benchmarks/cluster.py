"""One split simulation on several ranks: speed, messages and memory.

It needs the extra `mpi`, and an `mpiexec` that suits mpi4py. All ranks are on this host.
"""

import argparse
import json
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from harness import folder_from, seconds, stage, verdict
from spatial import POINTS, WORKLOADS, counts_of, imbalance, steps_job
from spatial_scale import BOXES
from steps_launch import begin, new_parser, run_steps

import mesocell
from mesocell.engine.runtime.ranks import Ranks


def start_of(path: Path, name: str) -> tuple[mesocell.Model, dict[str, float]]:
    model = mesocell.load(path.with_suffix(".xml"))
    given = counts_of(mesocell.Simulation(model), model)
    return model, {id: WORKLOADS[name].crowding * round(count) for id, count in given.items()}


def time_on_ranks(ranks: Ranks, path: str, name: str) -> dict[str, Any]:
    model, start = start_of(Path(path), name)
    values = {f"count({id})": n for id, n in start.items()} if name == "crowded" else None
    simulation = mesocell.Simulation(
        path, "split", seed=1, threads=1, values=values, fields=[], comm=ranks
    )
    simulation.run(WORKLOADS[name].end / 10, 2)  # which divides the domain
    simulation.reset()
    halo = ranks._halo if ranks.size > 1 else None
    before = halo.rounds if halo else 0
    run = seconds(lambda: simulation.run(WORKLOADS[name].end, POINTS))
    report = {"run": run, "counts": counts_of(simulation, model)}
    if not imbalance(model, start, report["counts"]) < 1e-3:
        sys.exit("matter was not conserved")
    if halo:
        report |= {"steps": halo.rounds - before, "bytes": halo.outgoing.nbytes}
    return report


def resident() -> float:
    return float(re.findall(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024


def weigh_on_ranks(ranks: Ranks) -> dict[str, Any]:
    """The most that a rank holds while it steps, above what it does after a run of no size."""
    folder = folder_from("MESOCELL_WORKLOADS", "binding-chain.toml and binding-chain.xml")
    diffusion = tomllib.loads((folder / "binding-chain.toml").read_text())["diffusion"]

    def run(box: tuple[int, ...], end: float) -> dict[str, Any]:
        experiment = mesocell.Experiment(
            model=folder / "binding-chain.xml",
            geometry={"shape": "box", "size": box, "unit": "um", "dx": 1.0},
            diffusion=diffusion,
            initial=[{"species": "A", "count": 100_000, "where": "z < 0"}],
        )
        simulation = mesocell.Simulation(
            experiment, "split", seed=1, threads=1, fields=[], comm=ranks
        )
        seen: list[float] = []
        result = simulation.run(end, 2, progress=lambda done: seen.append(resident()))
        return {"bytes": max(seen, default=0), "counts": [result[n][-1] for n in result.names]}

    run((4, 4, 4), 1e-3)
    idle = resident()
    report = run(BOXES[-1], 0.01)
    if not report["bytes"]:
        sys.exit("the run was too short to be weighed")
    halo = ranks._halo.outgoing.nbytes if ranks.size > 1 and ranks._halo else 0
    return report | {"bytes": report["bytes"] - idle, "message": halo}


def launch(count: int, *job: str) -> list[dict[str, Any]]:
    """The report of each rank."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [mpiexec, "-n", str(count), sys.executable, __file__, "--one", *job]
    return list(json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))


def speed(path: Path, name: str, repeats: int, with_peer: bool) -> list[bool]:
    model, start = start_of(path, name)
    contenders = {str(n): lambda n=n: launch(n, "time", str(path), name)[0] for n in (1, 2)}
    if with_peer and name == "split":
        job = steps_job(path, model, WORKLOADS[name], start)
        contenders["STEPS on 2"] = lambda: run_steps(job, ranks=2)
    rounds = [{who: run() for who, run in contenders.items()} for _ in range(repeats)]
    times = {who: statistics.median(turns[who]["run"] for turns in rounds) for who in contenders}
    if any(turns["1"]["counts"] != turns["2"]["counts"] for turns in rounds):
        sys.exit("two ranks gave other numbers than one")
    two = rounds[0]["2"]
    print(
        name,
        *(
            f"  {who}: {t:.3f} s; H = {rounds[0][who]['counts']['H']:,.0f}"
            for who, t in times.items()
        ),
        sep="\n",
    )
    step = 1e6 * times["2"] / two["steps"]
    print(
        f"  {two['steps']:,} steps of {step:.0f} us, in which a rank sends {two['bytes']:,} bytes"
    )
    if name == "crowded":
        return [verdict("  times as fast on two ranks", times["1"] / times["2"], 1.7)]
    if with_peer:
        return [verdict("  times as fast as STEPS", times["STEPS on 2"] / times["2"], 15)]
    return []


def memory() -> list[bool]:
    (one,), four = launch(1, "weigh"), launch(4, "weigh")
    if any(rank["counts"] != one["counts"] for rank in four):
        sys.exit("four ranks gave other numbers than one")
    most, message = (max(rank[key] for rank in four) for key in ("bytes", "message"))
    print(f"a million elements\n  one rank: {one['bytes'] / 1e6:.0f} MB")
    print(f"  each of four: up to {most / 1e6:.0f} MB, and {message:,} bytes sent in a step")
    return [verdict("  share of one rank's memory", most / one["bytes"], 0.4, at_most=True)]


def main() -> int:
    parser = new_parser(__doc__)
    parser.add_argument("--only", choices=("crowded", "split", "memory"), action="append")
    parser.add_argument("--one", nargs="+", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        from mpi4py import MPI

        kind, *job = options.one
        work = time_on_ranks if kind == "time" else weigh_on_ranks
        if reports := MPI.COMM_WORLD.gather(work(Ranks(MPI.COMM_WORLD), *job)):
            print(json.dumps(reports))
        return 0
    begin(parser, options)
    met = []
    with tempfile.TemporaryDirectory() as folder:
        path = stage(Path(folder), "binding-chain.toml", "binding-chain.xml")
        for name in options.only or ("crowded", "split", "memory"):
            is_timed = name != "memory"
            met += speed(path, name, options.repeats, not options.no_peer) if is_timed else memory()
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
