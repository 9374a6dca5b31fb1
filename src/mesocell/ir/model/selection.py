"""What to record: `S`, `[S]` or `count(S)`."""

import re
from typing import NamedTuple

from mesocell.errors import InputError, suggestion
from mesocell.ir.model import Model, Species
from mesocell.ir.model.electrical import Probe
from mesocell.ir.model.placement import Extent, Measure
from mesocell.ir.model.probes import probe_of, probe_unit

_FORM = re.compile(r"\[\s*(?P<concentration>.*?)\s*\]|count\s*\(\s*(?P<count>.*?)\s*\)")


class Selection(NamedTuple):
    """A quantity to record, resolved against a model."""

    text: str  # as typed
    id: str
    measure: Measure = "value"
    #: The same species in other places, where the text means them all.
    others: tuple[str, ...] = ()
    #: The elements that it is taken over, if not all.
    extent: Extent | None = None
    #: The probe, if it is a quantity of electrical cells.
    probe: Probe | None = None

    def unit(self, model: Model) -> str:
        if self.measure == "count":
            return model.vesicles.counted(self.id) if model.vesicles else "molecules"
        if self.id not in model.symbols:
            return probe_unit(self.probe, model) if self.probe else ""
        return str(model.unit_of(self.id, self.measure == "concentration") or "")


def split_measure(text: str) -> tuple[str, Measure]:
    form = _FORM.fullmatch(text.strip())
    if form is None:
        return text.strip(), "value"
    return form[form.lastgroup or 0], "count" if form.lastgroup == "count" else "concentration"


def with_measure(id: str, measure: Measure) -> str:
    """The inverse of `split_measure`."""
    return {"value": "{}", "concentration": "[{}]", "count": "count({})"}[measure].format(id)


def parse_selection(text: str, model: Model) -> Selection:
    text = text.strip()
    name, measure = split_measure(text)
    if text in model.symbols:
        name, measure = text, "value"
    ids = model.named(name, measure != "value")
    if not ids and model.electrical and measure == "value":
        return Selection(text, text, probe=probe_of(text, model))
    if not ids:
        hint = suggestion(name, model.symbols) or " `mesocell info` lists what it has."
        if name.startswith("|") and model.naming.shown:
            hint = " To count a pattern, add it to the file with %obs."
        raise InputError(f'{model.label}: cannot select "{text}": the model has no "{name}".{hint}')
    if measure != "value" and not isinstance(model.symbols[ids[0]], Species):
        raise InputError(
            f'{model.label}: cannot select "{text}": "{name}" is not a species. Select "{name}".'
        )
    if measure == "concentration" and model.is_total(ids[0]):
        raise InputError(
            f'{model.label}: cannot select "{text}": it is a total over vesicles or rafts, and has '
            f'no concentration. Select "count({name})".'
        )
    return Selection(text, ids[0], measure, ids[1:])
