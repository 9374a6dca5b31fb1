import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mesocell import InputError, ModelBuilder, simulate
from mesocell.ir.maths.expression import Symbol
from mesocell.ir.maths.parsing import parse_formula
from mesocell.ir.maths.quantities import magnitude, parse_unit
from mesocell.ir.model.equations import parse_equation


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("1 - 2 - 3", -4),
        ("010 + .5e1", 15),
        ("1 < 2 < 2", 0),
        ("1 && !0 || 0", 1),
        ("log(2, 8) + sqrt(16) + root(3, -8)", 5),
        ("piecewise(1, false, 2, true, 3)", 2),
        ("rem(-7, 2) + 10 * quotient(-7, 2)", -31),
        ("factorial(4) + ceil(-0.5)", 24),
        ("xor(1, 1, 1) + implies(0, 0)", 2),
    ],
)
def test_formulas_mean_what_they_do_in_mathematics(formula, value):
    model = ModelBuilder().assignment_rule("y", formula).build()
    assert simulate(model, 1, 2)["y"][0] == pytest.approx(value)


def test_words_that_python_reserves_are_ordinary_ids():
    assert parse_formula("lambda") == Symbol("lambda")


@pytest.mark.parametrize(
    "text", ["__import__('os')", "a.b", "a[0]", "1 +", "", "log(2)", "sine(1)"]
)
def test_what_is_not_arithmetic_is_refused(text):
    with pytest.raises(InputError, match="cannot read the formula"):
        parse_formula(text)


@given(st.text("ab1.e+-*/^()<>=,! µ²", max_size=12))
def test_any_text_is_read_or_refused_cleanly(text):
    for read in (parse_formula, parse_equation, lambda t: magnitude(t, parse_unit("s"), "end")):
        with contextlib.suppress(InputError):
            assert read(text) is not None


side = st.lists(st.tuples(st.sampled_from(["A", "E2", "e"]), st.integers(1, 9)), max_size=3)


@given(side, side, st.booleans())
def test_an_equation_reads_back_as_it_was_written(left, right, reversible):
    text = [" + ".join(f"{n} {id}" for id, n in terms) for terms in (left, right)]
    reactants, products, is_reversible = parse_equation(
        (" <-> " if reversible else "->").join(text)
    )
    assert [[(p.species, p.value) for p in s] for s in (reactants, products)] == [left, right]
    assert is_reversible == reversible


@pytest.mark.parametrize(
    ("quantity", "unit", "value"),
    [
        ("20 ms", "s", 0.02),
        ("2h", "min", 120),
        ("1 µM", "mmol/l", 1e-3),
        ("1 μM", "uM", 1),
        ("3 /s", "1/min", 180),
        ("2 s^-1", "1/ms", 0.002),
        ("1 µm²/s", "m^2/s", 1e-12),
        ("1 um2 ms-1", "m^2/s", 1e-9),
        ("1e6 1/(M*s)", "1/(uM*s)", 1),
        ("1e6 M-1s-1", "1/(uM*s)", 1),
        ("3 per s", "1/min", 180),
        ("1 um^3", "fl", 1),
        ("1 fmol", "item", 602214076),
        (7, "s", 7),
    ],
)
def test_quantities_convert(quantity, unit, value):
    assert magnitude(quantity, parse_unit(unit), "it") == pytest.approx(value, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("quantity", "cause"),
    [
        ("3 m", "cannot be converted to s"),
        ("3 blinks", "not a known unit"),
        ("1 s^9^9^9", "not a known unit"),
        ("soon", "Give a number"),
    ],
)
def test_a_bad_quantity_is_refused_with_its_cause(quantity, cause):
    with pytest.raises(InputError, match=cause):
        magnitude(quantity, parse_unit("s"), "end")
