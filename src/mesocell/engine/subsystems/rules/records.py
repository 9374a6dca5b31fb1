"""Reads what a network-free run has put on record, in the model's own words."""

from collections import Counter
from collections.abc import Iterator, Sequence

from mesocell.engine.subsystems.rules.grammar import Grammar
from mesocell.engine.subsystems.rules.planning import is_snapshot
from mesocell.ir.model.patterns import components, text_of
from mesocell.ir.model.rules import Printed, RuleSet, Snapshot, Text
from mesocell.native import _core
from mesocell.notices import notify

Population = Sequence[tuple[Sequence[int], int]]
#: A larger complex keeps the core's spelling, which is far quicker to find.
_MOST_RESPELT = 100


def snapshot(
    grammar: Grammar,
    rule_set: RuleSet,
    name: str,
    time: float,
    population: Population,
    tokens: Sequence[float],
) -> Snapshot:
    counts: Counter[str] = Counter()
    for form, count in population:
        complex = grammar.complex(form)
        counts[
            text_of(components(complex)[0][0] if len(complex) <= _MOST_RESPELT else complex)
        ] += count
    values = {id.strip("|"): float(x) for id, x in zip(rule_set.tokens, tokens, strict=True)}
    return Snapshot(name, time, dict(counts.most_common()), values)


def take_reports(
    process: _core.Kinetics, grammar: Grammar, rule_set: RuleSet
) -> tuple[Snapshot | Printed, ...]:
    reports, found = list(rule_set.reports.values()), list[Snapshot | Printed]()
    for index, time, numbers, population in _core.take_records(process):
        report, rest = reports[index], iter(numbers)
        file = _spelt(report.file, rest)
        if report.line is not None:
            found.append(Printed(file, time, _spelt(report.line, rest)))
        elif is_snapshot(report):
            found.append(snapshot(grammar, rule_set, file, time, population, list(rest)))
        if report.stops:
            notify(f"{report.name} ended the run at t = {time:.6g}. Later rows keep that mixture.")
    return tuple(found)


def _spelt(text: Text, numbers: Iterator[float]) -> str:
    return "".join(part if isinstance(part, str) else f"{next(numbers):.12g}" for part in text)
