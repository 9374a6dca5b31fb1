"""Reads Kappa, in the syntax of version 3 or 4, with the meaning that KaSim gives it."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mesocell.allocation import collector_paused
from mesocell.errors import InputError
from mesocell.importers.detection import format_at
from mesocell.importers.files import InputFile, joint_digest
from mesocell.importers.text import text_of
from mesocell.ir.model import Model
from mesocell.ir.source import Source
from mesocell.notices import Notices

_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|(?://|(?<![\[{])#)[^\n]*|'[^'\n]*'|\"[^\"\n]*\"", re.S)
#: The patterns that only one version has, outside comments.
_MARKS = {3: r"\w![\w]|[(,]\s*\w+[~?]|\\\n", 4: r"\[\s*[\d._#][^\[\]]*\]|[(,]\s*\w+\{"}
#: Undoes what a word processor or a PDF makes of quotes, minus signs and spaces, and the byte-order
#: mark that stays where two files were joined.
_TYPESET = str.maketrans("\u2018\u2019\u201c\u201d\u2212\xa0\ufeff", "''\"\"-  ")


def is_kappa(path: Path) -> bool:
    return format_at(path) == "kappa"


def read_kappa_file(file: InputFile) -> Model:
    return read_kappa([file])


@collector_paused()
def read_kappa(files: Sequence[InputFile]) -> Model:
    """Reads several files as one model. One that both versions can read is of version 4."""
    from mesocell.importers.kappa.model import KappaReader
    from mesocell.importers.kappa.parser import parse
    from mesocell.importers.kappa.syntax import Statements
    from mesocell.importers.kappa.tokens import KappaError, Text

    texts = [
        Text(str(file.path), unicodedata.normalize("NFC", text_of(file)).translate(_TYPESET))
        for file in files
    ]
    faults = {}
    for version in (4, 3):
        found, notices = Statements(version), Notices()
        try:
            with notices:
                for text in texts:
                    parse(text, found)
        except KappaError as error:
            faults[version] = 0, error
            continue
        try:
            with notices:
                model = KappaReader(found).model(files[0].path.name.partition(".")[0])
        except KappaError as error:
            faults[version] = 1, error
            continue
        if not (model.species or model.parameters):
            raise InputError(f"{texts[0].file}: there is nothing but comments. Add a model.")
        digest = joint_digest([file.sha256 for file in files])
        source = Source(texts[0].file, f"Kappa {version}", digest, tuple(notices))
        return replace(model, source=source)

    code = "\n".join(_COMMENT.sub("", text.content) for text in texts)

    def likelihood(version: int) -> tuple[int, int, int, int]:
        parses, fault = faults[version]
        marks = len(re.findall(_MARKS[version], code))
        return marks, parses, 0 if parses else fault.token.offset, version

    version = max(faults, key=likelihood)
    raise InputError(f"{faults[version][1]} (Read as Kappa {version}.)") from None
