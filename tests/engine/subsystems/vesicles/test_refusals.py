"""Bad input, and the checks before a run."""

import re

import pytest
from bodies import cell, reaction, run
from support import HALVES, ROOT, box

from mesocell import Experiment, InputError, Simulation

SOME = {"count": 3, "surface": {"A": 2}}
RAFT = {"r": {"diameter": 0.05, "diffusion": 0.1}}
LINK = {"L": {"length": [0, 0.02]}}
HOLE = {"shape": "box", "name": "hole", "size": 0.2}


def line(*points, **more):
    return {"path": {"p": {"points": points, "speed": 1, **more}}}


def equation(text, rate=1, **more):
    return {"reaction": reaction(text, rate, **more)}


@pytest.mark.parametrize(
    ("vesicle", "tables", "complaint"),
    [
        ({"count": 10**6}, {}, r"\[vesicle.v\], 1,000,000 vesicles do not fit.* fewer than 376"),
        ({"count": 600}, {}, r"\[vesicle.v\], only \d+ of 600 found room"),
        ({"count": 1, "diameter": "40 um"}, {}, "40,000 nm is more than the 400 nm across"),
        ({"count": -1}, {}, "count is -1"),
        ({"count": 1, "diameter": 0}, {}, "the diameter is 0"),
        ({"count": 1, "diameter": 1e-320}, {}, "far below the size of an atom"),
        (
            SOME,
            {"exocytosis": {"vesicle": "v", "rate": 1, "id": "x"}} | equation("B ->", id="x"),
            'the id "x" is taken',
        ),
        ({"count": 1, "diffusion": "1 um/s"}, {}, "cannot be converted"),
        ({"surface": {"A": 1}}, {}, "say how many"),
        ({"count": 1, "surface": {"A": 1.5}}, {}, "whole numbers of molecules"),
        ({"at": [[0, 0, 0], [0, 0, 0.19]]}, {}, "point 2 .* does not lie wholly inside"),
        ({"at": [[0, 0, 0], [0, 0, 0.04]]}, {}, "point 2 .* overlaps another"),
        ({"group": {"count": 1, "where": "x > 5"}}, {}, r"\[\[vesicle.v.group\]\] 1"),
        (SOME | {"surface_diffusion": {"AA": 1}}, {}, 'names "AA", which is never'),
        (SOME, {"compartment": HALVES, "membrane": {}}, 'Give "place"'),
        (SOME, line([0, 0, 0], [0, 0, 0.3]), r'\[path.p\], the branch .* leaves "cell"'),
        (
            SOME | {"place": "cell"},
            {"geometry": box(0.4, 0.1, name="cell", inside=HOLE)}
            | line([-0.15, 0, 0], [0.15, 0, 0]),
            'leaves "cell"',
        ),
        (SOME, line([0, 0, 0], [0, 0, 0]), "are the same"),
        (SOME, line([0, 0, 0], [0, 0, 0.1], branches=[0, 2]), "from 0 to 1"),
        (SOME, line([0, 0, 0], [0, 0, 0.1], step="1e-9 nm"), "Check the units"),
        (SOME, equation("A@vv -> B@v") | {"membrane": {}}, 'no place "vv". Did you mean "v"'),
        (SOME, equation("A@vv -> B@vv"), '"vv" has no place.* Did you mean "v"'),
        (SOME, equation("A@v -> B@v.inside"), 'no place "v.inside"'),
        (SOME, equation("A@v + B -> C@v", "1 1/s"), "dimensions of this reaction"),
        (SOME, equation("A@v + B@wall -> C@v", "1 um^2/(molecule*s)"), "dimensions"),
        (SOME, equation("A@v -> 0.5 B@v"), "whole number"),
        (SOME, equation("A@v -> B@v", where="x > 0"), 'has no "region"'),
        (SOME, equation("A@v -> B@v", distance=0.1), '"distance" is from'),
        (SOME, equation("A@v -> B@v", requires=["X@cell"]), "on both sides"),
        (SOME, equation("X -> Y", motion="stop"), '"motion" is for a reaction on a vesicle'),
        (SOME, equation("A@v -> A@r") | {"raft": RAFT}, "only a link can join"),
        (SOME, equation("A@r + X -> B@r") | {"raft": RAFT}, 'not clear whether "X"'),
        (SOME, equation("A@v -> L@v") | {"link": LINK}, "two ends"),
        (SOME, equation("A@v -> L") | {"link": LINK}, "cannot be free"),
        (SOME, {"link": LINK}, r"no reaction makes \[link.L\]"),
        (SOME, equation("v -> X"), "also the name of a species"),
        (SOME, {"initial": {"species": "A@v", "count": 1}}, 'under "surface"'),
        (SOME, {"diffusion": {"A": 1}}, "never free"),
        (SOME, {"exocytosis": {"rate": 1}, "membrane": {}}, r"Add a \[membrane.ID\]"),
        (SOME, {"exocytosis": {"rate": 1, "release": 0.5}}, "kiss-and-run"),
        (SOME, {"exocytosis": {"rate": 1, "becomes": {"B": "C"}}}, '"B", which is never there'),
        (SOME, {"exocytosis": {"rate": 1, "vesicle": "w"}}, 'no vesicle "w"'),
        (SOME, {"endocytosis": {"rate": 1, "zone": "z"}}, 'no zone "z"'),
        (SOME, {"endocytosis": {"rate": 1}}, 'either a "zone" or a "raft"'),
        (SOME, {"generation": {"rate": 1}, "raft": RAFT}, '"requires"'),
        (SOME, {"run": {"solver": "ssa"}}, "Use --solver split"),
        (SOME, {"run": {"system_size": 10}}, "Drop the system size"),
        (SOME, {"run": {"vesicle_dt": 0}}, "vesicle_dt is 0"),
        (SOME, {"run": {"select": "[A@v]"}}, r'Select "count\(A@v\)"'),
        (SOME, {"set": {"count(v)": 5}}, "Change their table"),
        (SOME, {"geometry": None, "membrane": {}}, r"\[vesicle\] needs a \[geometry\]"),
        (None, {"exocytosis": {"rate": 1}}, r"needs a \[vesicle.NAME\]"),
    ],
)
def test_bad_input_is_refused_with_its_cause(vesicle, tables, complaint):
    with pytest.raises(InputError, match=complaint):
        Simulation(cell(vesicle, **tables), seed=1)


