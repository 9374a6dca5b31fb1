"""The public suites, in parts that can run side by side. `mesocell suite` runs the long forms."""

import numpy as np
import pytest

from mesocell import InputError, load, simulate
from mesocell.test_suites import biomodels, round_trip, sbml, steady_states, stochastic
from mesocell.test_suites.sbml_cases import SbmlCase

PARTS = 4
parts = pytest.mark.parametrize("part", range(PARTS))


def ids(folder, part, every=PARTS):
    return sorted(path.name for path in folder.iterdir() if path.is_dir())[part::every]


def failures(report):
    assert report.cases
    return {case.id: case.reason for case in report.cases if case.status == "failed"}


@parts
def test_every_semantic_case_passes_and_a_quarter_do_in_every_file(data, part):
    folder = data / "sbml-test-suite" / "semantic"
    only = ids(folder, part)
    faulty = {"01399": "01399-sbml-l2v5.xml: S1 is 5 at t = 0, not 10."} if "01399" in only else {}
    assert failures(sbml.run_suite(folder, only=only, all_files=bool(faulty))) == faulty


def test_the_faulty_file_lacks_its_fast_flag_and_is_solved_as_it_is_written(data):
    """Its case expects an equilibrium at once. Without the flag, S1 grows logistically."""
    files = SbmlCase(data / "sbml-test-suite" / "semantic" / "01399").files
    [faulty] = [file for file in files if b'fast="true"' not in file.read_bytes()]
    result = simulate(faulty, 1)
    assert faulty.name == "01399-sbml-l2v5.xml"
    np.testing.assert_allclose(result["S1"], 10 / (1 + np.exp(-10 * result.time)), rtol=1e-6)


def test_semantic_cases_pass_in_machine_code_and_under_rk4(data):
    folder = data / "sbml-test-suite" / "semantic"
    only = ids(folder, 0, every=5)
    assert failures(sbml.run_suite(folder, only=only, solver="rk4", tier="llvm")) == {}


@parts
def test_biomodels_match_their_references_at_default_settings(data, part):
    assert failures(biomodels.run_suite(only=ids(data / "biomodels", part))) == {}


def test_a_sample_of_biomodels_rests_or_grows_as_in_other_simulators(data):
    report = steady_states.run_suite(quick=True)
    assert {case.details["outcome"] for case in report.cases} == {"found", "refused"}


def test_a_sample_of_models_survives_export(data):
    only = ids(data / "sbml-test-suite" / "semantic", 0, every=10) + ids(
        data / "biomodels", 0, every=24
    )
    assert failures(round_trip.run_suite(only=only, all_files=True)) == {}


@parts
def test_stochastic_cases_pass_in_their_quick_form(data, part):
    folder = data / "sbml-test-suite" / "stochastic"
    assert failures(stochastic.run_suite(folder, only=ids(folder, part), quick=True)) == {}


@pytest.mark.parametrize("id", ["00001", "00003", "00020", "00030"])
def test_any_rate_that_is_wrong_by_5_percent_fails_its_stochastic_case(data, id):
    case = SbmlCase(data / "sbml-test-suite" / "stochastic" / id)
    model = load(case.files[-1])
    for parameter in model.parameters:
        wrong = model.with_values({parameter.id: 1.05 * parameter.value})
        assert stochastic.judge(case, wrong, stochastic.RUNS, seed=1).status == "failed"


def biomodel(data, number):
    return data / "biomodels" / f"BIOMD{number:010d}" / "model.xml"


def test_the_calcium_oscillator_agrees_under_rk4_and_needs_a_size_for_ssa(data):
    path = biomodel(data, 184)
    adaptive, fixed = simulate(path, 600, 151), simulate(path, 600, 151, solver="rk4", dt=0.002)
    np.testing.assert_allclose(fixed["[X]"], adaptive["[X]"], atol=1e-4 * adaptive["[X]"].max())
    with pytest.raises(InputError, match="--system-size"):
        simulate(path, 600, solver="ssa")
    assert simulate(path, 600, 601, solver="ssa", system_size="1 fl", seed=1)["[X]"].max() > 0.3


def test_the_signalling_model_follows_ode_through_its_events_under_ssa(data):
    """Each mean is within five standard errors, plus 1% of its peak for the second-order steps."""
    path, select, runs = biomodel(data, 152), ["[cAMP]", "[Ca]"], 20
    smooth = simulate(path, 600, 121, select=select)
    noisy = simulate(path, 600, 121, select=select, solver="ssa", runs=runs, seed=1)
    for name in select:
        allowed = 5 * noisy.sd(name) / np.sqrt(runs) + 0.01 * smooth[name].max()
        assert (abs(noisy.mean(name) - smooth[name]) < allowed).all()
