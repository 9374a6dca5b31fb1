"""All that a file and its includes define, with NeuroML's core types behind them."""

import os
import posixpath
from typing import Any

from mesocell.errors import InputError, NoModelError, suggestion
from mesocell.importers.archive import Files
from mesocell.importers.files import HDF5_SIGNATURE, InputFile, is_remote
from mesocell.importers.lems.definitions.dimensions import Measures
from mesocell.importers.lems.definitions.elements import Written
from mesocell.importers.lems.definitions.standard import core_files
from mesocell.importers.xml import parse_xml, tag_of
from mesocell.ir.source import Source

#: What only describes a model.
REMARKS = ("notes", "annotation", "property")
#: What NeuroML's schema has only to place and group cells, and LEMS does not define.
SCENERY = ("layout", "space", "cellSet")
_DEFINITIONS = {"ComponentType": "name", "Dimension": "name", "Unit": "symbol", "Constant": "name"}
_FORMATS = {"Lems": "LEMS", "neuroml": "NeuroML 2"}


class Library:
    def __init__(self, files: Files, location: str, root: Any = None) -> None:
        """`root` stands for the content of the file, where that has been edited."""
        self.notices: dict[str, None] = {}
        #: The components at the top of each file, in order. Ids may repeat.
        self.components: list[Written] = []
        self.targets: list[Written] = []
        self._definitions: dict[str, dict[str, Written]] = {tag: {} for tag in _DEFINITIONS}
        self._files, self._location = files, location
        file = files.read(location)
        self.main = _document(file, root)
        self._seen = {os.path.realpath(file.path)}
        pending = [(self.main, location)]
        for document, location in pending:
            for written in document.children():
                if written.tag not in ("Include", "include"):
                    self._add(written)
                elif included := self._included(written, location):
                    pending.append(included)
        for document in core_files().values():
            for written in document.children(*_DEFINITIONS):
                table = self._definitions[written.tag]
                own = table.setdefault(name := written.get(_DEFINITIONS[written.tag]), written)
                if not own.is_standard and are_alike(own, written):  # a copy in the model's file
                    table[name] = written
        self.types, self.constants = (self._definitions[t] for t in ("ComponentType", "Constant"))
        self.measures = Measures(self._definitions["Dimension"], self._definitions["Unit"])

    @property
    def source(self) -> Source:
        return self.main.source

    def tell(self, written: Written, notice: str) -> None:
        self.notices[f"{written.place.removeprefix(self.source.name + ', ')}: {notice}"] = None

    def type_named(self, name: str, user: Written) -> Written:
        if name not in self.types:
            hint = suggestion(name, self.types) or " Define it, or include the file that does."
            user.fail(f'there is no component type "{name}".{hint}')
        return self.types[name]

    def _add(self, written: Written) -> None:
        if written.tag in _DEFINITIONS:
            name = written.need(_DEFINITIONS[written.tag])
            first = self._definitions[written.tag].setdefault(name, written)
            if first is not written and not are_alike(first, written):
                written.fail(f"it is defined otherwise at {first.place}. Rename one.")
        elif written.tag == "Target":
            self.targets.append(written)
        elif written.tag not in (*REMARKS, "Assertion"):
            self.components.append(written)

    def _included(self, include: Written, beside: str) -> tuple[Written, str] | None:
        """A core file is the standard's own, unless a copy is where the include says."""
        name = include.get("href") or include.need("file")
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


def _document(file: InputFile, root: Any = None, is_standard: bool = False) -> Written:
    if file.content.startswith(HDF5_SIGNATURE):
        from mesocell.importers.lems.definitions.hdf5 import read_root

        root = read_root(file)
    root = parse_xml(file, "NeuroML or LEMS") if root is None else root
    document = Written(root, Source(str(file.path)))
    if document.tag not in _FORMATS:
        document.fail("this is not the root of NeuroML 2 or LEMS. Give such a file.")
    for old in document.children("cells", "channels", "populations"):
        cause = "this is NeuroML 1, of which only morphologies are read. Convert it to version 2."
        raise NoModelError(f"{old.place}: {cause}")
    return Written(root, Source(str(file.path), _FORMATS[document.tag], file.sha256), is_standard)


def are_alike(a: Written, b: Written) -> bool:
    def content(written: Written) -> list[tuple[str, dict[str, str]]]:
        return [
            (tag_of(e), {k: v for k, v in e.attrib.items() if k != "description"})
            for e in written.element.iter("{*}*")
        ]

    return content(a) == content(b)
