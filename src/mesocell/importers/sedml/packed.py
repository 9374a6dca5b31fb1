"""Reads models, geometries and experiments so that they open no file but those of their study."""

import copy
import importlib
import posixpath
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from lxml import etree

from mesocell.errors import InputError, listing
from mesocell.importers.archive import Files
from mesocell.importers.experiment import read_experiment
from mesocell.importers.files import InputFile
from mesocell.importers.sbml import read_sbml
from mesocell.importers.xml import parse_xml
from mesocell.ir.experiment import Experiment
from mesocell.ir.mesh import Mesh
from mesocell.ir.model import Model
from mesocell.ir.morphology import Morphology
from mesocell.ir.study import within

_EXTERNAL = "{*}externalModelDefinition"
#: Abaqus and TetGen files are left out, since they name other files.
_GEOMETRY_READERS = {
    ".vtu": "mesh.vtk",
    ".vtk": "mesh.vtk",
    ".msh": "mesh.gmsh",
    ".swc": "morphology.swc",
    ".asc": "morphology.neurolucida",
    ".nml": "morphology.neuroml",
}


def read_packed_sbml(root: Any, file: InputFile, files: Files, location: str) -> Model:
    """`root` is the XML of `file`, perhaps with changes."""
    if next(root.iter(_EXTERNAL), None) is None:
        lines_before = b"\n" * ((root.sourceline or 1) - 1)
        return read_sbml(file._replace(content=lines_before + etree.tostring(root)))
    # libSBML opens external models itself. So it gets copies, which name only one another.
    with tempfile.TemporaryDirectory() as folder:
        copies = {location: Path(folder, "0.xml")}
        pending = [(location, copy.deepcopy(root))]
        for home, tree in pending:
            for external in tree.iter(_EXTERNAL):
                for key in [key for key in external.attrib if key.rpartition("}")[2] == "source"]:
                    with within(f"{files.read(home).path}, line {external.sourceline}"):
                        other = posixpath.normpath(files.locate(external.get(key), home))
                        if other not in copies:
                            copies[other] = Path(folder, f"{len(copies)}.xml")
                            pending.append((other, parse_xml(files.read(other), "SBML")))
                    external.set(key, copies[other].name)
            copies[home].write_bytes(etree.tostring(tree))
        try:
            model = read_sbml(InputFile(copies[location], copies[location].read_bytes(), ""))
        except InputError as error:
            message = str(error)
            for home, path in copies.items():
                message = message.replace(str(path), str(files.read(home).path))
            raise InputError(message) from None
    return replace(model, source=replace(model.source, name=str(file.path), sha256=file.sha256))


def read_packed_geometry(file: InputFile) -> Mesh | Morphology:
    suffix = file.path.suffix.lower()
    if suffix not in _GEOMETRY_READERS:
        raise InputError(
            f"{file.path}: a geometry in an archive has one of the suffixes "
            f"{listing(_GEOMETRY_READERS)}. Convert it."
        )
    if suffix == ".nml":  # what it includes would be looked for on disk
        for include in (root := parse_xml(file, "NeuroML")).findall("{*}include"):
            root.remove(include)
        file = file._replace(content=etree.tostring(root))
    reader = importlib.import_module(f"mesocell.importers.{_GEOMETRY_READERS[suffix]}")
    geometry: Mesh | Morphology = reader.read(file)
    return geometry


def read_packed_experiment(files: Files, location: str) -> Experiment:
    def fetch(source: str) -> Model | Mesh | Morphology:
        with within(str(files.read(location).path)):
            file = files.read(found := files.locate(source, location))
        if file.path.suffix.lower() in (".xml", ".sbml"):
            return read_packed_sbml(parse_xml(file, "SBML"), file, files, found)
        return read_packed_geometry(file)

    return read_experiment(files.read(location), fetch)
