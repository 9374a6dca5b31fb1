"""Each key of the tables, against what it should mean. `suite validation` has the paper's tests."""

import numpy as np
import pytest
from bodies import AREA, VOLUME, assert_binomial, assert_poisson, cell, reaction, run
from support import HALVES, PER_MICROMOLAR, box, micro

from mesocell import InputError, Simulation, SimulationError

BALL = np.pi / 6 * 0.05**3
#: One still vesicle, 5 nm above the floor.
NEAR_FLOOR = {"at": [0.013, 0.021, -0.17], "fixed": True}
FIRINGS = "count(r)"


def catalysis(equation, rate, **more):
    return reaction(f"{equation} -> {equation}", rate, id="r", **more)


def test_reactants_in_a_lumen_meet_in_its_volume():
    filled = {"count": 10, "lumen": {"G": 30, "H": 7}}
    experiment = cell(filled, reaction=catalysis("2 G@v.lumen + H@v.lumen", "1e5 1/(M^2*s)"))
    molar = 1e6 * PER_MICROMOLAR * BALL
    assert_poisson(run(experiment, 0.001)[FIRINGS][-1], 1e5 * 10 * 30 * 29 * 7 / molar**2 * 0.001)


def test_a_rate_per_area_mixes_the_surface():
    coated = {"count": 10, "surface": {"A": 5, "B": 4}}
    experiment = cell(coated, reaction=catalysis("A@v + B@v", "1 um^2/(molecule*s)"))
    assert_poisson(run(experiment, 0.1)[FIRINGS][-1], 10 * 20 / (np.pi * 0.05**2) * 0.1)


def test_a_vesicle_is_itself_the_first_reactant_where_it_has_no_other():
    tables = {"diffusion": {"B": 1}, "initial": {"species": "B", "count": 4000}}
    sensing = reaction("B -> B + G@v.lumen", "10 1/(uM*s)")
    result = run(cell({"count": 20}, reaction=[sensing, reaction("-> A@v", 500)], **tables), 0.2)
    micromolar = 4000 / (VOLUME - 20 * BALL) / PER_MICROMOLAR
    assert_poisson(result["count(G@v.lumen)"][-1], 20 * 10 * micromolar * 0.2)
    assert_poisson(result["count(A@v)"][-1], 20 * 500 * 0.2)


@pytest.mark.parametrize("rate", ["0.01 um^2/(molecule*s)", "2e-4 um^3/(molecule*s)"])
def test_docking_reaches_as_far_as_its_distance(rate):
    """The cap within 20 nm of the floor is 15 nm high, which is 0.3 of the sphere."""
    vesicle = NEAR_FLOOR | {"surface": {"A": 50}, "surface_diffusion": 5}
    docking = catalysis("A@v + R@wall", rate, distance="20 nm")
    initial = {"species": "R@wall", "count": 192 * 100, "clamped": True, "where": "x < 9"}
    result = run(cell(vesicle, reaction=docking, initial=initial, diffusion={"R": 0}), 1)
    assert result[FIRINGS][-1] == pytest.approx(50 * 0.3 * 0.01 * 19200 / AREA, rel=0.1)
    far = vesicle | {"at": [0, 0, -0.15]}
    assert run(cell(far, reaction=docking, initial=initial), 0.1)[FIRINGS][-1] == 0


def test_a_docked_vesicle_is_still_until_it_lets_go():
    docking = reaction("A@v + R@wall <-> D@v", 1e7, backward_rate=20, distance=0.02, motion="stop")
    tables = {"diffusion": {"R": 0}, "initial": {"species": "R@wall", "count": 1000}}
    result = run(cell({"count": 20, "surface": {"A": 3}}, reaction=docking, **tables), 0.3, 301)
    tracks = result.tracks
    docked, centres = tracks.counts("D@v") > 0, tracks.centres("v")
    assert (tracks.bodies["fixed"] == docked.ravel()).all() and 0.05 < docked.mean() < 0.95
    assert abs(centres[docked]).max(axis=1).min() > 0.2 - 0.025 - 0.02
    is_still = (centres[1:] == centres[:-1]).all(axis=2)
    assert is_still[docked[1:]].all() and is_still[~docked[1:]].mean() < 0.5
    assert (result["count(R)"] + result["count(D@v)"] == 1000).all()
    assert [p.action for p in tracks.processes] == ["stop", "go"]
    stops, goes = np.bincount(tracks.events["process"])
    assert stops - goes == result["count(D@v)"][-1] and goes > 10


