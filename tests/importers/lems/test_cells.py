"""NeuroML's cells, channels and pools, against theory."""

import re

import numpy as np
import pytest
from lems_files import (
    AREA,
    BOTH,
    CHARGED,
    LEAK,
    MS,
    MV,
    PASSIVE,
    PULSE,
    cable,
    cell,
    charging,
    drive,
    lems,
    network,
    neuroml,
)
from numpy.testing import assert_allclose

from mesocell import InputError, Simulation, load, simulate

F, R = 96485.3, 8.3144621
CLAMP = (
    '<voltageClampTriple id="clamp" active="1" delay="5ms" duration="1s" returnVoltage="-70mV" '
    'conditioningVoltage="-70mV" testingVoltage="-20mV" simpleSeriesResistance="100ohm"/>'
)
FORWARD = 'type="HHExpRate" rate="0.1per_ms" midpoint="-40mV" scale="20mV"'
REVERSE = 'type="HHSigmoidRate" rate="0.3per_ms" midpoint="-50mV" scale="-10mV"'
RATES = f"<forwardRate {FORWARD}/><reverseRate {REVERSE}/>"
Q10 = '<q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="10degC"/>'
OWN_RATE = """<ComponentType name="own" extends="baseVoltageDepRate">
<Constant name="MV" dimension="voltage" value="1mV"/>
<Constant name="MS" dimension="time" value="1ms"/>
<Dynamics><DerivedVariable name="r" exposure="r" dimension="per_time"
value="0.1 * exp((v / MV + 40) / 20) / MS"/></Dynamics></ComponentType>"""
GATES = {
    "standard": (f'<gateHHrates id="n" instances="2">{RATES}</gateHHrates>', 1),
    "warm": (f'<gate id="n" type="gateHHrates" instances="2">{Q10}{RATES}</gate>', 3),
    "own": (
        f'<gateHHrates id="n" instances="2"><forwardRate type="own"/><reverseRate {REVERSE}/>'
        "</gateHHrates>",
        1,
    ),
    "scheme": (
        '<gateKS id="n" instances="2"><closedState id="c"/><openState id="o"/>'
        f'<forwardTransition id="f" from="c" to="o"><rate {FORWARD}/></forwardTransition>'
        f'<reverseTransition id="r" from="c" to="o"><rate {REVERSE}/></reverseTransition></gateKS>',
        1,
    ),
}


@BOTH
def test_a_soma_charges_with_its_time_constant(run, options):
    t, v = run(*CHARGED, record=["pop[0]/v"], options=options)
    assert_allclose(v, charging(t), atol=1e-8)


@BOTH
@pytest.mark.parametrize("name", GATES)
def test_a_gate_relaxes_from_its_steady_state_after_a_step(run, options, name):
    (gate, speed), tag = GATES[name], "ionChannelKS" if name == "scheme" else "ionChannel"
    t, g = run(
        OWN_RATE,
        f'<{tag} id="k" conductance="10pS">{gate}</{tag}>',
        cell(
            '<channelDensity id="d" ionChannel="k" condDensity="1S_per_m2" erev="-70mV" ion="k"/>'
        ),
        CLAMP,
        network(drive("clamp"), pop="cell"),
        record=["pop[0]/bio/membraneProperties/d/gDensity"],
        options=options,
    )
    v = np.array([-70, -20])
    alpha, beta = 100 * np.exp((v + 40) / 20), 300 / (1 + np.exp((v + 50) / 10))
    before, after = alpha / (alpha + beta)
    left = np.exp(-speed * (alpha + beta)[1] * np.maximum(t - 5 * MS, 0))
    assert_allclose(g, (after + (before - after) * left) ** 2, atol=3e-3)


POOL = '<fixedFactorConcentrationModel id="pool" ion="ca" restingConc="1e-4mM" {}/>'
SPECIES = (
    '<species id="ca" ion="ca" concentrationModel="pool" initialConcentration="1e-4mM" '
    'initialExtConcentration="2mM"/>'
)
STILL = POOL.format('decayConstant="10ms" rho="0mol_per_m_per_A_per_s"')


