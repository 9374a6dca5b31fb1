"""`mesocell info` prints what a file holds."""

import json
import logging
import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from mesocell.cli import options
from mesocell.errors import log

_MOST_LISTED = 40


def info(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A model, geometry, experiment, study or result.")
    ],
    as_json: options.Json = False,
    system_size: options.SystemSize = None,
) -> None:
    """Show what a file holds, and which solvers suit it."""
    from mesocell.api.info import summarise_file

    log.setLevel(logging.ERROR)  # the summary lists the notices itself
    show(summarise_file(file, system_size), as_json)


def show(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    if warnings := summary.get("warnings"):  # they have a heading of their own
        summary = summary | {"notices": [n for n in summary["notices"] if n not in warnings]}
    for key, value in summary.items():
        if value or value == 0:
            _print_entry(key.replace("_", " "), value)


def _print_entry(key: str, value: Any) -> None:
    if not isinstance(value, dict | list):
        print(f"{key:<18}{_words(value)}")
        return
    print(key)
    rows = list(value.items()) if isinstance(value, dict) else [("-", item) for item in value]
    width = min(30, max(len(name) for name, _ in rows[:_MOST_LISTED]))
    for name, item in filter(lambda row: row[1] != {}, rows[:_MOST_LISTED]):
        lead = f"  {name:<{width}}  "
        print(
            textwrap.fill(
                _words(item), 100, initial_indent=lead, subsequent_indent=" " * (width + 4)
            )
            or lead.rstrip()
        )
    if len(rows) > _MOST_LISTED:
        print(f"  and {len(rows) - _MOST_LISTED:,} more; --json lists all")


def _words(item: Any) -> str:
    if isinstance(item, list | tuple):
        return f"({', '.join(map(_words, item))})"
    if not isinstance(item, dict):
        return f"{item:.6g}" if isinstance(item, float) else str(item)
    if "suitable" in item:
        return f"{'yes' if item['suitable'] else 'no'}. {item['reason']}".strip(". ")
    if "verdict" in item:
        return str(item["verdict"])
    if item.get("propensity"):
        return f"{item['equation']}  ({item['propensity']})"
    parts = {key: _words(part) for key, part in item.items() if part not in (None, "", {})}
    if "unit" in item or "equation" in item:
        return "  ".join(parts.values())
    return ", ".join(f"{key.replace('_', ' ')} {part}" for key, part in parts.items())
