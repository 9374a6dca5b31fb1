"""300 vesicles that bind a free species, beside STEPS; and the cost of a step up to 30,000.

STEPS_PYTHON names an interpreter that has STEPS. steps_peer.py says how to install it.
"""

import functools
import statistics
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from harness import medians, seconds, stage, verdict
from steps_launch import begin, new_parser, run_steps

import mesocell
from mesocell.ir.maths.quantities import magnitude, parse_unit
from mesocell.ir.model.equations import parse_equation

#: C at the end, and five standard deviations: near equilibrium, 1/variance is 1/A + 1/B + 1/C.
EXPECTED, MARGIN = 3190, 143
NUMBERS = (300, 3000, 30000)
#: A cube of this side has 300 vesicles and 3,072 elements, as densely as the workload has them.
SIDE, CUBES = 0.8, 8


def in_unit(quantity: str, unit: str) -> float:
    return magnitude(quantity, parse_unit(unit), "a quantity of the workload")


def steps_job(path: Path, tables: dict[str, Any]) -> dict[str, Any]:
    ((_, vesicle),) = tables["vesicle"].items()
    reactions = []
    for table in tables["reaction"]:
        sides = parse_equation(table["equation"])[:2]
        left, right = ([p.species.partition("@")[0] for p in side] for side in sides)
        reactions.append((left, right, in_unit(table["rate"], "1/(M*s)" if left[1:] else "1/s")))
    surface = {id: in_unit(d, "m^2/s") for id, d in vesicle["surface_diffusion"].items()}
    return {
        "mesh": str((path.parent / tables["geometry"]["file"]).resolve()),
        "unit": in_unit(tables["geometry"]["unit"], "m"),
        "diffusion": {id: in_unit(d, "m^2/s") for id, d in tables["diffusion"].items()},
        "reactions": [],
        "counts": {table["species"]: table["count"] for table in tables["initial"]},
        "vesicles": {
            "diameter": in_unit(vesicle["diameter"], "m"),
            "diffusion": in_unit(vesicle["diffusion"], "m^2/s"),
            "count": vesicle["count"],
            "counts": dict.fromkeys(surface, 0) | vesicle["surface"],
            "surface_diffusion": surface,
            "reactions": reactions,
            "step": in_unit(tables["run"]["vesicle_dt"], "s"),
        },
        "end": in_unit(tables["run"]["end"], "s"),
        "points": tables["run"]["points"],
        "seed": 1,
    }


def ours(path: Path) -> dict[str, Any]:
    made: list[mesocell.Simulation] = []
    setup = seconds(lambda: made.append(mesocell.Simulation(path, seed=1, threads=1, fields=[])))
    run = seconds(made[0].run)
    return {"setup": setup, "run": run, "counts": {id: made[0][f"count({id})"] for id in "ABC"}}


def beside_steps(path: Path, repeats: int, with_peer: bool) -> list[bool]:
    tables = tomllib.loads(path.read_text())
    contenders = {"mesocell": functools.partial(ours, path)}
    if with_peer:
        contenders["STEPS"] = functools.partial(run_steps, steps_job(path, tables), ranks=2)
    rounds = [{who: run() for who, run in contenders.items()} for _ in range(repeats)]
    times = {}
    for who in contenders:
        runs = [turns[who] for turns in rounds]
        setup, times[who] = (
            statistics.median(run[key] for run in runs) for key in ("setup", "run")
        )
        for a, b, c in ([run["counts"][id] for id in "ABC"] for run in runs):
            if (a + c, b + c) != (6000, 5000) or abs(c - EXPECTED) > MARGIN:
                sys.exit(f"{who} ends with {a:,.0f} A, {b:,.0f} B and {c:,.0f} C")
        print(f"  {who}: {times[who]:.3f} s after {setup:.2f} s of set-up; C = {c:,.0f}")
    if not with_peer:
        return []
    return [verdict("  times as fast as STEPS", times["STEPS"] / times["mesocell"], 10)]


def scaling(path: Path, repeats: int) -> list[bool]:
    """The workload's chemistry in ever larger cubes, with elements of one size."""
    tables = tomllib.loads(path.read_text())
    ((name, vesicle),) = tables["vesicle"].items()
    steps, simulations = 10, {}
    for number in NUMBERS:
        cubes = round(CUBES * (number / NUMBERS[0]) ** (1 / 3))
        dx = SIDE / CUBES * (number / NUMBERS[0]) ** (1 / 3) * CUBES / cubes
        experiment = mesocell.load(path).replace(
            geometry={"shape": "box", "size": cubes * dx, "dx": dx * 1.000001, "unit": "um"},
            vesicle={name: vesicle | {"count": number}},
            initial=[t | {"count": t["count"] * number // NUMBERS[0]} for t in tables["initial"]],
        )
        simulations[number] = mesocell.Simulation(
            experiment, seed=1, threads=1, fields=[], track="none"
        )

    def advance(simulation: mesocell.Simulation) -> None:
        simulation.run(simulation.time + steps * 1e-3, 2)

    times = medians(
        {str(n): functools.partial(advance, s) for n, s in simulations.items()}, repeats
    )
    costs = [times[str(number)] / steps / number for number in NUMBERS]
    for number, cost in zip(NUMBERS, costs, strict=True):
        bound = simulations[number][f"count(C@{name})"] / number
        print(
            f"  {number:,} vesicles: {1e6 * cost:.1f} us per vesicle and step; {bound:.2f} C each"
        )
    return [verdict("  cost per vesicle, 30,000 over 300", costs[-1] / costs[0], 1.5, at_most=True)]


def main() -> int:
    parser = new_parser(__doc__)
    options = parser.parse_args()
    begin(parser, options)
    with tempfile.TemporaryDirectory() as folder:
        path = stage(Path(folder), "vesicles.toml")
        met = beside_steps(path, options.repeats, not options.no_peer)
        met += scaling(path, options.repeats)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
