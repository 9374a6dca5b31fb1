import errno
import gc
import itertools
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from types import SimpleNamespace

import h5py
import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from lxml import etree
from support import ROOT

from mesocell import InputError, MesocellError, Result, load
from mesocell.exporters.fields import FieldRecorder
from mesocell.ir.geometry.domain import Domain, Space
from mesocell.ir.results import Columns, ResultData
from mesocell.ir.results.fields import FieldSpec

MICRON = 1e-6
SPECS = (
    FieldSpec("[A]", "mol/l", "cytosol"),
    FieldSpec("count( B )", "item", "cytosol"),
    FieldSpec("[Ca@er/lumen.1]", "µmol/l", "er"),
    FieldSpec("[R@membrane]", "mol/m^2", "membrane"),
)

FIELD_SUFFIXES = (".xdmf", ".pvd", ".vtu")


def bar(cubes=3, names=("cytosol", "er", "membrane", "outside")):
    """Cubes of side 2 µm along z. The last two are `er` and `outside`; `membrane` is below `er`."""
    points = np.array(list(itertools.product(range(cubes + 1), (0, 1), (0, 1))))[:, ::-1] * 2.0
    cube = [np.cumsum([0, *steps]) for steps in itertools.permutations((1, 2, 4))]
    cube = [c if np.linalg.det(points[c[1:]]) > 0 else c[[1, 0, 2, 3]] for c in cube]
    tetrahedra = (4 * np.arange(cubes)[:, None, None] + cube).reshape(-1, 4)
    corners = {
        "cytosol": tetrahedra[:-12],
        "er": tetrahedra[-12:-6],
        "membrane": 4 * (cubes - 2) + np.array([[0, 1, 3], [0, 3, 2]]),
        "outside": tetrahedra[-6:],
    }

    def space(corners):
        dimensions = corners.shape[1] - 1
        sizes = np.full(len(corners), {2: 2, 3: 8 / 6}[dimensions] * MICRON**dimensions)
        centres, links = points[corners].mean(axis=1) * MICRON, np.empty((0, 2), np.int32)
        return Space(dimensions, sizes, centres, links, np.empty(0), corners.astype(np.int32))

    return Domain({name: space(corners[name]) for name in names}, points * MICRON, MICRON)


def wave(name, time, centres):
    """Tells every field, time and element apart, so that a reader's own centres check them."""
    return len(name) + np.sqrt(2) * np.asarray(time)[..., None] + centres @ [1, 10, 100]


def record(domain=None, points=3):
    domain = domain or bar()
    specs = [spec for spec in SPECS if spec.space in domain.spaces]
    time = np.arange(points) / 3
    recorder = FieldRecorder(domain, specs, points)
    for point, (index, spec) in itertools.product(range(points), enumerate(specs)):
        centres = domain.spaces[spec.space].centres / MICRON
        recorder.write(point, index, wave(spec.name, time[point], centres))
    columns = Columns(("t",), ("s",), 1)
    return Result(ResultData(time, "s", columns, time[:, None], {}, {}, fields=recorder.finish()))


def assert_whole(result, points=3):
    assert result.fields == tuple(spec.name for spec in SPECS)
    np.testing.assert_allclose(result["t"], np.arange(points) / 3)
    for spec, volume, middle in zip(SPECS, (8, 8, 8, 4), (1, 1, 3, 2), strict=True):
        field = result.field(spec.name)
        assert (field.name, field.unit, field.space) == spec
        assert field.shape == (points, len(field.sizes))
        assert field.sizes.sum() == pytest.approx(volume)
        np.testing.assert_allclose(field.centres.mean(axis=0), (1, 1, middle))
        np.testing.assert_allclose(field, wave(spec.name, result.time, field.centres))


