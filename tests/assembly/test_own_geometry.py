"""Compares models in SBML Spatial with closed forms."""

from math import exp, pi

import numpy as np
import pytest
from pytest import approx
from spatial_files import File, analytic, ball, field, rod, sampled, tag

from mesocell import Experiment, InputError, Simulation, load, simulate

J0, J1_PRIME = 2.404826, 1.841184  # the first zeros of Bessel's functions


def profile(experiment, end, name="[A]", place="cell", **options):
    simulation = Simulation(experiment, **options)
    simulation.run(end, 2)
    part = simulation.at(place)
    return part.centres.T, part[name]


def two_rooms():
    """Each is 1 by 1, and they meet at x = 0."""
    shapes = analytic(cell="true", right="x > 0")
    return File([(-1, 1), (0, 1)], shapes, ("cell", "right"), {"wall": ("cell", "right")})


def test_a_mode_decays_at_the_rate_of_each_axis(write):
    file = File([(0, 1), (0, 2)], analytic(cell="true"))
    file.species("A", "2 + cos(pi * x) * cos(pi * y)").diffuses("A", 0.2, "X").diffuses(
        "A", 0.1, "Y"
    )
    (x, y, _), values = profile(file.at(write, 0.04), 0.3)
    assert values == approx(2 + np.cos(pi * x) * np.cos(pi * y) * exp(-0.09 * pi**2), abs=1e-3)


def test_a_coefficient_is_converted_from_its_own_unit(write):
    file = rod().species("A", "2 + cos(pi * x)").diffuses("A", 1e-8, unit="cm2_per_s")
    (x, _, _), values = profile(file.at(write), 0.1)
    assert values == approx(2 + np.cos(pi * x) * exp(-0.1 * pi**2), abs=1e-4)


def test_a_coefficient_that_grows_with_x_gives_a_logarithmic_profile(write):
    file = rod().species("A").diffuses("A", "1 + x", rule=True)
    file.boundary("A", "xmin", "Dirichlet", 0).boundary("A", "xmax", "Dirichlet", "x")
    (x, _, _), values = profile(file.at(write), 3)
    assert values == approx(np.log2(1 + x), abs=1e-5)


def test_a_neumann_value_is_a_flux_inwards(write):
    file = File([(0, 2), (0, 3), (0, 1)], analytic(cell="true")).species("A", 1, 1)
    file.boundary("A", "xmax", "Neumann", "2 * time * y", rule=True)
    file.boundary("A", "zmin", "Neumann", -0.1)
    result = simulate(file.at(write, 0.5), 1, 3)
    assert result["A"] == approx(6 + 4.5 * result.time**2 - 0.6 * result.time, rel=1e-5)


def test_robins_gradient_points_inwards(write):
    """2 u - du/dx = 5 at x = 0, and u + 3 du/dx = -1 at x = 1."""
    file = rod().species("A", 0, 1).robin("A", "xmin", 2, -1, 5).robin("A", "xmax", 1, -3, -1)
    (x, _, _), values = profile(file.at(write, 0.1), 30)
    assert values == approx(19 / 9 - 7 * x / 9, abs=1e-5)


@pytest.mark.parametrize(
    ("dimensions", "boundary", "rate"),
    [(2, "cell", J0**2), (2, "outside", J0**2), (3, "skin", pi**2)],
)
def test_a_ball_empties_through_an_absorbing_surface(write, dimensions, boundary, rate):
    file = ball(dimensions).species("A", 1, 1).boundary("A", boundary, "Dirichlet", 0)
    amounts = simulate(file.at(write, 0.15), 0.6, 3, rtol=1e-4)["A"]
    assert np.log(amounts[1] / amounts[2]) / 0.3 == approx(rate, rel=0.01)


def test_the_slowest_mode_of_a_closed_disc_follows_the_true_circle(write):
    simulation = Simulation(ball(2).species("A", "2 + x", 1).at(write, 0.05))
    spreads = [simulation.run(end, 2) and simulation.at("cell")["[A]"].std() for end in (0.3, 0.6)]
    assert np.log(spreads[0] / spreads[1]) / 0.3 == approx(J1_PRIME**2, rel=0.005)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_species_diffuses_along_a_curved_membrane(write, dimensions):
    simulation = Simulation(ball(dimensions).species("M", "2 + x", 1, "skin").at(write, 0.15))
    skin = simulation.at("skin")
    before = skin["[M]"] - 2.013
    simulation.run(0.3, 2)
    left = np.sum((skin["[M]"] - 2.013) * before * skin.sizes) / np.sum(before**2 * skin.sizes)
    assert -np.log(left) / 0.3 == approx(dimensions - 1, rel=0.01)


