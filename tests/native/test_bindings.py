"""No call to the core may crash the process. `make sanitize` shows faults that would pass here."""

import contextlib
import gc
import pickle
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from bodies import cell, reaction
from cells import mechanism, network, on, passive
from kappa import kappa
from long_runs import CASES, binding, delayed, starving
from support import CLOCK, counted, decay, equations
from tapes import REFUSALS, Halo, ImpatienceError, corrupted, entry_points, recording, replay

from mesocell import Experiment, InputError, Simulation, SimulationError, simulate
from mesocell.ir.maths.expression import Symbol
from mesocell.ir.model.electrical import Connections, Points
from mesocell.native import _core
from mesocell.test_suites.burst import calcium_burst

ONE = {"seed": 1, "threads": 1, "tier": "interpreter"}


def maths():
    graph = _core.Graph()
    x, y = (graph.input(_core.WITH_STATE, 1.0) for _ in "xy")
    product = graph.apply(_core.OPERATIONS["multiply"][0], x, y)
    total = graph.sum([product, x, graph.constant(2.0)])
    pattern, entries = graph.differentiate([product, total], [x, y])
    program = graph.compile(entries, hoist=True)
    graph.varies(x), graph.value(x), graph.slots([x]), graph.inputs([total]), graph.listing([total])
    graph.hoisted, program.outputs, program.instructions, len(program)
    program.bound(graph.image, graph.image)
    pattern.solve(program.run(graph.image), [1.0, 2.0])
    _core.apply_to_arrays(_core.OPERATIONS["power"][0], np.ones((2, 1)), np.ones(3), 0.0)


def geometry():
    ball = [3.0, 3, 3, 0.9, 3, 3, 3, 0.9, 0, 0, 0, 0, 0, 0, 0]
    _core.voxelise(np.array([ball]), 2)
    links = np.array([[0, 1], [1, 2]], np.int32)
    _core.feed_slivers(np.array([1e-3, 1, 1]), links, np.ones(2), 2, 0.1)
    _core.components(4, links)
    _core.return_free_memory()


def changed_on_the_way():
    simulation = Simulation(delayed(), **ONE)
    simulation.set(x=2)
    simulation.run(1.5, 3)
    simulation.set(x=0.1)
    simulation["x"]
    simulation.run(2.5, 2)


def settled():
    builder = counted(A=2, B=1, C=0).reaction("A <-> B", "A - B", fast=True)
    simulation = Simulation(builder.reaction("B <-> C", "B - C").build(), **ONE)
    simulation.steady_state()
    kinetics = simulation._simulator.course.instance.kinetics
    kinetics.linearise(kinetics.variables)


def settled_late():
    builder = equations({"x": "a - x - 0.1 * delay(x, 0.1)"}, x=0, a=1, clock=0)
    builder.assignment_rule("clock", "time").event("time > 30", {"a": 2})
    Simulation(builder.build(), **ONE).steady_state()
    with pytest.raises(SimulationError):
        Simulation(counted(A=1).reaction("-> A", 1).build(), **ONE).steady_state()


def sliding():
    simulate(equations({"x": "-40 * x"}, x=1).assignment_rule("y", "ln(x)").build(), 0.5, 2, **ONE)
    model = equations({"x": "piecewise(-1, x > 0, 0.5)"}, x=0.1).build()
    simulate(model, 0.5, 2, **ONE)
    simulate(decay(), 0.5, 2, solver="rk4", dt=0.1, **ONE)


def jumps():
    simulate(starving(), 0.01, 2, solver="ssa", runs=2, **ONE)
    model = counted(A=5).parameter("n", 1).reaction("-> A", 9).reaction("2 A ->", k=1).build()
    simulate(model, 0.3, 2, solver="ssa", **ONE)
    sums, moments = _core.EnsembleMoments(4, 2, True), (1, np.ones(2), np.zeros(2))
    sums.add(1, moments), sums.waiting()
    sums.total, sums.starved = moments, {1}
    sums.add_losses({0: 1e-30})