def test_voxels_are_refused():
    geometry = {"file": ROOT / "examples" / "neuron.swc", "kind": "cable"}
    with pytest.raises(InputError, match="need tetrahedra"):
        Simulation(Experiment(geometry=geometry, vesicle={"v": {"diameter": 0.1}}))


def notices(experiment):
    return " ".join(run(experiment, 1e-5).notices)


BINDING = {
    "reaction": reaction("A@v + B <-> C@v", 1e6, backward_rate=1),
    "initial": {"species": "B", "count": 10},
    "diffusion": {"B": 1},
}


@pytest.mark.parametrize(
    ("vesicle", "tables", "notice", "limit"),
    [
        ({"diffusion": 1}, {}, "can jump over", 0.1**2 / (2 * 7.8147)),
        ({"diffusion": 0.2}, BINDING, "r²/15D", (0.1**3 / 8 / 3.14159) ** (2 / 3) / 3),
        ({"count": 100}, {}, "so crowded", (0.2 * 0.064 / (4 * 3.14159 * 0.25)) ** 2 * 31.4159),
        ({"surface_diffusion": 2}, {}, "across its vesicle", 0.05**2 / 8),
    ],
)
def test_a_step_that_is_too_long_gets_a_value_that_is_not(vesicle, tables, notice, limit):
    experiment = cell(SOME | vesicle, **tables)
    told = notices(experiment)
    assert notice in told
    (step,) = re.findall(r'vesicle_dt = "(.*?)"', told)
    assert 0.9 * limit < float(step.split()[0]) <= limit
    assert notices(experiment.replace(run={"vesicle_dt": step})) == ""


@pytest.mark.parametrize(
    ("vesicle", "tables", "notice"),
    [
        ({"count": 1}, {"geometry": box(0.09, 0.015)}, "under 20 nm.* 25 nm or more"),
        (SOME, {"raft": {"r": {"diameter": 5, "diffusion": 0}}}, "5,000 nm .* use under 693 nm"),
        (SOME, equation("A@v -> B@v"), 'B@v"?: made, but nothing consumes it.* "B@v ->"'),
        (SOME, equation("AA@v ->"), 'AA@v"?: a new reactant'),
        (
            SOME,
            {"reaction": [reaction("A@v ->", rate) for rate in (1, 3, 2e9)]},
            r"reaction_3.k: at 2e\+09 .* near 2\.",
        ),
        (
            SOME,
            equation("2 A@v <-> 2 L@v", backward_rate=1) | {"link": {"L": {"length": [0.1, 0.2]}}},
            "forms inside one element",
        ),
    ],
)
def test_a_likely_mistake_gets_a_notice(vesicle, tables, notice):
    assert re.search(notice, notices(cell(vesicle, **tables)))
