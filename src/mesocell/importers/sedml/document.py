"""Reads the models, simulations, tasks and data generators of a SED-ML file."""

import contextlib
from typing import Any

import numpy as np
from lxml import etree

from mesocell.errors import InputError, UnsupportedError, within
from mesocell.formats import kisao
from mesocell.importers.files import InputFile
from mesocell.importers.sedml import elements as e
from mesocell.importers.sedml.data import read_sources
from mesocell.importers.sedml.mathml import read_math
from mesocell.importers.sedml.outputs import OutputReader
from mesocell.importers.xml import parse_xml
from mesocell.ir import limits
from mesocell.ir.maths.expression import Symbol
from mesocell.ir.study import (
    OWN_NAMESPACE,
    OWN_VERSION,
    Calculation,
    Change,
    Document,
    Generator,
    ModelSource,
    Procedure,
    Range,
    RepeatedTask,
    SubTask,
    Target,
    Task,
    Variable,
)

_STEPS = ("numberOfSteps", "numberOfPoints")  # both count the intervals


def read_document(file: InputFile, location: str) -> Document:
    root = parse_xml(file, "SED-ML")
    if e.tag(root) != "sedML":
        raise InputError(
            f"{file.path}: the file is XML, but not SED-ML: its root is <{e.tag(root)}>. "
            "Give a SED-ML file."
        )
    with within(str(file.path)):
        if (e.optional(root, "level") or 1) != 1 or (e.optional(root, "version") or 1) > 4:
            raise InputError("SED-ML is read up to Level 1 Version 4. Export the study as that.")
        _check_ranges(root)
        return Document(
            location,
            str(file.path),
            e.by_id(e.listed(root, "Models"), _model),
            e.by_id(e.listed(root, "Simulations"), _procedure),
            e.by_id(e.listed(root, "Tasks"), _task),
            e.by_id(e.listed(root, "DataGenerators"), _generator),
            e.by_id(e.listed(root, "Outputs"), OutputReader(root).read),
            read_sources(root),
            _algorithm_parameters(root),
        )


def _check_ranges(root: Any) -> None:
    """Refuses ranges with too many steps in all, as reading the file lists their values."""
    total = 0
    for element in root.iter("{*}uniformRange"):
        with contextlib.suppress(InputError):  # which its task will report
            total += e.count(element, *_STEPS, most=limits.MOST_RANGE_STEPS)
    if total > limits.MOST_RANGE_STEPS:
        raise InputError(
            f"its ranges have over {limits.MOST_RANGE_STEPS:,} steps in all, which is the limit. "
            "Split the study."
        )


def _model(element: Any) -> ModelSource:
    language = element.get("language", "").strip().lower().removeprefix("urn:sedml:language:")
    language = language.rpartition("combine.specifications")[2].lstrip("/:").partition(".")[0]
    changes = e.each(e.listed(element, "Changes"), _change)
    return ModelSource(e.place(element), language, e.text(element, "source"), changes)


def _change(element: Any) -> Change:
    place, kind, target = e.place(element), e.tag(element), _target(element)
    if kind == "changeAttribute":
        if element.get("newValue") is None:
            raise InputError('the attribute "newValue" is missing. Add it.')
        return Change(place, kind, target, element.get("newValue"))
    if kind in ("addXML", "changeXML"):
        new = [x for holder in element.findall("{*}newXML") for x in holder.iterchildren("{*}*")]
        if not new:
            raise InputError("there is no element in <newXML>. Add one.")
        pieces = tuple(etree.tostring(x, encoding="unicode", with_tail=False) for x in new)
        return Change(place, kind, target, pieces=pieces)
    if kind == "removeXML":
        return Change(place, kind, target)
    if kind not in ("computeChange", "setValue"):
        raise e.unsupported(element)
    model = element.get("modelReference", "").strip()
    return Change(place, kind, target, _calculation(element), model=model)


def _set_value(element: Any) -> Change:
    if e.tag(element) != "setValue":
        raise e.unsupported(element)
    return _change(element)


def _target(element: Any) -> Target:
    terms: list[int] = []
    for key in ("symbol", "term"):
        if element.get(key, "").strip():
            number = e.term(element, key)
            terms += kisao.COMPOUNDS.get(number, (number,))
    if element.get("target2") or (
        element.get("symbol2") and e.term(element, "symbol2") != kisao.TIME
    ):
        raise UnsupportedError("of the relations between two variables, only a rate is supported.")
    path = element.get("target", "").strip() if terms else e.text(element, "target")
    return Target(path, tuple(dict.fromkeys(terms)))


def _variable(element: Any) -> Variable:
    path, terms = _target(element)
    # Drafts of Version 4 gave the function as the term or the symbol.
    functions = [t for t in terms if t in kisao.REDUCTIONS or t in kisao.REDUCTIONS_WITHOUT_NAN]
    if element.get("dimensionTerm"):
        functions.append(e.term(element, "dimensionTerm"))
    dimensions = e.each(
        e.listed(element, "AppliedDimensions"), lambda d: e.text(d, "target", "dimensionTarget")
    )
    if e.listed(element, "RemainingDimensions") or len(functions) > 1:
        raise UnsupportedError("give one dimensionTerm, and its dimensions as appliedDimension.")
    if dimensions and not functions:
        raise InputError("it has dimensions, but no function to apply. Add a dimensionTerm.")
    return Variable(
        e.text(element, "id"),
        Target(path, tuple(term for term in terms if term not in functions)),
        element.get("taskReference", "").strip(),
        element.get("modelReference", "").strip(),
        functions[0] if functions else None,
        dimensions,
    )


