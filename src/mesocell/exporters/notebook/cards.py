"""The summaries that a notebook shows. All that is given here is text, and is escaped."""

import html
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from mesocell.notices import WarningText

_MOST_ROWS, _LONGEST = 25, 300
#: These classes keep a notebook's MathJax from reading what lies between two dollar signs.
_PLAIN = "tex2jax_ignore mathjax_ignore"


class Listing(NamedTuple):
    """A folded table of a card. Only the first few of its `total` rows are read."""

    title: str
    total: int
    headings: Sequence[str]
    rows: Iterable[Sequence[object]]


def card(
    kind: str,
    name: str,
    facts: Mapping[str, object],
    listings: Iterable[Listing] = (),
    notices: Sequence[str] = (),
) -> str:
    """Lays out a summary as HTML, leaving out empty facts and listings.

    Listings are folded, but notices are not.
    """
    stated = [(key, value) for key, value in facts.items() if value not in (None, "")]
    parts = [f"<b>{_text(kind)}</b> {_text(name)}", _table((), stated)]
    for title, total, headings, rows in listings:
        if total:
            table = _table(headings, itertools.islice(rows, _MOST_ROWS))
            rest = f"<p>and {total - _MOST_ROWS:,} more</p>" if total > _MOST_ROWS else ""
            parts.append(
                f"<details><summary>{_text(title)} ({total:,})</summary>{table}{rest}</details>"
            )
    for notice in notices:
        lead = "<b>Warning:</b>" if isinstance(notice, WarningText) else "<i>Notice:</i>"
        parts.append(f"<p>{lead} {html.escape(notice)}</p>")
    return f'<div class="{_PLAIN}">{"".join(parts)}</div>'


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        inner = "".join(f'<{tag} style="text-align:left">{_text(c)}</{tag}>' for c in cells)
        return f"<tr>{inner}</tr>" if cells else ""

    return f"<table>{line('th', headings)}{''.join(line('td', row) for row in rows)}</table>"


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    text = "" if value is None else str(value)
    return html.escape(text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…")
