"""Chemistry in voxels, cables and their hybrids, against theory."""

import numpy as np
import pytest
from scipy import integrate, linalg, special
from support import ROOT, assert_moments

from mesocell import Experiment, InputError, ModelBuilder, Morphology, Simulation, load, simulate
from mesocell.test_suites.cell_models import cylinder, fork
from mesocell.test_suites.validation.neuron_runs import diffusing, filled, slab

TILTED = np.array([2, 3, 6]) / 7
ALONG = "(2 * x + 3 * y + 6 * z) / 7"
PER_MM = 602214.076  # molecules in a cubic micrometre


def in_cell(morphology, geometry, **tables):
    """In ms and mM."""
    units = {"time": "ms", "substance": "mmol"}
    return Experiment(units=units, geometry={"file": morphology, **geometry}, **tables)


def ball(radius):
    return Morphology.from_samples([[0, 0, 0, radius]], types=1)


def amount(part, species):
    return part[f"[{species}]"] @ part.sizes


@pytest.mark.parametrize("dt", [0.25, 1, 10, 1e3, 1e7])
def test_any_step_is_stable_on_a_tilted_cylinder(dt):
    simulation = diffusing(cylinder([0, 20], 1, TILTED), {}, dt, initial=filled(f"{ALONG} < 5"))
    part = simulation.at()
    start, spread = amount(part, "u"), 1
    for step in range(1, 25):
        simulation.run(step * dt, 2)
        values = part["[u]"]
        assert values.min() > -1e-2 * (dt > 1e3) - 1e-9 and np.ptp(values) <= spread + 1e-2
        spread = np.ptp(values)
    assert amount(part, "u") == pytest.approx(start, rel=1e-10)
    x, k = part.centres @ TILTED, np.arange(1, 60)[:, None] * np.pi / 20
    modes = np.sin(5 * k) / (10 * k) * np.cos(k * x) * np.exp(-k * k * 24 * dt)
    np.testing.assert_allclose(values, 0.25 + modes.sum(axis=0), atol=3e-3)


@pytest.mark.parametrize("solver", ["ode", "fixed", "rk4", "ssa", "split"])
@pytest.mark.parametrize(
    "geometry",
    [{"dx": 1.5}, {"kind": "cable", "dx": 2, "shells": 2}, {"dx": 0.7, "resolve": "dend[1]"}],
    ids=["voxels", "shells", "hybrid"],
)
def test_each_solver_follows_the_exponential_of_the_matrix(geometry, solver):
    """The stochastic ones test 12 moments in all, so the false-alarm rate is 1e-5."""
    experiment = in_cell(
        fork(),
        geometry,
        diffusion={"A": 1},
        initial=[{"species": "A", "count": 100, "region": "dend[1]"}],
        record=[{"name": "left", "quantity": "count(A)", "region": "dend[1]"}],
    )
    simulation = Simulation(experiment)
    space, start = simulation.model.placement.domain.spaces["cell"], simulation.at()["count(A)"]
    hops = np.zeros((len(space), len(space)))
    for (a, b), coupling in zip(space.links, space.couplings, strict=True):
        hops[[b, a], [a, b]] += 1e-12 * coupling / space.sizes[[a, b]]
    hops -= np.diag(hops.sum(axis=0))
    left = (linalg.expm(10 * hops) @ start)[start > 0].sum()
    if solver in ("ssa", "split"):
        samples = simulate(experiment, 10, 2, solver=solver, runs=300, seed=1)["left"][:, 1:]
        assert_moments(samples, np.array([left]), np.sqrt([left * (1 - left / 100)]))
    else:
        options = {"ode": {}, "fixed": {"dt": 0.05}, "rk4": {"solver": "rk4", "dt": 0.01}}[solver]
        assert simulate(experiment, 10, 2, **options)["left"][-1] == pytest.approx(left, rel=2e-5)


