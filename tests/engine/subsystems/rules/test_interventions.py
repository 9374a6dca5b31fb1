"""Expected values are KaSim 4.1's, but that a row at an alarm shows the state after it."""

import numpy as np
import pytest
from kappa import ends, kappa, table
from support import command

from mesocell import InputError, Simulation, load, simulate

TICK = "%agent: Z() %agent: A(s{u p}) %token: t Z()+ @ 100 "


@pytest.mark.parametrize(
    ("when", "repeat", "counts"),
    [
        ("alarm 1", "", [0, 1, 1, 1]),
        ("alarm 1 [true]", "", [1, 1, 1, 1]),
        ("alarm 1", "repeat [true]", [1, 2, 3, 4]),
        ("alarm 1 [T] > 1.5", "", [0, 0, 1, 1]),
        ("alarm 1 [T] > 0", "repeat [T] < 2", [0, 1, 2, 2]),
        ("[T] > 1.5", "", [0, 0, 1, 1]),
        ("[T] > 1.5", "repeat |A()| < 5", [0, 0, 5, 5]),
    ],
)
def test_when_an_intervention_acts(when, repeat, counts):
    model = kappa(f"{TICK} %mod: {when} do $ADD 1 A(); {repeat} %obs: 'n' |A()|")
    assert list(simulate(model, 3, 4, seed=1)["n"]) == counts
    if "|" not in repeat:
        assert list(simulate(model, 3, 4, solver="ode")["n"]) == counts


def test_one_that_repeats_acts_once_after_each_event():
    added, events = ends(TICK + "%mod: [true] do $ADD 1 A(); repeat [true] %plot: |A()| %plot: [E]")
    assert added == events + 1 > 50


def test_kappa_3_repeats_until():
    text = "%agent: A()\n -> A() @ 100\n%token: t\n%plot: |t|\n"
    for mod in ("repeat [T] > 0.1 do t <- |t| + 1", "repeat (([T] > 0.1) do t <- |t| + 1)"):
        assert ends(f"{text}%mod: {mod} until |t| = 3") == [3]


@pytest.mark.parametrize("solver", ["ssa", "ode"])
def test_each_effect_sees_those_before_it(solver):
    text = """%agent: A(s{u p}) %token: t %var: 'x' [T] %obs: 'y' 2 * 'x' %init: 4 A()
        %mod: alarm 0.5 do ($ADD 1.2 A(); $APPLY 2 A(s{u/p}) | 3 t; $UPDATE 'x' |A()| + [T];
            $DEL 9 A(s{u}); t <- |t| + 1)
        %mod: |t| = 7 do $ADD 10 A();
        %plot: |A(s{u})| %plot: |A(s{p})| %plot: |t|"""
    assert ends(text, solver=solver) == [13, 10, 2, 7]
    result = simulate(kappa(text), 1, 5, solver=solver, values={"x": 1})
    assert list(result["y"]) == [2, 2, 13, 13, 13]


def test_the_rate_of_a_rule_is_updated_by_its_label():
    assert ends("'r' A() -> @ 0\n%init: 5 A()\n%mod: [T] > 0.5 do $UPDATE 'r' INF") == [0]


def test_stop_keeps_the_mixture_and_says_so():
    model = kappa(TICK + '%mod: [E] = 20 do $STOP "end"; %mod: alarm 1 do $ADD 1 Z(); %plot: |Z()|')
    result = simulate(model, 2, 3, seed=1)
    (snapshot,) = result.snapshots
    assert snapshot.complexes == {"Z()": 20} and list(result["|Z()|"]) == [0, 20, 20]
    assert f"ended the run at t = {snapshot.time:.6g}" in result.notices[0]
    assert "$STOP" in simulate(model, 2, 3, runs=2).notices[0]
    with pytest.raises(InputError, match="need single events"):
        Simulation(model, "ode")


REPORTS = """%agent: A(x, y, c{=1/+=2}) %token: t %init: 2.5 t %init: 40 A()
A(x[./1]), A(y[./1]) @ 0.1 {1}  A(x[_/.], c{=1/+=1}) @ 1
%obs: 'bonds' |A(x[_])|
%mod: alarm 1 [T] > 0 do $SNAPSHOT "at ".[T].".ka"; $PRINT ("n = ".'bonds') > "log.txt";
    repeat [true]
"""


def test_a_snapshot_is_a_start_for_another_run(write, tmp_path):
    path, out = write(REPORTS, "m.ka"), tmp_path / "out"
    command("run", path, "--end", 2, "--points", 3, "-o", out / "r.h5")
    result = load(out / "r.h5")
    assert [s.name for s in result.snapshots] == ["at 1.ka", "at 2.ka"]
    assert (out / "log.txt").read_text() == "n = {:g}\nn = {:g}\n".format(*result["bonds"][1:])
    again = Simulation(kappa(REPORTS.partition("%init")[0] + (out / "at 2.ka").read_text()))
    assert again.snapshot()[2:] == result.snapshots[1][2:]
    assert again.snapshot().tokens == {"t": 2.5}


def test_reading_a_simulation_neither_adds_nor_loses_reports():
    simulation = Simulation(kappa(REPORTS), seed=1)
    first = simulation.run(1)
    assert simulation["bonds"] == first["bonds"][-1]
    second = simulation.run(2)
    assert [s.time for s in first.snapshots + second.snapshots] == [1, 2]
    assert np.array_equal(table(first)[-1], table(second)[0])


def test_an_intervention_writes_only_new_files_in_the_output_folder(write, tmp_path):
    out, outside = tmp_path / "out", write("mine", "outside.ka")
    out.mkdir()
    (out / "link.ka").symlink_to(outside)
    names = ["../outside.ka", outside, "link.ka", "..", "a/b.dot", r"..\c.html"]
    effects = "".join(f'$SNAPSHOT "{name}"; ' for name in names)
    path = write(f'%init: 1 A(x[1]), B(y[1]) %mod: [true] do {effects} $PRINT 1 > "r.csv";', "m.ka")
    command("run", path, "-o", out / "r.csv")
    assert {p.name for p in tmp_path.iterdir()} == {"out", "outside.ka", "m.ka"}
    assert outside.read_text() == "mine" and (out / "r.csv").read_text().startswith("time")
    written = "outside.ka outside-2.ka link.ka link-2.ka unnamed.ka b.dot c.html.ka r.csv r-2.csv"
    assert {p.name for p in out.iterdir()} == set(written.split())
    assert 'a0_0 -- a0_1 [label="x:y"]' in (out / "b.dot").read_text()
