"""Every operator, on every route by which a formula is evaluated, against Python's own maths."""

import functools
import math

import numpy as np
import pytest
from cells import mechanism, network
from spatial_files import File, analytic
from support import counted

from mesocell import InputError, ModelBuilder, Simulation, load, simulate
from mesocell.assembly import regions
from mesocell.assembly.spatial.initial_values import InitialValues
from mesocell.ir.maths.expression import ARITY, DISTRIBUTIONS, Apply, walk
from mesocell.ir.maths.parsing import parse_formula
from mesocell.ir.model.electrical import Points
from mesocell.ir.study.outputs import Dimension, Series
from mesocell.studies import series

XS = [0.25, 0.5, 0.75]
NUMBERS = {
    "pi * x": lambda x: math.pi * x,
    "exponentiale - x": lambda x: math.e - x,
    "avogadro * x": lambda x: 6.02214179e23 * x,
    "-x + 2 / x": lambda x: 2 / x - x,
    "x^3 + 2^x": lambda x: x**3 + 2**x,
    "root(3, -x) + sqrt(x)": lambda x: math.sqrt(x) - math.cbrt(x),
    "log(2, x) + log10(x) + ln(x)": lambda x: math.log2(x) + math.log10(x) + math.log(x),
    "exp(x) * abs(0.6 - x)": lambda x: math.exp(x) * abs(0.6 - x),
    "floor(3 * x) + 10 * ceiling(-3 * x)": lambda x: math.floor(3 * x) + 10 * math.ceil(-3 * x),
    "factorial(8 * x)": lambda x: math.factorial(round(8 * x)),
    "quotient(-10 * x, 2) + rem(-10 * x, 2) / 8": lambda x: int(-5 * x) + math.fmod(-10 * x, 2) / 8,
    "min(x, 0.6, 1) + 2 * max(x, 0.3)": lambda x: min(x, 0.6) + 2 * max(x, 0.3),
    "piecewise(1, x < 0.3, 2, x < 0.6, x)": lambda x: 1 if x < 0.3 else 2 if x < 0.6 else x,
}
for name, reciprocal in {"sin": "csc", "cos": "sec", "tan": "cot"}.items():
    for h in ("", "h"):
        direct, inverse = getattr(math, name + h), getattr(math, f"a{name}{h}")
        shift = 1 if name + h == "cosh" else 0
        NUMBERS |= {
            f"{name}{h}(x)": direct,
            f"{reciprocal}{h}(x)": lambda x, f=direct: 1 / f(x),
            f"arc{name}{h}(x + {shift})": lambda x, f=inverse, s=shift: f(x + s),
            f"arc{reciprocal}{h}(1 / (x + {shift}))": lambda x, f=inverse, s=shift: f(x + s),
        }
CONDITIONS = {
    "x == 0.5": lambda x: x == 0.5,
    "x != 0.5": lambda x: x != 0.5,
    "coincide(x, 0.5)": lambda x: x == 0.5,
    "x < 0.5": lambda x: x < 0.5,
    "x <= 0.5": lambda x: x <= 0.5,
    "x > 0.5": lambda x: x > 0.5,
    "x >= 0.5": lambda x: x >= 0.5,
    "x > 0.3 and not x > 0.6 and true": lambda x: 0.3 < x <= 0.6,
    "x < 0.3 or x > 0.6 or false": lambda x: not 0.3 <= x <= 0.6,
    "xor(x > 0.3, x > 0.6)": lambda x: 0.3 < x <= 0.6,
    "implies(x > 0.3, x > 0.6)": lambda x: x <= 0.3 or x > 0.6,
}


def linoid(u):
    return u / -math.expm1(-u) if u else 1.0


