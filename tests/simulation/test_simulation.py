import _thread
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import CLOCK, GENE, counted, decay, equations

import mesocell
from mesocell import InputError, ModelBuilder, Simulation, SimulationError, simulate


def test_a_second_run_continues_and_reset_starts_again():
    simulation = Simulation(CLOCK)
    first, second = simulation.run(50, 51), simulation.run(100, 51)
    assert (second.time[0], second["[mRNA]"][0]) == (50, first["[mRNA]"][-1])
    np.testing.assert_allclose(second["[mRNA]"], simulate(CLOCK, 100)["[mRNA]"][50:], atol=1e-5)
    with pytest.raises(InputError, match="the simulation is at t = 100"):
        simulation.run(100)
    simulation.reset()
    assert np.array_equal(simulation.run(50, 51)["[mRNA]"], first["[mRNA]"])


def test_values_set_at_the_start_flow_through_initial_assignments():
    builder = (
        ModelBuilder().compartment("cell", 2).species("S", concentration=1).parameter("dose", 3)
    )
    simulation = Simulation(builder.initial_assignment("S", "2 * dose").build())
    simulation.set(dose=5)
    assert simulation["[S]"] == 10
    simulation["S"] = 8
    simulation.set(cell=4)
    assert (simulation["S"], simulation["[S]"]) == (8, 2)
    simulation["[S]"] = 7
    assert simulation.run(1).settings["set"] == [
        {"time": 0, "values": {"dose": 5, "cell": 4, "[S]": 7}}
    ]


def test_values_set_in_mid_run_act_at_once_and_only_constants_outlast_a_reset():
    simulation = Simulation(decay())
    simulation.run(1)
    simulation.set(k=2, A=100)
    assert simulation.run(2)["A"][-1] == pytest.approx(100 * np.exp(-2), rel=1e-6)
    simulation.reset()
    assert (simulation["A"], simulation["k"]) == (10, 2)


def test_a_change_in_mid_run_can_trigger_an_event():
    simulation = Simulation(equations({}, level=0, at=0).event("level > 1", {"at": "time"}).build())
    simulation.run(3)
    simulation.set(level=2)
    assert simulation.run(4)["at"][-1] == 3


def test_a_value_that_is_read_reflects_what_was_just_set():
    builder = equations({"x": "high"}, x=0, z=0).assignment_rule("high", "x > 1")
    simulation = Simulation(builder.algebraic_rule("z", "z - 2 * x").build())
    simulation.run(1)
    simulation.set(x=2)
    assert (simulation["high"], simulation["z"]) == pytest.approx((1, 4))


