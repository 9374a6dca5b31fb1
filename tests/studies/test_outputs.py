"""The files that a study writes."""

import csv

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from study_files import (
    LOCAL_K,
    TIME,
    A,
    generator,
    list_of,
    repeat,
    report,
    set_value,
    tag,
    task,
    vector,
)

from mesocell import MesocellError
from mesocell.exporters.studies.charts import draw_product

T = np.arange(5.0)
DECAYED = 3 * np.exp(-T / 2)
SCANNED = 3 * np.exp(-np.outer([1, 2, 3], T))
GENERATORS = [
    *(generator(id, text, v=A) for id, text in {"A": "v", "B": "3 - v", "error": "v / 5"}.items()),
    generator("time", v=TIME),
    *(generator(id, of="scan", v=v) for id, v in {"x": TIME, "y": LOCAL_K, "z": A}.items()),
]


@pytest.fixture
def result(study):
    def result(*outputs, more="", **repeats):
        scan = repeat([vector("i", 1, 2, 3)], [set_value(LOCAL_K, "i")], **repeats)
        loaded = study(*GENERATORS, tasks=[task(), scan], outputs=outputs, more=more)
        return loaded.run(keep_going=True)

    return result


def rows(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.reader(stream))


def curve(y, x="time", **more):
    return tag("curve", xDataReference=x, yDataReference=y, **more)


def plot(*curves, parts="", id="plot", **more):
    return tag("plot2D", parts, list_of("Curves", curves), id=id, **more)


def surface(kind):
    references = {f"{letter}DataReference": letter for letter in "xyz"}
    return tag("plot3D", list_of("Surfaces", [tag("surface", type=kind, **references)]), id=kind)


def drawn(result, id="plot"):
    return draw_product(result._products[f"study.sedml/{id}"]).axes


def test_reports_and_plots_are_stored_in_the_layout_of_biosimulators(result, tmp_path):
    result(report("time", "A", "missing"), report("z", id="scan"), plot(curve("A"))).save(
        tmp_path / "o"
    )
    assert sorted(path.name for path in (tmp_path / "o/study.sedml").iterdir()) == [
        *("plot.csv", "plot.pdf", "plot.png", "report.csv", "scan.csv")
    ]
    with h5py.File(tmp_path / "o/reports.h5") as file:
        group = file["study.sedml"]
        assert dict(group.attrs) == {"uri": "study.sedml", "combineArchiveLocation": "study.sedml"}
        assert_allclose(group["report"], [T, DECAYED, T * np.nan], 1e-6)
        assert {key: np.array(value).tolist() for key, value in group["report"].attrs.items()} == {
            "_type": "SedReport",
            "uri": "study.sedml/report",
            "sedmlId": "report",
            "sedmlDataSetIds": ["time", "A", "missing"],
            "sedmlDataSetLabels": ["time", "A", "missing"],
            "sedmlDataSetNames": ["", "", ""],
            "sedmlDataSetDataTypes": ["float64", "float64", "__None__"],
            "sedmlDataSetShapes": ["5", "5", ""],
        }
        assert group["scan"].shape == (1, 3, 1, 5)
        assert group["plot"].attrs["_type"] == "SedPlot2D"
    assert rows(tmp_path / "o/study.sedml/report.csv")[:2] == [
        ["time", "A", "missing"],
        ["0", "3", ""],
    ]
    headings, *scanned = rows(tmp_path / "o/study.sedml/scan.csv")
    assert headings == ["repeat of scan", "z"]
    assert_allclose(np.array(scanned, float).T, [np.repeat([0, 1, 2], 5), SCANNED.ravel()], 1e-4)


