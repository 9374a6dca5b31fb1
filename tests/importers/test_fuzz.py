"""A damaged file is read, or is refused by name. Nothing else escapes, not even a warning."""

import contextlib
import os
import re

import numpy as np
import pytest
from damage import damaged
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from readable import SAMPLES, STORED, hierarchy, written
from support import DECAY, flux_model, package, sbml

from mesocell import InputError, Mesh, MesocellError, load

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
        if isinstance(item, Mesh):
            corners = item.points[item.tetrahedra]
            assert (np.linalg.slogdet(corners[:, 1:] - corners[:, :1]).sign > 0).all()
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


TEXT, MAIN = sbml(DECAY), hierarchy("part.xml")
NO_FORMULA = re.sub("<math.*</math>", "", TEXT)
STRAY = '<comp:replacedBy comp:idRef="A" comp:submodelRef="inner"/></comp:listOfSubmodels>'
SCALED = MAIN.replace('comp:id="inner"', 'comp:id="inner" comp:timeConversionFactor="f"').replace(
    "<comp:listOfSubmodels>",
    '<listOfParameters><parameter id="f" value="2" constant="true"/></listOfParameters>'
    "<comp:listOfSubmodels>",
)
INTO = 'comp:idRef="b"><comp:sBaseRef comp:idRef="q"/>'


def within_the_submodel(content):
    return replacing(INTO).replace('Ref="middle"/>', f'Ref="middle">{content}</comp:submodel>')


CRASHING = {
    "submodel": (
        within_the_submodel(f'<comp:replacedBy comp:submodelRef="a" {INTO}</comp:replacedBy>'),
        "",
        "must point at one",
    ),
    "deletions": (
        within_the_submodel(
            f"<comp:listOfDeletions><comp:deletion {INTO}</comp:deletion>"
            '<comp:deletion comp:idRef="b"/></comp:listOfDeletions>'
        ),
        "",
        "deleted whole",
    ),
    "genes": (flux_model().replace('Product="g"/>', 'Product="g"/><species/>'), "", "no place in"),
    "local parameters": (MAIN, NO_FORMULA, "needs a formula"),
    "factors": (SCALED, re.sub("<listOfLocal.*", "", NO_FORMULA), "needs a formula"),
    "operator": (MAIN, TEXT.replace("<times/>", "<apply/>"), "has no operator"),
    "replacement": (MAIN.replace("</comp:listOfSubmodels>", STRAY), TEXT, "has no place in"),
}


@pytest.mark.parametrize(("main", "part", "cause"), CRASHING.values(), ids=CRASHING)
def test_other_sbml_that_crashes_libsbml_is_refused_first(write, main, part, cause):
    write(part, "part.xml")
    with pytest.raises(InputError, match=rf"\.xml, line \d+: .*{cause}"):
        load(write(main))


def test_a_damaged_type_of_string_does_not_crash_the_hdf5_library(write):
    content = SAMPLES["result"]["main.h5"]
    # In HDF5's message of a datatype: variable length, a string, in UTF-8, of 16 bytes.
    places = [found.start() for found in re.finditer(rb"\x19\x01\x01\0\x10\0\0\0", content)]
    assert places
    for at in places:
        with contextlib.suppress(InputError):
            result = load(write(content[: at + 1] + b"\x0a" + content[at + 2 :], "a.h5"))
            assert result.time.tolist() == load(STORED / "fields-v2.h5").time.tolist()
