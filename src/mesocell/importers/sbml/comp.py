"""Checks a hierarchy of models in the comp package, and has libSBML flatten it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import libsbml
from lxml import etree

from mesocell.errors import InputError, suggestion
from mesocell.importers.archive import Files
from mesocell.importers.files import InputFile
from mesocell.importers.sbml.comp_checks import COMP, SUBMODEL, check_flattenable, id_of
from mesocell.ir import limits
from mesocell.termination import temporary_folder

_EXTERNAL, _SOURCE = f"{COMP}externalModelDefinition", f"{COMP}source"
_UNREAD = "unused.xml"


class _Part(NamedTuple):
    """One of the files of a hierarchy."""

    path: Path
    location: str
    root: Any
    #: The name of the copy that libSBML is given.
    copy: str
    models: dict[str, Any]


def _part(file: InputFile, location: str, root: Any, number: int) -> _Part:
    models = {id_of(e): e for e in root.iter("{*}model", f"{COMP}modelDefinition", _EXTERNAL)}
    return _Part(file.path, location, root, f"{number}.xml", models)


class _Size(NamedTuple):
    """What a model comes to once it is flattened: its models, XML elements and nesting depth."""

    models: int
    elements: int
    depth: int


class Hierarchy:
    """Refuses a missing, remote, circular or huge submodel before libSBML goes looking for it.

    libSBML opens external models itself. So it gets checked copies, which name only one another.
    """

    def __init__(
        self,
        file: InputFile,
        root: Any,
        files: Files,
        location: str,
        open_part: Callable[[InputFile], Any],
    ) -> None:
        """`open_part` checks an external file, and gives its root."""
        self._files, self._open_part = files, open_part
        self._main = main = _part(file, location, root, 0)
        self._parts = {os.path.realpath(file.path): main}
        self._sizes: dict[Any, _Size] = {}
        self._targets: dict[Any, _Part] = {}
        self._locations: dict[Any, Path] = {}
        #: The model that each submodel or external definition stands for.
        self._model_of: dict[Any, Any] = {}
        if (model := root.find("{*}model")) is not None:
            self._size(main, model, ())
        check_flattenable(self._locations, self._model_of)

    def _size(self, referrer: _Part, element: Any, enclosing: tuple[Any, ...]) -> _Size:
        who = f'{referrer.path}, line {element.sourceline}: model "{id_of(element)}"'
        if element in enclosing:
            raise InputError(f"{who} contains itself. Remove that submodel.")
        if element not in self._sizes and len(enclosing) <= limits.DEEPEST_INCLUDE:
            users = [element] if element.tag == _EXTERNAL else element.iter(SUBMODEL)
            part = self._external(referrer, element) if element.tag == _EXTERNAL else referrer
            inner = []
            for user in users:
                found = _definition(part, referrer, user)
                inner.append(self._size(part, found, (*enclosing, element)))
                self._model_of[user] = self._model_of.get(found, found)
            self._locations[element] = referrer.path
            self._sizes[element] = _Size(
                1 + sum(size.models for size in inner),
                int(element.xpath("count(.//*)")) + sum(size.elements for size in inner),
                max((size.depth + 1 for size in inner), default=0),
            )
        size = self._sizes.get(element, _Size(0, 0, 0))
        for count, most, what in (
            (len(enclosing) + size.depth, limits.DEEPEST_INCLUDE, "levels of submodels"),
            (size.models, limits.MOST_SUBMODELS, "submodels"),
            (size.elements, limits.MOST_FLATTENED, "XML elements once it is flattened"),
        ):
            if count > most:
                raise InputError(f"{who} comes to over {most:,} {what}, which is the limit.")
        return size

    def _external(self, referrer: _Part, element: Any) -> _Part:
        source = element.get(_SOURCE, "").strip()
        try:
            location = self._files.locate(source, referrer.location)
            file = self._files.read(location)
            if (key := os.path.realpath(file.path)) not in self._parts:
                self._parts[key] = _part(file, location, self._open_part(file), len(self._parts))
        except InputError as error:
            raise InputError(
                f'{referrer.path}, line {element.sourceline}: external model "{id_of(element)}" '
                f'is in "{source}", which cannot be used: {error}'
            ) from None
        self._targets[element] = self._parts[key]
        return self._parts[key]

    def flatten(self, sbml: Any) -> None:
        """Flattens the hierarchy in place. `sbml` is what libSBML has read of the main file."""
        for element in (x for part in self._parts.values() for x in part.root.iter(_EXTERNAL)):
            element.attrib.pop("source", None)
            element.set(
                _SOURCE, self._targets[element].copy if element in self._targets else _UNREAD
            )
        sources = {id_of(x): x.get(_SOURCE) for x in self._main.root.iter(_EXTERNAL)}
        plugin = sbml.getPlugin("comp")
        for external in plugin.getListOfExternalModelDefinitions() if plugin else ():
            external.setSource(sources.get(external.getId(), _UNREAD))
        with temporary_folder() as folder:
            for part in self._parts.values() if self._targets else ():
                content = etree.tostring(part.root, encoding="UTF-8", xml_declaration=True)
                Path(folder, part.copy).write_bytes(content)
            sbml.setLocationURI(f"file:{Path(folder, self._main.copy)}")
            _flatten(self._main.path, sbml)


def _definition(part: _Part, referrer: _Part, user: Any) -> Any:
    """Returns the model in `part` that an element of `referrer` refers to."""
    wanted = user.get(f"{COMP}modelRef")
    models = part.models
    found = part.root.find("{*}model") if wanted is None else models.get(wanted)
    if found is None:
        raise InputError(
            f'{referrer.path}, line {user.sourceline}: submodel "{id_of(user)}" refers to the '
            f'model "{wanted}", which is not in {part.path}.{suggestion(wanted or "", models)}'
        )
    return found


def _flatten(path: Path, sbml: Any) -> None:
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    # Validation would refuse models for faults that do not affect the result.
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "requiredOnly")
    sbml.getErrorLog().clearLog()
    status = sbml.convert(options)
    errors = [sbml.getError(i) for i in range(sbml.getNumErrors())]
    causes = [
        e.getMessage().strip().splitlines()[-1].strip()
        for e in errors
        if e.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and e.getPackage() == "comp"
    ]
    if status != libsbml.LIBSBML_OPERATION_SUCCESS:
        raise InputError(f"{path}: the submodels cannot be joined. {' '.join(causes[:3])}")
