"""Diffusion, membranes and boundaries against theory."""

import numpy as np
import pytest
from scipy import linalg, stats
from support import HALVES, assert_counts_follow, assert_moments, box

from mesocell import Experiment, InputError, Simulation, simulate

STOCHASTIC = ["ssa", "split"]
SOLVERS = ["ode", *STOCHASTIC]
LEFT = {"name": "on_left", "quantity": "count(A)", "where": "x < 0"}


def spreading(count=200, **more):
    tables = {
        "geometry": box([2, 0.5, 0.5]),
        "diffusion": {"A": "1 um^2/s"},
        "initial": [{"species": "A", "count": count, "where": "x < 0"}],
        "record": [LEFT],
        "run": {"select": ["count(A)"], "seed": 1, "fields": []},
    }
    return Experiment(**tables | more)


def generator(simulation, coefficient):
    """The matrix of hops, built from the domain alone."""
    space = simulation.model.placement.domain.spaces["cell"]
    matrix = np.zeros((len(space), len(space)))
    for (a, b), coupling in zip(space.links, space.couplings, strict=True):
        matrix[b, a], matrix[a, b] = coefficient * coupling / space.sizes[[a, b]]
    return matrix - np.diag(matrix.sum(axis=0))


def assert_binomial(experiment, solver, name, total, chance, end, **options):
    """For molecules that move on their own. `split` is held to it at a short step."""
    points = len(chance) + 1
    if solver in ("ode", "rk4"):
        found = simulate(experiment, end, points, solver=solver, **options)[name][1:]
        np.testing.assert_allclose(found, total * chance, rtol=2e-5)
        return
    dt = end / 1000 if solver == "split" else None
    samples = simulate(experiment, end, points, solver=solver, dt=dt, runs=300)[name][:, 1:]
    assert_moments(samples, total * chance, np.sqrt(total * chance * (1 - chance)))


@pytest.mark.parametrize("solver", [*SOLVERS, "rk4"])
def test_diffusion_follows_the_exponential_of_its_matrix(solver):
    simulation = Simulation(spreading())
    left = simulation.at().centres[:, 0] < 0
    hops = generator(simulation, 1e-12)
    chance = np.array([(linalg.expm(hops * t) @ left)[left].sum() for t in (0.25, 0.5)])
    options = {"dt": 1e-3} if solver == "rk4" else {}
    assert_binomial(spreading(), solver, "on_left", 200, chance / left.sum(), 0.5, **options)


def test_fixed_implicit_steps_converge_at_second_order():
    exact = simulate(spreading(), 0.5, 2, rtol=1e-9)["on_left"][-1]
    errors = [
        abs(simulate(spreading(), 0.5, 2, dt=dt)["on_left"][-1] - exact) for dt in (2e-3, 1e-3)
    ]
    assert 2.5 < errors[0] / errors[1] < 4.5 and errors[1] < 1e-4 * exact


def test_stiff_diffusion_from_a_clamp_reaches_its_steady_state_in_few_steps():
    ends = [
        {"species": "A", "concentration": value, "where": where, "clamped": True}
        for value, where in ((1, "x < -0.75"), (0, "x > 0.75"))
    ]
    experiment = spreading(geometry=box([2, 0.5, 0.5], 0.125), diffusion={"A": 1e4}, initial=ends)
    simulation = Simulation(experiment)
    simulation.run(100, 2)
    assert simulation["[A]"] == pytest.approx(0.5, rel=1e-6)
    assert simulation._simulator.course.instance.kinetics.counts["steps"] < 400


def test_rk4_refuses_an_unstable_step_and_names_one_that_works():
    with pytest.raises(InputError, match="unstable") as caught:
        Simulation(spreading(), "rk4", dt=0.1)
    advised = float(str(caught.value).split("below ")[1].split(",")[0])
    result = simulate(spreading(), 20, 2, solver="rk4", dt=advised)
    assert result["on_left"][-1] == pytest.approx(100, rel=1e-6)


@pytest.mark.parametrize("solver", STOCHASTIC)
def test_molecules_settle_in_proportion_to_volume_in_unequal_elements(solver):
    ball = {"shape": "sphere", "radius": 0.5, "unit": "um", "dx": 0.3}
    simulation = Simulation(spreading(100_000, geometry=ball), solver)
    simulation.run(0.8, 2)
    cells = simulation.at()
    assert cells.sizes.max() > 1.5 * cells.sizes.min()
    expected = 100_000 * cells.sizes / cells.sizes.sum()
    assert stats.chisquare(cells["count(A)"], expected).pvalue > 1e-5


