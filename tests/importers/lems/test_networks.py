"""Inputs, synapses, gap junctions and large networks, against theory."""

import numpy as np
import pytest
from lems_files import (
    BOTH,
    CHARGED,
    LEAKY,
    MS,
    MV,
    PASSIVE,
    PULSE,
    cable,
    cell,
    charging,
    connect,
    drive,
    lems,
    network,
    neuroml,
    spikes,
)
from numpy.testing import assert_allclose
from scipy import stats

from mesocell import InputError, load, simulate

ONE = '<expOneSynapse id="syn" gbase="2nS" erev="0mV" tauDecay="4ms"/>'


def decays(t, starts, tau=4 * MS):
    since = t[:, None] - np.array(starts) * MS
    return np.where(since > 0, np.exp(-abs(since) / tau), 0).sum(axis=1)


def assert_close_but_for_jumps(found, wanted, tolerance, jumps):
    assert (abs(found - wanted) > tolerance).sum() <= 2 * jumps


@BOTH
def test_inputs_add_up_each_with_its_weight(run, options):
    weighted = (
        '<inputList id="in" component="pulse" population="pop">'
        '<inputW id="0" target="../pop[0]" weight="0.5" destination="synapses"/></inputList>'
    )
    parts = LEAKY, PULSE, network(drive(), weighted, pop="leaky")
    t, v = run(*parts, record=["pop[0]/v"], options=options)
    assert_allclose(v, charging(t, 15 * MV), atol=1e-7)


@BOTH
def test_a_timed_input_drives_its_own_synapse(run, options):
    own = 'synapse="syn" spikeTarget="./syn"'
    t, g = run(
        LEAKY,
        ONE,
        spikes(2, 10, id="timed", tag="timedSynapticInput", more=own),
        network(drive("timed"), pop="leaky"),
        record=["pop[0]/timed/syn/g"],
        options=options,
    )
    assert_close_but_for_jumps(g / 2e-9, decays(t, [2, 10]), 3e-3, 2)


@BOTH
def test_a_depressing_synapse_releases_less_the_second_time(run, options):
    t, g = run(
        LEAKY,
        spikes(1, 21),
        '<blockingPlasticSynapse id="syn" gbase="1nS" erev="0mV" tauRise="0.2ms" tauDecay="1ms">'
        '<plasticityMechanism type="tsodyksMarkramDepMechanism" initReleaseProb="0.6" '
        'tauRec="50ms"/></blockingPlasticSynapse>',
        network(connect("src", "pop", "syn"), src="train", pop="leaky"),
        record=["pop[0]/syn/g"],
        options=options,
    )
    peaks = g[t < 20 * MS].max(), g[t > 20 * MS].max()
    assert_allclose(peaks, [0.6e-9, 0.6e-9 * (1 - 0.6 * np.exp(-20 / 50))], 1e-3)


@BOTH
def test_a_gap_junction_shares_a_current_between_two_cells(run, options):
    gap = (
        '<electricalProjection id="e" presynapticPopulation="pop" postsynapticPopulation="pop">'
        '<electricalConnection id="0" preCell="0" postCell="1" synapse="gap"/>'
        "</electricalProjection>"
    )
    t, a, b = run(
        LEAKY,
        PULSE,
        '<gapJunction id="gap" conductance="15nS"/>',
        network(gap, drive(), pop=("leaky", 2)),
        record=["pop[0]/v", "pop[1]/v"],
        options=options,
    )
    # With fixed steps an abstract cell sees its peer half a step late, which is of order one.
    error = 15e-9 / 100e-12 * 5e-6 * 2.5 * MV if "dt" in options else 1e-8
    assert_allclose(a + b + 70 * MV, charging(t), atol=error)
    during = (t > 5 * MS) & (t < 25 * MS)
    assert_allclose(
        (a - b)[during], -2.5 * MV * np.expm1(-(t[during] - 5 * MS) / 2.5e-3), atol=error
    )


def test_a_spike_in_a_soma_reaches_a_synapse_at_the_end_of_a_cable(run):
    wire = connect("pop", "far", "syn", 2, "3ms", 'postSegmentId="2" postFractionAlong="0.5"')
    t, g, near, far = run(
        *CHARGED[:3],
        ONE,
        cell(shape=cable(divisions=11), id="long"),
        network(wire, drive(), pop="cell", far="long"),
        record=["far/0/long/2/synapses:syn:0/g", "far/0/long/0/v", "far/0/long/2/v"],
    )
    assert_close_but_for_jumps(g / 4e-9, decays(t, [5 + 10 * np.log(2) + 3]), 3e-3, 1)
    assert far.max() > near.max() + 5 * MV


