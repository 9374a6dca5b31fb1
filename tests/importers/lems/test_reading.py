"""Files as people write them, and the faults in them."""

import gc
import gzip
import math
import pickle
import weakref

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lems_files import (
    CHARGED,
    LEAK,
    PASSIVE,
    PULSE,
    SOMA,
    cable,
    cell,
    charging,
    drive,
    lems,
    network,
    neuroml,
)
from lxml import etree
from numpy.testing import assert_allclose, assert_array_equal

from mesocell import InputError, MesocellError, Morphology, Simulation, load, simulate
from mesocell.engine.runtime.digest import digest
from mesocell.importers.archive import Folder
from mesocell.importers.lems import model as importer
from mesocell.importers.lems.definitions.formulas import parse
from mesocell.ir.maths.expression import Number

OWN = """<ComponentType name="own"><Parameter name="tau" dimension="time"/><Dynamics>
<StateVariable name="x" dimension="none"/><TimeDerivative variable="x" value="(1 - x) / tau"/>
</Dynamics></ComponentType><own id="mine" tau="1ms"/>"""
PARTS = (*CHARGED[:3], OWN, network(drive(), pop="cell", extra="mine"))
SOUND = lems(*PARTS, record=["pop[0]/v"], length="1ms")
FAULTS = [
    ('"Cells.xml"', '"cells.nml"', r'line 2, <Include>: the included "cells.nml".*no such file'),
    ('"Cells.xml"', '"https://example.invalid/a.nml"', "<Include>.*nothing is downloaded"),
    ('component="cell"', 'component="cel"', 'id="pop">: there is no component "cel".*"cell"'),
    ("<pulseGenerator", "<pulseGenerater", 'no component type "pulseGenerater".*"pulseGenerator"'),
    ('ionChannel="passive"', 'ionChannel="k"', '<channelDensity id="leak">: .* no component "k"'),
    ('"0.1nA"', '"0.1mV"', '<pulseGenerator id="pulse">: .* voltage, but must have .* current'),
    ('"0.1nA"', '"0.1"', "has no dimension, but must have the dimension current. Give it in A"),
    ('"0.1nA"', '"0.1nAmp"', 'there is no unit "nAmp". Did you mean "nA"'),
    ('"0.1nA"', '"0,1nA"', 'amplitude="0,1nA"'),
    ("amplitude=", "amplitud=", '"amplitude" has no value. Is it misspelt as "amplitud"'),
    ("(1 - x) / tau", "1 - x", '<TimeDerivative variable="x">: the dimensions of "1 - x" do not'),
    ("(1 - x) / tau", "(1 - y) / tau", '<TimeDerivative variable="x">: "y" is not declared'),
    ("(1 - x) / tau", "(1 - x / tau", "cannot read the formula .* it ends too soon"),
    ('name="own"', 'name="own" extends="own"', "the type extends itself"),
    ("pop[0]/v", "pop[0]/w", r'<OutputColumn id="c0">: the path "pop\[0\]/w" leads nowhere'),
    ("pop[0]/v", "pop[1]/v", '<OutputColumn id="c0">: .*"pop" has 1 members, counted from 0'),
    ('target="pop[0]"', 'target="pep[0]"', '<explicitInput>: .* no "pep". Did you mean "pop"'),
    ('erev="-70mV"', 'erev="-70mV" segmentGroup="dend"', 'has no segment group "dend"'),
    ('step="0.01ms"', 'step="0ms"', '<Simulation id="sim">: the step must be above zero'),
    (PULSE, PULSE + PULSE.replace("5ms", "6ms"), '"pulse" is defined at .* and at'),
]


@pytest.mark.parametrize(("old", "new", "message"), FAULTS)
def test_a_fault_is_named_with_its_file_and_element(write, old, new, message):
    assert old in SOUND
    text = SOUND.replace(old, new)
    with pytest.raises(InputError, match=rf"model\.xml, .*{message}"):
        load(write(text))


