"""The binding chain in a mesh of 13,009 tetrahedra, beside STEPS: exact, split and crowded.

STEPS_PYTHON names an interpreter that has STEPS. steps_peer.py says how to install it.
"""

import functools
import itertools
import statistics
import sys
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from harness import seconds, stage, verdict
from scipy.constants import Avogadro
from scipy.linalg import null_space
from steps_launch import begin, new_parser, run_steps

import mesocell

POINTS = 11
#: A final count may miss by this many standard deviations, which are measured on the well-mixed
#: model. By chance it does so less than once in 100,000 times.
MARGIN = 5
Counts = dict[str, float]  # by species


class Workload(NamedTuple):
    solver: str
    crowding: int  # multiplies the model's molecules
    end: float
    target: float  # times as fast as STEPS
    #: At the end. None takes the means of the well-mixed model, since the start is uniform.
    expected: Counts | None


WORKLOADS = {
    "exact": Workload("ssa", 1, 1.0, 10, {"H": 6750, "J": 3690}),
    "split": Workload("split", 1, 1.0, 20, {"H": 6750, "J": 3690}),
    "crowded": Workload("split", 100, 0.01, 10, None),
}
EXACT_GOAL = 25


class Timed(NamedTuple):
    setup: float
    run: float
    counts: Counts  # at the end
    table: list[list[float]] | None = None  # of what mesocell recorded on the way


def counts_of(simulation: mesocell.Simulation, model: mesocell.Model) -> Counts:
    return {species.id: simulation[f"count({species.id})"] for species in model.species}


def imbalance(model: mesocell.Model, start: Counts, end: Counts) -> float:
    """How much of the change no firings of the reactions can explain, in molecules."""
    changes = [
        [
            sum(sign * p.value for sign, p in r.signed_participants() if p.species == id)
            for id in end
        ]
        for r in model.reactions
    ]
    return float(np.linalg.norm([end[id] - start[id] for id in end] @ null_space(changes)))


def ours(
    path: Path, model: mesocell.Model, workload: Workload, start: Counts, threads: int
) -> Callable[[], Timed]:
    """Runs reuse one simulation. Set-up is timed on others, with the libraries imported."""
    values = {f"count({id})": count for id, count in start.items()}
    build = functools.partial(
        mesocell.Simulation,
        path,
        solver=workload.solver,
        seed=1,
        threads=threads,
        values=values if workload.crowding > 1 else None,
        fields=[],
    )
    simulation = build()

    def run() -> Timed:
        setup, results = seconds(build), []
        simulation.reset()
        time = seconds(lambda: results.append(simulation.run(end=workload.end, points=POINTS)))
        table = [results[0][name].tolist() for name in results[0].names]
        return Timed(setup, time, counts_of(simulation, model), table)

    return run


def steps_job(
    path: Path, model: mesocell.Model, workload: Workload, start: Counts
) -> dict[str, Any]:
    """In this workload, reaction rN is mass action with the constants kfN and kbN."""
    experiment = tomllib.loads(path.read_text())
    diffusion = {id: text.split() for id, text in experiment["diffusion"].items()}
    if {experiment["geometry"]["unit"], *(u for _, u in diffusion.values())} != {"um", "um^2/s"}:
        sys.exit(f"{path.name}: STEPS is given lengths in um, and diffusion in um^2/s, only.")
    constants = {parameter.id: parameter.value for parameter in model.parameters}
    reactions = []
    for reaction in model.reactions:
        left, right = ([p.species for p in s] for s in (reaction.reactants, reaction.products))
        forward, backward = (constants[k + reaction.id[1:]] for k in ("kf", "kb"))
        reactions += [(left, right, forward), (right, left, backward)]
    return {
        "solver": workload.solver,
        "mesh": str((path.parent / experiment["geometry"]["file"]).resolve()),
        "unit": 1e-6,
        "diffusion": {id: 1e-12 * float(value) for id, (value, _) in diffusion.items()},
        "reactions": reactions,
        "counts": start,
        "end": workload.end,
        "points": POINTS,
        "seed": 1,
    }