def test_conditions_are_judged_for_each_vesicle():
    contents = [{"K": 2}, {"K": 1}, {"K": 2, "P": 1}, {"K": 3}]
    groups = [{"count": 1, "surface": {"A": 40} | own} for own in contents]
    needy = reaction("A@v -> B@v", 1000, requires={"K": 2}, unless=["P"])
    result = run(cell({"group": groups}, reaction=needy), 0.05)
    assert result.tracks.counts("B@v")[-1].tolist() == [40, 0, 0, 40]


def test_a_condition_stops_a_reaction_at_once():
    filling = reaction("-> G@v.lumen", 1e6, unless={"G@v.lumen": 17})
    assert (
        run(cell({"count": 5}, reaction=filling), 0.002).tracks.counts("G@v.lumen")[-1] == 17
    ).all()


def test_a_well_mixed_partner_is_used_up_exactly():
    pool = {"cell": {}, "pool": {"well_mixed": True, "within": "cell", "size": "1 um^3"}}
    experiment = cell(
        {"count": 10, "surface": {"A": 1000}},
        compartment=pool,
        reaction=reaction("A@v + B@pool -> A@v + C@v", "1e-3 um^3/(molecule*s)"),
        initial={"species": "B@pool", "count": 2000},
    )
    result = run(experiment, 2, 21)
    assert_binomial(result["count(B)"][1], 2000, np.exp(-1))
    assert (result["count(B)"][-1], result["count(C@v)"][-1]) == (0, 2000)


def test_a_partner_that_a_model_pulses_acts_for_just_that_time():
    builder = micro().compartment("cell", 1).species("X", concentration=0, boundary=True)
    builder.assignment_rule("X", "piecewise(1e5, time > 0.0301 and time < 0.0302, 0)")
    binding = catalysis("A@v + X", "1 um^3/(molecule*s)")
    experiment = cell({"count": 10, "surface": {"A": 20}}, model=builder.build(), reaction=binding)
    assert_poisson(run(experiment, 1)[FIRINGS][-1], 200 * 1e5 * 1e-4)


def test_vesicles_leave_less_room_for_a_second_order_reaction_but_not_for_a_source():
    experiment = cell(
        {"count": 14, "diameter": 0.1, "diffusion": 0.01},
        diffusion={"X": 1, "Y": 1},
        reaction=[
            reaction("X + Y -> X + Y + P", "1e-4 um^3/(molecule*s)"),
            reaction("-> Q", "2e5 molecule/s"),
            reaction("-> S", f"{2e5 / VOLUME} molecule/(um^3*s)"),
        ],
        initial=[{"species": name, "count": 10000} for name in "XY"],
    )
    result, free = run(experiment, 0.1), VOLUME - 14 * 8 * BALL
    assert result["count(P)"][-1] == pytest.approx(1e-4 * 1e8 / free * 0.1, rel=0.04)
    assert_poisson(result["count(Q)"][-1], 2e4)
    assert_poisson(result["count(S)"][-1], 2e4 * free / VOLUME)


def test_a_link_end_reacts_and_holds_its_vesicles_together():
    pair = {"at": [[0.02, 0.04, -0.027], [0.02, 0.04, 0.027]], "surface": {"S": 300}}
    experiment = cell(
        pair,
        0.4,
        link={"L": {"length": [0, 0.02]}, "M": {"length": [0, 0.02]}},
        reaction=[
            reaction("2 S@v -> 2 L@v", 1e12, unless=["L", "M"]),
            reaction("L@v -> M@v", 100),
        ],
    )
    result = run(experiment, 0.5, 51)
    centres = result.tracks.centres("v")
    assert np.linalg.norm(centres[:, 0] - centres[:, 1], axis=1).max() < 0.07
    assert np.ptp(centres[:, 0], axis=0).max() > 0.01
    assert (result["count(M@v)"][-1], result["count(S@v)"][-1]) == (2, 598)