def test_ids_stay_in_the_folder_and_labels_stay_text(result, tmp_path):
    labels = ["=1+1", " @SUM(A1)", "a;-2", "Ca@er", "x-mean"]
    data_sets = [
        tag("dataSet", id=f"d{i}", label=x, dataReference="A") for i, x in enumerate(labels)
    ]
    outputs = [
        tag("report", list_of("DataSets", data_sets), id=id) for id in ("../../x", "/x", "_X")
    ]
    result(*outputs).save(tmp_path / "deep/out")
    written = sorted(path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.csv"))
    assert written == [f"deep/out/study.sedml/{x}.csv" for x in ("_._.._x", "_X_", "_x")]
    assert rows(tmp_path / written[0])[0] == ["'=1+1", "' @SUM(A1)", "a;'-2", "Ca@er", "x-mean"]


def test_a_file_that_cannot_be_written_does_not_cost_the_others(result, tmp_path):
    (tmp_path / "out/study.sedml/report.csv").mkdir(parents=True)
    with pytest.raises(MesocellError, match="this is a folder"):
        result(report("A"), report("B", id="second")).save(tmp_path / "out")
    assert sorted(p.name for p in (tmp_path / "out").rglob("*") if p.is_file()) == [
        *("reports.h5", "second.csv")
    ]


def test_curves_take_their_axes_and_inherited_styles(result):
    styles = [
        tag("style", tag("line", type="dash", color="0000FF", thickness=3), id="base"),
        tag(
            "style",
            tag("line", color="FF0000"),
            tag("marker", type="square"),
            id="s",
            baseStyle="base",
        ),
    ]
    axes = tag("yAxis", type="log10", min=0.1, max=10, name="$level") + tag(
        "rightYAxis", type="linear"
    )
    curves = curve("B", yAxis="right", order=2), curve("A", style="s", name="_own", order=1)
    left, right = drawn(result(plot(*curves, parts=axes), more=list_of("Styles", styles)))
    [line] = left.lines
    assert (line.get_color(), line.get_linestyle(), line.get_marker()) == ("#FF0000", "--", "s")
    assert (left.get_yscale(), left.get_ylim(), left.get_ylabel()) == ("log", (0.1, 10), "$level")
    assert [text.get_text() for text in left.get_legend().get_texts()] == ["_own", "B"]
    assert_allclose([line.get_ydata(), right.lines[0].get_ydata()], [DECAYED, 3 - DECAYED], 1e-6)


def test_an_older_curve_makes_its_axis_logarithmic_and_each_repeat_is_a_line(result):
    [axes] = drawn(result(plot(curve("z", "x", logX="false", logY="true"))))
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "log")
    assert_allclose([line.get_ydata() for line in axes.lines], SCANNED, 1e-4)


def test_bars_stack_and_an_area_lies_between_its_curves(result):
    area = tag("shadedArea", xDataReference="time", yDataReferenceFrom="A", yDataReferenceTo="B")
    [axes] = drawn(result(plot(*(curve(y, type="barStacked") for y in "AB"), area)))
    tops = [bar.get_y() + bar.get_height() for bar in axes.patches]
    assert_allclose(tops, [*DECAYED, *[3] * 5], 1e-6)
    assert_allclose(axes.collections[0].get_datalim(axes.transData).extents, [0, 0, 4, 3])


@pytest.mark.parametrize("concatenate", ["true", "false"])
def test_a_heat_map_has_a_cell_for_each_point_of_each_repeat(result, concatenate):
    axes, _ = drawn(result(surface("heatMap"), concatenate=concatenate), "heatMap")
    assert_allclose(axes.collections[0].get_array(), SCANNED, 1e-4)


def test_a_figure_puts_each_kind_of_plot_in_its_place(result):
    kinds = ["parametricCurve", "surfaceMesh", "surfaceContour", "stackedCurves", "bar"]
    panels = [tag("subPlot", plot=id, row=1, col=i) for i, id in enumerate(kinds, 1)]
    panels.append(tag("subPlot", plot="plot", row=2, col=2, colSpan=3))
    figure = tag("figure", list_of("SubPlots", panels), id="all", numRows=2, numCols=5)
    errors = plot(curve("A", yErrorUpper="error", yErrorLower="error"))
    *solids, flat = drawn(result(figure, errors, *map(surface, kinds)), "all")
    assert [(axes.name, axes.get_title()) for axes in solids] == [("3d", kind) for kind in kinds]
    assert_array_equal(solids[0].lines[2].get_data_3d()[1], [3] * 5)
    assert flat.get_subplotspec().colspan == range(1, 4)
    assert_allclose(flat.collections[0].get_segments()[0], [[0, 2.4], [0, 3.6]])
