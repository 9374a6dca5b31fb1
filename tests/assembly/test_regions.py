import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mesocell.assembly.regions import select
from mesocell.errors import InputError

CENTRES = np.random.default_rng(1).uniform(-2, 2, (200, 3))


@pytest.mark.parametrize(
    ("where", "condition"),
    [
        ("z < -0.5", lambda x, y, z: z < -0.5),
        ("-1 <= x < y", lambda x, y, z: -1 <= x < y),
        ("x^2 + y**2 < 2 and z > 0", lambda x, y, z: x * x + y * y < 2 and z > 0),
        ("x > 1 || y > 1 && !(z > 0)", lambda x, y, z: x > 1 or (y > 1 and z <= 0)),
        ("-x^2 > -1", lambda x, y, z: abs(x) < 1),
        ("xor(x > 0, y > 0)", lambda x, y, z: x * y < 0),
        ("implies(x > 0, y > 0)", lambda x, y, z: x <= 0 or y > 0),
        ("max(abs(x), abs(y), z) < 1", lambda x, y, z: max(abs(x), abs(y), z) < 1),
        ("sin(pi * x) > exp(y) / 2", lambda x, y, z: math.sin(math.pi * x) > math.exp(y) / 2),
        ("root(3, x) < -1", lambda x, y, z: x < -1),
        ("floor(z) == 1", lambda x, y, z: z >= 1),
        ("x > 0 and sqrt(x) < 1", lambda x, y, z: 0 < x < 1),
        ("x <= 0 or log10(x) > 0", lambda x, y, z: not 0 < x <= 1),
        ("1 < 2", lambda x, y, z: True),
        ("false", lambda x, y, z: False),
    ],
)
def test_a_condition_selects_the_centres_that_meet_it(where, condition):
    assert select(where, CENTRES).tolist() == [condition(*centre) for centre in CENTRES]


@pytest.mark.parametrize("count", [0, 150_000])
def test_any_number_of_centres_is_answered(count):
    centres = np.arange(3.0 * count).reshape(-1, 3)
    assert np.array_equal(select("rem(x, 7) == 0", centres), np.arange(count) % 7 == 0)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("Z < 0", '"Z" is unknown: the coordinates are x, y and z. Did you mean "z"?'),
        ("z", "a number stands where a condition is needed"),
        ("x < 0 and 1", "a number stands where a condition is needed"),
        ("(x < 0) * (y < 0) > 0", "a condition stands where a number is needed"),
        ("sqrt(x) < 1", "is not a number at ("),
        ("piecewise(1, sqrt(x) > 0.6, 2) > 1.1", "is not a number at ("),
        ("delay(x, 1) < 0", '"delay" cannot be used here'),
        ("sqr(x) < 1", 'there is no function "sqr"'),
        ("z = 0", '"=" has no meaning here'),
        ("z < 5 um", "cannot read the formula"),
        ("", "cannot read the formula"),
        pytest.param("-" * 5000 + "x < 0", "nested over 200 deep", id="deep"),
    ],
)
def test_a_faulty_condition_is_quoted_with_its_fault(where, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        select(where, CENTRES)
    assert f'"{where}"'[:200] in str(caught.value)  # a longer one is cut short


def test_a_condition_is_never_run_as_python(tmp_path):
    mark = tmp_path / "mark"
    for where in (f"open({str(mark)!r}, 'w')", "x.real < 0", "len(x) > 0", "x if y else z"):
        with pytest.raises(InputError):
            select(where, CENTRES)
    assert not mark.exists()


NUMBERS = st.recursive(
    st.sampled_from(["x", "y", "0", "2", "1e308", "pi", "time", "true"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(["({} / {})", "({} ^ {})", "({} < {})", "log({}, {})", "root({}, {})"]),
        inner,
        inner,
    ),
    max_leaves=4,
)


@pytest.mark.filterwarnings("error")
@given(NUMBERS, st.sampled_from(["<", "and", "+"]), NUMBERS)
def test_any_formula_gives_an_answer_for_each_centre_or_an_input_error(left, operator, right):
    try:
        chosen = select(where := f"{left} {operator} {right}", CENTRES)
    except InputError as error:
        assert where in str(error)
    else:
        assert (chosen.shape, chosen.dtype) == ((len(CENTRES),), bool)


def half_space(axis, bound):
    return f"{'xyz'[axis]} < {bound!r}", CENTRES[:, axis] < bound


def combined(inner):
    return st.one_of(
        st.builds(lambda a: (f"(not {a[0]})", ~a[1]), inner),
        st.builds(lambda a, b: (f"({a[0]} and {b[0]})", a[1] & b[1]), inner, inner),
        st.builds(lambda a, b: (f"({a[0]} or {b[0]})", a[1] | b[1]), inner, inner),
        st.builds(lambda a, b: (f"xor({a[0]}, {b[0]})", a[1] ^ b[1]), inner, inner),
    )


@given(st.recursive(st.builds(half_space, st.integers(0, 2), st.floats(-2, 2)), combined))
def test_nested_conditions_follow_the_algebra_of_sets(case):
    where, expected = case
    assert np.array_equal(select(where, CENTRES), expected)
