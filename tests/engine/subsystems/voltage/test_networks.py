"""Spikes, synapses, gap junctions and abstract cells."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cells import REST, mechanism, network, on, passive

from mesocell import InputError, SimulationError, simulate
from mesocell.ir.maths.expression import Symbol
from mesocell.ir.model.electrical import Connections, Points
from mesocell.ir.model.mechanisms import HOSTED_CURRENT
from mesocell.test_suites.cell_models import soma
from mesocell.test_suites.validation.voltage import spike_times

SYNAPSE = mechanism(
    "synapse", [("g", "0", "-g / 0.005")], on_spike=[("1", {"g": "g + weight"}, False)]
)
RELAY = mechanism("relay", on_spike=[("1", {}, True)])
ONCE = mechanism(
    "once", [("done", "0", None)], conditions=[("time >= 0.001 && !done", {"done": "1"}, True)]
)


def cells_of(model, size):
    return replace(model.electrical.populations[0], id="cells", size=size)


def test_an_integrate_and_fire_cell_has_the_period_of_its_formula():
    cell = mechanism(
        "cell",
        [("v", "0", "-v / 0.01 - hosted / 1e-10")],
        conditions=[("v > 0.015", {"v": "0"}, True)],
        hosted=Symbol(HOSTED_CURRENT),
    )
    drive = Points(
        "drive", mechanism("drive", current="g * (v - 0.06)"), on("cells", 1), {"g": 1e-8}
    )
    model = network(points=[Points("cells", cell, 2), drive])
    result = simulate(model, end=0.1, points=2, dt=1e-6, select="cells[0]/spikes,cells[1]/spikes")
    assert result["cells[0]/spikes"][-1] == 0
    assert result["cells[1]/spikes"][-1] == 0.1 // (0.005 * math.log(2))


def test_a_spike_reaches_each_synapse_after_its_delay_and_with_its_weight():
    model = soma()
    drive = Points("drive", mechanism("drive", current="-1e-10"), on("cells", 1))
    links = Connections(
        on("cells", 1, 1, 0),
        on("synapses", 1, 0, 2),
        np.array([2.0, 3, 4]),
        np.array([0.001, 0.003, 0]),
    )
    points = drive, Points("synapses", SYNAPSE, 3)
    electrical = replace(
        model.electrical, populations=(cells_of(model, 2),), points=points, connections=(links,)
    )
    select = ["cells[1]/v", "cells[1]/spikes", *(f"synapses[{k}]/g" for k in range(3))]
    result = simulate(
        replace(model, electrical=electrical), end=0.008, points=801, dt=1e-5, select=select
    )
    (spike,) = spike_times(result.time, result["cells[1]/v"])
    wanted = [
        w * math.exp(-(0.008 - spike - delay) / 0.005) for w, delay in ((3, 0.003), (2, 0.001))
    ]
    assert [result[name][-1] for name in select[1:]] == pytest.approx([1, *wanted, 0], rel=1.1e-3)


def test_spikes_that_arrive_together_are_all_passed_on():
    points = [Points("sources", ONCE, 3), Points("relay", RELAY, 1), Points("synapse", SYNAPSE, 1)]
    links = [
        Connections(on("sources", 0, 1, 2), on("relay", 0, 0, 0)),
        Connections(on("relay", 0), on("synapse", 0)),
    ]
    result = simulate(network([], points, links), end=0.001, points=2, select="synapse/g")
    assert result["synapse/g"].tolist() == [0, 3]


def test_a_loop_without_a_delay_is_stopped():
    links = [Connections(on(id, 0), on("relay", 0)) for id in ("source", "relay")]
    model = network([], [Points("source", ONCE, 1), Points("relay", RELAY, 1)], links)
    with pytest.raises(SimulationError, match="loop without end"):
        simulate(model, end=0.002, select="relay/spikes", tier="llvm")


@pytest.mark.parametrize("conductance", [1e-9, 1e-6])
def test_a_gap_junction_shares_a_current_as_theory_says(conductance):
    junction = mechanism("gap", current=f"{conductance} * (v - other)", other=Symbol("peer:v"))
    points = [
        Points("gaps", junction, on("cells", 0, 1), peers=on("cells", 1, 0)),
        Points("drive", mechanism("drive", current="-1e-11"), on("cells", 0)),
    ]
    result = simulate(network([cells_of(passive(), 2)], points), end=0.01, points=11)
    own, first, second = math.pi * 1e-10, result["cells[0]/v"], result["cells[1]/v"]
    for found, total in ((first + second - 2 * REST, own), (first - second, own + 2 * conductance)):
        wanted = -1e-11 / total * np.expm1(-result.time * total / (0.01 * own))
        assert found == pytest.approx(wanted, rel=1e-3, abs=1e-12)


def test_random_sources_are_independent_and_fire_at_their_rate():
    """Two statistics at 5 standard errors, so the false-alarm rate is 1e-6."""
    wait = "time + exponential(100)"
    source = mechanism(
        "source",
        [("next", wait, None)],
        conditions=[("time >= next", {"next": "next + exponential(100)"}, True)],
    )
    select = [f"sources[{k}]/spikes" for k in range(400)]
    result = simulate(
        network(points=[Points("sources", source, 400)]),
        end=0.2,
        points=2,
        dt=1e-4,
        seed=1,
        select=select,
    )
    counts = np.array([result[name][-1] for name in select])
    assert counts.mean() == pytest.approx(20, abs=5 * math.sqrt(20 / 400))
    assert counts.var(ddof=1) == pytest.approx(20, abs=5 * 20 * math.sqrt(2.05 / 400))


def test_a_place_outside_its_group_is_refused():
    model = network([cells_of(passive(), 2)], [Points("synapses", SYNAPSE, on("cells", 2))])
    with pytest.raises(InputError, match='lies outside "cells"'):
        simulate(model, end=1)