def contents(folder):
    return {p.relative_to(folder): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


def open_files():
    gc.collect()
    return len(os.listdir("/dev/fd"))


@pytest.fixture
def spooled(monkeypatch, tmp_path_factory):
    """Sends even small recordings to a temporary file, and gives its folder."""
    monkeypatch.setattr("mesocell.exporters.fields.IN_MEMORY", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(folder := tmp_path_factory.mktemp("spool")))
    return folder


@pytest.fixture(scope="module", params=["memory", "spool", "file"])
def result(request, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "spool":
            patch.setattr("mesocell.exporters.fields.IN_MEMORY", 0)
        result = record()
    if request.param == "file":
        result.save(path := tmp_path_factory.mktemp("saved") / "out.h5")
        return load(path)
    return result


def test_fields_hold_what_was_written_in_the_users_coordinates(result):
    assert_whole(result)
    assert_whole(pickle.loads(pickle.dumps(result)))


def indices(size):
    one = st.integers(-size, size - 1)
    return one | st.slices(size) | st.lists(one, max_size=3) | arrays.arrays(bool, size)


@given(key=indices(3) | st.tuples(indices(3) | st.just(...), indices(6)) | st.just(()))
def test_a_field_is_indexed_like_an_array(result, key):
    field = result.field("[A]")
    try:
        expected = wave("[A]", result.time, field.centres)[key]
    except IndexError:
        with pytest.raises(IndexError):
            field[key]
    else:
        assert (type(field[key]), field[key].shape) == (type(expected), expected.shape)
        np.testing.assert_allclose(field[key], expected)


@pytest.mark.parametrize("key", [3, (0, 6), (0, 0, 0), (None, 1), 0.5, "A"])
def test_a_bad_index_is_refused(result, key):
    with pytest.raises(IndexError):
        result.field("[A]")[key]


def test_an_unknown_field_suggests_the_nearest():
    with pytest.raises(InputError, match=r'no field "\[a\]". Did you mean "\[A\]"'):
        record().field("[a]")


def test_a_result_without_fields_says_how_to_get_them_and_stores_no_mesh(tmp_path):
    result = record(bar(names=["outside"]))
    assert result.fields == ()
    with pytest.raises(InputError, match="--fields"):
        result.field("[A]")
    for suffix in FIELD_SUFFIXES:
        with pytest.raises(InputError, match=rf"out\{suffix}: .* no fields.*--fields"):
            result.save(tmp_path / f"out{suffix}")
    result.save(tmp_path / "out.h5")
    assert os.listdir(tmp_path) == ["out.h5"]
    with h5py.File(tmp_path / "out.h5") as file:
        assert (file.attrs["format_version"], set(file)) == (4, {"series", "time"})


def test_a_recording_with_a_gap_or_a_misfit_is_refused():
    recorder = FieldRecorder(bar(), SPECS[:1], 2)
    for point, values in ((0, np.ones(1)), (2, np.ones(6)), (-1, np.ones(6))):
        with pytest.raises(ValueError, match="do not fit"):
            recorder.write(point, 0, values)
    recorder.write(0, 0, np.ones(6))
    with pytest.raises(ValueError, match="not written"):
        recorder.finish()


def test_the_temporary_file_has_no_name_and_goes_with_the_result_or_a_failure(spooled):
    before = open_files()
    field = record().field("[A]")
    assert (open_files(), os.listdir(spooled)) == (before + 1, [])
    del field
    recorder = FieldRecorder(bar(), SPECS, 3)
    recorder.discard()
    assert open_files() == before


def test_a_full_disk_is_reported_before_the_run_or_during_it(spooled, monkeypatch):
    def fill_disk(*_):
        raise OSError(errno.ENOSPC, "")

    monkeypatch.setattr(os, "pwrite", fill_disk)
    with pytest.raises(MesocellError, match=r"No space left.*TMPDIR"):
        record()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2e6))
    with pytest.raises(MesocellError, match=r"160.0 MB of fields .* only 2.0 MB is free.*TMPDIR"):
        FieldRecorder(bar(), SPECS, 10**6)


