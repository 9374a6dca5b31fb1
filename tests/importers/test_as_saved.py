"""Every reader gives the same from a file, however that was saved and whatever it is called."""

import bz2
import gzip
import json
import lzma
import os
import unicodedata
import zipfile
from urllib.parse import quote

import pytest
from geometry.samples import ABAQUS
from readable import SAMPLES, STORED, SWC, meaning, written, zipped
from typer.testing import CliRunner

from mesocell import InputError, load
from mesocell.cli import app
from mesocell.importers.checkpoint import read_checkpoint


def encoded(encoding, start="", line_end="\n", end=""):
    def save(files):
        return {
            name: (start + text.replace("\n", line_end) + end).encode(encoding)
            for name, text in files.items()
        }

    return save


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


def renamed(on_disk, in_text=None):
    """Of the files and the folder that are named in other files."""

    def save(files):
        return {
            name.replace("other", on_disk).replace("main", f"{on_disk} 1"): (
                text if isinstance(text, bytes) else text.replace("other", in_text or on_disk)
            )
            for name, text in files.items()
        }

    return save


def main_called(rename):
    """TetGen's files share their name."""
    return lambda files: {rename(n) if "main" in n else n: text for n, text in files.items()}


def with_backslashes(files):
    slash = "\\\\" if "main.toml" in files else "\\"
    return {name: text.replace("others/", f"others{slash}") for name, text in files.items()}


ACCENTED = "Müller's tête"
OF_TEXT = {
    "utf-8 with a mark": encoded("utf-8-sig"),
    "two marks": encoded("utf-8-sig", "\ufeff"),
    **{name: encoded(name) for name in ("utf-16-le", "utf-16-be", "utf-32-le", "latin-1")},
    **{f"{name} with a mark": encoded(name, "\ufeff") for name in ("utf-16-be", "utf-32-be")},
    "notepad's unicode": encoded("utf-16-le", "\ufeff", "\r\n"),
    "crlf": encoded("utf-8", line_end="\r\n"),
    "cr": encoded("utf-8", line_end="\r"),
    "dos": encoded("cp1252", line_end="\r\n", end="\x1a"),
    "white space around": encoded("utf-16-le", " ", end="\n\n"),
    "backslashes": with_backslashes,
    "accents in latin-1": lambda files: encoded("latin-1")(renamed(ACCENTED)(files)),
}
OF_ANY = {
    "gzip": lambda files: {n: gzip.compress(as_bytes(x)) for n, x in files.items()},
    "gzip with .gz": lambda files: {
        f"{n}.gz": gzip.compress(as_bytes(x)) for n, x in files.items()
    },
    "upper case": lambda files: {name.upper(): text for name, text in files.items()},
    "with .txt": main_called(lambda name: f"{name}.txt"),
    "spaces and accents": renamed(ACCENTED),
    "accents from macOS": renamed(unicodedata.normalize("NFD", ACCENTED), ACCENTED),
    "escaped as a URI": renamed(ACCENTED, quote(ACCENTED)),
}
MISNAMED = {
    "no suffix": main_called(lambda name: "main"),
    "unknown suffix": main_called(lambda name: "main.dat"),
    **{f"called {s}": main_called(lambda name, s=s: f"main{s}") for s in (".xml", ".swc", ".toml")},
}
FORMS = OF_TEXT | OF_ANY | MISNAMED
CASES = [
    (reader, form)
    for reader, files in SAMPLES.items()
    for form in FORMS
    if (form not in OF_TEXT or all(isinstance(text, str) for text in files.values()))
    and (form not in MISNAMED or reader != "tetgen")
]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    return {reader: meaning(written(folder / reader, files)) for reader, files in SAMPLES.items()}


@pytest.mark.parametrize("reader", SAMPLES)
def test_a_file_reads_alike_however_it_was_saved(clean, tmp_path, reader):
    for number, form in enumerate(form for each, form in CASES if each == reader):
        path = written(tmp_path / f"dossier été {number}", FORMS[form](SAMPLES[reader]))
        assert meaning(path) == clean[reader], form


@pytest.mark.parametrize("form", OF_TEXT | OF_ANY)
def test_the_files_in_an_archive_read_alike_too(clean, write, form):
    files = FORMS[form](SAMPLES["sedml"])
    manifest = (
        f'<omexManifest><content location="{next(iter(files))}" format="sed-ml"/></omexManifest>'
    )
    assert meaning(write(zipped({"manifest.xml": manifest, **files}), "a.omex")) == clean["sedml"]


def test_names_in_an_archive_may_be_utf8_without_saying_so(clean, write):
    files = renamed("ete..", "été")(SAMPLES["sedml"])  # as many bytes
    content = zipped(files)
    path = write(content.replace(b"ete..", "été".encode()), "a.omex")
    assert "été.xml" not in zipfile.ZipFile(path).namelist()
    assert meaning(path) == clean["sedml"]


