"""Tells the format of a file by what it holds, and only then by what it is called."""

import io
import os
import re
from contextlib import nullcontext
from pathlib import Path

from mesocell.errors import InputError
from mesocell.formats import FORMATS
from mesocell.importers.files import HDF5_SIGNATURE, InputFile, peek, read_file
from mesocell.importers.text import ascii_compatible, normalise_line_ends

_ROOTS = {row.root: name for name, row in FORMATS.items() if row.root}
_MARKS = {
    name: re.compile(rb"^[ \t]*+(?:%s)" % row.mark, re.M)
    for name, row in FORMATS.items()
    if row.mark
}
_ROOT = re.compile(rb"(?>\s+|<!--.*?-->|<(?!!--)[?!][^>]*>)*+<(?:[\w.-]+:)?(\w+)[\s>/]", re.S)
_HEAD = 1 << 16


def suffix_of(path: Path) -> str:
    """Returns the suffix in lower case, without what gzip, a browser or an editor adds to it."""
    return Path(re.sub(r"(\.gz|\.txt)+$", "", path.name.lower())).suffix


def format_of(file: InputFile) -> str:
    """Returns the name of a row of `FORMATS`. It is empty if nothing tells."""
    if file.content.startswith(HDF5_SIGNATURE):
        return _in_hdf5(io.BytesIO(file.content), file.path)
    head = file._replace(content=file.content[:_HEAD])
    return _by_content(head) or _by_content(file) or _by_suffix(file.path)


def format_at(path: Path) -> str:
    """Does as `format_of`, reading no more than it must. A pipe is judged by its suffix alone."""
    if not os.path.isfile(path):
        return _by_suffix(path)
    head = peek(path, _HEAD)
    if head.startswith(HDF5_SIGNATURE):
        from mesocell.importers.hdf5_files import source_of

        return _in_hdf5(source_of(path), path)
    return _by_content(InputFile(path, head, "")) or format_of(read_file(path))


def unknown(path: Path) -> InputError:
    return InputError(
        f"{path}: neither its content nor its suffix is that of a format that mesocell reads. Give "
        "SBML, NeuroML, LEMS, Kappa, SED-ML, a COMBINE archive, an experiment, a mesh, a "
        "morphology or a result in HDF5, with its usual suffix."
    )


def _by_suffix(path: Path) -> str:
    suffix = suffix_of(path)
    return next((name for name, row in FORMATS.items() if suffix in row.read_as), "")


def _by_content(file: InputFile) -> str:
    named = _by_suffix(file.path)
    if file.content.startswith((b"PK\3\4", b"PK\5\6")):
        return "archive"
    if named in ("tetgen", "surface"):  # their content has no marks
        return named
    text = ascii_compatible(file)
    if root := _ROOT.match(text):
        # The reader of SBML says what it has found instead.
        return _ROOTS.get(root[1].decode(), named if named in _ROOTS.values() else "sbml")
    if re.match(rb"\s*<", text):
        return ""
    text = normalise_line_ends(text)
    if named in _MARKS and _MARKS[named].search(text):
        return named
    found = [format for format, mark in _MARKS.items() if mark.search(text)]
    return found[0] if len(found) == 1 else ""


def _in_hdf5(source: Path | io.BytesIO, path: Path) -> str:
    import h5py

    from mesocell.formats.checksums import find_checksum_line
    from mesocell.importers.hdf5_files import DAMAGE

    try:
        with source.open("rb") if isinstance(source, Path) else nullcontext(source) as stream:
            if find_checksum_line(stream):  # HDF5 must not see it before that has been checked
                return "result"
        with h5py.File(source, "r") as stored:
            return "lems" if "neuroml" in list(stored) else "result"
    except DAMAGE:
        return "lems" if ".nml." in path.name.lower() else "result"
