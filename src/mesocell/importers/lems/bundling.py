"""Bundles all that a model is made from, out of its files, so that it can be written as one."""

from collections.abc import Mapping

from lxml import etree

from mesocell.errors import InputError, listing
from mesocell.importers.lems.definitions.components import Catalogue, Component
from mesocell.importers.lems.definitions.dimensions import Dimension
from mesocell.importers.lems.definitions.elements import XmlElement
from mesocell.importers.lems.definitions.library import LAYOUT_TAGS, METADATA_TAGS
from mesocell.ir.model.protocol import NeuromlElement

#: These attributes matter although no type declares them.
_PLACING = ("segment", "segmentGroup", "ion")
#: The ends of the tags of what has a dimension.
_MEASURED = ("Variable", "Parameter", "Constant", "Exposure", "Property")


def bundle(
    catalogue: Catalogue, target: Component, values: Mapping[str, float]
) -> tuple[list[NeuromlElement], list[str]]:
    """The target with all that it refers to, and the ids of the components that are left out.

    `values` replace those of the files.
    """
    bundler = _Bundler(catalogue, values)
    tops = bundler.pending
    tops.append(target)
    elements = [bundler.component(each) for each in tops]  # which adds to them
    if bundler.values:
        raise InputError(
            f"{listing(bundler.values)} is no parameter of a component, so NeuroML cannot hold "
            "its value. Leave it unset."
        )
    kept = {xml.get("id") for xml in bundler.seen}
    unused = [id for xml in catalogue if (id := xml.get("id")) and id not in kept]
    types = [bundler.definition(xml) for xml in bundler.types]
    return elements[0 if target.id else 1 :] + types, unused


class _Bundler:
    """Turns components into elements, and notes the types and components that they refer to."""

    def __init__(self, catalogue: Catalogue, values: Mapping[str, float]) -> None:
        self._catalogue, self._library = catalogue, catalogue.library
        #: The values that have found no parameter yet.
        self.values = dict(values)
        self._all_values = values
        self.pending: list[Component] = []
        self.seen: set[XmlElement] = set()
        self.types: dict[XmlElement, None] = {}

    def component(self, component: Component, slot: str = "") -> NeuromlElement:
        type, xml = component.type, component.xml
        self.seen.add(xml)
        if type.is_standard("morphology"):
            return _verbatim(xml)
        self.types |= {t.xml: None for t in type.lineage[::-1] if not t.xml.is_standard}
        texts: dict[str, str] = {}
        source: Component | None = component
        while source:
            texts, source = {**source.xml.attributes, **texts}, source.prototype
        attributes = {
            name: self._spellings(component, name, text)
            for name, text in texts.items()
            if name not in ("type", "extends") and name not in type.slots and "}" not in name
        }
        for name in attributes:
            if name in type.texts and type.texts[name].tag == "ComponentReference":
                self._follow(component, name)
        is_implied = slot == xml.tag != type.name and "type" not in texts
        ancestors = (ancestor.name for ancestor in type.lineage)
        names = (xml.tag, type.name, slot, slot.removesuffix("s"), *ancestors)
        return NeuromlElement(
            names,
            xml.place,
            attributes,
            [_verbatim(each) for each in xml.children(*METADATA_TAGS, *LAYOUT_TAGS)]
            + [self.component(child, slot) for slot, child in component.children],
            type="" if is_implied else type.name,
            needed=frozenset((*type.values, *type.texts, *_PLACING)),
        )

    def _follow(self, component: Component, name: str) -> None:
        """Queues the component that an attribute refers to.

        Some references are to populations, which are not at the top of a file.
        """
        if self._catalogue.has(component.text(name)) and not name.endswith("Population"):
            other = component.reference(name)
            if other not in self.pending:
                self.pending.append(other)

    def _spellings(self, component: Component, name: str, text: str) -> tuple[str, ...]:
        if name not in component.values:
            return (text,)
        key = f"{self._catalogue.keys.get(component.xml)}.{name}"
        self.values.pop(key, None)
        value = self._all_values.get(key, component.values[name])
        others = self._library.units.spellings(value, component.type.dimensions[name], text)
        return others if key in self._all_values else (text, *others)

    def definition(self, type: XmlElement) -> NeuromlElement:
        """A type in NeuroML's own dimensions and units, with the constants that it may read."""
        read = self._catalogue.types.named(type.get("name"), type)
        element, own = self._in_core_terms(type, read.dimensions), read.values
        constants = (each for name, each in self._library.constants.items() if name not in own)
        element.children.extend(
            self._in_core_terms(c, read.dimensions) for c in constants if not c.is_standard
        )
        return element

    def _in_core_terms(
        self, xml: XmlElement, dimensions: Mapping[str, Dimension]
    ) -> NeuromlElement:
        units = self._library.units
        attributes: dict[str, tuple[str, ...]] = {k: (v,) for k, v in xml.attributes.items()}
        if xml.tag.endswith(_MEASURED) or xml.tag == "Requirement":
            dimension = dimensions.get(xml.get("name"))
            if xml.tag == "Exposure":
                dimension = units.dimension(xml)
            attributes["dimension"] = (units.core_name(dimension, xml),)
        if xml.tag == "Constant":
            dimension = units.dimension(xml)
            value = units.value(xml, "value", dimension)
            attributes["value"] = units.spellings(value, dimension, xml.get("value"))
        children = [self._in_core_terms(child, dimensions) for child in xml.children()]
        needed = frozenset(attributes) - {"description"}
        return NeuromlElement((xml.tag,), xml.place, attributes, children, needed=needed)


def _verbatim(xml: XmlElement) -> NeuromlElement:
    element = xml.element
    if xml.tag in ("notes", "annotation"):
        content = etree.tostring(element, encoding="unicode", with_tail=False)
        return NeuromlElement((xml.tag,), xml.place, {}, [], content=content)
    attributes = {key: (text,) for key, text in xml.attributes.items()}
    return NeuromlElement((xml.tag,), xml.place, attributes, [*map(_verbatim, xml.children())])
