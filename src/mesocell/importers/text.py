"""Decodes text in any encoding and with any line ends, and refuses a web page in its place."""

import codecs
import contextlib
import re

from mesocell.errors import InputError
from mesocell.importers.files import InputFile

#: Each wide encoding is known by a byte-order mark or, without one, by the zeros around a first
#: character that is ASCII.
_WIDE = {
    "utf-32": re.compile(rb"\xff\xfe\0\0|\0\0\xfe\xff"),
    "utf-16": re.compile(rb"\xff\xfe|\xfe\xff"),
    "utf-32-le": re.compile(rb"[^\0]\0\0\0"),
    "utf-32-be": re.compile(rb"\0\0\0[^\0]"),
    "utf-16-le": re.compile(rb"[^\0]\0"),
    "utf-16-be": re.compile(rb"\0[^\0]"),
}
_HTML = re.compile(rb"\s*(<!--.*?-->\s*)?<(!doctype\s+html|html|head|body)\b", re.I | re.S)
_HEAD = 4096
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}encoding\s*=\s*["']([\w.-]+)""")


def ascii_compatible(file: InputFile) -> bytes:
    """Returns the content without a byte-order mark, in an encoding that extends ASCII.

    Binary data that starts with text is left as it is.
    """
    content = file.content
    if encoding := next((name for name, start in _WIDE.items() if start.match(content)), None):
        content = content.decode(encoding, "replace").encode()
    while content.startswith(codecs.BOM_UTF8):  # a converter may add one to one that it kept
        content = content[len(codecs.BOM_UTF8) :]
    if _HTML.match(content, 0, _HEAD):
        raise InputError(
            f"{file.path}: the file is an HTML page. "
            "A download may have failed: fetch the raw file again."
        )
    return content


def normalise_line_ends(text: bytes) -> bytes:
    """Returns the text with one kind of line end, and without the end-of-file mark of DOS."""
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text.removesuffix(b"\x1a")


def characters(text: bytes) -> str:
    """Decodes text as UTF-8, or else as its XML declaration says, or else as Windows-1252.

    An editor that converts a file leaves its declaration alone, so valid UTF-8 comes first. Numbers
    are ASCII, so the last resort can misread only names and notes.
    """
    with contextlib.suppress(UnicodeError):
        return text.decode()
    if declared := _DECLARED.match(text):
        with contextlib.suppress(UnicodeError, LookupError):
            if "<?xml" in (decoded := text.decode(declared[1].decode()))[:_HEAD]:
                return decoded
    return text.decode("cp1252", "replace")


def text_of(file: InputFile) -> str:
    return characters(normalise_line_ends(ascii_compatible(file)))