#: Each is 0 / 0 at x = 0.5.
LIMITS = {
    "(x - 0.5) / (1 - exp(0.5 - x))": lambda x: linoid(x - 0.5),
    "3 * ((x - 0.5) / 4) / (1 - exp(-((x - 0.5) / 4)))": lambda x: 3 * linoid((x - 0.5) / 4),
    "(0.1 * x - 0.05) / (exp((x - 0.5) / 10) - 1)": lambda x: linoid((0.5 - x) / 10),
    "(x - 0.5) * (2 - exp(x)) / (-1 + exp(x - 0.5))": lambda x: (2 - math.exp(x)) * linoid(0.5 - x),
}
EXPECTED = NUMBERS | LIMITS
EXPECTED |= {f"piecewise(1, {text}, 0)": test for text, test in CONDITIONS.items()}


def in_a_model(texts, tier, kind):
    """The formulas read a state that stands still at x, or are the rates of states."""
    builder = ModelBuilder().parameter("x", 0).rate_rule("x", 0)
    for k, text in enumerate(texts):
        getattr(builder.parameter(f"y{k}", 0), kind)(f"y{k}", text)
    simulation = Simulation(builder.build(), "rk4", dt=1, tier=tier, select="x")
    rows = []
    for x in XS:
        simulation.reset()
        simulation.set(x=x)
        simulation.run(1, 2)
        rows.append([simulation[f"y{k}"] for k in range(len(texts))])
    return np.transpose(rows)


def in_a_mechanism(texts, tier):
    own = mechanism("own", **{f"y{k}": text for k, text in enumerate(texts)})
    model = network(points=[Points("own", own, len(XS), {"x": np.array(XS)})])
    names = [[f"own[{i}]/y{k}" for i in range(len(XS))] for k in range(len(texts))]
    result = simulate(model, 1e-4, 2, select=[name for row in names for name in row], tier=tier)
    return [[result[name][-1] for name in row] for row in names]


def in_a_study(texts):
    values = {"x": Series(np.array(XS), (Dimension("point", ()),))}
    return [series.evaluate(parse_formula(text), values, None).values for text in texts]


def in_a_profile(texts):
    centres = np.column_stack([XS, XS, XS])
    return [regions.evaluate(parse_formula(text), centres) for text in texts]


@pytest.fixture
def routes(write):
    def in_an_initial_field(texts):
        model = load(write(File([(0, 1)], analytic(cell="true")).species("A", 1, 1).text()))
        initial = InitialValues(model, set())
        return [initial.evaluate(parse_formula(text), [np.array(XS), 0, 0]) for text in texts]

    found = {"study": in_a_study, "profile": in_a_profile, "initial field": in_an_initial_field}
    for tier in ("interpreter", "llvm"):
        found[f"mechanism, {tier}"] = functools.partial(in_a_mechanism, tier=tier)
        for kind in ("initial_assignment", "assignment_rule", "rate_rule"):
            found[f"{kind}, {tier}"] = functools.partial(in_a_model, tier=tier, kind=kind)
    return found


def test_the_formulas_hold_every_operator_that_needs_no_time_and_no_chance():
    parts = (part for text in EXPECTED for part in walk(parse_formula(text)))
    used = {part.operator for part in parts if isinstance(part, Apply)}
    assert used == ARITY.keys() - {"time", "delay", "rateOf", *DISTRIBUTIONS}


def test_every_operator_means_the_same_on_every_route(routes):
    for name, route in routes.items():
        for (text, function), found in zip(EXPECTED.items(), route(list(EXPECTED)), strict=True):
            # The vector exponential of mechanisms is good to 2e-11, and 1 - exp(u) loses some more.
            rtol = 1e-9 if "mechanism" in name and "exp(" in text else 1e-13
            expected = [function(x) for x in XS]
            np.testing.assert_allclose(found, expected, rtol=rtol, err_msg=f"{text}: {name}")


@pytest.mark.parametrize("text", CONDITIONS)
def test_every_condition_selects_a_region(text):
    chosen = regions.select(text, np.column_stack([XS, XS, XS]))
    assert chosen.tolist() == [CONDITIONS[text](x) for x in XS]


