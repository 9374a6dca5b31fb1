import io

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.collections import PolyCollection, QuadMesh
from results import HOSTILE, RODS, pixels, rod, table
from support import PER_MICROMOLAR, box

from mesocell import Experiment, InputError, Morphology, simulate


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module", params=RODS)
def result(request):
    return rod(request.param, fields=["[A]", "count(A)"])


def value_at(panel, point):
    """That of the last polygon to be drawn there."""
    (shapes,) = panel.collections
    covering = [k for k, path in enumerate(shapes.get_paths()) if path.contains_point(point)]
    return shapes.get_array()[covering[-1]] if covering else None


def area(panel):
    outlines = (path.vertices.T for path in panel.collections[0].get_paths())
    return sum(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 for x, y in outlines)


def test_a_uniform_field_has_one_colour_and_an_empty_one_no_negative_scale():
    experiment = Experiment(
        geometry=box(1, 0.5),
        diffusion={"A": 1, "B": 1},
        initial=[
            {"species": "A", "concentration": "(2 + 1e-8 * x) M"},
            {"species": "B", "count": 0},
        ],
    )
    result = simulate(experiment, 1, 2)
    scales = [result.plot(field=name, time=0).axes[-1].get_ylim() for name in ("[A]", "[B]")]
    np.testing.assert_allclose(scales, [(1.8, 2.2), (0, 1)], rtol=1e-6)


def test_a_slice_shows_the_inside_at_the_nearest_times(result):
    first, second, bar = result.plot(field="[A]", cut="z = 100 nm", time=[0, "1100 ms"]).axes
    assert second.get_title() == "t = 1 s\nz = 0.1 µm"
    assert (first.get_xlabel(), first.get_ylabel()) == ("x (µm)", "y (µm)")
    assert (bar.get_ylabel(), bar.get_ylim()) == ("[A] (mol/l)", pytest.approx((0, 1)))
    for panel, left in ((first, 1), (second, 0.5)):
        found = [value_at(panel, p) for p in ((-0.63, 0.11), (-0.63, 0.71), (1.63, 0.11))]
        np.testing.assert_allclose(found, [left, 0.6 * left, 0], rtol=1e-5, atol=1e-12)
        assert value_at(panel, (0.1, 1.3)) is None


@pytest.mark.parametrize("cut", ["y", "y = 0.13", "y = 1", "y = -1", "z = 0.5"])
def test_a_slice_covers_the_section_once_even_between_layers(cut):
    assert area(rod("tetrahedra").plot(field="[A]", cut=cut, time=0).axes[0]) == pytest.approx(8)


def test_a_kymograph_averages_concentrations_and_sums_counts(result):
    def kymograph(name):
        panel, bar = result.plot(field=name, along="x").axes
        (mesh,) = panel.collections
        assert (panel.get_xlabel(), panel.get_ylabel()) == ("x (µm)", "time (s)")
        return mesh.get_coordinates()[0, :, 0].data, mesh.get_array().data, bar.get_ylabel()

    edges, means, label = kymograph("[A]")
    assert label == "mean [A] (mol/l)" and edges[[0, -1]] == pytest.approx([-2, 2])
    field = result.field("[A]")
    section = np.histogram(field.centres[:, 0], edges, weights=field.sizes)[0] / np.diff(edges)
    core = np.pi / 4 if field.shape[1] == 16 else 1  # round in the cable, and else square
    profile = np.where(edges[1:] < 1.01, 0.6 + 0.4 * core / section, 0)
    np.testing.assert_allclose(means, np.outer([1, 0.5, 0.25], profile), rtol=1e-5, atol=1e-9)
    _, densities, label = kymograph("count(A)")
    assert label == "count(A) per length (1/µm)"
    np.testing.assert_allclose(densities, means * section * 1e6 * PER_MICROMOLAR, 1e-6, 1e-3)


def spread(geometry, **tables):
    tables = {"diffusion": {"A": 0}, "species": {"A": "cell"}, "compartment": {"cell": {}}} | tables
    initial = [{"species": "A", "concentration": 2, "where": "z > 0"}]
    return simulate(Experiment(geometry=geometry, initial=initial, **tables), 1, 2)


