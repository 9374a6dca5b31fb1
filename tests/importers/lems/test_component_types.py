"""Users' own component types, against the solutions of their equations."""

import numpy as np
import pytest
from lems_files import BOTH, LEAKY, MS, connect, drive, lems, network, spikes
from numpy.testing import assert_allclose
from scipy import linalg

from mesocell import SimulationError, load, simulate

DECAY = """<ComponentType name="decay">
<Parameter name="tau" dimension="time"/><Parameter name="start" dimension="none"/>
<Exposure name="x" dimension="none"/>
<Dynamics><StateVariable name="x" dimension="none" exposure="x"/>
<TimeDerivative variable="x" value="-x / tau"/>
<OnStart><StateAssignment variable="x" value="start"/></OnStart></Dynamics></ComponentType>"""


@BOTH
def test_a_type_and_a_component_each_inherit_what_they_do_not_restate(run, options):
    t, a, b = run(
        DECAY,
        '<ComponentType name="slow" extends="decay"><Fixed parameter="tau" value="0.02s"/>',
        '</ComponentType><Component id="a" type="slow" start="2"/>',
        '<Component id="b" extends="a" start="3"/>',
        network(p="a", q="b"),
        record=["p[0]/x", "q[0]/x"],
        options=options,
    )
    assert_allclose([a, b], np.outer([2, 3], np.exp(-t / 0.02)), 1e-6)


def test_abstract_components_take_the_files_steps_of_forward_euler_unless_told_otherwise(write):
    parts = DECAY, '<decay id="d" tau="10ms" start="1"/>'
    model = load(write(lems(*parts, record=["x"], step="1ms", target="d")))
    result = simulate(model)
    assert result.settings["solver"] == "euler"
    assert_allclose(result["x"], 0.9 ** np.arange(41), 1e-12)
    assert_allclose(simulate(model, dt="0.5 ms")["x"], 0.95 ** np.arange(0, 81, 2), 1e-12)
    for options in ({"solver": "ode"}, {"rtol": 1e-9}, {"solver": "rk4"}):
        assert_allclose(simulate(model, **options)["x"], np.exp(-np.arange(41) / 10), 1e-5)
    with pytest.raises(SimulationError, match=r"euler is unstable. Use dt below 0.0008, or --sol"):
        simulate(model, values={"d.tau": "0.4 ms"})


@BOTH
@pytest.mark.parametrize("ids", [("", ""), ('id="parts"', 'id="other"')])
def test_a_sum_takes_every_child_whatever_its_id(run, options, ids):
    t, total, product = run(
        DECAY,
        """<ComponentType name="whole"><Children name="parts" type="decay"/><Dynamics>
        <StateVariable name="idle" dimension="none"/>
        <DerivedVariable name="total" dimension="none" select="parts[*]/x" reduce="add"/>
        <DerivedVariable name="product" dimension="none" select="parts[*]/x" reduce="multiply"/>
        </Dynamics></ComponentType>""",
        f'<whole id="w"><decay {ids[0]} tau="10ms" start="1"/>',
        f'<decay {ids[1]} tau="20ms" start="2"/></whole>',
        network(pop="w"),
        record=["pop[0]/total", "pop[0]/product"],
        options=options,
    )
    a, b = np.exp(-t / 0.01), 2 * np.exp(-t / 0.02)
    assert_allclose([total, product], [a + b, a * b], 1e-6)


