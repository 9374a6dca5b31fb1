"""Writes one run of a model as SED-ML: Version 3, which most tools read, or 4 for ensembles."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from lxml import etree

from mesocell.exporters.sbml.writer import PACKAGES, format_value
from mesocell.formats import kisao
from mesocell.ir.study import OWN_NAMESPACE, OWN_VERSION, Procedure

_MATHML = "http://www.w3.org/1998/Math/MathML"
_MOST_CURVES = 20
_STATISTICS = {"-mean": kisao.MEAN, "-sd": kisao.SD}
#: The report of the result's table, and that of every run of an ensemble.
REPORT, EVERY_RUN = "report", "runs"


class Column(NamedTuple):
    """A column of a report: its heading, and the part of the model that it records."""

    label: str
    #: An XPath with the prefixes sbml and fbc, or nothing for the time.
    target: str


def data_set_id(report: str, number: int) -> str:
    return f"{report}_{number}"


def _add(parent: Any, name: str, /, **attributes: str | float) -> Any:
    values = {key: format_value(value) for key, value in attributes.items()}
    return etree.SubElement(parent, f"{{{parent.nsmap[None]}}}{name}", values)


def to_sedml(
    source: str, sbml_namespace: str, procedure: Procedure, columns: Sequence[Column], runs: int
) -> bytes:
    version = 3 if runs == 1 else 4
    namespace = f"http://sed-ml.org/sed-ml/level1/version{version}"
    prefixes = {None: namespace, "sbml": sbml_namespace, "fbc": PACKAGES["fbc"]}
    root = etree.Element(f"{{{namespace}}}sedML", nsmap=prefixes, level="1", version=str(version))
    models = _add(root, "listOfModels")
    _add(models, "model", id="model", language="urn:sedml:language:sbml", source=source)
    steps = "numberOfPoints" if version == 3 else "numberOfSteps"
    _write_procedure(_add(root, "listOfSimulations"), procedure, steps)
    tasks = _add(root, "listOfTasks")
    _add(tasks, "task", id="task", modelReference="model", simulationReference="simulation")
    generators, outputs = _add(root, "listOfDataGenerators"), _add(root, "listOfOutputs")

    def report(id: str, task: str, members: Sequence[tuple[Column, int | None]]) -> None:
        data_sets = _add(_add(outputs, "report", id=id), "listOfDataSets")
        for number, (column, term) in enumerate(members):
            own = data_set_id(id, number)
            _write_generator(generators, own, column, task, term)
            _add(data_sets, "dataSet", id=own, label=column.label, dataReference=f"data_{own}")

    table: list[tuple[Column, int | None]] = [(column, None) for column in columns]
    if runs > 1:
        repeated = _add(tasks, "repeatedTask", id="ensemble", range="run", resetModel=True)
        repeated.set("concatenate", "false")
        ranges = _add(repeated, "listOfRanges")
        _add(
            ranges, "uniformRange", id="run", start=1, end=runs, type="linear", **{steps: runs - 1}
        )
        _add(_add(repeated, "listOfSubTasks"), "subTask", task="task", order=1)
        report(EVERY_RUN, "ensemble", table)
        # The largest of equal times is exact, which their mean need not be.
        table = [(columns[0], kisao.MAXIMUM)]
        table += [
            (column._replace(label=column.label + suffix), term)
            for column in columns[1:]
            for suffix, term in _STATISTICS.items()
        ]
    report(REPORT, "task" if runs == 1 else "ensemble", table)
    if procedure.kind == "uniformTimeCourse":
        _write_plot(
            outputs, [(n, c) for n, (c, term) in enumerate(table) if term != kisao.SD], runs
        )
    content: bytes = etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
    return content


def _write_procedure(parent: Any, procedure: Procedure, steps: str) -> None:
    element = _add(parent, procedure.kind, id="simulation")
    if procedure.kind == "uniformTimeCourse":
        times = {"initialTime": procedure.initial, "outputStartTime": procedure.start}
        times |= {"outputEndTime": procedure.end, steps: procedure.steps}
        element.attrib.update({key: format_value(value) for key, value in times.items()})
    etree.SubElement(
        _add(element, "annotation"),
        f"{{{OWN_NAMESPACE}}}options",
        {"format": str(OWN_VERSION), **procedure.options},
        {"mesocell": OWN_NAMESPACE},
    )
    algorithm = _add(element, "algorithm", kisaoID=kisao.term_id(procedure.algorithm))
    if procedure.parameters:
        parameters = _add(algorithm, "listOfAlgorithmParameters")
        for term, value in procedure.parameters.items():
            _add(parameters, "algorithmParameter", kisaoID=kisao.term_id(term), value=value)


def _write_generator(parent: Any, id: str, column: Column, task: str, term: int | None) -> None:
    generator = _add(parent, "dataGenerator", id=f"data_{id}", name=column.label)
    what = {"target": column.target} if column.target else {"symbol": "urn:sedml:symbol:time"}
    variables = _add(generator, "listOfVariables")
    variable = _add(variables, "variable", id=f"value_{id}", taskReference=task, **what)
    if term is not None:
        variable.set("dimensionTerm", kisao.term_id(term))
        _add(_add(variable, "listOfAppliedDimensions"), "appliedDimension", target=task)
    math = etree.SubElement(generator, f"{{{_MATHML}}}math", nsmap={None: _MATHML})
    _add(math, "ci").text = f"value_{id}"


def _write_plot(outputs: Any, numbered: Sequence[tuple[int, Column]], runs: int) -> None:
    curves = _add(_add(outputs, "plot2D", id="plot"), "listOfCurves")
    kind: dict[str, Any] = {"logX": False, "logY": False} if runs == 1 else {"type": "points"}
    for number, column in numbered[1 : 1 + _MOST_CURVES]:
        x, y = (f"data_{data_set_id(REPORT, n)}" for n in (0, number))
        references = {"xDataReference": x, "yDataReference": y}
        _add(curves, "curve", id=f"curve_{number}", name=column.label, **references, **kind)