def test_recording_saving_and_loading_take_a_small_part_of_the_fields_size(tmp_path):
    domain, points = bar(2002), 200
    record().save(tmp_path / "imports.h5")
    tracemalloc.start()
    try:
        record(domain, points).save(tmp_path / "out.h5")
        load(tmp_path / "out.h5").save(tmp_path / "out.h5")
        field = load(tmp_path / "out.h5").field("[A]")
        column, peak = field[:, 3], tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(column, wave("[A]", np.arange(points) / 3, field.centres[3])[:, 0])
    assert peak < 0.1 * (2 * points * 12_000 * 8)


def test_a_file_of_format_version_2_still_opens():
    assert_whole(load(ROOT / "tests" / "samples" / "fields-v2.h5"))


def test_a_loaded_result_outlives_its_file_and_then_lets_go_of_it(tmp_path):
    path, before = tmp_path / "out.h5", open_files()
    record().save(path)
    loaded = load(path)
    loaded.save(path)
    assert_whole(load(path))
    record(points=5).save(path)
    assert_whole(load(path), points=5)
    assert_whole(loaded)
    del loaded
    assert open_files() == before


def test_a_loaded_result_notices_that_its_file_was_copied_over(tmp_path):
    record().save(tmp_path / "out.h5")
    record(points=5).save(tmp_path / "other.h5")
    field = load(tmp_path / "out.h5").field("[A]")
    shutil.copyfile(tmp_path / "other.h5", tmp_path / "out.h5")
    with pytest.raises(InputError, match="changed since it was loaded"):
        field[0]


@pytest.mark.parametrize("part", ["fields/0/values", "mesh/points", "mesh/spaces/1/sizes"])
def test_a_file_whose_parts_disagree_is_refused(tmp_path, part):
    record().save(tmp_path / "out.h5")
    with h5py.File(tmp_path / "out.h5", "r+") as file:
        del file.attrs["checksum"]
        file[part] = file.pop(part)[:-1]
    with pytest.raises(InputError, match="damaged"):
        load(tmp_path / "out.h5")


def test_meshio_reads_the_xdmf_of_one_compartment(tmp_path):
    record(bar(names=["cytosol"])).save(tmp_path / "é & b.xdmf")
    assert load(tmp_path / "é & b.h5").fields == ("[A]", "count( B )")
    with meshio.xdmf.TimeSeriesReader(tmp_path / "é & b.xdmf") as reader:
        points, (block,) = reader.read_points_cells()
        steps = [reader.read_data(step) for step in range(reader.num_steps)]
    assert (block.type, [time for time, _, _ in steps]) == ("tetra", [0, 1 / 3, 2 / 3])
    for (time, _, data), name in itertools.product(steps, ("[A]", "count( B )")):
        np.testing.assert_allclose(data[name][0], wave(name, time, points[block.data].mean(axis=1)))


def test_the_xdmf_has_every_space_at_every_time_and_survives_a_move(result, tmp_path):
    def read(item):
        name, dataset = item.text.split(":")
        with h5py.File(tmp_path / "moved" / name) as file:
            assert file[dataset].shape == tuple(map(int, item.get("Dimensions").split()))
            assert file[dataset].dtype.itemsize == int(item.get("Precision"))
            return file[dataset][()]

    result.save(tmp_path / "first" / "out.hdf5")
    (tmp_path / "first").rename(tmp_path / "moved")
    steps = etree.parse(tmp_path / "moved" / "out.xdmf").findall("Domain/Grid/Grid")
    for step, time in zip(steps, result.time, strict=True):
        assert float(step.find("Time").get("Value")) == time
        assert step.xpath("Grid/@Name") == ["cytosol", "er", "membrane", "outside"]
        assert step.xpath("Grid/Topology/@TopologyType")[1:3] == ["Tetrahedron", "Triangle"]
        for spec in SPECS:
            (values,) = step.xpath("Grid/Attribute[@Name=$name]", name=spec.name)
            grid = values.getparent()
            corners = read(grid.find("Geometry")[0])[read(grid.find("Topology")[0])]
            np.testing.assert_allclose(read(values[0]), wave(spec.name, time, corners.mean(axis=1)))