@BOTH
@pytest.mark.parametrize(
    "density", ['Nernst condDensity="2S_per_m2"', 'GHK permeability="1e-5cm_per_s"']
)
def test_a_membrane_that_passes_only_calcium_goes_to_its_nernst_potential(run, options, density):
    membrane = f'<channelDensity{density} id="d" ionChannel="passive" ion="ca"/>'
    nernst = R * 310.15 / (2 * F) * np.log(2 / 1e-4)
    _, v, i = run(
        PASSIVE,
        STILL,
        cell(membrane, SPECIES),
        cell(membrane, SPECIES, start=f"{float(nernst)!r}V", id="settled"),
        network(pop="settled", far="cell", temperature="37degC"),
        record=["pop[0]/v", "far[0]/bio/membraneProperties/d/iDensity"],
        options=options,
        length="2ms",
    )
    assert_allclose(v, nernst, 1e-9)
    u = 2 * F * -0.07 / (R * 310.15)
    ghk = -1e-7 * 2 * F * u * (1e-4 - 2 * np.exp(-u)) / (1 - np.exp(-u))
    assert i[0] == pytest.approx(ghk if "GHK" in density else 2 * (nernst + 0.07), 1e-9, abs=0)


@BOTH
def test_a_pool_fills_with_the_calcium_current(run, options):
    """Two currents of 0.1 A/m^2 cancel, so the potential stays."""
    t, calcium = run(
        PASSIVE,
        POOL.format('decayConstant="10ms" rho="5mol_per_m_per_A_per_s"'),
        cell(
            '<channelDensity id="in" ionChannel="passive" condDensity="1S_per_m2" erev="30mV" '
            'ion="ca"/><channelDensity id="out" ionChannel="passive" condDensity="10S_per_m2" '
            'erev="-80mV" ion="k"/>',
            SPECIES,
        ),
        network(pop="cell"),
        record=["pop[0]/caConc"],
        options=options,
    )
    assert_allclose(calcium, 1e-4 - 0.1 * 5 * 0.01 * np.expm1(-t / 0.01), 1e-6)


@BOTH
def test_a_population_of_channels_conducts_as_the_same_density(run, options):
    counted = (
        f'<channelPopulation id="p" ionChannel="passive" number="{AREA / 1e-11:.0f}" erev="-70mV"/>'
    )
    parts = PASSIVE, cell(counted), PULSE, network(drive(), pop="cell")
    t, v = run(*parts, record=["pop[0]/v"], options=options)
    assert_allclose(v, charging(t), atol=1e-8)


STEADY = '<pulseGenerator id="pulse" delay="0ms" duration="1s" amplitude="0.01nA"/>'
AT_THE_START = (
    '<inputList id="in" component="pulse" population="pop"><input id="0" target="../pop/0/cell" '
    'segmentId="0" fractionAlong="0" destination="synapses"/></inputList>'
)


def test_a_sealed_cable_settles_to_its_hyperbolic_profile(run):
    _, near, middle, far = run(
        PASSIVE,
        cell(shape=cable()),
        STEADY,
        network(AT_THE_START, pop="cell"),
        record=[f"pop/0/cell/{k}/v" for k in range(3)],
        length="150ms",
        step="0.25ms",
    )
    length, axial = np.sqrt(2e-6 / 4), 4 / (np.pi * 4e-12)
    x = (np.array([0.5, 50.5, 100.5]) / 101) * 1e-3
    rise = 1e-11 * axial * length * np.cosh((1e-3 - x) / length) / np.sinh(1e-3 / length)
    assert_allclose(np.array([near[-1], middle[-1], far[-1]]) + 70 * MV, rise, 8e-3)


def test_a_lone_segment_is_divided_if_it_asks_for_that(write):
    shape = (
        '<segment id="0"><proximal x="0" y="0" z="0" diameter="2"/><distal x="1000" y="0" z="0" '
        'diameter="2"/></segment><segmentGroup id="axon" neuroLexId="sao864921383"><property '
        'tag="numberInternalDivisions" value="9"/><member segment="0"/></segmentGroup>'
    )
    parts = PASSIVE, cell(shape=shape), STEADY, network(AT_THE_START, pop="cell")
    result = simulate(write(lems(*parts, step="0.1ms")), select="axon(0)/v,axon(1)/v")
    assert result["axon(0)/v"][-1] > result["axon(1)/v"][-1] + MV


@pytest.mark.parametrize(
    ("ends", "scale", "shift"),
    [("", 1, 0), ('<proximal translationStart="2"/><distal normalizationEnd="3"/>', 1e-3, 2)],
)
def test_a_density_follows_its_formula_of_the_distance(run, ends, scale, shift):
    along = (
        '<inhomogeneousParameter id="way" variable="p" metric="Path Length from root">'
        f"{ends}</inhomogeneousParameter>"
    )
    varying = (
        '<channelDensityNonUniform id="d" ionChannel="passive" erev="-70mV" ion="k">'
        '<variableParameter parameter="condDensity" segmentGroup="axon"><inhomogeneousValue '
        'inhomogeneousParameter="way" value="1 + p / 100"/></variableParameter>'
        "</channelDensityNonUniform>"
    )
    _, *found = run(
        PASSIVE,
        cell(LEAK + varying, shape=cable(divisions=5, more=along)),
        network(pop="cell"),
        record=[f"pop/0/cell/{k}/bio/membraneProperties/d/gDensity" for k in range(3)],
        length="0.1ms",
    )
    assert_allclose([x[0] for x in found], 1 + (shift + scale * np.array([100, 500, 900])) / 100)


