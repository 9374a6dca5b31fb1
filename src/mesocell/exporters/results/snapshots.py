"""Writes the files that a Kappa model's interventions name, all straight into one folder."""

import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path

from mesocell.exporters.files import replacing
from mesocell.ir.model.rules import Printed, Snapshot

_AGENT = re.compile(r"([^,(]+)\(([^)]*)\)")
_BOND = re.compile(r"([^,{\[]+)[^,\[]*\[(\d+)\]")


def save_reports(reports: Iterable[Snapshot | Printed], folder: Path) -> list[Path]:
    """Writes snapshots and printed lines, and returns their paths.

    Nothing is overwritten, and no link is followed: a name that is taken gets a number.
    """
    files: list[tuple[str, list[str]]] = []
    printed: dict[str, list[str]] = {}
    for report in reports:
        if isinstance(report, Snapshot):
            name = _plain(report.name)
            is_graph = name.lower().endswith(".dot")
            name += "" if is_graph or name.lower().endswith(".ka") else ".ka"
            files.append((name, _as_graph(report) if is_graph else _as_kappa(report)))
        elif report.file:
            if report.file not in printed:
                files.append((_plain(report.file), printed.setdefault(report.file, [])))
            printed[report.file].append(report.text)
    written, numbers = [], dict[str, "itertools.count[int]"]()
    for name, lines in files:
        stem, suffix = os.path.splitext(name)
        path = folder / name
        while os.path.lexists(path):
            path = folder / f"{stem}-{next(numbers.setdefault(name, itertools.count(2)))}{suffix}"
        with replacing(path) as partial:
            partial.write_text("".join(f"{line}\n" for line in lines), "utf-8")
        written.append(path)
    return written


def _plain(name: str) -> str:
    """Returns a file's name without folders, and neither hidden nor too long."""
    last = re.sub(r"[^\w .+=,()-]", "_", re.split(r"[/\\]", name)[-1])
    return last[-60:].strip(". ") or "unnamed"


def _as_kappa(snapshot: Snapshot) -> list[str]:
    """Returns the lines of a snapshot as Kappa, from which another run can start."""
    return [
        f"// The mixture at t = {snapshot.time!r}",
        *(f"%init: {count} {complex}" for complex, count in snapshot.complexes.items()),
        *(f"%init: {value!r} {token}" for token, value in snapshot.tokens.items()),
    ]


def _as_graph(snapshot: Snapshot) -> list[str]:
    """Returns the lines of a Graphviz graph: a box for each kind of complex, with its number."""
    lines = ["graph snapshot {", f'  label="t = {snapshot.time:g}";']
    for i, (complex, count) in enumerate(snapshot.complexes.items()):
        lines.append(f'  subgraph cluster{i} {{ label="{count}";')
        ends: dict[str, tuple[str, str]] = {}
        for k, (type, sites) in enumerate(_AGENT.findall(complex)):
            node, states = f"a{i}_{k}", " ".join(re.findall(r"[^,{\[]+\{[^}]*\}", sites))
            caption = f"{type} {states}".strip()
            lines.append(f'    {node} [label="{caption}"];')
            for site, label in _BOND.findall(sites):
                if (other := ends.setdefault(label, (node, site))) != (node, site):
                    lines.append(f'    {other[0]} -- {node} [label="{other[1]}:{site}"];')
        lines.append("  }")
    lines += [f'  "|{token}| = {x:g}" [shape=none];' for token, x in snapshot.tokens.items()]
    return [*lines, "}"]
