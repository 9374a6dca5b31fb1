"""What to record: `S`, `[S]` or `count(S)`."""

import re
from typing import Literal, NamedTuple

from mesocell.errors import InputError, suggestion
from mesocell.ir.model import Model, Species

_FORM = re.compile(r"\[\s*(?P<concentration>.*?)\s*\]|count\s*\(\s*(?P<count>.*?)\s*\)")


class Selection(NamedTuple):
    text: str  # as typed
    id: str
    #: The value of a species is its amount.
    measure: Literal["value", "concentration", "count"] = "value"

    def unit(self, model: Model) -> str:
        if self.measure == "count":
            return "molecules"
        if self.id not in model.symbols:
            return ""
        return str(model.unit_of(self.id, self.measure == "concentration") or "")


def parse_selection(text: str, model: Model) -> Selection:
    text = text.strip()
    form = _FORM.fullmatch(text)
    id = text if form is None else form[form.lastgroup or 0]
    element = model.symbols.get(id)
    if element is None:
        hint = suggestion(id, model.symbols) or " `mesocell info` lists what it has."
        raise InputError(f'{model.label}: cannot select "{text}": the model has no "{id}".{hint}')
    if form is None:
        return Selection(text, id)
    if not isinstance(element, Species):
        raise InputError(
            f'{model.label}: cannot select "{text}": "{id}" is not a species. Select "{id}".'
        )
    return Selection(text, id, "count" if form.lastgroup == "count" else "concentration")