@pytest.mark.parametrize("offset", [0, 1e-13, -3e-9, 2e-6, 1e-3])
def test_a_limit_is_taken_by_the_variable_and_not_by_a_scale(offset):
    """At the start, the potential is one input among the parameters."""
    builder = ModelBuilder().parameter("v", offset).parameter("z", 2).parameter("kT", 0.025)
    builder.parameter("ghk", 0).initial_assignment("ghk", "z^2 * v / kT / (1 - exp(-z * v / kT))")
    found = Simulation(builder.build())["ghk"]
    assert found == pytest.approx(2 * linoid(80 * offset), rel=1e-7)


def evaluated(text, **values):
    """Here x is a state, and the rest are parameters."""
    builder = ModelBuilder()
    for name, value in values.items():
        builder.parameter(name, value)
    builder.rate_rule("x", 1).assignment_rule("y", text).assignment_rule("slope", "rateOf(y)")
    return Simulation(builder.build())


@pytest.mark.parametrize("text", ["(x + 1) / (1 - exp(x))", "(x + 5e-7) / (1 - exp(-1e-8 * x))"])
def test_a_true_pole_gets_no_limit(text):
    assert math.isinf(evaluated(text, x=0)["y"])


@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        ("(1 + x) / (1 - exp(-k * x))", {"x": 1, "k": 1e-8}, 2e8),
        ("x^2 / (1 - exp(-x))", {"x": 5e-8}, 5e-8),
        ("x / (k + x) / (1 - exp(-x))", {"x": 5e-8, "k": 1e-8}, 1 / 6e-8),
        ("x / (1 - exp(-x^2))", {"x": 1e-4}, 1e4),
        ("(x + 5e-7) / (1 - exp(-x))", {"x": 5e-8}, 11),
        ("v * (1 - 3 * exp(-v / x)) / (1 - exp(-v / x))", {"x": 300, "v": 0}, -600),
        ("x * v / (1 - exp(-v / x))", {"x": 2, "v": 1e-8}, 4),
        ("k * x / (1 - exp(-k * x))", {"x": 2, "k": 0}, 1),
        ("k * (0.1 * x - 0.03) / (1 - exp(k * (0.3 - x)))", {"x": 0.3, "k": 7}, 0.1),
        ("x / (k * (1 - exp(-x)))", {"x": 0, "k": 4}, 0.25),
        ("x / -(exp(-x) - 1)", {"x": 0}, 1),
    ],
)
def test_a_small_exponent_gives_the_true_value(text, values, expected):
    assert evaluated(text, **values)["y"] == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("text", "slope"), [("x / (1 - exp(-x))", 0.5), ("x * (1 - 3 * exp(-x)) / (1 - exp(-x))", 2)]
)
def test_a_limit_has_the_slope_of_its_neighbours(text, slope):
    assert evaluated(text, x=0)["slope"] == pytest.approx(slope)


@pytest.mark.parametrize(
    "law",
    [
        "3 * v * (A - B * exp(-v)) / (1 - exp(-v))",
        "6 * v * (A - B * exp(-v)) / 2 / (1 - exp(-v))",
        "3 * (v * A - v * B * exp(-v)) / (1 - exp(-v))",
        "C * v * (A - B * exp(-v)) / (1 - exp(-v))",
    ],
)
@pytest.mark.parametrize("v", [0, 0.5])
def test_a_law_with_a_limit_is_still_split_into_two_directions(law, v):
    """Each molecule is then A with a fixed chance. The limits are 5 standard errors."""
    builder = counted(A=50, B=50, C=3).parameter("v", v).reaction("C ->", "0 * C")
    model = builder.reaction("A <-> B", law, id="r").build()
    result = simulate(model, 5, 2, solver="ssa", seed=1, runs=400)
    chance = 1 / (1 + math.exp(v))
    sd = math.sqrt(100 * chance * (1 - chance))
    assert result.mean("A")[-1] == pytest.approx(100 * chance, abs=5 * sd / 400**0.5)
    assert result.sd("A")[-1] == pytest.approx(sd, abs=5 * sd / 800**0.5)


def test_a_mechanism_has_no_past():
    own = mechanism("own", y="delay(1, 1)")
    with pytest.raises(InputError, match="a delay or rateOf"):
        simulate(network(points=[Points("own", own, 1)]), 1e-4, 2, select="own/y")
