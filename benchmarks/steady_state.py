"""The cost of a steady state, in warm time courses and beside peers. See docs/performance.md."""

import argparse
import contextlib
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import basico
import COPASI
import roadrunner
from harness import describe_machine, folder_from, geometric_mean, medians, verdict

import mesocell
from mesocell.test_suites.biomodels import read_index
from mesocell.test_suites.steady_states import Reference, mismatch, read_references

POINTS = 101
#: A search starts from the initial state. It returns a function that reads the state it found.
Search = Callable[[], Callable[[str], float]]


def roadrunner_search(path: str) -> Search:
    runner = roadrunner.RoadRunner(path)
    runner.conservedMoietyAnalysis = True

    def search() -> Callable[[str], float]:
        runner.resetAll()
        runner.steadyState()
        return runner.getValue

    return search


def copasi_search(path: str) -> Search:
    document = basico.load_model(path)
    model, task = document.getModel(), document.getTask("Steady-State")
    task.setUpdateModel(False)
    task.getProblem().setJacobianRequested(False)
    task.getProblem().setStabilityAnalysisRequested(False)
    others = [*model.getModelValues(), *model.getCompartments()]
    by_id = {each.getSBMLId(): each for each in [*model.getMetabolites(), *others]}

    def read(selection: str) -> float:
        element = by_id[selection.strip("[]")]
        if not isinstance(element, COPASI.CMetab):
            return float(element.getValue())
        size = 1 if selection.startswith("[") else element.getCompartment().getValue()
        return float(element.getConcentration() * size)

    def search() -> Callable[[str], float]:
        if not task.process(True):
            raise RuntimeError(task.getProcessError())
        task.restore()
        return read

    return search


def right_searches(path: str, reference: Reference) -> dict[str, Search]:
    """Returns the searches of the peers that find the right state at their default settings."""
    searches = {}
    for name, make in {"libRoadRunner": roadrunner_search, "COPASI": copasi_search}.items():
        with contextlib.suppress(RuntimeError):
            search = make(path)
            if not mismatch(search(), reference):
                searches[name] = search
    return searches


def measure(folder: Path, end: float, reference: Reference) -> dict[str, float]:
    path = str(folder / "model.xml")
    # Machine code would arrive at another moment for each, so both are compiled from the start.
    simulation = mesocell.Simulation(path, select=list(reference["values"]), tier="llvm")

    def course() -> mesocell.Result:
        simulation.reset()
        return simulation.run(end, POINTS)

    def steady() -> mesocell.Result:
        simulation.reset()
        return simulation.steady_state()

    found = steady()
    if fault := mismatch(lambda selection: found[selection][0], reference):
        sys.exit(f"{folder.name}: {fault}")
    return medians({"course": course, "steady": steady} | right_searches(path, reference), 9)


def ratio(rows: list[Mapping[str, float]], top: str, bottom: str) -> float:
    return geometric_mean(row[top] / row[bottom] for row in rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", action="store_true", help="print every model's times")
    each = parser.parse_args().each
    data = folder_from("MESOCELL_DATA", "biomodels/ and steady-states/")
    ids = (folder_from("MESOCELL_WORKLOADS", "biomodels.txt") / "biomodels.txt").read_text().split()
    ends, references = read_index(data / "biomodels"), read_references(data / "steady-states")
    ids = [id for id in ids if id in references and references[id]["kind"] == "settles"]
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    print(
        f"{describe_machine()}, libRoadRunner {roadrunner.__version__}, "
        f"COPASI {COPASI.__version__}, {len(ids)} models"
    )

    rows: list[Mapping[str, float]] = []
    for id in ids:
        rows.append(measure(data / "biomodels" / id, ends[id], references[id]))
        if each:
            times = (f"{name} {1e3 * time:.2f}" for name, time in rows[-1].items())
            print(id, *times, sep="  ", flush=True)
    means = {name: geometric_mean(row[name] for row in rows) for name in ("course", "steady")}
    print("Geometric means, ms:", *(f"{k} {1e3 * time:.3g}" for k, time in means.items()), sep="  ")
    for peer in ("libRoadRunner", "COPASI"):
        if shared := [row for row in rows if peer in row]:
            speed = ratio(shared, peer, "steady")
            print(f"Times as fast as {peer}, on the {len(shared)} that it gets right: {speed:.2f}")
    cost = ratio(rows, "steady", "course")
    return 0 if verdict("A steady state, in warm time courses", cost, 5, at_most=True) else 1


if __name__ == "__main__":
    sys.exit(main())
