"""Tells the format of a file by what it holds, and only then by what it is called."""

import io
import os
import re
from pathlib import Path

from mesocell.errors import InputError
from mesocell.importers.files import HDF5_SIGNATURE, InputFile, peek, read_file
from mesocell.importers.text import narrowed, tidied

MESHES = ("abaqus", "gmsh", "tetgen", "vtk", "steps", "surface")
MORPHOLOGIES = ("swc", "neurolucida", "neuroml", "morphml")

_SUFFIXES = {
    "sbml": (".xml", ".sbml"),
    "lems": (".lems",),
    "neuroml": (".nml",),
    "sedml": (".sedml",),
    "archive": (".omex", ".sedx", ".neux", ".zip"),
    "experiment": (".toml",),
    "kappa": (".ka", ".kappa"),
    "swc": (".swc",),
    "neurolucida": (".asc",),
    "abaqus": (".inp",),
    "gmsh": (".msh",),
    "tetgen": (".node", ".ele"),
    "vtk": (".vtk", ".vtu"),
    "surface": (".stl", ".obj", ".ply", ".off", ".vtp"),
}
_ROOTS = {
    "sbml": "sbml",
    "Lems": "lems",
    "neuroml": "neuroml",
    "morphml": "morphml",
    "sedML": "sedml",
    "tetmesh": "steps",
    "VTKFile": "vtk",
}
_ROOT = re.compile(rb"(?>\s+|<!--.*?-->|<(?!!--)[?!][^>]*>)*+<(?:[\w.-]+:)?(\w+)[\s>/]", re.S)
_SAMPLE = rb"\d+(\.0*)?[ \t,;]+\d+(\.0*)?([ \t,;]+[-+]?[\d.][\d.eE+-]*+){4}[ \t,;]+-1(\.0*)?\b"
#: How a line of each format of text can start, as no line of another does.
_MARKS = {
    format: re.compile(rb"^[ \t]*+(?:%s)" % start, re.M)
    for format, start in {
        "gmsh": rb"\$MeshFormat\b",
        "vtk": rb"# vtk DataFile\b",
        "abaqus": rb"(?i:\*(heading|node|part|element|include)[ \t]*(,|$))",
        "kappa": rb"%(agent|init|obs|var|token):",
        "experiment": rb"format[ \t]*=",
        "neurolucida": rb"[^;#\n]{0,200}\((Dendrite|Axon|Apical|CellBody)\)",
        "swc": _SAMPLE,
    }.items()
}
_HEAD = 1 << 16


def suffix_of(path: Path) -> str:
    """In lower case, and without what gzip, a browser or an editor adds after it."""
    return Path(re.sub(r"(\.gz|\.txt)+$", "", path.name.lower())).suffix


def format_of(file: InputFile) -> str:
    """A key of `_SUFFIXES`, a value of `_ROOTS`, or "result". It is empty if nothing tells."""
    if file.content.startswith(HDF5_SIGNATURE):
        return _in_hdf5(io.BytesIO(file.content), file.path)
    head = file._replace(content=file.content[:_HEAD])
    return _by_content(head) or _by_content(file) or _by_suffix(file.path)


def format_at(path: Path) -> str:
    """As `format_of`, reading no more than it must. A pipe, which that would use up, has none."""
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
    return next((format for format, own in _SUFFIXES.items() if suffix in own), "")


def _by_content(file: InputFile) -> str:
    named = _by_suffix(file.path)
    if file.content.startswith((b"PK\3\4", b"PK\5\6")):
        return "archive"
    if named in ("tetgen", "surface"):  # which have no marks
        return named
    text = narrowed(file)
    if root := _ROOT.match(text):
        # The reader of SBML says what it has found instead.
        return _ROOTS.get(root[1].decode(), named if named in _ROOTS.values() else "sbml")
    if re.match(rb"\s*<", text):
        return ""
    text = tidied(text)
    if named in _MARKS and _MARKS[named].search(text):
        return named
    found = [format for format, mark in _MARKS.items() if mark.search(text)]
    return found[0] if len(found) == 1 else ""


def _in_hdf5(source: Path | io.BytesIO, path: Path) -> str:
    import h5py

    from mesocell.importers.hdf5_files import DAMAGE

    try:
        with h5py.File(source, "r") as stored:
            return "lems" if "neuroml" in list(stored) else "result"
    except DAMAGE:
        return "lems" if ".nml." in path.name.lower() else "result"
