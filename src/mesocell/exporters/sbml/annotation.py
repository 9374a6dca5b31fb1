"""Writes an experiment as an annotation of its free chemistry, with the schema's keys as tags."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from lxml import etree
from numpy.typing import NDArray

from mesocell.errors import InputError
from mesocell.exporters.experiment import given
from mesocell.exporters.sbml import to_sbml
from mesocell.exporters.sbml.writer import PARSER
from mesocell.formats.annotation import (
    ENCLOSED_PREFIX,
    NAMESPACE,
    NOTE_CLASS,
    SBML_PREFIX,
    VERSION,
    scalar,
    with_prefix,
)
from mesocell.ir.description import UNDESCRIBED, Description
from mesocell.ir.experiment.schema import FORMAT_VERSION, Table, Tables
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.model import Model

_NOTES = (
    f'<notes><p xmlns="http://www.w3.org/1999/xhtml" class="{NOTE_CLASS}">This is only the free '
    "chemistry of a spatial model, as if well mixed. Its vesicles, rafts and geometry are in the "
    "annotation, which mesocell reads.</p></notes>"
)


def to_annotated_sbml(core: Model, digests: Mapping[str, str], tables: Tables) -> bytes:
    """Returns `core` as SBML, annotated with an experiment and with its own `digests`.

    `tables` have a `Model` and a `Mesh` in place of the names of files.
    """
    root = etree.Element(
        f"{{{NAMESPACE}}}experiment", nsmap={None: NAMESPACE}, version=str(VERSION)
    )
    models: list[tuple[Any, Model]] = []
    _write(_add(root, "tables"), tables.model_copy(update={"format": FORMAT_VERSION}), models)
    listed = _add(root, "core")
    for name, digest in digests.items():
        _add(listed, "part", name=name, digest=digest)
    etree.indent(root, level=3)
    # After the indenting, which would change the text of their notes.
    for element, model in models:
        element.append(
            etree.fromstring(with_prefix(to_sbml(model), SBML_PREFIX, ENCLOSED_PREFIX), PARSER)
        )
    text = f"<annotation>{etree.tostring(root, encoding='unicode')}</annotation>"
    description = Description(core.description.name, notes=_NOTES, annotation=text)
    return to_sbml(replace(core, description=description, file_description=UNDESCRIBED))


def _add(parent: Any, tag: str, /, **attributes: str) -> Any:
    return etree.SubElement(parent, f"{{{NAMESPACE}}}{tag}", attributes)


def _write(element: Any, value: Any, models: list[tuple[Any, Model]]) -> None:
    try:
        if isinstance(value, Table):
            for key, each in given(value).items():
                _write(_add(element, key), each, models)
        elif isinstance(value, Mapping):
            for key, each in value.items():
                _write(_add(element, "entry", key=key), each, models)
        elif isinstance(value, list | tuple):
            for each in value:
                _write(_add(element, "item"), each, models)
            if not value:
                element.set("type", "list")
        elif isinstance(value, Model):
            element.set("type", "model")
            models.append((element, value))
        elif isinstance(value, Mesh):
            _write_mesh(element, value)
        elif isinstance(value, str):
            element.text = value
            if not value.strip() or scalar(value) != value:
                element.set("type", "string")
        elif isinstance(value, bool | int | float):
            element.text = str(value).lower()
        else:
            raise InputError(f"<{etree.QName(element).localname}> cannot hold {value!r}.")
    except ValueError:
        raise InputError(f"{value!r} has a character that XML forbids. Remove it.") from None


def _write_mesh(element: Any, mesh: Mesh) -> None:
    def add(tag: str, rows: NDArray[Any], **attributes: str) -> None:
        lines = (" ".join(map(repr, row)) for row in np.c_[rows].tolist())
        _add(element, tag, **attributes).text = ("\n" if rows.ndim > 1 else " ").join(lines)

    element.set("type", "mesh")
    if mesh.unit is not None:
        element.set("metres", repr(float(mesh.unit)))
    add("points", mesh.points)
    add("tetrahedra", mesh.tetrahedra)
    for tag, sets in (("region", mesh.regions), ("surface", mesh.surfaces)):
        for name, members in sets.items():
            add(tag, members, name=name)
