"""Writes small SED-ML documents and archives."""

import zipfile
from xml.sax.saxutils import quoteattr

from lxml import etree
from support import DECAY, math, sbml

from mesocell.exporters.sbml.mathml import MathWriter
from mesocell.exporters.sbml.writer import Writer
from mesocell.ir.maths.parsing import parse_formula
from mesocell.ir.model import Model

MODEL = "/sbml:sbml/sbml:model"
A = f"{MODEL}/sbml:listOfSpecies/sbml:species[@id='A']"
REACTION = f"{MODEL}/sbml:listOfReactions/sbml:reaction[@id='r']"
LOCAL_K = f"{REACTION}/sbml:kineticLaw/sbml:listOfLocalParameters/sbml:localParameter[@id='k']"
TIME = {"symbol": "urn:sedml:symbol:time"}
#: [A] is 3 exp(-t / 2), in a volume of 2.
DECAY_MODEL = sbml(DECAY)


def parameter(id):
    return f"{MODEL}/sbml:listOfParameters/sbml:parameter[@id='{id}']"


def kisao(number):
    return f"KISAO:{number:07d}"


def tag(name, /, *children, **attributes):
    written = "".join(f" {key}={quoteattr(str(value))}" for key, value in attributes.items())
    return f"<{name}{written}>{''.join(children)}</{name}>\n"


def list_of(name, members):
    return tag(f"listOf{name}", *members) if members else ""


def formula(text):
    if text.startswith("<"):
        return math(text)
    holder = etree.Element("holder")
    MathWriter(Writer(Model())).write(holder, parse_formula(text))
    return etree.tostring(holder[0], encoding="unicode")


def calculation(text, variables):
    """A variable is a target, or its attributes, among which `along` are its dimensions."""
    members = []
    for id, what in variables.items():
        attributes = {"target": what} if isinstance(what, str) else dict(what)
        along = [tag("appliedDimension", target=x) for x in attributes.pop("along", ())]
        members.append(tag("variable", list_of("AppliedDimensions", along), id=id, **attributes))
    return list_of("Variables", members) + formula(text)


def algorithm(number, parameters=None):
    members = [
        tag("algorithmParameter", kisaoID=kisao(term), value=value)
        for term, value in (parameters or {}).items()
    ]
    return tag("algorithm", list_of("AlgorithmParameters", members), kisaoID=kisao(number))


def course(id="sim", initial=0, start=None, end=4, steps=4, method=694, parameters=None):
    times = {"initialTime": initial, "outputStartTime": initial if start is None else start}
    times |= {"outputEndTime": end, "numberOfSteps": steps}
    return tag("uniformTimeCourse", algorithm(method, parameters), id=id, **times)


def model(*changes, id="m", source="model.xml", language="urn:sedml:language:sbml"):
    return tag("model", list_of("Changes", changes), id=id, source=source, language=language)


def task(id="t", model="m", simulation="sim"):
    return tag("task", id=id, modelReference=model, simulationReference=simulation)


def vector(id, *values):
    return tag("vectorRange", *(tag("value", str(value)) for value in values), id=id)


def set_value(target, text, model="m", **variables):
    return tag("setValue", calculation(text, variables), target=target, modelReference=model)


def repeat(ranges, changes=(), subtasks=("t",), id="scan", range="i", reset=True, **more):
    members = [s if s.startswith("<") else tag("subTask", task=s) for s in subtasks]
    parts = list_of("Ranges", ranges), list_of("Changes", changes), list_of("SubTasks", members)
    return tag("repeatedTask", *parts, id=id, range=range, resetModel=str(reset).lower(), **more)


def generator(id, text="v", of="t", **variables):
    tied = {
        name: {"taskReference": of, **({"target": what} if isinstance(what, str) else what)}
        for name, what in variables.items()
    }
    return tag("dataGenerator", calculation(text, tied), id=id, name=id)


def report(*generators, id="report"):
    data_sets = [tag("dataSet", id=g, label=g, dataReference=g) for g in generators]
    return tag("report", list_of("DataSets", data_sets), id=id)


def sedml(generators=None, models=None, simulations=None, tasks=None, outputs=None, more=""):
    """By default, [A] over four steps. Without `outputs`, every data generator is reported."""
    generators = generators or [generator("time", v=TIME), generator("A", v=A)]
    ids = [etree.fromstring(each).get("id") for each in generators]
    return tag(
        "sedML",
        more,
        list_of("Models", models or [model()]),
        list_of("Simulations", simulations or [course()]),
        list_of("Tasks", tasks or [task()]),
        list_of("DataGenerators", generators),
        list_of("Outputs", outputs or [report(*ids)]),
        xmlns="http://sed-ml.org/sed-ml/level1/version4",
        level=1,
        version=4,
    )


def pack(path, files, masters=()):
    """A key may be a `ZipInfo`."""
    formats = "http://identifiers.org/combine.specifications/"
    contents = [
        tag(
            "content",
            location=f"./{name}",
            format=formats + ("sed-ml" if name.endswith(".sedml") else "sbml"),
            master=str(name in masters).lower(),
        )
        for name in files
        if isinstance(name, str)
    ]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("manifest.xml", tag("omexManifest", *contents))
        for name, content in files.items():
            archive.writestr(name, content)
    return path