@BOTH
def test_cases_constants_units_and_requirements(run, options):
    t, y = run(
        """<Dimension name="speed" l="1" t="-1"/><Unit symbol="kmh" dimension="speed" scale="0.25"/>
        <ComponentType name="reader"><Requirement name="x" dimension="length"/>
        <Constant name="LIMIT" dimension="length" value="2cm"/><Exposure name="y" dimension="none"/>
        <Dynamics><ConditionalDerivedVariable name="inner" exposure="y" dimension="none">
        <Case condition="x .lt. LIMIT" value="(x / LIMIT)^2"/><Case value="1"/>
        </ConditionalDerivedVariable></Dynamics></ComponentType>
        <ComponentType name="mover"><Parameter name="speed" dimension="speed"/>
        <DerivedParameter name="half" dimension="speed" value="speed / 2"/>
        <Child name="gauge" type="reader"/><Exposure name="x" dimension="length"/><Dynamics>
        <StateVariable name="x" dimension="length" exposure="x"/>
        <TimeDerivative variable="x" value="half"/></Dynamics></ComponentType>
        <mover id="m" speed="8 kmh"><gauge/></mover>""",
        network(pop="m"),
        record=["pop[0]/gauge/y"],
        options=options,
    )
    assert_allclose(y, np.minimum(t / 0.02, 1) ** 2, atol=1e-7)


OSCILLATOR = """<ComponentType name="saw" extends="baseSpikingCell">
<Constant name="MS" dimension="time" value="1ms"/><Exposure name="x" dimension="none"/>
<Dynamics><StateVariable name="x" dimension="none" exposure="x"/>
<StateVariable name="since" dimension="time"/><StateVariable name="rests" dimension="none"/>
<Regime name="resting"><OnEntry><StateAssignment variable="since" value="t"/>
<StateAssignment variable="x" value="0"/><StateAssignment variable="rests" value="rests + 1"/>
</OnEntry><OnCondition test="t .gt. since + 2 * MS"><Transition regime="rising"/></OnCondition>
</Regime><Regime name="rising" initial="true"><TimeDerivative variable="x" value="0.2 / MS"/>
<OnCondition test="x .gt. 1"><EventOut port="spike"/><Transition regime="resting"/></OnCondition>
</Regime></Dynamics></ComponentType><saw id="saw"/>"""


