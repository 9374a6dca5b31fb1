"""A small sample for every reader, and what a user gets from it."""

import io
import zipfile
from dataclasses import replace

import lems_files as n
import numpy as np
import spatial_files as sp
import study_files as st
from geometry.samples import ABAQUS, FILES
from support import DECAY, ROOT, flux_model, package, sbml

from mesocell import Experiment, Model, Result, load, simulate
from mesocell.engine.runtime.digest import digest

STORED = ROOT / "tests" / "samples"

SWC = "# in µm\n1 1 0 0 0 4 -1\n2 3 4 0 0 1 1\n3 3 9 1 0 0.5 2\n4 3 9 -3 0 0.5 2\n5 2 -9 0 0 1 1\n"
NEUROLUCIDA = """; in µm
("Cell Body" (CellBody) (4 0 0 1) (0 4 0 1) (-4 0 0 1) (0 -4 0 1))
( (Color Red) (Dendrite)
  (0 4 0 2) (0 10 0 2 S1)
  < (0 10 1.5 0.5) >
  ( (3 16 0 1) Normal | (0 12 7 1.5) Incomplete )
)
"""
MORPHML = """<morphml xmlns="http://morphml.org/morphml/schema" length_units="micrometer">
<cells><cell name="tête"><segments>
<segment id="0" cable="0"><proximal x="0" y="0" z="0" diameter="2"/>
<distal x="9" y="0" z="0" diameter="2"/></segment>
<segment id="1" cable="1" parent="0"><distal x="9" y="4" z="0" diameter="1"/></segment>
</segments><cables><cable id="0" name="soma"/><cable id="1" name="côté" fract_along_parent="0.5"/>
<cablegroup name="all"><cable id="1"/></cablegroup></cables></cell></cells></morphml>
"""
KAPPA_4 = """// in µM
%agent: A(x{u p}, b, c{=0/+=2})
%agent: B(a)
%token: atp
%var: 'k é' 0.5 * (1 + [exp] 1) ^ 2
'bind' A(b[.]), B(a[.]) <-> A(b[1]), B(a[1]) @ 'k é' {0.1:2}, 1
'count' A(x{u/p}, c{=n/+=1}) | -1 atp @ n + 1
%init: 10 A(), B()
%init: 5 atp
%obs: 'bound' |A(b[a.B])|
%mod: alarm 0.5 [T] > 0 do $ADD 2 A(); $UPDATE 'k é' 1; $PRINT ("t" . [T]); repeat [true]
"""
KAPPA_3 = """# in µM
%agent: A(x~u~p,b)
%var: 'k' 0.5
'bind' A(b), A(b) <-> A(b!1), \\
   A(b!1) @ 'k' (0.1), 1
A(x~u,b?) -> A(x~p,b?) @ 1
%init: 10 A()
%obs: 'p' A(x~p,b!_)
%mod: repeat [T] > 0.5 do $DEL 1 A() until [E] > 9
"""
EXPERIMENT = """format = 1
model = "other.xml"

[geometry]
file = "others/other.inp"
unit = "µm"

[diffusion]
A = "1 µm²/s"

[[reaction]]
equation = "A -> B"
rate = "2 /s"

[[initial]]
species = "A"
concentration = "2 µM"
where = "z > 0"

[run]
end = "1 s"
points = 2
"""
CUSTOM = """<ComponentType name="relaxing" extends="baseCell">
<Parameter name="tau" dimension="time"/><Exposure name="x" dimension="none"/>
<Dynamics><StateVariable name="x" dimension="none" exposure="x"/>
<DerivedVariable name="goal" dimension="none" value="exp(-2 * x) ^ 2"/>
<TimeDerivative variable="x" value="(goal - x) / tau"/>
<OnCondition test="x .gt. 0.9"><StateAssignment variable="x" value="0"/></OnCondition>
</Dynamics></ComponentType><relaxing id="own" tau="2ms"/>"""
SYNAPSE = '<expOneSynapse id="syn" gbase="1nS" erev="0mV" tauDecay="2ms"/>'
NOTES = "<notes>in µm</notes>"


def hierarchy(source, reference="part"):
    external = (
        f'<comp:externalModelDefinition comp:id="part" comp:source="{source}" comp:modelRef="m"/>'
    )
    return sbml(
        f'<comp:listOfSubmodels><comp:submodel comp:id="inner" comp:modelRef="{reference}"/>'
        "</comp:listOfSubmodels>",
        attributes=package("comp", required=True),
        outside=f"<comp:listOfExternalModelDefinitions>{external}"
        "</comp:listOfExternalModelDefinitions>",
    )


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return stream.getvalue()


def _spatial(shape, **more):
    file = sp.File([(-1, 1)] * 3, shape, **more).species("A", 1, 0.1).reaction("A ->", "A")
    return {"main.xml": file.boundary("A", "xmin", "Neumann", 1).text()}