def rules():
    model = kappa("""%agent: A(x, y{u p}) %agent: B(x) %token: T %init: 6 A() %init: 4 B()
        A(x[./1]), B(x[./1]) @ 9 {1}  A(x[1/.]), B(x[1/.]) @ 9 * (1 + [T])  %obs: 'n' |A(x[_])|
        A(y{u/p}) | 1 T @ 5  B()- @ 2  B()+ @ 9
        %mod: alarm 0.1 do $SNAPSHOT "s.ka"; $ADD 1 A(); repeat [false] %mod: [E] > 30 do $STOP;""")
    simulation = Simulation(model, **ONE)
    simulation.run(0.3, 2)
    simulation.snapshot()
    simulate(kappa("%agent: A(x) %init: 6 A() A(x[./1]), A(x[./1]) @ 1"), 0.1, 2, solver="ode")


def in_space(solver, **options):
    experiment = Experiment(
        geometry={"shape": "box", "size": 1, "unit": "um", "dx": 0.5},
        membrane={"wall": {"of": "cell"}},
        species={"A": "cell", "R": "wall", "C": "wall"},
        diffusion={"A": "(1 + x)", "R": 0.1},
        reaction=[reaction("A + R <-> C", 1e9, backward_rate=20)],
        initial=[{"species": "A", "count": 40, "where": "x < 0"}, {"species": "R", "count": 30}],
        record=[{"name": "left", "quantity": "count(A)", "where": "x < 0"}],
    )
    simulation = Simulation(experiment, solver, **ONE, **options)
    simulation.run(0.004, 2)
    simulation.at("cell", where="x > 0").clamp("A")
    simulation.run(0.008, 2)


def divided():
    small = {"shape": "box", "size": 1, "unit": "um", "dx": 0.5}
    tables = {"diffusion": {"A": 1}, "initial": {"species": "A", "count": 50}}
    course = Simulation(Experiment(geometry=small, **tables), "split", **ONE)._simulator.course
    spatial = course.instance.kinetics.spatial
    _core.obstacle_to_partition(spatial)
    cuts = _core.chunks(spatial, 2)[0]
    course.compiled.planning.space = _core.divide(spatial, cuts, np.arange(len(cuts) - 1), 0, Halo)
    process = course.compiled.new_process()[0]
    process.reset(1, 0)
    process.record(np.array([0, 0.01]), np.empty(2 * process.columns), print)
    process.spatial.archives_own_part = True
    process.restore(process.save())


def vesicles():
    line = {"points": [[0, 0, -0.17], [0, 0, 0.1]], "speed": 50, "join": "start", "requires": ["S"]}
    at = [[0, 0, -0.17], [0.06, 0, -0.17], [0.12, 0, -0.17]]
    experiment = cell(
        {"at": at, "surface": {"A": 3, "S": 3}, "lumen": {"G": 5}, "surface_diffusion": 0.05},
        dx=0.2,
        raft={"r": {"diameter": 0.1, "diffusion": 0.5, "count": 1}},
        link={"Sl": {"length": [0.0, 0.09]}},
        zone={"top": {"where": "z > 0.19"}},
        path={"p": line},
        species={"B": "cell"},
        diffusion={"B": 1, "A": 0.2},
        initial=[{"species": "B", "count": 40}, {"species": "A@wall", "count": 30}],
        reaction=[
            reaction("A@v + B <-> C@v", 1e9, backward_rate=900),
            reaction("S@v + S@v <-> Sl@v + Sl@v", 1e11, backward_rate=900),
            reaction("G@v.lumen -> H@v.lumen", 300),
        ],
        exocytosis=[{"vesicle": "v", "rate": 900, "raft": "r"}],
        endocytosis=[
            {"vesicle": "v", "zone": "top", "rate": 900, "requires": {"A": 1}, "takes": ["A"]},
            {"vesicle": "v", "raft": "r", "rate": 900},
        ],
    )
    simulate(experiment, 0.003, 2, **ONE)


