"""The columns of a result, and the present value of any selection."""

from collections.abc import Callable, Sequence

from mesocell.engine.codegen.graph import Node
from mesocell.engine.lowering.missing import MissingValues
from mesocell.engine.lowering.observation import default_selections, describe_columns
from mesocell.engine.lowering.system import System
from mesocell.engine.subsystems.interface import Observation, Subsystem
from mesocell.errors import listing
from mesocell.ir.model.selection import Selection, parse_selection
from mesocell.native import _core
from mesocell.notices import notify

Reader = Callable[[_core.Kinetics], float]


class Outputs:
    """Lowers what a run records: the selected columns, and after them the model's constraints.

    `records` are named columns. They are shown if `select` names them, or is None.
    """

    def __init__(
        self,
        system: System,
        subsystems: Sequence[Subsystem],
        select: Sequence[str] | None,
        records: Sequence[Selection],
    ) -> None:
        self._system, self._subsystems, self._is_asked_for = system, subsystems, select is not None
        self._records = {record.text: record for record in records}
        if select is None:
            self._shown, self._others = default_selections(system)
            self._shown += records
        else:
            self._shown = [self._parse(text) for text in select]
            self._others = [record for record in records if record not in self._shown]
        self._observed = {each: self._observe(each)[1] for each in self._shown + self._others}
        self._readers: dict[str, Reader] = {}

    def _parse(self, text: str) -> Selection:
        return self._records.get(text.strip()) or parse_selection(text, self._system.model)

    def _observe(self, selection: Selection) -> tuple[Subsystem, Observation]:
        answers = ((each, each.observe(selection)) for each in reversed(self._subsystems))
        return next((each, found) for each, found in answers if found)

    def settle(self, missing: MissingValues) -> tuple[list[Selection], list[Node]]:
        """Leaves out what a missing value reaches, and returns the columns and the outputs left.

        A column may be left out only if nobody asked for it, and it is not a state.
        """
        system, roles = self._system, self._system.roles
        causes = {s: missing.cause(found.sources) for s, found in self._observed.items()}
        lost = {s: cause for s in self._shown if (cause := causes[s])}
        for selection, cause in lost.items():
            is_state = selection.id in roles.changes or selection.id in roles.rate_ruled
            if self._is_asked_for or is_state or len(lost) == len(self._shown):
                raise roles.error(f'{cause}. "{selection.text}" depends on it.')
        if lost:
            notify(f"{listing(s.text for s in lost)} left out: {next(iter(lost.values()))}.")
        shown, others = ([s for s in each if not causes[s]] for each in (self._shown, self._others))
        system.constraints = [
            (c, node) for c, node in system.constraints if not missing.cause(node)
        ]
        self.columns = describe_columns(system.model, shown + others, len(shown))
        self._missing, self._pasts_kept = missing, len(system.translator.channels)
        nodes = [self._observed[s].value for s in shown + others]
        return shown + others, nodes + [node for _, node in system.constraints]

    def reader(self, text: str) -> Reader:
        """Returns a function for the present value of any selection, recorded or not."""
        if text not in self._readers:
            system, graph, selection = self._system, self._system.maths.graph, self._parse(text)
            owner, (value, sources) = self._observe(selection)
            if cause := self._missing.cause(sources):
                raise system.roles.error(f'{cause}. "{text}" depends on it.')
            unkept = list(system.translator.channels.values())[self._pasts_kept :]
            if set(unkept).intersection(graph.inputs([sources])):
                raise system.roles.error(
                    f'"{text}" needs a past that is not kept. Add it to `select`.'
                )
            program = graph.compile([value])
            self._readers[text] = lambda kinetics: owner.present_value(
                selection, float(kinetics.evaluate(graph, program)[0])
            )
        return self._readers[text]