def check(
    runs: dict[str, list[Timed]], model: mesocell.Model, workload: Workload, start: Counts
) -> None:
    """Every run conserves matter, ends where it should, and agrees with all others."""
    moles = {id: count / Avogadro for id, count in start.items()}
    select = [f"count({id})" for id in start]
    mixed = mesocell.Simulation(model, "ssa", select=select, values=moles, seed=1).run(
        workload.end, 2, runs=200
    )
    mean, sd = ({id: of(f"count({id})")[-1] for id in start} for of in (mixed.mean, mixed.sd))

    def compare(name: str, counts: Counts, other: str, expected: Counts, margin: float) -> None:
        for id, count in expected.items():
            if not abs(counts[id] - count) <= margin * sd[id]:
                sys.exit(
                    f"{name} ends with {counts[id]:,.0f} {id}, "
                    f"not {count:,.0f} ± {margin * sd[id]:,.0f} ({other})"
                )

    ends = [(name, run.counts) for name in runs for run in runs[name]]
    for name, counts in ends:
        if not imbalance(model, start, counts) < 1e-3:
            sys.exit(f"{name} does not conserve matter: {start} became {counts}")
        compare(name, counts, "expected", workload.expected or mean, MARGIN)
    for first, second in itertools.combinations(ends, 2):
        compare(*first, *second, MARGIN * 2**0.5)
    print("  margins:", *(f"{id} ± {MARGIN * sd[id]:.0f}" for id in workload.expected or mean))


def measure(name: str, path: Path, repeats: int, with_peer: bool) -> list[bool]:
    workload, model = WORKLOADS[name], mesocell.load(path.with_suffix(".xml"))
    given = counts_of(mesocell.Simulation(model), model)
    start = {id: workload.crowding * round(count) for id, count in given.items()}
    contenders = {"mesocell": ours(path, model, workload, start, threads=1)}
    if name == "split":
        contenders["two threads"] = ours(path, model, workload, start, threads=2)
    if with_peer:
        contenders["STEPS"] = lambda: Timed(**run_steps(steps_job(path, model, workload, start)))

    # They take turns, so that a slow spell of the machine falls on all alike.
    rounds = [{who: run() for who, run in contenders.items()} for _ in range(repeats)]
    runs = {who: [turns[who] for turns in rounds] for who in contenders}
    times = {who: statistics.median(run.run for run in runs[who]) for who in runs}
    print(name)
    for who, timed in runs.items():
        setup, counts = statistics.median(run.setup for run in timed), timed[0].counts
        print(
            f"  {who}: {times[who]:.3f} s after {setup:.2f} s of set-up; "
            f"H = {counts['H']:,.0f}, J = {counts['J']:,.0f}"
        )
    check(runs, model, workload, start)

    met = []
    if with_peer:
        ratio = times["STEPS"] / times["mesocell"]
        met.append(verdict("  times as fast as STEPS", ratio, workload.target))
        if name == "exact":
            print(f"  the goal of {EXACT_GOAL} is{'' if ratio >= EXACT_GOAL else ' not'} reached")
    if "two threads" in runs:
        for one, two in zip(runs["mesocell"], runs["two threads"], strict=True):
            if (one.counts, one.table) != (two.counts, two.table):
                sys.exit("two threads gave other numbers than one")
        ratio = times["mesocell"] / times["two threads"]
        met.append(verdict("  times as fast on two threads", ratio, 1.7))
    sys.stdout.flush()
    return met


def main() -> int:
    parser = new_parser(__doc__)
    parser.add_argument("--only", choices=WORKLOADS, action="append", help="just this workload")
    options = parser.parse_args()
    begin(parser, options)
    met = []
    with tempfile.TemporaryDirectory() as folder:
        path = stage(Path(folder), "binding-chain.toml", "binding-chain.xml")
        for name in options.only or WORKLOADS:
            met += measure(name, path, options.repeats, not options.no_peer)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