def spikes():
    once = [("time >= 0.0001 && !done", {"done": "1"}, True)]
    synapse = mechanism(
        "synapse", [("g", "uniform(0, 1)", "-g")], on_spike=[("1", {"g": "g + weight"}, True)]
    )
    junction = mechanism("gap", current="1e-9 * (v - other)", other=Symbol("peer:v"))
    points = [
        Points("source", mechanism("once", [("done", "0", None)], conditions=once), 1),
        Points("synapses", synapse, 2),
        Points("gaps", junction, on("cells", 0, 1), peers=on("cells", 1, 0)),
    ]
    links = [
        Connections(on(group, 0), on("synapses", k), np.ones(1), np.zeros(1))
        for k, group in enumerate(["source", "synapses"])
    ]
    cells = replace(passive(divisions=2).electrical.populations[0], id="cells", size=2)
    simulation = Simulation(network([cells], points, links), select="synapses[1]/g", **ONE)
    simulation.run(3e-4, 2)
    simulation["cells[0]/v"]


SCENES = {
    "maths": maths,
    "geometry": geometry,
    "changed on the way": changed_on_the_way,
    "settled": settled,
    "settled late": settled_late,
    "sliding": sliding,
    "jumps": jumps,
    "rules": rules,
    "ode in space": lambda: in_space("ode"),
    "rk4 in space": lambda: in_space("rk4", dt=0.002),
    "ssa in space": lambda: in_space("ssa"),
    "split": lambda: in_space("split"),
    "Strang splitting": lambda: simulate(binding(), 0.004, 2, dt=0.002, **ONE),
    "divided": divided,
    "vesicles": vesicles,
    "spikes": spikes,
    "coupled": lambda: simulate(calcium_burst(1), 0.04, 2, solver="split", select="v", **ONE),
}


#: These take no value, but for the address of machine code, which cannot be checked.
UNREACHED = {
    *("Coupler.factorisations", "Process.now", "EnsembleMoments.block_size", "Program.install"),
    *("Kinetics.counts", "SteadyState.noisiest"),
    *(f"Kernel.{name}" for name in ("count", "inputs", "install", "outputs", "program", "slots")),
}


def places(**arguments):
    """By the name of a class, or of a function, the places of some of its arguments."""
    return {
        (name if name[0].islower() else f"{name}.__init__", *(p if type(p) is tuple else [p]))
        for name, own in arguments.items()
        for p in own
    }


#: Any number is right for these, and a huge one takes much memory or time.
SIZES = {("Coupler.read", 2)} | places(
    Grammar=[0], Group=["contents", "count"], EnsembleMoments=[0, 1], components=[0]
)
#: Any number is right for these, or there are plans that do not use them.
NO_INDICES = {
    *(("Process.record", 4), ("Process.record_runs", 2), ("Process.record_runs", 7)),
    *(("Process.reset", 1), ("Process.reset", 2), ("EnsembleMoments.add", 1)),
} | places(
    ChannelPlan=["offset"],
    Condition=[1],
    Fate=[4],
    Kernel=[1, 4],
    LocalChannel=[("factors", 1)],
    Markov=[0],
    Reach=[0],
    Reading=[1, 2],
    Route=["number"],
    Rule=[("changes", 1), ("consumed", 1), ("produced", 1), "other_kind"],
    RuleAction=[0, 3, 4],
    SpacePlan=["threads"],
    Tally=[2],
    Transition=[3],
    Watch=[0],
    chunks=[1],
    divide=[2],
    expand_rules=[2, 3, 4],
    feed_slivers=[3],
    voxelise=[1],
)


@pytest.fixture(scope="module")
def tapes():
    tapes = {}
    for name, scene in SCENES.items():
        with recording(with_graph=scene is maths) as tapes[name]:
            scene()
    return tapes


def test_the_tapes_reach_every_call_that_takes_a_value(tapes):
    reached = {call.name for tape in tapes.values() for call in tape}
    assert {name for name, _, _ in entry_points()} - reached <= UNREACHED


def test_a_replay_repeats_its_run(tapes):
    for name in ("changed on the way", "vesicles", "coupled"):
        tape = tapes[name]
        first, second = (replay(tape, is_patient=True) for _ in range(2))
        last = max(k for k, call in enumerate(tape) if call.name == "Process.record")
        assert np.isfinite(first[last][2]).all() and first[last][2].any()
        np.testing.assert_array_equal(first[last][2], second[last][2])


