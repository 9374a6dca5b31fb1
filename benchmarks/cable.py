"""Rallpack 3 on 1,000 compartments beside NEURON, and the time of a step up to 100,000.

Times are those of the processor. NEURON_PYTHON names an interpreter that has NEURON, if this one
does not.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from harness import describe_machine, folder_from, verdict

import mesocell
from mesocell.test_suites.cell_models import rallpack
from mesocell.test_suites.validation.voltage import lateness, rallpack_reference

DT, END = 25e-6, 0.25
POINTS = round(END / DT) + 1


def timed(
    simulation: mesocell.Simulation, end: float, points: int
) -> tuple[float, mesocell.Result]:
    simulation.reset()
    started = time.process_time()
    result = simulation.run(end, points)
    return time.process_time() - started, result


def beside_neuron(repeats: int) -> list[bool]:
    workload = folder_from("MESOCELL_WORKLOADS", "cable.xml") / "cable.xml"
    simulation = mesocell.Simulation(workload, tier="llvm", fields=[])
    python, peer = (
        os.environ.get("NEURON_PYTHON", sys.executable),
        Path(__file__).with_name("cable_peer.py"),
    )
    command = [python, str(peer), "1000", str(1e3 * DT), str(1e3 * END)]
    ours, theirs = [], []
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as neuron:
        assert neuron.stdin and neuron.stdout
        for _ in range(repeats):
            print(file=neuron.stdin, flush=True)
            report = json.loads(next(line for line in neuron.stdout if line.startswith("{")))
            theirs.append(report["seconds"])
            seconds, result = timed(simulation, END, POINTS)
            ours.append(seconds)
    times, reference = rallpack_reference(3)

    def worst(traces: list[np.ndarray]) -> float:
        pairs = zip(traces, reference, strict=True)
        return 100 * max(
            abs(lateness(result.time, v[:POINTS], times, x)[1]).max() for v, x in pairs
        )

    own, other = statistics.median(ours), statistics.median(theirs)
    off = worst([np.array(v) / 1e3 for v in report["mV"]])
    print(f"mesocell {own:.3f} s. NEURON {other:.3f} s, with spikes up to {off:.2f}% off")
    error = worst([result[name] for name in result.names])
    return [
        verdict("speed over NEURON's", other / own, 3),
        verdict("largest error of a spike's time (%)", error, 0.5, at_most=True),
    ]


def scaling(repeats: int) -> list[bool]:
    """The cable keeps its compartments of 1 um, and grows longer."""
    costs = []
    for size in (1000, 10_000, 100_000):
        clamp = {"current": "0.1 nA", "section": "dend[0](0)"}
        experiment = mesocell.Experiment(model=rallpack(True, size, size), clamp=clamp)
        simulation, steps = mesocell.Simulation(experiment, tier="llvm", fields=[]), 10**7 // size
        seconds = statistics.median(timed(simulation, steps * DT, 2)[0] for _ in range(repeats))
        costs.append(1e9 * seconds / steps / size)
        print(f"{size:>7,} compartments: {costs[-1]:.1f} ns for each, in a step")
    return [verdict("cost at 100,000 over that at 1,000", costs[-1] / costs[0], 1.5, at_most=True)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    print(describe_machine())
    return 0 if all([*beside_neuron(repeats), *scaling(repeats)]) else 1


if __name__ == "__main__":
    sys.exit(main())
