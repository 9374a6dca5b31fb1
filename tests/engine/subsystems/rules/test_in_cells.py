import re
import runpy

import numpy as np
import pytest
from kappa import kappa, table
from scipy import stats
from support import ROOT, assert_counts_follow, box

from mesocell import Experiment, InputError, ModelBuilder, Simulation, load, simulate
from mesocell.ir.model.electrical import Ion
from mesocell.test_suites.cell_models import channel, cylinder, lone_cell
from mesocell.test_suites.validation import rules as rule_validations

EXAMPLES = ROOT / "examples" / "kappa"
SPINE = load(EXAMPLES / "spine.toml")
CHARGE = 1.602176634e-19
LEAK = channel("leak", "10 * (v + 0.065)")


def cell(*densities, divisions=1):
    """Each compartment is 1 um long and 1 um across."""
    shape = cylinder([0, divisions], 0.5)
    return lone_cell(shape, [LEAK, *densities], divisions, ions={"ca": Ion(0, 2)})


def inside(model, text, rules=(), **tables):
    return Experiment(model=[model, kappa(text)], rules={"time": "ms", **dict(rules)}, **tables)


def test_the_pump_has_the_mean_and_the_noise_of_theory():
    assert max(c.excess for c in rule_validations.calcium_pump(20, seed=1)) <= 1


def test_charge_and_mass_balance_in_every_step():
    assert max(c.figure for c in rule_validations.pump_balance(1, seed=1)) < 1e-6


def test_the_published_pump_balances_too(data):
    found = rule_validations.pump_balance(1, 1, data / "kappa/kappaneuron/caPump2.ka")
    assert max(c.figure for c in found) < 1e-6


def test_the_expanded_pump_follows_the_equations_of_the_paper():
    result = simulate(rule_validations.pump(0.2), 20, 21, solver="ode", dt=0.002, select="v,ca,P")
    means, _ = rule_validations.linear_noise(0.2, result.time)
    errors = abs(table(result) * [1e3, 1, 1] - means).max(axis=0)
    assert (errors < 0.005 * np.ptp(means, axis=0)).all()


def test_a_rate_follows_the_potential():
    """A clamp steps from -65 to -20 mV at 1 ms, and the rate from 0 to 45 per ms."""
    experiment = inside(
        cell(),
        "%var: 'V' 0 A()+ @ [max] 0 ('V' + 65) %obs: 'n' |A()|",
        voltage={"parameters": {"V": "mV"}},
        clamp={"voltage": "-20 mV", "start": "1 ms"},
    )
    made = simulate(experiment, 2, 3, runs=300, seed=1, dt=0.005)["n"]
    assert not made[:, 1].any()
    assert_counts_follow(made[:, 2], stats.poisson(45))


def test_an_observable_opens_channels():
    """There are 2 channels per um^2 at 1 S/m^2, so each has 0.5 pS."""
    pore = channel("pore", "v", channels=2e12)
    text = "%init: 7 A() %obs: 'open' |A()| %mod: alarm 1 do $DEL 4 A();"
    for rules in ({}, {"where": "x > -1"}):
        experiment = inside(cell(pore), text, rules, channel={"pore": {"open": "open"}})
        result = simulate(experiment, 1.5, 4, select="v,total(pore/current)")
        conductances = result["total(pore/current)"] / result["v"]
        np.testing.assert_allclose(conductances[[1, 3]], [3.5e-12, 1.5e-12])


def test_each_compartment_has_its_own_mixture_volume_and_current():
    """Calcium enters only the second and third, at 1 A/m^2. Rules are in the last three."""
    entry = channel("entry", "piecewise(-1, 1e-6 < distance < 3e-6, 0)", ion="ca")
    text = "%var: 'vol' 0 %var: 'k' 0 %init: 100 * 'vol' B() ca()- @ 'k' %obs: 'n' |ca()|"
    experiment = inside(
        cell(entry, divisions=4),
        text,
        {"where": "x > 1", "volume": "vol"},
        ion={"ca": {"species": "ca"}},
    )
    simulation = Simulation(experiment, seed=1, select="count(ca),count(B),total(ca:charge)")
    result = simulation.run(1, 41)
    assert (result["count(B)"] == 3 * 79).all()
    np.testing.assert_allclose(
        result["total(ca:charge)"] / (-2 * CHARGE), result["count(ca)"], atol=1e-6
    )
    counts = [simulation[f"n@dend[0]({x})"] for x in (0.375, 0.625, 0.875)]
    expected = np.pi * 1e-15 / (2 * CHARGE)
    np.testing.assert_allclose(counts[:2], expected, atol=5 * expected**0.5)
    assert counts[0] != counts[1] and counts[2] == 0
    simulation.set(k=1e6)
    assert abs(simulation.run(2)["total(ca:charge)"][-1]) < 20 * CHARGE
    smooth = simulate(experiment, 1, 2, solver="ode", dt=0.01, select="count(ca)")["count(ca)"]
    assert smooth[-1] == pytest.approx(2 * expected * 0.99)  # the ions come a step late