@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")
def test_a_corrupted_value_is_refused_or_harmless(tapes):
    tried, accepted = Counter(), set()
    for tape in tapes.values():
        for (place, damage), other in corrupted(tape, tried, repeats=2):
            if place in SIZES and damage in ("far", "none"):
                continue
            with contextlib.suppress(*REFUSALS):
                with contextlib.suppress(ImpatienceError):
                    replay(other)
                accepted |= {place} if damage == "far" else set()
    assert accepted <= NO_INDICES


def test_no_object_can_be_made_without_its_content():
    for owner in {owner for _, owner, _ in entry_points()} - {_core}:
        with pytest.raises(TypeError, match="but by its class"):
            owner.__new__(owner)
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        with pytest.raises(TypeError, match="cannot be pickled"):
            pickle.dumps(_core.Graph(), protocol)


def process_of(source, **options):
    return Simulation(source, **ONE, **options)._simulator.course.instance.process


@pytest.mark.parametrize("name", ["ode, delays and events", "rules", "vesicles", "voltage and ode"])
def test_a_state_is_restored_only_if_it_is_intact_and_of_the_same_model(name):
    process = process_of(CASES[name].source(), solver=CASES[name].options.get("solver"))
    saved = process.save()
    others = [process_of(CLOCK).save(), saved[:-1], saved[1:], saved[:3], saved[:0]]
    for place in np.linspace(0, len(saved) - 1, 200).astype(int):
        others.append(saved.copy())
        others[-1][place] ^= 1 << place % 7
    for other in others:
        with pytest.raises(ValueError, match="damaged, or is of another model"):
            process.restore(other)
    process.restore(saved)


def run_of(process, end=1.0, report=print, **more):
    table = np.empty((2, process.columns))
    process.record(np.array([0, end]), table, report, **more)
    return table


def test_a_process_needs_a_reset_at_first_and_after_it_has_been_stopped():
    process = Simulation(CLOCK, "rk4", dt=1e-3)._simulator.course.compiled.new_process()[0]
    for _ in range(2):
        with pytest.raises(ValueError, match="needs a reset"):
            run_of(process)
        process.reset(0, 0)
        with pytest.raises(ZeroDivisionError):
            run_of(process, on_row=lambda row: 1 / 0)


def test_a_start_that_has_failed_gives_its_error_until_it_is_mended():
    simulation = Simulation(decay(), "ssa", seed=1)
    for use in (lambda: simulation.set(A=-1), simulation.run, lambda: simulation["A"]):
        with pytest.raises(InputError, match="at the start"):
            use()
    simulation.set(A=3)
    assert simulation.run(1)["A"][0] == 3


@pytest.mark.threaded
def test_a_running_process_refuses_other_callers():
    course = Simulation(binding(), "split", **ONE)._simulator.course
    process, spatial = course.instance.process, course.instance.kinetics.spatial
    saved = process.save()
    changes = [
        lambda: process.reset(0, 0),
        lambda: process.restore(saved),
        lambda: run_of(process),
        lambda: spatial.start_with([], []),
    ]

    def refuses(calls):
        with ThreadPoolExecutor(1) as pool:
            for call in calls:
                with pytest.raises(ValueError, match="in the middle"):
                    pool.submit(call).result()

    def report(*numbers):
        refuses([*changes, process.save, lambda: _core.chunks(spatial, 2)])
        assert process.counts["firings"] > 0
        raise ImpatienceError

    with pytest.raises(ImpatienceError):
        run_of(process, 1e5, report, on_row=lambda row: refuses(changes))


def test_a_process_keeps_its_parts_and_its_machine_code_alive():
    options = {"solver": "split", "seed": 1, "tier": "llvm"}
    expected = run_of(
        Simulation(calcium_burst(1), **options)._simulator.course.instance.process, 0.1
    )
    process = Simulation(calcium_burst(1), **options)._simulator.course.instance.process
    vesicles = process_of(cell({"count": 2}, 0.2)).spatial.vesicles
    gc.collect()
    np.testing.assert_array_equal(run_of(process, 0.1), expected)
    assert vesicles.census() == (2, 0)