@BOTH
def test_poisson_sources_are_independent_and_have_their_rate(run, options):
    """Each of the two bounds fails by chance once in a million times."""
    record = [f"pop[{k}]/spike" for k in range(8)]
    _, *counts = run(
        '<spikeGeneratorPoisson id="source" averageRate="1000Hz"/>',
        network(pop=("source", 8)),
        record=record,
        options=options | {"seed": 3},
        length="100ms",
        step="0.1ms",
    )
    low, high = stats.poisson(800).ppf([1e-6, 1 - 1e-6])
    assert low < sum(count[-1] for count in counts) < high
    assert len({count.tobytes() for count in counts}) == 8


def many(count):
    """Each cell is a population and a component of its own, with a pulse and spikes of its own."""
    parts, wires = [PASSIVE, ONE], []
    for k in range(count):
        parts.append(LEAKY.replace('"leaky"', f'"c{k}"').replace("100pF", f"{100 + k}pF"))
        parts.append(PULSE.replace('"pulse"', f'"p{k}"').replace("0.1nA", f"{k}pA"))
        parts.append(spikes(1 + k / 4, 30, id=f"t{k}"))
        wires += [drive(f"p{k}", f"pop{k}[0]"), connect(f"src{k}", f"pop{k}", "syn", 1 + k / 9)]
    groups = {f"pop{k}": f"c{k}" for k in range(count)} | {f"src{k}": f"t{k}" for k in range(count)}
    return *parts, network(*wires, **groups)


def test_like_components_of_a_large_network_are_run_together_with_their_own_numbers(write):
    record = [f"pop{k}[0]/v" for k in (0, 7, 29)]
    model = load(write(lems(*many(30), record=record)))
    assert len(model.electrical.points) == 4
    for values in ({}, {"p7.amplitude": "50 pA"}):
        together, apart = (simulate(model, values=values, **o) for o in ({}, {"rtol": 1e-8}))
        assert "dt" in together.settings and "rtol" in apart.settings
        for name in record:
            assert_allclose(together[name], apart[name], atol=0.05 * MV)


@BOTH
def test_a_transient_poisson_input_drives_its_synapse_only_while_it_lasts(run, options):
    """The conductance adds up to one decay for each event. The count is within its 1e-6 tails."""
    t, g = run(
        LEAKY,
        ONE.replace("4ms", "1ms"),
        '<transientPoissonFiringSynapse id="in" averageRate="2000Hz" delay="10ms" '
        'duration="100ms" synapse="syn" spikeTarget="./syn"/>',
        network(drive("in"), pop="leaky"),
        record=["pop[0]/in/syn/g"],
        options=options | {"seed": 1},
        length="125ms",
    )
    low, high = stats.poisson(200).ppf([1e-6, 1 - 1e-6])
    assert low < g.sum() * 1e-5 / (2e-9 * MS) < high
    assert not g[t < 10 * MS].any() and (np.diff(g[t > 110.1 * MS]) <= 1e-18).all()


def test_a_network_that_libneuroml_saved_as_hdf5_runs_as_its_xml(write, tmp_path):
    from neuroml.loaders import read_neuroml2_file
    from neuroml.writers import NeuroMLHdf5Writer

    listed = (
        '<population id="far" component="long" type="populationList" size="1"><instance id="0">'
        '<location x="1" y="2" z="3"/></instance></population>'
    )
    wire = connect("pop", "far", "syn", 0.3, "2.1ms", 'postSegmentId="2" postFractionAlong="0.5"')
    gap = (
        '<electricalProjection id="e" presynapticPopulation="pop" postsynapticPopulation="pop">'
        '<electricalConnection id="0" preCell="0" postCell="1" synapse="gap"/>'
        "</electricalProjection>"
    )
    inputs = (
        '<inputList id="drive" component="pulse" population="pop">'
        '<inputW id="0" target="../pop[0]" weight="1.5" destination="synapses"/></inputList>'
    )
    parts = *CHARGED[:3], ONE, '<gapJunction id="gap" conductance="1nS"/>'
    long = cell(shape=cable(divisions=5), id="long")
    wires = listed, wire.replace("far[0]", "far/0/long"), gap, inputs
    xml = write(neuroml(*parts, long, network(*wires, pop=("cell", 2))), "a.nml")
    NeuroMLHdf5Writer.write(read_neuroml2_file(str(xml)), str(packed := tmp_path / "a.nml.h5"))
    a, b = (simulate(path, end=0.03, select="pop[1]/v,far/0/long/2/v") for path in (xml, packed))
    for name in a:
        assert np.ptp(a[name]) > 0.1 * MV and (a[name] == b[name]).all()
    packed.write_bytes(packed.read_bytes()[:2000])
    with pytest.raises(InputError, match=r"a\.nml\.h5: .* damaged"):
        load(packed)