def test_a_parameter_of_a_channel_can_be_set_in_a_cable(write):
    gate = GATES["standard"][0]
    density = '<channelDensity id="d" ionChannel="k" condDensity="1S_per_m2" erev="-70mV" ion="k"/>'
    name = "pop/0/cell/1/bio/membraneProperties/d/k/n/alpha"
    parts = f'<ionChannel id="k">{gate}</ionChannel>', cell(density, shape=cable())
    model = load(write(lems(*parts, network(pop="cell"), record=[name], length="0.1ms")))
    result = simulate(model, values={"k.n.forwardRate.midpoint": "-70 mV"})
    assert result[name][0] == pytest.approx(100)


@BOTH
def test_two_pools_each_fill_with_their_own_current(run, options):
    own = """<ComponentType name="second" extends="concentrationModel">
    <Constant name="RHO" dimension="rho_factor" value="2mol_per_m_per_A_per_s"/>
    <Requirement name="iCa2" dimension="current"/><Dynamics>
    <StateVariable name="concentration" exposure="concentration" dimension="concentration"/>
    <StateVariable name="extConcentration" exposure="extConcentration" dimension="concentration"/>
    <TimeDerivative variable="concentration" value="RHO * iCa2 / surfaceArea"/>
    </Dynamics></ComponentType><concentrationModel id="pool2" type="second" ion="ca2"/>"""
    density = (
        '<channelDensity id="{0}" ion="{0}" ionChannel="passive" condDensity="{1}S_per_m2" '
        'erev="{2}mV"/>'
    )
    membrane = "".join(density.format(*x) for x in (("ca", 1, 30), ("ca2", 3, 30), ("k", 40, -80)))
    text = cell(membrane, SPECIES + SPECIES.replace('"ca"', '"ca2"').replace("pool", "pool2"))
    text = re.sub(r"(</?(?:cell|\w+Properties))\b", r"\g<1>2CaPools", text)
    t, first, second = run(
        PASSIVE,
        POOL.format('decayConstant="1e9s" rho="5mol_per_m_per_A_per_s"'),
        own,
        text,
        network(pop="cell"),
        record=["pop[0]/caConc", "pop[0]/caConc2"],
        options=options,
    )
    assert_allclose([first, second], [1e-4 + 0.5 * t, 0.6 * t], 1e-6)


def test_a_lone_cell_that_needs_a_temperature_loads_and_asks_for_one(write):
    density = '<channelDensity id="d" ionChannel="k" condDensity="1S_per_m2" erev="-70mV" ion="k"/>'
    parts = f'<ionChannel id="k">{GATES["warm"][0]}</ionChannel>', cell(density)
    model = load(write(neuroml(*parts), "cell.nml"))
    with pytest.raises(InputError, match=r'cell.nml: in "d", .* temperature'):
        simulate(model)


@BOTH
def test_a_value_that_is_set_acts_or_is_refused(write, options):
    model = load(write(lems(*CHARGED, record=["pop[0]/v"])))
    doubled = {"cell.specificCapacitance.value": "2 uF/cm^2", "cell.leak.condDensity": 2}
    for source, values in ((model, doubled), (model.with_values(doubled), {})):
        result = simulate(source, values=values, **options)
        assert_allclose(result["pop[0]/v"], charging(result.time, 5 * MV), atol=1e-8)
    simulation = Simulation(model, **options)
    simulation.run("5 ms")
    simulation.set({"cell.leak.condDensity": 10})
    assert simulation.run("25 ms")["pop[0]/v"][-1] == pytest.approx(-69 * MV)
    if "dt" in options:
        with pytest.raises(InputError, match="Give it as `values` to a new Simulation"):
            simulation.set({"cell.specificCapacitance.value": 1})


@BOTH
def test_the_power_of_a_gate_can_be_set(write, options):
    density = '<channelDensity id="d" ionChannel="k" condDensity="1S_per_m2" erev="-70mV" ion="k"/>'
    parts = f'<ionChannel id="k">{GATES["standard"][0]}</ionChannel>', cell(density)
    name = "pop[0]/bio/membraneProperties/d/gDensity"
    model = load(write(lems(*parts, network(pop="cell"), record=[name], length="0.1ms")))
    one, two = (simulate(model, values={"k.n.instances": n}, **options)[name][0] for n in (1, 2))
    assert two == pytest.approx(one**2) and one < 0.5
