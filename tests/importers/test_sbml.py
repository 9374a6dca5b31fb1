import codecs
import contextlib
import gzip
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from readable import hierarchy
from support import CLOCK, DECAY, math, package, sbml

from mesocell import InputError, MesocellError, load, simulate

TEXT = sbml(DECAY)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("latin-1"),
        TEXT.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        f"\n  {TEXT}".encode(),
        TEXT.partition("\n")[2].encode(),
        gzip.compress(TEXT.encode(), mtime=0),
    ],
    ids=range(10),
)
def test_a_file_reads_the_same_however_it_was_saved(write, content):
    assert load(write(content, "my modèl.TXT")) == load(write(TEXT))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" \n", "the file is empty"),
        ("\n<!DOCTYPE HTML><html><body>Sign in<br></body></html>", "an HTML page"),
        (TEXT[:400], r"line \d+: .*truncated"),
        (TEXT.replace("</listOfSpecies>", ""), r"line \d+: the XML is not well formed"),
        ("time,A\n0,1\n", "not XML"),
        ("<cellml/>", "not SBML: its root is <cellml>"),
        (gzip.compress(TEXT.encode(), mtime=0)[:50], "gzip file is damaged"),
        ('<!DOCTYPE sbml [<!ENTITY a "b">]><sbml/>', "entities"),
        (TEXT.replace('stoichiometry="1"', 'stoichiometry="one"'), "line 8: the SBML is not valid"),
        (TEXT.replace("listOfReactants", "listOfReactant"), "the SBML is not valid"),
        (TEXT.replace("<times/>", "<gcd/>"), "gcd"),
        (TEXT.replace("<times/>", "<divide/>"), '"divide" 3 arguments'),
        (TEXT.replace('initialConcentration="3"', ""), 'species "A" has no initial value'),
        (TEXT.replace('stoichiometry="1"', ""), 'species "A" has no stoichiometry'),
        (TEXT.replace('species="A"', 'species="a"'), 'Did you mean "A"'),
        (TEXT.replace('level="3"', 'level="9"'), "not valid"),
    ],
    ids=range(16),
)
def test_bad_input_names_the_file_and_the_cause(write, content, cause):
    with pytest.raises(InputError, match=f"model.xml.*{cause}"):
        simulate(write(content), 1)


def test_a_missing_file_suggests_its_neighbour(write):
    with pytest.raises(InputError, match=r'no such file. Did you mean "model.xml"'):
        load(write(TEXT).with_name("modle.xml"))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
@given(
    st.integers(0, len(TEXT)), st.integers(0, 30), st.sampled_from(["", "-", "0", '"', "<a/>", " "])
)
def test_a_damaged_file_runs_or_gives_one_of_our_errors(write, position, length, patch):
    with contextlib.suppress(MesocellError):
        assert len(simulate(write(TEXT[:position] + patch + TEXT[position + length :]), 1).time)


def test_faults_that_cannot_change_the_result_do_not_block_a_run(write):
    text = TEXT.replace('id="c"', 'id="c" sboTerm="none" units="undefined"')
    text = text.replace(
        "<listOfReactions>",
        '<listOfParameters><parameter id="spare"/></listOfParameters><listOfReactions>',
    )
    assert simulate(write(text), 2)["[A]"][-1] == pytest.approx(3 / np.e, rel=1e-6)


def test_a_local_parameter_hides_a_global_one_and_can_be_set(write):
    globals = '<listOfParameters><parameter id="k" value="9" constant="true"/></listOfParameters>'
    path = write(TEXT.replace("<listOfReactions>", globals + "<listOfReactions>"))
    assert simulate(path, 1, values={"r.k": 1})["[A]"][-1] == pytest.approx(3 / np.e, rel=1e-6)


def test_a_sum_of_thousands_of_terms_is_read(write):
    terms = "<apply><plus/>" + '<cn type="e-notation">1<sep/>-3</cn>' * 3000 + "</apply>"
    assert simulate(write(TEXT.replace("<ci>k</ci>", terms)), 1)["[A]"][-1] == pytest.approx(
        3 * np.exp(-3), rel=1e-6
    )


@pytest.mark.parametrize(("from_trigger_time", "value"), [("true", 1), ("false", 2)])
def test_a_delayed_event_takes_its_values_when_the_model_says(write, from_trigger_time, value):
    time = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
    body = f"""<listOfParameters><parameter id="x" value="0" constant="false"/></listOfParameters>
<listOfEvents><event useValuesFromTriggerTime="{from_trigger_time}">
<trigger initialValue="true" persistent="true">{math(f"<apply><geq/>{time}<cn>1</cn></apply>")}
</trigger><delay>{math("<true/>")}</delay><listOfEventAssignments>
<eventAssignment variable="x">{math(time)}</eventAssignment>
</listOfEventAssignments></event></listOfEvents>"""
    assert list(simulate(write(sbml(body)), 3, 4)["x"]) == [0, 0, value, value]


def test_a_failed_constraint_gives_a_notice(write):
    condition = math("<apply><gt/><ci>A</ci><cn>1.2</cn></apply>")
    message = '<message><p xmlns="http://www.w3.org/1999/xhtml">Too dilute.</p></message>'
    constraints = (
        f"<listOfConstraints><constraint>{condition}{message}</constraint></listOfConstraints>"
    )
    result = simulate(
        write(TEXT.replace("<listOfReactions>", constraints + "<listOfReactions>")), 4, 5
    )
    assert "fails at t = 2" in result.notices[0] and "Too dilute." in result.notices[0]


def test_a_required_package_that_is_lacking_is_named(write):
    declared = package("multi", required=True)
    with pytest.raises(
        InputError, match=r'<listOfSpeciesTypes> belongs to the SBML package "multi"'
    ):
        load(write(sbml(DECAY + "<multi:listOfSpeciesTypes/>", attributes=declared)))


def test_an_external_submodel_is_found_beside_the_model(write):
    write(TEXT, "my part.xml")
    assert simulate(write(hierarchy("my part.xml")), 2)["[inner__A]"][-1] == pytest.approx(
        3 / np.e, rel=1e-6
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            hierarchy("absent.xml"),
            'external model "part" is in "absent.xml", which .* no such file',
        ),
        (hierarchy("https://models.invalid/part.xml"), "never downloads"),
        (hierarchy("model.xml"), "contains itself"),
        (hierarchy("model.xml", "prat"), 'submodel "inner" refers to the model "prat"'),
    ],
    ids=range(4),
)
def test_a_submodel_that_cannot_be_had_is_named(write, text, cause):
    with pytest.raises(InputError, match=cause):
        load(write(text))


@pytest.mark.parametrize(
    "imports",
    [
        "import libsedml, libsbml",
        "import libsbml, libsedml",
        "mesocell.load(path); import libsedml",
    ],
)
def test_import_is_right_after_libsedml_has_replaced_the_math_classes(imports):
    script = f"import mesocell; path = {str(CLOCK)!r}; {imports}\n"
    script += "print(mesocell.simulate(path, 70)['drug'][-1])"
    assert float(subprocess.check_output([sys.executable, "-c", script])) == pytest.approx(
        4 * np.exp(-1.5), rel=1e-6
    )