_COLUMN = st.tag(
    "dataDescription",
    '<dimensionDescription><compositeDescription id="row"><compositeDescription id="column"/>'
    "</compositeDescription></dimensionDescription>",
    st.list_of(
        "DataSources",
        [
            st.tag(
                "dataSource",
                st.list_of("Slices", ['<slice reference="column" value="µ"/>']),
                id="d",
            )
        ],
    ),
    id="table",
    source="other.csv",
)
_STUDY = {
    "main.sedml": st.sedml(
        [st.generator("A", "2 * v", v=st.A), st.generator("data", of="", v="#d")],
        [
            st.model(
                st.tag("changeAttribute", target=f"{st.LOCAL_K}/@value", newValue=1),
                source="other.xml",
            )
        ],
        more=st.list_of("DataDescriptions", [_COLUMN]),
    ),
    "other.xml": sbml(DECAY),
    "other.csv": "t,µ\n0,1.5\n1,2.5\n",
}

#: The first file of each is the one to open. It calls the others "other", in the folder "others".
SAMPLES = {
    "sbml": {"main.xml": sbml(DECAY)},
    "sbml-fbc": {"main.xml": flux_model()},
    "sbml-comp": {"main.xml": hierarchy("others/other.xml"), "others/other.xml": sbml(DECAY)},
    "sbml-annotated": {"main.xml": (STORED / "annotation-v1.xml").read_text("utf-8")},
    "spatial-analytic": _spatial(sp.analytic(cell="x_axis < 0.5")),
    "spatial-csg": _spatial(
        sp.csg(sp.moved("csgScale", "scale", (0.5, 1, 1), sp.primitive("sphere")))
    ),
    "spatial-image": _spatial(
        sp.sampled(cell=1), fields=[sp.field("image", "1 1 0 1 1 1 1 1", 2, 2, 2)]
    ),
    "spatial-surface": _spatial(
        sp.parametric(np.eye(4, 3).tolist(), [(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)])
    ),
    "lems": {
        "main.xml": n.lems(
            '<Include file="others/other.nml"/>',
            CUSTOM,
            n.network(n.drive(), n.connect("pop", "pop", "syn"), pop="leaky", more=("own", 2)),
            record=["pop[0]/v", "more[1]/x"],
            length="1ms",
        ),
        "others/other.nml": n.neuroml(NOTES, n.LEAKY, n.PULSE, SYNAPSE),
    },
    "neuroml": {
        "main.nml": n.neuroml('<include href="other.nml"/>', n.cell(shape=n.cable(divisions=3))),
        "other.nml": n.neuroml(NOTES, n.PASSIVE),
    },
    "neuroml-shape": {
        "main.nml": n.neuroml('<include href="other.nml"/><cell id="c" morphology="m"/>'),
        "other.nml": n.neuroml(NOTES, f'<morphology id="m">{n.cable()}</morphology>'),
    },
    "morphml": {"main.xml": MORPHML},
    "swc": {"main.swc": SWC},
    "neurolucida": {"main.asc": NEUROLUCIDA},
    "kappa-4": {"main.ka": KAPPA_4},
    "kappa-3": {"main.ka": KAPPA_3},
    "experiment": {
        "main.toml": EXPERIMENT,
        "other.xml": sbml(DECAY, 2, 4)
        .replace("Local", "")
        .replace("localP", "p")
        .replace(' stoichiometry="1" constant="true"', ""),
        "others/other.inp": ABAQUS,
    },
    "sedml": _STUDY,
    **{
        name: {f"main{file[1:]}": content for file, content in files.items()}
        for name, files in FILES.items()
    },
    "abaqus-included": {
        "main.inp": "*INCLUDE, INPUT=others/other.inp\n",
        "others/other.inp": ABAQUS,
    },
    "archive": {"main.omex": zipped(_STUDY)},
    "result": {"main.h5": (STORED / "fields-v2.h5").read_bytes()},
    "checkpoint": {"main.h5": (STORED / "checkpoint-v1.h5").read_bytes()},
}


def written(folder, files):
    """The path of the first."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / next(iter(files))


def meaning(path):
    """A digest of all that a file gives, but for its name."""
    item = load(path)
    if isinstance(item, Experiment):
        if item._tables.has_bodies:
            return digest(repr(item), str(item._tables.vesicle))
        item = simulate(item)
    if isinstance(item, Result):
        fields = item._data.fields
        arrays = [field[:] for field in fields.by_name.values()] if fields else []
        return digest(item.time, item._data.typical, arrays)
    if isinstance(item, Model):
        return digest(replace(item, id=""), item.protocol and item.protocol.end)
    if hasattr(item, "run"):
        report = item.run()["report"]
        return digest(report["A"], report["data"])
    return digest(item, len(item.source.notices))
