"""Tracks in a result, in HDF5 and in USD."""

from dataclasses import fields

import h5py
import numpy as np
import pytest
from pxr import Gf, Usd, UsdGeom, UsdLux, UsdShade, UsdValidation
from results import HOSTILE, rod
from support import command
from tracks import crowded, staged

from mesocell import InputError, load
from mesocell.ir.results.tracks import BODY, EVENT, LINK, MOLECULE, Path, Tracks

NOTHING = {
    "species": (),
    "processes": (),
    "bodies": np.zeros(0, BODY),
    "contents": np.zeros((0, 0), np.uint32),
    "molecules": np.zeros(0, MOLECULE),
    "links": np.zeros(0, LINK),
    "events": np.zeros(0, EVENT),
    "paths": {},
    "zones": {},
}


def parts(tracks):
    return {field.name: getattr(tracks, field.name) for field in fields(Tracks)}


def test_a_result_without_tracks_says_how_to_get_them(tmp_path):
    result = rod("tetrahedra")
    with pytest.raises(InputError, match=r"no tracks.*\[vesicle"):
        _ = result.tracks
    with pytest.raises(InputError, match=r"out.usd: the result has no tracks"):
        result.save(tmp_path / "out.usd")
    assert not list(tmp_path.iterdir())


def test_the_card_counts_bodies_and_events():
    card = staged()._repr_html_().replace('<td style="text-align:left">', "").replace("</td>", " ")
    assert "small vesicle cell 2 1 " in card and "patch raft wall 0 1 " in card
    assert "release exocytosis 1 " in card


@pytest.mark.parametrize(("has_fields", "changes"), [(True, {}), (False, {}), (False, NOTHING)])
def test_tracks_come_back_from_hdf5_with_their_mesh(tmp_path, has_fields, changes):
    result = staged(has_fields, **changes)
    result.save(path := tmp_path / "out.h5")
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 4
    loaded = load(path)
    np.testing.assert_equal(parts(loaded.tracks), parts(result.tracks))
    assert loaded.fields == result.fields == ("[B]",) * has_fields
    assert path.with_suffix(".xdmf").exists() == has_fields
    for suffix in (".html", ".usda"):
        loaded.save(again := tmp_path / f"again{suffix}")
        result.save(first := tmp_path / f"first{suffix}")
        assert again.read_bytes() == first.read_bytes()


def test_view_and_convert_take_a_file_with_tracks(tmp_path):
    staged().save(path := tmp_path / "out.h5")
    assert command("view", path, "--no-browser").stderr == ""
    assert '"kind":"bodies"' in path.with_suffix(".html").read_text()
    command("convert", path, tmp_path / "out.usdc")
    assert Usd.Stage.Open(str(tmp_path / "out.usdc")).GetEndTimeCode() == 2


def changed(column, value):
    def change(table):
        table[column][0] = value
        return table

    return change


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("links", None),
        ("kinds/1", None),
        ("contents", lambda table: table[1:]),
        ("bodies", lambda table: table["centre"]),
        ("bodies", lambda table: table[::-1]),
        ("bodies", changed("kind", 3)),
        ("bodies", changed("path", 1)),
        ("molecules", changed("species", -1)),
        ("links", changed("point", 3)),
        ("events", changed("process", 2)),
        ("species", lambda names: np.array([b"A@nowhere"] * len(names))),
        ("paths/0/branches", lambda branches: branches + 1),
        ("zones/0/elements", lambda elements: elements + 10**6),
    ],
)
def test_tracks_that_do_not_fit_together_are_refused(tmp_path, part, change):
    staged().save(path := tmp_path / "out.h5")
    with h5py.File(path, "r+") as file:
        del file.attrs["checksum"]
        old = file["tracks"].pop(part)
        if change:
            file["tracks"][part] = change(old[()])
    with pytest.raises(InputError, match=r"out.h5: the result is damaged"):
        load(path)


