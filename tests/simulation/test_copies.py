"""A pickle or a copy of a simulation goes on, bit for bit, as one that was never copied."""

import copy
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from long_runs import CASES, EXAMPLES, Case, assert_same, binding
from support import counted, decay, equations, flux_model

import mesocell
from mesocell import InputError, MesocellError, ModelBuilder, Simulation, load, simulate
from mesocell.engine.runtime import copying
from mesocell.ir.limits import DEEPEST_FORMULA


def pickled(item):
    return pickle.loads(pickle.dumps(item))


COPIERS = [pickled, copy.deepcopy, copy.copy]
KINDS = CASES | {
    "a network of cells": Case(lambda: EXAMPLES / "neuroml" / "pair.xml", {"end": 0.06}, 0),
    "expanded rules": Case(
        lambda: EXAMPLES / "kappa" / "kinase.ka", {"end": 9, "solver": "ode"}, 0
    ),
    "SBML Spatial": Case(lambda: EXAMPLES / "spatial" / "gradient.toml", {"end": 0.1}, 0),
}


def begun(name):
    """A simulation that is a third of its way, and the time at which it ends."""
    options = dict(KINDS[name].options)
    end = options.pop("end")
    simulation = Simulation(KINDS[name].source(), seed=5, **options)
    end = simulation._simulator.defaults.end(0, end)
    simulation.run(end / 3, 2)
    return simulation, end


@pytest.mark.parametrize("name", KINDS)
def test_a_copy_of_each_kind_goes_on_as_the_original_does(name):
    (original, end), (untouched, _) = begun(name), begun(name)
    twin = copy.deepcopy(original)
    expected = untouched.run(end, 4)
    assert_same(twin.run(end, 4), expected)
    assert original.time == end / 3
    assert_same(original.run(end, 4), expected)
    assert_same(pickled(expected), expected)
    assert_same(copy.deepcopy(expected), expected)
    twin.reset()
    untouched.reset()
    assert_same(pickled(twin).run(end / 9, 2), untouched.run(end / 9, 2))


def test_a_pickle_of_each_kind_goes_on_in_another_process(tmp_path):
    script = """if True:
        import pickle, sys
        jobs = pickle.load(sys.stdin.buffer)
        pickle.dump([each.run(end / 2, 3) for each, end in jobs], sys.stdout.buffer)
    """
    jobs = list(map(begun, KINDS))
    done = subprocess.run(
        [sys.executable, "-c", script],
        input=pickle.dumps(jobs),
        stdout=subprocess.PIPE,
        cwd=tmp_path,
        env=os.environ | {"PYTHONHASHSEED": "7"},
        check=True,
    )
    for (simulation, end), result in zip(jobs, pickle.loads(done.stdout), strict=True):
        assert_same(result, simulation.run(end / 2, 3))


@pytest.mark.parametrize("copier", COPIERS)
def test_a_copy_keeps_edits_pending_events_and_the_past_and_shares_nothing(copier):
    builder = equations({"x": "k", "area": "delay(x, 2)"}, x=0, area=0, k=1, n=0)
    original = Simulation(builder.event("x > 0.5", {"n": "7"}, delay=2).build())
    original.run(1)
    original["x"] = 11
    twin = copier(original)
    original.set(k=-1, area=100)
    assert (twin.time, twin["k"], twin["n"]) == (1, 1, 0)
    twin.run(4)  # x was t until 1, and then 10 + t
    assert [twin[id] for id in ("x", "area", "n")] == pytest.approx([14, 0.5 + 11.5, 7], rel=1e-6)
    assert (original.time, original["x"], original["area"]) == (1, 11, 100)


def edited():
    builder = counted(A=50, B=0).parameter("k", 1).parameter("order", 1).parameter("noise", 0)
    builder.parameter("inflow", 0).initial_assignment("inflow", "20 * k + uniform(0, 5)")
    builder.initial_assignment("noise", "uniform(1, 2)").initial_assignment("B", "A")
    builder.reaction("-> A", "inflow").reaction("A -> B", "k * A^order").reaction("B ->", "noise*B")
    return builder.build()


KEYS = ["A", "[A]", "B", "k", "order", "inflow", "noise"]
STEPS = st.one_of(
    st.tuples(st.sampled_from(["run", "run", "ensemble", "reset", "copy", "copy"])),
    st.tuples(st.just("read"), st.sampled_from([*KEYS, "count(B)"])),
    st.tuples(st.just("set"), st.sampled_from(KEYS), st.sampled_from([1, 2])),
)


def take(simulation, step, *arguments):
    try:
        match step:
            case "run" | "ensemble":
                result = simulation.run(simulation.time + 0.3, 3, runs=1 if step == "run" else 2)
                return result._data.values.tolist(), result.settings, result.notices
            case "read":
                return simulation[arguments[0]]
            case "set":
                simulation.set(dict([arguments]))
            case "reset":
                simulation.reset()
    except MesocellError as error:
        return str(error)
    return simulation.time