def test_local_laws_are_per_volume_and_per_area_and_others_are_totals(write):
    file = ball(2, 0.8).species("A", 0, 1).species("B", 0, 1).species("C", 0, 1)
    file.reaction("-> A", "3").reaction("-> B", "3", "skin").reaction("-> C", "3", local="false")
    result = simulate(file.parameter("seen", "r0", rule=True).at(write, 0.1), 1, 2)
    found = [result[id][-1] for id in ("A", "B", "C", "seen")]
    assert found == approx([3 * pi * 0.64, 3 * pi * 1.6, 3, 3], rel=2e-3)


def test_unit_sizes_share_a_domain_and_scale_membranes(write):
    file = two_rooms().compartment("cell", "cell", 2, 0.75).compartment("er", "cell", 2, 0.25)
    file.compartment("folds", "cell", 1, 3).compartment("wall", "wall", 1, 2)
    file.species("A", 1, 1).species("B", 0, 1, "er").reaction("A -> B", "0.5 * A", "folds")
    file.parameter("whole", None, tag("spatialSymbolReference", spatialRef="cell"))
    result = simulate(file.at(write, 0.25), 1, 2, select="[A],B,cell,er,folds,wall,whole")
    expected = [exp(-2), 0.75 * (1 - exp(-2)), 0.75, 0.25, 3, 2, 1]
    assert [result[name][-1] for name in result.names] == approx(expected, rel=1e-4)


def test_a_species_that_is_not_spatial_is_one_pool(write):
    """It leaks through the wall as if it diffused at once."""
    file = two_rooms().species("A", 1, spatial="false").species("B", 0, 1, "right")
    result = simulate(file.reaction("A -> B", "2 * A", "wall").at(write, 0.25), 1, 2)
    assert [result["A"][-1], result["B"][-1]] == approx([exp(-2), 1 - exp(-2)], rel=1e-4)


def test_a_boundary_species_diffuses_and_reactions_leave_it_alone(write):
    file = rod().species("A", "2 + cos(pi * x)", 1, boundary="true").species("B")
    (x, _, _), values = profile(file.reaction("A -> B", "A").at(write), 0.1)
    assert values == approx(2 + np.cos(pi * x) * exp(-0.1 * pi**2), abs=1e-4)


def test_parameters_vary_in_each_compartment_that_reads_them(write):
    file = two_rooms().parameter("k", "1 + x^2").parameter("gate", "time > abs(x)", rule=True)
    file.species("A", 1).species("B", 1, place="right").parameter(
        "on", "piecewise(k, gate, 0)", rule=True
    )
    experiment = file.reaction("A ->", "k * A").reaction("B ->", "on * B", "right").at(write, 0.25)
    (x, _, _), values = profile(experiment, 1)
    assert values == approx(np.exp(-1 - x**2), rel=1e-3)
    (x, _, _), values = profile(experiment, 1, "[B]", "right")
    assert values == approx(np.exp(-(1 + x**2) * (1 - x)), rel=1e-3)


@pytest.mark.parametrize(
    ("interpolation", "expected"),
    [("nearestNeighbor", [2, 2, 10, 10]), ("linear", [2, 4, 8, 10])],
)
def test_an_initial_field_is_sampled_at_the_centres_of_pixels(write, interpolation, expected):
    images = [field("image", "1 1", 2), field("start", "1 5", 2, interpolation=interpolation)]
    file = File([(0, 1)], sampled(cell=1), fields=images).species("A", "2 * picture")
    file.parameter("picture", None, tag("spatialSymbolReference", spatialRef="start"))
    assert profile(file.at(write, 0.25), 1)[1] == approx(expected)


@pytest.mark.parametrize("solver", ["ssa", "split"])
def test_stochastic_runs_reach_the_level_of_a_boundary(write, solver):
    """Each voxel then holds a Poisson number."""
    file = File([(0, 1), (0, 1)], analytic(cell="true")).species("A", 0, 1)
    file.boundary("A", "xmin", "Dirichlet", 400).robin("A", "ymax", 1, -0.1, 400)
    counts = simulate(file.at(write, 0.25), 3, 2, solver=solver, runs=40, seed=1)["count(A)"][:, -1]
    assert counts.mean() == approx(400, abs=4 * 20 / 40**0.5)


