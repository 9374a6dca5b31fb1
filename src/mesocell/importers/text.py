"""Text as people save it: any encoding and line ends, or a web page in its place."""

import codecs
import re

from mesocell.errors import InputError
from mesocell.importers.files import InputFile

_WIDE = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HTML = re.compile(r"\s*(<!--.*?-->\s*)?<(!doctype\s+html|html|head|body)\b", re.I | re.S)
_HEAD = 4096


def refuse_html(file: InputFile, text: str) -> None:
    if _HTML.match(text, 0, _HEAD):
        raise InputError(
            f"{file.path}: the file is an HTML page. "
            "A download may have failed: fetch the raw file again."
        )


def narrowed(file: InputFile) -> bytes:
    """The content without a byte-order mark, in an encoding that extends ASCII."""
    content = file.content
    if encoding := next((name for mark, name in _WIDE if content.startswith(mark)), None):
        content = content.decode(encoding, "replace").encode()
    elif re.match(rb"([ -~]\0){4}|(\0[ -~]){4}", content):
        content = content.decode("utf-16-le" if content[0] else "utf-16-be", "replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    refuse_html(file, content[:_HEAD].decode("latin-1"))
    return content


def tidied(text: bytes) -> bytes:
    """With one kind of line end, and without the end-of-file mark of DOS."""
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n").removesuffix(b"\x1a")
