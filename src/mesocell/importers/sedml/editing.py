"""Addresses the XML of a model by XPath, and changes it in place.

Real studies leave prefixes undeclared, or bind them to another version of the model's language. So
paths are matched by local names alone, on a copy of the tree that has no namespaces.
"""

import copy
import re
from pathlib import Path
from typing import Any, NamedTuple

from lxml import etree

from mesocell.errors import InputError
from mesocell.importers.files import InputFile
from mesocell.importers.sedml.elements import tag
from mesocell.importers.xml import parse_xml
from mesocell.ir.study import Change

_PREFIX = re.compile(r"""("[^"]*"|'[^']*')|[A-Za-z_][\w.-]*+:(?!:)""")
_ATTRIBUTE = re.compile(r"(.*[^/])/(?:@|attribute::)([\w.-]+)\s*", re.S)
_MATHML = "http://www.w3.org/1998/Math/MathML"
_STRAY = re.compile(r"$|http://sed-ml\.org|.*biomodels\.net/sed-ml")


class Match(NamedTuple):
    """An element that an XPath selects, or one attribute of it."""

    element: Any
    #: The attribute's name, without its namespace. The element may lack it.
    attribute: str = ""

    @property
    def key(self) -> str | None:
        """The attribute's name with its namespace, or None if the element lacks it."""
        keys = [key for key in self.element.attrib if key.rpartition("}")[2] == self.attribute]
        return min(keys, key=len, default=None)


def _has_nested_search(path: str) -> bool:
    """Returns whether a path searches within a condition within a condition.

    Each such level multiplies the work by the size of the model.
    """
    depth = 0
    for mark in re.findall(r"""("[^"]*"|'[^']*'|[\[\]/]|::)""", path):
        depth += (mark == "[") - (mark == "]")
        if depth > 1 and mark in ("/", "::"):
            return True
    return False


class Tree:
    """The XML of a model, in which a study selects targets and makes its changes."""

    def __init__(self, root: Any) -> None:
        self.root = root
        self._twins: dict[Any, Any] = {}  # the real element for each plain one, the root first
        self._changed: set[str] = set()  # attributes that the plain elements have out of date

    def copy(self) -> "Tree":
        return Tree(copy.deepcopy(self.root))

    def _plain(self) -> Any:
        if not self._twins:
            self._changed.clear()
            plain = copy.deepcopy(self.root)
            self._twins = dict(zip(plain.iter("{*}*"), self.root.iter("{*}*"), strict=True))
            for element in self._twins:
                element.tag = tag(element)
                for key in [key for key in element.attrib if "}" in key]:
                    if (name := key.rpartition("}")[2]) not in element.attrib:
                        element.set(name, element.get(key))
        return next(iter(self._twins))

    def select(self, path: str) -> list[Match]:
        plain, attribute = _PREFIX.sub(lambda found: found[1] or "", path), ""
        if ends := _ATTRIBUTE.fullmatch(plain):
            plain, attribute = ends.groups()
        if _has_nested_search(plain):
            raise InputError(
                f'the target "{path}" searches the model within a condition within a condition, '
                "which can take for ever. Name the element by its id."
            )
        if any(name in plain for name in self._changed) or "@*" in plain:
            self._twins = {}
        try:
            found = self._plain().getroottree().xpath(plain)
        except (etree.XPathError, ValueError):
            found = None
        if not isinstance(found, list) or any(x not in self._twins for x in found):
            raise InputError(f'the target "{path}" is not the XPath of an element or attribute.')
        # Annotations often repeat the ids of what they describe.
        proper = [x for x in found if next(x.iterancestors("annotation"), None) is None]
        return [Match(self._twins[x], attribute) for x in proper or found]

    def assign(self, match: Match, value: str | None) -> None:
        """Sets the matched attribute, or removes it if `value` is None."""
        if value is not None:
            match.element.set(match.key or match.attribute, value)
        elif match.key:
            del match.element.attrib[match.key]
        self._changed.add(match.attribute)

    def remove(self, element: Any) -> None:
        if element is self.root:
            raise InputError("the target is the whole document. Name a part of it.")
        element.getparent().remove(element)
        self._twins = {}

    def restructure(self, change: Change, matches: list[Match], language: re.Pattern[str]) -> None:
        """Adds, replaces or removes XML. `language` matches every namespace of the model's core."""
        for match in matches:
            element = match.element
            if match.attribute and change.kind == "removeXML" and match.key:
                self.assign(match, None)
                continue
            if match.attribute:
                raise InputError(f'there is no element at "{change.target.path}". Mend the target.')
            parent = element if change.kind == "addXML" else element.getparent()
            for piece in change.pieces if parent is not None else ():
                new = parse_xml(InputFile(Path("newXML"), piece.encode(), ""), "XML")
                made = self._graft(new, parent, language)
                if change.kind == "changeXML":
                    element.addprevious(made)
            if change.kind != "addXML":
                self.remove(element)
        self._twins = {}

    def _graft(self, piece: Any, parent: Any, language: re.Pattern[str]) -> Any:
        """Copies a piece of XML into `parent`.

        An element in no namespace of its own takes that of its new parent.
        """
        namespace = etree.QName(piece).namespace or ""
        if _STRAY.match(namespace):
            namespace = _MATHML if tag(piece) == "math" else etree.QName(parent).namespace or ""
        elif language.fullmatch(namespace):
            namespace = etree.QName(self.root).namespace or ""
        is_known = not namespace or namespace in parent.nsmap.values()
        made = etree.SubElement(
            parent,
            f"{{{namespace}}}{tag(piece)}" if namespace else tag(piece),
            dict(piece.attrib),
            None if is_known else {None: namespace},
        )
        made.text, made.tail = piece.text, piece.tail
        for child in piece.iterchildren("{*}*"):
            self._graft(child, made, language)
        return made