def test_values_reach_coefficients_and_fields_or_are_refused(write):
    file = rod().parameter("height", 1).species("A", "2 + height * cos(pi * x)", 1)
    model = load(write(file.text()))
    (x, _, _), values = profile(model, 0.1, values={"DA": 2, "height": 0.5})
    assert values == approx(2 + 0.5 * np.cos(pi * x) * exp(-0.2 * pi**2), abs=1e-4)
    assert profile(model, 0.1, values={"count(A)": 5})[1] == approx(5)
    for key in ("DA", "height", "[A]"):
        with pytest.raises(InputError, match="was built from its value"):
            Simulation(model).set({key: 3})
    for key in ("cell", "x"):
        with pytest.raises(InputError, match="the geometry gives"):
            Simulation(model, values={key: 3})


def test_an_experiment_adds_to_the_model_in_its_own_geometry(write):
    write(two_rooms().species("A", "1 - x", 0).species("B", "5 + x", 0).text())
    experiment = write(
        """format = 1
        model = "model.xml"
        geometry = { dx = "250 nm" }
        reaction = [{ equation = "A@cell -> A@right", rate = "0 um/s" }]
        initial = [
            { species = "A@cell", concentration = 0, where = "x > -0.5" },
            { species = "B", concentration = 2 },
        ]
        record = [{ name = "low", quantity = "A", where = "y < 0.5" }]""",
        "experiment.toml",
    )
    result = simulate(experiment, 1, 2, select="low,B")
    assert [result["low"][-1], result["B"][-1]] == approx([0.25 * 1.75, 2])


@pytest.mark.parametrize(
    ("file", "complaint"),
    [
        (rod().species("A").diffuses("A", "1 + time", rule=True), "changes during a run"),
        (rod().species("A").diffuses("A", "A", rule=True), "changes during a run"),
        (rod().species("A", 0, 1).event("time > 1", "DA", "2"), "changes during a run"),
        (rod().species("A", 0, "x - 0.5"), "is negative"),
        (rod().species("A", 0, 1).diffuses("A", 1, "X"), "two diffusion coefficients"),
        (rod().species("A", "ln(x - 0.5)"), r"not a finite number at \(0.001"),
        (rod().species("A", "x", spatial="false"), "neither a spatial species"),
        (rod().species("A").event("time > x", "A", "1"), '"x", which varies in space'),
        (rod().species("A").event("time > 1", "A", "2 * A"), "at each point"),
        (rod().species("A").reaction("-> A", "x", local="false"), "Only local reactions"),
        (rod().species("A", 0, 1).boundary("A", "xmin", "Robin_sum", 1), "Robin's three"),
        (rod().species("A").compartment("cell", "cell", 1, 1.5), "unitSize 1.5"),
        (rod().species("A").assign("cell", "2", rule=True), "cannot change"),
        (ball(2, 0).species("A"), 'compartment "cell": no voxel'),
        (two_rooms().species("A").reaction("A ->", "A", "right"), "does not touch"),
        (
            two_rooms()
            .species("A", 0, 1)
            .reaction("A ->", "A", "wall")
            .boundary("A", "wall", "Dirichlet", 1),
            'reaction "r0" changes it there too',
        ),
        (
            two_rooms().species("M", 0, 1, "wall").boundary("M", "ymin", "Dirichlet", 1),
            "edge of a membrane",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_supported_is_refused(write, file, complaint):
    with pytest.raises(InputError, match=rf"model\.xml: .*{complaint}"):
        Simulation(write(file.text()))


@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        ({"geometry": {"dx": 1e-4}}, "voxels, which take .* GB"),
        ({"geometry": {"dx": 1e-300}}, "countless voxels"),
        ({"geometry": {"dx": 0}}, "above zero"),
        ({"geometry": {"shape": "box", "size": 1}}, 'takes only "dx"'),
        ({"compartment": {"cell": {"where": "x < 0"}}}, "Remove its table"),
    ],
)
def test_an_experiment_can_only_choose_a_resolution_that_fits(write, tables, complaint):
    with pytest.raises(InputError, match=complaint):
        Simulation(Experiment(model=write(ball().species("A").text()), **tables))
