"""All that a model is made from, gathered from its files so that it can be written out as one."""

from collections.abc import Mapping

from lxml import etree

from mesocell.errors import InputError, listing
from mesocell.importers.lems.definitions.components import Catalogue, Component
from mesocell.importers.lems.definitions.dimensions import Dimension
from mesocell.importers.lems.definitions.elements import Written
from mesocell.importers.lems.definitions.library import REMARKS, SCENERY
from mesocell.ir.model.protocol import Element

#: Attributes that matter although no type declares them.
_PLACING = ("segment", "segmentGroup", "ion")
#: The ends of the tags of what has a dimension.
_MEASURED = ("Variable", "Parameter", "Constant", "Exposure", "Property")


def gathered(
    catalogue: Catalogue, target: Component, values: Mapping[str, float]
) -> tuple[list[Element], list[str]]:
    """Also the ids of what is left out. `values` replace those of the files."""
    gathering = _Gathering(catalogue, values)
    tops = gathering.pending
    tops.append(target)
    elements = [gathering.component(each) for each in tops]  # which adds to them
    if gathering.values:
        raise InputError(
            f"{listing(gathering.values)} is no parameter of a component, so NeuroML cannot hold "
            "its value. Leave it unset."
        )
    kept = {written.get("id") for written in gathering.seen}
    unused = [id for written in catalogue if (id := written.get("id")) and id not in kept]
    types = [gathering.definition(written) for written in gathering.types]
    return elements[0 if target.id else 1 :] + types, unused


class _Gathering:
    def __init__(self, catalogue: Catalogue, values: Mapping[str, float]) -> None:
        self._catalogue, self._library = catalogue, catalogue.library
        #: Those that have found no place yet.
        self.values = dict(values)
        self._all_values = values
        self.pending: list[Component] = []
        self.seen: set[Written] = set()
        self.types: dict[Written, None] = {}

    def component(self, component: Component, slot: str = "") -> Element:
        type, written = component.type, component.written
        self.seen.add(written)
        if type.is_standard("morphology"):
            return _verbatim(written)
        self.types |= {t.written: None for t in type.lineage[::-1] if not t.written.is_standard}
        texts: dict[str, str] = {}
        source: Component | None = component
        while source:
            texts, source = {**source.written.attributes, **texts}, source.prototype
        attributes = {
            name: self._spellings(component, name, text)
            for name, text in texts.items()
            if name not in ("type", "extends") and name not in type.slots and "}" not in name
        }
        for name in attributes:
            if name in type.texts and type.texts[name].tag == "ComponentReference":
                self._follow(component, name)
        is_implied = slot == written.tag != type.name and "type" not in texts
        ancestors = (ancestor.name for ancestor in type.lineage)
        names = (written.tag, type.name, slot, slot.removesuffix("s"), *ancestors)
        return Element(
            names,
            written.place,
            attributes,
            [_verbatim(each) for each in written.children(*REMARKS, *SCENERY)]
            + [self.component(child, slot) for slot, child in component.children],
            type="" if is_implied else type.name,
            needed=frozenset((*type.values, *type.texts, *_PLACING)),
        )

    def _follow(self, component: Component, name: str) -> None:
        """Some references are to populations, which are not at the top of a file."""
        if self._catalogue.has(component.text(name)) and not name.endswith("Population"):
            other = component.reference(name)
            if other not in self.pending:
                self.pending.append(other)

    def _spellings(self, component: Component, name: str, text: str) -> tuple[str, ...]:
        if name not in component.values:
            return (text,)
        key = f"{self._catalogue.keys.get(component.written)}.{name}"
        self.values.pop(key, None)
        value = self._all_values.get(key, component.values[name])
        others = self._library.measures.spellings(value, component.type.dimensions[name], text)
        return others if key in self._all_values else (text, *others)

    def definition(self, type: Written) -> Element:
        """With NeuroML's own dimensions and units, and the constants that it may read."""
        read = self._catalogue.types.named(type.get("name"), type)
        element, own = self._in_core_terms(type, read.dimensions), read.values
        constants = (each for name, each in self._library.constants.items() if name not in own)
        element.children.extend(
            self._in_core_terms(c, read.dimensions) for c in constants if not c.is_standard
        )
        return element

    def _in_core_terms(self, written: Written, dimensions: Mapping[str, Dimension]) -> Element:
        measures = self._library.measures
        attributes: dict[str, tuple[str, ...]] = {k: (v,) for k, v in written.attributes.items()}
        if written.tag.endswith(_MEASURED) or written.tag == "Requirement":
            dimension = dimensions.get(written.get("name"))
            if written.tag == "Exposure":
                dimension = measures.dimension(written)
            attributes["dimension"] = (measures.core_name(dimension, written),)
        if written.tag == "Constant":
            dimension = measures.dimension(written)
            value = measures.value(written, "value", dimension)
            attributes["value"] = measures.spellings(value, dimension, written.get("value"))
        children = [self._in_core_terms(child, dimensions) for child in written.children()]
        needed = frozenset(attributes) - {"description"}
        return Element((written.tag,), written.place, attributes, children, needed=needed)


def _verbatim(written: Written) -> Element:
    element = written.element
    if written.tag in ("notes", "annotation"):
        content = etree.tostring(element, encoding="unicode", with_tail=False)
        return Element((written.tag,), written.place, {}, [], content=content)
    attributes = {key: (text,) for key, text in written.attributes.items()}
    return Element((written.tag,), written.place, attributes, [*map(_verbatim, written.children())])