@pytest.mark.parametrize(
    "reader", ["sbml-comp", "lems", "swc", "kappa-4", "experiment", "sedml", "abaqus", "result"]
)
def test_the_command_line_reads_them_alike(tmp_path, caplog, reader):
    caplog.set_level("WARNING", "mesocell")  # to undo what the command does to it

    def told(path):
        done = CliRunner().invoke(app, ["info", str(path), "--json"], catch_exceptions=False)
        return {
            key: x
            for key, x in json.loads(done.stdout).items()
            if key
            in ("kind", "counts", "species", "area_um2", "tetrahedra", "columns", "populations")
        }

    files = renamed(ACCENTED)(SAMPLES[reader])
    files = files if reader == "result" else OF_TEXT["notepad's unicode"](files)
    first, *rest = OF_ANY["gzip"](files).items()
    odd = written(tmp_path / "odd", dict([(ACCENTED, first[1]), *rest]))
    assert told(odd) == told(written(tmp_path / "clean", SAMPLES[reader]))


def test_a_gzipped_checkpoint_keeps_its_state(write):
    plain = STORED / "checkpoint-v1.h5"
    packed = read_checkpoint(write(gzip.compress(plain.read_bytes()), "run.h5.gz"))[1]
    assert packed[:4] == read_checkpoint(plain)[1][:4]


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")
@pytest.mark.parametrize("reader", ["sbml", "swc", "gmsh-2"])
def test_a_file_may_come_through_a_pipe(clean, reader):
    reading, writing = os.pipe()
    os.write(writing, as_bytes(*SAMPLES[reader].values()))
    os.close(writing)
    assert meaning(f"/dev/fd/{reading}") == clean[reader]
    os.close(reading)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.swc.bz2", bz2.compress(SWC.encode()), "packed by bzip2"),
        ("a.swc", lzma.compress(SWC.encode()), "packed by xz"),
        ("a.csv", "time,A\n0,1\n", "neither its content nor its suffix"),
        ("a.dat", SAMPLES["tetgen"]["main.node"], "neither its content nor its suffix"),
        ("a.dat", "%init: 1 A()\nformat = 1\n", "neither its content nor its suffix"),
        *((f"a{s}", "<!DOCTYPE html><p>".encode("utf-16"), "HTML page") for s in (".toml", ".h5")),
    ],
)
def test_what_cannot_be_told_or_unpacked_is_named(write, name, content, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load(write(content, name))


def test_a_name_that_two_files_nearly_have_is_not_guessed(tmp_path):
    files = dict(SAMPLES["sbml-comp"])
    files["others/OTHER.xml"] = files["others/Other.xml"] = files.pop("others/other.xml")
    path = written(tmp_path, files)
    if len(os.listdir(tmp_path / "others")) == 1:
        pytest.skip("needs a file system that tells cases apart")
    with pytest.raises(InputError, match=r"other\.xml: there is no such file\. Did you mean"):
        load(path)


@pytest.mark.parametrize(
    "table", ["t;µ\n0;1,5\n1;2,5\n", "sep=;\nt;µ\n0;1.5\n1;2.5", "t\tµ\n0\t1.5\n1\t2.5"]
)
def test_a_table_may_have_the_delimiter_of_its_locale(clean, tmp_path, table):
    assert meaning(written(tmp_path, SAMPLES["sedml"] | {"other.csv": table})) == clean["sedml"]


def test_a_comma_beside_decimal_points_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match='"1,500", which is not a number'):
        meaning(written(tmp_path, SAMPLES["sedml"] | {"other.csv": "t;µ\n0;1,500\n1;2.5"}))


@pytest.mark.parametrize("typed", ["0.001µS", "0.001 \N{GREEK SMALL LETTER MU}S", "1\xa0nS"])
def test_neuroml_takes_the_micro_sign(clean, tmp_path, typed):
    files = {name: text.replace('"1nS"', f'"{typed}"') for name, text in SAMPLES["lems"].items()}
    assert files != SAMPLES["lems"]
    assert meaning(written(tmp_path, files)) == clean["lems"]


def test_swc_is_not_read_in_another_unit_than_its_header_gives(write):
    header = "id type x({0}) y({0}) z({0}) radius({0}) parent\n"
    assert load(write(header.format("µm") + SWC)).sections == load(write(SWC)).sections
    for unit in ("nm", "mm", "voxels"):
        with pytest.raises(InputError, match=f'line 1: the header has the unit "{unit}"'):
            load(write(header.format(unit) + SWC))


@pytest.mark.parametrize("order", [4, 10])
def test_a_flat_abaqus_file_that_was_cut_is_never_taken_in_silence(write, order):
    """Unless the cut falls between two lines of its sets, which nothing can show."""
    extra = "".join(f"{k}, 9, 9, {k}\n" for k in range(60, 56 + order))
    middles = "".join(f", {k}" for k in range(60, 56 + order))
    text = ABAQUS.replace("C3D4", f"C3D{order}").replace("*Node, nset", f"{extra}*Node, nset")
    text = text.replace("30, 50\n", f"30, 50{middles}\n").replace("20, 40\n", f"20, 40{middles}\n")
    text = text.replace("*Element, type=" + f"C3D{order}\n", "")

    notices = load(write(text, "a.inp")).source.notices
    assert len(notices) == (order == 10)

    def is_doubted(content):
        try:
            return load(write(content, "a.inp")).source.notices != notices
        except InputError:
            return True

    whole = [n for n in range(1, len(text) + 1) if not is_doubted(text[:n])]
    assert whole == [text.index("*ELSET"), text.index("*SURFACE"), len(text) - 1, len(text)]


def test_an_accent_in_kappa_may_be_composed_or_not(clean, write):
    text = SAMPLES["kappa-4"]["main.ka"].replace("é", unicodedata.normalize("NFD", "é"), 1)
    assert meaning(write(text)) == clean["kappa-4"]
