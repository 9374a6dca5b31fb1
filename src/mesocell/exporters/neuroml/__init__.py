"""Components as one NeuroML document, in the order and the spelling that its schema demands."""

import re
from collections.abc import Sequence
from typing import Any

from lxml import etree

from mesocell.errors import InputError
from mesocell.exporters.morphology.neuroml import NAMESPACE, as_id
from mesocell.exporters.neuroml.schema import ANY, ComplexType, schema
from mesocell.ir.model.protocol import NeuromlElement

_INSTANCE = "http://www.w3.org/2001/XMLSchema-instance"
_LOCATION = (
    "https://raw.github.com/NeuroML/NeuroML2/development/Schemas/NeuroML2/NeuroML_v2.3.1.xsd"
)


def to_neuroml(elements: Sequence[NeuromlElement], name: str) -> bytes:
    """Writes the elements as one document, or raises an error naming one that is not valid."""
    root = etree.Element(
        f"{{{NAMESPACE}}}neuroml",
        {f"{{{_INSTANCE}}}schemaLocation": f"{NAMESPACE} {_LOCATION}", "id": as_id(name)},
        {None: NAMESPACE, "xsi": _INSTANCE},
    )
    places: dict[Any, str] = {}
    _add_all(root, schema().xsd_type("NeuroMLDocument"), elements, places)
    validator = schema().validator
    if not validator.validate(root):
        fault = validator.error_log[0]
        place = next((places.get(x) for x in root.getroottree().xpath(fault.path)), None)
        raise _invalid(place or name, re.sub(r"\{http[^}]*\}", "", fault.message).rstrip("."))
    etree.indent(root)
    content: bytes = etree.tostring(root, encoding="UTF-8", xml_declaration=True)
    return content + b"\n"


def _invalid(place: str, cause: str) -> InputError:
    return InputError(
        f"{place}: this cannot be written as valid NeuroML: {cause}. Keep the model's own files "
        "or, if each cell is one compartment, save it as SBML."
    )


def _add_all(
    parent: Any, xsd_type: ComplexType, elements: Sequence[NeuromlElement], places: dict[Any, str]
) -> None:
    if ANY in xsd_type.children:
        _add_freely(parent, elements)
        return
    ranks = {tag: rank for rank, tag in enumerate(xsd_type.children)}
    options = [_tags(element, xsd_type) for element in elements]
    for choice in xsd_type.choices:  # gates of several kinds must all be <gate>
        bound = [tags for tags in options if tags and tags[0] in choice]
        if shared := [t for tags in bound[:1] for t in tags if all(t in other for other in bound)]:
            for tags in bound:
                tags.insert(0, shared[0])
    tagged = []
    for element, (tag, *_) in zip(elements, (tags or [""] for tags in options), strict=True):
        if tag:
            tagged.append((tag, element))
        elif not element.content:  # a note can go, where the schema has no place for it
            kind, holder = element.type or element.tags[0], etree.QName(parent).localname
            raise _invalid(element.place, f"the schema has no <{kind}> in <{holder}>")
    for number, (tag, element) in enumerate(sorted(tagged, key=lambda pair: ranks[pair[0]])):
        made = etree.SubElement(parent, f"{{{NAMESPACE}}}{tag}")
        places[made], own = element.place, schema().xsd_type(xsd_type.children[tag])
        if element.content:
            source = etree.fromstring(element.content)
            made.text = "".join(source.itertext()) if tag == "notes" else None
            made.extend(source if tag != "notes" else ())
            continue
        made.attrib.update(_attributes(element, tag, own, number))
        _add_all(made, own, element.children, places)


def _add_freely(parent: Any, elements: Sequence[NeuromlElement]) -> None:
    for element in (element for element in elements if not element.content):
        attributes = {name: spellings[0] for name, spellings in element.attributes.items()}
        attributes |= {"type": element.type} if element.type else {}
        made = etree.SubElement(parent, f"{{{NAMESPACE}}}{element.tags[0]}", attributes)
        _add_freely(made, element.children)


def _tags(element: NeuromlElement, xsd_type: ComplexType) -> list[str]:
    """The tags that an element may have within a parent of this type, the best first.

    A tag that is not the name of the element's type will do only if an attribute can give that.
    """
    return [
        tag
        for tag in element.tags[: None if element.type else 1]
        if tag in xsd_type.children
        and (
            element.type in ("", tag)
            or "type" in schema().xsd_type(xsd_type.children[tag]).attributes
        )
    ]


def _attributes(
    element: NeuromlElement, tag: str, xsd_type: ComplexType, number: int
) -> dict[str, str]:
    found = {}
    for name, spellings in element.attributes.items():
        if allowed := xsd_type.attributes.get(name):
            found[name] = next(filter(allowed.pattern.fullmatch, spellings), spellings[0])
        elif name in element.needed:
            raise _invalid(element.place, f'the schema has no "{name}" in <{tag}>')
    typed = xsd_type.attributes.get("type")
    if element.type and typed and (element.type != tag or typed.is_required):
        found["type"] = element.type
    # LEMS does without these, and no value of theirs changes what the model does.
    is_counted = "id" in xsd_type.attributes and not xsd_type.attributes["id"].pattern.fullmatch(
        tag
    )
    defaults = {"id": f"{'' if is_counted else tag}{number}", "ion": "non_specific"}
    for name, value in defaults.items():
        if name in xsd_type.attributes and xsd_type.attributes[name].is_required:
            found.setdefault(name, value)
    return found