def test_a_fault_in_an_included_file_names_that_file(write):
    write(neuroml(PULSE.replace("5ms", "5mV")), "inputs.nml")
    text = lems('<Include file="inputs.nml"/>', *CHARGED[:2], CHARGED[3])
    with pytest.raises(InputError, match=r'inputs\.nml, line 2, <pulseGenerator id="pulse">'):
        load(write(text))


@pytest.mark.parametrize("shape", [SOMA, cable(divisions=3)], ids=["soma", "cable"])
def test_an_unknown_selection_is_refused_with_a_suggestion(write, shape):
    path = write(neuroml(PASSIVE, cell(shape=shape), network(pop="cell")), "a.nml")
    with pytest.raises(InputError, match=r'a\.nml.*no "laek".* Did you mean "leak"'):
        Simulation(path, select="pop/0/cell/bio/membraneProperties/laek/gDensity")


def test_includes_are_relative_may_repeat_and_are_not_needed_by_a_copy(write, tmp_path):
    (tmp_path / "parts").mkdir()
    write(neuroml('<include href="cell.nml"/>', PASSIVE), "parts/channel.nml")
    write(neuroml('<include href="channel.nml"/>', cell()), "parts/cell.nml")
    includes = '<Include file="parts\\cell.nml"/><Include file="./parts/channel.nml"/>'
    model = load(write(lems(includes, *CHARGED[2:], record=["pop/0/cell/v"])))
    packed = pickle.dumps(model)
    (tmp_path / "parts/cell.nml").unlink()
    result = simulate(pickle.loads(packed), dt="10 us")
    assert_allclose(result["pop/0/cell/v"], charging(result.time), atol=1e-8)


def test_a_copy_of_an_edited_model_keeps_the_edit(write):
    text = lems(*CHARGED, record=["pop/0/cell/v"])
    path = write(text.replace('"0.1nA"', '"5nA"'))
    reader = importer.Reader(Folder(path.parent), path.name, etree.fromstring(text.encode()))
    packed = pickle.dumps(reader.model())
    path.unlink()
    result = simulate(pickle.loads(packed), dt="10 us")
    assert_allclose(result["pop/0/cell/v"], charging(result.time), atol=1e-8)


def test_a_copy_of_a_cable_follows_the_paths_of_lems(write):
    path = write(neuroml(PASSIVE, cell(shape=cable(divisions=3)), network(pop="cell")), "a.nml")
    packed = pickle.dumps(load(path))
    path.unlink()
    name = "pop/0/cell/bio/membraneProperties/leak/erev"
    assert_allclose(simulate(pickle.loads(packed), "1 ms", select=name)[name], -0.07)


def test_the_digest_of_a_cable_does_not_depend_on_where_its_file_is(write):
    text = neuroml(PASSIVE, cell(shape=cable(divisions=3)), network(pop="cell"))
    assert digest(load(write(text, "a.nml"))) == digest(load(write(text, "b.nml")))


def test_files_are_parsed_once_and_freed_with_their_model(write, monkeypatch):
    model = load(write(lems(*CHARGED, record=["pop/0/cell/v"])))
    parsed = weakref.ref(importer._documents[model.protocol.snapshot])
    monkeypatch.delattr(importer, "Library")
    assert importer.lower(model.protocol.snapshot, as_cells=True).electrical
    del model
    gc.collect()  # which frees the snapshot, and so leaves what was parsed to the next pass
    gc.collect()
    assert parsed() is None


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: gzip.compress(text.encode("utf-8-sig")),
        lambda text: text.replace('"0.1nA"', '" 1E-1 nA "').replace("<cell", "<!-- é --><cell"),
        lambda text: text.replace("</network>", '<space id="s"/><notes>a</notes></network>'),
        lambda text: text.replace("</bioph", "<extracellularProperties/></bioph"),
    ],
)
def test_a_file_gives_the_same_numbers_however_it_is_saved(write, resave):
    found = simulate(write(resave(neuroml(*CHARGED)), "a.nml"), end=0.03, points=7)
    assert_allclose(found["pop[0]/v"], charging(found.time), atol=1e-8)