@pytest.mark.parametrize("solver", SOLVERS)
def test_nothing_enters_a_region_in_which_the_coefficient_is_zero(solver):
    wall = {"shape": "box", "size": [0.5, 0.5, 0.5], "name": "wall", "centre": [0.5, 0, 0]}
    experiment = spreading(
        geometry=box([2, 1, 1], inside=[wall]),
        diffusion={"A": {"default": 5, "wall": 0}},
        record=[{"name": "walled", "quantity": "count(A)", "region": "wall"}],
    )
    simulation = Simulation(experiment, solver)
    result = simulation.run(1, 5)
    assert (result["walled"] == 0).all()
    assert simulation.at(where="x > 0")["count(A)"].sum() > 50


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_open_boundary_is_no_obstacle_and_a_closed_one_passes_nothing(solver):
    whole = simulate(spreading(), 0.5, 3, rtol=1e-8)["on_left"][1:]
    halved = spreading(
        compartment=HALVES,
        diffusion={"A": 1, "B": 1},
        species={"B": "left"},
        boundary=[{"between": ["left", "right"], "species": ["A"]}],
        initial=[{"species": id, "count": 200} for id in ("A@left", "B")],
        run={"select": ["count(A)", "count(B)"], "seed": 1},
    )
    assert_binomial(halved, solver, "on_left", 200, whole / 200, 0.5)
    result = simulate(halved, 0.5, 3, solver=solver)
    np.testing.assert_allclose([result["count(A)"], result["count(B)"]], 200, rtol=1e-13)


@pytest.mark.parametrize("solver", SOLVERS)
def test_transport_at_a_permeability_has_its_well_mixed_limit(solver):
    experiment = spreading(
        geometry=box(dx=0.5),
        compartment=HALVES,
        diffusion={"A": 30},
        reaction=[{"equation": "A@left -> A@right", "rate": "0.5 um/s"}],
        initial=[{"species": "A@left", "count": 20}],
    )
    chance = np.exp(-np.array([0.5, 1]))  # 0.5 um/s, times 1 um^2, over 0.5 um^3
    if solver == "ode":
        found = simulate(experiment.replace(diffusion={"A": 1e6}), 1, 3)["on_left"][1:]
        np.testing.assert_allclose(found, 20 * chance, rtol=1e-5)
    else:
        samples = simulate(experiment, 1, 3, solver=solver, runs=300)["on_left"][:, 1:]
        assert_moments(samples, 20 * chance, np.sqrt(20 * chance * (1 - chance)))


@pytest.mark.parametrize("solver", STOCHASTIC)
def test_receptors_bind_from_one_side_to_their_equilibrium(solver):
    """The ligand is held, so each receptor is bound with the chance 6 / (6 + 4)."""
    experiment = Experiment(
        geometry=box(dx=0.5),
        compartment=HALVES,
        membrane={"wall": {"between": ["left", "right"]}},
        species={"L": "left", "R": "wall", "LR": "wall"},
        diffusion={"R": 1, "LR": 0.1},
        reaction=[{"equation": "L + R <-> LR", "rate": "3 1/(uM*s)", "backward_rate": "4 1/s"}],
        initial=[
            {"species": "L", "concentration": "2 uM", "clamped": True},
            {"species": "R", "count": 30},
        ],
    )
    result = simulate(experiment, 2, 2, solver=solver, select=["count(LR)"], runs=2000, seed=1)
    assert_counts_follow(result["count(LR)"][:, -1], stats.binom(30, 0.6))


def pumping():
    """Calcium is in two meshed volumes, on their membrane and in a well-mixed bath."""
    return Experiment(
        geometry={
            "shape": "sphere",
            "radius": 1,
            "unit": "um",
            "dx": 0.2,
            "name": "cytosol",
            "inside": [{"shape": "sphere", "radius": 0.5, "name": "er"}],
        },
        compartment={"bath": {"well_mixed": True, "size": "10 um^3"}},
        membrane={"wall": {"between": ["cytosol", "er"]}},
        species={"P": "wall", "CaP": "wall", "B": "cytosol"},
        diffusion={"Ca": 20, "B": 2, "CaB": 2, "P": 0.5, "CaP": 0.5},
        reaction=[
            {"equation": "Ca@cytosol + P <-> CaP", "rate": "20 1/(uM*s)", "backward_rate": 5},
            {"equation": "CaP -> P + Ca@er", "rate": 50},
            {"equation": "Ca@er -> Ca@cytosol", "rate": "1 um/s"},
            {"equation": "Ca@cytosol + B <-> CaB", "rate": "10 1/(uM*s)", "backward_rate": 10},
            {"equation": "Ca@cytosol <-> Ca@bath", "rate": "1 um/s", "backward_rate": "0.1 um/s"},
        ],
        initial=[
            {"species": "Ca@cytosol", "count": 3000, "where": "x < 0"},
            {"species": "P", "count": 300},
            {"species": "B", "count": 2000},
        ],
        run={"select": [f"count({id})" for id in ("Ca", "CaP", "CaB", "P", "Ca@er", "Ca@bath")]},
    )


