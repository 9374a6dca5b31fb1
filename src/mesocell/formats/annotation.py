"""What the writer and the reader of an experiment in SBML agree on.

`docs/vesicle-files.md` describes the annotation.
"""

import re

from mesocell.ir.maths.expression import NUMERAL

NAMESPACE = "urn:mesocell:experiment"
VERSION = 1
#: The class of the note which tells people that the core is not the whole model.
NOTE_CLASS = "mesocell-experiment"
#: How SBML's namespaces start, and how they do in a model within the annotation. No tool should
#: take that model for a part of the core.
SBML_PREFIX, ENCLOSED_PREFIX = b"http://www.sbml.org/sbml/", b"urn:mesocell:sbml:"
NOT_A_MODEL = (
    "the file holds a whole experiment with vesicles or rafts, and not just a model. Run the file "
    "itself. To use its free chemistry alone, remove its annotation."
)

_NUMBER = re.compile(rf"[-+]?({NUMERAL}|inf|nan)", re.ASCII)


def scalar(text: str) -> bool | int | float | str:
    """What the text of an element stands for, unless it is marked as a string."""
    bare = text.strip()
    if bare in ("true", "false"):
        return bare == "true"
    if not _NUMBER.fullmatch(bare):
        return text
    return int(bare) if bare.lstrip("-+").isdigit() and len(bare) < 400 else float(bare)


def with_prefix(xml: bytes, old: bytes, new: bytes) -> bytes:
    """Replaces the start of each namespace that lxml has declared in some XML."""
    return re.sub(rb'(\sxmlns(?::[\w.-]+)?=")' + re.escape(old), rb"\1" + new, xml)