def test_a_lone_cell_is_a_model_that_also_serves_as_its_morphology(write):
    model = load(write(neuroml(PASSIVE, cell(start="-60mV")), "cell.nml"))
    assert [section.length for section in model.sections] == [100]
    assert isinstance(model.morphology, Morphology)
    result = simulate(model, end="10 ms")
    assert (result.names, len(result.time)) == (("v",), 401)
    assert result["v"][-1] == pytest.approx(-0.07 + 0.01 / math.e)


def test_a_file_with_nothing_to_run_says_what_it_lacks(write):
    shape = write(neuroml(f'<cell id="c"><morphology id="m">{SOMA}</morphology></cell>'), "c.nml")
    assert isinstance(load(shape), Morphology)
    with pytest.raises(InputError, match='<cell id="c">: the cell has no <biophysicalProperties>'):
        simulate(shape)
    with pytest.raises(InputError, match=r'no cell, network or simulation to run. It defines "pas'):
        load(write(neuroml(PASSIVE), "channel.nml"))


def test_an_attribute_that_does_nothing_is_pointed_out(write):
    text = SOUND.replace(LEAK, LEAK.replace("erev", 'segmentgroup="dend" erev'))
    (notice,) = load(write(text)).source.notices
    assert '"segmentgroup" has no meaning here. Did you mean "segmentGroup"?' in notice


def test_the_seed_of_the_file_repeats_a_run(write):
    parts = '<spikeGeneratorPoisson id="s" averageRate="900Hz"/>', network(pop="s")
    text = lems(*parts, record=["pop[0]/tsince"]).replace('id="sim"', 'id="sim" seed="7"')
    a, b, c = (simulate(write(text), seed=seed)["pop[0]/tsince"] for seed in (None, 7, 8))
    assert_array_equal(a, b)
    assert (a != c).any()


ARITHMETIC = st.recursive(
    st.sampled_from(["1", "2.", ".5", "3e-1", "2^2", "1.5^3"]),
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from([" + ", "-", "*", " * "]), inner)
        | inner.map("({})".format)
        | inner.map("-{}".format)
    ),
    max_leaves=6,
)


@given(ARITHMETIC)
def test_arithmetic_binds_as_in_python(text):
    def value_of(tree):
        if isinstance(tree, Number):
            return tree.value
        a, *b = map(value_of, tree.operands)
        if tree.operator == "power":
            return a ** b[0]
        return {"plus": a + b[0], "minus": a - b[0], "times": a * b[0]}[tree.operator] if b else -a

    assert value_of(parse(text)) == pytest.approx(eval(text.replace("^", "**")))


@given(st.text("x1.e+-*/^() ", max_size=12) | st.text(max_size=8))
def test_any_formula_is_read_or_refused(text):
    try:
        assert parse(text)
    except InputError as error:
        assert "cannot read the formula" in str(error)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@settings(max_examples=120)
@given(st.data(), st.booleans())
def test_a_damaged_file_runs_or_is_refused_by_name(folder, data, has_cable):
    root = etree.fromstring(SOUND.replace(SOMA, cable(divisions=3)) if has_cable else SOUND)
    element = data.draw(st.sampled_from(list(root.iter())[1:]))
    key = data.draw(st.sampled_from([None, *element.attrib]))
    value = data.draw(
        st.sampled_from([None, "", "0", "-1", "1e400", "..", "cell", "net", "a[", "2.5"])
    )
    if key is None:
        element.getparent().remove(element)
    elif value is None:
        del element.attrib[key]
    else:
        element.set(key, value)
    (path := folder / "model.xml").write_bytes(etree.tostring(root))
    try:
        assert len(simulate(path, end=1e-4).time) > 1
    except MesocellError as error:
        assert "model.xml" in str(error)
