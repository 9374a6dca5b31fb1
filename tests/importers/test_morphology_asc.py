import pytest
from morphologies import assert_valid, cylinder, ellipse, measures, notice, sphere, tree
from pytest import approx

from mesocell import InputError, load

TREE = """\
( (Color RGB (1, 2, 3)) (Dendrite)  ; a comment, with a ( in it
  (0 4 0 2 S1)
  (0 10 0 2 S1)
  < (Class 4 "none") (Generated 0) (0 10 1.5 0.5) >
  (0 12 0 2)
  (Dot (Color Red) (Name "a ; in a (name") (50 50 50 9) (60 60 60 9))
  (
    (3 16 0 1) Normal
  |
    (0 12 0 1.5) (0 12 7 1.5)
    ( (0 12 8 1.5) | )
    Incomplete
  )
)
"""
MEASURES = cylinder(8, 1) + cylinder(1.5, 0.25) + cylinder(5, 0.5) + cylinder(8, 0.75)


def outline(points, head='"Cell Body" (CellBody)'):
    return f"({head}\n" + "".join(f"({x} {y} {z} 0.1)\n" for x, y, z in points) + ")\n"


@pytest.fixture
def read(write):
    def read(text):
        assert_valid(cell := load(write(text, "cell.asc")))
        return cell

    return read


def test_a_branch_or_spine_starts_at_the_last_point_with_its_own_diameter(read):
    cell = read(TREE)
    assert measures(cell) == approx(MEASURES)
    assert cell.sections == (
        ("dend[0]", None, 8, 0),
        ("spine[0]", "dend[0]", 1.5, 6),
        ("dend[1]", "dend[0]", 5, 8),
        ("dend[2]", "dend[0]", 8, 8),
    )
    assert not cell.source.notices


def test_markers_text_and_other_contours_are_not_part_of_the_cell(read):
    drawing = '(ImageCoords) (Cross (Name "m") (1 2 3 4)) ((Font "Sans" 9) (1 2 3) "words")\n'
    cell = read(drawing + outline(ellipse(90, 80), '"Pia" (Closed)') + TREE)
    assert measures(cell) == approx(MEASURES)


@pytest.mark.parametrize("head", ['"Anything" (CellBody)', '"Soma" (Closed)', "(CellBody)"])
def test_a_circular_outline_is_a_sphere_that_trees_join(head, read):
    cell = read(TREE + outline(ellipse(4, 4), head))
    assert measures(cell) - MEASURES == approx(sphere(4), rel=0.004, abs=1e-9)
    assert tree(cell)["dend[0]"] == "soma"
    assert not cell.source.notices


def test_a_stack_of_outlines_in_any_order_is_one_soma(read):
    cell = read("".join(outline(ellipse(8, 2, z)) for z in (3, 0, 6)))
    assert measures(cell) == approx(cylinder(6, 4) * [0, 1, 1], rel=2e-4)
    assert abs(cell._segments.soma_axis) == approx([0, 0, 1])


def test_outlines_side_by_side_are_two_somata_and_a_tree_joins_the_nearer(read):
    cell = read(outline(ellipse(4, 4) + 50) + outline(ellipse(4, 4)) + TREE)
    assert measures(cell) - MEASURES == approx(2 * sphere(4), rel=0.004, abs=1e-9)
    assert tree(cell)["dend[0]"] == "soma[1]"
    assert "1 further soma" in notice(cell)


def test_an_outline_of_two_points_is_a_diameter(read):
    cell = read(outline([[0, 0, 0], [6, 0, 0]]))
    assert measures(cell) == approx(sphere(3))
    assert "without area" in notice(cell)


def test_a_tree_far_from_the_soma_gets_a_notice(read):
    assert "further from the soma" in notice(read(TREE + outline(ellipse(4, 4) + 50)))


def test_deep_nesting_needs_no_recursion(read):
    forks = "".join(f"( ({k} 1 0 1) | ({k + 1} 0 0 1) " for k in range(3000))
    assert len(read(f"((Axon) (0 0 0 1) {forks}{')' * 3001}").sections) == 6000


def test_a_real_soma_has_the_volume_that_neuron_gives_it(data):
    s = load(data / "morphologies" / "070314F_11.ASC")._segments
    assert s.volumes[s.is_soma].sum() == approx(2130.2, rel=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TREE[: TREE.index("Normal")], 'line 7: this "\\(" is never closed'),
        (TREE + ")", 'line 15: this "\\)" closes nothing'),
        (TREE.replace("(0 12 0 2)", "(0 12 0)"), "line 5: the point has no diameter"),
        (TREE.replace("(0 12 0 2)", "(0 12)"), "line 5: .* is not a point"),
        (TREE.replace("(0 12 0 2)", "(0 12 x 2)"), "line 5: .* is not a point"),
        (TREE.replace("(0 12 0 2)", "(NaN 12 0 2)"), "line 5: .* is not a point"),
        (TREE.replace("(0 12 0 2)", "0 12 0 2"), "line 5: 0 is outside a point"),
        (TREE.replace("(0 12 0 2)", "(0 12 0 -2)"), "line 5: the radius is negative"),
        (TREE.replace("(Dendrite)", ""), "line 1: the tree has no type"),
        (outline(ellipse(4, 4)) * 2, "line 2: two outlines of this soma lie at the same depth"),
        ("1 2 3\n4 5 6", "no tree and no cell body"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_fault_is_named_with_its_line(text, message, read):
    with pytest.raises(InputError, match=f"cell.asc.*{message}"):
        read(text)
