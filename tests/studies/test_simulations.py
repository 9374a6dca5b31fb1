"""Simulations, algorithms and variables. Expected values are closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from study_files import (
    DECAY_MODEL,
    LOCAL_K,
    MODEL,
    REACTION,
    TIME,
    A,
    algorithm,
    course,
    generator,
    kisao,
    model,
    parameter,
    report,
    tag,
    task,
)
from support import counted, decay, equations, flux_model

from mesocell import InputError, MesocellError, simulate

T = np.arange(5.0)


def test_output_starts_later_than_the_run_and_has_one_more_point_than_steps(run):
    found = run(simulations=[course(start=1, end=3, steps=4)])
    assert_array_equal(found["time"], [1, 1.5, 2, 2.5, 3])
    assert_allclose(found["A"], 3 * np.exp(-found["time"] / 2), 1e-6)


@pytest.mark.parametrize("initial", [-3, 10])
def test_the_initial_time_is_what_the_formulas_of_the_model_read(run, initial):
    builder = equations({"x": "time"}, x=0, y=0).event(f"time > {initial} + 1.5", {"y": "time"})
    found = run(
        *(generator(id, v=parameter(id)) for id in "xy"),
        on=builder.build(),
        simulations=[course(initial=initial, end=initial + 4)],
    )
    assert_allclose(found["x"], ((initial + T) ** 2 - initial**2) / 2, 1e-6, 1e-9)
    assert_allclose(found["y"], (initial + 1.5) * (T > 1.5))


def test_one_step_gives_the_point_that_it_reaches(run):
    found = run(simulations=[tag("oneStep", algorithm(19), id="sim", step=2)])
    assert_allclose([found["time"], found["A"]], [[2], [3 / np.e]], 1e-6)


@pytest.mark.parametrize("method", [282, 19])
def test_a_steady_state_is_one_point(run, method):
    found = run(
        generator("x", v=parameter("x")),
        on=equations({"x": "6 - 2 * x"}, x=0).build(),
        simulations=[tag("steadyState", algorithm(method), id="sim")],
    )
    assert_allclose(found["x"], [3])


@pytest.mark.parametrize("kind", ["steadyState", "analysis"])
def test_flux_balance_gives_the_objective_and_fluxes(study, kind):
    reaction = MODEL + "/sbml:listOfReactions/sbml:reaction[@id='uptake']"
    result = study(
        generator("best", v=f"{MODEL}/fbc:listOfObjectives/fbc:objective[@fbc:id='yield']/@value"),
        generator("active", v={"symbol": kisao(645)}),
        generator("uptake", v=f"{reaction}/@flux"),
        generator("cost", v=f"{reaction}/@reducedCost"),
        generator("price", v=A),
        on=flux_model(),
        simulations=[tag(kind, algorithm(437), id="sim")],
    ).run(keep_going=True)
    assert {id: x.tolist() for id, x in result["report"].items()} == {
        "best": [5],
        "active": [5],
        "uptake": [10],
    }
    assert "reducedCost" in result.failures[0] and "shadow price" in result.failures[1]


@pytest.mark.parametrize(
    ("what", "factor"),
    [
        (A, 3),
        ({"target": A, "symbol": kisao(836)}, 6),
        ({"target": A, "symbol": kisao(838)}, 3),
        ({"target": A, "symbol": kisao(837)}, 6),
        ({"target": A, "term": kisao(834), "symbol2": kisao(832)}, -1.5),
        ({"target": A, "symbol": kisao(836), "term": kisao(834), "symbol2": kisao(832)}, -3),
        ({"target": A, "symbol": kisao(654)}, -3),
        (REACTION, 3),
        ("/*/*/*/*[@id='A']", 3),
        ("//s:species[@name='Ätzkali']", 3),
        ('/sbml/listOfSpecies/species[@id="A"]', 3),
    ],
)
def test_a_variable_is_what_its_target_and_terms_say(run, what, factor):
    assert_allclose(run(generator("x", v=what))["x"], factor * np.exp(-T / 2), 1e-6)


@pytest.mark.parametrize(
    ("target", "value"),
    [
        (LOCAL_K, 0.5),
        (f"{REACTION}/sbml:kineticLaw/sbml:listOfParameters/sbml:parameter[@id='k']/@value", 0.5),
        (f"{MODEL}/sbml:listOfCompartments/sbml:compartment/@size", 2),
        (f"{A}/@initialConcentration", 3),
        (f"{A}/@initialAmount", 6),
        (f"{REACTION}//sbml:speciesReference/@stoichiometry", 1),
    ],
)
def test_constants_and_attributes_fill_every_point(run, target, value):
    assert_array_equal(run(generator("x", v=target))["x"], [value] * 5)


@pytest.mark.parametrize(
    ("means_amount", "method", "start", "is_told"),
    [
        ("true", 19, 3, True),
        ("true", 29, 6, False),
        ("false", 19, 3, False),
        ("false", 29, 6, True),
    ],
)
def test_a_bare_species_is_a_concentration_but_an_amount_under_ssa(
    study, means_amount, method, start, is_told
):
    text = DECAY_MODEL.replace('Units="false"', f'Units="{means_amount}"')
    result = study(on=text, simulations=[course(method=method)]).run(seed=1)
    assert result["report"]["A"][0] == start
    assert any("with no symbol" in notice for notice in result.notices) == is_told


def test_kisao_chooses_the_solver_its_step_and_its_tolerances(study, run):
    z = -0.5  # k dt
    growth = 1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24
    stepped = study(simulations=[course(method=32, parameters={483: 1})]).run()
    assert_allclose(stepped["report"]["A"], 3 * growth**T, 1e-13)
    assert not stepped.notices
    loose, tight = (
        abs(run(simulations=[course(parameters={209: r, 211: r})])["A"] - 3 * np.exp(-T / 2)).max()
        for r in (1e-2, 1e-12)
    )
    assert tight < 1e-10 < 1e-7 < loose


def test_a_substitution_and_an_ignored_parameter_are_told(study):
    notices = study(simulations=[course(method=88, parameters={467: 0.1})]).run().notices
    assert "substituted for LSODA" in notices[0] and "maximum step size" in notices[1]


def test_a_seed_is_that_of_a_plain_run_and_a_drawn_one_is_told(study, run):
    gillespie = {"on": decay(1000), "simulations": [course(method=29)]}
    seeded = run(on=decay(1000), simulations=[course(method=29, parameters={488: 7})])
    assert_array_equal(seeded["A"], simulate(decay(1000), 4, 5, solver="ssa", seed=7)["A"])
    first = study(**gillespie).run()
    seed = int(first.notices[-1].split()[-1].rstrip("."))
    assert_array_equal(study(**gillespie).run(seed=seed)["report"]["A"], first["report"]["A"])
    assert (run(**gillespie)["A"] != seeded["A"]).any()


def test_a_reaction_marked_irreversible_never_fires_backwards(study):
    builder = counted(A=1, B=0).reaction("A -> B", rate="50 * A - 50 * B")
    result = study(on=builder.build(), simulations=[course(method=29, end=40, steps=40)]).run(
        seed=1
    )
    assert not result["report"]["A"][1:].any()
    assert "never fire backwards" in result.notices[0]


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"models": [model(), model(id="x", language="urn:sedml:language:cellml")]}, '"cellml"'),
        ({"models": [model(), model(id="x", source="urn:miriam:biomodels.db:X")]}, "downloads"),
        ({"models": [model(), model(id="x", source="#x")]}, "derived from itself"),
        ({"simulations": [course(), course(id="x", method=449)]}, "KISAO:0000449"),
        ({"simulations": [course(), course(id="x", method=437)]}, "cannot run this kind"),
        ({"simulations": [course(), course(id="x", start=5)]}, "ascending order"),
        ({"simulations": [course(), course(id="x", steps=2.5)]}, "whole number"),
        ({"tasks": [task(), tag("parameterEstimationTask", id="bad")]}, "not supported"),
    ],
)
def test_what_cannot_run_is_named_and_the_rest_still_runs(study, parts, words):
    bad = task("bad", *(("x", "sim") if "models" in parts else ("m", "x")))
    loaded = study(
        generator("A", v=A),
        generator("lost", of="bad", v=TIME),
        outputs=[report("A", "lost"), report("lost", id="other")],
        **{"tasks": [bad, task()], **parts},
    )
    result = loaded.run(keep_going=True)
    [failure] = result.failures
    assert words in failure and '"bad" (line' in failure and "study.sedml" in failure
    assert list(result) == ["study.sedml/report"] and list(result["report"]) == ["A"]
    with pytest.raises(MesocellError, match=words):
        loaded.run()


@pytest.mark.parametrize(
    ("what", "words"),
    [
        (A.replace("'A'", "'AA'"), 'matches nothing in the model. Did you mean "A"'),
        (f"{MODEL}/*", "matches 3 elements"),
        ("A[", "not the XPath"),
        ("count(//species)", "not the XPath"),
        ({"target": LOCAL_K, "symbol": kisao(838)}, "has no KISAO:0000838"),
    ],
)
def test_a_target_that_is_not_one_value_is_an_error(run, what, words):
    with pytest.raises(InputError, match=words):
        run(generator("x", v=what))
