"""Notices about a run that finished, but whose result needs care. Each gives a list of them."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from mesocell.engine.lowering.system import System
from mesocell.engine.methods.options import Options
from mesocell.engine.methods.solvers import unused
from mesocell.engine.runtime.compiled import Compiled
from mesocell.engine.subsystems.space.sizing import Window
from mesocell.errors import listing
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Model


def idle_options(compiled: Compiled, options: Options) -> list[str]:
    """What was asked for, and has no effect on this model."""
    system, notices = compiled.system, []
    layout, solver = system.layout, options.solver
    densities = layout.states or system.residuals or {*layout.fields} - {*layout.partition.counted}
    integrates = bool(densities) or (solver == "ode" and not compiled.cells)
    if options.has_tolerance and (cause := unused(solver, integrates)):
        notices.append(cause)
    if options.fires and not compiled.is_random:
        notices.append(f"no reaction or gate can fire, so nothing is random under {solver}.")
    return notices


def rounding(system: System, counts: FloatArray) -> list[str]:
    spoilt = np.flatnonzero(abs(np.floor(counts + 0.5) - counts) > 0.01 * abs(counts))
    if not len(spoilt):
        return []
    ids = list(system.layout.partition.counted)
    return [
        f"rounding to whole molecules changes {listing(ids[i] for i in spoilt)} by over 1% "
        f"(the first starts at {counts[spoilt[0]]:.3g}). A larger --system-size changes less."
    ]


def overridden(model: Model, keys: Collection[str]) -> list[str]:
    """`keys` name the initial values that were set."""
    initial = model.placement.initial if model.placement else ()
    ids = [
        s.id
        for s in initial
        if s.value is not None and (s.id in keys or f"[{s.id}]" in keys) and s.elements is not None
    ]
    if not ids:
        return []
    return [
        f"{listing(dict.fromkeys(ids))}: the value that was set holds only outside the regions "
        "of [[initial]]. To change those, edit the experiment or use `Simulation.at`."
    ]


def unreported(model: Model) -> list[str]:
    """Of an ensemble."""
    reports = model.rule_set.reports.values() if model.rule_set else ()
    stops = ["a run that $STOP ends keeps its last mixture in all later rows."]
    lost = ["an ensemble keeps no snapshots or printed lines. Make single runs for those."]
    return stops * any(r.stops for r in reports) + lost * any(r.file or r.line for r in reports)


def fineness(windows: Mapping[str, Window]) -> list[str]:
    return [
        f'most elements of "{id}" are smaller than the {1e6 * w.lower[0]:.2g} um that '
        f'"{w.lower[1]}" needs, so its partners meet too seldom and it runs slow. '
        "Use a coarser mesh."
        for id, w in windows.items()
        if w.too_small > 0.5
    ]


def starvation(system: System, channels: Collection[int]) -> list[str]:
    """The rules of vesicles and rafts are numbered after the channels."""
    count, vesicles = len(system.channels), system.model.vesicles
    labels = [vesicles.rules[i - count].label for i in sorted(channels) if vesicles and i >= count]
    blocked = [
        f"in {' and '.join(dict.fromkeys(labels))}, at times there was no room for the new vesicle "
        "or raft. Nothing happened then, so it is slower than its rate says."
    ] * bool(labels)
    names = list(dict.fromkeys(system.channels[i].name for i in sorted(channels) if i < count))
    if not names:
        return blocked
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return [
        f"the rate of {', '.join(names[:3])}{more} stays positive when there is too little to "
        "consume. It does not fire then, so no count goes below zero.",
        *blocked,
    ]


def roughness(system: System, shares: Sequence[float]) -> list[str]:
    if not shares or max(shares) <= 0.01:
        return []
    return [
        f'dt is too long for "{system.layout.states[int(np.argmax(shares))]}": one step may be off '
        f"by {max(shares):.0%} of its largest value. Shorten dt, or use --solver ode."
    ]


def violations(compiled: Compiled, times: FloatArray, table: FloatArray) -> list[str]:
    notices = []
    for i, constraint in enumerate(compiled.constraints):
        holds = table[:, len(compiled.columns.names) + i] == 1
        if not holds.all():
            message = " ".join(re.sub(r"<[^>]*>", " ", constraint.message).split())
            notices.append(
                f"constraint {i + 1} fails at t = {times[np.argmin(holds)]:g}, so the model is "
                f"not valid from there on. {message}".strip()
            )
    return notices
