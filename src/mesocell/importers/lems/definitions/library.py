"""All that a file and its includes define, with NeuroML's core types behind them."""

import os
import posixpath
from typing import Any

from mesocell.errors import InputError, NoModelError, suggestion
from mesocell.importers.archive import Files
from mesocell.importers.files import HDF5_SIGNATURE, InputFile, is_remote
from mesocell.importers.lems.definitions.dimensions import UnitSystem
from mesocell.importers.lems.definitions.elements import XmlElement
from mesocell.importers.lems.definitions.standard import core_files
from mesocell.importers.xml import parse_xml, tag_of
from mesocell.ir.source import Source

#: These elements only describe a model.
METADATA_TAGS = ("notes", "annotation", "property")
#: NeuroML's schema has these elements only to place and group cells. LEMS does not define them.
LAYOUT_TAGS = ("layout", "space", "cellSet")
_DEFINITIONS = {"ComponentType": "name", "Dimension": "name", "Unit": "symbol", "Constant": "name"}
_FORMATS = {"Lems": "LEMS", "neuroml": "NeuroML 2"}


class Library:
    """The XML of the types, units and components in a file, its includes and NeuroML's core."""

    def __init__(self, files: Files, location: str, root: Any = None) -> None:
        """`root` stands for the content of the file, where that has been edited."""
        self.notices: dict[str, None] = {}
        #: The components at the top of each file, in order. Ids may repeat.
        self.components: list[XmlElement] = []
        self.targets: list[XmlElement] = []
        self._definitions: dict[str, dict[str, XmlElement]] = {tag: {} for tag in _DEFINITIONS}
        self._files, self._location = files, location
        file = files.read(location)
        self.main = _document(file, root)
        self._seen = {os.path.realpath(file.path)}
        pending = [(self.main, location)]
        for document, location in pending:
            for xml in document.children():
                if xml.tag not in ("Include", "include"):
                    self._add(xml)
                elif included := self._included(xml, location):
                    pending.append(included)
        for document in core_files().values():
            for xml in document.children(*_DEFINITIONS):
                table = self._definitions[xml.tag]
                own = table.setdefault(name := xml.get(_DEFINITIONS[xml.tag]), xml)
                if not own.is_standard and are_alike(own, xml):  # a copy in the model's file
                    table[name] = xml
        self.types, self.constants = (self._definitions[t] for t in ("ComponentType", "Constant"))
        self.units = UnitSystem(self._definitions["Dimension"], self._definitions["Unit"])

    @property
    def source(self) -> Source:
        return self.main.source

    def add_notice(self, xml: XmlElement, notice: str) -> None:
        self.notices[f"{xml.place.removeprefix(self.source.name + ', ')}: {notice}"] = None

    def type_named(self, name: str, user: XmlElement) -> XmlElement:
        if name not in self.types:
            hint = suggestion(name, self.types) or " Define it, or include the file that does."
            user.fail(f'there is no component type "{name}".{hint}')
        return self.types[name]

    def _add(self, xml: XmlElement) -> None:
        if xml.tag in _DEFINITIONS:
            name = xml.require(_DEFINITIONS[xml.tag])
            first = self._definitions[xml.tag].setdefault(name, xml)
            if first is not xml and not are_alike(first, xml):
                xml.fail(f"it is defined otherwise at {first.place}. Rename one.")
        elif xml.tag == "Target":
            self.targets.append(xml)
        elif xml.tag not in (*METADATA_TAGS, "Assertion"):
            self.components.append(xml)

    def _included(self, include: XmlElement, beside: str) -> tuple[XmlElement, str] | None:
        """The root and the location of an included file, or None if it adds nothing.

        A core file is the standard's own, unless a copy is where the include says.
        """
        name = include.get("href") or include.require("file")
        is_core = posixpath.basename(name.replace("\\", "/")) in core_files()
        causes = []
        for base in () if is_remote(name) else dict.fromkeys((beside, self._location)):
            try:
                location = self._files.locate(name, base)
                file = self._files.read(location)
            except InputError as error:
                causes.append(str(error))
                continue
            if (path := os.path.realpath(file.path)) in self._seen:
                return None
            self._seen.add(path)
            return _document(file, is_standard=is_core), location
        if is_core:
            return None
        include.fail(
            f'the included "{name}" is not a file that can be read: '
            + (causes[0] if causes else "nothing is downloaded. Save it beside this file.")
        )


def _document(file: InputFile, root: Any = None, is_standard: bool = False) -> XmlElement:
    if file.content.startswith(HDF5_SIGNATURE):
        from mesocell.importers.lems.definitions.hdf5 import read_root

        root = read_root(file)
    root = parse_xml(file, "NeuroML or LEMS") if root is None else root
    document = XmlElement(root, Source(str(file.path)))
    if document.tag not in _FORMATS:
        document.fail("this is not the root of NeuroML 2 or LEMS. Give such a file.")
    for old in document.children("cells", "channels", "populations"):
        cause = "this is NeuroML 1, of which only morphologies are read. Convert it to version 2."
        raise NoModelError(f"{old.place}: {cause}")
    return XmlElement(
        root, Source(str(file.path), _FORMATS[document.tag], file.sha256), is_standard
    )


def are_alike(a: XmlElement, b: XmlElement) -> bool:
    def content(xml: XmlElement) -> list[tuple[str, dict[str, str]]]:
        return [
            (tag_of(e), {k: v for k, v in e.attrib.items() if k != "description"})
            for e in xml.element.iter("{*}*")
        ]

    return content(a) == content(b)