LOADED = NEAR_FLOOR | {"surface": {"A": 7, "B": 3}, "lumen": {"G": 10000, "H": 50}}


def last(result, *names):
    return [result[f"count({name})"][-1] for name in names]


def test_a_collapse_puts_the_surface_in_the_membrane_and_the_lumen_beyond_it():
    vesicle = LOADED | {"at": [-0.03, 0.013, 0.021], "place": "left"}
    experiment = cell(
        vesicle,
        compartment=HALVES,
        membrane={"wall": {"between": ["left", "right"]}},
        exocytosis={"rate": 1000, "becomes": {"B": "C"}, "id": "r"},
    )
    result = run(experiment, 0.05, fields="count(G)")
    assert last(result, "v", "r", "A", "C", "G", "A@v") == [0, 1, 7, 3, 10000, 0]
    (element,) = np.flatnonzero(result.field("count(G)")[-1])
    place = result.field("count(G)").centres[element]
    assert place[0] > 0 and np.linalg.norm(place - result.tracks.events["position"][0]) < 0.12


def test_only_a_vesicle_at_the_membrane_fuses():
    points = {"at": [NEAR_FLOOR["at"], [0, 0, 0]], "fixed": True}
    assert last(run(cell(points, exocytosis={"rate": 1000}), 0.05), "v") == [1]
    assert last(run(cell(points, exocytosis={"rate": 1000, "distance": 0.004}), 0.05), "v") == [2]


def test_kiss_and_run_releases_a_share_and_keeps_the_vesicle():
    kiss = {"mode": "kiss-and-run", "rate": 1000, "release": {"G": 0.64}, "requires": ["B"]}
    kiss |= {"becomes": {"B": "C@wall", "A": "D"}, "motion": "go"}
    result = run(cell(LOADED, exocytosis=kiss), 0.05)
    assert last(result, "v", "C", "D@v", "H@v.lumen") == [1, 3, 7, 50]
    assert sum(last(result, "G@outside", "G@v.lumen")) == 10000
    assert_binomial(last(result, "G@outside")[0], 10000, 0.64)
    assert result.tracks.bodies["fixed"].tolist() == [True, False]


def test_a_vesicle_returns_from_its_raft_with_its_surface():
    experiment = cell(
        LOADED,
        raft={"patch": {"diameter": 0.08, "diffusion": 0}},
        exocytosis={"rate": 1000, "raft": "patch", "requires": ["G@v.lumen"]},
        endocytosis={"rate": 200, "raft": "patch", "motion": "stop"},
    )
    result = run(experiment, 0.1)
    assert last(result, "v", "patch", "A@v", "B@v", "G@v.lumen") == [1, 0, 7, 3, 0]
    assert result.tracks.bodies["centre"][-1, 2] == pytest.approx(-0.175, abs=1e-3)
    actions = [result.tracks.processes[p].action for p in result.tracks.events["process"]]
    assert actions == ["exocytosis", "endocytosis"]


def test_a_zone_gives_what_is_taken_once_it_has_enough():
    budding = {"zone": "top", "rate": 1000, "requires": {"A": 5}, "takes": ["A"]}
    initial = [{"species": f"{name}@wall", "count": 5, "where": "z > 0.19"} for name in "AB"]
    initial.append({"species": "A@wall", "count": 4, "where": "z < -0.19"})
    zones = {"top": {"where": "z > 0.19"}, "floor": {"where": "z < -0.19"}}
    both = budding | {"zone": ["top", "floor"]}
    result = run(
        cell({}, zone=zones, endocytosis=both, diffusion={"A": 0, "B": 0}, initial=initial), 0.05
    )
    assert last(result, "v", "A@v", "A", "B") == [1, 5, 4, 5]
    assert result.tracks.events["position"][0, 2] > 0.17


def test_a_bud_that_finds_no_room_is_reported():
    experiment = cell(
        {"diffusion": 0}, zone={"z": {"at": [0, 0, 0.2]}}, endocytosis={"zone": "z", "rate": 1000}
    )
    result = run(experiment, 0.05)
    assert last(result, "v") == [2] and any("no room" in notice for notice in result.notices)


