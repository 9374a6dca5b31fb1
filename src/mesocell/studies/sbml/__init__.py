"""Runs the SBML models of a study."""

from mesocell.importers.archive import Files
from mesocell.importers.sedml.editing import Tree
from mesocell.importers.xml import parse_xml
from mesocell.studies.languages import Description, Tell
from mesocell.studies.sbml.description import SbmlDescription


def open_model(files: Files, location: str, tell: Tell) -> Description:
    return SbmlDescription(Tree(parse_xml(files.read(location), "SBML")), files, location, tell)
