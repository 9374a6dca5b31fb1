"""NeuroML's core types and its schema, which are read from the jar that pyNeuroML installs."""

import functools
import importlib.util
import zipfile
from collections.abc import Mapping
from pathlib import Path

from mesocell.errors import MesocellError
from mesocell.extras import install_command
from mesocell.importers.files import InputFile
from mesocell.importers.lems.definitions.elements import XmlElement
from mesocell.importers.xml import parse_xml
from mesocell.ir.source import Source

_FOLDER = "NeuroML2CoreTypes/"


@functools.cache
def core_files() -> Mapping[str, XmlElement]:
    """The root element of each file of core types, by the file's name."""
    package = importlib.util.find_spec("pyneuroml")  # importing it would take seconds
    folders = (package and package.submodule_search_locations) or ()
    for jar in (jar for folder in folders for jar in Path(folder).glob("lib/jNeuroML*.jar")):
        with zipfile.ZipFile(jar) as archive:
            names = [n for n in archive.namelist() if n.startswith(_FOLDER) and n.endswith(".xml")]
            files = [InputFile(Path(name), archive.read(name), "") for name in names]
        return {
            file.path.name: XmlElement(parse_xml(file, "LEMS"), Source(str(file.path)), True)
            for file in files
        }
    raise MesocellError(
        "NeuroML's core types come with pyNeuroML, which is missing. Install it with: "
        + install_command("pyneuroml")
    )
