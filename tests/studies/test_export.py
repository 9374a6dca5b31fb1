"""Runs that are saved as archives, and run again from those alone."""

import pickle
import shutil
import zipfile

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import CLOCK, DECAY, GENE, ROOT, box, counted, decay, flux_model, micro, sbml

from mesocell import (
    Experiment,
    InputError,
    Mesh,
    Morphology,
    Simulation,
    load,
    save,
    simulate,
    steady_state,
)
from mesocell.exporters.studies.reports import write_reports

SAMPLES = ROOT / "tests" / "samples"


@pytest.fixture
def again(tmp_path):
    """Saves a result, and checks that the archive holds and gives the same table."""

    def again(result, rtol=1e-12):
        result.save(path := tmp_path / "run.omex")
        rerun = load(path).run()
        write_reports(rerun._tables, tmp_path / "new.h5")
        with zipfile.ZipFile(path) as archive:
            archive.extract("reports.h5", tmp_path)
        with h5py.File(tmp_path / "reports.h5") as held, h5py.File(tmp_path / "new.h5") as new:
            [(location, reports)] = held.items()
            for id, stored in reports.items():
                assert_allclose(new[location][id], stored, rtol, strict=True)
                for key in ("sedmlDataSetIds", "sedmlDataSetLabels"):
                    assert_array_equal(new[location][id].attrs[key], stored.attrs[key])
            for label, row in zip(
                reports["report"].attrs["sedmlDataSetLabels"], reports["report"], strict=True
            ):
                assert_array_equal(row, result[label])
        return rerun

    return again


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (CLOCK, {"values": {"decay": 0.3, "[mRNA]": "2 nM"}, "rtol": 1e-3, "atol": 1e-6}),
        (CLOCK, {"select": "mRNA,[mRNA],count(protein),translate,cell,decay"}),
        (CLOCK, {"solver": "rk4", "dt": "30 min"}),
        (CLOCK, {"solver": "ssa", "select": "[mRNA],count(protein)"}),
        (CLOCK, {"solver": "ssa", "system_size": "0.1 pl", "seed": 2**63}),
        (CLOCK, {"solver": "hybrid", "stochastic": "mRNA", "seed": 1}),
        (GENE, {"solver": "hybrid"}),
        (GENE, {"solver": "ssa", "runs": 7}),
        (GENE, {"solver": "ssa", "runs": 7, "keep_runs": False}),
    ],
)
def test_a_time_course_comes_back_with_all_its_options(again, model, options):
    again(simulate(model, 12, 7, **options))


def test_local_parameters_and_amounts_without_a_unit_come_back(again, write):
    path = write(sbml(DECAY))
    again(simulate(path, 2, values={"r.k": 2, "A": 50.5}, select="A,r.k,r"))
    again(simulate(path, 2, solver="ssa", values={"A": 50}, select="[A],count(A)"))


def test_a_steady_state_and_a_flux_balance_come_back(again, write):
    again(steady_state(GENE, rtol=1e-4))
    rerun = again(simulate(write(flux_model()), values={"ten": 8}))
    assert [column.item() for column in rerun["report"].values()] == [4, 8, 4]


def test_a_cobra_model_comes_back_with_its_objective(again, data):
    again(simulate(data / "biomodels/BIOMD0000001099/model.xml"), 1e-9)


def test_a_reaction_that_was_fired_both_ways_still_is(again):
    model = counted(A=5, B=0).reaction("A -> B", rate="5 * A - 5 * B").build()
    again(simulate(model, 10, solver="ssa", seed=1))


def test_a_well_mixed_experiment_comes_back_with_its_records(again, tmp_path):
    experiment = Experiment(
        compartment={"left": {"size": "1 um^3"}, "right": {"size": "3 um^3"}},
        reaction=[{"equation": "A@left -> A@right", "rate": "2 1/s"}],
        initial=[{"species": "A@left", "count": 100}],
        record=[{"name": "=all", "quantity": "[A]"}],
    )
    again(simulate(experiment, 1, 5))
    with zipfile.ZipFile(tmp_path / "run.omex") as archive:
        assert archive.read("results.csv").startswith(b"time,[A@left],[A@right],'=all\n")


@pytest.mark.parametrize("solver", ["ode", "ssa"])
def test_a_continued_run_comes_back_with_its_changes_as_events(again, solver):
    simulation = Simulation(decay(1000), solver, seed=1, select="A,k")
    simulation.run(1)
    again(simulation.run(2), 1e-6)
    simulation.set(k=0.25, A=500)
    simulation.run(3)
    result = simulation.run(5)
    simulation.set(k=9)
    again(pickle.loads(pickle.dumps(result)), 1e-6)


