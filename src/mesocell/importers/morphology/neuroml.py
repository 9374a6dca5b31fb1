"""Finds the one morphology of a NeuroML document, of either version."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mesocell.errors import InputError, listing
from mesocell.importers.files import InputFile, is_remote, named_file, read_file
from mesocell.importers.morphology.elements import children, fail
from mesocell.importers.morphology.morphml import read_cell
from mesocell.importers.morphology.neuroml2 import read_element
from mesocell.importers.xml import parse_xml, tag_of
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.source import Source


class _Document(NamedTuple):
    """A parsed NeuroML file, with the source that messages name."""

    root: Any
    source: Source


def read(file: InputFile) -> Morphology:
    main = _parsed(file)
    if tag_of(main.root) == "morphml" or children(main.root, "cells"):
        cells = [cell for cell in main.root.iter("{*}cell") if children(cell, "segments")]
        cell = _the_one({cell: cell.get("name", "") for cell in cells}, "cells", file.path)
        return read_cell(cell, Source(str(file.path), "MorphML", file.sha256))
    if not (found := _candidates([main])):
        found = _candidates(list(_with_includes(main)))
    kind = "morphologies" if all(tag_of(each) == "morphology" for each in found) else "cells"
    chosen = _the_one({each: each.get("id", "") for each in found}, kind, file.path)
    source = found[chosen].source
    if tag_of(chosen) == "morphology":
        return read_element(chosen, source)
    if inner := children(chosen, "morphology"):
        return read_element(inner[0], source)
    id = chosen.get("morphology")
    matches = (
        (element, document.source)
        for document in _with_includes(main)
        for element in children(document.root, "morphology")
        if element.get("id") == id
    )
    if (match := next(matches, None)) is None:
        fail(source, chosen, f'there is no morphology "{id}". Include the file that has it.')
    return read_element(*match)


def _parsed(file: InputFile) -> _Document:
    document = _Document(
        parse_xml(file, "NeuroML"), Source(str(file.path), "NeuroML 2", file.sha256)
    )
    if (name := tag_of(document.root)) not in ("neuroml", "morphml"):
        fail(document.source, document.root, f"the root is <{name}>. Give a NeuroML file.")
    return document


def _candidates(documents: list[_Document]) -> dict[Any, _Document]:
    """Returns the cells that have a morphology, or else the morphologies that stand alone."""
    return {
        cell: document
        for document in documents
        for cell in children(document.root, "cell", "cell2CaPools")
        if cell.get("morphology") or children(cell, "morphology")
    } or {
        each: document for document in documents for each in children(document.root, "morphology")
    }


def _the_one(names: dict[Any, str], kind: str, path: Path) -> Any:
    if not names:
        raise InputError(
            f"{path}: the file has no cell with a morphology. Give the cell's own file."
        )
    if len(names) > 1:
        raise InputError(
            f"{path}: there are {len(names)} {kind}, {listing(names.values())}. "
            "Give a file with only one."
        )
    return next(iter(names))


def _with_includes(main: _Document) -> Iterator[_Document]:
    """Yields a document and all that it includes, each once, reading each only when needed."""
    documents, seen = [main], {Path(main.source.name).resolve()}
    yield main
    for root, source in documents:
        for include in children(root, "include"):
            href = include.get("href", "")
            path = None if is_remote(href) else named_file(Path(source.name).parent, href)
            if path is None or not os.path.isfile(path):
                cause = f'the included "{href}" is not a file here. Put it beside this one.'
                fail(source, include, cause)
            if path.resolve() not in seen:
                seen.add(path.resolve())
                documents.append(_parsed(read_file(path)))
                yield documents[-1]
