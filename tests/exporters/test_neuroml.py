"""Models from NeuroML and LEMS, written as NeuroML and as SBML."""

import libsbml
import pytest
from lems_files import (
    CHARGED,
    LEAK,
    LEAKY,
    MV,
    PASSIVE,
    PULSE,
    SOMA,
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
from lxml import etree
from numpy.testing import assert_allclose, assert_array_equal

from mesocell import InputError, load, save, simulate
from mesocell.exporters.neuroml.schema import schema

RATE = 'rate="1per_ms" midpoint="-40mV" scale="10mV"'
#: Valid LEMS, but not valid NeuroML: for its order, its tags, its units and what it leaves out.
LOOSE = (
    '<Unit symbol="tick" dimension="time" power="-4"/>',
    """<ComponentType name="lag" extends="baseVoltageDepTime"><Dynamics>
    <DerivedVariable name="t" exposure="t" value="LAG"/></Dynamics>
    <Constant name="LAG" dimension="time" value="30 tick"/></ComponentType>""",
    f"""<Component type="ionChannelHH" id="k" conductance="1pS"><gateHHrates id="m" instances="1">
    <reverseRate type="HHExpRate" {RATE}/><forwardRate type="HHExpLinearRate" {RATE}/></gateHHrates>
    <gateHHtauInf id="h" instances="1"><timeCourse type="lag"/>
    <steadyState type="HHSigmoidVariable" rate="1" midpoint="-60mV" scale="-9mV"/></gateHHtauInf>
    </Component>""",
    PASSIVE,
    PULSE.replace("5ms", "50tick"),
    '<Component id="weak" extends="pulse" amplitude="5e+1pA"/>',
)
MEMBRANE = LEAK + '<channelDensity id="d" ionChannel="k" condDensity="3S_per_m2" erev="-80mV"/>'


@pytest.mark.parametrize("shape", [SOMA, cable(divisions=5)], ids=["soma", "cable"])
def test_a_cell_is_written_as_one_valid_file_that_runs_the_same(write, tmp_path, caplog, shape):
    parts = *LOOSE, cell(MEMBRANE, shape=shape), network(drive("weak"), pop="cell")
    model = load(write(lems(*parts))).with_values({"cell.d.condDensity": "0.5 mS/cm^2"})
    save(model, path := tmp_path / "cell.nml")
    assert schema().validator.validate(etree.parse(path))
    assert 'condDensity="5S_per_m2"' in path.read_text() and '"sim"' in caplog.text
    before, after = (simulate(m, end=0.02, points=21, dt=1e-5)["pop[0]/v"] for m in (model, path))
    assert_array_equal(before, after)
    assert before.min() < -75 * MV


def test_libneuroml_validates_the_file_and_reads_it(write, tmp_path):
    from neuroml.loaders import read_neuroml2_file

    save(load(write(lems(*LOOSE, cell(MEMBRANE), network(pop="cell")))), tmp_path / "a.nml")
    document = read_neuroml2_file(str(tmp_path / "a.nml"))
    document.validate(recursive=True)
    assert [gate.type for gate in document.ion_channel_hhs[0].gates] == [
        "gateHHrates",
        "gateHHtauInf",
    ]


def test_what_the_schema_lacks_is_refused_and_never_written_as_its_base(write, tmp_path):
    own = '<ComponentType name="mine" extends="iafCell"/>' + LEAKY.replace("iafCell", "mine")
    with pytest.raises(InputError, match=r'line 3, <mine id="leaky">: .* no <mine> in <neuroml>'):
        save(load(write(lems(own, network(pop="leaky")))), tmp_path / "a.nml")
    with pytest.raises(InputError, match="is no parameter of a component"):
        save(load(write(lems(*CHARGED))).with_values({"pop[0]/v": 0}), tmp_path / "a.nml")
    assert not (tmp_path / "a.nml").exists()


def test_single_compartments_are_written_as_valid_sbml_that_runs_the_same(write, tmp_path):
    parts = (
        *LOOSE,
        cell(MEMBRANE),
        spikes(3, 9),
        '<expOneSynapse id="syn" gbase="2nS" erev="0mV" tauDecay="4ms"/>',
        network(connect("src", "pop", "syn", delay="1ms"), drive(), src="train", pop="cell"),
    )
    save(model := load(write(lems(*parts))), path := tmp_path / "cell.sbml")
    document = libsbml.readSBMLFromFile(str(path))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    assert_allclose(
        simulate(path, 0.04, 41)["pop_0_v"], simulate(model, 0.04, 41)["pop[0]/v"], 1e-7
    )


def test_a_cable_is_not_written_as_sbml(write, tmp_path):
    model = load(write(neuroml(PASSIVE, cell(shape=cable())), "a.nml"))
    with pytest.raises(InputError, match='<cell id="cell">: the cell has several compartments'):
        save(model, tmp_path / "a.xml")


def test_a_run_of_single_compartments_is_saved_as_an_archive(write, tmp_path):
    result = simulate(write(lems(*CHARGED, record=["pop/0/cell/v"])), points=41)
    result.save(tmp_path / "a.omex")
    report = next(iter(load(tmp_path / "a.omex").run().values()))
    assert_allclose(list(report.values())[1], charging(result.time), atol=1e-8)
