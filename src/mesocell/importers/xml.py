"""Parses XML as people save it, without expanding entities or opening anything else."""

import codecs
import os
import re
from pathlib import Path
from typing import Any

from lxml import etree

from mesocell.errors import InputError
from mesocell.importers.files import GZIP_SIGNATURE, InputFile, peek, read_file
from mesocell.importers.text import refuse_html

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
_ROOT = re.compile(r"(?>\s+|<!--.*?-->|<[?!][^>]*>)*+<(?:[\w.-]+:)?(\w+)[\s>/]", re.S)


def decode(file: InputFile) -> str:
    """The text, without its XML declaration but with every line in its place."""
    content = file.content
    declared = _DECLARED.match(content)
    encodings = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    # An editor that converts a file leaves its declaration alone, so valid UTF-8 comes first.
    # Ids and numbers are ASCII, so the last resort can misread only names and notes.
    encodings += ["utf-8", *([declared[1].decode()] if declared else []), "cp1252"]
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        if "<" in text:
            break
    else:
        text = content.decode("latin-1")
    if head := _DECLARATION.match(text):
        text = "\n" * head[0].count("\n") + text[head.end() :]
    return text


def root_name(path: Path) -> str:
    """Without its prefix, from the start of the file. It is empty if that does not tell."""
    if not os.path.isfile(path):  # peeking at a pipe would use it up
        return ""
    head = peek(path, 1 << 16)
    if head.startswith(GZIP_SIGNATURE):
        head = read_file(path).content[: 1 << 16]
    root = _ROOT.match(decode(InputFile(path, head, "")))
    return root[1] if root else ""


def parse_xml(file: InputFile, format: str) -> Any:
    """The root element. `format` names what is expected, for messages."""
    text = decode(file)
    refuse_html(file, text)
    if not text.lstrip().startswith("<"):
        kind = "a zip archive" if file.content.startswith(b"PK") else "not XML"
        raise InputError(
            f"{file.path}: the file is {kind}, so it is not {format}. Give a file in that format."
        )
    if "<!ENTITY" in text and re.search(r"<!DOCTYPE[^>]*\[", text):
        raise InputError(
            f"{file.path}: the file declares XML entities, which are not read. Write them out."
        )
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, no_network=True, huge_tree=True, collect_ids=False
    )
    try:
        return etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        cause = re.sub(r",? line \d+, column \d+$", "", error.msg).strip()
        root = re.search(r"<([\w:]+)", text)
        if root and not re.search(rf"</{root[1]}\s*>", text):
            cause = "the file ends before its root element does, so it is truncated. Fetch it again"
        else:
            cause = f"the XML is not well formed ({cause}). Mend that line"
        raise InputError(f"{file.path}, line {error.lineno}: {cause}.") from None
