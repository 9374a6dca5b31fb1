"""What must hold in any model: no overlap, no escape, links in bounds, and no molecule lost."""

import itertools

import numpy as np
from bodies import cell, reaction, run
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform
from support import box

from mesocell import Simulation
from mesocell.ir.maths.units import AVOGADRO

HOLE = {"shape": "box", "name": "hole", "size": 0.2, "centre": [0.1, 0.1, 0.1]}


@st.composite
def models(draw):
    """Every process, in a cube that lacks one corner. Each molecule is of the family of its first
    letter, and a `C` holds one `A` and one `B`."""

    def rate(most):
        return draw(st.sampled_from([0, 0.1, 1])) * most

    def sphere(count):
        return {
            "diameter": draw(st.floats(0.03, 0.09)),
            "diffusion": draw(st.sampled_from([0, 0.1, 3])),
            "place": "cell",
            "count": draw(st.integers(1, count)),
            "surface": {"A": draw(st.integers(0, 12)), "S": 6},
            "lumen": {"G": draw(st.integers(0, 50))},
            "surface_diffusion": draw(st.sampled_from([0, 0.05, 2])),
        }

    shortest = draw(st.floats(0, 0.02))
    return cell(
        others={"v": sphere(25), "w": sphere(8)},
        geometry=box(0.4, draw(st.sampled_from([0.1, 0.05])), name="cell", inside=HOLE),
        raft={"r": {"diameter": draw(st.floats(0.04, 0.15)), "diffusion": 0.5, "count": 3}},
        link={"Sl": {"length": [shortest, shortest + draw(st.floats(0.01, 0.06))]}},
        zone={"top": {"where": "z > 0.19"}},
        path={
            "p": {"points": [[-0.1, -0.1, -0.15], [-0.1, -0.1, 0.2]], "speed": 5, "vesicle": "v"}
        },
        species={"B": "cell"},
        diffusion={"B": draw(st.sampled_from([0, 1])), "A": 0.2},
        initial=[{"species": "B", "count": 300}, {"species": "A@wall", "count": 150}],
        reaction=[
            reaction("A@v + B <-> C@v", rate(1e7), backward_rate=rate(100)),
            reaction("S@v + S@v <-> Sl@v + Sl@v", rate(1e9), backward_rate=rate(100)),
            reaction("S@v + S@w <-> Sl@v + Sl@w", rate(1e9), backward_rate=rate(100)),
            reaction("A@w + A@wall <-> 2 Ad@w", rate(1e8), backward_rate=rate(1e6), motion="stop"),
            reaction("A@r + B <-> C@r", rate(1e7), backward_rate=rate(100)),
            reaction("G@v.lumen -> G@cell", rate(20)),
        ],
        exocytosis=[
            {"vesicle": "v", "rate": rate(50), "raft": draw(st.sampled_from([None, "r"]))},
            {"vesicle": "w", "rate": rate(50), "mode": "kiss-and-run", "release": 0.3},
        ],
        endocytosis=[
            {"vesicle": "w", "zone": "top", "rate": rate(100)},
            {"vesicle": "v", "raft": "r", "rate": rate(50)},
        ],
        generation={"requires": {"A": 2}, "rate": rate(20)},
        dissolution={"unless": {"A": 3}, "rate": rate(50)},
    )


def gaps(bodies, radii):
    return squareform(pdist(bodies["centre"])) - radii - radii[:, None] + 9 * np.eye(len(radii))


@settings(max_examples=20)
@given(models(), st.integers(0, 1000))
def test_random_models_keep_their_invariants(experiment, seed):
    result = run(experiment, 0.06, 13, seed=seed)
    tracks = result.tracks
    radius = np.array([kind.diameter / 2 for kind in tracks.kinds])
    for point, is_raft in itertools.product(range(tracks.points), (False, True)):
        bodies = tracks.bodies[(tracks.bodies["point"] == point)]
        bodies = bodies[(bodies["kind"] == 2) == is_raft]
        assert len(bodies) < 2 or gaps(bodies, radius[bodies["kind"]]).min() > -1e-12

    balls = tracks.bodies[tracks.bodies["kind"] < 2]
    centres, radii = balls["centre"], radius[balls["kind"]]
    assert (abs(centres).max(axis=1) + radii < 0.2 + 1e-12).all()
    assert (np.linalg.norm(np.minimum(centres, 0), axis=1) > radii - 1e-12).all()

    centre = {(b["point"], b["id"]): (b["centre"], radius[b["kind"]]) for b in balls}
    shortest, longest = experiment._tables.link["Sl"].length
    for link in tracks.links:
        assert shortest - 1e-12 < np.linalg.norm(np.subtract(*link["ends"])) < longest + 1e-12
        for body, end in zip(link["bodies"], link["ends"], strict=True):
            middle, r = centre[link["point"], body]
            assert np.isclose(np.linalg.norm(end - middle), r)

    def count(id):
        return result[f"count({id})"]

    ids = [species.id for species in Simulation(experiment).model.species]
    for family in ("AC", "BC", "S", "G"):
        total = sum(count(id) for id in ids if id[0] in family)
        assert (total == total[0]).all()
    for species in tracks.species:
        assert (np.nansum(tracks.counts(species), axis=1) == count(species)).all()
    assert count("Sl@v").sum() + count("Sl@w").sum() == 2 * len(tracks.links)
    assert (count("v") + count("w") + count("r") == np.bincount(tracks.bodies["point"])).all()
    for field in map(result.field, result.fields):
        per_size = AVOGADRO * (1e-12 if field.space == "wall" else 1e-15)
        np.testing.assert_allclose(field[:] @ field.sizes * per_size, count(field.name[1:-1]))


def test_a_covered_element_holds_no_molecule_and_none_is_lost():
    large = {"diameter": 0.2, "diffusion": 0.5, "count": 1}
    initial = {"species": "B", "count": 20000}
    experiment = cell(large, 0.04, diffusion={"B": 0.01}, initial=initial)
    result = run(experiment, 0.02, 21, fields="count(B)")
    mesh = result._data.fields
    corners = mesh.points[mesh.spaces["cell"].corners]
    for counts, (centre,) in zip(
        result.field("count(B)")[:], result.tracks.centres("v"), strict=True
    ):
        is_covered = np.linalg.norm(corners - centre, axis=2).max(axis=1) < 0.1 - 1e-9
        assert is_covered.sum() > 50 and not counts[is_covered].any() and counts.sum() == 20000


def test_no_vesicle_jumps_a_gap_however_long_its_steps():
    sheet = {"shape": "box", "name": "gap", "size": [0.05, 0.4, 0.4], "centre": [0.025, 0, 0]}
    geometry = box(0.4, 0.05, name="cell", inside=sheet)
    fast = {"diameter": 0.02, "diffusion": 20, "count": 30, "where": "x < 0", "place": "cell"}
    x = run(cell(fast, geometry=geometry), 0.1, 101).tracks.centres("v")[..., 0]
    assert x.max() <= -0.01 and np.ptp(x, axis=0).min() > 0.05