def front(dt, threads=1, dx=0.5):
    reactions = [
        {"equation": "2 u -> 3 u", "rate": 1.25},
        {"equation": "3 u -> 2 u", "rate": 1},
        {"equation": "u ->", "rate": 0.25},
    ]
    tables = {"diffusion": {"u": 1}, "reaction": reactions, "initial": filled(f"{ALONG} < 6")}
    experiment = in_cell(cylinder([0, 20], 1, TILTED), {"dx": dx}, **tables)
    simulation = Simulation(experiment, dt=dt, threads=threads, rtol=1e-8)
    simulation.run(8, 2)
    return simulation.at()["[u]"]


def test_fixed_steps_converge_to_the_adaptive_result_at_second_order():
    exact = front(None)
    coarse, fine = (abs(front(dt) - exact).max() for dt in (0.2, 0.1))
    assert fine < 1e-3
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.3)


@pytest.mark.threaded
def test_threads_do_not_change_a_bit():
    one, three = (front(0.1, threads, dx=0.13) for threads in (1, 3))
    assert len(one) > 30_000
    assert (one == three).all()


@pytest.mark.parametrize("dt", [0.01, 1, 100])
def test_stiff_reactions_are_right_at_any_step(dt):
    """Robertson's problem, whose rates span nine orders of magnitude."""
    reactions = [("A -> B", 0.04), ("2 B -> B + C", 3e7), ("B + C -> A + C", 1e4)]
    experiment = in_cell(
        ball(1),
        {"dx": 0.5},
        diffusion={"A": 1, "B": 2, "C": 0},
        reaction=[{"equation": equation, "rate": rate} for equation, rate in reactions],
        initial=[{"species": "A", "concentration": 1}],
    )
    result = simulate(experiment, 100, 2, dt=dt, select=["[A]", "[B]", "[C]"])

    def rates(_, y):
        a, b, c = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
        return [c - a, a - b - c, b]

    exact = integrate.solve_ivp(rates, (0, 100), [1, 0, 0], "Radau", rtol=1e-9, atol=1e-14).y[:, -1]
    np.testing.assert_allclose([result[name][-1] for name in result.names], exact, rtol=2e-3)


@pytest.mark.parametrize("dt", [None, 0.05])
def test_anisotropic_diffusion_spreads_each_axis_at_its_own_rate(dt):
    start = [{"species": "A", "count": 1, "at": [0.1, 0.1, 0.1]}]
    experiment = in_cell(ball(6), {"dx": 0.5}, diffusion={"A": [0.8, 0.2, 0]}, initial=start)
    simulation = Simulation(experiment, dt=dt, rtol=1e-5)
    simulation.run(1, 2)
    part = simulation.at()
    variances = part["count(A)"] @ (part.centres - 0.25) ** 2
    np.testing.assert_allclose(variances, [1.6, 0.4, 0], rtol=2e-3, atol=1e-12)


@pytest.mark.parametrize("geometry", [{"dx": 0.25}, {"kind": "cable", "dx": 0.25}])
def test_a_varying_coefficient_bends_the_steady_profile(geometry):
    """With D = 1 + x the flux D dc/dx is the same everywhere, so c is linear in log(1 + x)."""
    ends = [
        {"species": "A", "concentration": value, "where": where, "clamped": True}
        for value, where in ((0, "x < 0.25"), (1, "x > 4.75"))
    ]
    experiment = in_cell(
        cylinder([0, 5], 0.5), geometry, diffusion={"A": "(1 + x) um^2/ms"}, initial=ends
    )
    simulation = Simulation(experiment, dt=1)
    simulation.run(40, 2)
    part = simulation.at()
    exact = np.log((1 + part.centres[:, 0]) / 1.125) / np.log(5.875 / 1.125)
    np.testing.assert_allclose(part["[A]"], exact, atol=3e-3)


