"""Measures how the cost grows with the work: the time at ten times the size, over that at the size.

Each time runs from reading the file to the result, and is the processor's, so that a slow disk
does not count. The arguments are the beginnings of the names of the cases to run. By default it
runs all, which takes some minutes. `--scale 0.1` makes every case a tenth as large.
"""

import argparse
import functools
import gc
import math
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from harness import describe_machine, verdict

import mesocell

TARGET, REPEATS = 15, 3
TIME = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
SOLVERS = {"ode": {}, "rk4": {"dt": 0.1}, "ssa": {"seed": 1}}

#: A case writes its input of some size into a folder, and returns the work to be timed.
Work = Callable[[], object]
Case = Callable[[Path, int], Work]


def number(value: float) -> str:
    return f"<cn>{value!r}</cn>"


def apply(operator: str, *operands: str) -> str:
    return f"<apply><{operator}/>{''.join(operands)}</apply>"


def formula(content: str) -> str:
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>'


def window(start: float, end: float) -> str:
    return apply("and", apply("geq", TIME, number(start)), apply("lt", TIME, number(end)))


def write_sbml(folder: Path, inflow: str, parameters: str = "", events: str = "") -> Path:
    """Writes a model in which X flows in at the rate `inflow`, and decays."""
    reference = '<speciesReference species="X" stoichiometry="1" constant="true"/>'
    decay = formula(apply("times", "<ci>k</ci>", "<ci>X</ci>"))
    path = folder / "model.xml"
    path.write_text(
        f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
<model id="m" substanceUnits="item" extentUnits="item">
<listOfCompartments><compartment id="c" size="1" constant="true"/></listOfCompartments>
<listOfSpecies><species id="X" compartment="c" initialAmount="10" hasOnlySubstanceUnits="true"
  boundaryCondition="false" constant="false"/></listOfSpecies>
<listOfParameters><parameter id="k" value="0.5" constant="true"/>
<parameter id="inflow" constant="false"/>{parameters}</listOfParameters>
<listOfRules><assignmentRule variable="inflow">{formula(inflow)}</assignmentRule></listOfRules>
<listOfReactions><reaction id="gain" reversible="false"><listOfProducts>{reference}</listOfProducts>
<kineticLaw>{formula("<ci>inflow</ci>")}</kineticLaw></reaction>
<reaction id="loss" reversible="false"><listOfReactants>{reference}</listOfReactants>
<kineticLaw>{decay}</kineticLaw></reaction></listOfReactions>
<listOfEvents>{events}</listOfEvents></model></sbml>"""
    )
    return path


def time_course(path: Path, size: int, solver: str) -> Work:
    return lambda: mesocell.simulate(path, size, size + 1, solver=solver, **SOLVERS[solver])


def cycles(solver: str, folder: Path, size: int) -> Work:
    path = write_sbml(folder, number(5.0))

    def work() -> object:
        simulation, results = mesocell.Simulation(path, solver, **SOLVERS[solver]), []
        for i in range(size):
            simulation.set(X=10 + i % 7, k=0.5 + i % 3)
            results.append(simulation.run(i + 1, 2))
        return results

    return work


def events(kind: str, solver: str, folder: Path, size: int) -> Work:
    parameters, listed = [], []
    for i in range(size):
        trigger, more = apply("geq", TIME, number(i + 0.5)), ""
        if kind == "parameters":
            parameters.append(f'<parameter id="T{i}" value="{i + 0.5}" constant="true"/>')
            trigger = apply("geq", TIME, f"<ci>T{i}</ci>")
        elif kind == "windows":
            trigger = window(i + 0.25, i + 0.75)
        elif kind == "delays":
            # Half of them are pending at once.
            trigger = apply("geq", TIME, number(i / 2 + 0.25))
            more = f"<delay>{formula(number(size / 2))}</delay>"
            more += f"<priority>{formula(number(i % 5))}</priority>"
        listed.append(
            f'<event useValuesFromTriggerTime="false">'
            f'<trigger initialValue="false" persistent="true">{formula(trigger)}</trigger>{more}'
            '<listOfEventAssignments><eventAssignment variable="X">'
            f"{formula(apply('plus', '<ci>X</ci>', number(1 + i % 9)))}"
            "</eventAssignment></listOfEventAssignments></event>"
        )
    path = write_sbml(folder, number(5.0), "".join(parameters), "".join(listed))
    return time_course(path, size, solver)


def pieces(kind: str, solver: str, folder: Path, size: int) -> Work:
    levels = [5 + 4 * math.sin(i * i) for i in range(size + 1)]
    listed = []
    for i in range(size):
        value = number(levels[i])
        if "linear" in kind:
            since = apply("minus", TIME, number(i))
            value = apply("plus", value, apply("times", number(levels[i + 1] - levels[i]), since))
        test = window(i, i + 1) if "windows" in kind else apply("lt", TIME, number(i + 1))
        listed.append(f"<piece>{value}{test}</piece>")
    if "nested" in kind:
        opened = "".join(f"<piecewise>{piece}<otherwise>" for piece in listed)
        table = opened + number(0.0) + "</otherwise></piecewise>" * size
    else:
        table = f"<piecewise>{''.join(listed)}<otherwise>{number(0.0)}</otherwise></piecewise>"
    return time_course(write_sbml(folder, table), size, solver)


def polymer(kind: str, folder: Path, size: int) -> Work:
    """Every agent of one large complex is phosphorylated and dephosphorylated."""

    def bond(label: int) -> str:
        return str(label) if 0 < label < size else "."

    def sites(i: int) -> tuple[str, str, str]:
        if kind == "tree":
            return bond(i), bond(2 * i + 1), bond(2 * i + 2)
        if kind == "ring":
            return str(i + 1), str((i + 1) % size + 1), "."
        return bond(i), bond(i + 1), "."

    agents = ", ".join("A(a[{}], b[{}], c[{}])".format(*sites(i)) for i in range(size))
    path = folder / "model.ka"
    path.write_text(
        f"%agent: A(a, b, c, s{{u p}})\n%init: 2 {agents}\n"
        "A(s{u}) <-> A(s{p}) @ 1, 1\n%obs: 'P' |A(s{p})|\n"
    )
    return lambda: mesocell.simulate(path, 5, 11, seed=1)


def lems(kind: str, folder: Path, size: int) -> Work:
    columns = [f'<OutputColumn id="c{i}" quantity="pop[{i}]/v"/>' for i in range(size)]
    files = columns if kind == "files" else ["".join(columns)]
    outputs = "".join(
        f'<OutputFile id="f{i}" fileName="results/{i}.dat">{each}</OutputFile>'
        for i, each in enumerate(files)
    )
    path = folder / "LEMS_model.xml"
    path.write_text(
        f"""<Lems><Target component="sim"/><Include file="Cells.xml"/><Include file="Networks.xml"/>
<Include file="Simulation.xml"/>
<iafCell id="cell" C="100pF" leakConductance="10nS" leakReversal="-70mV" thresh="0V" reset="-70mV"/>
<network id="net"><population id="pop" component="cell" size="{size}"/></network>
<Simulation id="sim" length="1ms" step="0.1ms" target="net">{outputs}</Simulation></Lems>"""
    )
    return lambda: mesocell.simulate(path).save(tempfile.mkdtemp(dir=folder))


def cases() -> dict[str, tuple[Case, int]]:
    """Returns each case by its name, with the smaller of its two sizes."""
    found: dict[str, tuple[Case, int]] = {}
    for solver in SOLVERS:
        found[f"cycles, {solver}"] = functools.partial(cycles, solver), 1000
        for kind in ("numbers", "parameters", "windows", "delays"):
            found[f"events, {kind}, {solver}"] = functools.partial(events, kind, solver), 1000
        for kind in ("constant", "linear", "linear windows", "nested constant", "nested linear"):
            size = 95 if "nested" in kind else 1000  # XML may be 2,000 elements deep
            found[f"pieces, {kind}, {solver}"] = functools.partial(pieces, kind, solver), size
    for kind in ("chain", "ring", "tree"):
        found[f"kappa, {kind}"] = functools.partial(polymer, kind), 1000
    for kind in ("files", "columns"):
        found[f"lems, {kind}"] = functools.partial(lems, kind), 1000
    return dict(sorted(found.items()))


def cost(work: Work) -> float:
    gc.collect()
    start = time.process_time()
    work()
    return time.process_time() - start


def costs(case: Case, size: int) -> tuple[float, float]:
    """Times both sizes. They take turns, so that a slow spell of the machine falls on both."""
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        small, large = case(Path(one), size), case(Path(other), 10 * size)
        small()  # which imports all that it needs
        rounds = [(cost(small), cost(large)) for _ in range(REPEATS)]
    return statistics.median(r[0] for r in rounds), statistics.median(r[1] for r in rounds)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--scale", type=float, default=1.0)
    arguments = parser.parse_args()
    print(describe_machine())
    worst: dict[str, float] = {}
    for name, (case, size) in cases().items():
        if name.startswith(tuple(arguments.names)):
            size = round(size * arguments.scale)
            small, large = costs(case, size)
            print(
                f"{name:<30} {size:>6,}: {small:6.3f} s {10 * size:>7,}: {large:6.3f} s"
                f"  ratio {large / small:5.1f}",
                flush=True,
            )
            kind = name.partition(",")[0]
            worst[kind] = max(worst.get(kind, 0), large / small)
    met = [verdict(f"{kind}, worst", ratio, TARGET, at_most=True) for kind, ratio in worst.items()]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