def spatial(**tables):
    model = micro().compartment("cell", 1).species("A", amount=0).parameter("k", 2, "1/s")
    return Experiment(
        model=model.reaction("A ->", k="k").build(),
        diffusion={"A": "1 um^2/s"},
        initial=[{"species": "A", "count": 300, "where": "x < 0.5"}],
        record=[{"name": "far", "quantity": "count(A)", "where": "x > 0.3"}],
        **{"geometry": box(dx=0.5), "run": {"end": 9, "solver": "rk4", "dt": 1e-3}} | tables,
    )


CORNERS = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1.1]]) / 1.1
GEOMETRIES = {
    "shape": box(dx=0.5),
    "mesh": {"file": Mesh(CORNERS, np.array([[0, 1, 2, 3], [1, 2, 3, 4]]), unit=1e-6)},
    "morphology": {
        "file": Morphology.from_samples([[0, 0, 0, 0.3], [2 / 3, 0, 0, 0.2], [3, 1, 0, 0.2]])
    },
}


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("solver", ["ode", "ssa"])
def test_a_spatial_run_comes_back_to_the_last_digit(again, geometry, solver):
    experiment = spatial(geometry=GEOMETRIES[geometry])
    result = simulate(experiment, "0.2 s", 3, solver=solver, values={"k": 5, "count(A)": 40})
    [rerun] = again(result, rtol=0)._results.values()
    assert_array_equal(rerun.field("[A]")[:], result.field("[A]")[:])


def test_the_files_of_an_experiment_travel_in_its_archive(again, tmp_path):
    (folder := tmp_path / "files").mkdir()
    save(spatial(), folder / "cell.msh")
    (folder / "run.toml").write_text(
        'format = 1\ngeometry = {file = "cell.msh", unit = "um"}\ndiffusion = {A = "1 um^2/s"}\n'
        'reaction = [{equation = "-> A", rate = "1 uM/s"}]\nrun = {values = {"count(A)" = 70}}'
    )
    result = simulate(folder / "run.toml", 0.1, 3, solver="split", runs=3, select="count(A)")
    shutil.rmtree(folder)
    assert result.mean("count(A)")[0] == 70
    again(result, rtol=0).save(tmp_path / "out")
    assert_array_equal(
        load(tmp_path / "out/experiment.toml/result.h5")["count(A)"], result["count(A)"]
    )


def test_a_neuroml_cell_travels_with_its_groups_and_without_the_files_it_includes(again, write):
    ends = '<proximal x="0" y="0" z="0" diameter="1"/><distal x="3" y="0" z="0" diameter="1"/>'
    cell = write(
        '<neuroml><include href="channels.nml"/><cell id="c"><morphology id="m">'
        f'<segment id="0">{ends}</segment><segmentGroup id="a"><member segment="0"/></segmentGroup>'
        '<segmentGroup id="b"><include segmentGroup="a"/></segmentGroup>'
        "</morphology></cell></neuroml>",
        "cell.nml",
    )
    record = [{"name": "inside", "quantity": "count(A)", "region": "b"}]
    again(
        simulate(
            spatial(geometry={"file": cell}).replace(record=record, initial=None),
            0.1,
            3,
            values={"A": 9},
        ),
        rtol=0,
    )


def test_what_cannot_be_run_again_is_refused_and_nothing_is_written(tmp_path):
    def edited(simulation, edit):
        simulation.run(0.1)
        edit(simulation)
        return simulation.run(0.2)

    simulate(CLOCK, 1).save(tmp_path / "a.h5")
    moved, placed = Simulation(GENE), Simulation(spatial())
    moved.run(1)
    placed.at(where="x < 0")["count(A)"] = 5
    for result, words in (
        (load(tmp_path / "a.h5"), "read from a file"),
        (edited(Simulation(CLOCK), lambda s: s.set(decay=1)), "events or algebraic rules"),
        (edited(Simulation(spatial()), lambda s: None), "continues another"),
        (placed.run(0.1), "changed some elements"),
        (moved.steady_state(), "mid-run"),
    ):
        with pytest.raises(InputError, match=words):
            result.save(tmp_path / "a.omex")
    assert [path.name for path in tmp_path.iterdir()] == ["a.h5"]


def test_archives_of_the_first_format_still_run():
    """In both, 600 molecules decay at the rate 2 for a second."""
    hybrid = load(SAMPLES / "run-1.omex").run()["report"]
    placed = simulate(SAMPLES / "spatial-run-1.omex")
    assert_allclose([hybrid["report_1"][-1], placed["count(A)"][-1]], 600 * np.exp(-2), 1e-4)


def test_the_seed_of_a_study_does_not_replace_that_of_its_experiment(tmp_path):
    experiment = Experiment(model=decay(500), geometry=box(dx=0.5))
    first = simulate(experiment, 1, 5, solver="ssa", select="A", seed=7)
    first.save(tmp_path / "a.omex")
    again = load(tmp_path / "a.omex").run(seed=8)["report"]
    assert_array_equal(again["report_1"], first["A"])
