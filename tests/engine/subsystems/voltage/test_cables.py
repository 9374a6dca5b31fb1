"""The potential on cables and meshes, against cable theory."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cells import REST, leak, passive
from hypothesis import given, settings
from hypothesis import strategies as st

from mesocell import Experiment, InputError, Morphology, Simulation, SimulationError, load, simulate
from mesocell.test_suites.cell_models import channel, cylinder, lone_cell, rallpack, soma
from mesocell.test_suites.validation.voltage import spike_times

AT_START = {"current": "0.1 nA", "section": "dend[0](0)"}
ENDS = ["dend[0](0)/v", "dend[0](1)/v"]


def steady_ends(length, radius, current=1e-10):
    """Of a sealed cable with 1 S/m^2 and 1 ohm m, whose sizes are in metres."""
    reach = math.sqrt(radius / 2)
    far = current * reach / (math.pi * radius**2) / math.sinh(length / reach)
    return [far * math.cosh(length / reach), far]


def test_a_sealed_cable_settles_as_theory_says():
    experiment = Experiment(model=passive(500, 0.5, 200), clamp=AT_START)
    result = simulate(experiment, end=0.2, points=2, dt=1e-3, select=ENDS)
    found = [result[name][-1] - REST for name in ENDS]
    assert found == pytest.approx(steady_ends(500e-6, 0.5e-6), rel=1e-5)


def test_a_fork_that_keeps_ralls_rule_is_one_cable():
    thin = 2 ** (-2 / 3)
    arm = 200 * math.sqrt(thin)
    points = [[0, 0, 0, 1], [200, 0, 0, 1]]
    for side in (1, -1):
        points += [[200, side * 1e-6, 0, thin], [200, side * arm, 0, thin]]
    shape = Morphology.from_samples(points, [-1, 0, 1, 2, 1, 4])
    model = lone_cell(shape, [leak()], 50)
    select = [ENDS[0], "dend[2](1)/v"]
    result = simulate(Experiment(model=model, clamp=AT_START), end=0.2, dt=1e-3, select=select)
    found = [result[name][-1] - REST for name in select]
    assert found == pytest.approx(steady_ends(400e-6, 1e-6), rel=3e-3)  # the steps have an area


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 99), st.floats(0.1, 3)), min_size=1, max_size=12))
def test_any_tree_stores_all_the_charge_that_it_is_given(branches):
    points = [[0, 0, 0, 1]] + [[9 * k, k % 3, 1, r] for k, (_, r) in enumerate(branches, 1)]
    parents = [-1] + [parent % k for k, (parent, _) in enumerate(branches, 1)]
    shape = Morphology.from_samples(points, parents)
    clamp = {"current": "10 pA", "start": "0.1 ms", "duration": "0.5 ms"}
    experiment = Experiment(model=lone_cell(shape, [], 3), clamp=clamp)
    stored = simulate(experiment, end=1e-3, points=2, select="total(v)")["total(v)"] * 0.01
    assert stored[1] - stored[0] == pytest.approx(5e-15, rel=1e-7, abs=0)


def test_the_time_of_a_spike_converges_with_order_two():
    experiment = Experiment(model=rallpack(True, 20, 200), clamp=AT_START)

    def second_spike(dt):
        result = simulate(experiment, end=0.016, points=round(0.016 / dt) + 1, dt=dt)
        return spike_times(result.time, result["v"])[1]

    a, b, c = map(second_spike, (4e-5, 2e-5, 1e-5))
    assert (a - b) / (b - c) == pytest.approx(4, rel=0.15)


def test_machine_code_and_a_continued_run_give_the_same_bits():
    experiment = Experiment(model=rallpack(True, 70, 200), clamp=AT_START)
    select = ["v", "sodium/m", "total(na:charge)"]
    whole = Simulation(experiment, tier="interpreter", select=select).run(0.004, 5)
    simulation = Simulation(experiment, tier="llvm", select=select)
    simulation.run(0.002, 3)
    assert simulation["sodium/m"] == whole["sodium/m"][2]
    rest = simulation.run(0.004, 3)
    assert whole["v"].max() > 0
    for name in select:
        assert np.array_equal(rest[name], whole[name][2:])


def test_a_voltage_clamp_steps_the_gates_and_reports_their_current():
    clamp = {"voltage": "-40 mV", "start": "1 ms"}
    select = ["v", "potassium/n", "clamp/i", "total(leak/current)"]
    select += ["total(sodium/current)", "total(potassium/current)"]
    simulation = Simulation(Experiment(model=soma(), clamp=clamp), select=select, dt=5e-6)
    result = simulation.run(0.006, 7)
    opening, closing = 150 / (1 - math.exp(-1.5)), 125 * math.exp(-25 / 80)
    steady, n = opening / (opening + closing), result["potassium/n"]
    decay = np.exp(-(opening + closing) * (result.time[1:] - 0.001))
    assert n[1:] == pytest.approx(steady + (n[1] - steady) * decay, rel=1e-3)
    assert result["v"][2:] == pytest.approx(-0.04, abs=1e-5)  # where a rate is 0 / 0
    assert result["clamp/i"][-1] == pytest.approx(
        sum(result[x][-1] for x in select[3:]), rel=0.01, abs=0
    )
    simulation.set({"clamp.voltage": "0 mV"})
    assert simulation.run(0.007, 2)["v"][-1] == pytest.approx(0, abs=1e-5)


def test_a_mesh_conducts_as_its_cable_does_and_keeps_its_factors():
    box = {"shape": "box", "size": [200, 1, 1], "centre": [100, 0, 0], "unit": "um", "dx": 1}
    experiment = Experiment(
        model=passive(200, 0.5),
        geometry=box,
        clamp={"current": "0.1 nA", "where": "x < 1e-6"},
        record=[
            {"name": "near", "quantity": "v", "where": "x < 1e-6"},
            {"name": "far", "quantity": "v", "where": "x > 199.99999"},
        ],
    )
    simulation = Simulation(experiment, dt=1e-3)
    result = simulation.run(0.2, 2)
    drop = 1e-10 * 500e-6 / 1e-12 * math.tanh(0.2)  # the length constant is 500 um
    assert result["near"][-1] - result["far"][-1] == pytest.approx(drop, rel=2e-3)
    assert result["v"][-1] - REST == pytest.approx(1e-10 / 802e-12, rel=1e-6)
    assert simulation._simulator.course.instance.process.factorisations == 1


def test_the_potential_is_a_field_that_a_page_and_a_file_show(tmp_path):
    experiment = Experiment(model=passive(500, 0.5, 10), clamp=AT_START)
    result = simulate(experiment, end=0.01, points=3, select="dend[0](0.95)/v")
    assert result.field("v")[:, -1].tolist() == result["dend[0](0.95)/v"].tolist()
    assert result.field("v").centres[:, 0] == pytest.approx(np.arange(25, 500, 50))
    result.save(tmp_path / "cable.h5")
    result.save(tmp_path / "cable.html")
    assert load(tmp_path / "cable.h5").field("v").unit == "V"
    assert "neuron membrane" in (tmp_path / "cable.html").read_text()


@pytest.mark.parametrize(
    ("current", "error", "words"),
    [
        ("gmax * v", InputError, 'in "odd", a formula reads "gmax"'),
        ("sqrt(-0.06 - v) - 9", SimulationError, 'current of "odd" is infinite or undefined'),
    ],
)
def test_a_faulty_channel_is_named(current, error, words):
    with pytest.raises(error, match=words):
        simulate(lone_cell(cylinder([0, 1], 1), [channel("odd", current)]), end=0.01)


def test_a_concentration_that_nothing_gives_is_refused():
    model = soma()
    (population,) = model.electrical.populations
    bare = replace(population, cell=replace(population.cell, ions={}))
    with pytest.raises(InputError, match='concentration of "na"'):
        Simulation(replace(model, electrical=replace(model.electrical, populations=(bare,))))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sodium/x", 'has no "x"'),
        ("axon(0.5)/v", 'no section "axon"'),
        ("cl:current", 'carries "cl"'),
    ],
)
def test_a_wrong_selection_is_named(text, words):
    with pytest.raises(InputError, match=words):
        Simulation(soma(), select=text)
