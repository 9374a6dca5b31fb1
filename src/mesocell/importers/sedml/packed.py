"""Reads models, geometries and experiments so that they open no file but those of their study."""

from typing import Any

from lxml import etree

from mesocell.errors import InputError, within
from mesocell.formats import FORMATS, Kind
from mesocell.importers.archive import Files
from mesocell.importers.detection import format_of
from mesocell.importers.experiment import read_experiment
from mesocell.importers.files import InputFile
from mesocell.importers.mesh import read_mesh
from mesocell.importers.morphology import read_morphology
from mesocell.importers.sbml import read_sbml
from mesocell.importers.xml import parse_xml
from mesocell.ir.experiment import Experiment
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.model import Model


def read_packed_sbml(root: Any, file: InputFile, files: Files, location: str) -> Model:
    """Reads a model from `root`, which is the XML of `file`, perhaps with changes."""
    lines_before = b"\n" * ((root.sourceline or 1) - 1)
    return read_sbml(file._replace(content=lines_before + etree.tostring(root)), files, location)


def read_packed_geometry(file: InputFile) -> Mesh | Morphology:
    row = FORMATS.get(format := format_of(file))
    if row and Kind.MESH in row.kinds and not row.names_files:
        return read_mesh(file, format)
    if not (row and Kind.MORPHOLOGY in row.kinds):
        raise InputError(
            f"{file.path}: a geometry in an archive is a mesh of VTK, Gmsh or STEPS, or a "
            "morphology. Convert it."
        )
    if format in ("neuroml", "morphml"):  # what it includes would be looked for on disk
        for include in (root := parse_xml(file, "NeuroML")).findall("{*}include"):
            root.remove(include)
        file = file._replace(content=etree.tostring(root))
    return read_morphology(file, format)


def read_packed_experiment(files: Files, location: str) -> Experiment:
    def fetch(source: str) -> Model | Mesh | Morphology:
        with within(str(files.read(location).path)):
            file = files.read(found := files.locate(source, location))
        if format_of(file) == "sbml":
            return read_sbml(file, files, found)
        return read_packed_geometry(file)

    return read_experiment(files.read(location), fetch)