@BOTH
def test_regimes_take_turns_and_send_events(run, options):
    record = ["pop[0]/x", "pop[0]/rests", "pop[0]/spike"]
    t, x, rests, sent = run(OSCILLATOR, network(pop="saw"), record=record, options=options)
    phase = t / MS % 7
    clear = (abs(phase - 5) > 0.1) & (phase > 0.1)
    assert_allclose(x[clear], np.where(phase < 5, phase / 5, 0)[clear], atol=0.012)
    assert_allclose([rests[clear], sent[clear]], [((t / MS + 2) // 7)[clear]] * 2)


@BOTH
def test_a_users_synapse_gets_each_event_with_its_weight_after_its_delay(run, options):
    t, count, last = run(
        """<ComponentType name="tally" extends="baseSynapse">
        <Property name="weight" dimension="none" defaultValue="1"/>
        <Constant name="NONE" dimension="current" value="0A"/><Dynamics>
        <StateVariable name="count" dimension="none"/><StateVariable name="last" dimension="none"/>
        <DerivedVariable name="i" exposure="i" dimension="current" value="NONE"/>
        <OnEvent port="in"><StateAssignment variable="count" value="count + weight"/>
        <StateAssignment variable="last" value="2 * count"/></OnEvent>
        </Dynamics></ComponentType><tally id="tally"/>""",
        LEAKY,
        spikes(3, 4, 4, 20),
        network(connect("src", "pop", "tally", 0.5, "5.002ms"), src="train", pop="leaky"),
        record=["pop[0]/tally/count", "pop[0]/synapses:tally:0/last"],
        options=options,
    )
    arrivals = np.array([8, 9, 9, 25]) * MS
    clear = abs(t[:, None] - arrivals).min(axis=1) > 0.025 * MS
    assert_allclose(count[clear], 0.5 * (t[:, None] > arrivals).sum(axis=1)[clear])
    assert_allclose(last, 2 * count)


@BOTH
def test_a_condition_acts_after_every_step_at_which_it_holds(run, options):
    _, count = run(
        """<ComponentType name="ticker"><Constant name="MS" dimension="time" value="1ms"/><Dynamics>
        <StateVariable name="count" dimension="none"/>
        <OnCondition test="t .gt. 1.001 * MS .and. t .lt. 2.001 * MS">
        <StateAssignment variable="count" value="count + 1"/></OnCondition>
        </Dynamics></ComponentType><ticker id="ticker"/>""",
        network(pop="ticker"),
        record=["pop[0]/count"],
        options=options,
        step="0.005ms",
        length="3ms",
    )
    assert count[-1] == pytest.approx(200, abs=1)


def test_a_kinetic_scheme_of_the_users_own_types_follows_its_master_equation(run):
    t, *shares = run(
        """<ComponentType name="node"><Exposure name="p" dimension="none"/><Dynamics>
        <StateVariable name="p" dimension="none" exposure="p"/></Dynamics></ComponentType>
        <ComponentType name="edge"><Link name="a" type="node"/><Link name="b" type="node"/>
        <Parameter name="on" dimension="per_time"/><Parameter name="off" dimension="per_time"/>
        </ComponentType><ComponentType name="graph"><Children name="nodes" type="node"/>
        <Children name="edges" type="edge"/><Dynamics><KineticScheme name="ks" nodes="nodes"
        stateVariable="p" edges="edges" edgeSource="a" edgeTarget="b" forwardRate="on"
        reverseRate="off"/></Dynamics></ComponentType>
        <graph id="g"><node id="A"/><node id="B"/><node id="C"/>
        <edge a="A" b="B" on="1e6per_s" off="5e5per_s"/><edge a="B" b="C" on="80Hz" off="10Hz"/>
        </graph>""",
        record=["A/p", "B/p", "C/p"],
        target="g",
        step="1ms",
        options={},
    )
    rates = np.array([[-1e6, 5e5, 0], [1e6, -5e5 - 80, 10], [0, 80, -10]])
    assert_allclose(np.transpose(shares), [linalg.expm(rates * x)[:, 0] for x in t], atol=1e-6)


@BOTH
def test_a_random_number_in_a_derived_variable_is_drawn_anew_at_each_step(run, options):
    """The mean of 2,000 draws is within five standard errors but once in a million."""
    _, a, b = run(
        """<ComponentType name="noise" extends="basePointCurrent">
        <Constant name="PA" dimension="current" value="1pA"/><Dynamics>
        <DerivedVariable name="i" exposure="i" dimension="current" value="random(2) * PA"/>
        </Dynamics></ComponentType><noise id="noise"/>""",
        LEAKY,
        network(drive("noise"), drive("noise", "pop[1]"), pop=("leaky", 2)),
        record=["pop[0]/noise/i", "pop[1]/noise/i"],
        options=options | {"seed": 1},
        length="20ms",
    )
    assert len(set(a)) > 1900 and not set(a) & set(b)
    assert np.mean(a) / 1e-12 == pytest.approx(1, abs=5 / np.sqrt(3 * 2000))


def test_a_rate_is_not_evaluated_beside_the_point_where_another_is_mended(run):
    """Both are x / (1 - exp(-x)), which rounding makes infinite just beside zero."""
    _, y = run(
        """<ComponentType name="sweep"><Constant name="T" dimension="time" value="7ms"/><Dynamics>
        <StateVariable name="x" dimension="none"/><StateVariable name="y" dimension="none"/>
        <ConditionalDerivedVariable name="mended" dimension="none"><Case condition="x .eq. 0"
        value="1"/><Case value="x / (1 - exp(-x))"/></ConditionalDerivedVariable>
        <TimeDerivative variable="x" value="(2 + x) / T"/>
        <TimeDerivative variable="y" value="(1 + mended - x / (1 - exp(-x))) / T"/>
        <OnStart><StateAssignment variable="x" value="-1"/></OnStart>
        </Dynamics></ComponentType><sweep id="s"/>""",
        record=["y"],
        target="s",
        length="7ms",
    )
    assert y[-1] == pytest.approx(1)
