"""The public Kappa models beside KaSim: agreement, speed, and the cost of an event by size.

KaSim runs in the interpreter that KASIM_PYTHON names, or else in this one.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from harness import describe_machine, folder_from, verdict
from kappa3 import as_kappa_4

import mesocell
from mesocell.test_suites.statistics import likeness

#: The end time, and KaSim's runs. No row falls on an alarm, where KaSim shows the state before
#: it and we the state after.
MODELS = {
    "kasim/101.ka": (48.0, 200),
    "kasim/abc.ka": (24.0, 40),
    "kasim/abc-pert.ka": (24.0, 40),
    "kasim/abc-by-tok.ka": (0.08, 30),
    "kasim/poly.ka": (12.0, 60),
    "kasim/sos.ka": (0.4, 20),
    "kasim/toy_Wnt.ka": (120.0, 20),
    "kasim/fceri_ji.ka": (120.0, 30),
    "kasim/egfr_net.ka": (0.4, 5),
    "kappaneuron/caMinimal.ka": (1.0, 5),
    "kappaneuron/caPump1.ka": (2000.0, 100),
    "kappaneuron/caPump2.ka": (40000.0, 40),
    "kappaneuron/nmda.ka": (0.2, 200),
    "kappaneuron/simple-psd-pepke.ka": (4.0, 30),
    "kappaneuron/simple-psd-pepke-kappa-nmda.ka": (4.0, 30),
}
STRETCHES, FALSE_ALARM = 4, 0.001
#: For a file with no observables: these patterns in Kappa 4, and the same in Kappa 3.
MORE = {
    "poly.ka": ["A(b[_])", "B(a[_],c[_])", "A(b[1],c[3]),B(a[1],c[2]),C(b[2],a[3])"],
    "fceri_ji.ka": ["Rec(a!_)", "Lig(l1!_,l2!_)", "Rec(b!_)", "Rec(b~pY?)", "Syk(tSH2!_)"],
    "egfr_net.ka": ["egfr(l!_)", "egfr(r!_)", "egfr(Y1068~pY?)", "Shc(PTB!_)", "Sos(dom!_)"],
    "caPump1.ka": ["ca(x)"],
    "nmda.ka": ["ca(x)", "glu(b)"],
}


def kasim(text: str, end: float, period: float, runs: int) -> dict[str, Any]:
    job = {"text": text, "end": end, "period": period, "seeds": list(range(1, runs + 1))}
    python = os.environ.get("KASIM_PYTHON", sys.executable)
    command = [python, "-W", "ignore", str(Path(__file__).with_name("kasim_peer.py"))]
    done = subprocess.run(command, input=json.dumps(job), stdout=subprocess.PIPE, text=True)
    report = json.loads(done.stdout or '{"error": "it did not run"}')
    if "error" in report:
        sys.exit(f"KaSim: {report['error']}")
    return report


def as_model(text: str) -> mesocell.Model:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model.ka").write_text(text)
        return mesocell.load(path)


def agrees(path: Path, end: float, runs: int) -> bool:
    text = path.read_text()
    text += "".join(f"\n%obs: 'o{i}' |{p}|" for i, p in enumerate(MORE.get(path.name, ())))
    model = as_model(text)
    if model.source.format == "Kappa 3":
        text = as_kappa_4(re.sub(r"\|(.*)\|", r"\1", text))
    # KaSim ends a run in which nothing can happen, and leaves out its last rows.
    text += "\n%agent: Clock_(s{a b}) %init: 1 Clock_()\n"
    text += f"Clock_(s{{a}}) <-> Clock_(s{{b}}) @ {1 / end}, {1 / end}"
    theirs = kasim(text, end, end / STRETCHES, runs)
    if short := [k for k, run in enumerate(theirs["runs"], 1) if len(run["rows"]) <= STRETCHES]:
        sys.exit(f"{path.name}: KaSim's runs {short} ended early: {theirs['runs'][short[0] - 1]}")
    rows = np.array([run["rows"][: STRETCHES + 1] for run in theirs["runs"]])[:, :, 1:]

    def ours(model: mesocell.Model, seed: int) -> np.ndarray:
        result = mesocell.simulate(
            model, end, STRETCHES + 1, solver="ssa", runs=5 * runs, seed=seed
        )
        return np.stack([result[name] for name in result.names], axis=-1)

    free = ours(model, 1)
    pairs = {"KaSim": likeness(rows, free)}
    try:
        network = mesocell.expand(model)
    except mesocell.InputError:
        print(f"{path.name} has no finite network.")
    else:
        pairs["expanded"] = likeness(ours(network, 2), free)
    words = (f"{n}: p = {p:.3f}, z = {m:.1f} and {v:.1f}" for n, (p, m, v) in pairs.items())
    met = all(p > FALSE_ALARM for p, _, _ in pairs.values())
    print(f"{path.name}, {runs} runs", *words, "" if met else "MISSED", sep="  ", flush=True)
    return met


def timed(simulation: mesocell.Simulation, end: float) -> tuple[float, int, mesocell.Result]:
    """CPU seconds, with the making of the mixture, as KaSim's are; and the events."""
    start = time.process_time()
    simulation.reset()
    result = simulation.run(end, 11)
    return (
        time.process_time() - start,
        simulation._simulator.course.instance.kinetics.counts["firings"],
        result,
    )


def speed(path: Path) -> bool:
    simulation = mesocell.Simulation(path, "ssa", seed=1, threads=1)
    ratios = []
    for _ in range(3):
        (theirs,) = kasim(path.read_text(), 10.0, 1.0, 1)["runs"]
        seconds, events, result = timed(simulation, 10.0)
        ends = [events, *(result[name][-1] for name in result.names)]
        if not np.allclose(ends, [theirs["events"], *theirs["rows"][10][1:]], rtol=0.15):
            sys.exit(f"we end with {ends}, and KaSim with {theirs['events'], theirs['rows'][10]}")
        print(f"{path.name}: {events:,} events in {seconds:.3f} s; KaSim {theirs['seconds']:.1f} s")
        ratios.append(theirs["seconds"] / seconds)
    return verdict("Rules, times as fast as KaSim", statistics.median(ratios), 5)


def scaling(path: Path) -> bool:
    """Both have the same concentrations, and are timed over the same stretch of their course."""
    model, costs = mesocell.load(path), []
    for factor, repeats in ((1, 50), (100, 1)):
        # 'scale' divides the numbers of agents, and the volume must grow with them.
        values = {"scale": 0.5 / factor, "V": 0.5 * 4.2e-14 * factor}
        simulation = mesocell.Simulation(model, "ssa", values=values, seed=1, threads=1)
        seconds = events = 0.0
        for _ in range(repeats):
            simulation.reset()
            start = time.process_time()
            simulation.run(2.0, 2)
            seconds += time.process_time() - start
            events += simulation._simulator.course.instance.kinetics.counts["firings"]
        costs.append(seconds / events)
        print(
            f"{factor} times the agents: {1e9 * costs[-1]:.0f} ns for each of {events:,.0f} events"
        )
    return verdict("Cost of an event with 100 times the agents", costs[1] / costs[0], 3, True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help='"speed", "scaling", or the names of files')
    only = parser.parse_args().only
    folder = folder_from("MESOCELL_DATA", "the public data") / "kappa"
    print(describe_machine())
    met = [
        agrees(folder / name, *how)
        for name, how in MODELS.items()
        if not only or Path(name).name in only
    ]
    met += [f(folder / "kasim/sos.ka") for f in (speed, scaling) if not only or f.__name__ in only]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