def test_times_may_carry_units():
    assert simulate(CLOCK, "90 min", solver="rk4", dt="36 s").settings["dt"] == 0.01
    with pytest.raises(InputError, match="declares no unit"):
        simulate(equations({"x": 1}, x=0).build(), "1 s")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"select": ["[a]"]}, 'Did you mean "A"'),
        ({"select": ["[k]"]}, "not a species"),
        ({"solver": "SSA"}, 'Did you mean "ssa"'),
        ({"points": 1}, "points is 1"),
        ({"points": 10**11}, "GB"),
        ({"end": float("nan")}, "end is nan"),
        ({"rtol": 0}, "rtol is 0"),
        ({"dt": 0.1}, "no fixed steps"),
        ({"seed": -1}, "seed is -1"),
        ({"runs": 0}, "runs is 0"),
        ({"stochastic": ["A"]}, "only hybrid"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(decay(), **{"end": 1, **options})


@pytest.mark.parametrize("solver", ["ssa", "hybrid"])
@pytest.mark.threaded
def test_run_k_depends_only_on_the_seed_and_k(solver):
    def ensemble(runs, threads):
        return simulate(GENE, 1, 5, solver=solver, runs=runs, seed=3, threads=threads)

    one, three, fewer = ensemble(300, 1), ensemble(300, 3), ensemble(7, 2)
    assert one["protein"].shape == (300, 5)
    for name in ("protein", "protein-mean", "protein-sd"):
        assert np.array_equal(one[name], three[name])
    assert np.array_equal(one["protein"][:7], fewer["protein"])
    assert np.array_equal(one["protein"][0], ensemble(1, 1)["protein"])
    assert np.array_equal(
        one["protein"][0], simulate(GENE, 1, 41, solver=solver, seed=3)["protein"][::10]
    )


def test_mean_and_sd_can_be_kept_without_the_runs():
    full, brief = (
        simulate(decay(), 2, solver="ssa", runs=500, seed=1, keep_runs=k) for k in (True, False)
    )
    np.testing.assert_allclose(brief.mean("A"), full["A"].mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(brief.sd("A"), full["A"].std(axis=0, ddof=1), rtol=1e-12)
    with pytest.raises(InputError, match="were not kept"):
        brief["A"]


def test_without_a_seed_one_is_drawn_and_stored():
    simulation = Simulation(decay(1000), "ssa")
    first = simulation.run(1)
    simulation.reset()
    assert simulation.run(1).settings["seed"] != first.settings["seed"]
    assert np.array_equal(
        simulate(decay(1000), 1, solver="ssa", seed=first.settings["seed"])["A"], first["A"]
    )


def test_two_ensembles_without_a_seed_are_independent():
    simulation = Simulation(decay(), "ssa")
    assert len({simulation.run(1, runs=2).settings["seed"] for _ in range(2)}) == 2


@pytest.mark.threaded
def test_an_ensemble_reports_its_first_failing_run_on_any_number_of_threads():
    model = counted(X=0).reaction("-> X", "7.5 - X").build()
    messages = set()
    for threads in (1, 3):
        with pytest.raises(SimulationError, match=r"run \d+ stopped") as caught:
            simulate(model, 1, solver="ssa", runs=5000, seed=1, threads=threads)
        messages.add(str(caught.value))
    assert len(messages) == 1


@pytest.mark.parametrize(
    "options", [{}, {"solver": "rk4", "dt": 0.01}, {"solver": "ssa"}, {"solver": "ssa", "runs": 4}]
)
def test_ctrl_c_stops_the_native_loop_and_leaves_the_simulation_usable(options):
    builder = (
        counted(A=1000).parameter("x", 1).parameter("v", 0).rate_rule("x", "v").rate_rule("v", "-x")
    )
    runs = options.get("runs", 1)
    model = builder.reaction("A ->", k=1).reaction("-> A", 1000).build()
    simulation = Simulation(model, options.get("solver"), dt=options.get("dt"))
    with pytest.raises(KeyboardInterrupt):
        simulation.run(1e7, runs=runs, progress=lambda fraction: _thread.interrupt_main())
    assert simulation.time == 0
    assert simulation.run(1)["x"][-1] == pytest.approx(np.cos(1), rel=1e-6)


@pytest.mark.threaded
def test_simulations_in_separate_threads_do_not_interfere():
    def run(k):
        return simulate(decay(k=k), 1, tier="llvm")["A"][-1]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(12))) == pytest.approx(
            10 * np.exp(-np.arange(12)), rel=1e-5
        )


def test_importing_the_package_or_asking_for_help_loads_nothing_heavy():
    script = "import sys, mesocell.cli; print(*{'numpy', 'libsbml', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_every_public_name_exists():
    assert all(getattr(mesocell, name) for name in mesocell.__all__)
    assert issubclass(InputError, mesocell.MesocellError)


def test_each_result_of_many_cycles_keeps_the_history_up_to_its_own_run():
    simulation, results = Simulation(decay()), []
    for i in range(1000):
        simulation.set(A=i)
        simulation.set(k=i % 3)
        results.append(simulation.run(i + 1, 2))
    ends = [result["A"][-1] for result in results]
    assert ends == pytest.approx([i * np.exp(-(i % 3)) for i in range(1000)], rel=1e-6)
    history = [{"time": i, "values": {"A": i, "k": i % 3}} for i in range(1000)]
    for cycle in (0, 500, 999):
        assert json.loads(json.dumps(results[cycle].settings))["set"] == history[: cycle + 1]
