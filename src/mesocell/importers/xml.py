"""Parses XML as people save it, without expanding entities or opening anything else."""

import re
from collections.abc import Collection, Iterator
from typing import Any

from lxml import etree

from mesocell.errors import InputError
from mesocell.importers.files import InputFile
from mesocell.importers.text import text_of
from mesocell.ir import limits

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
# Adding `collect_ids=False` would make libxml2 open the DTD after all.
_SAFELY = {"resolve_entities": False, "no_network": True, "load_dtd": False, "huge_tree": True}
_SLICE = 1 << 16  # characters that `stream_xml` parses at once


def xml_text(file: InputFile, format: str) -> str:
    """Returns the text without its XML declaration, but with every line in its place."""
    text = text_of(file)
    if not re.match(r"\s*<", text):
        kind = "a zip archive" if file.content.startswith(b"PK") else "not XML"
        raise InputError(
            f"{file.path}: the file is {kind}, so it is not {format}. Give a file in that format."
        )
    if "<!ENTITY" in text and "<!DOCTYPE" in text:
        raise InputError(
            f"{file.path}: the file declares XML entities, which are not read. Write them out."
        )
    if head := _DECLARATION.match(text):
        text = "\n" * head[0].count("\n") + text[head.end() :]
    return text


def parse_xml(file: InputFile, format: str) -> Any:
    """Returns the root element. `format` names what is expected, for messages."""
    text = xml_text(file, format)
    parser = etree.XMLParser(encoding="utf-8", **_SAFELY)
    try:
        root = etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        raise _fault(file, text, error) from None
    _refuse_entities(file, parser.error_log)
    if deep := deeper_than(root, limits.DEEPEST_XML):
        raise _too_deep(file, deep[0].sourceline)
    return root


def deeper_than(element: Any, depth: int) -> list[Any]:
    """Returns a list of the first element, if any, that lies `depth` levels below this one."""
    level = [element]
    # Most trees end within one stride, and XPath takes each step by recursion.
    while depth and level:
        path = "." + "/*" * (stride := min(depth, 50))
        level, depth = [found for each in level for found in each.xpath(path)], depth - stride
    return level[:1]


def stream_xml(file: InputFile, format: str, tags: Collection[str]) -> Iterator[Any]:
    """Yields the elements with these tags, each dropped once the next has been read."""
    text = xml_text(file, format)
    parser = etree.XMLPullParser(tag=list(tags), remove_comments=True, **_SAFELY)
    try:
        for at in range(0, len(text), _SLICE):
            parser.feed(text[at : at + _SLICE].encode(errors="replace"))
            for _, element in parser.read_events():
                yield element
                if (previous := element.getprevious()) is not None:
                    element.getparent().remove(previous)
        parser.close()
    except etree.XMLSyntaxError as error:
        raise _fault(file, text, error) from None
    _refuse_entities(file, parser.feed_error_log)


def _refuse_entities(file: InputFile, log: Any) -> None:
    """Raises for an entity that is not declared.

    With a DTD that is not read, libxml2 only warns of one, and leaves it out of the text.
    """
    for entry in log.filter_types([etree.ErrorTypes.WAR_UNDECLARED_ENTITY]):
        raise InputError(
            f"{file.path}, line {entry.line}: XML entities are not read ({entry.message.strip()}). "
            "Write them out."
        )


def _too_deep(file: InputFile, line: int) -> InputError:
    return InputError(
        f"{file.path}, line {line}: the elements are nested over {limits.DEEPEST_XML:,} deep, "
        "which is the limit."
    )


def _fault(file: InputFile, text: str, error: Any) -> InputError:
    cause = re.sub(r",? line \d+, column \d+$", "", error.msg or "").strip()
    if "Excessive depth" in cause:
        return _too_deep(file, error.lineno)
    root = re.search(r"<([\w:]+)", text)
    if root and f"</{root[1]}" not in text:
        cause = "the file ends before its root element does, so it is truncated. Fetch it again"
    else:
        cause = f"the XML is not well formed ({cause}). Mend that line"
    return InputError(f"{file.path}, line {error.lineno}: {cause}.")


def tag_of(element: Any) -> str:
    """Returns the tag of an element without its namespace."""
    return str(element.tag).rpartition("}")[2]