@pytest.mark.parametrize("solver", ["ode", "ssa", "hybrid"])
@given(steps=st.lists(STEPS, min_size=6, max_size=14))
def test_copying_at_any_point_of_any_use_changes_nothing(solver, steps):
    plain, copied = (Simulation(edited(), solver, seed=1) for _ in range(2))
    for step in [*steps, ("copy",), ("run",), ("reset",), ("run",)]:
        if step == ("copy",):
            copied = pickled(copied)
        else:
            assert take(copied, *step) == take(plain, *step)


def test_a_copy_has_the_seed_that_was_drawn():
    original = Simulation(decay(1000), "ssa")
    assert_same(pickled(original).run(1), original.run(1))


@pytest.mark.parametrize("solver", ["ode", "ssa", "split"])
def test_a_copy_keeps_the_changes_to_some_elements(solver):
    original = Simulation(binding(), solver, seed=1)
    original.at(where="y > 0")["count(C)"] = 40
    for time in (0.01, 0.02):
        twin = pickled(original)
        assert_same(twin.run(time, 2), original.run(time, 2))
        original.at(where="x > 0").clamp("B")
        original.at(where="z > 0").switch(original.model.reactions[0].id, False)
    twin = pickled(original)
    for each in (twin, original):
        each.reset()
    assert_same(twin.run(0.01, 2), original.run(0.01, 2))


def test_a_copy_of_a_start_that_failed_can_be_mended():
    builder = counted(A=0).parameter("n", 5).initial_assignment("A", "n").reaction("A ->", k=1)
    original = Simulation(builder.build(), "ssa", seed=1)
    with pytest.raises(MesocellError):
        original["n"] = -5
    twin = pickled(original)
    with pytest.raises(MesocellError):
        twin.run(1)
    twin["n"] = 9
    assert twin.run(1)["A"][0] == 9


@pytest.mark.parametrize("copier", COPIERS)
def test_a_copy_of_flux_balance_has_its_own_bounds(write, copier):
    original = Simulation(write(flux_model()))
    original["ten"] = 8
    twin = copier(original)
    original["ten"] = 2
    assert (twin["growth"], original["growth"]) == pytest.approx((4, 1))


@pytest.mark.parametrize("copier", COPIERS)
def test_the_deepest_model_and_its_result_are_copied(copier):
    model = ModelBuilder().assignment_rule("y", "1" + " - 1" * DEEPEST_FORMULA).build()
    assert simulate(copier(model), 1, 2)["y"][0] == 1 - DEEPEST_FORMULA
    assert copier(Simulation(model))["y"] == 1 - DEEPEST_FORMULA
    assert copier(simulate(model, 1, 2))["y"][0] == 1 - DEEPEST_FORMULA


@pytest.mark.parametrize("copier", COPIERS)
def test_a_copy_of_a_stored_result_has_its_fields_tracks_and_warnings(copier):
    stored = load(EXAMPLES.parent / "tests" / "samples" / "result-v4.h5")
    twin = copier(stored)
    assert_same(twin, stored)
    assert twin.warnings == stored.warnings != ()


@pytest.mark.parametrize("make", [decay, lambda: Simulation(decay()), lambda: simulate(decay(), 1)])
def test_a_pickle_of_another_version_is_refused_before_its_classes_are_sought(make, monkeypatch):
    item = make()
    with monkeypatch.context() as patch:
        patch.setattr(mesocell.version, "__version__", "0.0.1")
        content = pickle.dumps(item)
    monkeypatch.delattr(sys.modules[type(item).__module__], type(item).__name__)
    with pytest.raises(InputError, match=r"pickle is from mesocell 0\.0\.1"):
        pickle.loads(content)


def test_another_build_reads_a_pickle_only_if_it_is_at_time_zero(monkeypatch):
    simulation = Simulation(decay())
    at_start = pickle.dumps(simulation)
    simulation.run(1)
    later = pickle.dumps(simulation)
    monkeypatch.setattr(copying, "build_digest", lambda: "another")
    assert pickle.loads(at_start).run(2)["A"][-1] == pytest.approx(10 * np.exp(-1))
    with pytest.raises(InputError, match="another build"):
        pickle.loads(later)


def test_a_simulation_on_several_ranks_refuses_to_be_copied_and_does_not_hang(mpiexec):
    script = f"""if True:
        import copy, mesocell
        from mpi4py import MPI
        simulation = mesocell.Simulation({str(EXAMPLES / "gene.xml")!r}, comm=MPI.COMM_WORLD)
        try:
            MPI.COMM_WORLD.rank or copy.copy(simulation)
        except mesocell.InputError as error:
            print(error)
    """
    assert "several ranks share" in mpiexec(2, sys.executable, "-c", script).stdout


def test_a_simulation_is_not_copied_in_the_middle_of_its_run(tmp_path):
    simulation = Simulation(decay())
    with pytest.raises(InputError, match="its own `progress`"):
        simulation.run(1, checkpoint=tmp_path / "a.h5", progress=lambda _: copy.copy(simulation))