def test_branches_are_taken_by_their_weights():
    points = [[0, 0, -0.1], [0, 0, 0], [0.15, 0, 0], [-0.15, 0, 0]]
    fork = {"points": points, "branches": [[0, 1], [1, 2, 3], [1, 3]], "speed": 20, "step": 0.008}
    rider = {"at": points[0], "diffusion": 0, "surface": {"motor": 1}}
    simulation = Simulation(cell(rider, 0.2, path={"p": fork | {"requires": ["motor"]}}), threads=1)
    ends = []
    for number in range(200):
        simulation._simulator.course.reset(number)
        ends.append(simulation.run(0.04, 2).tracks.centres("v")[-1, 0, 0])
    np.testing.assert_allclose(np.abs(ends), 0.15, atol=1e-6)
    assert_binomial(np.sum(np.array(ends) > 0), 200, 0.75)
    idle = run(cell(rider, 0.2, path={"p": fork | {"unless": ["motor"]}}), 0.04).tracks
    assert not np.ptp(idle.centres("v"), axis=0).any()


def test_a_path_can_be_joined_at_its_start_alone():
    line = {"points": [[0, 0, -0.1], [0, 0, 0.1]], "speed": 1, "join": "start"}
    two = {"at": [[0, 0.01, -0.1], [0, 0.01, 0.05]], "diffusion": 0}
    assert run(cell(two, path={"p": line}), 0.01).tracks.bodies["path"].tolist() == [0, -1] * 2


BUSY = {
    "diffusion": {"B": 2},
    "initial": {"species": "B", "count": 2000},
    "reaction": reaction("A@v + B <-> C@v", 1e6, backward_rate=30, id="r"),
}


@pytest.mark.threaded
def test_a_seed_gives_one_result_on_any_threads_and_after_a_reset():
    experiment = cell({"count": 40, "surface": {"A": 9}, "surface_diffusion": 0.1}, 0.04, **BUSY)
    simulation = Simulation(experiment, seed=3, threads=2)
    first = simulation.run(0.01, 3)
    simulation.reset()
    for other in (simulation.run(0.01, 3), run(experiment, 0.01, 3, seed=3)):
        assert (other["count(C@v)"] == first["count(C@v)"]).all()
        assert (other.tracks.molecules == first.tracks.molecules).all()
    assert (run(experiment, 0.01, 3, runs=3, seed=3)["count(C@v)"][0] == first["count(C@v)"]).all()


def test_a_run_continues_and_takes_new_constants_and_free_molecules():
    simulation = Simulation(cell({"count": 20, "surface": {"A": 9}}, **BUSY), seed=1, threads=1)
    first = simulation.run(0.02, 3)
    simulation.set({"r.k": 0, "r.k_back": 1e4, "count(B)": 0})
    second = simulation.run(0.03, 3)
    assert (second.tracks.centres("v")[0] == first.tracks.centres("v")[-1]).all()
    assert last(second, "C@v", "B") == [0, first["count(C@v)"][-1]] and simulation["count(v)"] == 20


def test_a_failed_run_leaves_the_vesicles_where_they_were():
    experiment = cell({"count": 3}, reaction=reaction("-> 100000 A@v", 300, id="r"))
    simulation = Simulation(experiment, seed=1)
    with pytest.raises(SimulationError, match="too many to follow"):
        simulation.run(1, 2)
    simulation.set({"r.k": 0})
    assert simulation.time == 0 and last(simulation.run(0.01, 2), "v", "A@v") == [3, 0]


@pytest.mark.parametrize(("level", "molecules"), [("molecules", 12), ("bodies", 0)])
def test_the_level_of_tracking(level, molecules):
    experiment = cell({"count": 2, "surface": {"A": 3}}, geometry=box(0.4, 0.2))
    assert len(run(experiment, 0.01, track=level).tracks.molecules) == molecules
    with pytest.raises(InputError, match="no tracks"):
        _ = run(experiment, 0.01, track="none").tracks
