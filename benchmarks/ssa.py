"""The SSA workloads beside four peers, an ensemble on two threads, and hybrid against ssa."""

import functools
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import basico
import bngsim
import numpy as np
import rebop
import roadrunner
from harness import describe_machine, folder_from, medians, verdict

import mesocell

POINTS = 101
WORKLOADS = {"oscillator.xml": 2000.0, "ring.xml": 10.0}
Contender = Callable[[], np.ndarray]  # gives points by species


def contenders(path: Path, end: float) -> dict[str, Contender]:
    model = mesocell.load(path)
    ids = [species.id for species in model.species]
    ours = mesocell.Simulation(model, "ssa", select=ids, seed=1, threads=1)

    def run_ours() -> np.ndarray:
        ours.reset()
        result = ours.run(end, POINTS)
        return np.column_stack([result[id] for id in ids])

    bng_model = bngsim.Model.from_sbml(str(path))
    bng = bngsim.Simulator(bng_model, method="ssa")

    def run_bngsim() -> np.ndarray:
        bng_model.reset()
        return np.asarray(bng.run((0, end), POINTS, seed=1).species)

    # rebop reads no SBML. In these workloads, reaction n is mass action with the constant kn.
    network = rebop.Gillespie()
    for reaction, constant in zip(model.reactions, model.parameters, strict=True):
        sides = (reaction.reactants, reaction.products)
        network.add_reaction(
            constant.value,
            *([p.species for p in side for _ in range(int(p.value))] for side in sides),
        )

    def run_rebop() -> np.ndarray:
        table = network.run({s.id: int(s.value) for s in model.species}, end, POINTS - 1, rng=1)
        return np.column_stack([table[id] for id in ids])

    copasi = basico.load_model(str(path))

    def run_copasi() -> np.ndarray:
        settings = {"method": "stochastic", "max_steps": 10**9, "use_seed": True, "seed": 1}
        table = basico.run_time_course(
            model=copasi,
            duration=end,
            intervals=POINTS - 1,
            automatic=False,
            use_numbers=True,
            **settings,
        )
        return table.to_numpy()

    runner = roadrunner.RoadRunner(str(path))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    runner.integrator.seed = 1

    def run_roadrunner() -> np.ndarray:
        runner.resetAll()
        return np.array(runner.simulate(0, end, POINTS, ids))

    peers = {"BNGsim": run_bngsim, "COPASI": run_copasi, "libRoadRunner": run_roadrunner}
    if len(model.reactions) < 100:  # the large workload took rebop over two minutes
        peers["rebop"] = run_rebop
    return {"mesocell": run_ours, **peers}


def against_peers(path: Path, end: float) -> bool:
    """Each timed run must hold as many molecules, on average over time, as ours within 15%."""
    tables = {}

    def keep(name: str, run: Contender) -> None:
        tables[name] = run()

    times = medians(
        {n: functools.partial(keep, n, run) for n, run in contenders(path, end).items()}, 3
    )
    print(path.name, *(f"{name} {time:.3f} s" for name, time in times.items()), sep="  ")
    for name, table in tables.items():
        if not np.isclose(table.mean(), tables["mesocell"].mean(), rtol=0.15):
            sys.exit(
                f"{name} has the mean count {table.mean():g}, not {tables['mesocell'].mean():g}"
            )
    ours = times.pop("mesocell")
    return verdict(f"{path.name}, times as fast as the fastest peer", min(times.values()) / ours, 3)


def two_threads(path: Path) -> bool:
    results = {}

    def run(threads: int) -> None:
        results[threads] = mesocell.simulate(
            model, 50, solver="ssa", runs=400, seed=1, threads=threads
        )

    model = mesocell.load(path)
    times = medians({"one": lambda: run(1), "two": lambda: run(2)}, 9)
    if not all(np.array_equal(results[1][name], results[2][name]) for name in results[1].names):
        sys.exit("two threads gave other numbers than one")
    return verdict("Ensemble, times as fast on two threads", times["one"] / times["two"], 1.8)


def hybrid_speed() -> bool:
    """The tests of hybrid check that the two agree in distribution on this model."""
    model = mesocell.load(Path(__file__).parents[1] / "examples" / "gene.xml")

    def run(solver: str) -> None:
        mesocell.simulate(model, 50, solver=solver, select=["mRNA"], runs=200, seed=1, threads=1)

    times = medians({"ssa": lambda: run("ssa"), "hybrid": lambda: run("hybrid")}, 3)
    return verdict("Hybrid, times as fast as ssa", times["ssa"] / times["hybrid"], 10)


def main() -> int:
    warnings.simplefilter("ignore")
    folder = folder_from("MESOCELL_WORKLOADS", "oscillator.xml and ring.xml")
    print(describe_machine())
    met = [against_peers(folder / name, end) for name, end in WORKLOADS.items()]
    met += [two_threads(folder / "oscillator.xml"), hybrid_speed()]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
