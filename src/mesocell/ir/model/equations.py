"""Parses reaction equations as people type them."""

import re

from mesocell.errors import InputError
from mesocell.ir.maths.expression import NUMERAL
from mesocell.ir.maths.parsing import IDENTIFIER
from mesocell.ir.maths.quantities import plain_text
from mesocell.ir.model import Participant

_SPECIES = rf"{IDENTIFIER.pattern}(?:@[\w.]+)?"
_TERM = re.compile(rf"\s*(?:({NUMERAL})\s*\*?\s*)?({_SPECIES})\s*(\+|$)", re.ASCII)


def parse_equation(text: str) -> tuple[tuple[Participant, ...], tuple[Participant, ...], bool]:
    """Reads "2 A + B -> C" or "A <-> B" as reactants, products and whether it is reversible."""
    error = InputError(
        f'cannot read the equation "{text}". Write it like "2 A + B -> C", "A <-> B" or "A ->".'
    )

    def side(terms: str) -> tuple[Participant, ...]:
        found, position = [], 0
        terms = "" if terms.strip() == "0" else terms.strip()
        while position < len(terms):
            if (term := _TERM.match(terms, position)) is None or terms.endswith("+"):
                raise error
            found.append(Participant(term[2], float(term[1] or 1)))
            position = term.end()
        return tuple(found)

    parts = re.split(r"(<->|->)", plain_text(text))
    if len(parts) != 3:
        raise error
    return side(parts[0]), side(parts[2]), parts[1] == "<->"
