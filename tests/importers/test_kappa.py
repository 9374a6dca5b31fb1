"""Expected values are KaSim 4.1's, unless a test says that they come from the manual."""

import codecs
import gzip
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kappa import ends, kappa
from support import ROOT

from mesocell import InputError, Simulation, load, simulate

KINASE = (ROOT / "examples" / "kappa" / "kinase.ka").read_text()
THREE = """# A comment, with a /* in it
%agent: A(x, s~u~p)
%agent: B(y)
%token: t
%var: 'k' 2
'bind' A(x), B(y) <-> \\
    A(x!1), B(y!1) @ 'k' (3), 4
A(x!y.B, s~u?) | 1:t -> A(x!y.B, s~p?) | 3:t @ 5
A(x!_, s~p), B(y) -> A(x, s~p) @ 6
%init: 10 A(x, s~u)
%init: 7 * (B(y))
%obs: 'dimer' A(x!0), B(y!0)
"""
FOUR = """/* Comments /* nest */ here */
%agent: A(x s{u, p})  %agent: B(y)  %token: t
'k' = 2
'bind' A(x[.]), B(y[.]) <->
    A(x[1]), B(y[1]) @ k {3}, 4  // to the end of the line
A(x[y.B], s{u/p}) | -1 t, 3 t @ 5
A(x[_/.], s[.]{p}), B(y[.])- @ 6
%init: 10 A()  %init: 7 B()
%obs: dimer |B(y[9]), A(x[9])|
"""
AB = "%agent: A(x, s{u p}, c{=0/+=3})\n%agent: B(y)\n"


def test_both_versions_give_the_same_model():
    three, four = kappa(THREE), kappa(FOUR)
    assert (three.source.format, four.source.format) == ("Kappa 3", "Kappa 4")
    assert (three.species, three.parameters) == (four.species, four.parameters)
    for a, b in zip(three.rule_set.rules, four.rule_set.rules, strict=True):
        for part in ("before", "after", "tokens", "rate", "unary_rate"):
            assert getattr(a, part) == getattr(b, part)


def test_kappa_3_keeps_only_the_longest_common_prefix():
    """From the manual of KaSim 3: the B on the right is a new one, in its default state."""
    start = "%agent: A()\n%agent: B(s~u~p)\n%init: 5 A()\n%init: 5 B(s~p)\n%obs: 'p' B(s~p)\n"
    assert ends(start + "B(), A() -> B() @ INF") == [5]
    assert ends(start + "A(), B() -> B() @ INF") != [5]
    model = kappa(start + "B(s~p) -> B() @ 1")
    assert "deletes it" in model.source.notices[0]