@pytest.mark.parametrize("dt", [None, 0.02])
@pytest.mark.parametrize("geometry", [{"dx": 0.25}, {"kind": "cable", "shells": 12}])
def test_an_influx_through_the_membrane_builds_the_gradient_of_theory(geometry, dt):
    """Into a ball at the flux j, the profile settles at j r^2 / (2 D R) above its centre."""
    experiment = in_cell(
        ball(3),
        geometry,
        membrane={"wall": {"of": "cell"}},
        diffusion={"A": 1},
        reaction=[{"equation": "-> A@cell", "place": "wall", "rate": "1000 molecule/(um^2*ms)"}],
    )
    simulation = Simulation(experiment, dt=dt, rtol=1e-4)
    simulation.run(5, 2)
    part = simulation.at()
    assert part["count(A)"].sum() == pytest.approx(5000 * 36 * np.pi, rel=5e-3)
    radii = np.linalg.norm(part.centres, axis=1) if "dx" in geometry else np.arange(23, 0, -2) / 8
    inner = radii < 2.5
    slope = np.polyfit(radii[inner] ** 2, part["[A]"][inner] * PER_MM, 1)[0]
    assert slope == pytest.approx(1000 / 6, rel=0.01)


def test_shells_relax_as_the_first_bessel_mode_does():
    start = [{"species": "A", "concentration": 1, "region": "shell[0]"}]
    geometry = {"kind": "cable", "shells": 20}
    experiment = in_cell(cylinder([0, 1], 2), geometry, diffusion={"A": 1}, initial=start)
    gaps = np.ptp(simulate(experiment, 1.5, 4, dt=0.01).field("[A]")[2:], axis=1)
    assert 2 * np.log(gaps[0] / gaps[1]) == pytest.approx(special.jn_zeros(1, 1)[0] ** 2 / 4, 5e-3)


def test_a_point_source_gives_the_profile_of_a_random_walk_on_the_lattice():
    source = {"equation": "-> A", "rate": "1000 molecule/ms", "at": [0.1, 0.1, 0.1]}
    simulation = Simulation(
        in_cell(ball(5), {"dx": 0.25}, diffusion={"A": 1}, reaction=[source]), dt=0.01
    )
    simulation.run(1, 2)
    part = simulation.at()
    assert part["count(A)"].sum() == pytest.approx(1000, rel=1e-9)
    r = np.linalg.norm(part.centres - 0.125, axis=1)
    shell = (r > 0.6) & (r < 2)
    hops = (abs(part.centres[shell] - 0.125) / 0.25).round()
    exact = integrate.quad_vec(lambda t: special.ive(hops, 32 * t).prod(axis=1), 0, 1)[0]
    np.testing.assert_allclose(part["count(A)"][shell], 1000 * exact, rtol=1e-3)


@pytest.mark.parametrize("geometry", [{"dx": 0.25}, {}, {"dx": 0.25, "resolve": "apic"}])
def test_a_membrane_species_diffuses_along_the_wall(geometry):
    experiment = in_cell(
        cylinder([-20, 3, 20], 1, TILTED),
        geometry or {"kind": "cable", "dx": 0.25},
        membrane={"wall": {"of": "cell"}},
        species={"R": "wall"},
        diffusion={"R": 1},
        initial=[{"species": "R", "count": 1, "where": f"abs({ALONG}) < 2"}],
    )
    simulation = Simulation(experiment, dt=0.1)
    wall = simulation.at("wall")
    squares = (wall.centres @ TILTED) ** 2
    before = wall["count(R)"] @ squares
    simulation.run(8, 2)
    assert wall["count(R)"] @ squares - before == pytest.approx(16, rel=0.03)


def shared_voxels(**tables):
    return in_cell(
        cylinder([-15, 15], 1),
        {"dx": 0.25},
        compartment={"cytosol": {"fraction": 0.8}, "er": {"fraction": 0.2}},
        membrane={"wall": {"between": ["cytosol", "er"], "area_per_volume": "2 um^2/um^3"}},
        **tables,
    )


