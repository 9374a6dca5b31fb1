"""A damaged file is read, or is refused by name. Nothing else escapes, not even a warning."""

import os
import re

import pytest
from damage import damaged
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from readable import SAMPLES, STORED, hierarchy, written
from support import DECAY, flux_model, package, sbml

from mesocell import InputError, MesocellError, load

EXPERIMENTS = {
    name: {name: (STORED / name).read_bytes()}
    for name in ("experiment-v1.toml", "vesicles-v1.toml")
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reader", SAMPLES | EXPERIMENTS)
@seed(int(os.environ.get("MESOCELL_FUZZ_SEED", 0)))
@settings(
    max_examples=int(os.environ.get("MESOCELL_FUZZ", 30)),
    phases=[Phase.generate],  # a smaller seed gives no simpler a file
    suppress_health_check=list(HealthCheck),
)
@given(st.randoms(use_true_random=True))
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, reader, random):
    path = written(tmp_path, damaged((SAMPLES | EXPERIMENTS)[reader], random))
    try:
        item = load(path)
        failures = item.run(keep_going=True).failures if hasattr(item, "run") else []
    except MesocellError as error:
        failures = [str(error)]
    assert all(str(tmp_path) in failure for failure in failures)


def replacing(reference):
    """A parameter replaces something two submodels down."""
    inner = '<comp:listOfSubmodels><comp:submodel comp:id="{}" comp:modelRef="{}"/>'
    inner += "</comp:listOfSubmodels>"
    port = '<comp:listOfPorts><comp:port comp:id="door" comp:idRef="b"/></comp:listOfPorts>'
    return sbml(
        '<listOfParameters><parameter id="f" value="1" constant="true"/>'
        '<parameter id="p" value="7" constant="true"><comp:listOfReplacedElements>'
        f'<comp:replacedElement comp:submodelRef="a" comp:conversionFactor="f" {reference}'
        "</comp:replacedElement></comp:listOfReplacedElements></parameter></listOfParameters>"
        + inner.format("a", "middle"),
        attributes=package("comp", required=True),
        outside='<comp:listOfModelDefinitions><comp:modelDefinition id="middle">'
        f'{inner.format("b", "low")}{port}</comp:modelDefinition><comp:modelDefinition id="low">'
        '<listOfParameters><parameter id="q" value="1" constant="true"/></listOfParameters>'
        "</comp:modelDefinition></comp:listOfModelDefinitions>",
    )


@pytest.mark.parametrize("reference", ['comp:idRef="b">', 'comp:portRef="door">'])
def test_a_replacement_must_point_past_a_submodel(write, reference):
    model = load(write(replacing(f'{reference}<comp:sBaseRef comp:idRef="q"/>')))
    assert {p.id: p.value for p in model.parameters} == {"f": 1, "p": 7}
    with pytest.raises(InputError, match=r"line \d+: <replacedElement> points at a whole submodel"):
        load(write(replacing(reference)))


def test_other_sbml_that_crashes_libsbml_is_refused_first(write):
    write(re.sub("<math.*</math>", "", sbml(DECAY)), "part.xml")
    with pytest.raises(InputError, match=r"part\.xml, line \d+: .* needs a formula"):
        load(write(hierarchy("part.xml")))
    with pytest.raises(InputError, match="<species> has no place in a rule of genes"):
        load(write(flux_model().replace('geneProduct="g"/>', 'geneProduct="g"/><species/>')))