def test_signatures_are_inferred_and_a_default_that_matters_is_told():
    model = kappa("%init: 3 A(s{p}) %init: 2 A() A(x[./1], s{u}), B(y[./1]) @ 1")
    assert model.rule_set.signatures["A"]["s"].states == ("p", "u")
    assert [(s.id, s.value) for s in model.species] == [("A()", 5), ("B()", 0)]
    assert "A(s{p})" in model.source.notices[0]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("7/2", 3.5),
        ("2*7 [mod] 4", 6),
        ("-7 [mod] 4", -3),
        ("[int] -2.7", -2),
        ("2.^3.^2.", 512),
        ("-2.^2.", 4),
        ("8 - 3 - 1", 4),
        ("[max] 1 2 * [sqrt] 9", 6),
        ("[log] ([exp] 2) + [cos] 0", 3),
        ("1 < 2 && [not] [true] || 3 <> 4 [?] 5 [:] 6", 5),
        ("|A(), A()|", 9),
    ],
)
def test_formulas(formula, value):
    assert ends(f"%agent: A() %init: 2.2 A() %plot: {formula}") == [pytest.approx(value)]


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        (AB + "A(x[.]) -> A(x[1]) @ 1", (3, 16), "bond 1 is dangling"),
        (AB + "A(x[1/.]), B(y[1]) @ 1", (3, 16), "bond 1 is dangling"),
        ("A(x!1), B(y) -> A(x), B(y) @ 1", (1, 5), "bond 1 is dangling.*Kappa 3"),
        (AB + "%obs: 'o' |A(x[1], s[1]), B(y[1])|", (3, 31), "third end"),
        (AB + "%init: 1 A(z[.])", (3, 12), 'agent "A" has no site "z"'),
        ("%agent: A(x)\n\n%init: 1 A(y~u)", (3, 12), 'has no site "y".*Kappa 3'),
        (AB + "%init: 1 a()", (3, 10), 'no agent "a". Did you mean "A"'),
        (AB + "A(s{u/q}) @ 1", (3, 7), 'has no state "q"'),
        (AB + "A(x[z.B/.]) @ 1", (3, 5), 'agent "B" has no site "z"'),
        (AB + "A(x[.], x[.])- @ 1", (3, 9), "twice"),
        (AB + "%init: 1 A(x[_])", (3, 12), "must be definite"),
        (AB + "A(s{u}) -> A(s) @ 1", (3, 14), "left open"),
        (AB + "A(x[.]) -> A(x[_]) @ 1", (3, 14), "left open"),
        (AB + "A(x[.]) -> B(y[.]) @ 1", (3, 12), "in the place of"),
        (AB + "A(x[.]), B() -> A(x[.]) @ 1", (3, 1), "2 agents on the left and 1"),
        (AB + "A(s{u}) <-> A(s{p}) @ 1", (3, 21), "two rates"),
        (AB + "A(s{u/p}) -> A(s{p}) @ 1", (3, 3), "edit notation"),
        (AB + "A(s{u/p})\n%init: 1 A()", (4, 1), 'expected "->", or "@"'),
        (AB + "A(s{u/p}) @ 'k'", (3, 13), 'no variable "k"'),
        (AB + "A(s{u/p}) | 1 t @ 1", (3, 15), 'no token "t"'),
        (AB + "A(s{u/p}), A(), B() @ 1 {2}", (3, 26), "two reactants"),
        (AB + "A(c{=4})- @ 1", (3, 3), "goes up to 3"),
        (AB + "A(c{=1}) -> A(c{=2}) @ 1", (3, 15), "by steps"),
        (AB + "A(s{+=1}) @ 1", (3, 3), "not a counter"),
        (AB + "%init: |A()| B()", (3, 8), "cannot read agents"),
        (AB + "%init: -1 B()", (3, 8), "cannot be -1"),
        (AB + "%init: B()", (3, 8), "how many"),
        (AB + "%agent: B(z)", (3, 9), "declared twice"),
        (AB + "%var: 'a' 'b' %var: 'b' 'a'", (3, 7), "circular"),
        (AB + "%var: 'a' 1\n%obs: 'a' 2", (4, 7), "line 3 too"),
        (AB + "%var: 'a' 1 +", (3, 14), "the end of the file"),
        (AB + "%var: 'a 1", (3, 7), "not closed"),
        (AB + "%var: 'a' 1 > 2", (3, 13), "not a condition"),
        (AB + "%var: 'a' [Tsim]", (3, 11), "KaSim's own run"),
        (AB + "%vra: 'a' 1", (3, 1), 'Did you mean "%var:"'),
        (AB + "%mod: 3 do $STOP;", (3, 7), "a condition"),
        (AB + "%mod: alarm 0 do $STOP;", (3, 13), "above zero"),
        (AB + "%mod: [true] do $ADDD 1 B();", (3, 17), "an effect"),
        (AB + " /* open", (3, 2), "never closed"),
        (AB + "%var: 'a' " + "(" * 2000, None, "over 50 brackets are open"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "",
)
def test_a_fault_is_named_with_its_line_and_column(text, place, cause):
    where = "line {}, column {}".format(*place) if place else "line 3, column"
    with pytest.raises(InputError, match=f"^model.ka, {where}\\b.*{cause}"):
        kappa(text)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.ka", KINASE.replace("\n", "\r\n").encode()),
        ("m.KA", codecs.BOM_UTF8 + KINASE.replace("'k_on'", "\u2018k_on\u2019").encode()),
        ("m.ka", KINASE.replace(" ", "\xa0").encode("utf-16")),
        ("m.ka", ("// 5 µM\n" + KINASE).encode("latin-1")),
        ("m.txt", KINASE.encode()),
        ("m.ka.gz", gzip.compress(KINASE.encode())),
    ],
    ids=["crlf", "curly", "utf-16", "latin-1", "txt", "gzip"],
)
def test_a_file_reads_the_same_however_it_was_saved(write, name, content):
    model, plain = load(write(content, name)), kappa(KINASE)
    assert (model.rule_set.rules, model.parameters) == (plain.rule_set.rules, plain.parameters)


WORDS = [re.findall(r"[\w%$]+:?|\s+|.", text) for text in (THREE, FOUR, KINASE)]


@given(st.sampled_from(WORDS), st.data())
def test_a_damaged_file_runs_or_is_refused_with_a_place(words, data):
    words = list(words)
    for _ in range(data.draw(st.integers(1, 3))):
        other = data.draw(st.sampled_from(["", *words]))
        words[data.draw(st.integers(0, len(words) - 1))] = other
    try:
        model = kappa("".join(words))
    except InputError as error:
        assert re.match(r"model\.ka, line \d+, column \d+: ", str(error))
    else:
        assert Simulation(model, seed=1).snapshot().time == 0


def test_all_public_files_load_in_their_own_version(data):
    paths = sorted((data / "kappa").glob("*/*.ka"))
    assert len(paths) == 15
    for path in paths:
        is_old = path.parent.name == "kappaneuron" or path.stem in ("egfr_net", "fceri_ji")
        assert load(path).source.format == ("Kappa 3" if is_old else "Kappa 4")
    assert simulate(data / "kappa/kasim/101.ka", 60, seed=1).snapshots[0].time == 50