@pytest.mark.parametrize("dt", [None, 0.02])
def test_compartments_that_share_voxels_exchange_through_their_membrane(dt):
    leak = {"equation": "Ca@er <-> Ca@cytosol", "rate": "0.1 um/ms", "backward_rate": "0.1 um/ms"}
    start = [{"species": "Ca@er", "concentration": 1, "where": "abs(x) < 2"}]
    simulation = Simulation(
        shared_voxels(diffusion={"Ca": 1}, reaction=[leak], initial=start), dt=dt, rtol=1e-4
    )
    simulation.run(2, 2)
    store, cytosol = simulation.at("er"), simulation.at("cytosol")
    assert store.sizes.sum() == pytest.approx(0.2 * 30 * np.pi, rel=1e-3)
    excess, spread = np.exp(-0.1 * 2 * (1 / 0.8 + 1 / 0.2) * 2), slab(store.centres[:, 0], 2, 2)
    np.testing.assert_allclose(store["[Ca]"], (0.2 + 0.8 * excess) * spread, atol=3e-4)
    np.testing.assert_allclose(cytosol["[Ca]"], 0.2 * (1 - excess) * spread, atol=3e-4)


@pytest.mark.parametrize(("inside", "is_rough"), [("x^2 + y^2 + z^2 < 4", True), ("x < 0", False)])
def test_a_curved_membrane_on_the_faces_of_voxels_is_pointed_out(inside, is_rough):
    experiment = in_cell(
        ball(3),
        {"dx": 0.5},
        compartment={"a": {"where": inside}, "b": {"where": f"!({inside})"}},
        reaction=[{"equation": "A@a -> A@b", "rate": "1 um/ms"}],
        diffusion={"A": 1},
    )
    assert any("staircase" in each for each in simulate(experiment, 1, 2).notices) == is_rough


def test_fractions_may_not_add_up_to_more_than_a_voxel():
    crowded = {"cytosol": {"fraction": 0.9}, "er": {"fraction": 0.2}}
    with pytest.raises(InputError, match="add up to at most 1"):
        Simulation(shared_voxels().replace(compartment=crowded))


def test_an_even_calcium_store_in_voxels_is_the_well_mixed_one():
    model = load(ROOT / "examples" / "calcium_wave.xml")
    experiment = load(ROOT / "examples" / "calcium-wave.toml").replace(
        geometry={"file": ball(1), "dx": 0.5}, initial=[], record=[], set={"[IP3]": 1}
    )
    mixed = Simulation(model, select=["[Ca]"], rtol=1e-9, atol=1e-15)
    mixed.set({"[IP3]": 1})
    exact = mixed.run(600, 61)["[Ca]"]
    assert exact.max() > 10 * exact[0]
    np.testing.assert_allclose(simulate(experiment, 600, 61, dt=0.05)["[Ca]"], exact, rtol=2e-3)


def test_an_event_acts_at_its_time_between_fixed_steps():
    builder = ModelBuilder(time="ms", substance="mmol", volume="l").species("A", concentration=1)
    builder.parameter("k", 0).reaction("A ->", k="k").event("time > 0.33", {"k": 1})
    experiment = Experiment(
        model=builder.build(), geometry={"file": ball(1), "dx": 0.5}, diffusion={"A": 1}
    )
    result = simulate(experiment, 1, 2, dt=0.1, select=["[A]"])
    assert result["[A]"][-1] == pytest.approx(np.exp(-0.67), rel=1e-3)


def test_fields_in_a_hybrid_are_stored_with_their_shapes(tmp_path):
    result = simulate(
        in_cell(
            fork(), {"dx": 0.5, "resolve": "dend[0]"}, diffusion={"u": 1}, initial=filled("x < 5")
        ),
        1,
        3,
        dt=0.1,
    )
    result.save(tmp_path / "run.h5")
    field, stored = result.field("[u]"), load(tmp_path / "run.h5").field("[u]")
    assert (np.asarray(stored) == np.asarray(field)).all()
    assert (stored.centres == field.centres).all()
    filled_volume = field.sizes[field.centres[:, 0] < 5].sum()
    np.testing.assert_allclose(np.asarray(field) @ field.sizes, filled_volume, rtol=1e-12)
