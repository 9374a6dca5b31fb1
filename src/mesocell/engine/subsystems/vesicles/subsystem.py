"""Vesicles and rafts, behind the interface of a subsystem."""

from typing import Any

from mesocell.engine.lowering.system import System
from mesocell.engine.methods.method import Method
from mesocell.engine.subsystems.interface import Findings, Planning, Subsystem
from mesocell.engine.subsystems.vesicles.checks import VesicleChecks
from mesocell.engine.subsystems.vesicles.planning import VesiclePlanner
from mesocell.engine.subsystems.vesicles.tracking import Tracker, affordable_level
from mesocell.ir.model import Model
from mesocell.notices import notify


class VesicleSubsystem(Subsystem):
    """The vesicles and rafts of a mesh, which take turns with the reactions and diffusion in it."""

    has_tracks = needs_whole_domain = True

    def __init__(self, system: System, method: Method) -> None:
        super().__init__(system, method)
        placement = system.model.placement
        assert placement is not None and placement.vesicles is not None
        self._vesicles, self._domain = placement.vesicles, placement.domain

    @staticmethod
    def is_in(model: Model) -> bool:
        return model.vesicles is not None

    def plan(self, planning: Planning) -> None:
        assert planning.arrays is not None
        notify(*VesicleChecks(self.system.model, self._vesicles, self._domain).notices())
        planner = VesiclePlanner(self.system, self._vesicles, planning.arrays, planning.missing)
        planning.vesicles, planning.shared = planner.plan, planner.coefficients

    def track_recorder(self, level: str | None, is_needed: bool, points: int) -> Tracker | None:
        process = self.kinetics.spatial.vesicles
        chosen = level or affordable_level(self._vesicles, process, points)
        if chosen == "none" and is_needed:
            chosen = "bodies"
        if chosen != "none":
            return Tracker(self._vesicles, self._domain.unit, process, chosen)
        if not level:
            notify('the tracks would take over 1 GB. To keep them, set track = "bodies".')
        return None

    def settings(self) -> dict[str, Any]:
        return {"vesicle_dt": self._vesicles.step}

    def warn_of_run(self, findings: Findings) -> None:
        first, rules = len(self.system.channels), self._vesicles.rules
        if labels := [rules[i - first].label for i in sorted(findings.starved) if i >= first]:
            notify(
                f"in {' and '.join(dict.fromkeys(labels))}, at times there was no room for the new "
                "vesicle or raft. Nothing happened then, so it is slower than its rate says."
            )

    def name_of(self, kind: str, index: int, value: float) -> object:
        match kind:
            case "group":
                return self._vesicles.groups[index]
            case "kind":
                return list(self._vesicles.kinds)[index]
            case "process":
                return self._vesicles.rules[index].label
            case "ordinal":
                return int(value) + 1
        return None