@pytest.mark.parametrize(("solver", "dt"), [(s, None) for s in SOLVERS] + [("ode", 0.01)])
def test_mass_is_conserved_across_compartments_membranes_and_pools(solver, dt):
    result = simulate(pumping(), 0.1, 6, solver=solver, dt=dt, seed=1, rtol=1e-3)
    totals = [
        result["count(Ca)"] + result["count(CaP)"] + result["count(CaB)"],
        result["count(P)"] + result["count(CaP)"],
    ]
    for found, total in zip(totals, (3000, 300), strict=True):
        np.testing.assert_allclose(found, total, rtol=1e-13 if solver == "ode" else 0)
    assert result["count(Ca@er)"][-1] > 100 and result["count(Ca@bath)"][-1] > 100


@pytest.mark.threaded
@pytest.mark.parametrize("has_pool", [False, True])
def test_split_gives_the_same_numbers_on_any_number_of_threads(has_pool):
    experiment = pumping()
    if not has_pool:
        reactions = experiment._tables.reaction[:-1]
        experiment = experiment.replace(reaction=reactions, compartment=None, run=None)

    def run(threads):
        simulation = Simulation(experiment, "split", seed=3, threads=threads)
        result = simulation.run(0.02, 3)
        fields = [simulation.at(place)[f"count({id})"] for place, id in PLACES]
        return np.concatenate([*fields, *(result[name] for name in result.names)])

    alone = run(1)
    for threads in (2, 3):
        np.testing.assert_array_equal(run(threads), alone)


PLACES = [("cytosol", "Ca"), ("cytosol", "CaB"), ("er", "Ca"), ("wall", "CaP")]


def test_an_exact_run_does_not_depend_on_when_it_is_looked_at():
    coarse, fine = (simulate(spreading(), 1, n, solver="ssa")["on_left"] for n in (3, 101))
    np.testing.assert_array_equal(fine[::50], coarse)


@pytest.mark.threaded
@pytest.mark.parametrize("solver", STOCHASTIC)
def test_an_ensemble_does_not_depend_on_its_threads(solver):
    one, two = (simulate(spreading(), 0.1, 3, solver=solver, runs=8, threads=n) for n in (1, 2))
    np.testing.assert_array_equal(one["on_left"], two["on_left"])
    assert len(set(one["on_left"][:, -1])) > 1


@pytest.mark.parametrize("solver", STOCHASTIC)
@pytest.mark.parametrize("species", [3, 13])
def test_a_linear_network_has_the_poisson_counts_of_its_rate_equations(solver, species):
    """It starts empty, and its species cross a membrane and a slow region at their own speeds."""
    names = [f"S{i}" for i in range(species)]
    slow = {"shape": "box", "size": [0.5, 0.5, 0.5], "name": "slow", "centre": [0.5, 0, 0]}
    experiment = Experiment(
        geometry=box([2, 1, 1], 0.5, inside=[slow]),
        compartment=HALVES,
        membrane={"tip": {"of": "left", "where": "x < -0.99"}},
        species=dict.fromkeys(names, "left"),
        diffusion={
            id: {"default": i % 4 + 0.3, "slow": 0.2} if i % 2 else i / 3 + 0.1
            for i, id in enumerate(names)
        },
        boundary=[{"between": ["left", "right"], "species": names}],
        reaction=[
            {"equation": "-> S0@left", "rate": "200 molecule/(um^2*s)", "place": "tip"},
            *({"equation": f"S0@left -> {id}@left", "rate": 1} for id in names[1:]),
        ],
        record=[
            {"name": f"{id}_{i}", "quantity": f"count({id})", "where": where}
            for id in names
            for i, where in enumerate(("x < -0.5", "-0.5 < x < 0.25", "x > 0.25"))
        ],
    )
    expected = simulate(experiment, 0.5, 2, rtol=1e-5)
    dt = 2e-4 if solver == "split" else None
    found = simulate(experiment, 0.5, 2, solver=solver, dt=dt, runs=100, seed=1)
    for record in experiment._tables.record:
        law = stats.poisson(100 * max(expected[record.name][-1], 1e-9))
        total = found[record.name][:, -1].sum()
        assert min(law.cdf(total), law.sf(total - 1)) > 3e-7  # as five standard errors are
