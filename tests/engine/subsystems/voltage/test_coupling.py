"""Cells joined to chemistry: charge and mass, and what each side sees of the other."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cells import REST, leak, mechanism, on, passive
from support import ROOT

from mesocell import Experiment, InputError, ModelBuilder, Simulation, load, save, simulate
from mesocell.ir.maths.units import AVOGADRO
from mesocell.ir.model.electrical import Ion, Points
from mesocell.ir.model.mechanisms import FARADAY
from mesocell.test_suites.cell_models import channel, concentrations, cylinder, fork, lone_cell

CHARGE = FARADAY / AVOGADRO
EXAMPLES = ROOT / "examples" / "voltage"
GEOMETRIES = {
    "well mixed": None,
    "cables": {"kind": "cable", "dx": 3},
    "shells": {"shells": [0.8, 0.3]},
    "voxels": {"dx": 0.7},
    "both": {"dx": 0.7, "resolve": "dend[1]"},
    "tetrahedra": {"kind": "tet", "dx": 2},
    "a mesh": {"shape": "sphere", "radius": 2, "unit": "um", "dx": 1.5},
}


def leaky(shape, current="0.1 * (v - 0.05)", divisions=4, **more):
    pore = channel("pore", current, ion="na", **concentrations("na"))
    return lone_cell(shape, [pore], divisions, ions={"na": Ion(10, 140)}, **more)


def sodium(model, geometry, **tables):
    diffusion = {"Na": "100 um^2/s"} if geometry else None
    tables = {"diffusion": diffusion, "ion": {"na": {"species": "Na"}}} | tables
    return Experiment(model=model, geometry=geometry, **tables)


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("order", ["voltage-first", "chemistry-first"])
def test_the_sodium_gained_is_the_charge_that_the_membrane_stores(geometry, order):
    experiment = sodium(leaky(fork()), GEOMETRIES[geometry], voltage={"order": order})
    select = ["Na", "total(v)", "total(na:charge)"]
    result = simulate(experiment, end=1e-3, points=41, select=select)
    gained, stored = FARADAY * (result["Na"] - result["Na"][0]), 0.01 * result["total(v)"]
    passed = -result["total(na:charge)"]
    assert stored[-1] - stored[0] == pytest.approx(passed[-1], rel=1e-9, abs=0)
    assert gained[-1] == pytest.approx(passed[-1 - (order == "chemistry-first")], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("geometry", "solver"),
    [("well mixed", "ssa"), ("shells", "split"), ("a mesh", "ssa"), ("a mesh", "split")],
)
def test_whole_ions_charge_the_membrane_a_step_after_they_enter(geometry, solver):
    """One statistic at 5 standard errors in each, so the false-alarm rate is 2e-6."""
    start = {"species": "Na", "count": 0}
    model = leaky(fork(), "piecewise(-0.01, time < 0.0005, 0)")
    experiment = sodium(model, GEOMETRIES[geometry], initial=start)
    select = ["count(Na)", "total(v)"]
    result = simulate(experiment, solver=solver, seed=1, end=1e-3, points=2, select=select)
    count, area = result["count(Na)"][-1], result["total(v)"][0] / REST
    assert 0.01 * np.diff(result["total(v)"])[0] / CHARGE == pytest.approx(count, abs=1e-5)
    assert count == pytest.approx(5e-6 * area / CHARGE, abs=5 * math.sqrt(5e-6 * area / CHARGE))


def test_the_potential_may_be_on_a_mesh_while_the_chemistry_is_in_shells():
    shape, select = cylinder([0, 10], 1), ["v", "[Na]"]
    plain, meshed = (
        simulate(
            sodium(leaky(shape), GEOMETRIES["shells"], voltage=voltage), end=0.01, select=select
        )
        for voltage in (None, {"mesh": {"dx": 1}})
    )
    assert meshed["v"] == pytest.approx(plain["v"], rel=1e-6)
    assert meshed["[Na]"][-1] - 0.01 == pytest.approx(plain["[Na]"][-1] - 0.01, rel=1e-6)


def test_a_current_enters_evenly_however_the_two_sides_are_divided():
    experiment = sodium(leaky(cylinder([0, 10], 1), "-1", 3), {"kind": "cable", "dx": 1.5})
    field = simulate(experiment, end=1e-3, points=2).field("[Na]")
    assert field[1] - field[0] == pytest.approx([2e-6 / 1e-6 / FARADAY] * 7, rel=1e-8, abs=0)


def test_a_current_stops_when_its_ion_has_reached_the_nernst_equilibrium():
    model = leaky(cylinder([0, 1], 0.05), "100 * (v - thermal * ln(without / within))", 1)
    experiment = sodium(model, None, clamp={"voltage": "30 mV"})
    result = simulate(experiment, end=1, points=2, dt=1e-3, select="[Na]")
    thermal = 8.314462618 * 279.45 / FARADAY
    assert result["[Na]"][-1] == pytest.approx(0.14 * math.exp(-0.03 / thermal), rel=1e-6)


@pytest.mark.parametrize("geometry", ["cables", "voxels"])
def test_cells_in_one_place_each_keep_their_own_chemistry(geometry):
    model = leaky(cylinder([0, 3], 1), "0")
    cells = replace(model.electrical.populations[0], size=3)
    drive = Points("drive", mechanism("drive", current="-1e-12", ion="na"), on("neuron", 0, 2, 2))
    model = replace(
        model, electrical=replace(model.electrical, populations=(cells,), points=(drive,))
    )
    records = [
        {"name": f"in{k}", "quantity": "count(Na)", "region": f"neuron[{k}]"} for k in (1, 2)
    ]
    voltage = {"cells": ["neuron[1]", "neuron[2]"]}
    experiment = sodium(model, GEOMETRIES[geometry], record=records, voltage=voltage)
    result = simulate(experiment, end=1e-3, points=2)
    gains = [np.diff(result[name])[0] for name in ("in1", "in2")]
    assert gains == pytest.approx([0, 2e-15 / CHARGE], abs=1e-3)


def pathway(time="ms"):
    builder = ModelBuilder("pathway", time=time, substance="nmol", volume="ml")
    builder.compartment("cytosol", 1).species("A", concentration="1 uM").species(
        "B", concentration=0
    )
    return builder.parameter("Vm", 0).parameter("k", "1 1/ms" if time != "ms" else 1, f"1/{time}")


@pytest.mark.parametrize("time", ["ms", "min"])
def test_a_reaction_that_carries_charge_is_a_current(time):
    chemistry = pathway(time).reaction("A -> B", k="k", id="pump").build()
    experiment = Experiment(
        model=[passive(conductance=0), chemistry], voltage={"charges": {"pump": -2}}
    )
    result = simulate(experiment, end="20 ms", points=2, select="v,[B]")
    charge = -2 * FARADAY * 1e-3 * math.pi * 25e-12 * 10e-6
    assert result["v"][-1] - REST == pytest.approx(charge / (0.01 * math.pi * 1e-10), rel=1e-6)


@pytest.mark.parametrize("geometry", ["well mixed", "cables"])
def test_a_rate_law_and_an_event_see_the_potential(geometry):
    builder = pathway().reaction("A -> B", "cytosol * A * (Vm + 65) / 100").parameter("seen", -1)
    experiment = Experiment(
        model=[builder.event("Vm > -60", {"seen": "time"}).build(), passive()],
        geometry=GEOMETRIES[geometry],
        voltage={"parameters": {"Vm": "mV"}},
        clamp={"voltage": "-45 mV", "start": "1 ms"},
    )
    result = simulate(experiment, end=6, points=2, select="[A],seen")
    assert result["[A]"][-1] == pytest.approx(math.exp(-1), rel=1e-3)
    assert result["seen"][-1] == pytest.approx(1, abs=0.026)


@pytest.mark.parametrize("geometry", ["well mixed", "voxels"])
def test_a_channel_reads_a_species_in_si_units(geometry):
    cell = lone_cell(cylinder([0, 2], 1), [leak(), channel("gated", "1e3 * A * v")])
    experiment = Experiment(model=[cell, pathway().build()], geometry=GEOMETRIES[geometry])
    assert simulate(experiment, end=100, dt=1, select="v")["v"][-1] == pytest.approx(REST / 2)


def test_a_channel_can_be_confined_to_part_of_a_mesh():
    box = {"shape": "box", "size": 1, "unit": "um", "dx": 0.5}
    tables = {"channel": {"pore": {"where": "x > 0.499"}}, "diffusion": {"Na": 0}}
    field = simulate(sodium(leaky(cylinder([0, 1], 1), "-1"), box, **tables), end=1e-3).field(
        "[Na]"
    )
    gains = (field[-1] - field[0]) * field.sizes * 1e-15
    assert gains.sum() == pytest.approx(1e-15 / FARADAY, rel=1e-9, abs=0)
    assert gains[field.centres[:, 0] < 0] == pytest.approx(0, abs=1e-33)


def test_a_species_can_follow_the_cells_own_pool():
    models = [EXAMPLES / "cell.nml", ROOT / "examples" / "kinase_pathway.xml"]
    ion = {"ca": {"species": "Ca", "source": "pool"}}
    experiment = Experiment(model=models, ion=ion, clamp={"current": "0.1 nA"})
    result = simulate(
        experiment, end=10, select=["[Ca]", "total(ca:inside)", "total(v)", "soma(0.5)/ca:inside"]
    )
    area = result["total(v)"][0] / REST
    assert result["[Ca]"] == pytest.approx(1e3 * result["total(ca:inside)"] / area)
    assert result["[Ca]"].max() > 2 * result["[Ca]"][0]


def test_a_synapse_releases_its_molecules_at_its_point():
    experiment = load(EXAMPLES / "synapse.toml").replace(geometry={"dx": 0.5})
    result = simulate(experiment, dt="0.05 ms")
    assert result["count(IP3)"][-1] == pytest.approx(2000, rel=1e-3)
    assert result["beside"][24] > 10 * result["opposite"][24] > 0


def test_spikes_switch_the_kinase_on_and_sooner_in_the_dendrite():
    experiment = load(EXAMPLES / "kinase-in-a-cell.toml")
    firing, quiet = (simulate(experiment, end=100, values={"clamp.current": i}) for i in (1e-10, 0))
    assert (
        firing["active in the dendrite"][-1] > firing["[active]"][-1] > 100 * quiet["[active]"][-1]
    )


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"ion": {"k": {"species": "A"}}}, 'no current carries "k"'),
        ({"ion": {"na": {"species": "a"}}}, r'\[ion.na\].*no species "a"'),
        ({"ion": {"zn": {"species": "A"}}}, "valence"),
        ({"voltage": {"cells": "neuron[1]"}}, r'no cell "neuron\[1\]"'),
        ({"voltage": {"parameters": {"Vm": "ms"}}}, "no unit of potential"),
        ({"voltage": {"charges": {"pump": 1}}}, 'no reaction "pump"'),
        ({"channel": {"poer": {}}}, 'Did you mean "pore"'),
        ({"clamp": {"current": 1}}, "needs a unit"),
        ({"clamp": {"current": "1 nA", "voltage": "1 mV"}}, "either"),
        ({"clamp": {"current": "1 nA", "section": "soma"}}, 'no section "soma"'),
        (
            {"release": {"synapse": "s", "variable": "g", "species": "A", "rate": 1}},
            'no synapse "s"',
        ),
        ({"geometry": {"file": fork()}}, "its own morphology"),
        ({"run": {"system_size": 10}}, "no system size"),
    ],
)
def test_a_wrong_table_is_named(tables, words):
    with pytest.raises(InputError, match=words):
        Simulation(Experiment(model=[leaky(fork()), pathway().build()], **tables))


def test_tables_of_cells_need_a_cell():
    with pytest.raises(InputError, match=r"\[clamp\] needs a cell"):
        Simulation(Experiment(model=pathway().build(), clamp={"current": "1 nA"}))


def test_a_neuroml_channel_can_take_the_nernst_potential_for_its_erev():
    def sodium_current(**ion):
        experiment = Experiment(
            model=EXAMPLES / "cell.nml",
            ion={"na": {"species": "Na", "outside": "140 mM", **ion}},
            initial={"species": "Na", "concentration": "20 mM"},
            voltage={"temperature": "20 degC"},
        )
        return simulate(experiment, end=1e-4, select="sodium/current")

    own, nernst = sodium_current(), sodium_current(reversal="nernst")
    reversal = 8.314462618 * 293.15 / FARADAY * math.log(7)
    ratio = nernst["sodium/current"][0] / own["sodium/current"][0]
    assert ratio == pytest.approx((REST - reversal) / (REST - 0.05))
    assert any("stays fixed" in notice for notice in own.notices)


def test_what_cannot_hold_cells_refuses_them(tmp_path):
    experiment = sodium(leaky(fork()), GEOMETRIES["voxels"])
    simulation = Simulation(experiment)
    for attempt in (
        lambda: simulation.run(1e-4).save(tmp_path / "run.omex"),
        lambda: save(experiment, tmp_path / "model.xml"),
        lambda: save(passive(), tmp_path / "model.xml"),
        Simulation(passive()).steady_state,
    ):
        with pytest.raises(InputError, match="electrical cells"):
            attempt()


def test_a_spike_releases_the_vesicles_that_have_docked():
    experiment = load(EXAMPLES / "bouton-spike.toml")
    result = simulate(experiment, end="14 ms", points=71, values={"clamp.start": "10 ms"})
    before = result.time <= 0.01
    assert result["v"][before].max() < -0.06 < 0 < result["v"].max()
    assert result["count(release)"][before][-1] == 0 < result["count(release)"][-1]


def test_a_symbol_named_v_does_not_hide_the_potential():
    chemistry = pathway().parameter("v", 7).build()
    result = simulate(Experiment(model=[passive(divisions=2), chemistry]), end=1, points=2)
    assert result["neuron[0]/v"][-1] == pytest.approx(REST)
    assert result.field("neuron/v")[-1] == pytest.approx(REST)
