"""What NeuroML's XML schema allows in each element. It is read from libNeuroML's copy."""

from __future__ import annotations

import functools
import importlib.util
import re
from pathlib import Path
from typing import Any, NamedTuple

from lxml import etree

from mesocell.errors import MesocellError
from mesocell.extras import install_command

_XS = "{http://www.w3.org/2001/XMLSchema}"
_FILE = "nml/NeuroML_v2.3.1.xsd"
#: This tag stands for a child that may be anything.
ANY = "*"
_WHOLE = r"\d+"
_BUILT_IN = {"xs:nonNegativeInteger": _WHOLE, "xs:positiveInteger": _WHOLE}


class Attribute(NamedTuple):
    """The values that the schema allows an attribute, and whether it must be there."""

    pattern: re.Pattern[str]
    is_required: bool


class ComplexType(NamedTuple):
    """The children and the attributes that the schema allows an element, with inherited ones."""

    #: The name of each child's type by its tag, in the order in which they must come.
    children: dict[str, str]
    attributes: dict[str, Attribute]
    #: Sets of tags, of which the children may have only one each.
    choices: list[set[str]]


class Schema:
    """NeuroML's XML schema, as a validator and as complex types that are read on demand."""

    def __init__(self) -> None:
        package = importlib.util.find_spec("neuroml")  # importing it would be slow
        folders = (package and package.submodule_search_locations) or ()
        path = next((Path(f, _FILE) for f in folders if Path(f, _FILE).is_file()), None)
        if path is None:
            command = install_command("--force-reinstall", "--no-deps", "libNeuroML")
            raise MesocellError(f"NeuroML's schema is missing. Install it with: {command}")
        root = etree.parse(path).getroot()
        self.validator = etree.XMLSchema(root)
        self._parts = {(part.tag, part.get("name")): part for part in root.iterchildren(f"{_XS}*")}
        self.xsd_type = functools.cache(self._xsd_type)

    def _xsd_type(self, name: str) -> ComplexType:
        xsd_type = ComplexType({}, {}, [])
        self._add(self._parts.get((f"{_XS}complexType", name), ()), xsd_type)
        return xsd_type

    def _add(self, parent: Any, xsd_type: ComplexType) -> None:
        for part in parent:
            if part.tag == f"{_XS}element":
                xsd_type.children[part.get("name")] = part.get("type")
            elif part.tag == f"{_XS}attribute":
                pattern = self._pattern(part.get("type"))
                xsd_type.attributes[part.get("name")] = Attribute(
                    pattern, part.get("use") == "required"
                )
            elif part.tag == f"{_XS}any":
                xsd_type.children[ANY] = ANY
            else:
                if part.tag == f"{_XS}choice" and part.get("maxOccurs", "1") == "1":
                    xsd_type.choices.append({each.get("name") for each in part})
                for kind, key in (("complexType", "base"), ("group", "ref")):
                    self._add(self._parts.get((_XS + kind, part.get(key)), ()), xsd_type)
                self._add(part, xsd_type)

    def _pattern(self, name: str) -> re.Pattern[str]:
        simple = self._parts.get((f"{_XS}simpleType", name))
        if simple is None:
            return re.compile(_BUILT_IN.get(name, ".*"), re.S)
        stated = simple.find(f".//{_XS}pattern")
        if stated is None:
            return self._pattern(simple.find(f"{_XS}restriction").get("base"))
        return re.compile(stated.get("value"))


schema = functools.cache(Schema)
