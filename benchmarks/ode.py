"""The cold and warm ODE workloads, beside libRoadRunner. See docs/performance.md."""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
import roadrunner
from harness import describe_machine, folder_from, geometric_mean, medians, verdict

import mesocell
from mesocell.test_suites.biomodels import mismatch, read_index
from mesocell.test_suites.tables import read_table

RTOL, ATOL, POINTS = 1e-8, 1e-12, 101


def measure(folder: Path, end: float) -> dict[str, float]:
    path = str(folder / "model.xml")
    headings, reference = read_table(folder / "reference.csv")

    def ours(tier: str) -> mesocell.Simulation:
        simulation = mesocell.Simulation(path, select=headings[1:], rtol=RTOL, atol=ATOL, tier=tier)
        simulation.run(end, POINTS)
        return simulation

    def peer() -> roadrunner.RoadRunner:
        runner = roadrunner.RoadRunner(path)
        runner.integrator.relative_tolerance = RTOL
        runner.integrator.absolute_tolerance = ATOL
        runner.timeCourseSelections = headings
        runner.simulate(0, end, POINTS)
        return runner

    def again(simulation: mesocell.Simulation, points: int = POINTS) -> mesocell.Result:
        simulation.reset()
        return simulation.run(end, points)

    def peer_again() -> object:
        runner.resetAll()
        return runner.simulate(0, end, POINTS)

    cold = medians({"cold": lambda: ours("auto"), "peer cold": peer}, 3)
    default, compiled, runner = ours("auto"), ours("llvm"), peer()
    warm = medians(
        {
            "warm": lambda: again(default),
            "warm llvm": lambda: again(compiled),
            "peer warm": peer_again,
        },
        9,
    )

    # The grid does not change our steps, so the reference's grid checks the timed path.
    for simulation in (default, compiled):
        if fault := mismatch(again(simulation, len(reference)), reference[:, 1:]):
            sys.exit(f"{folder.name}: {fault}")
    if fault := mismatch(again(default), np.array(peer_again())[:, 1:]):
        print(f"{folder.name}: the peer's timed result differs: {fault}")
    return cold | warm


def start_up_ratio() -> float:
    def command(*words: str) -> None:
        subprocess.run(words, check=True, stdout=subprocess.DEVNULL)

    program = str(Path(sys.executable).with_name("mesocell"))
    times = medians(
        {
            "help": lambda: command(program, "--help"),
            "numpy": lambda: command(sys.executable, "-c", "import numpy"),
        },
        11,
    )
    return times["help"] / times["numpy"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", action="store_true", help="print every model's times")
    each = parser.parse_args().each
    data = folder_from("MESOCELL_DATA", "biomodels/") / "biomodels"
    ids = (folder_from("MESOCELL_WORKLOADS", "biomodels.txt") / "biomodels.txt").read_text().split()
    ends = read_index(data)
    roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    print(f"{describe_machine()}, libRoadRunner {roadrunner.__version__}, {len(ids)} models")

    rows = []
    for id in ids:
        rows.append(measure(data / id, ends[id]))
        if each:
            print(
                id,
                *(f"{name} {1e3 * time:.2f}" for name, time in rows[-1].items()),
                sep="  ",
                flush=True,
            )
    mean = {name: geometric_mean(row[name] for row in rows) for name in rows[0]}
    print(
        "Geometric means, ms:",
        *(f"{name} {1e3 * time:.3g}" for name, time in mean.items()),
        sep="  ",
    )
    met = [
        verdict("Cold, times as fast", mean["peer cold"] / mean["cold"], 1.5),
        verdict("Warm, times as fast", mean["peer warm"] / mean["warm"], 2),
        verdict("Warm with tier='llvm', times as fast", mean["peer warm"] / mean["warm llvm"], 2),
        verdict("--help, times as long as importing NumPy", start_up_ratio(), 3, at_most=True),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