def test_a_colon_in_the_name_costs_the_xdmf_but_not_the_result(tmp_path, caplog):
    with pytest.raises(InputError, match="colon"):
        record().save(tmp_path / "12:30.xdmf")
    record().save(tmp_path / "12:30.h5")
    assert os.listdir(tmp_path) == ["12:30.h5"]
    assert "12:30.xdmf is not written" in caplog.text


def read_vtu(path):
    mesh = meshio.read(path)
    centres = np.concatenate([mesh.points[block.data].mean(axis=1) for block in mesh.cells])
    data = {name: np.concatenate(blocks) for name, blocks in mesh.cell_data.items()}
    return mesh.field_data["TimeValue"].item(), centres, data


@pytest.mark.parametrize("cubes", [3, 6000])  # the larger takes several compressed blocks
def test_a_vtu_holds_all_spaces_at_the_last_time(tmp_path, cubes):
    domain = bar(cubes)
    record(domain).save(tmp_path / "out.vtu")
    time, centres, data = read_vtu(tmp_path / "out.vtu")
    assert time == 2 / 3
    for name, space in domain.spaces.items():
        np.testing.assert_allclose(centres[data[f"in {name}"] == 1], space.centres / MICRON)
    for name, _, space in SPECS:
        expected = np.where(data[f"in {space}"], wave(name, time, centres), np.nan)
        np.testing.assert_allclose(data[name], expected)


def test_a_pvd_lists_every_space_at_every_time_and_replaces_only_its_own_files(result, tmp_path):
    record(points=5).save(tmp_path / "a & b.pvd")
    (tmp_path / "a & b_vtu" / "mine.vtu").write_text("mine")
    result.save(tmp_path / "a & b.pvd")
    entries = etree.parse(tmp_path / "a & b.pvd").findall("Collection/DataSet")
    assert [(e.get("name"), float(e.get("timestep"))) for e in entries] == list(
        itertools.product(bar().spaces, result.time)
    )
    assert len(os.listdir(tmp_path / "a & b_vtu")) == len(entries) + 1
    for entry in entries:
        time, centres, data = read_vtu(tmp_path / entry.get("file"))
        assert time == float(entry.get("timestep"))
        assert list(data) == [spec.name for spec in SPECS if spec.space == entry.get("name")]
        for name, values in data.items():
            np.testing.assert_allclose(values, wave(name, time, centres))


@pytest.mark.parametrize("suffix", [".h5", *FIELD_SUFFIXES])
def test_a_failed_save_leaves_the_old_files_and_no_litter(tmp_path, spooled, monkeypatch, suffix):
    def fail_at_the_end(descriptor, size, offset):
        if offset + size == os.fstat(descriptor).st_size:
            raise OSError(errno.EIO, "")
        return bytes(size)

    record(points=5).save(tmp_path / f"old{suffix}")
    before = contents(tmp_path)
    monkeypatch.setattr(os, "pread", fail_at_the_end)
    for stem in ("old", "new"):
        with pytest.raises(MesocellError, match="Input/output error"):
            record().save(tmp_path / f"{stem}{suffix}")
    assert contents(tmp_path) == before


def test_a_disk_that_fills_at_any_stage_of_a_save_gives_an_error_and_no_crash(tmp_path):
    script = """if True:
        import os, resource, mesocell
        result, size = mesocell.load("out.h5"), os.path.getsize("out.h5")
        for room in (size // 10, size // 2, size - 3000, size - 1):
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, size))
            try:
                result.save("out.h5")
            except mesocell.MesocellError as error:
                print(error)
    """
    record(bar(2000)).save(tmp_path / "out.h5")
    before = contents(tmp_path)
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (run.returncode, run.stderr) == (0, b"")
    assert run.stdout.count(b"out.h5: cannot write the file") == 4
    assert contents(tmp_path) == before