def test_each_spike_adds_agents():
    text = "%agent: Glu() %agent: ca() %var: 'vol' 1 %obs: 'NMDA' 0 %obs: 'Glu' |Glu()|"
    release = {"synapse": "ampa", "species": "Glu", "count": 62, "duration": "0.11 ms"}
    experiment = SPINE.replace(model=[EXAMPLES / "spine.nml", kappa(text)], release=release)
    added = simulate(experiment, 160, 17, solver="ode", select="Glu", dt=0.05)["Glu"]
    np.testing.assert_allclose(added[[9, 11, 16]], [0, 62, 124], atol=1e-6)


def buffered():
    builder = ModelBuilder(time="s", substance="umol", volume="l").compartment("cytosol", "1 fl")
    builder.species("Ca", concentration="1 uM").species("store", concentration="2 uM")
    builder.species("source", concentration="2 uM").reaction("source -> store", k=500)
    return builder.reaction("store -> Ca", k=1000).build()


BINDING = "ca(b[./1]), B(c[./1]) @ 0.002 %init: 900 B() %obs: 'bound' |ca(b[_])|"


def test_rules_share_a_species_with_sbml_in_other_units():
    experiment = inside(buffered(), BINDING, {"species": {"ca": "Ca"}})
    select = "bound,count(Ca),count(store),count(source)"
    smooth = table(simulate(experiment, "2 ms", 5, solver="ode", select=select))
    runs = table(simulate(experiment, "2 ms", 5, select=select, runs=50, seed=1))
    np.testing.assert_allclose(smooth.sum(-1), 5 * 602.214, rtol=1e-5)
    np.testing.assert_allclose(runs.sum(-1), 602 + 4 * 602.214, rtol=1e-5)
    np.testing.assert_allclose(runs.mean(0), smooth, atol=20)  # five standard errors
    assert runs[:, -1, 3].std() < 0.01 < runs[:, -1, 0].std()
    assert smooth[-1, 3] == pytest.approx(2 * 602.214 / np.e, rel=1e-5)
    alone = simulate(kappa(BINDING), 0.002, 2, solver="ode", values={"ca": 602.214})["bound"]
    early = simulate(experiment, "0.002 ms", 2, solver="ode")["bound"]
    assert early[-1] == pytest.approx(alone[-1], rel=0.005)


def test_what_reactions_do_to_an_ion_is_no_current():
    entry = channel("entry", "0 * v", ion="ca")
    experiment = Experiment(
        model=[cell(entry), buffered(), kappa(BINDING)],
        rules={"time": "ms", "species": {"ca": "Ca"}},
        ion={"ca": {"species": "Ca"}},
    )
    result = simulate(experiment, "2 ms", seed=1)
    assert result["bound"][-1] > 500 and np.ptp(result["v"]) < 1e-12
    assert result.names == ("v", "[Ca]", "[store]", "[source]", "bound")


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"rules": {"region": "head"}}, "no unit of time"),
        ({"rules": {"time": "ms", "volume": "volume"}}, 'no variable "volume"'),
        ({"rules": {"time": "ms", "region": "neck"}}, 'no "ampa" is in the "region"'),
        ({"rules": {"time": "ms", "species": {"ca": "Ca"}}}, "no other model has"),
        ({"channel": {"nmda": {"open": "NMDAR"}}}, 'Did you mean "NMDA"'),
        ({"channel": {"leak": {"open": "NMDA"}}}, "a place that has no chemistry"),
        ({"ion": {"ca": {"species": "ca", "source": "pool"}}}, "one free agent"),
        ({"release": {"synapse": "ampa", "species": "Glu", "count": 3}}, 'and a "duration"'),
        ({"rules": {"time": "ms"}, "geometry": box(1, 1)}, "it is at no membrane"),
        ({"initial": {"species": "ca", "count": 1, "clamped": True}}, "cannot keep .* clamped"),
        ({"model": EXAMPLES / "spine.nml"}, "needs rules"),
    ],
    ids=range(11),
)
def test_a_wrong_joint_is_named(tables, cause):
    with pytest.raises(InputError, match=cause):
        Simulation(SPINE.replace(**tables))


def test_the_calcium_current_of_the_spine_peaks_at_each_action_potential(
    data, tmp_path, monkeypatch, capsys
):
    rules = data / "kappa/kappaneuron/simple-psd-pepke-kappa-nmda.ka"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["spine.py", str(rules), "0.25"])
    runpy.run_path(str(EXAMPLES / "spine.py"), run_name="__main__")
    times = np.array(re.findall(r"\d+\.\d+", capsys.readouterr().out), float).reshape(-1, 2)
    np.testing.assert_allclose(times[:, 0], [103, 153, 203], atol=2)
    np.testing.assert_allclose(times[:, 1], times[:, 0], atol=3)
    assert (tmp_path / "spine.png").exists()
