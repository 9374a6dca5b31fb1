import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import special, stats

from mesocell.engine.codegen.graph import Maths
from mesocell.engine.codegen.scalar import compile_programs
from mesocell.native import _core

ARITY = {name: arity for name, (_, arity, _) in _core.OPERATIONS.items()}
ORDINARY = [
    name
    for name in ARITY
    if name not in ("epoch", "recall") and "_tail" not in name and "_point" not in name
]
STEPS = ("less", "less_equal", "equal", "floor", "sign", "select", "digamma")

numbers = st.floats(-3, 3).map(lambda x: round(x, 3))
recipes = st.lists(
    st.tuples(st.sampled_from(ORDINARY), *[st.integers(0, 99)] * 3), min_size=1, max_size=12
)


def build(recipe, x, y):
    """A program of inputs in slots 0 and 1, with every intermediate as an output."""
    maths = Maths()
    nodes = [maths.graph.input(_core.WITH_STATE, value) for value in (x, y)]
    nodes += [maths.constant(2), maths.constant(-0.5)]
    for name, *operands in recipe:
        nodes.append(maths.apply(name, *(nodes[i % len(nodes)] for i in operands)))
    return maths.graph, maths.graph.compile(nodes)


@given(recipes, numbers, numbers)
def test_machine_code_gives_the_bits_that_the_interpreter_does(recipe, x, y):
    graph, program = build(recipe, x, y)
    interpreted = program.run(graph.image)
    compile_programs([program])
    assert repr(program.run(graph.image)) == repr(interpreted)


def test_a_long_program_is_the_same_in_pieces():
    random = np.random.default_rng(1)
    recipe = [
        (random.choice(["add", "sin", "subtract"]), *random.integers(0, 9999, 3))
        for _ in range(3000)
    ]
    graph, program = build(recipe, 0.3, 1.7)
    interpreted = program.run(graph.image)
    compile_programs([program])
    assert len(program) > 1000 and program.run(graph.image) == interpreted


@given(recipes, numbers, numbers, st.floats(0, 2), st.floats(0, 1), st.floats(0, 1))
def test_interval_bounds_hold_every_value_inside(recipe, x, y, width, a, b):
    graph, program = build(recipe, x, y)
    rest = graph.image[2:]
    values = program.run([x + a * width, y + b * width, *rest])
    assume(all(map(math.isfinite, values)))
    for value, (low, high) in zip(
        values, program.bound(graph.image, [x + width, y + width, *rest]), strict=True
    ):
        assert low - 1e-9 * abs(value) <= value <= high + 1e-9 * abs(value)


@pytest.mark.parametrize("name", [name for name in ORDINARY if name not in STEPS])
def test_derivatives_agree_with_differences(name):
    point = [1.6 if name == "acosh" else 0.6, 1.3]
    maths = Maths()
    inputs = [maths.graph.input(_core.WITH_STATE, value) for value in point]
    function = maths.apply(name, *inputs)
    program = maths.graph.compile([function, *(maths.derivative(function, i) for i in inputs)])
    image = np.array(maths.graph.image)
    for i, exact in enumerate(program.run(image)[1:]):
        nudge = 1e-6 * (np.arange(len(image)) == i)
        difference = (program.run(image + nudge)[0] - program.run(image - nudge)[0]) / 2e-6
        assert exact == pytest.approx(difference, rel=1e-7, abs=1e-9)


def test_equal_subexpressions_are_shared_and_constants_folded():
    maths = Maths()
    x, y = (maths.graph.input(_core.WITH_STATE, 1) for _ in range(2))
    assert maths.multiply(x, y) == maths.multiply(y, x)
    assert maths.graph.value(maths.add(maths.constant(2), maths.constant(3))) == 5
    pattern, _ = maths.graph.differentiate([maths.multiply(x, x), maths.add(x, y)], [x, y])
    assert (pattern.starts, pattern.columns) == ([0, 1, 3], [0, 0, 1])


def evaluate(name, *operands):
    maths = Maths()
    return maths.graph.value(maths.apply(name, *map(maths.constant, operands)))


@pytest.mark.parametrize("p", [1e-30, 1e-6, 0.3, 0.5, 0.999])
def test_special_functions_agree_with_scipy(p):
    assert evaluate("normal_point", p) == pytest.approx(special.ndtri(p), rel=1e-12, abs=1e-15)
    for shape in (0.2, 1, 7.5, 4000):
        assert evaluate("gamma_point", p, shape, 0) == pytest.approx(
            special.gammaincinv(shape, p), rel=1e-8, abs=0
        )
        assert evaluate("gamma_point", p, shape, 1) == pytest.approx(
            special.gammainccinv(shape, p), rel=1e-8, abs=0
        )
    for size in (3, 70, 100_001):
        assert evaluate("poisson_point", p, size, 0) == stats.poisson.ppf(p, size)
        assert evaluate("binomial_point", p, size, 0.37) == stats.binom.ppf(p, size, 0.37)


def test_a_node_of_no_graph_is_an_error_not_a_crash():
    with pytest.raises(ValueError, match="no such node"):
        Maths().add(5, 99)
