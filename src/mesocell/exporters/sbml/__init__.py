"""Writes a model as SBML Level 3 Version 2, or Version 1 if it has fast reactions.

The XML is written directly, since libSBML would round every number to 15 digits.
"""

from lxml import etree

from mesocell.errors import InputError
from mesocell.exporters.sbml.core import write_model
from mesocell.exporters.sbml.fbc import write_flux_problem
from mesocell.exporters.sbml.spatial import write_spatial
from mesocell.exporters.sbml.writer import Writer
from mesocell.ir.model import Model


def to_sbml(model: Model) -> bytes:
    if model.naming.shown:
        raise InputError("SBML cannot hold rules or their names. Convert the model, and run that.")
    writer = Writer(model)
    write_model(writer)
    write_flux_problem(writer)
    write_spatial(writer)
    content: bytes = etree.tostring(writer.finish(), encoding="UTF-8", xml_declaration=True)
    return content + b"\n"
