"""The chemistry of a model, behind the interface of a subsystem."""

import math
import re
from collections.abc import Collection, Mapping

import numpy as np

from mesocell.engine.lowering.observation import observe
from mesocell.engine.lowering.system import StartNodes
from mesocell.engine.subsystems.chemistry.planning import ChemistryPlanner
from mesocell.engine.subsystems.interface import Findings, Observation, Planning, Subsystem
from mesocell.errors import listing
from mesocell.ir.model.selection import Selection
from mesocell.native import _core
from mesocell.notices import notify, warn


class ChemistrySubsystem(Subsystem):
    """The reactions, rules, events and constraints of a model. Every model has this subsystem."""

    @property
    def is_random(self) -> bool:
        system = self.system
        has_ties = sum(event.priority is not None for event in system.events) > 1
        return bool(system.channels or system.translator.draws or has_ties)

    def observe(self, selection: Selection) -> Observation:
        node = observe(selection, self.system.now, self.system.counting.molecules)
        return Observation(node, node)

    def plan(self, planning: Planning) -> None:
        self._planner = ChemistryPlanner(planning)
        self.plan_start(planning.start)

    def plan_start(self, start: StartNodes) -> None:
        """Compiles the initial values. It can be repeated, for the processes that follow."""
        self._planner.plan_start(start)
        graph = self.system.maths.graph
        self._unrounded_counts = graph.compile(start.counts) if start.counts else None

    def warn_at_start(self, set_keys: Collection[str]) -> None:
        if self._unrounded_counts is None:
            return
        counts = self.kinetics.evaluate(self.system.maths.graph, self._unrounded_counts)
        changes = abs(np.floor(counts + 0.5) - counts)
        spoilt = np.flatnonzero(changes > 0.01 * abs(counts))
        if len(spoilt):
            ids = list(self.system.layout.partition.counted)
            worst = max(changes[spoilt] / abs(counts[spoilt]))
            warn(
                f"rounding to whole molecules changes {listing(ids[i] for i in spoilt)} by up to "
                f"{worst:.0%} (the first starts at {counts[spoilt[0]]:.3g}). Start from whole "
                "numbers, or give a larger --system-size."
            )

    def warn_of_run(self, findings: Findings) -> None:
        self._warn_of_constraints(findings)
        if findings.starved:
            self._warn_of_starvation(findings.starved)
        if findings.losses:
            self._warn_of_losses(findings.losses)
        if findings.strays:
            self._warn_of_strays(findings.strays)
        if (errors := findings.step_errors) and max(errors) > 0.01:
            warn(
                f'dt is too long for "{self.system.layout.states[int(np.argmax(errors))]}": one '
                f"step may be off by {max(errors):.0%} of its largest value. Shorten dt, or use "
                "--solver ode."
            )

    def _warn_of_losses(self, losses: Mapping[int, float]) -> None:
        names, finest = listing(self.system.layout.states[i] for i in losses), min(losses.values())
        way_out = (
            f"Use atol = 1e{math.floor(math.log10(finest))}."
            if finest < self.method.options.atol and finest > _core.FINEST_TOLERANCE
            else "No atol may be fine enough: try 1e-280, or write the model in logarithms."
        )
        warn(
            f"{names} fell below what atol resolves, and then multiplied, met a threshold or was "
            f"divided by. What follows from that may be wholly wrong. {way_out}"
        )

    def _warn_of_strays(self, strays: Mapping[int, float]) -> None:
        states, changed = self.system.layout.states, self.system.roles.changes
        if amounts := {states[i]: value for i, value in strays.items() if states[i] in changed}:
            warn(
                f"{listing(amounts)} went below zero, to an amount of {min(amounts.values()):.3g}, "
                "where the model's own laws never would. The result is wrong by that much or more. "
                "Use --solver ode, with a smaller rtol and atol, and guard each species by itself, "
                "as in A > 0 and B > 0."
            )

    def _warn_of_constraints(self, findings: Findings) -> None:
        for i, (constraint, _) in enumerate(self.system.constraints):
            holds = findings.constraints[:, i] == 1
            if not holds.all():
                message = " ".join(re.sub(r"<[^>]*>", " ", constraint.message).split())
                warn(
                    f"constraint {i + 1} fails at t = {findings.times[np.argmin(holds)]:g}, so the "
                    "model is not valid from there on. End the run before that, or check the "
                    f"values that were set. {message}".strip()
                )

    def _warn_of_starvation(self, starved: Collection[int]) -> None:
        channels = self.system.channels
        names = list(dict.fromkeys(channels[i].name for i in sorted(starved) if i < len(channels)))
        if names:
            more = f" and {len(names) - 3} more" if len(names) > 3 else ""
            notify(
                f"the rate of {', '.join(names[:3])}{more} stays positive when there is too little "
                "to consume. It does not fire then, so no count goes below zero."
            )

    def name_of(self, kind: str, index: int, value: float) -> object:
        system, layout = self.system, self.system.layout
        match kind:
            case "variable":
                return layout.states[index] if layout.states else "time"
            case "switch":
                return system.translator.switches.items[index].place
            case "landmark":
                return system.translator.operators.landmarks.items[index].place
            case "event":
                events = system.events
                return events[index].name if index < len(events) else "an initial assignment"
            case "recalled":
                slot = list(system.translator.channels)[index]
                return next(id for id, n in (layout.stored | layout.extents).items() if n == slot)
            case "counted":
                return list(layout.partition.counted)[index]
            case "channel":
                return system.channels[index].name
            case "unsolvable":
                return self._unsolvable(index)
        return None

    def _unsolvable(self, index: int) -> str:
        unknowns = self.system.layout.unknowns
        if index < len(unknowns):
            return (
                f'the algebraic rule for "{unknowns[index]}" cannot be solved: the system is '
                "singular or has no real solution. Check that the rules are independent, or give a "
                "better initial value."
            )
        reaction = list(self.system.layout.extents)[index - len(unknowns)]
        if all(r.fast for r in self.system.model.reactions):
            return (
                f'every reaction is marked fast, and no equilibrium was found ("{reaction}" is '
                'furthest from one). If they are meant to take time, remove fast="true" from them.'
            )
        return (
            f'fast reaction "{reaction}" reaches no equilibrium. Mend its rate law, or make it '
            "slow."
        )
