"""Holds the SBML document that is being written, with its descriptions and units."""

import math
from typing import Any

from lxml import etree

from mesocell.errors import InputError
from mesocell.ir.description import UNDESCRIBED, Description
from mesocell.ir.maths.units import Factor, Unit
from mesocell.ir.model import Model

PACKAGES = {
    "fbc": "http://www.sbml.org/sbml/level3/version1/fbc/version2",
    "distrib": "http://www.sbml.org/sbml/level3/version1/distrib/version1",
    "spatial": "http://www.sbml.org/sbml/level3/version1/spatial/version1",
}
_XHTML = "http://www.w3.org/1999/xhtml"
_WRAPPER = "urn:mesocell:annotation"
PARSER = etree.XMLParser(resolve_entities=False, no_network=True, huge_tree=True)
Attribute = str | float | bool | None


def format_value(value: str | float | bool) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "true" if value else "false"
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "INF" if value > 0 else "-INF"
    return repr(float(value)).removesuffix(".0")


class Writer:
    """Builds the XML tree of one SBML document, and keeps track of its ids, units and packages."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.version = 1 if any(reaction.fast for reaction in model.reactions) else 2
        self.namespace = f"http://www.sbml.org/sbml/level3/version{self.version}/core"
        #: The packages in use, and whether each is required.
        self.packages: dict[str, bool] = {}
        self._units: dict[Unit, str] = {unit: unit.id for unit in model.units.definitions}
        self._taken = {
            *model.symbols,
            *(f.id for f in model.functions),
            *(e.id for e in model.events),
            model.id,
        }
        #: Notes and annotations, added last so that indenting leaves their text alone.
        self._texts: list[tuple[Any, str]] = []

        self.root = etree.Element(
            self.tag("sbml"), nsmap=dict([(None, self.namespace), *PACKAGES.items()])
        )
        self.root.attrib.update({"level": "3", "version": str(self.version)})
        self._describe(self.root, model.file_description, named=self.version == 2)
        self.body = self.add(self.root, "model", model.description, id=model.id)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.model.label}: cannot be written as SBML: {message}")

    def tag(self, name: str) -> str:
        package, _, local = name.rpartition(":")
        return f"{{{PACKAGES[package] if package else self.namespace}}}{local}"

    def add(
        self,
        parent: Any,
        name: str,
        description: Description = UNDESCRIBED,
        /,
        named: bool = True,
        **attributes: Attribute,
    ) -> Any:
        """Adds an element.

        A name such as "fbc:objective" puts the element and its attributes in that package.
        """
        element = etree.SubElement(parent, self.tag(name))
        package = name.rpartition(":")[0]
        self.set(element, package, **attributes)
        self._describe(element, description, named, package)
        return element

    def set(self, element: Any, package: str, /, **attributes: Attribute) -> None:
        for key, value in attributes.items():
            if value is not None and value != "":
                element.set(self.tag(f"{package}:{key}") if package else key, format_value(value))

    def list_of(self, parent: Any, name: str) -> Any:
        """Returns a list, which is made on first use, since an empty one is not always valid."""
        found = parent.find(self.tag(name))
        return self.add(parent, name) if found is None else found

    def _describe(
        self, element: Any, description: Description, named: bool, package: str = ""
    ) -> None:
        self.set(element, package, name=description.name if named else None)
        self.set(element, "", metaid=description.anchor, sboTerm=description.term)
        self._texts += [
            (element, text) for text in (description.annotation, description.notes) if text
        ]

    def add_message(self, constraint: Any, text: str) -> None:
        self._texts.append((constraint, text))

    def new_id(self, wanted: str) -> str:
        while wanted in self._taken:
            wanted += "_"
        self._taken.add(wanted)
        return wanted

    def unit(self, unit: Unit | None) -> str | None:
        """Returns the id by which to refer to a unit."""
        if unit is None:
            return None
        if unit not in self._units:
            if (
                len(unit.factors) == 1
                and unit.factors[0] == Factor(unit.factors[0].kind)
                and not unit.assumed
            ):
                return unit.factors[0].kind
            id = unit.id or f"unit_{len(self._units) + 1}"
            while id in self._units.values():
                id += "_"
            self._units[unit] = id
        return self._units[unit]

    def finish(self) -> Any:
        if self._units:
            definitions = self.add(self.body, "listOfUnitDefinitions")
            self.body.insert(
                int(self.body[0].tag == self.tag("listOfFunctionDefinitions")), definitions
            )
            for unit, id in self._units.items():
                definition = self.add(definitions, "unitDefinition", unit.description, id=id)
                for factor in unit.factors:
                    self.add(self.list_of(definition, "listOfUnits"), "unit", **factor._asdict())
        for package, required in self.packages.items():
            self.set(self.root, package, required=required)
        etree.cleanup_namespaces(self.root, keep_ns_prefixes=["sbml"])
        etree.indent(self.root)
        for element, text in self._texts:
            self._insert(element, text)
        return self.root

    def _insert(self, element: Any, text: str) -> None:
        try:
            source = etree.fromstring(text, PARSER)
        except etree.XMLSyntaxError as error:
            raise self.error(f"a note or annotation is not well-formed XML ({error}).") from None
        kind = etree.QName(source).localname
        holder = etree.SubElement(element, self.tag(kind))
        if kind == "annotation":
            _move_annotation(source, holder)
        else:
            _move_xhtml(source, holder)
        if kind != "message":
            element.insert(0, holder)
        holder.tail = element.text


def _move_annotation(source: Any, holder: Any) -> None:
    """Moves the content of an annotation into `holder`.

    Early Levels allow bare text, and two elements of one namespace. Level 3 needs a wrapper.
    """
    seen = {None, etree.QName(source).namespace}
    strays = []
    for child in list(source):
        namespace = etree.QName(child).namespace if isinstance(child.tag, str) else object()
        if namespace in seen:
            strays.append(child)
        else:
            holder.append(child)
        seen.add(namespace)
    if strays or (source.text or "").strip():
        wrapper = holder.find(f"{{{_WRAPPER}}}more")
        if wrapper is None:
            wrapper = etree.SubElement(holder, f"{{{_WRAPPER}}}more", nsmap={"mesocell": _WRAPPER})
        wrapper.text = source.text
        wrapper.extend(strays)


def _move_xhtml(source: Any, holder: Any) -> None:
    """Moves the content of notes or of a message into `holder`.

    Early Levels allow any text in notes. Level 3 needs XHTML, declared on each outer element.
    """
    children = [child for child in source if isinstance(child.tag, str)]
    bare = {None, etree.QName(source).namespace}
    has_text = any(
        (text or "").strip() for text in (source.text, *(child.tail for child in source))
    )
    if (
        has_text
        or not children
        or any(etree.QName(child).namespace != _XHTML for child in children)
    ):
        holder = etree.SubElement(holder, f"{{{_XHTML}}}div", nsmap={None: _XHTML})
        for element in source.iterdescendants(etree.Element):
            if etree.QName(element).namespace in bare:
                element.tag = f"{{{_XHTML}}}{etree.QName(element).localname}"
    holder.text = source.text
    holder.extend(list(source))
