import gzip

import pytest
from morphologies import assert_valid, cone, cylinder, measures, sphere, tree
from pytest import approx

from mesocell import Experiment, InputError, load, save, simulate

CELL = """\
1 1 0 0 0 2.5 -1
2 4 0 3 0 1.5 1
3 4 0 9 0 1.5 2
4 4 3 13 0 0.5 3
5 4 0 9 7 1.5 3
"""
ROWS = [line.split() for line in CELL.splitlines()]
MEASURES = sphere(2.5) + cylinder(13, 1.5) + cone(5, 1.5, 0.5)


def table(rows, mark=" "):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def renumbered(number, root=-1):
    return table([number(int(a)), *b, root if c == "-1" else number(int(c))] for a, *b, c in ROWS)


SPELLINGS = {
    "plain": CELL,
    "comments": "# a cell\n\n" + CELL.replace("\n", " # 1 2 3\n\n"),
    "children first": table(ROWS[::-1]),
    "ids from zero": renumbered(lambda id: id - 1),
    "ids with gaps": renumbered(lambda id: 1000 - 7 * id),
    "decimal ids": renumbered(float),
    "a root's parent of zero": renumbered(int, 0),
    "a root at a tip": table([*row[:6], p] for row, p in zip(ROWS, (2, 3, 4, -1, 3), strict=True)),
    "commas and extra columns": "n,T,x,y,z,R,P,note\n" + table(([*r, "a b"] for r in ROWS), ","),
    "commas and spaces": table(ROWS, ", "),
    "decimal commas": CELL.replace(".", ","),
    "semicolons": table(ROWS, ";").replace(".", ","),
    "other columns": "x y z radius node_id parent_id label\n"
    + table([*row[2:6], row[0], row[6], row[1]] for row in ROWS),
    "old line ends": CELL.replace("\n", "\r"),
    "UTF-16": CELL.replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(CELL.encode()),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_cell(spelling, write):
    cell = load(write(SPELLINGS[spelling], "cell.SWC"))
    assert measures(cell) == approx(MEASURES)
    assert set(tree(cell)) == {"soma", "apic[0]", "apic[1]", "apic[2]"}
    assert not cell.source.notices


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("6 3 0 0 0 1 99", "sample 6 has parent 99, which is not in the file"),
        ("6 3 0 0 0 1 6", "its parents lead back to it"),
        ("6 3 0 0 0 1 7\n7 3 0 0 1 1 6", "its parents lead back to it"),
        ("3 3 0 0 0 1 2", "sample 3 is already on line 4"),
        ("6 3 0 0", "the line has 4 of 7 columns"),
        ("6 3 0 0 0 1 5 7 3 0 0 0 1 6", "the line has 14 columns"),
        ("6 3 0 NaN 0 1 5", "a coordinate or radius is not a finite number"),
        ("6 3 0 0 1e300 1 5", "a coordinate or radius is not a finite number"),
        ("6 3 0 0 0 -1 5", "the radius is negative"),
        ("6 3 0 0 O 1 5", "the z is 'O', not a number"),
        ("6.5 3 0 0 0 1 5", "the id, type and parent must be whole"),
    ],
)
def test_a_bad_line_is_named(line, message, write):
    with pytest.raises(InputError, match=f"cell.swc, line 7: {message}"):
        load(write(f"# a cell\n{CELL}{line}", "cell.swc"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "no samples"),
        ("<html><body>Not found</body></html>", "is an HTML page\\. "),
        ("id type x y z diameter parent\n" + CELL, "line 1: the header names a diameter"),
        ("id x y z radius kind parent\n" + CELL, "line 1: the header is not understood"),
    ],
)
def test_a_file_that_is_not_swc_is_refused(text, message, write):
    with pytest.raises(InputError, match=message):
        load(write(text, "cell.swc"))


def test_unknown_types_change_no_measure(write):
    text = table([a, b if b == "1" else 40 + int(a), *c] for a, b, *c in ROWS)
    assert measures(load(write(text, "cell.swc"))) == approx(MEASURES)


def test_repairs_are_logged_once_however_the_cell_is_then_used(write, tmp_path, caplog):
    faults = "6 4 0 9 0 1.5 3\n7 4 5 9 0 0 6\n8 3 30 0 0 1 -1\n9 3 35 0 0 1 8\n"
    cell = load(write(CELL + faults, "cell.swc"))
    (notice,) = caplog.messages
    assert all(word in notice for word in ("cell.swc", "zero radius", "repeated", "detached"))
    save(cell, tmp_path / "copy.swc")
    experiment = Experiment(geometry={"file": cell}, initial=[{"species": "A", "count": 5}])
    simulate(experiment, 1, 2).save(tmp_path / "out.h5")
    assert caplog.text.count("zero radius") == 1
    assert notice in load(tmp_path / "out.h5").notices


def test_every_public_morphology_loads(data):
    paths = [p for p in (data / "morphologies").rglob("*") if p.suffix.lower() in (".swc", ".asc")]
    assert len(paths) >= 17
    for path in paths:
        assert_valid(load(path))


@pytest.mark.parametrize(
    ("name", "length", "area"),
    [
        ("9CL-IVxAnk2-IR_ddaC.CNG.swc", 14831.525, 70440.391),
        ("Dnmt3bKO-cell-8.CNG.swc", 2240.458, 9856.334),
        ("RP4_scaled.CNG.swc", 1004.368, 6674.261),
        ("070314F_11.ASC", 9344.738, 21931.552),
    ],
)
def test_the_neurites_of_real_cells_measure_what_they_do_in_morphio(name, length, area, data):
    s = load(data / "morphologies" / name)._segments
    assert (s.lengths[~s.is_soma].sum(), s.areas[~s.is_soma].sum()) == approx((length, area))