def test_one_changed_bit_among_the_tracks_is_noticed(tmp_path):
    crowded().save(path := tmp_path / "out.h5")
    with h5py.File(path) as file:
        chunk = file["tracks/bodies"].id.get_chunk_info(0)
    content = bytearray(path.read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        load(path)


@pytest.fixture
def scene(tmp_path):
    def scene(result, suffix=".usdc"):
        result.save(path := tmp_path / f"scene{suffix}")
        return Usd.Stage.Open(str(path))

    return scene


def instancer(stage, name):
    return UsdGeom.PointInstancer(stage.GetPrimAtPath(f"/World/{name}"))


def boxes(stage, name, frame):
    """The centre and the size of each instance, as USD itself places them."""
    crowd, cache = instancer(stage, name), UsdGeom.BBoxCache(frame, ["default"])
    count = len(crowd.GetPositionsAttr().Get(frame))
    found = [
        cache.ComputePointInstanceWorldBound(crowd, k).ComputeAlignedBox() for k in range(count)
    ]
    return np.array([[*box.GetMidpoint(), *box.GetSize()] for box in found]).reshape(-1, 6)


@pytest.mark.parametrize("suffix", [".usd", ".usda", ".usdc"])
def test_a_scene_has_each_thing_at_its_place_and_size_in_each_frame(scene, tmp_path, suffix):
    stage = scene(staged(), suffix)
    head = (tmp_path / f"scene{suffix}").read_bytes()[:5]
    assert head == (b"#usda" if suffix == ".usda" else b"PXR-U")
    facts = stage.GetRootLayer().customLayerData["mesocell"]
    assert facts["magnification"] == 1e6 and facts["timeUnit"] == "s"
    np.testing.assert_allclose(facts["origin"], [10e-6, 0, 0], atol=1e-18)
    assert (stage.GetStartTimeCode(), stage.GetEndTimeCode()) == (0, 2)
    assert stage.GetDefaultPrim().GetAttribute("mesocell:time").Get(2) == 2
    small, mark = [0.4] * 3, [0.64] * 3
    for name, frame, expected in [
        ("Vesicles/small", 0, [[-1.5, 0.5, 0, *small], [0, -0.5, 0, *small]]),
        ("Vesicles/small", 2, [[-0.5, 0.5, 0, *small]]),
        ("Vesicles/large", 1, [[1, -0.5, 0, 0.8, 0.8, 0.8]]),
        ("Rafts/patch", 0, np.empty((0, 6))),
        ("Rafts/patch", 1, [[1.4, 0.5, 1, 0.6, 0.6, 0.048]]),
        ("Molecules/A_small", 1, [[-1, 0.62, 0.16, 0.04, 0.04, 0.04]]),
        ("Events/release", 1, np.empty((0, 6))),
        ("Events/release", 2, [[0, -0.5, 0, *mark]]),
        ("Events/gather", 1, [[1.4, 0.5, 1, *mark]]),
    ]:
        np.testing.assert_allclose(boxes(stage, name, frame), expected, atol=1e-6, err_msg=name)
    vesicles = instancer(stage, "Vesicles/small")
    assert list(vesicles.GetIdsAttr().Get(1)) == [7, 8]
    assert list(UsdGeom.PrimvarsAPI(vesicles).GetPrimvar("Glu_small_lumen").Get(1)) == [50, 25]
    links = [boxes(stage, "Links/L_small_to_L_large", frame) for frame in range(3)]
    assert list(map(len, links)) == [0, 1, 0]
    # USD holds a turn in half precision.
    np.testing.assert_allclose(links[1], [[0.4, -0.5, 0, 0.4, 0.04, 0.04]], atol=1e-3)
    path = boxes(stage, "Paths/actin", 1)
    np.testing.assert_allclose(path, [[-0.65, 0.5, 0, 2.3, 0.04, 0.04]], atol=1e-3)


@pytest.mark.parametrize("normal", [(0, 0, -1), (0.6, 0, 0.8), (1 / 3, -2 / 3, -2 / 3)])
def test_a_raft_lies_across_its_normal(scene, normal):
    bodies = staged().tracks.bodies.copy()
    bodies["normal"][bodies["kind"] == 2] = normal
    stage = scene(staged(bodies=bodies))
    (matrix,) = instancer(stage, "Rafts/patch").ComputeInstanceTransformsAtTime(1, 1)
    np.testing.assert_allclose(
        np.cross(matrix.TransformDir(Gf.Vec3d(0, 0, 1)), normal), 0, atol=2e-3
    )


def test_a_scene_is_valid_lit_and_in_view_and_has_each_face_once(scene):
    stage = scene(staged())
    validators = UsdValidation.ValidationRegistry().GetOrLoadAllValidators()
    faults = UsdValidation.ValidationContext(validators).Validate(stage)
    assert [fault.GetMessage() for fault in faults] == []
    prims = list(stage.Traverse())
    assert any(prim.HasAPI(UsdLux.LightAPI) for prim in prims)
    for prim in prims:
        if prim.IsA(UsdGeom.Gprim):
            assert UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial()[0]
    frustum = UsdGeom.Camera(stage.GetPrimAtPath("/World/Camera")).GetCamera().frustum
    areas = {}
    for name in ("Zones/active", "Membranes/wall"):
        mesh = UsdGeom.Mesh(stage.GetPrimAtPath(f"/World/{name}"))
        points = np.array(mesh.GetPointsAttr().Get(), float)
        assert all(frustum.Intersects(Gf.Vec3d(*point)) for point in points)
        a, b, c = points[np.reshape(mesh.GetFaceVertexIndicesAttr().Get(), (-1, 3)).T]
        areas[name] = np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2
    assert areas == pytest.approx({"Zones/active": 1, "Membranes/wall": 39})
    assert not stage.GetPrimAtPath("/World/Compartments/cell")


def test_names_that_usd_forbids_stay_apart_and_are_displayed(scene):
    line = Path(np.array([[9.0, 0, 0], [10, 0, 0]]), np.array([[0, 1]], np.int32))
    names = ["a b", "a/b", "1", *HOSTILE]
    stage = scene(staged(paths=dict.fromkeys(names, line)))
    paths = stage.GetPrimAtPath("/World/Paths").GetChildren()
    assert [path.GetDisplayName() for path in paths] == names
