"""Rules that fire on single agents, behind the interface of a subsystem."""

from collections.abc import Sequence

from mesocell.engine.lowering.system import System
from mesocell.engine.methods.method import Method
from mesocell.engine.subsystems.interface import Findings, Planning, Subsystem
from mesocell.engine.subsystems.rules.planning import RulePlanner
from mesocell.engine.subsystems.rules.records import snapshot, take_reports
from mesocell.ir.model import Model
from mesocell.ir.model.rules import Printed, Snapshot
from mesocell.native import _core
from mesocell.notices import notify


class RuleSubsystem(Subsystem):
    """Simulates a rule set without a network. The stochastic reactions fire among its rules."""

    def __init__(self, system: System, method: Method) -> None:
        super().__init__(system, method)
        assert system.model.rule_set is not None
        self.rule_set = system.model.rule_set
        self._planner = RulePlanner(self.rule_set, system)

    @staticmethod
    def is_in(model: Model) -> bool:
        return model.rule_set is not None

    @property
    def fires_reactions(self) -> bool:
        return True

    @property
    def is_random(self) -> bool:
        return True

    def plan(self, planning: Planning) -> None:
        self._planner.add_reactions(self.system.channels)
        planning.rules = self._planner.plan(planning.compile_hot)

    def take_reports(self) -> tuple[Snapshot | Printed, ...]:
        return take_reports(self.kinetics, self._planner.grammar, self.rule_set)

    def snapshot(self, time: float, tokens: Sequence[float]) -> Snapshot:
        """Lists the complexes that are present now. `tokens` are the values of the tokens."""
        population = _core.complexes_of(self.kinetics)
        return snapshot(self._planner.grammar, self.rule_set, "", time, population, tokens)

    def warn_of_run(self, findings: Findings) -> None:
        reports = self.rule_set.reports.values()
        if findings.is_ensemble and any(report.stops for report in reports):
            notify("a run that $STOP ends keeps its last mixture in all later rows.")
        if findings.is_ensemble and any(report.file or report.line for report in reports):
            notify("an ensemble keeps no snapshots or printed lines. Make single runs for those.")

    def name_of(self, kind: str, index: int, value: float) -> object:
        grammar = self._planner.grammar
        if kind == "counter":
            agent, site = grammar.ports[int(value)]
            return f'"{site}" of "{agent}"'
        return grammar.rules[index].name if kind == "rule" else None