def test_the_shape_of_a_space_chooses_its_picture():
    curves, field, _ = spread(box(1, 0.5)).plot().axes
    assert len(curves.lines) == 1 and field.get_title() == "t = 1 s\nz = 0 µm"
    assert len(spread(box(1, 0.5)).plot("[A]").axes) == 1
    tube = spread(box([1, 1, 10], 1)).plot(field="[A]").axes[0]
    assert isinstance(tube.collections[0], QuadMesh) and tube.get_xlabel() == "z (µm)"
    tree = Morphology.from_samples([[0, 0, -2, 0.4], [20, 0, 2, 0.4], [20, 20, 2, 0.4]])
    neuron = spread({"file": tree, "unit": "um", "dx": 0.5}).plot(time=0).axes[0]
    assert isinstance(neuron.collections[0], PolyCollection)
    assert [value_at(neuron, p) for p in ((2.1, 0.1), (20.1, 10.1), (9, 9))] == [0, 2, None]


def test_a_membrane_is_seen_from_outside_and_cut_into_lines():
    result = spread(box(2, 0.5), membrane={"wall": {"of": "cell"}}, species={"A": "wall"})
    above = result.plot(time=1).axes[0]
    assert above.get_title().endswith("seen along z") and value_at(above, (0.3, 0.1)) == 2
    (ring,) = result.plot(time=1, cut="z = -0.3").axes[0].collections
    lengths = [np.linalg.norm(np.ptp(path.vertices, axis=0)) for path in ring.get_paths()]
    assert sum(lengths) == pytest.approx(8) and not ring.get_array().any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time": 0}, "Name one of"),
        ({"field": "[a]"}, "Did you mean"),
        ({"field": "[A]", "select": "[A]"}, "Drop one"),
        ({"field": "[A]", "time": 3}, "runs from 0 to 2 s"),
        ({"field": "[A]", "time": []}, "Give from 1"),
        ({"field": "[A]", "time": "1 um"}, "cannot be converted"),
        ({"field": "[A]", "cut": "z = 5"}, "reaches from -1 to 1"),
        ({"field": "[A]", "cut": "w"}, "Give an axis"),
        ({"field": "[A]", "along": "w"}, 'Give "x"'),
        ({"field": "[A]", "along": "x", "time": 1}, "Drop time"),
    ],
)
def test_a_bad_option_is_refused_and_leaves_no_figure(options, cause):
    with pytest.raises(InputError, match=cause):
        rod("tetrahedra").plot(**options)
    assert not pyplot.get_fignums()


def drawn_text(figure):
    with pyplot.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream := io.StringIO(), format="svg")
    return stream.getvalue()


@pytest.mark.parametrize("log", [False, True])
def test_names_stay_text_and_what_is_not_finite_is_named(log):
    name = HOSTILE[2][:5]  # Matplotlib would fail to read it as mathematics
    text = drawn_text(table({name: [1, np.nan, 2]}, unit=name, title=name).plot(log=log))
    assert f">{name} (1 not finite)<" in text and f">value ({name})<" in text
    assert f">{name} (ode)<" in text
    text = drawn_text(table({name: [np.nan], "b": [np.inf], "c": [3]}).plot(log=log))
    assert all(f">{word}<" in text for word in (name, "nan", "inf", "3"))
    text = drawn_text(pixels([[[1, np.nan], [2, 3]]] * 2, name, name).plot(field=name, log=log))
    assert f">{name} ({name})<" in text and "grey: no" in text


def test_a_field_of_one_value_or_none_has_a_picture():
    for value, log in ((0, True), (0, False), (5, True), (5, False), (np.nan, False)):
        figure = pixels(np.full((2, 2, 2), value)).plot(time=0, log=log)
        figure.canvas.draw()
        shapes = figure.axes[0].collections[0]
        colour = shapes.get_facecolor()[0]
        is_grey = np.isnan(value) or (log and not value)
        assert np.allclose(colour[:3], 0.75) == is_grey
        assert is_grey or shapes.norm.vmin <= value < shapes.norm.vmax
