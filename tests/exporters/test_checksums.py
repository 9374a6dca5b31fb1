"""A stored file with a flipped bit gives the very same result, or an error that names it."""

import gzip
import re
import zlib
from dataclasses import fields, replace

import h5py
import numpy as np
import pytest
from long_runs import assert_same
from results import pixels, table
from support import ROOT, command, decay
from tracks import staged

from mesocell import InputError, Result, load, simulate
from mesocell.formats.checksums import BLOCK
from mesocell.importers.archive import Archive
from mesocell.notices import WarningText

SAMPLES = ROOT / "tests" / "samples"
NOTICES = ("the step was chosen.", WarningText("[B] may be 5% too low. Shorten dt."), "a third.")
#: Three times of 20,000 elements: each row has three blocks, and the digest skips the field.
LARGE = np.arange(60_000.0).reshape(3, 200, 100)


def everything():
    return Result(replace(staged(has_fields=True)._data, notices=NOTICES))


def flips(path, places):
    """Yields while one bit of the file is flipped, for each place in turn."""
    content = path.read_bytes()
    with path.open("r+b", buffering=0) as stream:
        for place in map(int, places):
            stream.seek(place // 8)
            stream.write(bytes([content[place // 8] ^ 1 << place % 8]))
            yield
            stream.seek(place // 8)
            stream.write(content[place // 8 :][:1])


def assert_same_or_refused(path, places, check):
    refused = 0
    for _ in flips(path, places):
        try:
            check()
        except InputError as error:
            assert path.name in str(error)
            refused += 1
    assert refused
    check()


RESULTS = {
    "course": lambda: simulate(decay(), 1, 3),
    "ensemble": lambda: simulate(decay(), 1, 3, solver="ssa", runs=3, seed=1),
    "fields and tracks": everything,
    "large field": lambda: pixels(LARGE),
}


@pytest.mark.parametrize("name", RESULTS)
def test_no_flipped_bit_changes_a_result(tmp_path, name):
    result, path = RESULTS[name](), tmp_path / "out.h5"
    result.save(path)
    content, random = path.read_bytes(), np.random.default_rng(1)
    line = content.rindex(b"\nmesocell")
    places = [
        *random.integers(8 * 16, size=20),
        *random.integers(8 * line, size=100),
        *(8 * byte + random.integers(8) for byte in range(line, len(content) - 60)),
    ]
    assert_same_or_refused(path, places, lambda: assert_same(load(path), result))


def test_hdf5_is_given_no_damaged_file(tmp_path, monkeypatch):
    """Some damage makes that library crash or hang."""
    everything().save(path := tmp_path / "out.h5")
    monkeypatch.setattr(h5py, "File", lambda *_: pytest.fail("HDF5 has opened it"))
    for _ in flips(path, range(64, 8 * 4000, 997)):
        with pytest.raises(InputError, match=r"out.h5: the result is damaged: its checksum fails"):
            load(path)


def test_a_large_field_is_checked_only_where_it_is_read(tmp_path):
    pixels(LARGE).save(path := tmp_path / "out.h5")
    rows = LARGE.reshape(3, -1)
    with h5py.File(path) as file:
        offset = file["fields/0/values"].id.get_offset()
        assert file["fields/0/checksums"][1, 2] == zlib.crc32(rows[1, 2 * BLOCK :].tobytes())
    for _ in flips(path, [8 * (offset + 8 * (20_000 + BLOCK + 5))]):
        field = load(path).field("[A]")
        for key in (0, 2, np.s_[:, :BLOCK], np.s_[1, 2 * BLOCK + 1 :], np.s_[0, BLOCK - 1 : -3]):
            np.testing.assert_array_equal(field[key], rows[key])
        for key in (1, np.s_[:, BLOCK + 5]):
            with pytest.raises(InputError, match=r'out.h5: .* damaged: .*"\[A\]" fails at point 1'):
                field[key]
        assert "out.h5" in command("convert", path, tmp_path / "new.h5", status=2).stderr
        assert not list(tmp_path.glob("*new*"))


def test_an_edited_file_is_read_only_once_it_disowns_its_checksum(tmp_path):
    pixels(LARGE).save(path := tmp_path / "out.h5")
    with h5py.File(path, "r+") as file:
        file["fields/0/values"][0, 0] = -1
    with pytest.raises(InputError, match=r"out.h5: .*(edited|checksum)"):
        load(path).field("[A]")[0]
    with h5py.File(path, "r+") as file:
        del file.attrs["checksum"]
    assert load(path).field("[A]")[0, 0] == -1


def test_a_file_whose_end_was_never_written_is_refused(tmp_path):
    table({"A": np.arange(1000)}).save(path := tmp_path / "out.h5")
    path.write_bytes(path.read_bytes()[:-500] + bytes(500))
    with pytest.raises(InputError, match=r"out.h5: the result is damaged"):
        load(path)


def test_a_gzipped_result_is_checked_too(tmp_path, write):
    (result := pixels(LARGE)).save(path := tmp_path / "out.h5")
    content = path.read_bytes()
    assert_same(load(write(gzip.compress(content, 1), "a.h5.gz")), result)
    with pytest.raises(InputError, match="checksum"):
        load(write(gzip.compress(content.replace(b"mM", b"uM", 1), 1), "b.h5.gz"))


def test_warnings_are_stored_apart_from_other_notices(tmp_path):
    everything().save(path := tmp_path / "out.h5")
    assert (load(path).notices, load(path).warnings) == (NOTICES, NOTICES[1:2])


def test_a_file_of_format_version_4_still_opens():
    stored, tracks = load(SAMPLES / "result-v4.h5"), staged().tracks
    assert (stored.notices, stored.warnings) == (NOTICES, NOTICES[1:2])
    field = stored.field("[B]")
    np.testing.assert_allclose(field, [field.centres[:, 0] > 10] * 3)
    for name in {each.name for each in fields(tracks)} - {"zones"}:
        np.testing.assert_equal(getattr(stored.tracks, name), getattr(tracks, name))


@pytest.mark.parametrize("name", ["run-1.omex", "spatial-run-1.omex"])
def test_no_flipped_bit_changes_an_archive(write, name):
    def files():
        archive = Archive(path)
        listed = [entry for entry in archive.contents() if entry.location != "."]
        return archive.notices, {each: archive.read(each.location).content for each in listed}

    def check():
        assert files() == intact

    path = write(content := (SAMPLES / name).read_bytes(), name)
    intact, directory = files(), 8 * re.search(b"PK\1\2", content).start()
    places = [*range(0, directory, 101), *range(directory, 8 * len(content), 3)]
    assert_same_or_refused(path, places, check)
