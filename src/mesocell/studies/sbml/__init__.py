"""Runs the SBML models of a study."""

from mesocell.importers.archive import Files
from mesocell.importers.sedml.editing import Tree
from mesocell.importers.xml import parse_xml
from mesocell.studies.languages import NoticeHandler, StudyModel
from mesocell.studies.sbml.model import SbmlStudyModel


def open_model(files: Files, location: str, on_notice: NoticeHandler) -> StudyModel:
    return SbmlStudyModel(Tree(parse_xml(files.read(location), "SBML")), files, location, on_notice)
