"""SED-ML whose model is LEMS or NeuroML."""

import numpy as np
import pytest
from lems_files import CHARGED, LEAKY, MV, PULSE, charging, drive, lems, network, neuroml
from numpy.testing import assert_allclose
from study_files import (
    TIME,
    course,
    generator,
    model,
    pack,
    repeat,
    sedml,
    set_value,
    tag,
    task,
    vector,
)

from mesocell import MesocellError, load

AMPLITUDE = "/Lems/pulseGenerator[@id='pulse']/@amplitude"
TIMES = np.linspace(0, 0.04, 41)


@pytest.fixture
def run(tmp_path):
    def run(*changes, text=None, path="pop[0]/v", of="t", language="lems", **parts):
        source = model(*changes, language=f"urn:sedml:language:{language}")
        parts.setdefault("simulations", [course(end=0.04, steps=40)])
        generators = [generator("time", of=of, v=TIME), generator("v", of=of, v=path)]
        files = {"s.sedml": sedml(generators, [source], **parts)}
        files["model.xml"] = text or lems(*CHARGED)
        return load(pack(tmp_path / "a.omex", files)).run()["report"]["v"]

    return run


def test_a_variable_is_a_path(run):
    assert_allclose(run(), charging(TIMES), atol=1e-8)
    found = run(text=neuroml(*CHARGED), language="neuroml", path="pop/0/cell/v")
    assert_allclose(found, charging(TIMES), atol=1e-8)


@pytest.mark.parametrize(
    ("target", "value"), [(AMPLITUDE, "200pA"), (AMPLITUDE, "0.2"), ("pulse.amplitude", "2e-10")]
)
def test_a_change_names_an_attribute_or_a_parameter(run, target, value):
    found = run(tag("changeAttribute", target=target, newValue=value))
    assert_allclose(found, charging(TIMES, 20 * MV), atol=1e-8)


def test_a_scan_repeats_the_run(run):
    scan = repeat([vector("i", 0.1, 0.3)], [set_value(AMPLITUDE, "i")])
    found = run(tasks=[task(), scan], of="scan").reshape(2, -1)
    assert_allclose(found, [charging(TIMES, 10 * MV), charging(TIMES, 30 * MV)], atol=1e-8)


def test_forward_euler_is_run_as_such_for_abstract_cells(run):
    text = lems(LEAKY, PULSE, network(drive(), pop="leaky"), step="1ms")
    found = run(text=text, simulations=[course(end=0.04, steps=40, method=30)])
    assert_allclose(found[5:25], -60 * MV - 10 * MV * 0.9 ** np.arange(20), 1e-9)


def test_what_cannot_be_done_is_refused(run):
    with pytest.raises(MesocellError, match=r'the path "pop\[0\]/w" leads nowhere'):
        run(path="pop[0]/w")
    with pytest.raises(MesocellError, match="is at t = 0, and can only go on from there"):
        run(simulations=[course(initial=0.01, end=0.04)])
