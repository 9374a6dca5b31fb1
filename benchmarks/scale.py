"""Time and memory to load and run generated networks of 1,000 and 10,000 species."""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import describe_machine, seconds, verdict

import mesocell

#: How far apart the species of a reaction may lie, and the decades that rate constants span.
NETWORKS = {"local, stiff": (20, 6), "random, stiff": (None, 6), "random, not stiff": (None, 1)}


def generate(species: int, reach: int | None, decades: int) -> mesocell.Model:
    """Five reactions for each species, all of which keep the number of molecules."""
    random = np.random.default_rng(1)
    builder = mesocell.ModelBuilder("generated")
    for i in range(species):
        builder.species(f"S{i}", concentration=random.uniform(0.5, 1.5))
    for j in range(5 * species):
        a, b, c, d = (j + np.array([0, *random.integers(1, reach or species, 3)])) % species
        equation = f"S{a} -> S{c}" if j // species < 3 else f"S{a} + S{b} -> S{c} + S{d}"
        builder.parameter(f"k{j}", 0.1 * 10 ** random.uniform(0, decades)).reaction(
            equation, k=f"k{j}"
        )
    return builder.build()


def load_and_run(path: str) -> None:
    """Runs in a process of its own, so that the peak memory is this work's alone."""
    mesocell.simulate(Path(__file__).parents[1] / "examples" / "clock.xml", 1)  # imports
    results = []
    time = seconds(lambda: results.append(mesocell.simulate(path, 10)))
    total = sum(results[0][name] for name in results[0].names)
    if not np.allclose(total, total[0], rtol=1e-6):
        sys.exit("the number of molecules was not conserved")
    print(json.dumps([time, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20]))


def measure(species: int, reach: int | None, decades: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/model.xml"
        subprocess.run(
            [sys.executable, __file__, path, json.dumps([species, reach, decades])], check=True
        )
        runs = [
            json.loads(subprocess.check_output([sys.executable, __file__, path]))
            for _ in range(3 if species < 5000 else 1)
        ]
    return statistics.median(time for time, _ in runs), max(memory for _, memory in runs)


def main() -> int:
    print(describe_machine())
    met = []
    for name, (reach, decades) in NETWORKS.items():
        (small, _), (large, memory) = (measure(n, reach, decades) for n in (1_000, 10_000))
        print(f"{name}: {small:.2f} s for 1,000 species, {large:.1f} s for 10,000", flush=True)
        met += [
            verdict("  time ratio", large / small, 20, at_most=True),
            verdict("  GB", memory, 2, at_most=True),
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    if len(sys.argv) == 3:
        mesocell.save(generate(*json.loads(sys.argv[2])), sys.argv[1])
    elif len(sys.argv) == 2:
        load_and_run(sys.argv[1])
    else:
        sys.exit(main())
