"""Reads the experiment that an SBML file holds in its annotation. The schema checks its keys."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from lxml import etree
from numpy.typing import NDArray

from mesocell.errors import InputError, listing
from mesocell.formats.annotation import (
    ENCLOSED_PREFIX,
    NAMESPACE,
    SBML_PREFIX,
    VERSION,
    scalar,
    with_prefix,
)
from mesocell.importers.files import InputFile
from mesocell.importers.sbml.digests import digests_of
from mesocell.importers.xml import tag_of
from mesocell.ir import limits
from mesocell.ir.experiment import Experiment
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.model import Model
from mesocell.ir.source import Source


def read_annotation(
    root: Any, core: Model, file: InputFile, read_model: Callable[[InputFile], Model]
) -> Experiment:
    reader = _Reader(file, read_model)
    version = scalar(root.get("version", ""))
    if type(version) is int and version > VERSION:
        raise InputError(
            f"{file.path}: the annotation has version {version}, and this release reads version "
            f"{VERSION}. Upgrade mesocell."
        )
    parts = reader.children(root)
    tags = [_tag(element) for element in (root, *parts)]
    if version != VERSION or tags[:2] != ["experiment", "tables"] or tags[2:] not in ([], ["core"]):
        raise reader.error(
            root, f'is not an <experiment version="{VERSION}"> of <tables> and <core>'
        )
    for listed in parts[1:]:
        _check_unchanged(core, reader.children(listed), file)
    if not isinstance(tables := reader.value(parts[0], 0), dict) or "format" not in tables:
        raise reader.error(parts[0], "lacks its <format>")
    experiment = Experiment(Source(str(file.path), "experiment", file.sha256), **tables)
    geometry = experiment._tables.geometry
    for named in (*experiment._tables.model, geometry and geometry.file):
        if isinstance(named, Path):
            raise reader.error(parts[0], f'names the file "{named}", but must hold its content')
    return experiment


def _check_unchanged(core: Model, parts: list[Any], file: InputFile) -> None:
    stored, found = {part.get("name"): part.get("digest") for part in parts}, digests_of(core)
    if changed := [str(name) for name in stored | found if stored.get(name) != found.get(name)]:
        raise InputError(
            f"{file.path}: {listing(changed)}: changed in the SBML core since mesocell wrote it. "
            "The experiment in the annotation is what runs, so the change would be lost. Undo it "
            "and make it in the annotation, or with --set. If a tool has only restated the model, "
            "remove <core> from the annotation. To run the core alone, without vesicles, remove "
            "the whole annotation."
        )


def _tag(element: Any) -> str:
    return str(element.tag).removeprefix(f"{{{NAMESPACE}}}")


class _Reader:
    """Turns the elements of the annotation into tables, lists, scalars, meshes and models."""

    def __init__(self, file: InputFile, read_model: Callable[[InputFile], Model]) -> None:
        self._file, self._read_model = file, read_model

    def error(self, element: Any, fault: str) -> InputError:
        return InputError(
            f"{self._file.path}, line {element.sourceline}: in the annotation, "
            f"<{tag_of(element)}> {fault}. Mend it, or export the experiment again."
        )

    def children(self, element: Any) -> list[Any]:
        children = list(element.iterchildren(etree.Element))
        if children and _text(element).strip():
            raise self.error(element, "has both text and elements")
        return children

    def value(self, element: Any, depth: int) -> Any:
        kind, children = element.get("type"), self.children(element)
        allowed = {"type", "metres"} if kind == "mesh" else {"type"}
        if _tag(element) == "entry":
            allowed.add("key")
        if unknown := sorted(set(element.attrib) - allowed):
            raise self.error(element, f"has the unknown attribute {listing(unknown)}")
        if depth > limits.DEEPEST_TABLE:
            raise self.error(
                element, f"is nested too deeply, past the limit of {limits.DEEPEST_TABLE}"
            )
        text = _text(element)
        if kind == "mesh":
            return self._mesh(element, children)
        if kind == "model" and len(children) == 1:
            return self._model(children[0])
        if kind == "string" and not children:
            return text
        if kind is None and text.strip():
            return scalar(text)
        is_list = all(_tag(child) == "item" for child in children) and not text.strip()
        if is_list and (kind == "list" or (children and kind is None)):
            return [self.value(child, depth + 1) for child in children]
        if kind is not None:
            raise self.error(element, f'is not of the type "{kind}"')
        table = {}
        for child in children:
            if (key := child.get("key", _tag(child))) in table:
                raise self.error(child, f'gives "{key}" a second time')
            table[key] = self.value(child, depth + 1)
        return table

    def _model(self, root: Any) -> Model:
        if next(root.iter("{*}submodel", "{*}externalModelDefinition"), None) is not None:
            raise self.error(root, "has submodels")
        content = with_prefix(etree.tostring(root, with_tail=False), ENCLOSED_PREFIX, SBML_PREFIX)
        return self._read_model(
            self._file._replace(content=b"\n" * (root.sourceline - 1) + content)
        )

    def _mesh(self, element: Any, children: list[Any]) -> Mesh:
        from mesocell.geometry.tetrahedra import checked

        tags = list(map(_tag, children))
        if tags[:2] != ["points", "tetrahedra"] or not {*tags[2:]} <= {"region", "surface"}:
            raise self.error(
                element, "needs <points>, <tetrahedra>, then only regions and surfaces"
            )
        points = self._numbers(children[0], 3)
        tetrahedra = self._numbers(children[1], 4, len(points))
        regions: dict[str, Any] = {}
        surfaces: dict[str, Any] = {}
        for tag, child in zip(tags[2:], children[2:], strict=True):
            sets, name = regions if tag == "region" else surfaces, child.get("name")
            if name is None or name in sets:
                raise self.error(child, "needs a name of its own")
            if tag == "region":
                sets[name] = np.unique(self._numbers(child, 1, len(tetrahedra)))
            else:
                sets[name] = self._numbers(child, 3, len(points))
        unit = scalar(element.get("metres", "1"))
        if isinstance(unit, str) or not 1e-30 < unit < 1e30:
            raise self.error(element, 'needs a number above zero, from 1e-30 to 1e30, as "metres"')
        source = Source(str(self._file.path), "SBML annotation")
        metres = float(unit) if "metres" in element.attrib else None
        return checked(Mesh(points, tetrahedra, regions, surfaces, metres, source))

    def _numbers(self, element: Any, width: int, below: int | None = None) -> NDArray[Any]:
        """Reads rows of `width` numbers. With `below`, they are indices less than that."""
        try:
            kind = np.float64 if below is None else np.int32
            rows = np.array(_text(element).split(), kind).reshape(-1, width)
        except (ValueError, OverflowError):
            raise self.error(element, f"does not hold numbers in rows of {width}") from None
        if below is not None and rows.size and not 0 <= int(rows.min()) <= int(rows.max()) < below:
            raise self.error(element, f"has a number that is not from 0 to {below - 1}")
        return rows


def _text(element: Any) -> str:
    """Returns the text of an element, which a comment may interrupt."""
    return "".join(part or "" for part in (element.text, *(child.tail for child in element)))