def _calculation(element: Any) -> Calculation:
    variables = e.each(e.listed(element, "Variables"), _variable)
    parameters = e.each(
        e.listed(element, "Parameters"),
        lambda p: (e.text(p, "id"), e.as_number(e.text(p, "value"), "the value")),
    )
    ids = [variable.id for variable in variables] + [id for id, _ in parameters]
    if len(set(ids)) < len(ids):
        raise InputError(f'"{max(ids, key=ids.count)}" is defined twice. Rename one.')
    is_bare = element.find("{*}math") is None and element.get("range")
    math = Symbol(e.text(element, "range")) if is_bare else read_math(element)
    return Calculation(math, variables, dict(parameters))


def _generator(element: Any) -> Generator:
    return Generator(e.place(element), element.get("name", ""), _calculation(element))


def _algorithm_parameters(element: Any) -> dict[int, str]:
    return dict(
        e.each(
            e.listed(element, "AlgorithmParameters"),
            lambda p: (e.term(p, "kisaoID"), p.get("value", "").strip()),
        )
    )


def _procedure(element: Any) -> Procedure:
    kind: Any = e.tag(element)
    times: tuple[float, float, float, int] = (0.0, 0.0, 0.0, 0)
    if kind == "uniformTimeCourse":
        initial, start, end = (
            e.number(element, key) for key in ("initialTime", "outputStartTime", "outputEndTime")
        )
        if not initial <= start <= end:
            raise InputError(
                f"its times are {initial:g}, {start:g} and {end:g}. Put initialTime, "
                "outputStartTime and outputEndTime in ascending order."
            )
        times = initial, start, end, e.count(element, *_STEPS, least=int(start < end))
    elif kind == "oneStep":
        if (step := e.number(element, "step")) < 0:
            raise InputError(f"the step is {step:g}. Give one above zero.")
        times = 0.0, step, step, 0
    elif kind not in ("steadyState", "analysis"):
        raise e.unsupported(element)
    if (algorithm := element.find("{*}algorithm")) is None:
        raise InputError('there is no algorithm. Add one, as <algorithm kisaoID="KISAO:0000019"/>.')
    own = element.find(f"{{*}}annotation/{{{OWN_NAMESPACE}}}options")
    if own is not None and e.count(own, "format") > OWN_VERSION:
        raise UnsupportedError("its options are from a later mesocell. Upgrade to run it.")
    return Procedure(
        e.place(element),
        kind,
        e.term(algorithm, "kisaoID"),
        _algorithm_parameters(algorithm),
        *times,
        options={} if own is None else dict(own.attrib),
    )


def _task(element: Any) -> Task | RepeatedTask:
    if e.tag(element) == "task":
        references = (e.text(element, key) for key in ("modelReference", "simulationReference"))
        return Task(e.place(element), *references)
    if e.tag(element) != "repeatedTask":
        raise e.unsupported(element)
    members = e.listed(element, "Ranges")
    ranges = dict(e.each(members, lambda r: (e.text(r, "id"), _range(r))))
    if len(ranges) < len(members):
        raise InputError("two of its ranges have the same id. Rename one.")
    subtasks = e.each(e.in_order(e.listed(element, "SubTasks")), _subtask)
    if not subtasks:
        raise InputError("there is no subTask. Add one.")
    e.text(element, "resetModel")  # it has no default
    return RepeatedTask(
        e.place(element),
        min(ranges) if len(ranges) == 1 and not element.get("range") else e.text(element, "range"),
        ranges,
        e.each(e.listed(element, "Changes"), _set_value),
        subtasks,
        e.flag(element, "resetModel"),
        e.flag(element, "concatenate"),
    )


def _subtask(element: Any) -> SubTask:
    changes = e.each(e.listed(element, "Changes"), _set_value)
    return SubTask(element.get("id", ""), e.text(element, "task"), changes)


def _range(element: Any) -> Range:
    place, kind = e.place(element), e.tag(element)
    if kind == "vectorRange":
        values = (e.as_number("".join(v.xpath("text()")), "a value") for v in e.children(element))
        return Range(place, tuple(values))
    if kind == "functionalRange":
        return Range(place, _calculation(element), element.get("range", "").strip())
    if kind == "dataRange":
        return Range(place, e.text(element, "sourceReference", "sourceRef").removeprefix("#"))
    if kind != "uniformRange":
        raise e.unsupported(element)
    start, end = e.number(element, "start"), e.number(element, "end")
    is_log = e.choice(element, "type", ("linear", "log", "log10"), "linear") != "linear"
    if is_log and min(start, end) <= 0:
        raise InputError("a logarithmic range cannot reach zero. Give ends above it.")
    size = e.count(element, *_STEPS, most=limits.MOST_RANGE_STEPS) + 1
    return Range(place, tuple((np.geomspace if is_log else np.linspace)(start, end, size).tolist()))
